"""A CNN with a Bi-LSTM that reads the selected features as a sequence."""

import warnings
from dataclasses import dataclass
from types import ModuleType

import numpy as np

from neuro_rc.pipeline.readout import Classifier, Features
from neuro_rc.pipeline.trainers import Targets, Trainer
from neuro_rc.recipes.baselines.keras_models import KerasClassifier
from neuro_rc.recipes.baselines.selection import selecting_pipeline


def _layers(layers: ModuleType) -> list[object]:
    stack: list[object] = []
    for _ in range(4):
        stack += [
            layers.Conv1D(64, 6, padding="same", activation="relu"),
            layers.BatchNormalization(momentum=0.9),
            layers.MaxPooling1D(2, padding="same"),
        ]
    recurrent = layers.Bidirectional(layers.LSTM(128, unroll=True))
    return [*stack, recurrent, layers.Dropout(0.3), layers.Dense(50, activation="relu")]


@dataclass(frozen=True)
class CNNBiLSTM(Trainer):
    epochs: int = 90

    def fit(self, features: Features, targets: Targets, seed: int) -> Classifier:
        selection = selecting_pipeline(features.shape[1])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of constant features
            selection.fit(features, targets.classes)
        (_, normalise), (_, sampler), *_ = selection.steps
        kept, classes = sampler.fit_resample(normalise.transform(features), targets.classes)

        def prepare(rows: Features) -> Features:
            return np.asarray(selection.transform(rows), np.float32)[:, :, None]

        return KerasClassifier.fit(
            _layers, prepare, kept, classes, epochs=self.epochs, batch=32, seed=seed
        )
