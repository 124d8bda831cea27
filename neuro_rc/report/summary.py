"""Condensing a report's rows over chips."""

from collections import defaultdict

import numpy as np

from neuro_rc.metrics.rows import (
    Row,
    main_metric,
    metric_of,
    metrics,
    metrics_of,
)
from neuro_rc.report.schema import Spread, SummaryEntry, TaskReport
from neuro_rc.report.wording import (
    score_text,
)

_SHOWN_CLASSES = 2


def shown_metrics(classes: list[str], further: tuple[str, ...] = ()) -> list[str]:
    """Normal beats are so many that their F1 only repeats the accuracy.

    Further metrics take the place of the accuracy, or of R^2.
    """
    telling = [name for name in classes if name != "N" or "V" not in classes]
    shown = metrics(telling, ["f1"] if len(telling) <= _SHOWN_CLASSES else [], further)
    return [metric for metric in shown if not further or metric not in ("accuracy", "r2")]


def summarise(rows: list[Row]) -> list[SummaryEntry]:
    """For each substrate and readout: the nominal device, then the median and range over chips."""
    groups = defaultdict(list)
    for row in rows:
        groups[row.substrate, row.chip is not None, row.readout].append(row)
    return [
        SummaryEntry(
            substrate=substrate,
            readout=readout,
            chips=len(members) if on_chips else None,
            scores={
                metric: spread_of([metric_of(row, metric) for row in members])
                for metric in metrics_of(members[0], ["f1"])
            },
        )
        for (substrate, on_chips, readout), members in groups.items()
    ]


def spread_of(values: list[float | None]) -> Spread | None:
    known = [value for value in values if value is not None]
    if not known:
        return None
    return Spread(median=float(np.median(known)), min=min(known), max=max(known))


def spread_text(spread: Spread | None) -> str:
    if spread is None:
        return "-"
    low, high = map(score_text, (spread.min, spread.max))
    span = f" ({low}{' to ' if spread.min < 0 else '-'}{high})" if low != high else ""
    return f"{score_text(spread.median)}{span}"


def software_rows(rows: list[Row]) -> dict[str, Row]:
    """By their titles: the ESN with the study's readout, the bare input, and any inherited row."""
    titles = {
        ("esn", "refit"): "ESN",
        ("input", "refit"): "bare input",
        ("esn", "inherited"): "ESN, its own readout",
        ("teacher", "inherited"): "given model",
    }
    found = {(row.substrate, row.readout): row for row in rows}
    return {title: found[key] for key, title in titles.items() if key in found}


def headline_metric(report: TaskReport) -> str:
    return main_metric(report.results[0])
