"""Scores and yield over two or more keys, as a heat map for each readout."""

from collections.abc import Callable, Sequence
from itertools import product
from typing import TypeVar

import matplotlib
import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.typing import ColorType

from neuro_rc.metrics.rows import sign_of
from neuro_rc.report.page import Plot, shortened
from neuro_rc.report.schema import ScoreEntry, SweepEntry, SweepReport
from neuro_rc.report.sweep_answer import lead_metric, verdict_of
from neuro_rc.report.sweep_figures import key_title, readouts_of, score_title, values_of
from neuro_rc.report.wording import percent

Entry = TypeVar("Entry", bound=SweepEntry)

_VERDICT_COLOURS = {"assured": "#1a7f4b", "not decided": "#e4e6e9", "missed": "#f2a49a"}
_WRITTEN_COLUMNS, _WRITTEN_ROWS = 15, 60  # of a figure's width, and of a map's height


def score_maps(report: SweepReport, entries: Sequence[ScoreEntry], keys: list[str]) -> Figure:
    medians = [entry.median for entry in entries]
    colours = matplotlib.colormaps["viridis" if sign_of(lead_metric(report)) > 0 else "viridis_r"]
    scale = ScalarMappable(Normalize(min(medians), max(medians)), colours.resampled(48))
    painted = dict(zip(medians, map(tuple, scale.to_rgba(np.array(medians))), strict=True))
    figure = _maps(report, entries, keys, lambda e: (painted[e.median], f"{e.median:.3f}"))
    label = f"{score_title(report)} of the median chip"
    figure.colorbar(scale, ax=figure.axes, location="top", shrink=0.5, aspect=40, label=label)
    return figure


def yield_maps(report: SweepReport, keys: list[str]) -> Figure:
    figure = _maps(
        report,
        report.yield_,
        keys,
        lambda e: (_VERDICT_COLOURS[verdict_of(e, report)], percent(e.yield_)),
    )
    figure.legend(
        handles=[Patch(color=colour, label=word) for word, colour in _VERDICT_COLOURS.items()],
        title=f"The share of good chips. A yield of {100 * report.spec.wanted_yield:g}% is",
        loc="outside upper center",
        ncols=3,
    )
    return figure


def _maps(
    report: SweepReport,
    entries: Sequence[Entry],
    keys: list[str],
    cell: Callable[[Entry], tuple[ColorType, str]],
) -> Figure:
    """The key with the fewest values runs across, and every combination of the others down."""
    values, readouts = {key: values_of(key, entries) for key in keys}, readouts_of(entries)
    across = min(reversed(keys), key=lambda key: len(values[key]))
    others = [key for key in keys if key != across]
    columns, lines = (
        values[across],
        {v: k for k, v in enumerate(product(*map(values.__getitem__, others)))},
    )
    beside = min(max(_WRITTEN_COLUMNS // len(columns), 1), len(readouts))
    below, written = (
        -(-len(readouts) // beside),
        len(lines) <= _WRITTEN_ROWS and len(columns) <= _WRITTEN_COLUMNS,
    )
    figure = Plot(figsize=(9, 0.8 + below * (0.8 + 0.21 * min(len(lines), _WRITTEN_ROWS))))
    panels = figure.subplots(below, beside, sharey=True, squeeze=False).ravel()
    for axes, readout in zip(panels, readouts, strict=False):
        colours = np.ones((len(lines), len(columns), 4))  # white where a point failed
        for entry in (entry for entry in entries if entry.readout == readout):
            y, x = lines[tuple(entry[key] for key in others)], columns.index(entry[across])
            colour, text = cell(entry)
            colours[y, x] = to_rgba(colour)
            if written:
                ink = "white" if colours[y, x, :3] @ [0.3, 0.59, 0.11] < 0.5 else "#111"
                axes.text(x, y, text, color=ink, ha="center", va="center", fontsize=7.5)
        edges = (np.arange(count + 1) - 0.5 for count in (len(columns), len(lines)))
        axes.pcolormesh(*edges, colours, edgecolors="white", linewidth=0.5 * written)
        ticks = range(0, len(columns), -(-len(columns) // _WRITTEN_COLUMNS))
        room = 90 // (beside * len(ticks))
        axes.set_xticks(ticks, [shortened(str(columns[k]), room) for k in ticks], fontsize=8)
        axes.set_title(readout)
        axes.tick_params(length=0)
        axes.spines[:].set_visible(False)
    for axes in panels[len(readouts) :]:
        axes.remove()
    ticks, names = range(0, len(lines), -(-len(lines) // _WRITTEN_ROWS)), [*lines]
    panels[0].set_yticks(ticks, [shortened(", ".join(map(str, names[k])), 24) for k in ticks])
    panels[0].set_ylim(len(lines) - 0.5, -0.5)
    top, *down = (key_title(report, key) for key in (across, *others))
    figure.supxlabel(shortened(f"Across: {top}.   Down: {', '.join(down)}.", 120), fontsize=9)
    return figure
