"""Labelled sequences, and their split into training and test sets."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hw_profiles import InputError
from hw_profiles.settings import Settings
from neuro_rc.core.config import TargetKind
from neuro_rc.data.targets import answers_of, as_names, is_one_series
from neuro_rc.targets.form import TargetForm
from neuro_rc.targets.predictions import TrueRows
from transfer.core.sequences import DEFAULT_DT, Selection, Sequences, SequencesLike, same_interval

LEAD_IN = 100  # steps for a reservoir to settle, where a series is entered in the middle
ONE_SERIES = "the start of one series to its end"

_PAIRS_LOOKED_AT, _FEWEST_SHARED = 32, 4


@dataclass(frozen=True, eq=False)
class Dataset:
    """Trials with their labels or targets and, if known, the patient or record that each came from.

    Build one with `Dataset.of`. Indexing it selects trials. Those that have no ids get the ids of
    their content, so that two data sets never share their noise.

    Parameters
    ----------
    sequences : Sequences
        The trials.
    labels : ndarray of str
        Each one's class; empty if there are `targets`.
    groups : ndarray of str, optional
        Each one's patient or record. No split divides a group.
    info : dict
        Facts about the source that belong in a report.
    targets : ndarray, optional
        The values of a regression, as trials (x time) (x outputs), or a class for each step, as
        trials x time. NaN or an empty name marks a step that is not trained on or scored.
    per_step : bool
        Whether `targets` has a time axis.
    front_end : FrontEnd, optional
        What made the trials from files. A model keeps it, to read new files in the same way.
    taught : ndarray, optional
        What a teacher that is no reservoir gave for each trial, laid out as `targets` are.
    """

    sequences: Sequences
    labels: NDArray[np.str_]
    groups: NDArray[np.str_] | None = None
    info: dict[str, object] = field(default_factory=dict)
    targets: np.ndarray | None = field(default=None, kw_only=True)
    per_step: bool = field(default=False, kw_only=True)
    front_end: Settings | None = field(default=None, kw_only=True)
    taught: np.ndarray | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "sequences", self.sequences.identified())

    @classmethod
    def of(
        cls,
        trials: SequencesLike,
        labels: ArrayLike,
        groups: ArrayLike | None = None,
        *,
        dt: float = DEFAULT_DT,
        lengths: ArrayLike | None = None,
        kind: TargetKind | None = None,
    ) -> "Dataset":
        """Make a data set from arrays.

        Parameters
        ----------
        trials : array or list of arrays
            Trials x time (x channels), or a list of trials of unequal lengths.
        labels : array-like
            Trials (x time) (x outputs), or a list with a series for each trial. Classes may be of
            any type, or one-hot, and are kept as text.
        groups : array-like, optional
            Each trial's patient or record.
        dt : float
            Seconds between samples.
        lengths : array of int, optional
            Each trial's steps, if `trials` is padded.
        kind : {"classes", "values"}, optional
            Values make a regression. By default `labels` are values if they have several outputs,
            are floats with a time axis, or are many different fractions.

        Returns
        -------
        Dataset
            The checked data.

        Raises
        ------
        InputError
            If the sizes disagree, or a value or a label is missing.

        Examples
        --------
        >>> neuro_rc.Dataset.of(np.eye(3), [0, 1, 1], dt=0.004).counts()
        {'0': 1, '1': 2}
        """
        if groups is None and lengths is None and is_one_series(trials, labels):
            trials, labels = np.asarray(trials)[None], np.asarray(labels)[None]
        sequences = Sequences.of(trials, dt, lengths)
        names, targets, per_step = answers_of(labels, sequences.valid, kind)
        owners = None if groups is None else as_names(groups, "groups", len(sequences))
        return cls(sequences, names, owners, targets=targets, per_step=per_step)

    @property
    def form(self) -> TargetForm:
        """Whether this is a `regression`, and whether its targets are `per_step`."""
        if self.targets is None or self.targets.dtype.kind == "U":
            return TargetForm(self.per_step)
        return TargetForm(self.per_step, [*self.targets.shape[1 + self.per_step :]])

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, trials: Selection) -> "Dataset":
        return replace(
            self,
            sequences=self.sequences[trials],
            labels=self.labels[trials],
            groups=None if self.groups is None else self.groups[trials],
            targets=None if self.targets is None else self.targets[trials],
            taught=None if self.taught is None else self.taught[trials],
        )

    def counts(self) -> dict[str, int]:
        """Count the trials of each class, or the steps if they have a class each.

        Returns
        -------
        dict
            By label. Empty for a regression.
        """
        labels = self.form.prediction.labels(answers(self)[scored(self)])
        names, counts = np.unique(labels, return_counts=True)
        return dict(zip(names.tolist(), counts.tolist(), strict=True))

    def class_indices(self, classes: list[str]) -> NDArray[np.int64]:
        """Turn the labels into numbers.

        Parameters
        ----------
        classes : list of str
            Every label, in the order wanted.

        Returns
        -------
        ndarray of int
            Each trial's place among `classes`, or each step's. It is -1 for a step without a
            target, and otherwise 0 in a regression.

        Raises
        ------
        ValueError
            If a label is not among them.
        """
        return encoded(self, classes).classes

    def limited(self, limit: int | None, seed: int = 0) -> "Dataset":
        """Draw a sample, shared evenly among the classes, and then among the groups.

        Parameters
        ----------
        limit : int or None
            The most trials to keep.
        seed : int
            Of the draw.

        Returns
        -------
        Dataset
            In the original order.

        Raises
        ------
        InputError
            If `limit` is below 1.
        """
        if limit is None or limit >= len(self):
            return self
        return self[spread_sample(self.labels, self.groups, limit, seed)]

    def folds(self, count: int, seed: int = 0) -> NDArray[np.int64]:
        """Deal the trials into folds for cross-validation, with the classes spread evenly.

        No group is divided, if there are two or more.

        Parameters
        ----------
        count : int
            The number of folds.
        seed : int
            Of the draw.

        Returns
        -------
        ndarray of int
            Each trial's fold.
        """
        return dealt_folds(self.labels, self.groups, count, seed)

    def split(self, test_folds: int = 3, seed: int = 0) -> "Split":
        """Hold out a test set: whole groups if there are any, or else single trials.

        Of a single series with a target at each step, the end is held out.

        Parameters
        ----------
        test_folds : int
            One part in this many is held out.
        seed : int
            Of the draw.

        Returns
        -------
        Split
            Which unpacks as ``train, test``.

        Raises
        ------
        InputError
            If there is only one group or trial.
        """
        if self.per_step and len(self) == 1 and self.sequences.lengths[0] >= test_folds:
            steps = int(self.sequences.lengths[0])
            edge = steps - steps // test_folds
            train, test = (stretches(self, [span]) for span in ((0, 0, edge), (0, edge, steps)))
            return Split(train, test, ONE_SERIES)
        units = len(self) if self.groups is None else len(set(self.groups))
        if units < 2:
            raise InputError(
                "one trial, or one group of trials, can't be both trained on and tested on; "
                "add more, or give separate test data"
            )
        folds = self.folds(min(units, test_folds), seed)
        # Hold out the fold that leaves most classes to train on, and then tests most classes.
        held_out = max(
            np.unique(folds),
            key=lambda k: (len(set(self.labels[folds != k])), len(set(self.labels[folds == k])), k),
        )
        protocol = "stratified by class" if self.targets is None else "split at random"
        if self.groups is not None:
            protocol = "by record" if self.info.get("by_record") else "patient-wise"
        return Split(self[folds != held_out], self[folds == held_out], protocol)


@dataclass(frozen=True, eq=False)
class Split:
    """A training set and a test set. It unpacks as ``train, test``.

    Parameters
    ----------
    train, test : Dataset
        The two sides.
    protocol : str
        How they were divided, in words for the report.

    Raises
    ------
    InputError
        If a side is empty, or they differ in their channels, sampling interval or kind of target.
    """

    train: Dataset
    test: Dataset
    protocol: str = "given training and test sets"

    def __post_init__(self) -> None:
        train, test = self.train.sequences, self.test.sequences
        if not len(train) or not len(test):
            raise InputError("both the training set and the test set need at least one trial")
        if train.n_channels != test.n_channels:
            raise InputError(
                f"the training set has {train.n_channels} channels, "
                f"but the test set has {test.n_channels}"
            )
        if not self.train.form.matches(self.test.form):
            raise InputError(
                f"the training set has {self.train.form}, but the test set has {self.test.form}"
            )
        if not same_interval(train.dt, test.dt):
            raise InputError(
                f"the training set is sampled every {train.dt:g} s, "
                f"but the test set every {test.dt:g} s"
            )

    def __iter__(self) -> Iterator[Dataset]:
        return iter((self.train, self.test))

    def limited(self, limit: int | None, seed: int = 0) -> "Split":
        """Draw a sample of each side. See `Dataset.limited`.

        Parameters
        ----------
        limit : int or None
            The most trials on each side.
        seed : int
            Of the draw.

        Returns
        -------
        Split
            Of the two samples.
        """
        return replace(
            self, train=self.train.limited(limit, seed), test=self.test.limited(limit, seed)
        )

    def shared_groups(self) -> list[str]:
        """Find the patients who are on both sides.

        Returns
        -------
        list of str
            Empty if the split is inter-patient, or has no groups.
        """
        if self.train.groups is None or self.test.groups is None:
            return []
        return np.intersect1d(self.train.groups, self.test.groups).tolist()


@dataclass(frozen=True, eq=False)
class Cohort:
    """Labelled trials, with each one's record and its time there in seconds."""

    dataset: Dataset
    records: NDArray[np.str_]
    times: NDArray[np.float64]


