"""Making every class as large as the largest."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

from neuro_rc.pipeline.readout import Features

Oversampler = Literal["smote", "repeat"]

_NEIGHBOURS = 5
_ROWS_AT_ONCE = 4096


def oversampled(
    features: Features, classes: NDArray[np.int64], how: Oversampler, seed: int = 0
) -> tuple[Features, NDArray[np.int64]]:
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
    rows = features[origin]
    for first in range(len(classes), len(rows), _ROWS_AT_ONCE) if how == "smote" else ():
        new = rows[first : first + _ROWS_AT_ONCE]
        shares = rng.random((len(new), 1), np.float32)
        new += shares * (features[partner[first : first + _ROWS_AT_ONCE]] - new)
    return rows, origin


def _neighbours(features: Features) -> NDArray[np.int64]:
    from sklearn.neighbors import NearestNeighbors

    if len(features) == 1:
        return np.zeros((1, 1), np.int64)
    search = NearestNeighbors(n_neighbors=min(_NEIGHBOURS, len(features) - 1)).fit(features)
    return search.kneighbors(return_distance=False)
