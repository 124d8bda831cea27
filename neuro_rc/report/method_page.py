"""The page of a reproduction."""

import numpy as np
from matplotlib.figure import Figure

from neuro_rc.frontends.ecg.multifractal.surrogates import SurrogateTest
from neuro_rc.report import method_tables as tables
from neuro_rc.report.page import COLOURS, Drawings, Plot, render
from neuro_rc.report.schema import MethodReport
from neuro_rc.report.study_figures import chip_scores
from neuro_rc.report.tables import class_table, error_table, loss_table
from neuro_rc.report.verification_words import verification_sentences


def method_figures(report: MethodReport) -> dict[str, Figure]:
    figures = {}
    if devices := tables.device_rows(report):
        titles, software = [*tables.figures_of(devices[0])][:2], tables.reference_row(report)
        figures["chips"] = chip_scores(devices, {report.on_hardware: software}, titles)
    if report.data.surrogates:
        figures["surrogates"] = _surrogates_figure(report.data.surrogates)
    return figures


def method_page(report: MethodReport, figures: Drawings) -> str:
    saved = {
        f"{row.substrate}, {row.protocol}": row
        for row in report.results
        if row.substrate == report.saved.variant
    }
    return render(
        "method.html",
        figures,
        report=report,
        subject=tables.subject(report),
        answer=tables.verdicts(report),
        short=tables.short_table(report),
        remarks=[*tables.remarks(report), *verification_sentences(report)],
        comparisons=tables.comparison_tables(report),
        devices=tables.device_table(report) if report.networks else None,
        losses=loss_table(report.comparisons),
        saved=saved,
        errors=error_table(saved),
        by_class=class_table(saved),
    )


def _surrogates_figure(tests: dict[str, SurrogateTest]) -> Figure:
    rows = -(-len(tests) // 4)
    figure = Plot(figsize=(9, 0.6 + 1.9 * rows))
    panels = figure.subplots(rows, 4, sharex=True, sharey=True, squeeze=False).ravel()
    for axes, (name, test) in zip(panels, tests.items(), strict=False):
        mean, reach = np.array(test.surrogate_mean), 2 * np.array(test.surrogate_deviation)
        axes.fill_between(
            test.dimensions, mean - reach, mean + reach, color="#bbb", label="surrogates, 2 SD"
        )
        axes.plot(test.dimensions, test.d2, "o-", ms=3, color=COLOURS[0], label="record")
        axes.set_title(f"{name}, p = {test.p:.2f}")
    for axes in panels[len(tests) :]:
        axes.remove()
    panels[0].legend()
    figure.supxlabel("embedding dimension", fontsize=9)
    figure.supylabel("D_2", fontsize=9)
    return figure
