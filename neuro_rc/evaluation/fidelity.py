"""How much of the teacher's state can be read, linearly, from a device."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from neuro_rc.evaluation.designs import transfer_sample
from neuro_rc.evaluation.task import Task, TaskSplit
from neuro_rc.pipeline.pipeline import Pipeline
from neuro_rc.pipeline.readout import FOLDS, Ridge
from neuro_rc.pipeline.teachers import AnyTeacher
from transfer import Reduction, Sequences, Substrate
from transfer.core.substrate import Engine

_LONGEST_TRIAL = 512
_DECODING_STEPS = 1 << 13
_SHOWN_STEPS = 256


@dataclass(frozen=True, eq=False)
class Decoding:
    """On unseen trials: rows are time steps, and columns the teacher's units."""

    teacher: NDArray[np.floating]
    decoded: NDArray[np.floating]

    @classmethod
    def of(
        cls, esn: AnyTeacher, device: Substrate, fitting: Sequences, unseen: Sequences
    ) -> "Decoding":
        ridge = Ridge()
        folds = np.arange(fitting.lengths.sum()) * FOLDS // fitting.lengths.sum()
        ridge.add(device.trace(fitting)[fitting.valid], esn.trace(fitting)[fitting.valid], 1, folds)
        decoded = ridge.solve().scores(device.trace(unseen)[unseen.valid])
        return cls(esn.trace(unseen)[unseen.valid], decoded)

    @property
    def fidelity(self) -> float:
        """The share of the teacher's state variance that the device explains."""
        error = ((self.teacher - self.decoded) ** 2).mean(axis=0).sum()
        return float(1 - error / (self.teacher.var(axis=0).sum() or 1.0))


@dataclass(frozen=True, eq=False)
class Illustration:
    """One trial as a device saw it, for the report's figures."""

    label: str
    dt: float
    decoding: Decoding
    spikes: NDArray[np.float64] | None
    """Rows of (device time, neuron)."""

    @classmethod
    def of(
        cls, device: Substrate, decoding: Decoding, trial: Sequences, label: str
    ) -> "Illustration":
        """`trial` is the first of those that `decoding` holds."""
        trial = trial.first_steps(_SHOWN_STEPS)
        spikes = None
        if device.spike_interval:
            run = device.run(trial, Reduction(1), spikes=True, warn=False)
            spikes = run.spikes[0] if run.spikes else None
        steps = slice(trial.lengths[0])
        shown = Decoding(decoding.teacher[steps].copy(), decoding.decoded[steps].copy())
        return cls(label, trial.dt, shown, spikes)


def two_samples(pipeline: Pipeline, split: TaskSplit) -> tuple[Sequences, Sequences]:
    """Training input to fit a decoder on, and other such input to score it on."""
    sample = pipeline.driving_input(transfer_sample(pipeline, split)).first_steps(_LONGEST_TRIAL)
    order = np.random.default_rng(pipeline.seed).permutation(len(sample))
    trials = min(_DECODING_STEPS // sample.values.shape[1], len(sample) // 2)
    return sample[order[:trials]], sample[order[trials : 2 * trials]]


def illustrated(
    pipeline: Pipeline, task: Task, chip: int | None, engine: Engine
) -> tuple[float, Illustration]:
    """A chip's state fidelity on test trials, of which one of the last class is shown."""
    assert pipeline.teacher is not None
    split, device = task.splits[-1], pipeline.substrate(pipeline.chip(chip), engine)
    fitting, _ = two_samples(pipeline, split)
    shown = int(split.test.class_indices(task.classes).argmax())
    others = np.random.default_rng(task.seed).permutation(len(split.test))[: len(fitting)]
    unseen = pipeline.scaled(split.test.sequences[np.r_[shown, others]]).first_steps(_LONGEST_TRIAL)
    decoding = Decoding.of(pipeline.teacher, device, fitting, unseen)
    return decoding.fidelity, Illustration.of(
        device, decoding, unseen[:1], str(split.test.labels[shown])
    )
