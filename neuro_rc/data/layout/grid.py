"""Where the rows of a table fall among evenly spaced samples, and so where its gaps are."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_GAP = 1.75  # times the usual step
_BURST = 32


class Grid(NamedTuple):
    places: NDArray[np.int64]
    """Of each row. They rise."""
    step: float
    """In the times' unit."""
    misfit: NDArray[np.float64]
    """Of each time that was fitted."""
    is_even: bool

    @property
    def length(self) -> int:
        return int(self.places[-1]) + 1

    def rate(self, unit: float) -> float:
        """A whole number of Hz, if the times can't tell it from that."""
        step, whole = self.step * unit, round(1 / (self.step * unit))
        if whole and abs(1 / whole - step) * self.length <= 2 * self.misfit.max() * unit + 1e-9:
            return float(whole)
        return float(f"{1 / step:.9g}")


def grid_of(times: NDArray[np.float64]) -> Grid:
    """For times that never fall, and are not all equal. They may be rounded, or come in bursts."""
    times = times - times[0]
    steps = np.diff(times)
    usual = steps[steps <= _GAP * np.quantile(steps, 0.75)].mean()
    if np.mean(steps <= 0.3 * usual) > 0.02 or steps[steps > _GAP * usual].size > 0.25 * len(steps):
        return _in_bursts(times)
    counted = np.r_[0, np.cumsum(np.minimum(np.floor(steps / usual + 0.35), 1e12))]
    # A row whose time repeats the last one's takes the next place.
    rows = np.arange(len(times))
    places = np.maximum.accumulate(counted - rows) + rows
    step, start = np.polyfit(places, times, 1)
    misfit = np.abs(times - start - step * places)
    if np.quantile(misfit, 0.9) > step and len(times) > 4 * _BURST:
        return _in_bursts(times)
    return Grid(places.astype(np.int64), step, misfit, np.quantile(misfit, 0.9) <= step)


def unwrapped(counts: NDArray[np.float64]) -> NDArray[np.float64]:
    """A counter of a few bits starts again and again."""
    turns = np.cumsum(np.diff(counts, prepend=counts[0]) < 0)
    return counts + turns * (np.ptp(counts) + 1)


def _in_bursts(times: NDArray[np.float64]) -> Grid:
    """Packets share a time, or arrive early and late. Only a pause longer than theirs is a gap."""
    steps = np.diff(times)
    moves = steps[steps > 0]
    whole = len(moves) // _BURST * _BURST
    peaks = moves[:whole].reshape(-1, _BURST).max(axis=1) if whole > 2 * _BURST else moves
    pause = np.median(peaks)
    stretch = np.r_[0, np.cumsum(steps > _GAP * pause)]
    # Only the row at which the time has just moved on tells when it did.
    rows = np.flatnonzero(np.r_[False, (steps > 0) & (steps <= _GAP * pause)])
    rows = np.union1d(rows, np.searchsorted(stretch, np.setdiff1d(stretch, stretch[rows])))
    own, count = stretch[rows], np.bincount(stretch[rows])
    mean_row, mean_time = (np.bincount(own, values) / count for values in (rows, times[rows]))
    across, along = rows - mean_row[own], times[rows] - mean_time[own]
    step = across @ along / (across @ across) if across.any() else times[-1] / len(steps)
    missing = (mean_time - mean_time[0]) / step - (mean_row - mean_row[0])
    missing = np.maximum.accumulate(np.rint(np.minimum(missing, 1e12)))
    misfit = np.abs(along - step * across)
    places = np.arange(len(times)) + missing[stretch].astype(np.int64)
    return Grid(places, step, misfit, np.quantile(misfit, 0.9) <= pause)
