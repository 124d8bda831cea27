"""An emulation beside its recording: traces, scores and residuals, or cells' spread and drift."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator, NullFormatter, PercentFormatter

from hw_profiles import DelayProfile
from neuro_rc.fitting.replays import GOOD_R2, Replay
from neuro_rc.report.page import COLOURS, Plot, shortened
from neuro_rc.report.schema import VerificationReport
from neuro_rc.report.verification_words import R2

_SHOWN_HOLDS, _MOST_POINTS, _NAMED_RESPONSES = 120, 1500, 40
_RECORDED = "#444"


def replay_figures(report: VerificationReport, replay: Replay) -> dict[str, Figure]:
    known = [(r2, column) for column, r2 in enumerate(report.r2.values()) if r2 is not None]
    ranked = [column for _, column in sorted(known, reverse=True)]
    places = {"median": len(ranked) // 2, "best": 0, "worst": -1} if ranked else {}
    shown = {ranked[place]: title for title, place in reversed(places.items())}
    shown = {c: shown[c] * (len(ranked) > 1) for c in ranked if c in shown}
    figures = {"traces": _traces(report, replay, shown)}
    if len(ranked) > 1:
        figures["responses"] = _scores(report)
    if ranked:
        figures["residuals"] = _residuals(replay, ranked[len(ranked) // 2])
    return figures


def curve_figure(profile: DelayProfile) -> Figure:
    figure, curve = Plot(figsize=(9, 2.8)), profile.node.curve
    axes = figure.subplots()
    axes.plot(curve["input"], curve["output"])
    axes.set(xlabel="z: the input, plus the gain times the delayed output", ylabel="settled output")
    return figure


def _titled(quantity: str, unit: str | None) -> str:
    return f"{quantity}\n({shortened(unit, 12) if unit else 'as in the file'})"


def _traces(report: VerificationReport, replay: Replay, shown: dict[int, str]) -> Figure:
    recording, count = replay.recording, 1 + max(len(shown), 1)
    length = round(_SHOWN_HOLDS * min(recording.hold / recording.interval, 40))
    rows = np.flatnonzero(replay.scored)[-length:][:: 1 + length // _MOST_POINTS]
    figure, times = Plot(figsize=(9, 1 + 1.4 * count)), recording.times[rows] - recording.times[0]
    top, *panels = figure.subplots(count, sharex=True, height_ratios=[1] + [2] * (count - 1))
    top.step(times, recording.inputs[rows], color=_RECORDED, linewidth=0.8)
    top.set(ylabel=_titled("input", recording.units.get("")))
    if not shown:
        panels[0].plot(times, replay.predicted[rows, 0], color=COLOURS[1], label="emulated")
        panels[0].set(ylabel=shortened(replay.names[0], 18))
    for axes, (column, title) in zip(panels, shown.items(), strict=False):
        name = recording.names[column]
        axes.plot(times, recording.values[rows, column], color=_RECORDED, lw=1.6, label="recorded")
        axes.plot(times, replay.emulated[rows, column], color=COLOURS[1], lw=0.9, label="emulated")
        axes.set_ylabel(_titled("response", recording.units.get(name)))
        which = f"The {title} response, " * bool(title)
        axes.set_title(f"{which}{shortened(name, 40)}: {R2} {report.r2[name]:.3f}", loc="left")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper right", ncols=2)
    panels[-1].set(xlabel="time from the recording's start")
    panels[-1].xaxis.set_major_locator(MaxNLocator(6))
    panels[-1].xaxis.set_major_formatter(EngFormatter("s"))
    return figure


def _scores(report: VerificationReport) -> Figure:
    figure = Plot(figsize=(9, 2.8))
    axes, scores = figure.subplots(), np.maximum(np.array([*report.r2.values()], float), 0)
    if len(scores) <= _NAMED_RESPONSES:
        axes.bar(range(len(scores)), scores)
        names = [shortened(name, 14) for name in report.r2]
        axes.set_xticks(range(len(scores)), names, rotation=45, ha="right")
    else:
        axes.plot(scores, linewidth=0.8)
        axes.set(xlabel="response, in the file's order")
    axes.axhline(GOOD_R2, color=_RECORDED, linestyle=":", linewidth=0.8)
    axes.set(ylabel=f"{R2}, or 0 if it is lower", ylim=(0, 1.02))
    return figure


def _residuals(replay: Replay, column: int) -> Figure:
    recording, rows = replay.recording, np.flatnonzero(replay.scored)
    missed = (recording.values - replay.emulated)[rows, column]
    noise = replay.noise(np.random.default_rng(0), 4000, recording.interval)[:, column]
    figure, some = Plot(figsize=(9, 2.8)), slice(None, None, 1 + len(rows) // _MOST_POINTS)
    course, spread = figure.subplots(1, 2, sharey=True, width_ratios=(3, 1))
    times = recording.times[rows] - recording.times[0]
    course.plot(times[some], missed[some], color=_RECORDED, linewidth=0.5)
    title = _titled("recorded less emulated", recording.units.get(recording.names[column]))
    course.set(xlabel="time from the recording's start", ylabel=title)
    course.set_title(shortened(recording.names[column], 40), loc="left")
    course.xaxis.set_major_locator(MaxNLocator(5))
    course.xaxis.set_major_formatter(EngFormatter("s"))
    bins = np.histogram_bin_edges(np.r_[missed, noise], 50).tolist()
    for values, colour, label in (
        (missed, _RECORDED, "residuals"),
        (noise, COLOURS[1], "its noise"),
    ):
        if np.ptp(values):
            spread.hist(
                values, bins, density=True, histtype="step", orientation="horizontal",
                color=colour, label=label,
            )  # fmt: skip
    spread.set(xticks=[], xlabel="how often")
    if spread.patches:
        spread.legend(loc="upper right")
    return figure


def cell_figures(report: VerificationReport) -> dict[str, Figure]:
    figure = Plot(figsize=(9, 3.4))
    spread, drift, tail = figure.subplots(1, 3)
    for third, colour in zip(dict.fromkeys(g.third for g in report.cells), COLOURS, strict=False):
        own = [group for group in report.cells if group.third == third]
        times = [group.seconds for group in own]
        for axes, key in ((spread, "spread"), (drift, "drift"), (tail, "tail")):
            real, emulated = (np.array([g[k] for g in own]) for k in (key, f"emulated_{key}"))
            axes.semilogx(times, real, "o", color=colour, label=f"{third} third, read")
            axes.semilogx(times, emulated, "-_", color=colour, label=f"{third} third, emulated")
    titles = ("spread of the error", "mean drift", "cells beyond three deviations")
    for axes, title in zip((spread, drift, tail), titles, strict=True):
        axes.set(xlabel="time after programming", ylabel=title)
        axes.xaxis.set_major_formatter(EngFormatter("s"))
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.yaxis.set_major_formatter(EngFormatter("S") if axes is spread else PercentFormatter(1))
    figure.legend(*spread.get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return {"cells": figure}