def patients_of(dataset: Dataset) -> NDArray[np.str_]:
    return np.full(len(dataset), "") if dataset.groups is None else dataset.groups


def answers(data: Dataset) -> np.ndarray:
    """What its trials should give: their labels, or else its targets."""
    return data.labels if data.targets is None else data.targets


def scored(data: Dataset) -> NDArray[np.bool_]:
    """Which trials have a target; or as trials x time, which steps."""
    return data.form.prediction.known(answers(data)) if data.per_step else np.ones(len(data), bool)


def encoded(data: Dataset, classes: list[str]) -> TrueRows:
    return data.form.prediction.encoded(answers(data), scored(data), classes)


def washed_out(data: Dataset, steps: int | NDArray[np.int64]) -> Dataset:
    """Without targets for the first `steps` of every trial, or of each."""
    if data.targets is None or not data.per_step or not np.any(steps):
        return data
    targets = data.targets.copy()
    targets[np.arange(targets.shape[1]) < np.broadcast_to(steps, len(data))[:, None]] = (
        data.form.prediction.missing
    )
    return replace(data, targets=targets)


def stretches(data: Dataset, spans: list[tuple[int, int, int]]) -> Dataset:
    """A trial for each (trial, start, stop) of per-step `data`, after an unscored lead-in."""
    assert data.targets is not None
    trials, starts, stops = np.array(spans).T
    firsts = np.maximum(starts - LEAD_IN, 0)
    places = firsts[:, None] + np.arange((stops - firsts).max())
    steps = trials[:, None], np.minimum(places, stops[:, None] - 1)
    sequences = Sequences.of(data.sequences.values[steps], data.sequences.dt, stops - firsts)
    if data.sequences.events is not None:
        events = np.empty(len(trials), object)
        for k, own in enumerate(data.sequences.events[trials]):
            events[k] = own[(own[:, 0] >= firsts[k]) & (own[:, 0] < stops[k])] - [firsts[k], 0]
        sequences = replace(sequences, events=events)
    targets = data.targets[steps]
    targets[~sequences.valid] = data.form.prediction.missing
    groups = None if data.groups is None else data.groups[trials]
    taught = None if data.taught is None else data.taught[steps]
    pieces = replace(
        data, sequences=sequences, labels=data.labels[trials], groups=groups, targets=targets,
        taught=taught,
    )  # fmt: skip
    return washed_out(pieces, starts - firsts)


