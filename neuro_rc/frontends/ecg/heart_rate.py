"""Measures of heart rate and its variability, from RR intervals in seconds."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

RR_RANGE = (0.2, 3.0)
FEATURES = ("mean_rr", "sdnn", "mean_rate", "rate_deviation", "lowest_rate", "highest_rate")


def intervals_around(
    peaks: NDArray[np.int64], fs: float
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The interval before each beat and that after it. The first and last beats have one twice."""
    rr = np.clip(np.diff(peaks) / fs, *RR_RANGE)
    return np.r_[rr[0], rr], np.r_[rr, rr[-1]]


def without_outliers(rr: NDArray[np.float64], deviations: float = 2.0) -> NDArray[np.float64]:
    """Intervals that far from the mean become the median."""
    return np.where(np.abs(rr - rr.mean()) > deviations * rr.std(), np.median(rr), rr)


def rate_features(rr: NDArray[np.float64]) -> NDArray[np.float64]:
    """`FEATURES`, in milliseconds and in beats a minute. Zero without beats."""
    if not len(rr):
        return np.zeros(len(FEATURES))
    rate = 60 / rr
    return np.array(
        [1e3 * rr.mean(), 1e3 * rr.std(), rate.mean(), rate.std(), rate.min(), rate.max()]
    )


def running_sdsd(rr: NDArray[np.float64], window: int) -> NDArray[np.float64]:
    """At each interval, the deviation of the last `window` successive differences."""
    differences = pd.Series(rr).diff()
    return differences.rolling(window, min_periods=1).std(ddof=0).fillna(0).to_numpy()
