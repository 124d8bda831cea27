"""From the real weights that refinement moves to a chip's integers and currents, and back.

They are one matrix: the fast weights of the first so many sources, and then all slow ones.
"""

import numpy as np
from numpy.typing import NDArray

from hw_profiles.spiking import SpikingLimits
from transfer.core.compiling import kernel

_HALVINGS = 14


def rounded_within(weights: np.ndarray, limits: SpikingLimits) -> NDArray[np.int16]:
    """A row's magnitudes all lose the least amount with which they fit, once they are rounded."""
    rounded = np.empty(weights.shape, np.int16)
    sizes = np.array([limits.largest_weight, limits.entry_weight, limits.fan_in], np.float32)
    _round_rows(np.ascontiguousarray(weights, np.float32), sizes, rounded)
    return rounded


@kernel
def _round_rows(weights: np.ndarray, sizes: np.ndarray, rounded: np.ndarray) -> None:
    largest, per_entry, fan_in, zero = sizes[0], sizes[1], sizes[2], np.float32(0)
    for number in range(len(weights)):
        row, low, high, loss = weights[number], zero, zero, zero
        for k in range(len(row)):
            high = max(high, abs(row[k]))
        for _ in range(_HALVINGS + 1):
            entries = np.int32(0)
            for k in range(len(row)):
                size = min(max(np.rint(abs(row[k]) - loss), zero), largest)
                entries = np.int32(entries + np.int32(np.ceil(size / per_entry)))
            low, high = (low, loss) if entries <= fan_in else (loss, high)
            if not high:
                break
            loss = (low + high) / np.float32(2)
        for k in range(len(row)):
            size = min(max(np.rint(abs(row[k]) - high), zero), largest)
            rounded[number, k] = size if row[k] > 0 else -size


@kernel
def synaptic_currents(weights: np.ndarray, strengths: np.ndarray, currents: np.ndarray) -> None:
    """As `RateModel.synapses`, from a network's `weights` and each neuron's four `strengths`."""
    for neuron in range(len(weights)):
        for speed in range(2):
            excites, inhibits = strengths[neuron, 2 * speed], strengths[neuron, 2 * speed + 1]
            for source in range(weights.shape[2]):
                weight = np.float32(weights[neuron, speed, source])
                currents[speed, neuron, source] = weight * (excites if weight > 0 else inhibits)


@kernel
def weight_slopes(
    by_current: np.ndarray,
    strengths: np.ndarray,
    weights: np.ndarray,
    real: np.ndarray,
    by_weight: np.ndarray,
    by_kind: np.ndarray,
) -> None:
    """From the slopes against `synaptic_currents`. `real` weights give a missing link its sign."""
    sources = weights.shape[2]
    for neuron in range(len(weights)):
        for speed in range(2):
            fast = real.shape[1] - sources
            first, count = (fast, sources) if speed else (0, fast)
            excites, inhibits = strengths[neuron, 2 * speed], strengths[neuron, 2 * speed + 1]
            signs, found = real[neuron, first:], by_weight[neuron, first:]
            for source in range(count):
                found[source] = by_current[speed, neuron, source] * (
                    excites if signs[source] > 0 else inhibits
                )
            for source in range(count):
                weight = weights[neuron, speed, source]
                if weight != 0:
                    by_kind[2 * speed + int(weight < 0)] += found[source] * weight
