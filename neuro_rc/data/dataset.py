"""Labelled sequences, and their split into training and test sets."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hw_profiles import InputError
from transfer.core.sequences import DEFAULT_DT, Selection, Sequences, SequencesLike, same_interval


@dataclass(frozen=True, eq=False)
class Dataset:
    """Trials with a label each and, if known, the patient or record that each came from.

    Build one with `Dataset.of`. Indexing it selects trials. Those that have no ids get the ids of
    their content, so that two data sets never share their noise.

    Parameters
    ----------
    sequences : Sequences
        The trials.
    labels : ndarray of str
        Each one's class.
    groups : ndarray of str, optional
        Each one's patient or record. No split divides a group.
    info : dict
        Facts about the source that belong in a report.
    """

    sequences: Sequences
    labels: NDArray[np.str_]
    groups: NDArray[np.str_] | None = None
    info: dict[str, object] = field(default_factory=dict)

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
    ) -> "Dataset":
        """Make a data set from arrays.

        Parameters
        ----------
        trials : array or list of arrays
            Trials x time (x channels), or a list of trials of unequal lengths.
        labels : array-like
            One for each trial, of any type. They are kept as text.
        groups : array-like, optional
            Each trial's patient or record.
        dt : float
            Seconds between samples.
        lengths : array of int, optional
            Each trial's steps, if `trials` is padded.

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
        sequences = Sequences.of(trials, dt, lengths)
        return cls(
            sequences,
            as_names(labels, "labels", len(sequences)),
            None if groups is None else as_names(groups, "groups", len(sequences)),
        )

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, trials: Selection) -> "Dataset":
        groups = None if self.groups is None else self.groups[trials]
        return Dataset(self.sequences[trials], self.labels[trials], groups, self.info)

    def counts(self) -> dict[str, int]:
        """Count the trials of each class.

        Returns
        -------
        dict
            By label.
        """
        names, counts = np.unique(self.labels, return_counts=True)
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
            Each trial's place among `classes`.

        Raises
        ------
        ValueError
            If a label is not among them.
        """
        names, place = np.unique(self.labels, return_inverse=True)
        return np.array([classes.index(name) for name in names.tolist()])[place]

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
        rng = np.random.default_rng(seed)
        if self.groups is None or len(set(self.groups)) < 2:
            order = np.lexsort((rng.random(len(self)), self.labels))
            return np.argsort(order) % count
        _, group = np.unique(self.groups, return_inverse=True)
        _, label = np.unique(self.labels, return_inverse=True)
        shares = np.zeros((group.max() + 1, label.max() + 1))
        np.add.at(shares, (group, label), 1 / np.bincount(label)[label])
        # Deal the groups out, the weightiest first, each to the fold that lacks its classes most.
        fold_of, held = np.zeros(len(shares), np.int64), np.zeros((count, shares.shape[1]))
        for index in np.argsort(-shares.max(axis=1) * rng.uniform(0.5, 1, len(shares))):
            fold_of[index] = np.lexsort((held.sum(axis=1), held @ shares[index]))[0]
            held[fold_of[index]] += shares[index]
        return fold_of[group]

    def split(self, test_folds: int = 3, seed: int = 0) -> "Split":
        """Hold out a test set: whole groups if there are any, or else single trials.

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
        units = len(self) if self.groups is None else len(set(self.groups))
        if units < 2:
            raise InputError(
                "one patient or trial can't be both trained on and tested on; "
                "add more, or give separate test data"
            )
        folds = self.folds(min(units, test_folds), seed)
        # Hold out the fold that leaves most classes to train on, and then tests most classes.
        held_out = max(
            np.unique(folds),
            key=lambda k: (len(set(self.labels[folds != k])), len(set(self.labels[folds == k])), k),
        )
        protocol = "stratified by class" if self.groups is None else "patient-wise"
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
        If a side is empty, or they differ in their channels or sampling interval.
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


def as_names(given: ArrayLike, what: str, trials: int) -> NDArray[np.str_]:
    """Labels of any type as text. A whole number is the same whether it came as 1 or as 1.0."""
    array = np.asarray(given)
    if array.shape not in ((trials,), (trials, 1)):
        raise InputError(f"{what}: expected one for each of {trials} trials, not {array.shape}")
    if array.dtype.kind == "O" and all(isinstance(item, float) for item in array.flat):
        array = array.astype(float)
    if array.dtype.kind == "f":
        if not np.isfinite(array).all():
            raise InputError(f"{what}: trial {np.argmin(np.isfinite(array))} has none")
        if not np.any(array % 1):
            array = array.astype(np.int64)
    return array.ravel().astype(str)


def class_named(label: str, classes: list[str]) -> str:
    """A number names the class of equal value, however either is written."""

    def value(name: str) -> float | str:
        try:
            return float({"True": "1", "False": "0"}.get(name, name))
        except ValueError:
            return name

    return (
        label if label in classes else next((c for c in classes if value(c) == value(label)), label)
    )
