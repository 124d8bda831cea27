"""Whether a device keeps its teacher's score, and the least that each chip needs for that."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Literal

from neuro_rc.metrics.intervals import ERROR_RATE, Difference, Sample
from neuro_rc.metrics.rows import Row, main_metric, metric_of, sign_of
from transfer.core.record import TypedRecord

TOLERANCE = 0.03
"""A device passes if it loses no more of the headline score."""
LOOP_SHARE = 0.5
"""In closed loop, it must stay valid for this share of the teacher's steps."""
NEEDS = {
    "nothing": ("robust", "inherited", "frozen"),
    "calibration": ("calibrated",),
    "training": ("refit",),
}
"""What a chip can be asked for. The first of its readouts that was scored stands for each."""

Outcome = Literal["pass", "likely", "unlikely", "fail"]


class Remedy(TypedRecord):
    """How a device does if each chip gets what `needs` names."""

    needs: str
    readout: str
    mean: float
    worst: float
    """Both are of the chips' scores."""
    loss: Difference
    """Against the teacher. The counts to decide it concern the tolerance, and not 0."""
    outcome: str
    """pass or fail where an interval settles it, and otherwise likely or unlikely."""
    least_loss: float | None
    """Every scored chip loses so much, by its own interval."""
    behind_input: float | None = None
    """By so much at least it is worse than the bare input, if an interval shows that it is."""


class DeviceVerdict(TypedRecord):
    substrate: str
    metric: str
    teacher: float
    """Its score."""
    tolerance: float
    chips: int
    needs: str
    readout: str
    outcome: str
    """These three are of the least demanding of the remedies that do best."""
    remedies: list[Remedy]
    """The frozen readout comes first, to show what mismatch does if it is ignored."""

    @property
    def remedy(self) -> Remedy:
        return next(one for one in self.remedies if one.readout == self.readout)

    @property
    def least_remedy(self) -> Remedy:
        """The best of those that ask the least."""
        return _best([one for one in self.remedies if one.needs == self.remedies[0].needs])


def judged_metric(teacher: Row) -> str:
    return "valid_steps" if teacher.loop_runs else main_metric(teacher)


def judged_readouts(scored: Collection[str]) -> dict[str, str]:
    """For each need that one of the `scored` readouts stands for: which."""
    held = {needs: [kind for kind in own if kind in scored] for needs, own in NEEDS.items()}
    return {needs: own[0] for needs, own in held.items() if own}


def reservoirs_lead(teacher: Row, bare: Row) -> Difference | None:
    """Over the bare input."""
    metric = judged_metric(teacher)
    ours, theirs = (Sample.of([row], [metric]).get(metric) for row in (teacher, bare))
    return ours.lead_over(theirs).difference() if ours and theirs else None


def judge_devices(
    teacher: Row, bare: Row | None, rows: Sequence[Row], names: Sequence[str]
) -> list[DeviceVerdict]:
    """On its chips, or on the nominal device if there are none."""
    metric, verdicts = judged_metric(teacher), []
    if (score := metric_of(teacher, metric)) is None:
        return []
    tolerance = (1 - LOOP_SHARE) * score if teacher.loop_runs else TOLERANCE
    rivals = {"teacher": teacher} | ({"input": bare} if bare else {})
    samples = {name: Sample.of([row], [metric])[metric] for name, row in rivals.items()}
    for name in names:
        own = [row for row in rows if row.substrate == name]
        own = [row for row in own if row.chip is not None] or own
        judged = judged_readouts({row.readout for row in own}).items()
        remedies = [
            _remedy(needs, kind, sample, samples, tolerance)
            for kind, needs in ({"frozen": "nothing"} | {k: n for n, k in judged}).items()
            if (mine := [row for row in own if row.readout == kind])
            for sample in Sample.of(mine, [metric]).values()
        ]
        if remedies:
            best = _best(remedies)
            verdicts.append(
                DeviceVerdict(
                    substrate=name, metric=metric, teacher=score, tolerance=tolerance,
                    chips=len({row.chip for row in own} - {None}), needs=best.needs,
                    readout=best.readout, outcome=best.outcome, remedies=remedies,
                )
            )  # fmt: skip
    return verdicts


def _best(remedies: list[Remedy]) -> Remedy:
    """If none is even likely, the one that comes nearest."""
    if hopeful := [one for one in remedies if one.outcome in ("pass", "likely")]:
        order = [kind for kinds in NEEDS.values() for kind in kinds]
        return min(hopeful, key=lambda one: (one.outcome != "pass", order.index(one.readout)))
    return min(remedies, key=lambda one: (one.outcome == "fail", one.loss.value))


def _remedy(
    needs: str, readout: str, own: Sample, rivals: Mapping[str, Sample], tolerance: float
) -> Remedy:
    lead = rivals["teacher"].lead_over(own)
    loss, least = lead.interval(), lead.least_on_each_chip()
    outcome: Outcome = "likely" if loss.value <= tolerance else "unlikely"
    if loss.high is not None and loss.high <= tolerance:
        outcome = "pass"
    elif _at_least(lead) > tolerance:
        outcome = "fail"
    else:
        beyond = replace(lead, jackknife=lead.jackknife - tolerance)
        loss = loss.updated(**beyond.to_decide(ERROR_RATE))
    behind = _at_least(rivals["input"].lead_over(own)) if "input" in rivals else 0
    return Remedy(
        needs=needs,
        readout=readout,
        mean=float(own.values.mean()),
        worst=float(own.values.min() if sign_of(own.metric) > 0 else own.values.max()),
        loss=loss,
        outcome=outcome,
        least_loss=least,
        behind_input=behind if behind > 0 else None,
    )


def _at_least(lead: Sample) -> float:
    """A few chips leave their mean's interval wide, even if each of them is plainly far behind."""
    return max(lead.interval().low or 0, lead.least_on_each_chip() or 0)
