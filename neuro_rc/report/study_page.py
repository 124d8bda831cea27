"""A study in the terminal, as figures, and as a page."""

from matplotlib.figure import Figure

from neuro_rc.evaluation.fidelity import Illustration
from neuro_rc.evaluation.rows import Row, main_metric, metric_of, metric_title
from neuro_rc.evaluation.tuning import Candidate
from neuro_rc.report.page import render
from neuro_rc.report.schema import RunReport
from neuro_rc.report.study_figures import chip_scores, device_activity
from neuro_rc.report.summary import answer
from neuro_rc.report.tables import Table, class_table, data_sentence, number, summary_table
from neuro_rc.report.terminal import Display


def study_display(report: RunReport) -> Display:
    return [data_sentence(report), summary_table(report), *answer(report)]


def study_figures(report: RunReport, illustrations: dict[str, Illustration]) -> dict[str, Figure]:
    bare, esn, *devices = report.results
    software = {"ESN": esn, "bare input": bare}
    chips = {"chips": chip_scores(devices, software, _metrics(report))} if devices else {}
    return chips | {f"inside {name}": device_activity(one) for name, one in illustrations.items()}


def study_page(
    report: RunReport, illustrations: dict[str, Illustration], figures: dict[str, Figure]
) -> str:
    typical = _typical_rows(report, main_metric(report.classes))
    return render(
        "study.html",
        figures,
        report=report,
        data=data_sentence(report),
        answer=answer(report),
        summary=summary_table(report),
        typical=typical,
        by_class=class_table(typical),
        by_record=_record_table(typical, _metrics(report)),
        devices={
            name: {"label": one.label, "facts": _facts_table(report.networks[name])}
            for name, one in illustrations.items()
        },
        tuning=_tuning_table(report.tuning) if report.tuning else None,
    )


def _metrics(report: RunReport) -> list[str]:
    return [main_metric(report.classes), "S.f1" if "S" in report.classes else "accuracy"]


def _typical_rows(report: RunReport, metric: str) -> dict[str, Row]:
    """The software rows, and each device's median chip with its own readout."""
    rows = report.results
    typical = {"bare input": rows[0], "ESN": rows[1]}
    for name in report.networks:
        mine = [row for row in rows if row.substrate == name]
        chips = [row for row in mine if row.readout == "refit"] or mine[:1]
        row = sorted(chips, key=lambda row: metric_of(row, metric) or 0)[(len(chips) - 1) // 2]
        where = "nominal" if row.chip is None else f"chip {row.chip}"
        typical[f"{name}, {where}, {row.readout}"] = row
    return typical


def _record_table(rows: dict[str, Row], metrics: list[str]) -> Table | None:
    records = {title: row.records for title, row in rows.items() if row.records}
    if not records:
        return None
    counted = [metric.rpartition(".")[0] for metric in metrics if "." in metric]
    pairs = [(title, metric) for metric in metrics for title in rows]
    return Table(
        [
            "record",
            "trials",
            *counted,
            *(f"{metric_title(m)}: {t.split(', ')[0]}" for t, m in pairs),
        ],
        [
            [
                record,
                str(scores.n_test),
                *(str(scores.classes[name].support) for name in counted),
                *(number(metric_of(records[t][record], m), 2) for t, m in pairs),
            ]
            for record, scores in records["ESN"].items()
        ],
        caption="A dash marks a class that the record lacks and that was never predicted in it.",
    )


def _facts_table(facts: dict[str, float]) -> Table:
    return Table(
        ["the network", ""],
        [
            [key.replace("_", " "), f"{value:.3g}" if isinstance(value, float) else str(value)]
            for key, value in facts.items()
        ],
    )


def _tuning_table(tried: list[Candidate]) -> Table:
    return Table(
        [*(key.partition(".")[2].replace("_", " ") for key in tried[0].settings), "macro F1"],
        [
            [
                *(f"{value:g}" for value in candidate.settings.values()),
                number(candidate.macro_f1),
            ]
            for candidate in sorted(tried, key=lambda candidate: -candidate.macro_f1)
        ],
        text_columns=0,
        caption="Cross-validated on the training set alone. The first line was used.",
    )
