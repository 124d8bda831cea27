"""Testing a series for nonlinearity, against surrogates that keep only its linear properties."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from neuro_rc.frontends.ecg.multifractal.dimensions import (
    autocorrelation_delay,
    delay_embedding,
    generalised_dimensions,
)
from transfer.core.record import TypedRecord


class SurrogateTest(TypedRecord):
    dimensions: list[int]
    d2: list[float]
    surrogate_mean: list[float]
    surrogate_deviation: list[float]
    p: float


def aaft_surrogate(series: NDArray[np.float64], rng: np.random.Generator) -> NDArray[np.float64]:
    """The same values in another order, with nearly the same power spectrum."""
    gaussian = np.sort(rng.normal(size=len(series)))[_ranks(series)]
    spectrum = np.fft.rfft(gaussian)
    shuffled = np.fft.irfft(spectrum * np.exp(2j * np.pi * rng.random(len(spectrum))), len(series))
    return np.sort(series)[_ranks(shuffled)]


def surrogate_test(
    series: NDArray[np.float64],
    dimensions: Sequence[int] = range(1, 11),
    surrogates: int = 19,
    seed: int = 0,
) -> SurrogateTest:
    """D_2 in each embedding dimension, of `series` and of its surrogates.

    `p` is the one-sided rank of the series' mean D_2 among theirs: 0.05 if it is below all 19.
    """
    rng, delay = np.random.default_rng(seed), autocorrelation_delay(series)

    def curve(values: NDArray[np.float64]) -> list[float]:
        clouds = (delay_embedding(values, dimension, delay) for dimension in dimensions)
        return [generalised_dimensions(c, [2], centres=200, theiler=delay)[0] for c in clouds]

    own = np.array(curve(series))
    others = np.array([curve(aaft_surrogate(series, rng)) for _ in range(surrogates)])
    return SurrogateTest(
        dimensions=list(dimensions),
        d2=own.tolist(),
        surrogate_mean=others.mean(axis=0).tolist(),
        surrogate_deviation=others.std(axis=0).tolist(),
        p=float(1 + np.sum(others.mean(axis=1) <= own.mean())) / (1 + surrogates),
    )


def _ranks(values: NDArray[np.float64]) -> NDArray[np.int64]:
    return np.argsort(np.argsort(values, kind="stable"))
