"""The figures of a study's page."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator, NullFormatter
from numpy.typing import NDArray

from neuro_rc.evaluation.illustration import Excerpt, Fit, Illustration
from neuro_rc.metrics.rows import Row, metric_of, metric_title, sign_of
from neuro_rc.metrics.verdicts import DeviceVerdict
from neuro_rc.report.page import COLOURS, READOUT_COLOURS, Plot, shortened

_RASTER_SECONDS, _RASTER_NEURONS = 2.5, 64
_TRACED_UNITS, _DRAWN_CLASSES = 4, 50
_REMEDIES = {
    "frozen": "mismatch ignored",
    "robust": "one readout for all",
    "inherited": "the ESN's readout for all",
    "calibrated": "each chip calibrated",
    "refit": "each chip trained",
}


def verdict_figure(
    verdicts: list[DeviceVerdict], devices: list[Row], software: dict[str, Row]
) -> Figure:
    """The chips' headline score with each remedy, over the range that passes."""
    first, lines = verdicts[0], {}
    for verdict in verdicts:
        for one in verdict.remedies:
            words = _REMEDIES[one.readout] if verdict.chips else f"{one.readout} readout"
            lines[verdict.substrate, one.readout] = f"{shortened(verdict.substrate, 30)}: {words}"
    rows = [row for row in devices if (row.chip is not None) == bool(first.chips)]
    rows = [row for line in lines for row in rows if (row.substrate, row.readout) == line]
    passing = first.teacher - sign_of(first.metric) * first.tolerance
    return chip_scores(rows, dict([*software.items()][:2]), [first.metric], lines, passing)


def chip_scores(
    devices: list[Row],
    software: dict[str, Row],
    metrics: list[str],
    titles: dict[tuple[str, str], str] | None = None,
    passing: float | None = None,
) -> Figure:
    """One dot a chip, against a line for each of up to three `software` rows, by their labels.

    `titles` are by substrate and readout. Scores from `passing` on are shaded.
    """
    lines = list(dict.fromkeys((row.substrate, row.readout) for row in devices))
    figure = Plot(figsize=(9, 1.2 + 0.3 * len(lines)))
    panels = figure.subplots(1, len(metrics), sharey=True, squeeze=False)[0]
    for axes, metric in zip(panels, metrics, strict=True):
        for (label, reference), style in zip(software.items(), ("-", ":", "--"), strict=False):
            if (value := metric_of(reference, metric)) is not None:
                axes.axvline(value, color="#333", linestyle=style, linewidth=1, label=label)
        for height, line in enumerate(lines):
            members = [row for row in devices if (row.substrate, row.readout) == line]
            values = np.array([metric_of(row, metric) for row in members], float)
            nominal = np.array([row.chip is None for row in members])
            offsets = np.linspace(-0.2, 0.2, (~nominal).sum() + 2)[1:-1]
            axes.scatter(
                values[~nominal], height + offsets, 18, READOUT_COLOURS[line[1]], alpha=0.75
            )
            axes.scatter(
                values[nominal], [height] * nominal.sum(), 40, "none", marker="D", edgecolors="k"
            )
        if passing is not None:  # in sight, so that differences far below it don't look large
            axes.update_datalim([(passing, 0)], updatey=False)
            axes.autoscale_view()
        better = f"({'higher' if sign_of(metric) > 0 else 'lower'} is better)"
        axes.set_xlabel(f"{shortened(metric_title(metric), 28)} {better}")
        axes.locator_params(axis="x", nbins=10 // len(metrics))
        if sign_of(metric) < 0:
            axes.set_xscale("log")
            axes.xaxis.set_major_formatter("{x:g}")
            axes.xaxis.set_minor_formatter(NullFormatter())
            low, high = axes.get_xlim()
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,)))
        if passing is not None:
            ends = axes.get_xlim()
            good = passing, ends[sign_of(metric) > 0]
            axes.axvspan(*good, color="#dff2e4", linewidth=0, zorder=0, label="passes")
            axes.set_xlim(ends)
        axes.grid(axis="y", color="#eee")
        axes.set_axisbelow(True)
    if any(row.chip is not None for row in devices):
        panels[0].scatter([], [], 18, "#888", label="a chip")
    if any(row.chip is None for row in devices):
        panels[0].scatter([], [], 40, "none", marker="D", edgecolors="k", label="nominal device")
    panels[0].set_yticks(
        range(len(lines)),
        [
            titles[name, kind] if titles else f"{shortened(name, 30)}, {kind}"
            for name, kind in lines
        ],
    )
    panels[0].set_ylim(len(lines) - 0.4, -0.6)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=5)
    return figure


def class_scores(rows: dict[str, Row]) -> Figure:
    """Each class's F1 with its interval, for each of `rows`. Of very many, the last row's worst."""
    last = [*rows.values()][-1].classes
    worst = sorted(last, key=lambda name: last[name].f1 or 0)[:_DRAWN_CLASSES]
    names = [name for name in last if name in worst]
    figure = Plot(figsize=(9, 1.2 + (0.14 + 0.04 * len(rows)) * len(names)))
    axes = figure.subplots()
    for shift, (title, row) in zip(
        np.linspace(-0.4, 0.4, len(rows) + 2)[1:], rows.items(), strict=False
    ):
        scores, heights = [row.classes[name] for name in names], np.arange(len(names)) + shift
        f1 = np.array([own.f1 for own in scores], float)
        (dots,) = axes.plot(f1, heights, "o", markersize=3.5, label=shortened(title, 34))
        ends = np.array([own.f1_interval or [np.nan] * 2 for own in scores]).T
        axes.hlines(heights, *ends, color=dots.get_color(), linewidth=0.7)
    axes.set_yticks(range(len(names)), [shortened(name, 28) for name in names])
    axes.set(xlabel="F1, with its 95% interval", ylim=(len(names) - 0.5, -0.5))
    if len(rows) > 1:
        figure.legend(loc="outside upper center", ncols=3)
    return figure


