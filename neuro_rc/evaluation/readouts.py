"""The four readouts of a device, from the least that is asked of each chip to the most."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from typing import get_args

import numpy as np
from numpy.typing import NDArray

from hw_profiles import Chip, InputError
from neuro_rc.core.progress import track
from neuro_rc.evaluation.designs import TrainedDesign, check_health
from neuro_rc.evaluation.task import Task, TaskSplit
from neuro_rc.pipeline.pipeline import Pipeline, ReadoutKind
from neuro_rc.pipeline.readout import FOLDS, Classifier, Features, PatientReadouts, Readout
from neuro_rc.pipeline.trainers import Trainer, gathered, spanned
from neuro_rc.pipeline.variants import labelled_readouts
from transfer.core.lanes import LANES
from transfer.core.substrate import Engine
from transfer.core.threads import map_in_threads, thread_count

READOUT_KINDS: tuple[ReadoutKind, ...] = get_args(ReadoutKind)

_SHARED = ("frozen", "robust")
_FEWEST_VIRTUAL_CHIPS = 128


def with_readouts(
    device: TrainedDesign,
    task: Task,
    chip: int | None = None,
    engine: Engine = "fast",
    kinds: Collection[ReadoutKind] = READOUT_KINDS,
) -> TrainedDesign:
    """Train those of `kinds` that it lacks. The nominal device has the shared two alone."""
    size = task.config.batch_size

    def completed(number: int) -> Pipeline:
        pipeline, split = device.pipelines[number], task.splits[number]
        owners = {
            kind: None if kind in _SHARED else chip for kind in READOUT_KINDS if kind in kinds
        }
        readouts = dict(pipeline.readouts)
        missing = [
            k
            for k, owner in owners.items()
            if (owner, k) not in readouts and (k in _SHARED or chip is not None)
        ]
        if missing:
            check_health(pipeline, split, chip)
        for kind in missing:
            substrate = pipeline.substrate(pipeline.chip(owners[kind]), engine)
            if kind == "robust":
                readout = fit_robust(pipeline, device.trainer, split, size)
            elif kind == "calibrated":
                calibration = device.calibrations[number]
                chunks = pipeline.features(split.train, substrate, size, calibration.trials)
                patients = split.targets.patients[calibration.trials]
                readout = calibrated(readouts[None, "robust"], chunks, calibration.scores, patients)
            else:
                (readout,) = labelled_readouts(
                    pipeline, substrate, [device.trainer], split.train, split.targets, size
                ).values()
            readouts[owners[kind], kind] = readout
        return replace(pipeline, readouts=readouts)

    return device.with_pipelines(map(completed, range(len(task.splits))))


def fit_robust(
    pipeline: Pipeline, trainer: Trainer, split: TaskSplit, batch_size: int
) -> Classifier:
    """Train with labels while the chip changes every few trials, to lean on what all chips share.

    A virtual chip gets one trial, or one stretch of a stream, for each lane of the fast engine.
    Virtual chips are a design step, like the transfer, so they always run on that engine.
    """
    stretch, rng = (
        pipeline.representation.stretches(split.train),
        np.random.default_rng(pipeline.seed),
    )
    members = np.split(np.arange(len(stretch)), np.flatnonzero(np.diff(stretch)) + 1)
    passes = -(-_FEWEST_VIRTUAL_CHIPS * LANES // len(members))
    order = np.concatenate([rng.permutation(len(members)) for _ in range(passes)])
    shares = [
        np.concatenate([members[k] for k in order[first : first + LANES]])
        for first in range(0, len(order), LANES)
    ]

    def features_on(number: int) -> Features:
        device = pipeline.substrate(Chip(number, pipeline.seed, virtual=True))
        return pipeline.read(split.train[shares[number]], device)

    def chunks() -> Iterator[Features]:
        at_once = max(batch_size // len(shares[0]), thread_count())
        for first in track(range(0, len(shares), at_once), "  virtual chips"):
            yield np.concatenate(
                map_in_threads(features_on, range(len(shares))[first : first + at_once])
            )

    return trainer.fit_chunks(
        chunks(), split.targets[np.concatenate(shares)], pipeline.seed % 2**32
    )


def calibrated(
    robust: Classifier,
    chunks: Iterable[Features],
    wanted: NDArray[np.float64],
    patients: NDArray[np.str_],
) -> Classifier:
    """Correct `robust` until this chip's scores match the teacher's. No label is used."""
    # Calibration concerns the chip, not the patients, so its folds need not follow them.
    folds = np.arange(len(wanted)) % FOLDS
    if isinstance(robust, Readout):
        return robust.corrected((rows, wanted[span], folds[span]) for span, rows in spanned(chunks))
    if not isinstance(robust, PatientReadouts):
        raise InputError("only a linear readout can be calibrated")
    features = gathered(chunks, len(wanted))

    def corrected(readout: Readout, among: NDArray[np.bool_]) -> Readout:
        return readout.corrected([(features[among], wanted[among], folds[among])])

    own = {name: corrected(r, patients == name) for name, r in robust.by_patient.items()}
    return PatientReadouts(corrected(robust.general, np.ones(len(wanted), bool)), own)
