"""Each device's verdict in a line, the table behind it, and whether a reservoir helps at all."""

import math
from collections.abc import Mapping, Sequence

from neuro_rc.metrics.comparisons import CONTROLS, Comparison
from neuro_rc.metrics.intervals import Difference
from neuro_rc.metrics.rows import Row, metric_of, metric_title
from neuro_rc.metrics.verdicts import LOOP_SHARE, TOLERANCE, DeviceVerdict, Remedy, judged_metric
from neuro_rc.report.grades import Grade, Graded
from neuro_rc.report.tables import TextTable
from neuro_rc.report.wording import (
    CONDITIONS,
    bracketed,
    capital,
    counted,
    direction,
    magnitude,
    score_text,
    would_decide,
)

_CONTROL_TITLES = dict(zip(CONTROLS, ("random recurrence", "no recurrence"), strict=True))
_GRADES: dict[str, Grade] = {"pass": "pass", "fail": "fail"}


def device_line(verdict: DeviceVerdict, is_refined: bool, teacher: str = "the ESN") -> Graded:
    """Does it work, what does it lose, what does each chip need, and what comes next?"""
    best, (grade, opening) = verdict.remedy, _opening(verdict, teacher)
    subject = "It then" if best.needs != "nothing" else "It"
    sentences = [
        opening,
        f"{_at_best(verdict) if grade == 'fail' and verdict.chips else subject} has "
        f"{_score(verdict.metric, best.mean)}, against {_figure(verdict.metric, verdict.teacher)} "
        f"for {teacher}, {_loss(best, verdict)}.",
        *["That is worse than no reservoir."]
        * bool(best.behind_input and not _is_useless(verdict)),
        *(_with_less(verdict) if verdict.chips and grade != "fail" else ()),
        f"Next: {_advice(verdict, is_refined)}",
    ]
    return Graded(" ".join(sentences), grade)


def _with_less(verdict: DeviceVerdict) -> list[str]:
    """What happens if the chips get less than they need."""
    best, less, how = verdict.remedy, verdict.least_remedy, ""
    if less is not best:
        how = capital(CONDITIONS[less.needs])
    elif (less := verdict.remedies[0]) is not best and less.outcome == "fail":
        how = "With a readout that ignores mismatch"
    remark = ", which may be enough" * (less.outcome == "likely")
    if less.behind_input and not best.behind_input:
        remark = ", which is worse than no reservoir"
    return [f"{how}, it has {_figure(verdict.metric, less.mean)}{remark}."] * bool(how)


def _opening(verdict: DeviceVerdict, teacher: str) -> tuple[Grade, str]:
    name, needs = verdict.substrate, verdict.needs
    how = f" {CONDITIONS[needs]}" if verdict.chips else " without mismatch"
    if _is_useless(verdict):
        return "fail", f"{name} does worse than no reservoir at all."
    if verdict.outcome == "fail":
        return "fail", f"{name} does not keep the score of {teacher}."
    if verdict.outcome != "pass":
        guess = "works" if verdict.outcome == "likely" else "loses too much"
        guess += ", even" * (verdict.outcome == "unlikely" and needs != "nothing") + how
        return "unsure", f"{name} probably {guess}, but this run is too small to be sure."
    if needs == "nothing" and verdict.chips:
        return "pass", f"{name} works, and one readout serves all its chips."
    return "pass if", f"{name} works{how}."


def _is_useless(verdict: DeviceVerdict) -> bool:
    margin = 0 if verdict.metric == "valid_steps" else TOLERANCE
    return all((one.behind_input or 0) > margin for one in verdict.remedies)


def _at_best(verdict: DeviceVerdict) -> str:
    condition = CONDITIONS[verdict.needs]
    return f"At best, {condition}, it" if verdict.remedies[1:] else f"{capital(condition)}, it"


def _figure(metric: str, value: float | None) -> str:
    return (
        "-" if value is None else f"{value:z.1f}" if metric == "valid_steps" else score_text(value)
    )


def _score(metric: str, value: float) -> str:
    text = _figure(metric, value)
    return f"{text} valid steps" if metric == "valid_steps" else f"{metric_title(metric)} {text}"


def _loss(remedy: Remedy, verdict: DeviceVerdict) -> str:
    low, high, least = remedy.loss.low, remedy.loss.high, remedy.least_loss or 0
    if remedy.outcome == "fail" and (low or 0) <= verdict.tolerance:
        who = "each chip that was scored" if verdict.chips > 1 else "the one chip that was scored"
        return f"and {who} loses more than {_rounded(least, -1)}"
    if low is None or high is None:
        return "with no interval to say how much of that is chance"
    if high <= 0:
        return "so it loses nothing"
    if low > 0 and remedy.outcome != "pass":
        return f"so it loses between {_rounded(low, -1)} and {_rounded(high, 1)}"
    return f"and loses less than {_rounded(high, 1)}" + ", if anything" * (low <= 0)


def _rounded(bound: float, way: int) -> str:
    """Outwards, so that the claim still holds."""
    digits = 0 if bound >= 10 else 2 if bound >= 0.01 or way > 0 else 3
    return f"{way * math.ceil(way * bound * 10**digits - 1e-9) / 10**digits:z.{digits}f}"


