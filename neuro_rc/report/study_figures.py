"""The figures of a study's page."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from neuro_rc.evaluation.fidelity import Illustration
from neuro_rc.evaluation.rows import Row, metric_of, metric_title
from neuro_rc.report.page import COLOURS, READOUT_COLOURS, Plot

_RASTER_NEURONS = 96
_TRACED_UNITS = 4


def chip_scores(devices: list[Row], software: dict[str, Row], metrics: list[str]) -> Figure:
    """One dot a chip, against a line for each of one or two `software` rows, by their labels."""
    lines = list(dict.fromkeys((row.substrate, row.readout) for row in devices))
    figure = Plot(figsize=(9, 1.2 + 0.3 * len(lines)))
    panels = figure.subplots(1, len(metrics), sharey=True, squeeze=False)[0]
    for axes, metric in zip(panels, metrics, strict=True):
        for (label, reference), style in zip(software.items(), "-:", strict=False):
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
        axes.set_xlabel(metric_title(metric))
        axes.grid(axis="y", color="#eee")
        axes.set_axisbelow(True)
    panels[0].scatter([], [], 18, "#888", label="a chip")
    panels[0].scatter([], [], 40, "none", marker="D", edgecolors="k", label="nominal device")
    panels[0].set_yticks(range(len(lines)), [f"{name}, {readout}" for name, readout in lines])
    panels[0].set_ylim(len(lines) - 0.4, -0.6)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


def draw_raster(axes: Axes, spikes: NDArray[np.float64]) -> None:
    shown = spikes[spikes[:, 1] < _RASTER_NEURONS]
    axes.scatter(1e3 * shown[:, 0], shown[:, 1], 4, "#222", marker="|", linewidths=0.6)
    axes.set(xlabel="device time (ms)", ylabel="neuron", title="Spikes of the first neurons")


def device_activity(illustration: Illustration) -> Figure:
    """The teacher's most active units beside what the device tells of them, and the spikes."""
    figure = Plot(figsize=(9, 3.4))
    panels = figure.subplots(1, 1 + (illustration.spikes is not None), squeeze=False)[0]
    teacher, decoded = illustration.decoding.teacher, illustration.decoding.decoded
    units = np.argsort(-teacher.var(axis=0))[:_TRACED_UNITS]
    time = np.arange(len(teacher)) * illustration.dt
    gap = 1.5 * (np.ptp(teacher[:, units], axis=0).max() or 1.0)
    for place, unit in enumerate(units):
        shift = place * gap - teacher[:, unit].mean()
        panels[0].plot(time, teacher[:, unit] + shift, color="#222", linewidth=1.4)
        panels[0].plot(time, decoded[:, unit] + shift, color=COLOURS[1], linewidth=1)
    panels[0].set_yticks(gap * np.arange(len(units)), [f"unit {unit}" for unit in units])
    panels[0].set(xlabel="input time (s)", title="Teacher against device")
    figure.legend(["ESN", "decoded from the device"], loc="outside lower left", ncols=2)
    if illustration.spikes is not None:
        draw_raster(panels[1], illustration.spikes)
    return figure
