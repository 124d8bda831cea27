"""Making every class as large as the largest."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from neuro_rc.pipeline.readout import Features

Oversampler = Literal["smote", "repeat"]

_NEIGHBOURS = 5


@dataclass(frozen=True, eq=False)
class Oversampled:
    """Rows that are made when they are asked for, as all would take several times the memory."""

    given: Features
    origins: NDArray[np.int64]
    partners: NDArray[np.int64]
    shares: NDArray[np.float32]
    """How far each row lies from its origin towards its partner."""

    def __len__(self) -> int:
        return len(self.origins)

    def __getitem__(self, rows: slice | NDArray[np.int64]) -> Features:
        found, shares = self.given[self.origins[rows]], self.shares[rows]
        new = np.flatnonzero(shares)
        found[new] += shares[new, None] * (self.given[self.partners[rows][new]] - found[new])
        return found


def oversampled(
    features: Features, classes: NDArray[np.int64], how: Oversampler, seed: int = 0
) -> tuple[Oversampled, NDArray[np.int64]]:
    """The given rows and then new ones, with the index of the given row that each stems from.

    `repeat` copies rows. `smote` draws a point between a row and one of its five nearest
    neighbours of the same class.
    """
    rng, counts = np.random.default_rng(seed), np.bincount(classes)
    origins, partners = [], []
    for index in np.flatnonzero((counts > 0) & (counts < counts.max())):
        members = np.flatnonzero(classes == index)
        drawn = np.resize(rng.permutation(len(members)), counts.max() - len(members))
        near = _neighbours(features[members]) if how == "smote" else np.c_[: len(members)]
        origins.append(members[drawn])
        partners.append(members[near[drawn, rng.integers(near.shape[1], size=len(drawn))]])
    given = np.arange(len(classes))
    origin, partner = np.concatenate([given, *origins]), np.concatenate([given, *partners])
    shares = np.zeros(len(origin), np.float32)
    if how == "smote":
        shares[len(given) :] = rng.random(len(origin) - len(given), np.float32)
    return Oversampled(features, origin, partner, shares), origin


def _neighbours(features: Features) -> NDArray[np.int64]:
    from sklearn.neighbors import NearestNeighbors

    if len(features) == 1:
        return np.zeros((1, 1), np.int64)
    search = NearestNeighbors(n_neighbors=min(_NEIGHBOURS, len(features) - 1)).fit(features)
    return search.kneighbors(return_distance=False)
