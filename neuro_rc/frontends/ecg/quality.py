"""Finding the beats whose signal is missing, flat or clipped."""

import numpy as np
from numpy.typing import NDArray

_CLIPPED_SECONDS = 0.02
_STRIP_SECONDS = 15.0


def beat_flags(
    samples: NDArray[np.float64], fs: float, peaks: NDArray[np.int64], start: float, end: float
) -> NDArray[np.str_]:
    """`gap`, `flat`, `clipped` or nothing, from `start` to `end` seconds around each peak.

    In a strip, the first beat and any that is cut off are flagged `edge`.
    """
    first, stop = (np.clip(peaks + round(edge * fs), 0, len(samples) - 1) for edge in (start, end))

    def count(marked: NDArray[np.bool_]) -> NDArray[np.int64]:
        places = np.flatnonzero(marked)
        return np.searchsorted(places, stop) - np.searchsorted(places, first)

    known = np.isfinite(samples)
    unchanged = samples[1:] == samples[:-1]
    extremes = samples.min(where=known, initial=np.inf), samples.max(where=known, initial=-np.inf)
    at_rail = unchanged & np.isin(samples[1:], extremes)
    return np.select(
        [
            count(~known) > 0,
            count(unchanged) == stop - first,
            count(at_rail) >= max(2, _CLIPPED_SECONDS * fs),
            is_strip(samples, fs)
            & ((peaks == peaks[0]) | (first == 0) | (stop == len(samples) - 1)),
        ],
        ["gap", "flat", "clipped", "edge"],
        "",
    )


def dead(samples: NDArray[np.float64], fs: float) -> NDArray[np.bool_]:
    """Missing, or unchanged for two seconds."""
    changes, second = samples[1:] != samples[:-1], int(fs)
    # Most leads change within every second, which is much quicker to see.
    if second and changes[: len(changes) // second * second].reshape(-1, second).any(axis=1).all():
        return np.isnan(samples)
    starts = np.flatnonzero(np.r_[True, changes][: len(samples)])
    runs = np.diff(starts, append=len(samples))
    return np.isnan(samples) | (runs >= 2 * fs).repeat(runs)


def is_strip(samples: NDArray[np.float64], fs: float) -> bool:
    """Whether it is so short that its ends make up much of it."""
    return len(samples) < _STRIP_SECONDS * fs
