"""The figures of a sweep's page."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, NullFormatter, PercentFormatter

from neuro_rc.evaluation.rows import metric_title, metrics
from neuro_rc.report.page import COLOURS, READOUT_COLOURS, Plot
from neuro_rc.report.schema import ScoreEntry, SweepEntry, SweepReport, YieldEntry

_MOST_PANELS = 12
_LABELLED_POINTS = 12


def point_title(entry: SweepEntry, keys: list[str]) -> str:
    return ", ".join(f"{key} = {entry[key]}" for key in keys)


def curves(report: SweepReport, table: Sequence[ScoreEntry | YieldEntry]) -> Figure:
    """Each value and its interval against the first key, in a panel for each value of the rest."""
    first, *others = report.keys_ or [""]
    column = "yield" if isinstance(table[0], YieldEntry) else "median"
    panels = defaultdict(list)
    for entry in table:
        panels[point_title(entry, others)].append(entry)
    shown = list(panels.items())[:_MOST_PANELS]
    across = min(len(shown), 3)
    down = -(-len(shown) // across)
    figure = Plot(figsize=(9, 0.6 + 2.9 * down))
    grid = figure.subplots(down, across, sharey=True, squeeze=False).ravel()
    for axes, (title, entries) in zip(grid, shown, strict=False):
        place = _axis(axes, first, entries)
        for order, (readout, colour) in enumerate(READOUT_COLOURS.items()):
            mine = sorted(
                (e for e in entries if e.readout == readout), key=lambda e: place[e.get(first)]
            )
            if not mine:
                continue
            x = np.array([place[entry.get(first)] for entry in mine], float)
            y, low, high = (
                np.array([entry[name] for entry in mine]) for name in (column, "low", "high")
            )
            if len(place) > 1:
                axes.plot(x, y, "o-", color=colour, label=readout, markersize=4)
                axes.fill_between(x, low, high, color=colour, alpha=0.13, linewidth=0)
            else:
                axes.errorbar(
                    x + 0.16 * (order - 2),
                    y,
                    np.array([y - low, high - y]),
                    fmt="o",
                    color=colour,
                    label=readout,
                )
        if column == "yield":
            axes.axhline(report.spec.wanted_yield, color="#333", linestyle=":", label="wanted")
            axes.yaxis.set_major_formatter(PercentFormatter(1))
        else:
            teacher = sorted(
                {
                    (place[e.get(first)], e.esn)
                    for e in entries
                    if isinstance(e, ScoreEntry) and e.esn is not None
                }
            )
            axes.plot(
                *zip(*teacher, strict=True),
                "_-",
                color="#222",
                linewidth=1,
                markersize=14,
                label="ESN",
            )
            axes.axhline(report.spec.least, color="#333", linestyle=":", label="spec")
        axes.set_title(title)
    for axes in grid[len(shown) :]:
        axes.set_visible(False)
    grid[0].set_ylabel("yield" if column == "yield" else metric_title(report.spec.metric))
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper center", ncols=7)
    return figure


def _axis(axes: Axes, key: str, entries: Sequence[SweepEntry]) -> dict[object, float]:
    """Where each value goes: at its number, or in turn if the values are words."""
    values = list(dict.fromkeys(entry.get(key) for entry in entries))
    numbers = [float(v) for v in values if isinstance(v, int | float) and not isinstance(v, bool)]
    numeric = len(numbers) == len(values) > 1
    place = {value: numbers[index] if numeric else index for index, value in enumerate(values)}
    if numeric and min(numbers) > 0 and max(numbers) >= 8 * min(numbers):
        axes.set_xscale("log")
        axes.minorticks_off()
    if len(values) <= _LABELLED_POINTS:
        axes.set_xticks(
            [*place.values()], ["" if value is None else str(value) for value in values]
        )
    axes.set_xlabel(key)
    return place


def cause_bars(report: SweepReport) -> Figure:
    causes = list(dict.fromkeys(entry.cause for entry in report.causes))
    figure = Plot(figsize=(9, 1.2 + 0.42 * len(causes)))
    titles = {
        "loss_alone": "lost with this cause alone",
        "gain_if_left_out": "won back by leaving it out",
    }
    panels = figure.subplots(1, 2, sharex=True, sharey=True)
    for axes, (column, title) in zip(panels, titles.items(), strict=True):
        for order, (readout, colour) in enumerate(READOUT_COLOURS.items()):
            mine = [entry for entry in report.causes if entry.readout == readout]
            heights = [causes.index(entry.cause) + 0.16 * (order - 2) for entry in mine]
            axes.barh(
                heights, [entry[column] or 0 for entry in mine], 0.16, color=colour, label=readout
            )
        axes.axvline(0, color="#333", linewidth=0.8)
        axes.set_xlabel(f"{metric_title(report.spec.metric)} {title}")
    panels[0].set_yticks(range(len(causes)), causes)
    panels[0].invert_yaxis()
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=5)
    return figure


def score_against_energy(report: SweepReport) -> Figure:
    entries, keys = [entry for entry in report.energy if entry.joules], report.keys_
    joules = [entry.joules for entry in entries if entry.joules]
    figure = Plot(figsize=(9, 3.2))
    shown = dict.fromkeys([metrics(report.classes)[0], report.spec.metric])
    for axes, metric in zip(figure.subplots(1, len(shown), squeeze=False)[0], shown, strict=True):
        known = [entry for entry in entries if entry[metric] is not None]
        axes.scatter(
            [entry.joules for entry in known],
            [entry[metric] for entry in known],
            color=COLOURS[0],
        )
        for entry in known if len(known) <= _LABELLED_POINTS else ():
            label = ", ".join(str(entry[key]) for key in keys)
            axes.annotate(label, (entry.joules, entry[metric]), (4, 4), textcoords="offset points")
        if max(joules) > 20 * min(joules):
            axes.set_xscale("log")
            axes.xaxis.set_minor_formatter(NullFormatter())
        axes.xaxis.set_major_formatter(EngFormatter("J"))
        axes.tick_params(axis="x", labelrotation=30)
        axes.margins(0.12)
        axes.set(
            xlabel="estimated energy of a trial",
            ylabel=f"{metric_title(metric)}, {entries[0].readout}",
        )
    return figure
