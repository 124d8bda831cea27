"""Condensing a report's rows over chips, and putting the answer in words."""

from collections import defaultdict

import numpy as np

from neuro_rc.evaluation.rows import Row, main_metric, metric_of, metric_title, metrics
from neuro_rc.report.schema import RunReport, Spread, SummaryEntry

_SHOWN_CLASSES = 2


def shown_metrics(classes: list[str]) -> list[str]:
    """Normal beats are so many that their F1 only repeats the accuracy."""
    telling = [name for name in classes if name != "N" or "V" not in classes]
    return metrics(telling if len(telling) <= _SHOWN_CLASSES else [], ["f1"])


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
                for metric in metrics(members[0].classes, ["f1"])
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
    span = f" ({spread.min:.3f}-{spread.max:.3f})" if spread.min < spread.max else ""
    return f"{spread.median:.3f}{span}"


def answer(report: RunReport) -> list[str]:
    """What the ESN scores, and what each device loses of it: one sentence each."""
    metric = main_metric(report.classes)
    found = {
        (entry.substrate, entry.readout, bool(entry.chips)): {
            k: v for k, v in entry.scores.items() if v
        }
        for entry in report.summary
    }
    if any(metric not in scores for scores in found.values()):
        metric = "accuracy"
    esn, bare = (found[name, "refit", False][metric].median for name in ("esn", "input"))
    sentences = [
        f"The {report.teacher} reaches {metric_title(metric)} {esn:.3f}, against {bare:.3f} "
        "for a linear readout on the bare input."
    ]
    if metric != "macro_f1":
        ours, theirs = (found[name, "refit", False]["macro_f1"].median for name in ("esn", "input"))
        sentences[0] += f" Over all classes, macro F1 is {ours:.3f} against {theirs:.3f}."
    for name in report.networks:
        own = {(key[2], key[1]): scores[metric] for key, scores in found.items() if key[0] == name}
        sentences.append(device_sentence(name, own, esn))
    return sentences


def device_sentence(name: str, spreads: dict[tuple[bool, str], Spread], software: float) -> str:
    """`spreads` holds one metric's, by whether it is of chips, and by readout."""
    if (True, "refit") not in spreads:
        nominal = spreads[False, "frozen"].median
        return f"The nominal {name} device reaches {_against(nominal, software)}."
    refit, robust, frozen = (spreads[True, kind] for kind in ("refit", "robust", "frozen"))
    return (
        f"On {name}, the median chip reaches {_against(refit.median, software)} with a readout "
        f"of its own. One robust readout for all chips gives {robust.median:.3f} (worst "
        f"chip {robust.min:.3f}), and the nominal device's gives {frozen.median:.3f} "
        f"(worst chip {frozen.min:.3f})."
    )


def _against(value: float, esn: float) -> str:
    return f"{value:.3f} ({value - esn:+.3f})"
