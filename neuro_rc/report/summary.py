"""Condensing a report's rows over chips, and putting the answer in words."""

from collections import defaultdict

import numpy as np

from neuro_rc.evaluation.rows import Row, main_metric, metric_of, metric_title, metrics, sign_of
from neuro_rc.report.schema import RunReport, Spread, SummaryEntry, TaskReport

_SHOWN_CLASSES = 2
_NOTABLE_FALL = 0.005
_WIDE_GAP = 0.03


def shown_metrics(classes: list[str]) -> list[str]:
    """Normal beats are so many that their F1 only repeats the accuracy."""
    telling = [name for name in classes if name != "N" or "V" not in classes]
    return metrics(telling, ["f1"] if len(telling) <= _SHOWN_CLASSES else [])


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
    low, high = (f"{end:.3f}" for end in (spread.min, spread.max))
    span = f" ({low}{' to ' if spread.min < 0 else '-'}{high})" if low != high else ""
    return f"{spread.median:.3f}{span}"


def software_rows(rows: list[Row]) -> dict[str, Row]:
    """By their titles: the ESN with the study's readout, the bare input, and any inherited row."""
    titles = {
        ("esn", "refit"): "ESN",
        ("input", "refit"): "bare input",
        ("esn", "inherited"): "ESN, its own readout",
    }
    found = {(row.substrate, row.readout): row for row in rows}
    return {title: found[key] for key, title in titles.items() if key in found}


def headline_metric(report: TaskReport) -> str:
    return main_metric(report.results[0])


def answer(report: RunReport) -> list[str]:
    """What the ESN scores, what each device loses of it, and how its controls do."""
    metric, software = headline_metric(report), software_rows(report.results)
    esn, bare, *own = (metric_of(row, metric) for row in software.values())
    if esn is None or bare is None:
        return ["The test targets never vary, so there is no score to compare."]
    sentences = [
        f"The {report.teacher} reaches {metric_title(metric)} {esn:.3f}, against {bare:.3f} "
        "for a linear readout on the bare input."
    ]
    for value in own:
        sentences[0] += f" Its own readout, applied to {report.inherited_from}, gives {value:.3f}."
    for name in report.networks:
        entries = [entry for entry in report.summary if entry.substrate == name]
        spreads = {(bool(e.chips), e.readout): s for e in entries if (s := e.scores[metric])}
        parts = [
            device_sentence(name, spreads, esn, sign_of(metric)),
            _class_loss(
                software["ESN"], [e for e in entries if bool(e.chips) == bool(report.chips)]
            ),
            _controls(report.summary, name, metric),
            "" if name in (report.refinements or ()) else _advice(spreads, sign_of(metric)),
        ]
        sentences.append(" ".join(filter(None, parts)))
    return sentences


def device_sentence(
    name: str, spreads: dict[tuple[bool, str], Spread], software: float, sign: int = 1
) -> str:
    """`spreads` holds one metric's, by whether it is of chips, and by readout."""
    if (True, "refit") not in spreads:
        nominal = spreads[False, "frozen"].median
        return f"The nominal {name} device reaches {_against(nominal, software)}."

    def shared(kind: str) -> str:
        spread = spreads[True, kind]
        return f"{spread.median:.3f} (worst chip {spread.min if sign > 0 else spread.max:.3f})"

    inherited = (
        f"the teacher's, carried over, {shared('inherited')}, "
        if (True, "inherited") in spreads
        else ""
    )
    return (
        f"On {name}, the median chip reaches {_against(spreads[True, 'refit'].median, software)} "
        f"with a readout of its own. One robust readout for all chips gives {shared('robust')}, "
        f"{inherited}and the nominal device's gives {shared('frozen')}."
    )


def _advice(spreads: dict[tuple[bool, str], Spread], sign: int) -> str:
    shared, own = (spreads.get((True, kind)) for kind in ("robust", "refit"))
    if not shared or not own or sign * (own.median - shared.median) < _WIDE_GAP:
        return ""
    return "To bring the robust readout closer to a chip's own, run again with --refine."


def _class_loss(esn: Row, entries: list[SummaryEntry]) -> str:
    """The largest fall of a class's F1, from the ESN to the median chip, under any readout."""
    falls = [
        (own.f1 - spread.median, name, entry.readout, own.f1, spread.median)
        for name, own in esn.classes.items()
        for entry in entries
        if own.f1 is not None and (spread := entry.scores[f"{name}.f1"])
    ]
    if not falls:
        return ""
    fall, name, readout, before, after = max(falls)
    if fall < _NOTABLE_FALL:
        return f"No class loses as much as {_NOTABLE_FALL} of its F1."
    refit = "".join(f" ({f[-1]:.3f} with refit)" for f in falls if f[1:3] == (name, "refit"))
    return (
        f"The class that loses most is {name}: its F1 falls from {before:.3f} to {after:.3f} with "
        f"{readout} readouts{refit * (readout != 'refit')}."
    )


def _controls(summary: list[SummaryEntry], name: str, metric: str) -> str:
    found = {(entry.substrate, entry.readout): entry.scores[metric] for entry in summary}
    random, none = (
        " and ".join(
            f"{spread.median:.3f} {readout}"
            for readout in ("refit", "robust")
            if (spread := found.get((f"{name}/{control}", readout)))
        )
        for control in ("random", "no_recurrence")
    )
    return f"Random recurrence gives {random}; no recurrence, {none}." if random else ""


def _against(value: float, esn: float) -> str:
    return f"{value:.3f} ({value - esn:+z.3f})"
