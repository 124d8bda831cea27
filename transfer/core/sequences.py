"""The input of every substrate: a batch of multichannel sequences."""

import hashlib
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hw_profiles.errors import InputError

DEFAULT_DT = 0.01

SequencesLike: TypeAlias = "Sequences | ArrayLike | Sequence[ArrayLike]"
Selection: TypeAlias = slice | np.ndarray | list[int]


@dataclass(frozen=True, eq=False)
class Sequences:
    """A batch of multichannel trials: the input of every substrate.

    Build one with `Sequences.of`. Indexing it selects trials, and keeps their ids.

    Parameters
    ----------
    values : ndarray
        Trials x time x channels, zero past each trial's end.
    dt : float
        Seconds between samples.
    lengths : ndarray of int
        Each trial's number of steps.
    ids : ndarray of int
        A trial's run-time noise follows its id, so it gives the same result alone as in any batch.
    numbered : bool
        Whether the ids merely count the trials from 0. See `identified`.
    silence : int
        The steps of zeros that were added to the end of every trial. See `with_silence`.
    events : ndarray of ndarray, optional
        If `values` counts events: each trial's, as rows of (time in steps, channel) in order of
        time. A spiking chip gets them at those times. Without this, they open their steps.
    """

    values: NDArray[np.floating]
    dt: float
    lengths: NDArray[np.int64]
    ids: NDArray[np.int64]
    numbered: bool = field(default=False, kw_only=True)
    silence: int = field(default=0, kw_only=True)
    events: NDArray[np.object_] | None = field(default=None, kw_only=True)

    @classmethod
    def of(
        cls,
        trials: SequencesLike,
        dt: float = DEFAULT_DT,
        lengths: ArrayLike | None = None,
        ids: ArrayLike | None = None,
    ) -> "Sequences":
        """Check and pad some trials.

        Parameters
        ----------
        trials : array, list of arrays or Sequences
            Trials x time (x channels), or a list of time (x channels). `Sequences` are returned as
            they are.
        dt : float
            Seconds between samples.
        lengths : array of int, optional
            Each trial's steps, if `trials` is padded.
        ids : array of int, optional
            By default trials are numbered from 0, so that the pieces of a stream meet the noise
            that the whole would, and repeats of one trial differ in theirs.

        Returns
        -------
        Sequences
            The batch.

        Raises
        ------
        InputError
            If the shapes disagree, or a value is not finite.

        Examples
        --------
        >>> neuro_rc.Sequences.of([[0.0, 1.0, 0.5], [2.0]], dt=0.02).lengths
        array([3, 1])
        """
        if isinstance(trials, Sequences):
            return trials
        if not (math.isfinite(dt) and dt > 0):
            raise InputError(f"dt: the sampling interval must be a positive time, not {dt}")
        values, longest = _padded(trials)
        steps = longest if lengths is None else _one_per_trial(lengths, "lengths", len(values))
        if np.any((steps < 1) | (steps > longest)):
            raise InputError(f"lengths: each must lie between 1 and {values.shape[1]} time steps")
        if steps.min() < values.shape[1]:
            in_trial = np.arange(values.shape[1]) < steps[:, None]
            values = np.where(in_trial[:, :, None], values, 0)
        finite = np.isfinite(values)
        if not finite.all():
            trial, step, channel = np.unravel_index(np.argmin(finite), values.shape)
            raise InputError(
                f"trial {trial} holds {values[trial, step, channel]} at step {step}, "
                f"channel {channel}; values must be finite"
            )
        if ids is None:
            return cls(values, float(dt), steps, np.arange(len(values)), numbered=True)
        return cls(values, float(dt), steps, _one_per_trial(ids, "ids", len(values)))

    @classmethod
    def joined(cls, parts: "list[Sequences]") -> "Sequences":
        """Put batches one after another.

        Parameters
        ----------
        parts : list of Sequences
            With one sampling interval and one padded length.

        Returns
        -------
        Sequences
            All their trials.
        """
        values, lengths, ids = (
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("values", "lengths", "ids")
        )
        timed = [part.events for part in parts if part.events is not None]
        return cls(
            values,
            parts[0].dt,
            lengths,
            ids,
            numbered=any(part.numbered for part in parts),
            silence=min(part.silence for part in parts),
            events=np.concatenate(timed) if len(timed) == len(parts) else None,
        )

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, trials: Selection) -> "Sequences":
        return replace(
            self,
            values=self.values[trials],
            lengths=self.lengths[trials],
            ids=self.ids[trials],
            events=None if self.events is None else self.events[trials],
        )

    @property
    def n_channels(self) -> int:
        """The number of input channels."""
        return self.values.shape[2]

    @property
    def valid(self) -> NDArray[np.bool_]:
        """Trials x time: true where a step belongs to its trial and is not padding."""
        return np.arange(self.values.shape[1]) < self.lengths[:, None]

    def first_steps(self, count: int) -> "Sequences":
        """Shorten every trial.

        Parameters
        ----------
        count : int
            The most steps to keep.

        Returns
        -------
        Sequences
            The openings of the trials.
        """
        lengths = np.minimum(self.lengths, count)
        return replace(self, values=self.values[:, : lengths.max()], lengths=lengths)

    def with_silence(self, steps: int) -> "Sequences":
        """Let every trial end in zeros.

        Parameters
        ----------
        steps : int
            How many, counting any that were added before.

        Returns
        -------
        Sequences
            The longer trials, with their ids.
        """
        if (more := steps - self.silence) <= 0:
            return self
        values = np.pad(self.values, ((0, 0), (0, more), (0, 0)))
        return replace(self, values=values, lengths=self.lengths + more, silence=steps)

    def content_ids(self) -> NDArray[np.int64]:
        """Hash each trial's values, whatever their precision and padding.

        Returns
        -------
        ndarray of int
            One number of 56 bits a trial.
        """
        with np.errstate(over="ignore"):
            digests = (
                hashlib.sha256((trial[:length].astype("<f4") + np.float32(0)).tobytes()).digest()
                for trial, length in zip(self.values, self.lengths, strict=True)
            )
            return np.array([int.from_bytes(digest[:7]) for digest in digests], np.int64)

    def identified(self) -> "Sequences":
        """Give `numbered` trials the ids of their content.

        Data sets, models and estimators do this themselves. Otherwise the first trials of any two
        batches would share their noise, and a readout could learn it.

        Returns
        -------
        Sequences
            The same trials. Ids that were given stay.
        """
        return replace(self, ids=self.content_ids(), numbered=False) if self.numbered else self


