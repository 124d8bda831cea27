"""A classification task: what every design is trained and scored on."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from hw_profiles import InputError
from hw_profiles.notes import warn
from neuro_rc.core.config import Config
from neuro_rc.data.dataset import Dataset, Split
from neuro_rc.pipeline.trainers import Targets, targets_of
from transfer import Sequences

MAX_CLASSES = 100

_FEW_EXAMPLES = 5
_TEST_SALT = 1 << 59


@dataclass(frozen=True, eq=False)
class TaskSplit:
    train: Sequences
    targets: Targets
    classes: list[str]
    """Those that `targets` counts: the ones in this training set."""
    test: Dataset
    balanced: bool
    """Whether networks are designed on a class-balanced sample, or in the data's proportions."""


@dataclass(frozen=True, eq=False)
class Task:
    """Trials as the front end made them, with their targets, folds and split.

    Cross-validation has several splits, whose test trials are scored together.
    """

    splits: list[TaskSplit]
    classes: list[str]
    """Those that are trained on, and then any that only test trials have."""
    notes: list[str]
    """What will spoil the scores."""
    config: Config
    seed: int

    @classmethod
    def of(cls, splits: list[Split], config: Config, seed: int, published: bool = False) -> "Task":
        """A `published` protocol's name already says whether the two sides share patients.

        Its networks are designed on the data in its own proportions, as its readouts mostly are.
        """
        parts = [_prepared(split, seed, not published) for split in splits]
        counts = sum((Counter(split.train.counts()) for split in splits), Counter[str]())
        unseen = {name for split in splits for name in split.test.counts()} - set(counts)
        classes = sorted(counts, key=_natural_order) + sorted(unseen, key=_natural_order)
        if len(classes) > MAX_CLASSES:
            raise InputError(
                f"the labels name {len(classes)} classes, but the limit is {MAX_CLASSES}; "
                "are they measurements, not classes?"
            )
        notes = [
            f"class {name!r} is missing from training, so it is never predicted"
            for name in classes[len(counts) :]
        ]
        most = {name: max(s.train.counts().get(name, 0) for s in splits) for name in counts}
        notes += [
            f"class {name!r} has only {count} training trials, too few to learn it well"
            for name, count in most.items()
            if count < _FEW_EXAMPLES
        ]
        if not published and (shared := splits[0].shared_groups()):
            notes.append(
                f"{len(shared)} patients or records, such as {shared[0]}, are both trained on and "
                "tested on, so these scores are intra-patient"
            )
        return cls(parts, classes, notes, config, seed)

    def announced(self) -> "Task":
        """Having warned of its notes."""
        for note in self.notes:
            warn(note)
        return self


def _prepared(split: Split, seed: int, balanced: bool) -> TaskSplit:
    classes = sorted(split.train.counts(), key=_natural_order)
    if len(classes) < 2:
        raise InputError(
            f"every training trial is of class {classes[0]!r}; a classifier needs two classes"
        )
    train = split.train.sequences
    test = replace(split.test, sequences=_with_noise_of_their_own(split.test.sequences, train))
    return TaskSplit(train, targets_of(split.train, classes, seed), classes, test, balanced)


def _with_noise_of_their_own(test: Sequences, train: Sequences) -> Sequences:
    """Ids that were given, or that follow the times of beats, may coincide on the two sides."""
    ids, ours, theirs = np.intersect1d(test.ids, train.ids, return_indices=True)
    if not len(ids):
        return test
    same = ids[test[ours].content_ids() == train[theirs].content_ids()]
    clashing = np.isin(test.ids, np.setdiff1d(ids, same))
    return replace(test, ids=test.ids ^ (clashing * _TEST_SALT))


def _natural_order(label: str) -> tuple[int, int, str]:
    """Numbers by value, and the AAMI classes in their customary order."""
    if label.removeprefix("-").isdecimal():
        return 0, int(label[:18]), label
    return 1, "NSVFQ".index(label) if label in tuple("NSVFQ") else 5, label