def sliding_hop(trials: Sequences) -> int | None:
    """If most trials repeat the end of the one before: the steps from its start to theirs."""
    hops = []
    for k in np.unique(np.linspace(0, len(trials) - 2, _PAIRS_LOOKED_AT).astype(int))[
        : len(trials) - 1
    ]:
        earlier, later = (trials.values[n, : trials.lengths[n]] for n in (k, k + 1))
        starts = 1 + np.flatnonzero((earlier[1:] == later[0]).all(axis=1))
        # Silence and a few levels repeat by chance.
        shared = (
            hop
            for hop in starts[:_PAIRS_LOOKED_AT].tolist()
            if np.array_equal(end := earlier[hop:], later[: len(earlier) - hop])
            and len(np.unique(end)) >= _FEWEST_SHARED
        )
        hops.append(next(shared, 0))
    counts = np.bincount(hops, minlength=1)
    return int(counts.argmax()) or None if 2 * counts.max() > len(hops) > 1 else None


def dealt_folds(
    labels: np.ndarray, groups: np.ndarray | None, count: int, seed: int
) -> NDArray[np.int64]:
    """See `Dataset.folds`."""
    rng = np.random.default_rng(seed)
    if groups is None or len(set(groups)) < 2:
        return np.argsort(np.lexsort((rng.random(len(labels)), labels))) % count
    _, group = np.unique(groups, return_inverse=True)
    _, label = np.unique(labels, return_inverse=True)
    shares = np.zeros((group.max() + 1, label.max() + 1))
    np.add.at(shares, (group, label), 1 / np.bincount(label)[label])
    # Deal the groups out, the weightiest first, each to the fold that lacks its classes most.
    fold_of, held = np.zeros(len(shares), np.int64), np.zeros((count, shares.shape[1]))
    for index in np.argsort(-shares.max(axis=1) * rng.uniform(0.5, 1, len(shares))):
        fold_of[index] = np.lexsort((held.sum(axis=1), held @ shares[index]))[0]
        held[fold_of[index]] += shares[index]
    return fold_of[group]


def spread_sample(
    labels: np.ndarray, groups: np.ndarray | None, count: int, seed: int
) -> NDArray[np.int64]:
    """Sorted indices of `count` trials, taken in turn from each class and each of its groups."""
    if count < 1:
        raise InputError(f"limit: must be at least 1, not {count}")
    chance = np.random.default_rng(seed).random(len(labels))
    _, label = np.unique(labels, return_inverse=True)
    group = 0 if groups is None else np.unique(groups, return_inverse=True)[1]
    turn_in_group = _rank_within(label + (label.max() + 1) * group, chance)
    turn_in_class = _rank_within(label, turn_in_group + chance)
    return np.sort(np.argsort(turn_in_class + chance)[:count])


def _rank_within(cells: NDArray[np.int64], keys: np.ndarray) -> NDArray[np.int64]:
    """Each item's place, by its key, among the items of its cell."""
    order = np.lexsort((keys, cells))
    ranks = np.empty(len(cells), np.int64)
    ranks[order] = np.arange(len(cells)) - np.searchsorted(cells[order], cells[order])
    return ranks
