"""A closed loop in words and in a picture."""

from collections import defaultdict

import numpy as np
from matplotlib.figure import Figure

from neuro_rc.evaluation.illustration import Continuation
from neuro_rc.metrics.loops import VALID_ERROR
from neuro_rc.metrics.rows import Row
from neuro_rc.report.page import COLOURS, Plot, shortened
from neuro_rc.report.schema import RunReport
from neuro_rc.report.summary import software_rows
from neuro_rc.report.wording import counted, listed

_NEEDS = {"refit": "a readout of its own", "robust": "one readout for all chips"}
_ROOM = 0.35  # of the true series' range, on each side


def loop_sentences(report: RunReport) -> list[str]:
    software = software_rows(report.results)
    esn, bare = software["ESN"], software["bare input"]
    if not esn.loop_runs:
        return []
    steps = report.config["data"]["generate"]  # type: ignore[index]
    ends = esn.valid_steps_interval
    interval = f"; 95% interval {ends[0]:.0f} to {min(ends[1], steps):.0f}" if ends else ""
    starts = f"means over {esn.loop_runs} starts" if esn.loop_runs > 1 else "of a single start"
    sentences = [
        f"Running on its own outputs for {counted(steps, 'step')}, the {report.teacher} stays "
        f"valid for {_valid(esn.valid_steps, steps, report.data.dt)}, with an sMAPE of "
        f"{esn.smape:.1f}%. A linear map of the bare input stays so for {bare.valid_steps:.0f}, "
        f"with {bare.smape:.1f}%. A run is valid until its error passes {VALID_ERROR:g} of the "
        f"series' standard deviation. These figures are {starts}{interval}."
    ]
    for name in report.networks:
        by_kind: dict[str, list[Row]] = defaultdict(list)
        for row in report.results:
            if row.substrate == name and (row.chip is not None or not report.chips):
                by_kind[row.readout].append(row)
        shown = [kind for kind in _NEEDS if kind in by_kind and report.chips] or [*by_kind][:1]
        parts = [_of_readout(kind, by_kind[kind], steps, report) for kind in shown]
        who = f"the median {name} chip" if report.chips else f"the nominal {name} device"
        sentences.append(f"In that loop, {who} stays valid for {listed(parts)}.")
    return [*sentences, "The NRMSE is that of single forecasts, made from the true series."]


def _of_readout(kind: str, rows: list[Row], steps: int, report: RunReport) -> str:
    valid, smape = (np.array([row[key] for row in rows]) for key in ("valid_steps", "smape"))
    worst = f"; worst chip {counted(round(valid.min()), 'step')}" * (len(rows) > 1)
    return (
        f"{_valid(float(np.median(valid)), steps, report.data.dt)} with "
        f"{_NEEDS.get(kind, f'its {kind} readout')} (sMAPE {np.median(smape):.1f}%{worst})"
    )


def _valid(valid: float | None, steps: int, dt: float) -> str:
    count = round(valid or 0)
    return "all of them" if valid == steps else f"{counted(count, 'step')} ({_span(count * dt)})"


def _span(seconds: float) -> str:
    units = (("years", 31_557_600), ("days", 86_400), ("hours", 3600))
    name, size = next(((name, size) for name, size in units if seconds >= 2 * size), ("s", 1))
    return f"{seconds / size:.3g} {name}"


def continuations(runs: dict[str, Continuation]) -> Figure:
    """For each device, one run's first channel over time, and the attractor that it traces."""
    figure = Plot(figsize=(9, 0.6 + 2.2 * len(runs)))
    panels = figure.subplots(len(runs), 2, width_ratios=(3, 1.15), squeeze=False)
    for (course, plane), (name, run) in zip(panels, runs.items(), strict=True):
        lag, ranges = _lag(run.true[:, 0]), _ranges(run.true)
        for values, colour, label in (
            (run.true, "#222", "true series"),
            (run.generated, COLOURS[1], "closed loop"),
        ):
            course.plot(np.arange(1, len(values) + 1), values[:, 0], colour, lw=1, label=label)
            pair = values[:, :2].T if values.shape[1] > 1 else (values[lag:, 0], values[:-lag, 0])
            plane.plot(*pair, color=colour, linewidth=0.6, alpha=0.8)
        course.axvline(run.valid_steps, color="#888", linestyle=":", label="valid until here")
        first, *second = (shortened(channel, 18) for channel in run.channels[:2])
        course.set(title=f"{shortened(name, 20)}, {run.readout}", ylabel=first, ylim=ranges[0])
        plane.set(title="Attractor", xlabel=first, xlim=ranges[0], ylim=ranges[:2][-1])
        plane.set_ylabel(second[0] if second else f"{counted(lag, 'step')} earlier")
    panels[-1, 0].set_xlabel("steps since the loop was closed")
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def _ranges(true: np.ndarray) -> list[tuple[float, float]]:
    """So that a run which has gone astray doesn't flatten the picture."""
    ends = np.nanmin(true, axis=0), np.nanmax(true, axis=0)
    room = _ROOM * np.where(ends[1] > ends[0], ends[1] - ends[0], 1)
    return [*zip(ends[0] - room, ends[1] + room, strict=True)]


def _lag(series: np.ndarray) -> int:
    """The first at which the series is unrelated to itself, which opens an attractor up."""
    centred = np.nan_to_num(series - np.nanmean(series))
    lags = range(1, max(len(series) // 4, 2))
    return next((lag for lag in lags if centred[lag:] @ centred[:-lag] <= 0), 1)
