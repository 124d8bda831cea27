"""Filters for ECG leads. Only `causal_band_pass` never looks ahead."""

from functools import lru_cache

import numpy as np
import pandas as pd
import scipy
from numpy.typing import NDArray

from neuro_rc.data.signals import bridged
from neuro_rc.frontends.ecg.butterworth import both_ways, butterworth, forwards

CAUSAL_BAND = 0.5, 35.0  # Hz


def band_pass(
    samples: NDArray[np.float64], fs: float, low: float = 0.5, high: float = 35.0
) -> NDArray[np.float64]:
    """Gaps are bridged first, so they don't spread. With `low` 0 it is a low-pass."""
    sections = butterworth(low, min(high, 0.45 * fs), fs)
    return both_ways(sections, bridged(samples), min(len(samples) - 1, int(fs)))


def causal_band_pass(
    samples: NDArray[np.float64],
    fs: float,
    low: float = CAUSAL_BAND[0],
    high: float = CAUSAL_BAND[1],
) -> NDArray[np.float64]:
    """Forwards only, from a level start. A gap holds the last known value."""
    held = pd.Series(samples).ffill().bfill().fillna(0).to_numpy()
    return forwards(butterworth(low, min(high, 0.45 * fs), fs), held - held[0])


def detrended(waves: NDArray[np.float64]) -> NDArray[np.float64]:
    """Each row, less the line that fits it."""
    ramp = np.linspace(-1, 1, waves.shape[1])
    return waves - waves.mean(axis=1, keepdims=True) - np.outer(waves @ ramp / (ramp @ ramp), ramp)


def median_baseline(samples: NDArray[np.float64], fs: float) -> NDArray[np.float64]:
    """A median over 200 ms removes QRS complexes and P waves, and one over 600 ms T waves."""
    for seconds in (0.2, 0.6):
        samples = scipy.ndimage.median_filter(samples, round(seconds * fs) | 1, mode="nearest")
    return samples


def loess_baseline(
    samples: NDArray[np.float64], fs: float, span: float = 1.0
) -> NDArray[np.float64]:
    """At each sample, the value of a line fitted with tricube weights over `span` seconds."""
    offsets = np.linspace(-1, 1, round(span * fs) | 1)
    weights = (1 - np.abs(offsets) ** 3) ** 3

    def moment(values: NDArray[np.float64], power: int) -> NDArray[np.float64]:
        return scipy.signal.fftconvolve(values, weights * offsets**power, "same")

    mass, first, second = (moment(np.ones(len(samples)), power) for power in range(3))
    return (second * moment(samples, 0) - first * moment(samples, 1)) / (mass * second - first**2)


def polynomial_baseline(samples: NDArray[np.float64], degree: int = 20) -> NDArray[np.float64]:
    basis = _orthonormal_polynomials(len(samples), degree)
    return basis @ (samples @ basis)


@lru_cache(maxsize=2)
def _orthonormal_polynomials(length: int, degree: int) -> NDArray[np.float64]:
    return np.linalg.qr(np.polynomial.legendre.legvander(np.linspace(-1, 1, length), degree))[0]


def non_local_means(
    samples: NDArray[np.float64], fs: float, patch: float = 0.04, reach: float = 0.1
) -> NDArray[np.float64]:
    """Average each sample with those within `reach` seconds whose surroundings look alike.

    What counts as alike follows from the noise, as the second differences show it.
    """
    deviation = 1.4826 * np.median(np.abs(np.diff(samples, 2))) / np.sqrt(6)
    if not deviation > 0:
        return samples
    total, weight = samples.copy(), np.ones(len(samples))
    for shift in range(1, min(round(reach * fs), len(samples) - 1) + 1):
        early, late = samples[:-shift], samples[shift:]
        distance = scipy.ndimage.uniform_filter1d((early - late) ** 2, round(patch * fs) | 1)
        likeness = np.exp(-np.minimum(distance / (2 * (1.5 * deviation) ** 2), 50))
        total[:-shift] += likeness * late
        total[shift:] += likeness * early
        weight[:-shift] += likeness
        weight[shift:] += likeness
    return total / weight
