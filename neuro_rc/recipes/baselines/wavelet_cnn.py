"""A 2-D CNN on the continuous wavelet transform of a beat."""

import math
from dataclasses import dataclass
from functools import cache, partial
from types import ModuleType

import numpy as np
from numpy.typing import NDArray

from hw_profiles.extras import require
from neuro_rc.frontends.ecg.beat_inputs import BeatWindow
from neuro_rc.pipeline.readout import Classifier, Features
from neuro_rc.pipeline.trainers import Targets, Trainer
from neuro_rc.recipes.baselines.keras_models import KerasClassifier

WAVELETS = ("morlet", "paul", "gaussian-derivative")
WAVELET_WINDOW = BeatWindow(rate=125.0, before=48, steps=96)
FREQUENCIES = np.geomspace(2, 32, 16)  # Hz

_STRIDE = 3
_PAUL_ORDER = 4
_IN_PYWAVELETS = {"morlet": "cmor1.5-1.0", "gaussian-derivative": "gaus2"}
_TRAINING_BEATS = 16_000


def scalograms(beats: Features, wavelet: str) -> Features:
    """Beats x `FREQUENCIES` x time x 1: the transform's magnitude, or its value if it is real."""
    real, imaginary = _transform(wavelet, beats.shape[1])
    images = beats @ real if imaginary is None else np.hypot(beats @ real, beats @ imaginary)
    return images.reshape(len(beats), len(FREQUENCIES), -1, 1)


@cache
def _transform(wavelet: str, length: int) -> tuple[NDArray[np.float32], NDArray[np.float32] | None]:
    """The transform is linear, so it is one matrix: its response to an impulse at each sample."""
    cycles = FREQUENCIES / WAVELET_WINDOW.rate
    if wavelet == "paul":  # PyWavelets lacks it
        scales = (2 * _PAUL_ORDER + 1) / (4 * np.pi * cycles[:, None, None])
        lags = (np.arange(length)[:, None] - np.arange(length)) / scales
        responses = (1 + 1j * lags) ** -(_PAUL_ORDER + 1) / np.sqrt(scales)
    else:
        pywt, name = require("pywt", "baselines"), _IN_PYWAVELETS[wavelet]
        responses, _ = pywt.cwt(np.eye(length), pywt.frequency2scale(name, cycles), name)
    matrix = responses[:, :, ::_STRIDE].transpose(1, 0, 2).reshape(length, -1)
    imaginary = matrix.imag.astype(np.float32) if np.iscomplexobj(matrix) else None
    return matrix.real.astype(np.float32), imaginary


def _layers(layers: ModuleType) -> list[object]:
    convolutions = [layers.Conv2D(n, 3, 2, "same", activation="relu") for n in (16, 32, 32)]
    return [
        *convolutions,
        layers.Flatten(),
        layers.Dropout(0.3),
        layers.Dense(32, activation="relu"),
    ]


@dataclass(frozen=True)
class WaveletCNN(Trainer):
    wavelet: str
    epochs: int = 2

    def fit(self, features: Features, targets: Targets, seed: int) -> Classifier:
        """On a sample of each class, in the data's own proportions."""
        rng, share = np.random.default_rng(seed), min(1, _TRAINING_BEATS / len(features))
        members = (np.flatnonzero(targets.classes == k) for k in np.unique(targets.classes))
        drawn = np.concatenate([rng.permutation(m)[: math.ceil(share * len(m))] for m in members])
        prepare = partial(scalograms, wavelet=self.wavelet)
        return KerasClassifier.fit(
            _layers,
            prepare,
            features[drawn],
            targets.classes[drawn],
            epochs=self.epochs,
            batch=128,
            seed=seed,
        )
