"""A sweep's tables, for both the terminal and the page."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import TypeVar, cast

from neuro_rc.core.config import READOUT_KINDS
from neuro_rc.metrics.rows import metric_title, metrics
from neuro_rc.report.costs import left_out_remark, pace_sentence
from neuro_rc.report.grades import Grade, Graded
from neuro_rc.report.quantities import COSTS, amount, cost_title, engineering
from neuro_rc.report.schema import CauseEntry, ScoreEntry, SweepReport, YieldEntry
from neuro_rc.report.sweep_answer import lead_metric, spec_text, verdict_of
from neuro_rc.report.tables import TextTable, number
from neuro_rc.report.wording import INTERVAL, bracketed, counted, percent

Entry = TypeVar("Entry", bound=ScoreEntry | YieldEntry | CauseEntry)

_GRADES: dict[str, Grade] = {"assured": "pass", "missed": "fail", "not decided": "unsure"}


def _chips(report: SweepReport) -> int:
    return max((entry.chips for entry in report.yield_), default=report.chips)


def main_scores(report: SweepReport) -> list[ScoreEntry]:
    return [entry for entry in report.scores if entry.metric == lead_metric(report)]


def _by_readout(
    entries: list[Entry], keys: list[str], cell: Callable[[Entry], str], caption: str
) -> TextTable:
    lines: dict[tuple[str, ...], dict[str, str]] = defaultdict(dict)
    for entry in entries:
        line = lines[tuple(str(entry[key]) for key in keys)]
        line[entry.readout] = cell(entry)
        if isinstance(entry, ScoreEntry):
            line["ESN"] = number(entry.esn)
    columns = [
        name for name in ("ESN", *READOUT_KINDS) if any(name in line for line in lines.values())
    ]
    rows = [[*mark, *(line.get(name, "-") for name in columns)] for mark, line in lines.items()]
    return TextTable([*keys, *columns], rows, len(keys), caption)


def score_table(report: SweepReport) -> TextTable:
    interval = INTERVAL if report.specs else "a 95% interval over chips alone"
    return _by_readout(
        main_scores(report),
        report.keys_,
        lambda entry: bracketed(entry.median, entry.low, entry.high),
        f"The {metric_title(lead_metric(report))} "
        + (
            f"of the median of {_chips(report)} chips, with {interval}."
            if _chips(report) > 1
            else "of one chip, which gives no interval."
        ),
    )


def yield_table(report: SweepReport) -> TextTable:
    return _by_readout(
        report.yield_,
        report.keys_,
        partial(_yield_cell, report),
        f"The share of {counted(_chips(report), 'chip')} with {spec_text(report)}, and its "
        "95% interval. It passes if that whole interval reaches "
        f"{percent(report.spec.wanted_yield)}, and fails if none of it does.",
    )


def corner_table(report: SweepReport) -> TextTable:
    return _by_readout(
        sorted(report.corners or [], key=lambda entry: entry.point),
        [*report.keys_, "corner"],
        partial(_yield_cell, report),
        "The same chips, corner by corner. All have one network, and the frozen, robust and "
        "inherited readouts are the same in every corner.",
    )


def _yield_cell(report: SweepReport, entry: YieldEntry) -> str:
    ends = f"{percent(entry.low)}-{percent(entry.high)}"
    return Graded(f"{percent(entry.yield_)} ({ends})", _GRADES[verdict_of(entry, report)])


def effect_table(report: SweepReport) -> TextTable:
    lines: dict[str, dict[str, str]] = defaultdict(dict)
    for one in report.effects or ():
        line = lines[f"{one.key} from {one.first} to {one.last}"]
        line[one.readout] = bracketed(one.value, one.low, one.high)
    kinds = [kind for kind in READOUT_KINDS if any(kind in line for line in lines.values())]
    return TextTable(
        ["change", *kinds],
        [[change, *(line.get(kind, "-") for kind in kinds)] for change, line in lines.items()],
        caption=f"By how much the mean chip's {metric_title(lead_metric(report))} improves, "
        f"averaged over any other keys, with {INTERVAL}.",
    )


def cause_tables(report: SweepReport) -> list[TextTable]:
    title = metric_title(lead_metric(report))
    return [
        _by_readout(
            report.causes,
            ["cause"],
            lambda entry: bracketed(entry.loss_alone, entry.loss_low, entry.loss_high),
            f"The {title} that the mean chip loses with the cause alone, with {INTERVAL}. The "
            "transfer and all are measured from the ESN.",
        ),
        _by_readout(
            [entry for entry in report.causes if entry.cause != "transfer"],
            ["cause"],
            lambda e: (
                bracketed(e.gain_if_left_out, e.gain_low, e.gain_high) + " *" * bool(e.stands_out)
            ),
            f"The {title} won back by leaving the cause out. * marks what stands out from "
            "chance, allowing for the number of causes.",
        ),
    ]


def design_table(report: SweepReport) -> TextTable:
    assert report.search is not None
    designs, key = report.designs or [], report.search.minimize
    costs = {key: "cost"} if key in COSTS else {}
    costs |= {"joules": "joules"} if any(one.joules for one in designs) else {}
    return TextTable(
        [
            *report.keys_,
            *map(cost_title, costs),
            metric_title(lead_metric(report)),
            "chips",
            "passed",
            "outcome",
            "on the front",
        ],
        [
            [
                *(str(one[name]) for name in report.keys_),
                *(amount(name, getattr(one, column)) for name, column in costs.items()),
                *map(number, (one.score, one.chips, one.passed)),
                one.outcome,
                "yes" * one.on_front,
            ]
            for one in designs
        ],
        len(report.keys_),
        f"From the cheapest, on validation trials. Costs are the nominal device's, and scores the "
        f"median chip's with {designs[0].readout} readouts. A point is dropped once no readout can "
        "qualify, and not needed once a cheaper one has.",
    )


def energy_table(report: SweepReport) -> TextTable:
    keys, entries = report.keys_, report.energy
    score = metrics(report.classes)[0]
    counted = [
        name
        for name in ("spikes", "synaptic_events", "samples", "synaptic_operations")
        if entries and name in entries[0]
    ]
    return TextTable(
        [
            *keys,
            "energy",
            "power",
            "latency",
            *(name.replace("_", " ") for name in counted),
            ", ".join([metric_title(score), *(entry.readout for entry in entries[:1])]),
        ],
        [
            [
                *(str(entry[key]) for key in keys),
                engineering(entry.joules, "J"),
                engineering(entry.watts, "W"),
                engineering(cast(float, entry.get("latency", entry["seconds"])), "s"),
                *(f"{entry[name]:,.0f}" for name in counted),
                number(entry[score]),
            ]
            for entry in entries
        ],
        len(keys),
        "For one trial on the median chip: counted events times the profile's costs, "
        "most of which are assumptions."
        + (f"{left_out_remark(entries)} {pace_sentence(entries[0])}" if entries else ""),
    )
