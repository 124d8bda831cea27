"""Filters for ECG leads. All run forwards and backwards, or are centred, so none is causal."""

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from neuro_rc.data.signals import bridged


def band_pass(
    samples: NDArray[np.float64], fs: float, low: float = 0.5, high: float = 35.0
) -> NDArray[np.float64]:
    """Gaps are bridged first, so they don't spread. With `low` 0 it is a low-pass."""
    high = min(high, 0.45 * fs)
    band, kind = ((low, high), "bandpass") if low else (high, "lowpass")
    sections = signal.butter(2, band, kind, fs=fs, output="sos")
    return signal.sosfiltfilt(sections, bridged(samples), padlen=min(len(samples) - 1, int(fs)))
