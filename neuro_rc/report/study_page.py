"""A study in the terminal, as figures, and as a page."""

from collections import defaultdict
from statistics import median
from typing import cast

from matplotlib.figure import Figure

from neuro_rc.evaluation.illustration import Continuation, Illustration
from neuro_rc.evaluation.tuning import ScoredSettings
from neuro_rc.metrics.rows import (
    DETECTION,
    Row,
    further_metrics,
    merit_of,
    metric_of,
    metric_title,
    metrics,
)
from neuro_rc.report.costs import (
    budget_line,
    cost_sentences,
    cost_table,
    refinement_figure,
    refinement_sentence,
)
from neuro_rc.report.detection import detection_sentence
from neuro_rc.report.generation import continuations, loop_sentences
from neuro_rc.report.page import Drawings, render
from neuro_rc.report.schema import RunReport
from neuro_rc.report.study_figures import (
    chip_scores,
    class_scores,
    device_activity,
    played,
    predictions,
    verdict_figure,
)
from neuro_rc.report.summary import headline_metric, software_rows
from neuro_rc.report.tables import (
    MATRIX_CLASSES,
    TextTable,
    class_table,
    data_sentence,
    error_table,
    host_sentences,
    loss_table,
    number,
    output_table,
    summary_table,
)
from neuro_rc.report.terminal import Display
from neuro_rc.report.verdict_words import (
    control_sentences,
    device_line,
    reservoir_line,
    verdict_table,
)
from neuro_rc.report.verification_words import verification_sentences
from neuro_rc.report.wording import bracketed, listed

_IN_SOFTWARE = ("input", "esn", "teacher")


def study_display(report: RunReport, details: bool) -> Display:
    brief: Display = [
        *_verdicts(report),
        *_short_table(report),
        *_remarks(report),
        *_setting(report),
    ]
    if not details:
        return brief
    tables = summary_table(report), loss_table(report.comparisons)
    return [*brief, *(table for table in tables if table.rows), *_statistics(report)]


def study_figures(
    report: RunReport, illustrations: dict[str, Illustration], own_loop: Continuation | None = None
) -> dict[str, Figure]:
    figures, software = {}, software_rows(report.results)
    if own_loop:
        loops = {name: one.continuation for name, one in illustrations.items() if one.continuation}
        figures["loop"] = continuations({report.teacher: own_loop} | loops)
    if devices := [row for row in report.results if row.substrate not in _IN_SOFTWARE]:
        every = chip_scores(devices, software, _metrics(report))
        figures |= {"chips": every}
        if report.verdicts:
            figures |= {
                "chips": verdict_figure(report.verdicts, devices, software),
                "readouts": every,
            }
    if len(report.classes) > MATRIX_CLASSES:
        figures["classes"] = class_scores(_typical_rows(report, headline_metric(report)))
    if shown := {name: one.fit for name, one in illustrations.items() if one.fit}:
        figures["predictions"] = predictions(shown)
    figures |= {
        f"stream {name}": played(one.excerpt) for name, one in illustrations.items() if one.excerpt
    }
    for name, history in (report.refinements or {}).items():
        figures[f"refining {name}"] = refinement_figure(history, bool(report.classes))
    return figures | {f"inside {name}": device_activity(one) for name, one in illustrations.items()}


def study_page(report: RunReport, illustrations: dict[str, Illustration], figures: Drawings) -> str:
    typical = _typical_rows(report, headline_metric(report))
    return render(
        "study.html",
        figures,
        report=report,
        verdicts=_verdicts(report),
        short=_short_table(report),
        remarks=_remarks(report),
        setting=" ".join(_setting(report)),
        statistics=_statistics(report),
        costs=cost_table(report) if report.networks else None,
        summary=summary_table(report),
        losses=loss_table(report.comparisons),
        typical=typical,
        errors=error_table(typical),
        by_class=(class_table if report.classes else output_table)(typical),
        by_record=_record_table(typical, _metrics(report)),
        devices={
            name: {"label": one.label, "facts": _facts_table(report.networks[name])}
            for name, one in illustrations.items()
        },
        tuning=_tuning_table(report.tuning) if report.tuning else None,
    )


def _verdicts(report: RunReport) -> list[str]:
    software, refined = software_rows(report.results), report.refinements or {}
    return [
        *(device_line(one, one.substrate in refined) for one in report.verdicts or ()),
        reservoir_line(software["ESN"], software["bare input"], report.reservoirs_lead),
        *(line for name in refined for line in budget_line(name, refined[name], _watts(report))),
    ]


def _watts(report: RunReport) -> float | None:
    return cast(dict, (report.config or {}).get("transfer", {})).get("power")


def _short_table(report: RunReport) -> list[TextTable]:
    if not report.verdicts:
        return [summary_table(report)]
    return [verdict_table(report.verdicts, software_rows(report.results))]


def _remarks(report: RunReport) -> list[str]:
    compared = report.comparisons or []
    return [
        *(line for one in report.verdicts or () for line in control_sentences(one, compared)),
        *_detection_sentences(report),
        *_corner_sentences(report),
        *cost_sentences(report),
        *verification_sentences(report),
    ]


