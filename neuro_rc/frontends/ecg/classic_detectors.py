"""The simple R-peak detectors that published methods use. `detect_beats` is more exact."""

import numpy as np
import scipy
from numpy.typing import NDArray

from neuro_rc.frontends.ecg.detection import largest_deflections
from neuro_rc.frontends.ecg.filters import band_pass

_INTEGRATION, _REFRACTORY = 0.15, 0.25  # s
_LONGEST_PAUSE, _LEVEL_SECONDS = 2.0, 10.0
_LEVEL_SHARE = 0.15
_TEMPLATE_SECONDS = 0.03
_TEMPLATE_FS = 500.0


def slope_peaks(samples: NDArray[np.float64], fs: float) -> NDArray[np.int64]:
    """Slope, squaring and integration, with a threshold that follows the beats nearby."""
    slope = np.gradient(band_pass(samples, fs, 5, 15))
    energy = scipy.ndimage.uniform_filter1d(slope**2, round(_INTEGRATION * fs))
    tallest = scipy.ndimage.maximum_filter1d(energy, round(_LONGEST_PAUSE * fs))
    level = scipy.ndimage.percentile_filter(tallest, 30, round(_LEVEL_SECONDS * fs))
    rough, _ = scipy.signal.find_peaks(energy, _LEVEL_SHARE * level, distance=_REFRACTORY * fs)
    return np.unique(largest_deflections(rough, band_pass(samples, fs), fs))


def template_peaks(
    samples: NDArray[np.float64], fs: float, threshold: float = 0.3, merge: int = 5
) -> NDArray[np.int64]:
    """Where the correlation with a falling half sine passes `threshold` of its largest value.

    Such samples within `merge` of each other, counted at 500 Hz, are one peak at their median.
    """
    template = np.cos(np.linspace(0, np.pi, max(3, round(_TEMPLATE_SECONDS * fs))))
    likeness = scipy.ndimage.correlate1d(samples, template, mode="nearest")
    above = np.flatnonzero(likeness > max(threshold * likeness.max(), 1e-12))
    breaks = np.flatnonzero(np.diff(above) > max(1, merge * fs / _TEMPLATE_FS)) + 1
    return np.array([run[len(run) // 2] for run in np.split(above, breaks) if len(run)], np.int64)


def nearest_within(peaks: NDArray[np.int64], others: NDArray[np.int64], reach: float) -> NDArray:
    """For each of `peaks`, the index of the nearest of `others`, or -1. None is used twice."""
    if not len(others) or not len(peaks):
        return np.full(len(peaks), -1)
    nearest = np.searchsorted((others[1:] + others[:-1]) / 2, peaks)
    back = np.searchsorted((peaks[1:] + peaks[:-1]) / 2, others)
    mutual = back[nearest] == np.arange(len(peaks))
    return np.where(mutual & (np.abs(others[nearest] - peaks) <= reach), nearest, -1)
