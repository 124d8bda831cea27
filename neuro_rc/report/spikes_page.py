"""A readout on recorded spikes in the terminal, as a figure, and as a page."""

import numpy as np
from matplotlib.figure import Figure

from neuro_rc.report.page import COLOURS, Plot, render
from neuro_rc.report.schema import SpikesReport
from neuro_rc.report.tables import class_table, data_sentence
from neuro_rc.report.terminal import Display


def spikes_display(report: SpikesReport) -> Display:
    return [data_sentence(report), class_table({"recorded": report.results[0]}), _answer(report)]


def spikes_figures(report: SpikesReport) -> dict[str, Figure]:
    classes = report.results[0].classes
    figure = Plot(figsize=(9, 0.9 + 0.3 * len(classes)))
    axes = figure.subplots()
    for height, scores in enumerate(classes.values()):
        axes.plot(
            scores.f1_interval or [], [height] * 2 * bool(scores.f1_interval), color=COLOURS[0]
        )
    axes.scatter(np.array([scores.f1 for scores in classes.values()], float), range(len(classes)))
    axes.set_yticks(range(len(classes)), [*classes])
    axes.set(xlabel="F1, with its 95% interval", ylim=(len(classes) - 0.5, -0.5))
    return {"classes": figure}


def spikes_page(report: SpikesReport, figures: dict[str, Figure]) -> str:
    rows = {"recorded": report.results[0]}
    return render(
        "spikes.html",
        figures,
        report=report,
        subject=data_sentence(report),
        answer=[_answer(report)],
        rows=rows,
        by_class=class_table(rows),
    )


def _answer(report: SpikesReport) -> str:
    (row,) = report.results
    return f"Accuracy is {row.accuracy:.3f} and macro F1 {row.macro_f1:.3f}."