def predictions(fits: dict[str, Fit]) -> Figure:
    """A regression's first output on each device: along one trial, or against many targets."""
    series = next(iter(fits.values())).dt is not None
    shape = (len(fits), 1) if series else (1, len(fits))
    figure = Plot(figsize=(9, 0.8 + 1.9 * len(fits) if series else 3.6))
    panels = figure.subplots(*shape, sharex=True, squeeze=False).ravel()
    for axes, (name, fit) in zip(panels, fits.items(), strict=True):
        if fit.dt is not None:
            time = np.arange(len(fit.wanted)) * fit.dt
            axes.plot(time, fit.wanted, color="#222", linewidth=1.4, label="target")
            axes.plot(time, fit.found, color=COLOURS[1], linewidth=1, label="prediction")
            axes.set(title=f"{shortened(name, 20)}, {fit.readout}", ylabel="first output")
        else:
            axes.scatter(fit.wanted, fit.found, 8, COLOURS[1], alpha=0.6, label="a test trial")
            ends = [fit.wanted.min(), fit.wanted.max()]
            axes.plot(ends, ends, color="#222", linewidth=1, label="no error")
            axes.set(
                title=f"{shortened(name, 20)}, {fit.readout}", xlabel="target", ylabel="prediction"
            )
    panels[-1].set_xlabel("input time (s)" if series else "target")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure


def _draw_ticks(axes: Axes, spikes: NDArray[np.float64]) -> None:
    # One broken line is smaller, in a vector file, than as many markers.
    ticks = spikes[:, 1:] + [-0.4, 0.4, np.nan]
    axes.plot(spikes[:, 0].repeat(3), ticks.ravel(), color="#222", linewidth=0.5)


def draw_raster(axes: Axes, spikes: NDArray[np.float64]) -> None:
    _draw_ticks(axes, spikes[np.all(spikes < (_RASTER_SECONDS, _RASTER_NEURONS), axis=1)])
    axes.set(xlabel="device time", ylabel="neuron", title="Spikes of the first neurons")
    axes.xaxis.set_major_formatter(EngFormatter("s"))


def device_activity(illustration: Illustration) -> Figure:
    """The teacher's most active units beside the device's that stand for them, and the spikes."""
    figure = Plot(figsize=(9, 3.4))
    panels = figure.subplots(1, 1 + (illustration.spikes is not None), squeeze=False)[0]
    teacher, decoded = illustration.traces.teacher, illustration.traces.device
    units = np.argsort(-teacher.var(axis=0))[:_TRACED_UNITS]
    time = np.arange(len(teacher)) * illustration.dt
    gap = 1.5 * (np.ptp(teacher[:, units], axis=0).max() or 1.0)
    for place, unit in enumerate(units):
        shift = place * gap - teacher[:, unit].mean()
        panels[0].plot(time, teacher[:, unit] + shift, color="#222", linewidth=1.4)
        panels[0].plot(time, decoded[:, unit] + shift, color=COLOURS[1], linewidth=1)
    panels[0].set_yticks(gap * np.arange(len(units)), [f"unit {unit}" for unit in units])
    panels[0].set(xlabel="input time (s)", title="Teacher against device")
    figure.legend(
        ["ESN", "its counterpart on the device, scaled"], loc="outside lower left", ncols=2
    )
    if illustration.spikes is not None:
        draw_raster(panels[1], illustration.spikes)
    return figure


def played(excerpt: Excerpt, span: tuple[float, float] | None = None) -> Figure:
    """A stream's first channel with its events, over the spikes. `span` is in seconds."""
    figure, has_spikes = (
        Plot(figsize=(9, 4.4 if excerpt.spikes is not None else 2.6)),
        excerpt.spikes is not None,
    )
    signal, *raster = figure.subplots(1 + has_spikes, sharex=True, squeeze=False)[:, 0]
    time = excerpt.start + np.arange(len(excerpt.signal)) * excerpt.dt
    first, last = span or (excerpt.start, excerpt.start + len(time) * excerpt.dt)
    signal.plot(time, excerpt.signal, color="#222", linewidth=0.8)
    signal.set(xlim=(first, last), ylabel="the network's input")
    signal.margins(y=0.3)
    place = {"transform": signal.get_xaxis_transform(), "ha": "center", "clip_on": True}
    for when, label in excerpt.annotated:
        signal.text(when, 0.9, shortened(label, 10) or "?", color="#555", **place)
    for when, decided, index in excerpt.found:
        colour = COLOURS[index % len(COLOURS)]
        signal.text(
            when, 0.07, shortened(excerpt.classes[index], 10), color=colour, weight="bold", **place
        )
        signal.plot([when, decided], [0.04] * 2, color=colour, transform=place["transform"])
    if excerpt.spikes is not None:
        _draw_ticks(raster[0], excerpt.spikes[excerpt.spikes[:, 1] < _RASTER_NEURONS])
        raster[0].set_ylabel("neuron")
    [signal, *raster][-1].set_xlabel("time in the recording (s)")
    return figure
