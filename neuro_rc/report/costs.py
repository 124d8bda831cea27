"""What a trial costs on each device, and what refinement made of it: in words, tables and plots."""

from collections.abc import Iterable, Mapping
from typing import cast

from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, NullFormatter

from neuro_rc.report.grades import Graded
from neuro_rc.report.page import COLOURS, Plot
from neuro_rc.report.quantities import engineering
from neuro_rc.report.schema import RunReport
from neuro_rc.report.tables import TextTable
from neuro_rc.report.wording import listed
from transfer.core.energy import Energy
from transfer.refine.history import History

_COUNTS = {
    "synaptic_operations": ("effective operations", ",.0f"),
    "accumulates": ("ACs", ",.0f"),
    "multiply_accumulates": ("MACs", ",.0f"),
    "dense_operations": ("dense operations", ",.0f"),
    "activation_sparsity": ("activation sparsity", ".1%"),
    "connection_sparsity": ("connection sparsity", ".1%"),
    "footprint_bytes": ("footprint in bytes", ",.0f"),
    "encoder_operations": ("the encoder's operations", ",.0f"),
    "readout_operations": ("the readout's operations", ",.0f"),
}


def cost_table(report: RunReport) -> TextTable:
    costs, lines = {name: _median_cost(report, name) for name in report.networks}, []
    counts = {key: own for key, own in _COUNTS.items() if any(key in c for c in costs.values())}
    for name, cost in costs.items():
        amounts = [engineering(cost.joules, "J"), engineering(cost.watts, "W")]
        cells = [format(cost[k], form) if k in cost else "-" for k, (_, form) in counts.items()]
        lines.append([name, *amounts, engineering(cost.latency, "s"), *cells])
    pace = pace_sentence(next(iter(costs.values()), {}))
    trial = f"of the stream's {report.data.events}" if report.data.is_stream else "test trial"
    return TextTable(
        ["device", "energy", "power", "latency", *(title for title, _ in counts.values())],
        lines,
        caption=f"For one {trial} on the median chip. Energy is counted events times the "
        f"profile's costs, most of which are assumptions. {pace} The "
        "other columns are NeuroBench's counts: an effective operation is an accumulate (AC) or "
        "a multiply-accumulate (MAC).",
    )


def cost_sentences(report: RunReport) -> list[str]:
    costs = {name: _median_cost(report, name) for name in report.networks}
    return [
        _stream_cost(name, cost)
        if report.data.is_stream
        else f"A trial takes an estimated {engineering(cost.joules, 'J')} on {name}."
        + left_out_remark([cost])
        for name, cost in costs.items()
        if cost.joules or report.data.is_stream
    ]


def _stream_cost(name: str, cost: Energy) -> str:
    encoder, readout = (
        float(f"{(count or 0) / (cost.interval or 1):.2g}")
        for count in (cost.encoder_operations, cost.readout_operations)
    )
    host = (
        f"For {name}, the encoder takes about {encoder:,.0f} operations a second, and the "
        f"readout {readout:,.0f}."
    )
    if not cost.watts:
        return host
    power = f"Over the stream, {name} draws an estimated {engineering(cost.watts, 'W')}."
    return f"{power}{left_out_remark([cost])} {host}"


def pace_sentence(cost: Mapping[str, object]) -> str:
    interval = cast(float | None, cost.get("interval"))
    if "readout_operations" in cost:
        return (
            f"Power is the mean over the stream, which has an event every "
            f"{engineering(interval, 's')}, and latency is the median wait for a decision."
        )
    pace = f"a trial every {engineering(interval, 's')}" if interval else "no pause between trials"
    return f"Power is the mean with {pace}, and latency is the wait for a decision."


def left_out_remark(costs: Iterable[Mapping[str, object]]) -> str:
    parts: list[str] = []
    for cost in costs:
        # Earlier releases listed nothing.
        usual = ["static power"] * (cost.get("static_watts") == 0) + ["the encoder", "the readout"]
        parts += cast(list[str], cost.get("left_out", usual))
    return f" That leaves out {listed(dict.fromkeys(parts))}."


def refinement_sentence(name: str, history: History) -> str:
    start, kept = history.start, history.kept
    if not kept.updates:
        return f"Refinement for {name} found nothing better than its start, which was kept."
    return (
        f"Refinement for {name} took the validation loss from {start.loss:.3g} to {kept.loss:.3g}, "
        f"in {kept.updates:,} updates."
    )


def budget_line(name: str, history: History, watts: float | None) -> list[Graded]:
    """`watts` is the budget, if it was given so."""
    if history.budget_met is None:
        return []
    words = f"{name} {'meets' if history.budget_met else 'misses'} the budget of " + (
        f"{engineering(watts, 'W')} on validation data."
        if watts
        else f"{engineering(history.budget, 'J')}: a validation trial takes an estimated "
        f"{engineering(history.joules, 'J')}."
    )
    return [Graded(words, "pass" if history.budget_met else "fail")]


def refinement_figure(history: History, classifies: bool) -> Figure:
    """The validation loss against the updates, and the score against the energy if that moved."""
    points, figure = [history.start, *history.checkpoints], Plot(figsize=(9, 3.2))
    joules = [point.joules or 0 for point in points]
    panels = [("updates", "loss"), *[("joules", "score")] * (max(joules) > 1.01 * min(joules))]
    titles = {
        "updates": "updates",
        "loss": "validation loss",
        "joules": "estimated energy of a trial",
        "score": "validation accuracy, class-weighted"
        if classifies
        else "validation R\N{SUPERSCRIPT TWO}",
    }
    grid = figure.subplots(1, len(panels), squeeze=False)[0]
    for axes, (x, y) in zip(grid, panels, strict=True):
        axes.plot(
            *([point[key] for point in points] for key in (x, y)),
            ".-",
            linewidth=0.6,
            color=COLOURS[0],
            label="on the way",
        )
        axes.plot(history.start[x], history.start[y], "s", color="#555", label="the transfer")
        axes.plot(history.kept[x], history.kept[y], "*", color=COLOURS[1], ms=12, label="kept")
        axes.set(xlabel=titles[x], ylabel=titles[y])
        if x == "joules":
            if history.budget:
                axes.axvline(history.budget, color="#333", linestyle=":", label="budget")
            if max(joules) > 20 * min(joules) > 0:
                axes.set_xscale("log")
                axes.xaxis.set_minor_formatter(NullFormatter())
            else:
                axes.locator_params(axis="x", nbins=5)
            axes.xaxis.set_major_formatter(EngFormatter("J"))
    figure.legend(*grid[-1].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


def _median_cost(report: RunReport, name: str) -> Energy:
    """Over the chips, or of the nominal device if there are none."""
    rows = [
        r for r in report.results if r.substrate == name and (r.chip is None) != bool(report.chips)
    ]
    unknown = Energy(estimate=True, joules=None, watts=None, seconds=0.0)
    return Energy.median([row.energy for row in rows if row.energy] or [unknown])
