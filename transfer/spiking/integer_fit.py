"""Least squares over integer weights with a budget on their absolute sum."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from transfer.lanes import kernel
from transfer.threads import map_in_threads

_NEURONS_PER_TASK = 16


def fit_integer_weights(
    gram: NDArray[np.float64],
    cross: NDArray[np.float64],
    strengths: NDArray[np.float64],
    spreads: NDArray[np.float64],
    budget: int,
    largest: int,
    allowed: NDArray[np.bool_],
) -> tuple[NDArray[np.int16], NDArray[np.float64]]:
    """Weights (neurons, 2, sources), and how much each neuron's mean squared error falls.

    `gram` is the second moment of the fast and then the slow traces of all sources, and `cross`
    (neurons, traces) their mean product with each neuron's target current. The error is the one
    expected over chips: a type whose strength spreads by `spreads[type]` adds that share of its
    own current, squared. That steers the fit away from large currents that cancel.

    Entries are added greedily; then each is offered a better place, until none moves.
    """
    sources = len(gram) // 2
    weights = np.zeros((len(cross), 2, sources), np.int16)
    gains = np.zeros(len(cross))

    def fit_some(first: int) -> None:
        for neuron in range(first, min(first + _NEURONS_PER_TASK, len(cross))):
            gains[neuron] = _fit_neuron(
                gram, cross[neuron], strengths, spreads, budget, largest, allowed, weights[neuron]
            )

    map_in_threads(fit_some, range(0, len(cross), _NEURONS_PER_TASK))
    return weights, gains


@kernel
def _change(
    gain: Any, gram: Any, signed: Any, spreads: Any, kind: int, source: int, amount: int
) -> None:
    """Update every candidate's `gain` for `amount` more entries of one type from one source."""
    sources = gain.shape[1]
    row = gram[kind // 2 * sources + source]
    for other in range(4):
        factor = 2 * amount * signed[kind] * signed[other]
        if other == kind:
            factor *= 1 + spreads[kind] ** 2
        target, part = gain[other], row[other // 2 * sources :]
        for index in range(sources):
            target[index] -= factor * part[index]


@kernel
def _best_entry(gain: Any, weights: Any, largest: int) -> tuple[int, int, float]:
    best_kind, best_source, best = -1, -1, 0.0
    for kind in range(4):
        row, sign = gain[kind], 1 - 2 * (kind % 2)
        for source in range(len(row)):
            if row[source] > best and 0 <= sign * weights[kind // 2, source] < largest:
                best_kind, best_source, best = kind, source, row[source]
    return best_kind, best_source, best


@kernel
def _fit_neuron(
    gram: Any, cross: Any, strengths: Any, spreads: Any, budget: int, largest: int,
    allowed: Any, weights: Any,
) -> float:  # fmt: skip
    sources = weights.shape[1]
    signed = strengths * np.array([1.0, -1.0, 1.0, -1.0])
    own_cost = np.empty((4, sources))
    gain = np.full((4, sources), -np.inf)  # the fall in error from one more entry
    for kind in range(4):
        for source in range(sources):
            trace = kind // 2 * sources + source
            power = signed[kind] ** 2 * gram[trace, trace]
            own_cost[kind, source] = power * (1 + spreads[kind] ** 2)
            if allowed[kind // 2, source]:
                gain[kind, source] = 2 * signed[kind] * cross[trace] - own_cost[kind, source]

    total, used = 0.0, 0
    for _ in range(4):
        before = total
        while used < budget:
            kind, source, best = _best_entry(gain, weights, largest)
            if kind < 0:
                break
            weights[kind // 2, source] += 1 - 2 * (kind % 2)
            _change(gain, gram, signed, spreads, kind, source, 1)
            total, used = total + best, used + 1
        for speed, source in np.argwhere(weights):
            kind = 2 * speed + (weights[speed, source] < 0)
            weights[speed, source] -= 1 - 2 * (kind % 2)
            _change(gain, gram, signed, spreads, kind, source, -1)
            total, used = total - gain[kind, source], used - 1
            kind, place, best = _best_entry(gain, weights, largest)
            if kind >= 0:
                weights[kind // 2, place] += 1 - 2 * (kind % 2)
                _change(gain, gram, signed, spreads, kind, place, 1)
                total, used = total + best, used + 1
        if total - before <= 1e-4 * total:
            break
    return total
