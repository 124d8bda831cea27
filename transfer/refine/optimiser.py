"""One update of a student's parameters from the gradients of some virtual chips."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray

from transfer.refine.student import Arrays, Student

_MOMENTUM, _MATRIX_MOMENTUM, _POWER_MOMENTUM = 0.9, 0.8, 0.99
# The factors are those of Jordan et al. 2024. Their five rounds would raise mostly noise here.
_ORTHOGONALISING = 2 * [(3.4445, -4.7750, 2.0315)]
_OUTLIER = 2.0  # a gradient's norm is cut to this many times the usual one
_NO_GRADIENT = 1e-15  # as through a blank readout. It mustn't be taken for the usual norm
_FORGETTING = 0.02
_FAINT = 0.01  # of the mean power: fainter columns are not raised further
_WARM_UP = 20
_COOLING = 0.6  # the share of the updates in which their size falls to nothing
_PATIENCE, _WORSE = 3, 1.15  # so many validations in a row, that much above the best
_FEWEST_WARM = 300


class Optimiser:
    """Adam for the settings, and Muon for a matrix of weights, whose columns are first evened out.

    All sources share a large mean rate, which would take up most of a plain gradient. Muon raises
    the update's fainter directions, and so learns several times as fast.

    It is not Optax's, since XLA's rounding depends on the number of cores.
    """

    def __init__(self, student: Student, start: Mapping[str, ArrayLike]) -> None:
        self.parameters = single_floats(start)
        self._student, self._updates, self._usual_norm = student, 0, 0.0
        self._momenta = {name: np.zeros_like(own) for name, own in self.parameters.items()}
        self._powers = {
            name: np.zeros_like(own[0] if name in student.matrices else own)
            for name, own in self.parameters.items()
        }

    def update(self, gradients: list[Arrays], pace: float) -> None:
        student, moved = self._student, {}
        self._updates += 1
        for name, gradient in self._clipped_sum(gradients).items():
            step = (self._muon if name in student.matrices else self._adam)(name, gradient)
            moved[name] = self.parameters[name] - np.float32(pace * student.rates[name]) * step
        self.parameters = single_floats(student.bounded(moved))

    def _clipped_sum(self, gradients: list[Arrays]) -> Arrays:
        """A linearised recurrence can blow up on one chip."""
        norms = np.array([_norm(gradient) for gradient in gradients])
        if not np.isfinite(norms).all():
            gradients = [
                {name: np.nan_to_num(own, posinf=0, neginf=0) for name, own in gradient.items()}
                for gradient in gradients
            ]
            norms = np.array([_norm(gradient) for gradient in gradients])
        norms[norms < _NO_GRADIENT] = 0
        usual = self._usual_norm or min(norms.min(), 1e6)
        factors = np.minimum(1, _OUTLIER * usual / (norms + 1e-20)).astype(np.float32)
        self._usual_norm = usual + 0.05 * (np.minimum(norms, _OUTLIER * usual).mean() - usual)
        return {
            name: np.asarray(sum(f * own[name] for f, own in zip(factors, gradients, strict=True)))
            for name in self.parameters
        }

    def _momentum(self, name: str, gradient: np.ndarray, kept: float) -> np.ndarray:
        self._momenta[name] += (1 - kept) * (gradient - self._momenta[name])
        return self._momenta[name]

    def _adam(self, name: str, gradient: np.ndarray) -> np.ndarray:
        self._powers[name] += (1 - _POWER_MOMENTUM) * (gradient**2 - self._powers[name])
        size = np.sqrt(self._powers[name] / (1 - _POWER_MOMENTUM**self._updates))
        mean = self._momentum(name, gradient, _MOMENTUM) / (1 - _MOMENTUM**self._updates)
        return mean / (size + 1e-12)

    def _muon(self, name: str, gradient: np.ndarray) -> np.ndarray:
        power = self._powers[name]
        power += _FORGETTING * ((gradient**2).mean(axis=0) - power)
        even = gradient / np.sqrt(power / (power.mean() + 1e-30) + _FAINT)
        step = orthogonalised(self._momentum(name, even, _MATRIX_MOMENTUM))
        # So a typical entry is 1.
        return step * (math.sqrt(step.size) / (np.linalg.norm(step) + 1e-12))


def single_floats(arrays: Mapping[str, ArrayLike]) -> Arrays:
    return {name: np.asarray(values, np.float32) for name, values in arrays.items()}


def orthogonalised(matrix: NDArray[np.float32]) -> NDArray[np.float32]:
    """With the singular values brought closer together, by Newton and Schulz's iteration."""
    if len(matrix) > matrix.shape[1]:
        return orthogonalised(matrix.T).T
    matrix = matrix / (np.linalg.norm(matrix) + 1e-12)
    for linear, cubic, quintic in _ORTHOGONALISING:
        gram = matrix @ matrix.T
        factor = gram @ gram.T  # which BLAS knows to be symmetric, and finds in half the time
        factor *= quintic
        factor += cubic * gram
        factor.flat[:: len(gram) + 1] += linear
        matrix = factor @ matrix
    return matrix


def _norm(arrays: Arrays) -> float:
    return math.sqrt(sum(np.square(own, dtype=np.float64).sum() for own in arrays.values()))


class Pace:
    """Constant, and then falling. It starts to fall early once validation gets worse."""

    def __init__(self, updates: int, may_stop: bool, cooling: float = _COOLING) -> None:
        self.end, self._cooling = updates, cooling * updates
        self._may_stop, self._best, self._stalled = may_stop, math.inf, 0

    @classmethod
    def last(cls, updates: int) -> "Pace":
        """For going on from a network that has cooled: it falls from half the full size."""
        return cls(updates, may_stop=False, cooling=2)

    def at(self, update: int) -> float:
        return min((update + 1) / _WARM_UP, (self.end - update) / self._cooling, 1.0)

    def validated(self, update: int, loss: float) -> None:
        self._stalled = (self._stalled + 1) * (loss > _WORSE * self._best)
        self._best = min(loss, self._best)
        warm = _FEWEST_WARM <= update < self.end - self._cooling
        if self._may_stop and warm and self._stalled >= _PATIENCE:
            self._cooling = min(update, self._cooling)
            self.end = update + math.ceil(self._cooling)
