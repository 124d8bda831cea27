"""What a model remembers of its data: some training trials, and which side each trial was on."""

import hashlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hw_profiles import InputError
from hw_profiles.notes import warn
from neuro_rc.data.dataset import Dataset, patients_of
from neuro_rc.evaluation.task import TaskSplit
from neuro_rc.pipeline.pipeline import Pipeline
from neuro_rc.pipeline.scaler import Scaler
from neuro_rc.targets.form import TargetForm
from neuro_rc.targets.predictions import TrueRows
from transfer import Sequences

_EXAMPLE_VALUES = 1 << 20


@dataclass(frozen=True, eq=False)
class SavedTrials:
    """Some training trials, already scaled, with their class indices."""

    sequences: Sequences
    classes: NDArray[np.int64]
    folds: NDArray[np.int64] | None = None
    """For cross-validation by patient."""
    values: NDArray[np.float64] | None = None
    """Of a regression. See `Targets`."""

    def __post_init__(self) -> None:
        trials, steps, _ = self.sequences.values.shape
        if (
            self.classes.shape not in ((trials,), (trials, steps))
            or (self.folds is not None and self.folds.shape != (trials,))
            or (self.values is not None and self.values.shape[:-1] != self.classes.shape)
        ):
            raise InputError("examples: expected one class and one fold for each trial")

    @classmethod
    def of(cls, pipeline: Pipeline, split: TaskSplit, most: int) -> "SavedTrials | None":
        """From every class and patient. Of a stream, whole stretches."""
        count = min(most, _EXAMPLE_VALUES // split.train.values[0].size + 1)
        if not count:
            return None
        stretch = pipeline.representation.stretches(split.train)
        seeds = split.targets.spread_sample(
            max(count * (stretch[-1] + 1) // len(stretch), 1), pipeline.seed
        )
        chosen = np.flatnonzero(np.isin(stretch, stretch[seeds]))[:count]
        targets = split.targets[chosen]
        values = None if targets.values is None else np.nan_to_num(targets.values)
        return cls(pipeline.scaled(split.train[chosen]), targets.classes, targets.folds, values)

    def dataset(self, scaler: Scaler, classes: list[str], form: TargetForm) -> Dataset:
        """Unscaled again."""
        sequences = scaler.undo(self.sequences)
        answers = form.prediction.restored(TrueRows(self.classes, self.values), classes)
        if form.labels_trials:
            return Dataset(sequences, answers)
        blank = np.full(len(sequences), "")
        return Dataset(sequences, blank, targets=answers, per_step=form.per_step)


@dataclass(frozen=True, eq=False)
class SplitRecord:
    """Hashes of trials and of patients' names, so it gives away neither."""

    train_trials: NDArray[np.int64]
    test_trials: NDArray[np.int64]
    train_patients: NDArray[np.int64]
    """Without any who were tested on too."""

    def __post_init__(self) -> None:
        if any(ids.ndim != 1 or ids.dtype.kind != "i" for ids in vars(self).values()):
            raise InputError("split: expected lists of whole numbers")

    @classmethod
    def of(cls, split: TaskSplit, tested: bool = True) -> "SplitRecord":
        """`tested` is false if the model learnt from all the data."""
        test = split.test if tested else split.test[:0]
        patients = np.setdiff1d(split.targets.patients, ["", *patients_of(test)])
        train_trials, test_trials = (
            np.unique(s.content_ids()) for s in (split.uncut, test.sequences)
        )
        return cls(train_trials, test_trials, np.sort(_hashed(patients)))

    def held_out(self, sets: list[Dataset]) -> list[Dataset]:
        """The model's test set, if `sets` hold it. Otherwise what is new in the last of them."""
        ids = [data.sequences.content_ids() for data in sets]
        if len(self.test_trials) and np.isin(self.test_trials, np.concatenate(ids)).all():
            return [
                data[np.isin(own, self.test_trials)] for data, own in zip(sets, ids, strict=True)
            ]
        known_patient = np.isin(_hashed(patients_of(sets[-1])), self.train_patients)
        return [_without_training(sets[-1], np.isin(ids[-1], self.train_trials) | known_patient)]


def guessed_test_set(test: Dataset, pipeline: Pipeline, examples: SavedTrials | None) -> Dataset:
    """For a model without a `SplitRecord`. Its examples give away some of its training patients."""
    warn(
        "this model is from a release that didn't record its split, so the test set is a guess "
        "and may hold trials that it was trained on"
    )
    known = examples.sequences.content_ids() if examples else np.zeros(0)
    trained = np.isin(pipeline.scaled(test.sequences).content_ids(), known)
    if test.groups is not None:
        trained = np.isin(test.groups, test.groups[trained])
    return _without_training(test, trained)


def _without_training(data: Dataset, trained: NDArray[np.bool_]) -> Dataset:
    source = data.info.get("source", "data")
    if trained.all():
        raise InputError(
            f"{source}: the model was trained on all of these trials or on others of their groups; "
            "give its test data, or new data"
        )
    if trained.any():
        warn(
            f"{source}: {trained.sum()} of {len(data)} trials are left out, "
            "as the model was trained on them or on others of their groups"
        )
    return data[~trained]


def _hashed(names: NDArray[np.str_]) -> NDArray[np.int64]:
    unique, place = np.unique(names, return_inverse=True)
    digests = (hashlib.sha256(name.encode(errors="replace")).digest() for name in unique.tolist())
    return np.array([int.from_bytes(digest[:7]) for digest in digests], np.int64)[place]
