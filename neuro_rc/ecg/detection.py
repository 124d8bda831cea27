"""Finding R peaks in a recording that has no annotations, with SleepECG's detector."""

import numpy as np
from numpy.typing import NDArray
from sleepecg import detect_heartbeats

from neuro_rc.ecg.filters import band_pass
from neuro_rc.ecg.recording import Samples, check_rate

_STRETCH, _OVERLAP = 3600.0, 20.0  # s
_SHORTEST = 2.5  # s; the detector learns its thresholds from the first two
_DETECTOR_RATE = 100.0  # Hz; its own band-pass filter needs more than 60
_SEARCH = 0.05  # s
_REFRACTORY = 0.2  # s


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
    # Gaps and flat stretches are cut out, as they would lower the detector's thresholds.
    live = np.flatnonzero(~_dead(samples, fs))
    if len(live) < _SHORTEST * fs:
        return np.zeros(0, np.int64)
    filtered = band_pass(samples, fs)
    repeats = int(np.ceil(_DETECTOR_RATE / fs))
    seen = filtered[live].repeat(repeats)
    rough = live[detect_heartbeats(seen / np.abs(seen).max(), fs * repeats) // repeats]
    near = np.clip(
        rough[:, None] + np.arange(-round(_SEARCH * fs), round(_SEARCH * fs) + 1),
        0,
        len(samples) - 1,
    )
    if not len(near):
        return np.zeros(0, np.int64)
    # Follow the record's usual polarity, unless a beat points clearly the other way.
    windows = filtered[near]
    windows *= 1 if np.median(windows.max(axis=1) + windows.min(axis=1)) >= 0 else -1
    return near[np.arange(len(near)), np.maximum(windows, -0.5 * windows).argmax(axis=1)]


def _dead(samples: NDArray[np.float64], fs: float) -> NDArray[np.bool_]:
    """Missing, or unchanged for two seconds."""
    starts = np.flatnonzero(np.diff(samples, prepend=np.nan) != 0)
    runs = np.diff(starts, append=len(samples))
    return np.isnan(samples) | (runs >= 2 * fs).repeat(runs)