def _setting(report: RunReport) -> list[str]:
    return [data_sentence(report), *host_sentences(report)]


def _statistics(report: RunReport) -> list[str]:
    esn, metric = software_rows(report.results)["ESN"], headline_metric(report)
    own = bracketed(metric_of(esn, metric), *getattr(esn, f"{metric}_interval") or (None, None))
    return [
        *loop_sentences(report),
        f"The {report.teacher} has {metric_title(metric)} {own}.",
        *(refinement_sentence(*one) for one in (report.refinements or {}).items()),
    ]


def _detection_sentences(report: RunReport) -> list[str]:
    if not (esn := software_rows(report.results)["ESN"]).detection:
        return []
    if not report.data.is_stream:
        return [f"The host's detector {detection_sentence(esn, 'beats')} Each score counts that."]
    sentences = [f"The ESN {detection_sentence(esn, report.data.events)}"]
    for row in _typical_rows(report, headline_metric(report)).values():
        if row.substrate in report.networks:
            who = "nominal device" if row.chip is None else "median chip"
            words = detection_sentence(row, report.data.events)
            sentences.append(
                f"With its {row.readout} readout, the {who} of {row.substrate} {words}"
            )
    return sentences


def _corner_sentences(report: RunReport) -> list[str]:
    metric, sentences = headline_metric(report), []
    for name in report.networks:
        rows = [row for row in report.results if row.substrate == name and row.corner]
        held = [row.readout for row in rows]
        readout, scores = "robust" if "robust" in held else next(iter(held), ""), defaultdict(list)
        for row in rows:
            if row.readout == readout and (score := metric_of(row, metric)) is not None:
                scores[row.corner].append(score)
        if parts := [f"{median(own):.3f} in {corner}" for corner, own in scores.items()]:
            sentences.append(
                f"By corner, with {readout} readouts, the median chip of {name} has "
                f"{metric_title(metric)} {listed(parts)}."
            )
    return sentences


def _metrics(report: RunReport) -> list[str]:
    """The headline's first. Heartbeats add their two abnormal classes."""
    if not report.classes:
        return [*further_metrics(report.results[0]), headline_metric(report)]
    beats = [f"{name}.f1" for name in "VS" if name in report.classes and "N" in report.classes]
    return list(dict.fromkeys([headline_metric(report), *(beats or metrics(report.classes, []))]))


def _typical_rows(report: RunReport, metric: str) -> dict[str, Row]:
    """The software rows, and each device's median chip with its best-suited readout."""
    software = software_rows(report.results)
    typical = {"bare input": software["bare input"], **software}
    for name in report.networks:
        mine = [row for row in report.results if row.substrate == name]
        chips = [
            row for row in mine if row.readout == mine[-1].readout and row.chip is not None
        ] or mine[:1]
        row = sorted(chips, key=lambda row: merit_of(row, metric))[(len(chips) - 1) // 2]
        where = "nominal" if row.chip is None else f"chip {row.chip}"
        typical[f"{name}, {where}, {row.readout}"] = row
    return typical


def _record_table(rows: dict[str, Row], shown: list[str]) -> TextTable | None:
    records = {title: row.records for title, row in rows.items() if row.records}
    if not records:
        return None
    shown = [metric for metric in shown if "." in metric] or shown[:1]
    rows = {title: row for title, row in rows.items() if title != "ESN, its own readout"}
    counted = [metric.rpartition(".")[0] for metric in shown if "." in metric]
    if rows["ESN"].detection:
        shown, rows = [*DETECTION, *shown], {t: row for t, row in rows.items() if t != "bare input"}
    pairs = [(title, metric) for metric in shown for title in rows]
    return TextTable(
        [
            "record",
            "annotated" if rows["ESN"].detection else "trials",
            *counted,
            *(f"{metric_title(m)}: {t.split(', ')[0]}" for t, m in pairs),
        ],
        [
            [
                record,
                str(scores.n_test),
                *(str(scores.classes[name].support) for name in counted),
                *(number(metric_of(records[t][record], m), 2 + (m in DETECTION)) for t, m in pairs),
            ]
            for record, scores in records["ESN"].items()
        ],
        caption="A dash marks a score that the record leaves undefined, as by lacking the class.",
    )


def _facts_table(facts: dict[str, float]) -> TextTable:
    return TextTable(
        ["the network", ""],
        [
            [key.replace("_", " "), f"{value:.3g}" if isinstance(value, float) else str(value)]
            for key, value in facts.items()
            if key != "state_fidelity"
        ],
    )


def _tuning_table(tried: list[ScoredSettings]) -> TextTable:
    return TextTable(
        [
            *(key.partition(".")[2].replace("_", " ") for key in tried[0].settings),
            metric_title(tried[0].metric),
        ],
        [
            [
                *(f"{value:g}" for value in candidate.settings.values()),
                number(metric_of(candidate, candidate.metric)),
            ]
            for candidate in sorted(tried, key=lambda candidate: -candidate.merit)
        ],
        text_columns=0,
        caption="Cross-validated on the training set alone. The first line was used.",
    )
