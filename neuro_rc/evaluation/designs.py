"""A design on a task: trained in software, and then transferred onto a device."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from hw_profiles import Profile
from neuro_rc.core.progress import track
from neuro_rc.data.dataset import spread_sample
from neuro_rc.evaluation.task import Task, TaskSplit
from neuro_rc.pipeline.pipeline import Pipeline
from neuro_rc.pipeline.readout import PatientReadouts
from neuro_rc.pipeline.representations import Binned
from neuro_rc.pipeline.trainers import Linear, Trainer
from neuro_rc.pipeline.variants import Design, Variant, ensemble_scores, train_variants
from transfer import Network, Reduction, Sequences

_SAMPLE_TRIALS, _HEALTH_TRIALS = 1024, 64


@dataclass(frozen=True, eq=False)
class Calibration:
    """Training trials for calibrating a chip, chosen by the teacher's predictions alone."""

    trials: NDArray[np.int64]
    scores: NDArray[np.float64]
    """The teacher's, which the chip is to match."""


@dataclass(frozen=True, eq=False)
class TrainedDesign:
    name: str
    """The `substrate` of its rows."""
    trainer: Trainer
    ensembles: list[list[Pipeline]]
    """One for each of the task's splits."""
    calibrations: list[Calibration] = field(default_factory=list)
    finished: bool = False
    """True of a design in software, whose one readout was trained with it."""

    @property
    def pipelines(self) -> list[Pipeline]:
        """Each ensemble's first member, which is the one that is transferred."""
        return [members[0] for members in self.ensembles]

    @property
    def network(self) -> Network:
        """The last split's."""
        network = self.pipelines[-1].network
        assert network is not None
        return network

    def with_pipelines(self, pipelines: Iterable[Pipeline], name: str | None = None) -> Self:
        """On a device, where an ensemble has one member."""
        return replace(
            self, name=name or self.name, ensembles=[[p] for p in pipelines], finished=False
        )


def bare_input(task: Task, standardize: bool) -> Variant:
    """The baseline sees every time step, or as many bins as make about a thousand features."""
    train = task.splits[0].train
    bins = min(int(np.median(train.lengths)), max(1, 1024 // train.n_channels))
    return Variant(
        "input", Design(Binned(bins), standardize=standardize), Linear.of(task.config.readout)
    )


def train_designs(
    variants: list[Variant], task: Task, title: str = "  splits"
) -> list[TrainedDesign]:
    trained = [
        train_variants(variants, split.train, split.targets, task.seed, task.config.batch_size)
        for split in track(task.splits, title)
    ]
    return [
        TrainedDesign(v.name, v.trainer, [one[v.name] for one in trained], finished=True)
        for v in variants
    ]


def as_teaching(design: TrainedDesign, task: Task) -> TrainedDesign:
    """With what its chips are calibrated on. A silent or saturated reservoir is warned of."""
    config, calibrations = task.config, []
    for pipeline, split in zip(design.pipelines, task.splits, strict=True):
        check_health(pipeline, split)
        patients = split.targets.patients
        (scores,) = ensemble_scores(
            {"": [pipeline]}, split.train, patients, batch_size=config.batch_size
        ).values()
        # Where each patient has a readout, each gets a sample.
        apart = isinstance(pipeline.readouts[None, "refit"], PatientReadouts)
        owners = patients if apart else np.zeros(len(patients))
        most = config.readout.calibration_trials
        pools = (np.flatnonzero(owners == owner) for owner in np.unique(owners))
        chosen = np.concatenate(
            [
                p[spread_sample(scores[p].argmax(axis=1), patients[p], most, task.seed)]
                for p in pools
            ]
        )
        calibrations.append(Calibration(chosen, scores[chosen]))
    return replace(design, calibrations=calibrations)


def transferred(
    teacher: TrainedDesign, task: Task, profile: Profile, recurrent: bool = True
) -> TrainedDesign:
    """The network for `profile`, with no readout yet."""
    pipelines = (
        pipeline.transferred(
            profile, transfer_sample(pipeline, split), task.config.transfer, recurrent
        )
        for pipeline, split in zip(teacher.pipelines, task.splits, strict=True)
    )
    return teacher.with_pipelines(pipelines, profile.name)


def transfer_sample(pipeline: Pipeline, split: TaskSplit, count: int = _SAMPLE_TRIALS) -> Sequences:
    """Training trials for designing a network. Streams stay whole."""
    if pipeline.representation.streams or not split.balanced:
        return split.train
    return split.train[split.targets.spread_sample(count, pipeline.seed)]


def check_health(pipeline: Pipeline, split: TaskSplit, chip: int | None = None) -> None:
    """Warn if the substrate is silent or saturated on this task's input."""
    driving = pipeline.driving_input(transfer_sample(pipeline, split, _HEALTH_TRIALS))
    pipeline.substrate(pipeline.chip(chip)).run(
        driving[:_HEALTH_TRIALS], Reduction(1), noise_seed=pipeline.seed
    )
