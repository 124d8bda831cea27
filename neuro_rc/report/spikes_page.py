"""A readout on recorded spikes or states, in the terminal, as a figure, and as a page."""

from matplotlib.figure import Figure

from neuro_rc.metrics.rows import metric_of, metric_title, sign_of
from neuro_rc.report.grades import Grade, Graded
from neuro_rc.report.page import Drawings, render
from neuro_rc.report.schema import SpikesReport
from neuro_rc.report.study_figures import class_scores
from neuro_rc.report.tables import (
    MATRIX_CLASSES,
    TextTable,
    class_table,
    data_sentence,
    error_table,
    output_table,
)
from neuro_rc.report.terminal import Display
from neuro_rc.report.wording import bracketed, direction

_FINDINGS: dict[int, tuple[Grade, str]] = {
    1: ("pass", "does better than guessing"),
    0: ("unsure", "may do no better than guessing"),
    -1: ("fail", "does worse than guessing"),
}


def spikes_display(report: SpikesReport, details: bool) -> Display:
    is_short = details or len(report.classes) <= MATRIX_CLASSES
    return [_answer(report), *[_table(report)] * is_short, data_sentence(report)]


def spikes_figures(report: SpikesReport) -> dict[str, Figure]:
    return {"classes": class_scores({"recorded": report.results[0]})} if report.classes else {}


def spikes_page(report: SpikesReport, figures: Drawings) -> str:
    rows = {"recorded": report.results[0]}
    return render(
        "spikes.html",
        figures,
        report=report,
        subject=data_sentence(report),
        answer=[_answer(report)],
        rows=rows,
        errors=error_table(rows) if report.classes else None,
        by_class=_table(report),
    )


def _table(report: SpikesReport) -> TextTable:
    return (class_table if report.classes else output_table)({"recorded": report.results[0]})


def _answer(report: SpikesReport) -> Graded:
    """Against guessing: the commonest class, or the mean."""
    (row,) = report.results
    metric, sizes = "accuracy" if report.classes else "nrmse", [*map(sum, row.confusion)]
    guess, ends = (
        max(sizes) / sum(sizes) if report.classes else 1.0,
        getattr(row, f"{metric}_interval"),
    )
    leads = sorted(sign_of(metric) * (end - guess) for end in ends or (guess, guess))
    grade, finding = _FINDINGS[direction(*leads)]
    interval = " (95% interval {:.3f} to {:.3f})".format(*ends) if ends else ""
    return Graded(
        f"A readout on the recorded {report.command} {finding}. It has {metric_title(metric)} "
        f"{bracketed(metric_of(row, metric), None, None)}{interval}, and always giving the "
        f"{'commonest class' if report.classes else 'mean'} has {guess:.3f}.",
        grade,
    )
