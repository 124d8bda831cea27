"""A multilayer perceptron as a readout. It is trained by scikit-learn, and kept as plain arrays."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import scipy
from numpy.typing import NDArray

from neuro_rc.pipeline.oversampling import Oversampled
from neuro_rc.pipeline.readout import Features

_TRIALS_SEEN, _EPOCHS = 400_000, (3, 300)
# Beyond so many rows there are too few epochs to stop early, so they can come a part at a time.
_MOST_WHOLE, _ROWS_AT_ONCE = 40_000, 8000


@dataclass(frozen=True, eq=False)
class MLP:
    """ReLU layers, and a softmax."""

    weights: list[NDArray[np.floating]]
    biases: list[NDArray[np.floating]]

    @classmethod
    def fit(
        cls,
        features: Features | Oversampled,
        classes: NDArray[np.int64],
        hidden: tuple[int, ...],
        penalty: float,
        seed: int,
    ) -> "MLP":
        """Adam on standardised features, for about as many steps whatever the number of trials."""
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.neural_network import MLPClassifier

        sample = features[:: -(-len(features) // 8192)]
        mean, deviation = sample.mean(axis=0), sample.std(axis=0)
        deviation = np.where(deviation > 1e-6 * np.abs(mean), deviation, np.float32(np.inf))

        def scaled(rows: slice | NDArray[np.int64]) -> Features:
            centred = features[rows] - mean
            return np.divide(centred, deviation, out=centred)

        epochs = int(np.clip(round(_TRIALS_SEEN / len(features)), *_EPOCHS))
        network = MLPClassifier(hidden, alpha=penalty, max_iter=epochs, random_state=seed)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            if len(features) <= _MOST_WHOLE:
                network.fit(scaled(slice(None)), classes)
            else:
                known = np.unique(classes)
                layers = [len(mean), *hidden, 1 if len(known) <= 2 else len(known)]
                network.set_params(shuffle=False)
                for rows in _shuffled_parts(len(features), epochs, layers, seed):
                    network.partial_fit(scaled(rows), classes[rows], classes=known)
        weights, biases = network.coefs_, network.intercepts_
        weights[0] = weights[0] / deviation[:, None]
        biases[0] = biases[0] - mean @ weights[0]
        if network.n_outputs_ == 1:
            weights[-1], biases[-1] = weights[-1] * [0, 1], biases[-1] * [0, 1]
        return cls(weights, biases)

    @property
    def shape(self) -> tuple[int, ...] | None:
        """Features and classes, if its layers fit together."""
        sizes = [len(self.weights[0]), *(bias.size for bias in self.biases)]
        fits = [layer.shape for layer in self.weights] == [*pairwise(sizes)]
        return (sizes[0], sizes[-1]) if fits else None

    def scores(self, features: Features) -> NDArray[np.float64]:
        for weights, bias in zip(self.weights[:-1], self.biases[:-1], strict=True):
            features = np.maximum(features @ weights + bias, 0)
        return scipy.special.softmax(
            (features @ self.weights[-1] + self.biases[-1]).astype(float), axis=1
        )


def _shuffled_parts(rows: int, epochs: int, layers: list[int], seed: int) -> Iterator[np.ndarray]:
    """In the order of scikit-learn's own `fit`, which draws the weights first."""
    rng, order = np.random.RandomState(seed), np.arange(rows)
    rng.uniform(size=sum((before + 1) * after for before, after in pairwise(layers)))
    for _ in range(epochs):
        order = order[rng.permutation(rows)]
        yield from np.split(order, range(_ROWS_AT_ONCE, rows, _ROWS_AT_ONCE))
