"""A sweep's scores and yield against one key, and its loss by cause."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from neuro_rc.core.config import READOUT_KINDS
from neuro_rc.metrics.rows import metric_title
from neuro_rc.report.page import READOUT_COLOURS, Plot, shortened
from neuro_rc.report.schema import CauseEntry, ScoreEntry, SweepEntry, SweepReport, YieldEntry
from neuro_rc.report.study_figures import chip_scores
from neuro_rc.report.summary import software_rows
from neuro_rc.report.sweep_answer import lead_metric, varied_keys

_LABELLED_VALUES = 12


def values_of(key: str, entries: Sequence[SweepEntry]) -> list[object]:
    """Numbers in rising order, and words in the order given."""
    values = [*dict.fromkeys(entry.get(key) for entry in entries)]
    numbers = [value for value in values if isinstance(value, int | float)]
    return [*sorted(numbers)] if numbers == values else values


def readouts_of(entries: Sequence[SweepEntry | CauseEntry]) -> list[str]:
    return [kind for kind in READOUT_KINDS if any(entry.readout == kind for entry in entries)]


def score_title(report: SweepReport) -> str:
    return shortened(metric_title(lead_metric(report)), 28)


def key_title(report: SweepReport, key: str) -> str:
    unit = (report.units or {}).get(key)
    return f"{key} ({unit})" if unit else key


def chips_at_a_point(report: SweepReport) -> Figure:
    """Where nothing varies, the chips themselves are what there is to see."""
    metric, (name,), kinds = lead_metric(report), report.profiles, readouts_of(report.yield_)
    rows = [row for row in report.results if row.point == report.yield_[0].point]
    rows = [row for row in rows if row.get("stage") != "validation"]
    software = software_rows(rows)
    own = [row for row in rows if row.substrate == name and row.chip is not None]
    chips = [row for kind in kinds for row in own if row.readout == kind]
    passing = report.spec.least if report.spec.metric == metric else None
    return chip_scores(chips, software, [metric], passing=passing)


def curves(report: SweepReport, entries: Sequence[ScoreEntry | YieldEntry]) -> Figure:
    """The readouts stand side by side at each value, so that no interval hides another."""
    key, is_yield = next(iter(varied_keys(report)), ""), isinstance(entries[0], YieldEntry)
    values, readouts = values_of(key, entries), readouts_of(entries)
    figure = Plot(figsize=(9, 3.5))
    axes = figure.subplots()
    for order, readout in enumerate(readouts):
        own = {values.index(e.get(key)): e for e in entries if e.readout == readout}
        x = np.array(sorted(own)) + 0.11 * (order - (len(readouts) - 1) / 2)
        y, low, high = (
            np.array([own[place][name] for place in sorted(own)], float)
            for name in ("yield" if is_yield else "median", "low", "high")
        )
        colour = READOUT_COLOURS[readout]
        axes.plot(x, y, "o-", color=colour, label=readout, markersize=4, linewidth=0.8)
        axes.vlines(x, low, high, color=colour, linewidth=1.3)
    if is_yield:
        axes.axhline(report.spec.wanted_yield, color="#333", linestyle=":", label="wanted")
        axes.yaxis.set_major_formatter(PercentFormatter(1, 0))
        axes.set(ylim=(-0.03, 1.03), ylabel="yield, with its 95% interval")
    else:
        teacher = {values.index(e.get(key)): e["esn"] for e in entries if e["esn"] is not None}
        places = np.array([*teacher])
        axes.hlines(
            np.array([*teacher.values()]),
            places - 0.35,
            places + 0.35,
            "#222",
            linewidth=1,
            label="ESN",
        )
        draw_spec(axes, report)
        axes.set_ylabel(f"{score_title(report)} of the median chip")
    shown = range(0, len(values), -(-len(values) // _LABELLED_VALUES))
    labels = [shortened(str(values[k]), 90 // len(shown)) for k in shown]
    axes.set_xticks(*((shown, labels) if key else ([], [])))
    axes.set(xlabel=key_title(report, key), xlim=(-0.5, len(values) - 0.5))
    figure.legend(loc="outside upper center", ncols=7)
    return figure


def draw_spec(axes: Axes, report: SweepReport) -> None:
    if report.spec.metric == lead_metric(report):
        axes.axhline(report.spec.least, color="#333", linestyle=":", linewidth=1, label="spec")


def cause_bars(report: SweepReport) -> Figure:
    causes, readouts = [*dict.fromkeys(e.cause for e in report.causes)], readouts_of(report.causes)
    figure = Plot(figsize=(9, 1.2 + (0.12 + 0.07 * len(readouts)) * len(causes)))
    columns = {
        "lost with this cause alone": ("loss_alone", "loss_low", "loss_high"),
        "won back by leaving it out": ("gain_if_left_out", "gain_low", "gain_high"),
    }
    panels = figure.subplots(1, 2, sharex=True, sharey=True)
    for axes, (title, names) in zip(panels, columns.items(), strict=True):
        for place in range(0, len(causes), 2):
            axes.axhspan(place - 0.5, place + 0.5, color="#f3f4f6", linewidth=0)
        for order, readout in enumerate(readouts):
            own, colour = (
                [e for e in report.causes if e.readout == readout],
                READOUT_COLOURS[readout],
            )
            heights = np.array([causes.index(e.cause) for e in own]) + 0.17 * (
                order - (len(readouts) - 1) / 2
            )
            value, low, high = (np.array([e.get(name) for e in own], float) for name in names)
            faces = [colour if entry.stands_out else "white" for entry in own]
            axes.hlines(heights, low, high, color=colour, linewidth=1, label=readout)
            axes.scatter(value, heights, 16, faces, edgecolors=colour, linewidths=0.9, zorder=3)
        axes.axvline(0, color="#333", linewidth=0.8)
        axes.locator_params(axis="x", nbins=5)
        axes.set_xlabel(f"{score_title(report)}\n{title}")
    panels[0].scatter([], [], 16, "#333", label="stands out")
    panels[0].set_yticks(range(len(causes)), [shortened(cause, 30) for cause in causes])
    panels[0].set_ylim(len(causes) - 0.5, -0.5)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=6)
    return figure
