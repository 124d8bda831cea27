"""A task: what every design is trained and scored on."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np
from numpy.typing import NDArray

from hw_profiles import InputError
from hw_profiles.notes import warn
from neuro_rc.core.config import Config
from neuro_rc.data.dataset import LEAD_IN, Dataset, Split, dealt_folds, patients_of, stretches
from neuro_rc.data.timed_sets import StreamSet
from neuro_rc.evaluation.generation import LoopRuns
from neuro_rc.frontends.choice import data_defaults, owner_of, suited, task_kind
from neuro_rc.pipeline.outside_teachers import taught_rows
from neuro_rc.pipeline.readout import FOLDS
from neuro_rc.pipeline.trainers import Targets, targets_of
from neuro_rc.targets.form import MAX_CLASSES, TargetForm
from neuro_rc.targets.predictions import TrueRows
from transfer import Sequences

_FEW_EXAMPLES = 5
_TEST_SALT = 1 << 59
_ENOUGH_TRIALS, _STRETCH_STEPS = 64, (100, 400)


@dataclass(frozen=True, eq=False)
class TaskSplit:
    train: Sequences
    targets: Targets
    classes: list[str]
    """Those that `targets` counts: the ones in this training set."""
    test: Dataset
    balanced: bool
    """Whether networks are designed on a class-balanced sample, or in the data's proportions."""
    uncut: Sequences
    """The training trials as they came. A few long series are cut into stretches for `train`."""
    by_patient: bool
    """Whether a fold holds whole patients."""
    interval: float | None = None
    """Seconds from one training trial, or one event of a stream, to the next."""
    stretches: StreamSet | None = None
    """Of a stream: the training trials, with their recordings' events."""
    taught: NDArray[np.float64] | None = None
    """An outside teacher's outputs, as trials (x time) x outputs."""

    def among(self, trials: NDArray[np.int64], seed: int) -> "TaskSplit":
        """With those training trials alone. Nothing in it tells of the others' labels."""
        if len(trials) == len(self.train):
            return self
        taught = None if self.taught is None else self.taught[trials]
        some = replace(self, train=self.train[trials], targets=self.targets[trials], taught=taught)
        return some.relabelled(some.targets.true, seed)

    @property
    def imitated(self) -> Targets | None:
        """An outside teacher's outputs, in place of the labels."""
        if self.taught is None:
            return None
        return self.targets.imitating(self.targets.form.timing.rows(self.taught, self.train))

    def relabelled(self, true: TrueRows, seed: int) -> "TaskSplit":
        """With other labels, and the counts and the folds that follow from them."""
        counts = np.bincount(true.classes[true.classes >= 0], minlength=len(self.classes))
        targets = replace(self.targets, classes=true.classes, values=true.values, totals=counts)
        groups = targets.patients if self.by_patient else None
        folds = dealt_folds(targets.trial_classes, groups, FOLDS, seed)
        return replace(self, targets=replace(targets, folds=folds), stretches=None)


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
    given: Config
    """As the user gave it, without the `defaults`."""
    seed: int
    defaults: dict[str, object]
    """The settings that suit the data, where the user gives none."""
    chosen: dict[str, float] | None = None
    """Those of the ESN that were chosen on the training set."""

    @property
    def form(self) -> TargetForm:
        return self.splits[0].test.form

    @cached_property
    def loop_runs(self) -> LoopRuns | None:
        """Of the test set, if the settings ask for a closed loop."""
        steps = self.config.data.generate
        return LoopRuns.along(self.splits[-1].test, steps) if steps else None

    def with_config(self, config: Config) -> "Task":
        settings = suited(config, self.defaults | (self.chosen or {}))
        for split in self.splits:
            self.form.prediction.check_training(split.classes, settings.readout.method)
        return replace(self, config=settings, given=config)

    def labelled(self, split: TaskSplit) -> NDArray[np.int64]:
        """The training trials whose labels a device may learn from.

        They are drawn blindly, since a draw by class would already use the others' labels.
        """
        options, order = self.config.transfer, np.random.default_rng(self.seed).permutation
        share = options.labels if options.refines else 1
        return np.sort(order(len(split.train))[: math.ceil(round(share * len(split.train), 6))])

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
                "if they are measurements, and not classes, set data.targets to values"
            )
        notes = [
            f"class {name!r} is missing from training, so it is never predicted"
            for name in classes[len(counts) :]
        ]
        unit = f"{splits[0].train.form.counted}s"
        most = {name: max(s.train.counts().get(name, 0) for s in splits) for name in counts}
        notes += [
            f"class {name!r} has only {count} training {unit}, too few to learn it well"
            for name, count in most.items()
            if count < _FEW_EXAMPLES
        ]
        if not published and (shared := splits[0].shared_groups()):
            owner = owner_of(task_kind(splits[0].train))
            within = "are intra-patient" if owner == "patient" else "say nothing of new ones"
            who = f"{len(shared)} {owner}s or records, such as {shared[0]}, are"
            if len(shared) == 1:
                who = f"the {owner} or record {shared[0]} is"
            notes.append(f"{who} both trained on and tested on, so these scores {within}")
        notes += dict.fromkeys(filter(None, map(_repeated_trials, splits)))
        if config.data.generate:  # so that a test set too short for it is refused at once
            LoopRuns.along(parts[-1].test, config.data.generate)
        defaults = {} if published else data_defaults(splits[0].train)
        return cls(parts, classes, notes, config, config, seed, defaults).with_config(config)

    def announced(self) -> "Task":
        """Having warned of its notes."""
        for note in self.notes:
            warn(note)
        return self


