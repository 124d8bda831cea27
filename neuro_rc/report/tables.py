"""Tables of text, built once for both the terminal and the page."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from neuro_rc.evaluation.rows import Row, metric_of, metric_title, metrics
from neuro_rc.report.schema import RunReport, TaskReport
from neuro_rc.report.summary import shown_metrics, spread_text


@dataclass(frozen=True)
class Table:
    columns: list[str]
    rows: list[list[str]]
    text_columns: int = 1
    """How many of the first columns hold words, not numbers."""
    caption: str = ""


def number(value: object, digits: int = 3) -> str:
    if value is None:
        return "-"
    return f"{value:.{digits}f}" if isinstance(value, float) else str(value)


def engineering(value: float | None, unit: str) -> str:
    """Three digits and an SI prefix."""
    if not value:
        return "-"
    rounded = float(f"{value:.3g}")
    step = min(max(math.floor(math.log10(rounded) / 3), -4), 0)
    return f"{rounded / 1000.0**step:.3g} {('', 'm', 'µ', 'n', 'p')[-step]}{unit}"


def summary_table(report: RunReport) -> Table:
    shown, rows = shown_metrics(report.classes), []
    for entry in report.summary:
        chips = entry.chips or ("nominal" if entry.substrate in report.profiles else "")
        scores = [spread_text(entry.scores[metric]) for metric in shown]
        rows.append([entry.substrate, str(chips), entry.readout, *scores])
    return Table(
        ["substrate", "chips", "readout", *map(metric_title, shown)],
        rows,
        text_columns=3,
        caption="Over chips: median (lowest-highest).",
    )


def class_table(rows: dict[str, Row]) -> Table:
    lines = []
    for title, row in rows.items():
        for name, scores in row.classes.items():
            interval = "-".join(map(number, scores.f1_interval or [])) or "-"
            values = [
                number(scores.get(key)) for key in ("support", "se", "ppv", "sp", "auc", "f1")
            ]
            lines.append([title, name, *values, interval])
            title = ""
    return Table(
        ["", "class", "trials", "Se", "PPV", "Sp", "AUC", "F1", "95% interval of F1"],
        lines,
        text_columns=2,
        caption="Intervals come from resampling test patients, or trials if there are no patients.",
    )


def data_sentence(report: TaskReport) -> str:
    data = report.data
    noun = {"beats": "beats", "rhythm": "records"}.get(data.task, "trials")
    return (
        f"{'Synthetic data: ' if data.synthetic else ''}{data.source}, {data.protocol}; "
        f"{data.train.trials:,} training and {data.test.trials:,} test {noun}."
    )


def tidy_rows(rows: Iterable[Row], keys: Iterable[str] = ()) -> list[dict[str, object]]:
    """One flat line a row: `keys`, what was scored, every metric, and the energy estimate."""
    marks = (*keys, "substrate", "chip", "readout", "n_test")
    return [
        {
            **{key: row.get(key) for key in marks},
            **{metric: metric_of(row, metric) for metric in metrics(row.classes)},
            **{f"figure.{title}": value for title, value in (row.figures or {}).items()},
            **{f"estimated_{key}": row.energy and row.energy[key] for key in ("joules", "watts")},
        }
        for row in rows
    ]
