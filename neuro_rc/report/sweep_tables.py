"""A sweep's tables and sentences, for both the terminal and the page."""

from collections import defaultdict
from collections.abc import Callable
from typing import TypeVar

from neuro_rc.evaluation.rows import metric_title, metrics
from neuro_rc.report.costs import static_power_remark
from neuro_rc.report.page import READOUT_COLOURS
from neuro_rc.report.schema import CauseEntry, ScoreEntry, SweepReport, Tolerance, YieldEntry
from neuro_rc.report.tables import Table, data_sentence, engineering, number
from neuro_rc.report.terminal import Display

Entry = TypeVar("Entry", bound=ScoreEntry | YieldEntry | CauseEntry)


def sweep_display(report: SweepReport) -> Display:
    tables = [cause_table(report)] if report.causes else [score_table(report), yield_table(report)]
    return [data_sentence(report), *tables, *answer(report)]


def answer(report: SweepReport) -> list[str]:
    (name,), spec = report.profiles, report.spec
    sentences = []
    for readout in READOUT_COLOURS:
        causes = [
            c for c in report.causes if c.readout == readout and c.gain_if_left_out is not None
        ]
        if causes:
            worst = max(causes, key=lambda cause: cause.gain_if_left_out or 0)
            sentences.append(
                f"With {readout} readouts on {name}, leaving out {worst.cause} wins back most: "
                f"{worst.gain_if_left_out:+.3f} of {metric_title(spec.metric)}."
            )
    if len(report.keys_) == 1:
        sentences += [_tolerance(entry, spec.text) for entry in report.tolerance]
    for readout in () if sentences else READOUT_COLOURS:
        shares = [entry for entry in report.yield_ if entry.readout == readout]
        if shares:
            low, high = (pick(shares, key=lambda entry: entry.yield_) for pick in (min, max))
            span = f"{low.yield_:.0%}" + (
                f" to {high.yield_:.0%}" if low.yield_ < high.yield_ else ""
            )
            interval = (
                f" (95% interval {low.low:.0%}-{low.high:.0%})"
                if len(shares) == 1
                else ", by point"
            )
            sentences.append(
                f"With {readout} readouts, {span} of {name} chips meet {spec.text}{interval}."
            )
    if joules := [entry.joules for entry in report.energy if entry.joules and not report.causes]:
        span = " to ".join(
            dict.fromkeys(engineering(value, "J") for value in (min(joules), max(joules)))
        )
        lacking = all(entry.get("static_watts") == 0 for entry in report.energy)
        sentences.append(
            f"A {'classification' if report.classes else 'trial'} takes an estimated {span}."
            + static_power_remark([name] * lacking)
        )
    return sentences


def _tolerance(entry: Tolerance, spec: str) -> str:
    start = f"With {entry.readout} readouts, {entry.wanted_yield:.0%} of chips meet {spec}"
    if entry.largest is None:
        fewer = start.replace("readouts, ", "readouts, under ", 1)
        return f"{fewer} even at {entry.key} = {entry.first_to_fail}."
    end = (
        "the largest tried" if entry.first_to_fail is None else f"but not at {entry.first_to_fail}"
    )
    return f"{start} up to {entry.key} = {entry.largest}, {end}."


def main_scores(report: SweepReport) -> list[ScoreEntry]:
    return [entry for entry in report.scores if entry.metric == report.spec.metric]


def _by_readout(
    entries: list[Entry], keys: list[str], cell: Callable[[Entry], str], caption: str
) -> Table:
    lines: dict[tuple[str, ...], dict[str, str]] = defaultdict(dict)
    for entry in entries:
        line = lines[tuple(str(entry[key]) for key in keys)]
        line[entry.readout] = cell(entry)
        if isinstance(entry, ScoreEntry):
            line["ESN"] = number(entry.esn)
    columns = [
        name for name in ("ESN", *READOUT_COLOURS) if any(name in line for line in lines.values())
    ]
    rows = [[*mark, *(line.get(name, "-") for name in columns)] for mark, line in lines.items()]
    return Table([*keys, *columns], rows, len(keys), caption)


def score_table(report: SweepReport) -> Table:
    title = metric_title(report.spec.metric)
    return _by_readout(
        main_scores(report),
        report.keys_,
        lambda entry: f"{entry.median:.3f} ({entry.low:.3f}-{entry.high:.3f})",
        f"{title}: the median of {report.chips} chips, and its 95% interval.",
    )


def yield_table(report: SweepReport) -> Table:
    return _by_readout(
        report.yield_,
        report.keys_,
        lambda entry: f"{entry.yield_:.0%} ({entry.low:.0%}-{entry.high:.0%})",
        f"Yield: the share of chips with {report.spec.text}, and its 95% interval.",
    )


def cause_table(report: SweepReport) -> Table:
    return _by_readout(
        report.causes,
        ["cause"],
        lambda entry: f"{number(entry.loss_alone)} / {number(entry.gain_if_left_out)}",
        f"{metric_title(report.spec.metric)} lost with the cause alone / won back by leaving "
        "it out. The transfer and all are measured from the ESN.",
    )


def energy_table(report: SweepReport) -> Table:
    keys, entries = report.keys_, report.energy
    score = metrics(report.classes)[0]
    counted = [
        name
        for name in ("spikes", "synaptic_events", "samples", "synaptic_operations")
        if entries and name in entries[0]
    ]
    return Table(
        [
            *keys,
            "energy",
            "power",
            *(name.replace("_", " ") for name in counted),
            ", ".join([metric_title(score), *(entry.readout for entry in entries[:1])]),
        ],
        [
            [
                *(str(entry[key]) for key in keys),
                engineering(entry.joules, "J"),
                engineering(entry.watts, "W"),
                *(f"{entry[name]:,.0f}" for name in counted),
                number(entry[score]),
            ]
            for entry in entries
        ],
        len(keys),
        "For one trial on the median chip: counted events times the profile's costs, "
        "most of which are assumptions. The encoder and the readout are left out.",
    )
