"""How a trial's states become one feature vector while the simulation runs."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hw_profiles.errors import InputError
from transfer.core.lanes import LANES, full, kernel, load, store

_UNITS_AT_ONCE = 64  # their lanes stay in the first cache


@dataclass(frozen=True)
class Reduction:
    """How a trial's states become features while the simulation runs.

    ``Reduction(1)`` is the mean state, and ``Reduction(0, last=True)`` the last state alone.

    Parameters
    ----------
    bins : int
        Take the mean state in each of this many equal parts of a trial.
    last : bool
        Add the last state.
    window : int
        If not 0, the bins divide only a trial's last so many steps.
    smoothing : float
        If not 0, the states first pass an exponential low-pass filter with this time constant, in
        steps. It starts from 0 in every run.

    Raises
    ------
    InputError
        If that leaves no feature.
    """

    bins: int = 4
    last: bool = False
    window: int = 0
    smoothing: float = 0.0

    def __post_init__(self) -> None:
        if self.bins < 0 or self.bins + self.last == 0:
            raise InputError("a reduction needs at least one time bin, or the last state")
        if not (isinstance(self.window, int) and self.window >= 0 <= self.smoothing < math.inf):
            raise InputError("a reduction's window and smoothing must be 0 or more steps")

    @property
    def decay(self) -> float:
        """The share of the filter's output that lasts to the next step."""
        return math.exp(-1 / self.smoothing) if self.smoothing else 0.0

    def windows(self, lengths: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Find the steps that each feature averages.

        In a trial with fewer steps than bins, neighbouring bins share a step.

        Parameters
        ----------
        lengths : ndarray of int
            Each trial's number of steps.

        Returns
        -------
        starts, stops : ndarray of int
            Windows x trials: the first step, and the one past the last.
        """
        spans = np.minimum(lengths, self.window) if self.window else lengths
        edges = lengths - spans + np.arange(self.bins + 1)[:, None] * spans // max(self.bins, 1)
        starts, stops = edges[:-1], np.maximum(edges[1:], edges[:-1] + 1)
        if self.last:
            starts, stops = np.vstack([starts, lengths - 1]), np.vstack([stops, lengths])
        return starts, stops


def low_passed(
    states: NDArray[np.floating], memory: NDArray[np.floating], decay: float
) -> NDArray[np.floating]:
    """Filter along the first axis, on from `memory`, which is updated in place."""
    filtered = np.empty_like(states)
    for step, state in enumerate(states):
        memory += (1 - decay) * (state - memory)
        filtered[step] = memory
    return filtered


def add_to_windows(
    sums: NDArray[np.float64],
    states: NDArray[np.floating],
    first_step: int,
    starts: np.ndarray,
    stops: np.ndarray,
) -> None:
    """Add `states` (steps, units, trials) into `sums` (windows, units, trials)."""
    firsts, ends = (np.clip(edges - first_step, 0, len(states)) for edges in (starts, stops))
    if states.shape[2] == LANES:
        _add_lanes(sums, np.ascontiguousarray(states), firsts, ends)
        return
    steps = np.arange(len(states))[:, None]
    for window in np.flatnonzero((ends > firsts).any(axis=1)):
        inside = ((firsts[window] <= steps) & (steps < ends[window])).astype(states.dtype)
        sums[window] += np.einsum("sut,st->ut", states, inside)


@kernel
def _add_lanes(sums: np.ndarray, states: np.ndarray, firsts: np.ndarray, ends: np.ndarray) -> None:
    """A window that takes the same steps as the last one gets that one's totals."""
    units, last = states.shape[1], -1
    totals, inside = np.empty((units, LANES), states.dtype), np.empty(LANES, states.dtype)
    for window in range(len(sums)):
        first, end, same = len(states), 0, last >= 0
        for lane in range(LANES):
            first, end = min(first, firsts[window, lane]), max(end, ends[window, lane])
            same &= firsts[window, lane] == firsts[last, lane]
            same &= ends[window, lane] == ends[last, lane]
        if first >= end:
            continue
        if not same:
            last = window
            for unit in range(units):
                store(totals, unit, full(0, totals))
            for step in range(first, end):
                for lane in range(LANES):
                    inside[lane] = firsts[window, lane] <= step < ends[window, lane]
                mask = load(inside, 0)
                for unit in range(units):
                    store(
                        totals, unit, load(totals, unit) + load(states, step * units + unit) * mask
                    )
        for unit in range(units):
            for lane in range(LANES):
                sums[window, unit, lane] += totals[unit, lane]


@kernel
def keep_states(
    traces: np.ndarray, states: np.ndarray, first_step: int, lengths: np.ndarray
) -> None:
    """Copy `states` (steps, units, trials) into `traces` (trials, steps, units)."""
    units = states.shape[1]
    for step in range(len(states)):
        for first in range(0, units, _UNITS_AT_ONCE):
            for trial in range(len(traces)):
                if first_step + step < lengths[trial]:
                    row, block = traces[trial, first_step + step], states[step]
                    for unit in range(
                        np.uint64(first), np.uint64(min(first + _UNITS_AT_ONCE, units))
                    ):
                        row[unit] = block[unit, trial]
