"""The page of a sweep."""

from matplotlib.figure import Figure

from neuro_rc.report.page import render
from neuro_rc.report.schema import SweepReport
from neuro_rc.report.sweep_figures import cause_bars, curves, score_against_energy
from neuro_rc.report.sweep_tables import (
    answer,
    cause_table,
    energy_table,
    main_scores,
    score_table,
    yield_table,
)
from neuro_rc.report.tables import data_sentence


def sweep_figures(report: SweepReport) -> dict[str, Figure]:
    figures = {}
    if report.causes:
        figures["causes"] = cause_bars(report)
    elif scores := main_scores(report):
        figures["scores"], figures["yield"] = curves(report, scores), curves(report, report.yield_)
    if any(entry.joules for entry in report.energy):
        figures["energy"] = score_against_energy(report)
    return figures


def sweep_page(report: SweepReport, figures: dict[str, Figure]) -> str:
    sections = [
        ("The loss by cause", "causes", cause_table(report)),
        ("Scores", "scores", score_table(report)),
        *([] if report.causes else [("Yield", "yield", yield_table(report))]),
        ("Energy (an estimate)", "energy", energy_table(report)),
    ]
    filled = [section for section in sections if section[2].rows]
    return render(
        "sweep.html",
        figures,
        report=report,
        data=data_sentence(report),
        answer=answer(report),
        sections=filled,
    )
