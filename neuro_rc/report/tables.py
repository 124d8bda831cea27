"""Tables of text, built once for both the terminal and the page."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from neuro_rc.data.layout.findings import in_a_line
from neuro_rc.frontends.choice import protocol_text
from neuro_rc.metrics.comparisons import Comparison
from neuro_rc.metrics.rows import Row, further_metrics, metric_of, metric_title, metrics_of
from neuro_rc.report.glossary import beat_class_remark
from neuro_rc.report.grades import with_tag
from neuro_rc.report.schema import RunReport, TaskReport
from neuro_rc.report.summary import shown_metrics, spread_text
from neuro_rc.report.wording import INTERVAL, bracketed

MATRIX_CLASSES = 12
_WORD = re.compile(r"\([^()]*\)|\S+")
_LONGEST_WORD, _LISTED_ERRORS = 22, 8


@dataclass(frozen=True)
class TextTable:
    columns: list[str]
    rows: list[list[str]]
    text_columns: int = 1
    """How many of the first columns hold words, not numbers."""
    caption: str = ""

    @property
    def texts(self) -> list[str]:
        return [*self.columns, *(cell for row in self.rows for cell in row), self.caption]

    def widths(self) -> list[int]:
        """The characters that each column needs, if it wraps between words outside brackets."""
        cells = zip(self.columns, *self.rows, strict=True)
        longest = [
            max((len(w) for cell in own for w in _WORD.findall(with_tag(cell))), default=0)
            for own in cells
        ]
        return [min(width, _LONGEST_WORD) for width in longest]

    def within(self, width: int) -> list["TextTable"]:
        """As several that are no wider, each with the columns of words."""
        widths, words = [w + 2 for w in self.widths()], [*range(self.text_columns)]
        parts = [[*words]]
        for index in range(self.text_columns, len(widths)):
            if parts[-1] != words and sum(widths[k] for k in (*parts[-1], index)) > width:
                parts.append([*words])
            parts[-1].append(index)
        return [
            TextTable(
                [self.columns[k] for k in part],
                [[row[k] for k in part] for row in self.rows],
                self.text_columns,
                self.caption * (part is parts[-1]),
            )
            for part in parts
        ]


def number(value: object, digits: int = 3) -> str:
    if value is None:
        return "-"
    return f"{value:.{digits}f}" if isinstance(value, float) else str(value)


def summary_table(report: RunReport) -> TextTable:
    shown, rows = shown_metrics(report.classes, further_metrics(report.results[0])), []
    for entry in report.summary:
        chips = entry.chips or ("nominal" if entry.substrate in report.profiles else "")
        scores = [spread_text(entry.scores[metric]) for metric in shown]
        rows.append([entry.substrate, str(chips), entry.readout, *scores])
    return TextTable(
        ["substrate", "chips", "readout", *map(metric_title, shown)],
        rows,
        text_columns=3,
        caption="Each score is the median chip's, with the lowest and the highest in brackets."
        * any(entry.chips for entry in report.summary),
    )


def class_table(rows: dict[str, Row]) -> TextTable:
    """Timed events have no true negatives, so counts of errors stand in place of Sp and AUC."""
    titles, lines = {"support": "trials", "se": "Se", "ppv": "PPV", "sp": "Sp", "auc": "AUC"}, []
    if any(row.detection for row in rows.values()):
        titles = {
            "support": "annotated",
            "se": "Se",
            "ppv": "PPV",
            "missed": "missed",
            "extra": "extra",
        }
        titles["false_alarms_per_hour"] = "false alarms an hour"
    for title, row in rows.items():
        for name, scores in row.classes.items():
            interval = "-".join(map(number, scores.f1_interval or [])) or "-"
            values = [
                number(scores.get(k), 1 if k.endswith("hour") else 3) for k in (*titles, "f1")
            ]
            lines.append([title, name, *values, interval])
            title = ""
    return TextTable(
        ["", "class", *titles.values(), "F1", "95% interval of F1"],
        lines,
        text_columns=2,
        caption="The intervals allow for chance in the test set."
        + " A class's false alarms are its extra events, and those of other classes that were "
        "taken for it." * ("extra" in titles),
    )


def error_table(rows: dict[str, Row]) -> TextTable | None:
    """In place of the confusion matrices, if those are too large to read."""
    if len(next(iter(rows.values())).classes) <= MATRIX_CLASSES:
        return None
    lines = []
    for title, row in rows.items():
        cells = [
            (count, sum(counts), true, predicted)
            for true, counts in zip(row.classes, row.confusion, strict=True)
            for predicted, count in zip(row.classes, counts, strict=True)
            if count and predicted != true
        ]
        for count, of, *names in sorted(cells, key=lambda cell: -cell[0])[:_LISTED_ERRORS]:
            lines.append([title, *names, f"{count} of {of}"])
            title = ""
    caption = "The most frequent errors. The JSON file has the whole confusion matrices."
    return TextTable(["", "class", "taken for", "trials"], lines, 3, caption)


def loss_table(comparisons: list[Comparison] | None) -> TextTable:
    lines: dict[tuple[str, ...], dict[str, str]] = defaultdict(dict)
    for one in comparisons or ():
        if one.against != "refit":
            line = lines[one.substrate, one.readout, metric_title(one.metric)]
            line[one.against] = bracketed(one.value, one.low, one.high)
    others = [*dict.fromkeys(name for line in lines.values() for name in line)]
    titles = [f"loss against {'the ESN' if n == 'esn' else n.replace('_', ' ')}" for n in others]
    return TextTable(
        ["device", "readout", "score", *titles],
        [[*mark, *(line.get(name, "-") for name in others)] for mark, line in lines.items()],
        3,
        f"What the mean chip loses on the same trials, with {INTERVAL}. A negative loss is a "
        "gain. A class is listed only if its loss stands out.",
    )


def output_table(rows: dict[str, Row]) -> TextTable:
    lines = []
    for title, row in rows.items():
        outputs = row.outputs or {}
        interval = "-".join(map(number, row.nrmse_interval or [])) or "-"
        only = f"{next(iter(outputs.values())).rmse:.3g}" if len(outputs) == 1 else "-"
        lines.append(
            [
                title,
                ", ".join(outputs) if len(outputs) == 1 else "mean",
                only,
                number(row.r2),
                number(row.nrmse),
                interval,
            ]
        )
        for name, own in outputs.items() if len(outputs) > 1 else ():
            lines.append(["", name, f"{own.rmse:.3g}", number(own.r2), number(own.nrmse), ""])
    return TextTable(
        ["", "output", "RMSE", metric_title("r2"), "NRMSE", "95% interval of NRMSE"],
        lines,
        text_columns=2,
        caption="The RMSE is the root mean squared error, in the target's own unit.",
    )


def data_sentence(report: TaskReport) -> str:
    data = report.data
    noun = {"beats": "beats", "rhythm": "records"}.get(data.task, "trials")
    counts = [part.trials for part in (data.train, data.test)]
    if data.is_stream:
        counts = [sum(part.counts.values()) for part in (data.train, data.test)]
        noun = f"{data.events}, which the network must find in the stream"
    elif data.test.steps is not None:
        counts, noun = [data.train.steps or 0, data.test.steps], f"steps, each with {data.targets}"
    elif data.test.get("beats") == "detected":
        noun += ", as the host's detector found them"
    else:
        noun += f", with {data.targets}" * (data.targets not in (None, "one class a trial"))
    return (
        f"{'Synthetic data' if data.synthetic else 'Data'}: {data.source}, "
        f"{protocol_text(data.protocol, data.task)}; "
        f"{counts[0]:,} training and {counts[1]:,} test {noun}."
        f"{beat_class_remark(data.task, report.classes)}"
    )


def host_sentences(report: RunReport) -> list[str]:
    """What didn't happen on the device, and which settings followed from the data."""
    sentences = [in_a_line(report.data.layout)] if report.data.layout else []
    if report.data.host:
        filters = any("spike_filter_steps" in facts for facts in report.networks.values())
        sentences.append(
            f"Before the reservoir, the host {report.data.host}. After it, the host "
            f"{'low-pass filters the spike trains and ' * filters}applies the linear readout."
            + " An event is a span of steps in which a class's output passes that for none."
            * report.data.is_stream
        )
    if report.labelled is not None:
        seen = (
            f"the labels of {report.labelled:,} training trials" if report.labelled else "no label"
        )
        sentences.append(
            f"The devices saw {seen}, and otherwise learnt from the teacher's predictions. The "
            "ESN's and the bare input's own rows, for comparison, are trained on all labels."
            + " So was the teacher."
            * (not report.labelled and not report.inherited_from)
        )
    if report.inherited_from and not report.taught:
        sentences.append(f"The ESN's own readout is applied to {report.inherited_from}.")
    if report.taught:
        sentences.append(
            "The given model is no reservoir, so an ESN was drawn and transferred. Its devices are "
            "tuned and refined on that model's outputs, which their inherited readouts learn too."
        )
    if report.chosen:
        sentences.append(chosen_sentence(report.chosen))
    if report.suited:
        settings = ", ".join(f"{key}={value}" for key, value in report.suited.items())
        sentences.append(f"Defaults for this kind of data: {settings}.")
    return sentences


def chosen_sentence(chosen: Mapping[str, float]) -> str:
    settings = ", ".join(f"{key}={value:g}" for key, value in chosen.items())
    return f"Chosen on the training set: {settings}. Give any of these to skip that search."


def tidy_rows(rows: Iterable[Row], keys: Iterable[str] = ()) -> list[dict[str, object]]:
    """One flat line a row: `keys`, what was scored, every metric, and the energy estimate."""
    marks = (*keys, "substrate", "chip", "readout", "n_test")
    return [
        {
            **{key: row.get(key) for key in marks},
            **({"corner": row.corner} if row.corner else {}),
            **{metric: metric_of(row, metric) for metric in metrics_of(row)},
            **{f"figure.{title}": value for title, value in (row.figures or {}).items()},
            **{f"estimated_{key}": row.energy and row.energy[key] for key in ("joules", "watts")},
        }
        for row in rows
    ]
