"""Training a small Keras classifier on the JAX back end."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from hw_profiles.extras import require
from neuro_rc.pipeline.readout import Features

if TYPE_CHECKING:
    from keras import Model, Variable

Layers = Callable[[ModuleType], list[object]]
"""Takes `keras.layers`."""

_SCORING_BATCH = 256


@dataclass(frozen=True, eq=False)
class KerasClassifier:
    network: "Model"
    weights: list[NDArray[np.floating]]
    prepare: Callable[[Features], Features]

    @classmethod
    def fit(
        cls,
        layers: Layers,
        prepare: Callable[[Features], Features],
        features: Features,
        classes: NDArray[np.int64],
        *,
        epochs: int,
        batch: int,
        seed: int,
    ) -> "KerasClassifier":
        """Adam on the cross-entropy. `prepare` turns features into the network's input."""
        inputs, rng = prepare(features), np.random.default_rng(seed)
        network, start = _compiled(layers, inputs.shape[1:], int(classes.max()) + 1, seed)
        for variable, value in zip(_variables(network), start, strict=True):
            variable.assign(value)
        # Whole batches only, since every other shape would be compiled anew.
        order = np.concatenate([rng.permutation(len(inputs)) for _ in range(epochs)])
        order = np.resize(order, -(-len(order) // batch) * batch)
        network.fit(inputs[order], classes[order], batch_size=batch, shuffle=False, verbose=0)
        return cls(network, network.get_weights(), prepare)

    def scores(self, features: Features) -> NDArray[np.float64]:
        self.network.set_weights(self.weights)
        padded = np.arange(-(-len(features) // _SCORING_BATCH) * _SCORING_BATCH) % len(features)
        scores = self.network.predict(self.prepare(features[padded]), _SCORING_BATCH, verbose=0)
        return np.asarray(scores[: len(features)], float)


@lru_cache(maxsize=2)
def _compiled(
    layers: Layers, shape: tuple[int, ...], classes: int, seed: int
) -> tuple["Model", list[np.ndarray]]:
    """A network and its untrained state. Folds share it, as compiling is slow."""
    os.environ.setdefault("KERAS_BACKEND", "jax")
    keras = require("keras", "baselines")
    keras.utils.set_random_seed(seed)
    output = keras.layers.Dense(classes, activation="softmax")
    network = keras.Sequential([keras.Input(shape), *layers(keras.layers), output])
    network.compile("adam", "sparse_categorical_crossentropy")
    network.optimizer.build(network.trainable_variables)
    return network, [np.array(variable.numpy()) for variable in _variables(network)]


def _variables(network: "Model") -> list["Variable"]:
    return [*network.variables, *network.optimizer.variables]
