"""How a trial's states become one feature vector while the simulation runs."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hw_profiles.errors import InputError
from transfer.lanes import kernel


@dataclass(frozen=True)
class Reduction:
    """The mean state in each of `bins` equal parts of a trial, then the last state if `last`.

    `Reduction(bins=1)` is the mean, and `Reduction(bins=0, last=True)` the last state alone.
    """

    bins: int = 4
    last: bool = False

    def __post_init__(self) -> None:
        if self.bins < 0 or self.bins + self.last == 0:
            raise InputError("a reduction needs at least one time bin, or the last state")

    def windows(self, lengths: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """First and one-past-last step of each window, as (windows, trials).

        In a trial with fewer steps than bins, neighbouring bins share a step.
        """
        edges = np.arange(self.bins + 1)[:, None] * lengths // max(self.bins, 1)
        starts, stops = edges[:-1], np.maximum(edges[1:], edges[:-1] + 1)
        if self.last:
            starts, stops = np.vstack([starts, lengths - 1]), np.vstack([stops, lengths])
        return starts, stops


@kernel
def add_to_windows(sums: Any, states: Any, first_step: int, starts: Any, stops: Any) -> None:
    """Add `states` (steps, units, trials) into `sums` (windows, units, trials)."""
    inside = np.empty(states.shape[2], states.dtype)
    for window in range(len(sums)):
        first = max(starts[window].min(), first_step)
        stop = min(stops[window].max(), first_step + len(states))
        for step in range(first, stop):
            for trial in range(len(inside)):
                inside[trial] = starts[window, trial] <= step < stops[window, trial]
            for unit in range(states.shape[1]):
                total, state = sums[window, unit], states[step - first_step, unit]
                for trial in range(len(inside)):
                    total[trial] += state[trial] if inside[trial] else 0.0
