"""The multifractal spectrum f(alpha), as a four-parameter curve fitted to D_q."""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray

from neuro_rc.frontends.ecg.multifractal.dimensions import (
    ORDERS,
    Orders,
    autocorrelation_delay,
    delay_embedding,
    generalised_dimensions,
)

# Positions within the support, closest together at its ends, where large |q| look.
_GRID = (1 - np.cos(np.linspace(0, np.pi, 130)[1:-1])) / 2
_LARGEST_ALPHA = 20.0
_MOST_POINTS = 10_000


@dataclass(frozen=True)
class Spectrum:
    """f = A (alpha - alpha_min)^g1 (alpha_max - alpha)^g2, and zero outside that support.

    A is not free: the curve must touch the line f = alpha, as the measure sums to one.
    """

    alpha_min: float
    alpha_max: float
    g1: float
    g2: float

    @classmethod
    def fit(cls, dimensions: NDArray[np.float64], orders: Orders = ORDERS) -> "Spectrum":
        """The curve whose Legendre transform is nearest to `dimensions`. No order may be 1."""

        def curve(free: NDArray[np.float64]) -> "Spectrum":
            low, width, g1, g2 = scipy.special.expit(np.clip(free, -12, 12)).tolist()
            return cls(_LARGEST_ALPHA * low, _LARGEST_ALPHA * (low + width), g1, g2)

        support = np.array([dimensions.min(), np.ptp(dimensions)]) / _LARGEST_ALPHA
        start = scipy.special.logit(np.r_[np.clip(support, 1e-3, 0.9), 0.6, 0.6])
        found = scipy.optimize.leastsq(
            lambda free: curve(free).dimensions(orders) - dimensions,
            start,
            ftol=1e-4,
            maxfev=150,
            factor=1,
            full_output=True,
        )
        return curve(found[0])

    @classmethod
    def of_series(cls, series: NDArray[np.float64], dimension: int = 4) -> "Spectrum":
        """From a delay embedding, thinned evenly if it is long."""
        points = delay_embedding(series, dimension, autocorrelation_delay(series))
        return cls.fit(generalised_dimensions(points[:: -(-len(points) // _MOST_POINTS)]))

    def __call__(self, alphas: NDArray[np.float64]) -> NDArray[np.float64]:
        place = (alphas - self.alpha_min) / (self.alpha_max - self.alpha_min)
        return self._height() * self._shape(np.clip(place, 0, 1))

    def dimensions(self, orders: Orders = ORDERS) -> NDArray[np.float64]:
        """D_q = min over alpha of (q alpha - f), over q - 1."""
        orders, heights = np.asarray(orders), self._height() * self._shape(_GRID)
        return (orders[:, None] * self._alphas() - heights).min(axis=1) / (orders - 1)

    def _alphas(self) -> NDArray[np.float64]:
        return self.alpha_min + _GRID * (self.alpha_max - self.alpha_min)

    def _shape(self, place: NDArray[np.float64]) -> NDArray[np.float64]:
        return place**self.g1 * (1 - place) ** self.g2

    def _height(self) -> float:
        return float((self._alphas() / self._shape(_GRID)).min())