def _advice(verdict: DeviceVerdict, is_refined: bool) -> str:
    best, first = verdict.remedy, verdict.least_remedy
    if _is_useless(verdict) and verdict.outcome in ("pass", "likely"):
        return "the ESN is the weak part, so try --tune, or do without a reservoir."
    if not verdict.chips and verdict.outcome in ("pass", "likely"):
        return "give --chips 8, to see what mismatch costs."
    if verdict.outcome in ("likely", "unlikely") and not _is_useless(verdict):
        refining = " --refine may also cut the loss." * (not is_refined and best.loss.value > 0.01)
        return f"{would_decide([best.loss])}.{refining}"
    if verdict.outcome == "pass" and best is first:
        return "neuro-rc sweep finds the share of good chips, and cheaper designs."
    if verdict.outcome == "pass" and first.outcome == "likely":
        return f"{would_decide([first.loss])}."
    if not is_refined:
        aim = "one readout may serve all chips" if verdict.outcome == "pass" else "it may lose less"
        return f"--refine trains the network for the device, so that {aim}."
    if verdict.chips and verdict.remedies[-1].needs == "nothing":
        return "leave out --readout, to see whether calibrating or training each chip helps."
    return "neuro-rc sweep --causes shows which imperfection costs most."


def reservoir_line(teacher: Row, bare: Row, lead: Difference | None) -> Graded:
    """Whether the task needs a reservoir."""
    metric = judged_metric(teacher)
    ours, theirs = metric_of(teacher, metric), metric_of(bare, metric)
    if ours is None or theirs is None:
        return Graded("The test targets never vary, so there is no score to compare.")
    margin = (1 - LOOP_SHARE) * ours if teacher.loop_runs else TOLERANCE
    scores = (
        f"The ESN reaches {_score(metric, ours)}, against {_figure(metric, theirs)} for a readout "
        "on the bare input"
    )
    if lead is None or lead.low is None or lead.high is None:
        return Graded(f"{scores}. The test set is too small to say whether that is chance.")
    if lead.high < 0:
        finding = "The bare input does better than the reservoir"
    elif lead.low > 0:
        finding = "The reservoir helps" + " only a little" * (lead.high <= margin)
    elif lead.high <= margin:
        finding = "The bare input does as well as the reservoir"
    else:
        finding = "The bare input may do as well as the reservoir"
    advice = " A device then shows little; --tune looks for a better ESN." * (lead.value <= 0)
    return Graded(f"{finding}. {scores}.{advice}")


def control_sentences(verdict: DeviceVerdict, compared: Sequence[Comparison]) -> list[str]:
    """With the verdict's readout, as far as the controls have it; and of a class that suffers."""
    name, sentences = verdict.substrate, []
    own = [one for one in compared if one.substrate == name]
    for control, title in _CONTROL_TITLES.items():
        found = {one.readout: one for one in own if one.against == control}
        if one := found.get(verdict.readout) or next(reversed(found.values()), None):
            sentences.append(_against(title, one))
    return sentences + [
        f"On {name}, class {one.metric.rpartition('.')[0]} loses F1 "
        f"{bracketed(one.value, one.low, one.high)} with the {one.readout} readout."
        for one in own
        if "." in one.metric and one.readout == verdict.readout
    ]


def _against(control: str, one: Comparison) -> str:
    start = f"With the {one.readout} readout, {one.substrate}"
    if sign := direction(one.low, one.high):
        return (
            f"{start} does {'worse' if sign > 0 else 'better'} than its control with {control}, by "
            f"{metric_title(one.metric)} {magnitude(one)}."
        )
    return (
        f"{start} can't be told from its control with {control}. Its lead is "
        f"{bracketed(-one.value, one.high and -one.high, one.low and -one.low)}."
    )


def verdict_table(verdicts: Sequence[DeviceVerdict], software: Mapping[str, Row]) -> TextTable:
    metric, tolerance, chips = verdicts[0].metric, verdicts[0].tolerance, verdicts[0].chips
    lines = [
        [title, "", "", _figure(metric, metric_of(row, metric)), "", "", ""]
        for title, row in software.items()
    ]
    lines += [
        [
            verdict.substrate * (one is verdict.remedies[0]),
            one.needs,
            one.readout,
            *(_figure(metric, value) for value in (one.mean, one.worst)),
            bracketed(one.loss.value, one.loss.low, one.loss.high),
            Graded("", _GRADES.get(one.outcome, "unsure")),
        ]
        for verdict in verdicts
        for one in verdict.remedies
    ]
    titles = ["", "each chip needs", "readout", metric_title(metric), "worst chip", "loss", ""]
    kept = [k for k in range(len(titles)) if (chips or k != 1) and (chips > 1 or k != 4)]
    whose = f"means over {counted(chips, 'chip')}" if chips > 1 else "of one chip"
    return TextTable(
        [titles[k] for k in kept],
        [[line[k] for k in kept] for line in lines],
        2 + bool(chips),
        f"Scores are {whose if chips else 'of the nominal device'}. A device passes if the loss's "
        f"whole 95% interval, in brackets, is below {tolerance:.3g}. It fails if that interval is "
        f"above {tolerance:.3g}{', or if that of each single chip is' * bool(chips)}.",
    )
