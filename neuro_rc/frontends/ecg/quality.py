"""Finding the beats whose signal is missing, flat or clipped."""

import numpy as np
from numpy.typing import NDArray

_CLIPPED_SECONDS = 0.02


def beat_flags(
    samples: NDArray[np.float64], fs: float, peaks: NDArray[np.int64], start: float, end: float
) -> NDArray[np.str_]:
    """`gap`, `flat`, `clipped` or nothing, from `start` to `end` seconds around each peak."""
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
        ],
        ["gap", "flat", "clipped"],
        "",
    )
