"""Butterworth filters of order 2, which give what those of `scipy.signal` give.

That module loads `scipy.stats` and `scipy.optimize` too, which takes longer than a prediction.
"""

import numpy as np
from numpy.typing import NDArray

from transfer.core.lanes import kernel

_POLE = np.exp(0.75j * np.pi)  # of the analog low-pass at 1 rad/s; the other is its conjugate


def butterworth(low: float, high: float, fs: float) -> NDArray[np.float64]:
    """Sections x (b0, b1, b2, a1, a2), by the bilinear transform. With `low` 0 it is a low-pass."""
    lower, upper = np.tan(np.pi * np.array([low, high]) / fs)
    width = upper - lower
    poles = np.roots([1, -_POLE * width, lower * upper]) if low else np.array([_POLE * upper])
    numerators = np.array([[1.0, 2.0, 1.0], [1.0, -2.0, 1.0]])[: len(poles)]
    numerators[0] *= width**2 / np.prod(np.abs(1 - poles) ** 2)
    poles = (1 + poles) / (1 - poles)
    return np.column_stack([numerators, -2 * poles.real, np.abs(poles) ** 2])


def forwards(sections: NDArray[np.float64], samples: np.ndarray) -> NDArray[np.float64]:
    """As if the first sample had always been there."""
    filtered = np.array(samples, np.float64)
    _filter(sections, filtered)
    return filtered


def both_ways(
    sections: NDArray[np.float64], samples: NDArray[np.float64], padding: int
) -> NDArray[np.float64]:
    """Each end is first continued by its own point reflection."""
    padded = np.pad(samples, padding, "reflect", reflect_type="odd")
    filtered = forwards(sections, forwards(sections, padded)[::-1])[::-1]
    return filtered[padding : len(filtered) - padding]


@kernel
def _filter(sections: np.ndarray, values: np.ndarray) -> None:
    for b0, b1, b2, a1, a2 in sections:
        steady = values[0] * (b0 + b1 + b2) / (1 + a1 + a2)
        first, second = steady - b0 * values[0], b2 * values[0] - a2 * steady
        for k in range(len(values)):
            given = values[k]
            values[k] = found = b0 * given + first
            first, second = b1 * given - a1 * found + second, b2 * given - a2 * found
