"""Finding R peaks in a recording that has no annotations, with SleepECG's detector."""

import numpy as np
import scipy
from numpy.typing import NDArray

from neuro_rc.data.recording import Samples, check_rate
from neuro_rc.frontends.ecg.filters import band_pass
from neuro_rc.frontends.ecg.quality import dead

_STRETCH, _OVERLAP = 3600.0, 20.0  # s
_SHORTEST = 2.5  # s; the detector learns its thresholds from the first two
_DETECTOR_RATE = 100.0  # Hz; its own band-pass filter needs more than 60
_SEARCH = 0.05  # s
_REFRACTORY = 0.2  # s
# Chosen on DS1.
_QRS_BAND, _QRS_SECONDS, _APART, _USUAL_BEATS = (4.0, 20.0), 0.1, 0.25, 21
_DETECTED_SHARE, _MISSED_SHARE = 0.25, 0.6
_WAVE_SECONDS, _WAVE_SHARE = 0.4, 0.6


def detect_beats(samples: Samples, fs: float, origin: str = "the recording") -> NDArray[np.int64]:
    """The sample of each beat's largest deflection. A long recording is read an hour at a time."""
    check_rate(origin, fs)
    stretch, overlap, found = round(_STRETCH * fs), round(_OVERLAP * fs), []
    for first in range(0, len(samples), stretch):
        start = max(first - overlap, 0)
        peaks = start + _detect(samples[start : first + stretch + overlap], fs)
        found.append(peaks[(peaks >= first) & (peaks < first + stretch)])
    peaks = np.sort(np.concatenate(found))
    return peaks[np.diff(peaks, prepend=-fs) > _REFRACTORY * fs]


def _detect(samples: NDArray[np.float64], fs: float) -> NDArray[np.int64]:
    from sleepecg import detect_heartbeats  # slow to load, and annotated beats don't need it

    # Gaps and flat stretches are cut out, as they would lower the detector's thresholds.
    live = np.flatnonzero(~dead(samples, fs))
    if len(live) < _SHORTEST * fs:
        return np.zeros(0, np.int64)
    filtered = band_pass(samples, fs)
    repeats = int(np.ceil(_DETECTOR_RATE / fs))
    seen = filtered[live].repeat(repeats)
    rough = live[detect_heartbeats(seen / np.abs(seen).max(), fs * repeats) // repeats]
    peaks = largest_deflections(_reviewed(rough, filtered, fs), filtered, fs)
    # An interruption may cut one complex in two.
    cut = np.diff(np.searchsorted(live, peaks), prepend=-fs) <= _REFRACTORY * fs
    return peaks[~(cut & (np.diff(peaks, prepend=0) > _REFRACTORY * fs))]


def largest_deflections(
    rough: NDArray[np.int64], filtered: NDArray[np.float64], fs: float
) -> NDArray[np.int64]:
    """Move each of the `rough` positions to its QRS complex's tip."""
    reach = round(_SEARCH * fs)
    near = np.clip(rough[:, None] + np.arange(-reach, reach + 1), 0, len(filtered) - 1)
    if not len(near):
        return np.zeros(0, np.int64)
    # Follow the record's usual polarity, unless a beat points clearly the other way.
    windows = filtered[near]
    windows *= 1 if np.median(windows.max(axis=1) + windows.min(axis=1)) >= 0 else -1
    return near[np.arange(len(near)), np.maximum(windows, -0.5 * windows).argmax(axis=1)]


def _reviewed(
    found: NDArray[np.int64], filtered: NDArray[np.float64], fs: float
) -> NDArray[np.int64]:
    """Judge the peaks of the QRS band's power against those of the beats around them.

    The detector takes some P and T waves for beats, and misses wide ventricular ones. So a peak
    near a detection must have a part of the usual height, and any other a larger part.
    """
    if not len(found):
        return found
    band = band_pass(filtered, fs, *_QRS_BAND)
    height = np.sqrt(np.abs(scipy.ndimage.uniform_filter1d(band**2, round(_QRS_SECONDS * fs))))
    peaks, _ = scipy.signal.find_peaks(height, distance=_APART * fs)
    reach = round(_REFRACTORY * fs)
    heights = scipy.ndimage.maximum_filter1d(height, 2 * reach + 1)[found]
    usual = np.interp(peaks, found, scipy.ndimage.percentile_filter(heights, 40, _USUAL_BEATS))
    near = np.searchsorted(found, peaks + reach) > np.searchsorted(found, peaks - reach)
    kept = peaks[height[peaks] > usual * np.where(near, _DETECTED_SHARE, _MISSED_SHARE)]
    # Of two peaks in quick succession, a much lower one is the other's P or T wave.
    close, ratio = np.diff(kept) < _WAVE_SECONDS * fs, height[kept[1:]] / height[kept[:-1]]
    waves = (
        np.r_[close & (ratio > 1 / _WAVE_SHARE), False]
        | np.r_[False, close & (ratio < _WAVE_SHARE)]
    )
    return kept[~waves[: len(kept)]]
