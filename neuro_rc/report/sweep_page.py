"""A sweep in the terminal, as figures, and as a page."""

import shlex
from collections.abc import Sequence
from typing import TypeAlias

from matplotlib.figure import Figure

from neuro_rc.core.config import SHARED_READOUTS
from neuro_rc.metrics.verdicts import judged_readouts
from neuro_rc.report import sweep_tables as tables
from neuro_rc.report.cost_figures import pareto_front, score_against_energy
from neuro_rc.report.heat_maps import score_maps, yield_maps
from neuro_rc.report.page import Drawings, render
from neuro_rc.report.schema import SweepReport
from neuro_rc.report.sweep_answer import (
    cause_lines,
    findings,
    lead_metric,
    search_answer,
    statistics,
    varied_keys,
    verdict_of,
)
from neuro_rc.report.sweep_figures import cause_bars, chips_at_a_point, curves
from neuro_rc.report.sweep_headline import bare_input_line, headline
from neuro_rc.report.tables import TextTable, chosen_sentence, data_sentence
from neuro_rc.report.terminal import Display
from neuro_rc.report.verification_words import verification_sentences
from transfer.core.record import TypedRecord

Section: TypeAlias = tuple[str, str, list[TextTable]]
"""Its title, its figure's name and its tables."""

_FEW_POINTS = 8


def sweep_display(report: SweepReport, details: bool) -> Display:
    shown = report if details else _in_short(report)
    sections = _sections(shown)
    tables = [table for _, _, own in sections for table in own] if details else _short(sections)
    more = statistics(report) if details else []
    return [*_verdicts(report), *tables, *_remarks(report), *more, *_setting(report)]


def _in_short(report: SweepReport) -> SweepReport:
    """With one readout for each thing that a chip can be asked for."""
    kinds = {*judged_readouts({entry.readout for entry in report.yield_}).values()}
    kinds |= {report.best.readout} if report.best else set()
    own: dict[str, Sequence[TypedRecord]] = {
        "yield": report.yield_,
        "scores": report.scores,
        "causes": report.causes,
    }
    return report.updated(**{n: [e for e in own[n] if e["readout"] in kinds] for n in own})


def _short(sections: list[Section]) -> list[TextTable]:
    """The causes, or else the yield; and the scores, unless there are many."""
    tables = {figure: own[0] for _, figure, own in sections}
    if "causes" in tables:
        return [tables["causes"]]
    shown = [tables[name] for name in ("yield", "scores") if name in tables]
    return shown[: 1 if shown and len(shown[0].rows) > _FEW_POINTS else None]


def _verdicts(report: SweepReport) -> list[str]:
    lines = search_answer(report, report.search)[:1] if report.search else headline(report)
    return [*lines, *cause_lines(report), *bare_input_line(report)]


def _remarks(report: SweepReport) -> list[str]:
    found = search_answer(report, report.search)[1:] if report.search else findings(report)
    return [*found, *verification_sentences(report)]


def _setting(report: SweepReport) -> list[str]:
    chosen = [point.chosen for point in report.points if point.chosen]
    if not chosen or all(own == chosen[0] for own in chosen):
        return [data_sentence(report), *map(chosen_sentence, chosen[:1])]
    return [
        data_sentence(report),
        "The ESN's leak, input scaling and radius were chosen on the training set for each point, "
        "and differ; report.json lists them. Give any of them to keep the ESN the same.",
    ]


def sweep_figures(report: SweepReport) -> dict[str, Figure]:
    """Those that the page shows, from the main one."""
    figures, keys, short = {}, varied_keys(report), _in_short(report)
    if report.causes:
        return {"causes": cause_bars(short)}
    if report.search and len(report.designs or ()) > 1:
        figures["front"] = pareto_front(report)
    if not keys:
        return figures | ({"chips": chips_at_a_point(short)} if report.yield_ else {})
    figures |= summary_figures(short)
    if not report.search and any(
        e.joules and e[lead_metric(report)] is not None for e in report.energy
    ):
        figures["energy"] = score_against_energy(report)
    return figures


def summary_figures(report: SweepReport) -> dict[str, Figure]:
    figures, scores, keys = {}, tables.main_scores(report), varied_keys(report)
    if scores:
        figures["scores"] = score_maps(report, scores, keys) if keys[1:] else curves(report, scores)
    if report.yield_:
        figures["yield"] = yield_maps(report, keys) if keys[1:] else curves(report, report.yield_)
    return figures


def sweep_page(report: SweepReport, figures: Drawings) -> str:
    return render(
        "sweep.html",
        figures,
        report=report,
        main=_leading_figure(report, figures),
        verdicts=_verdicts(report),
        short=_short(_sections(_in_short(report)))[:1],
        remarks=_remarks(report),
        setting=" ".join(_setting(report)),
        statistics=statistics(report),
        sections=_sections(report),
        export=_export_command(report),
    )


def _leading_figure(report: SweepReport, figures: Drawings) -> str:
    """The median chip can look flawless while the yield falls, and the verdict is on the yield."""
    first = next(iter(figures), "")
    verdicts = {verdict_of(entry, report) for entry in _in_short(report).yield_}
    return "yield" if first == "scores" and len(verdicts) > 1 else first


def _sections(report: SweepReport) -> list[Section]:
    of = " of the chosen design, on the test set" * bool(report.search)
    sections = [
        ("Cost against score", "front", [tables.design_table(report)] if report.search else []),
        ("The loss by cause", "causes", tables.cause_tables(report)),
        (f"Yield{of}", "yield", [tables.yield_table(report)]),
        ("Yield by corner", "", [tables.corner_table(report)]),
        (f"Scores{of}", "scores", [tables.score_table(report)]),
        ("What each key does", "", [tables.effect_table(report)]),
        ("Energy (an estimate)", "energy", [tables.energy_table(report)]),
    ]
    return [section for section in sections if any(table.rows for table in section[2])]


def _export_command(report: SweepReport) -> str | None:
    if not report.best:
        return None
    (name,), readout = report.profiles, report.best.readout
    chip = [] if readout in SHARED_READOUTS else ["--chip", "0"]
    words = ["model.nrc", "--on", name, "--readout", readout, *chip, "--format", "FORMAT"]
    return shlex.join(["neuro-rc", "export", *words, "--out", "export"])