def _prepared(split: Split, seed: int, balanced: bool) -> TaskSplit:
    classes = sorted(split.train.counts(), key=_natural_order)
    train = _in_enough_trials(split.train, seed)
    test = _with_noise_of_their_own(split.test.sequences, train.sequences)
    targets = targets_of(train, classes, seed)
    by_patient = not (balanced and set(patients_of(split.test)) <= set(split.shared_groups()))
    interval = cast(float | None, train.info.get("interval"))
    if isinstance(split.train, StreamSet):
        # Among a few patients, the penalty of least squared error is one that finds no event.
        by_patient, interval = False, split.train.interval
    if not by_patient:
        # The penalty is then validated as the test will be: on new trials of known speakers.
        targets = replace(targets, folds=dealt_folds(train.labels, None, FOLDS, seed))
    taught = taught_rows(train, classes)
    return TaskSplit(
        train.sequences,
        targets,
        classes,
        replace(split.test, sequences=test),
        balanced,
        split.train.sequences,
        by_patient,
        interval,
        train if isinstance(train, StreamSet) else None,
        None if taught is None else train.form.timing.by_trial(taught, train.sequences),
    )


def _repeated_trials(split: Split) -> str | None:
    train, test = (part.sequences.content_ids() for part in split)
    if not (count := int(np.isin(test, train).sum())):
        return None
    return (
        f"{count:,} of the {len(test):,} test trials are identical to training trials. A readout "
        "can learn those by heart, so the scores may be far better than on new data"
    )


def _in_enough_trials(train: Dataset, seed: int) -> Dataset:
    """Folds, lanes and virtual chips each need trials, which a few long series don't give them."""
    if isinstance(train, StreamSet):
        return train.for_training(seed)
    lengths = train.sequences.lengths
    are_short = lengths.max() <= 3 * LEAD_IN and len(train) >= FOLDS
    if not train.per_step or len(train) >= _ENOUGH_TRIALS or are_short:
        return train
    size = int(np.clip(lengths.sum() // _ENOUGH_TRIALS, *_STRETCH_STEPS))
    size = min(size, max(int(lengths.sum()) // (FOLDS + 1), 1))
    return stretches(
        train,
        [
            (trial, start, min(start + size, length))
            for trial, length in enumerate(lengths.tolist())
            for start in range(0, length, size)
        ],
    )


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
