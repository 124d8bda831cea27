"""A close look at one chip on test trials: its fidelity, and what the report's figures show."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from neuro_rc.data.dataset import Dataset
from neuro_rc.evaluation.designs import transfer_sample
from neuro_rc.evaluation.fidelity import UnitTraces
from neuro_rc.evaluation.task import Task
from neuro_rc.pipeline.pipeline import Pipeline
from neuro_rc.pipeline.teachers import unrelated
from neuro_rc.pipeline.variants import ensemble_scores
from transfer import Reduction
from transfer.core.substrate import Engine

_LONGEST_TRIAL = 512
_COMPARED_STEPS = 1 << 13
_SHOWN_STEPS = 256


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
    options = task.config.transfer.unrefined()
    other = replace(pipeline, teacher=unrelated(pipeline.teacher, task.seed)).transferred(
        pipeline.network.profile, transfer_sample(pipeline, task.splits[-1]), options
    )
    return illustrated(replace(other, teacher=pipeline.teacher), task, chip, engine)[0]


def _fit(pipeline: Pipeline, test: Dataset, chip: int | None, engine: Engine) -> Fit:
    held = [*pipeline.readouts_for(chip)]
    kind, some = held[0 if chip is None else -1], test[: 1 if test.per_step else _LONGEST_TRIAL]
    trials = some.sequences.first_steps(_LONGEST_TRIAL) if test.per_step else some.sequences
    alone = {"": [pipeline.with_readout(chip, kind)]}
    (outputs,) = ensemble_scores(alone, trials, None, chip, engine).values()
    wanted = np.asarray(some.targets).reshape(-1, outputs.shape[1])[: len(outputs), 0]
    found = np.where(np.isnan(wanted), np.nan, outputs[:, 0])
    return Fit(kind, trials.dt if test.per_step else None, wanted, found)