def _one_per_trial(given: ArrayLike, name: str, trials: int) -> NDArray[np.int64]:
    array = np.asarray(given)
    if array.shape != (trials,) or array.dtype.kind not in "iuf" or np.any(array % 1):
        raise InputError(f"{name}: expected one whole number for each of the {trials} trials")
    return array.astype(np.int64)


def _as_floats(values: object) -> NDArray[np.floating]:
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError("a trial's channels must all have the same length") from error
    if array.dtype.kind not in "biuf":
        raise InputError(f"sequences must hold real numbers, not {array.dtype}")
    return array if array.dtype in (np.float32, np.float64) else array.astype(np.float64)


def _padded(trials: object) -> tuple[NDArray[np.floating], NDArray[np.int64]]:
    ragged = isinstance(trials, list | tuple) or getattr(trials, "dtype", None) == np.dtype(object)
    if not ragged:
        values = _as_floats(trials)
        if values.ndim not in (2, 3) or values.size == 0:
            raise InputError(
                f"sequences must be trials x time (x channels), but the shape is {values.shape}"
            )
        return np.atleast_3d(values), np.full(len(values), values.shape[1])
    arrays = [_as_floats(trial) for trial in cast(Iterable[object], trials)]
    if not arrays:
        raise InputError("there are no trials")
    for index, array in enumerate(arrays):
        if array.ndim not in (1, 2) or array.size == 0 or array.shape[1:] != arrays[0].shape[1:]:
            raise InputError(
                f"trial {index} has shape {array.shape}; every trial must be time (x channels), "
                "not empty, and have the channels of the first"
            )
    lengths = np.array([len(array) for array in arrays])
    values = np.zeros((len(arrays), lengths.max(), arrays[0][0].size), arrays[0].dtype)
    for row, array in zip(values, arrays, strict=True):
        row[: len(array)] = array.reshape(len(array), -1)
    return values, lengths


def same_interval(one: float, other: float) -> bool:
    """Whether two sampling intervals differ by no more than rounding explains."""
    return math.isclose(one, other, rel_tol=1e-3)


def whole_steps(seconds: float, dt: float, name: str) -> int:
    """The setting `name` in steps of `dt`."""
    if seconds and not round(seconds / dt):
        raise InputError(f"{name}: {seconds:g} s is shorter than a step of the data, {dt:g} s")
    return round(seconds / dt)


def events_by_trial(
    trials: np.ndarray, times: np.ndarray, channels: np.ndarray, count: int
) -> NDArray[np.object_]:
    """For `Sequences.events`, from each event's trial, time in steps and channel."""
    order, events = np.lexsort((times, trials)), np.empty(count, object)
    edges = np.searchsorted(trials[order], np.arange(1, count))
    for trial, own in enumerate(np.split(np.column_stack([times, channels])[order], edges)):
        events[trial] = own
    return events
