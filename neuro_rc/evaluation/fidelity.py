"""Whether each of a device's units follows the teacher's unit that it stands for."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from neuro_rc.data.dataset import Dataset
from neuro_rc.evaluation.designs import transfer_sample
from neuro_rc.evaluation.task import Task
from neuro_rc.pipeline.pipeline import Pipeline
from neuro_rc.pipeline.teachers import AnyTeacher, unrelated
from neuro_rc.pipeline.variants import ensemble_scores
from transfer import Network, Reduction, Sequences, Substrate
from transfer.core.substrate import Engine

_LONGEST_TRIAL = 512
_COMPARED_STEPS = 1 << 13
_SHOWN_STEPS = 256
_SPIKE_SMOOTHING = 8.0  # steps, for a teacher that spikes itself


@dataclass(frozen=True, eq=False)
class UnitTraces:
    """Rows are time steps. Each column of `device` stands for that column of `teacher`."""

    teacher: NDArray[np.floating]
    device: NDArray[np.floating]

    @classmethod
    def of(
        cls, teacher: AnyTeacher, device: Substrate, network: Network | None, trials: Sequences
    ) -> "UnitTraces":
        """Spike trains are filtered by the teacher's leak, as the slow synapses filter them."""
        leak = getattr(teacher, "leak", None)
        steps = _SPIKE_SMOOTHING if leak is None else -1 / np.log(max(1 - leak, 1e-9))

        def states(substrate: Substrate) -> NDArray[np.floating]:
            spikes = substrate.spike_interval or leak is None
            read = Reduction(1, smoothing=float(steps) if spikes else 0.0)
            traces = substrate.run(trials, read, traces=True, warn=False).traces
            return np.asarray(traces)[trials.valid]

        units = slice(None) if network is None else network.teacher_units(teacher.n_units)
        return cls(states(teacher)[:, units], states(device))

    @property
    def fidelity(self) -> float:
        """The mean squared correlation within the pairs, beyond that among all units.

        Any reservoir follows its input, so its units correlate with any other's. That level counts
        as 0, and a perfect copy as 1. Nothing is fitted, so no decoder can make up for the device.
        """
        teacher, device = map(_standardised, (self.teacher, self.device))
        shared = (teacher.T @ device / len(teacher)) ** 2
        paired, chance = np.diag(shared).mean(), shared.mean()
        return float((paired - chance) / (1 - chance)) if chance < 1 - 1e-9 else 0.0

    def matched(self, steps: int) -> "UnitTraces":
        """The first `steps`, with each of the device's units in the scale and sign of its pair."""
        teacher, device = map(_standardised, (self.teacher, self.device))
        scale = np.sign((teacher * device).sum(axis=0)) * self.teacher.std(axis=0)
        return UnitTraces(
            self.teacher[:steps].copy(), device[:steps] * scale + self.teacher.mean(0)
        )


class Fit(NamedTuple):
    """A regression's first output: along one trial, or if there is no `dt`, of many."""

    readout: str
    dt: float | None
    wanted: NDArray[np.float64]
    found: NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Illustration:
    """One trial as a device saw it, for the report's figures."""

    label: str
    dt: float
    traces: UnitTraces
    spikes: NDArray[np.float64] | None
    """Rows of (device time, neuron)."""
    fit: Fit | None = None


def illustrated(
    pipeline: Pipeline, task: Task, chip: int | None, engine: Engine
) -> tuple[float, Illustration]:
    """A chip's unit fidelity on test trials, of which one of the last class is shown."""
    assert pipeline.teacher is not None
    test, device = task.splits[-1].test, pipeline.substrate(pipeline.chip(chip), engine)
    shown = 0 if test.per_step else int(test.class_indices(task.classes).argmax())
    count = _COMPARED_STEPS // min(test.sequences.values.shape[1], _LONGEST_TRIAL)
    others = np.random.default_rng(task.seed).permutation(len(test))[:count]
    trials = pipeline.scaled(test.sequences[np.r_[shown, others]]).first_steps(_LONGEST_TRIAL)
    traces = UnitTraces.of(pipeline.teacher, device, pipeline.network, trials)
    trial, spikes = trials[:1].first_steps(_SHOWN_STEPS), None
    if device.spike_interval:
        spikes = np.vstack(device.run(trial, Reduction(1), spikes=True, warn=False).spikes or [])
    fit = _fit(pipeline, test, chip, engine) if task.form.regression and pipeline.readouts else None
    matched = traces.matched(trial.lengths[0])
    return traces.fidelity, Illustration(str(test.labels[shown]), trial.dt, matched, spikes, fit)


def unrelated_fidelity(pipeline: Pipeline, task: Task, chip: int | None, engine: Engine) -> float:
    """The control: how well the transfer of another ESN of the same kind follows this teacher."""
    assert pipeline.teacher is not None
    assert pipeline.network is not None
    other = replace(pipeline, teacher=unrelated(pipeline.teacher, task.seed)).transferred(
        pipeline.network.profile, transfer_sample(pipeline, task.splits[-1]), task.config.transfer
    )
    return illustrated(replace(other, teacher=pipeline.teacher), task, chip, engine)[0]


def _fit(pipeline: Pipeline, test: Dataset, chip: int | None, engine: Engine) -> Fit:
    kind, some = (
        "frozen" if chip is None else "refit",
        test[: 1 if test.per_step else _LONGEST_TRIAL],
    )
    trials = some.sequences.first_steps(_LONGEST_TRIAL) if test.per_step else some.sequences
    alone = {"": [pipeline.with_readout(chip, kind)]}
    (outputs,) = ensemble_scores(alone, trials, None, chip, engine).values()
    wanted = np.asarray(some.targets).reshape(-1, outputs.shape[1])[: len(outputs), 0]
    found = np.where(np.isnan(wanted), np.nan, outputs[:, 0])
    return Fit(kind, trials.dt if test.per_step else None, wanted, found)


def _standardised(states: NDArray[np.floating]) -> NDArray[np.float64]:
    centred = states - states.mean(axis=0, dtype=np.float64)
    deviation = centred.std(axis=0)
    return centred / np.where(deviation > 1e-12, deviation, np.inf)
