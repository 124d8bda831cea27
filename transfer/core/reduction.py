"""How a trial's states become one feature vector while the simulation runs."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hw_profiles.errors import InputError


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
