"""The ESN, the devices and the readout as scikit-learn estimators.

`X` is trials x time (x channels), or a list of trials of unequal lengths.
"""

import hashlib
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, ClassifierMixin, TransformerMixin, clone
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from hw_profiles import Chip, InputError, load_profile
from hw_profiles.loading import ProfileLike
from neuro_rc.config import ESNConfig, ReadoutConfig
from neuro_rc.data.dataset import Dataset
from neuro_rc.esn import ESN
from neuro_rc.readout import FOLDS, Examples, class_weights, train_readout
from neuro_rc.scaler import Scaler
from transfer import Reduction, Sequences, Substrate, TransferOptions, transfer_reservoir
from transfer.sequences import DEFAULT_DT
from transfer.substrate import Engine

_ESN, _READOUT = ESNConfig(), ReadoutConfig()


class ESNFeatures(TransformerMixin, BaseEstimator):
    """The reduced states of an ESN. Channels are standardised, unless `esn` gives your own."""

    def __init__(
        self,
        units: int = _ESN.units,
        *,
        topology: str = _ESN.topology,
        spectral_radius: float = _ESN.spectral_radius,
        connectivity: float = _ESN.connectivity,
        input_scaling: float = _ESN.input_scaling,
        input_connectivity: float = _ESN.input_connectivity,
        bias_scaling: float = _ESN.bias_scaling,
        leak: float = _ESN.leak,
        activation: str = _ESN.activation,
        noise: float = _ESN.noise,
        bins: int = _READOUT.bins,
        last: bool = _READOUT.last,
        dt: float = DEFAULT_DT,
        seed: int = 0,
        esn: ESN | None = None,
    ) -> None:
        self.units, self.topology, self.connectivity = units, topology, connectivity
        self.spectral_radius, self.leak, self.activation = spectral_radius, leak, activation
        self.input_scaling, self.input_connectivity = input_scaling, input_connectivity
        self.bias_scaling, self.noise, self.bins, self.last = bias_scaling, noise, bins, last
        self.dt, self.seed, self.esn = dt, seed, esn

    def fit(self, X: Any, y: Any = None) -> Self:
        sequences = Sequences.of(X, self.dt)
        settings = ESNConfig.parse(_plain(self, ESNConfig), type(self).__name__).model_dump()
        self.scaler_ = Scaler.identity(self.esn.n_channels) if self.esn else Scaler.fit(sequences)
        self.esn_ = self.esn or ESN.generate(sequences.n_channels, seed=self.seed, **settings)
        return self

    def transform(self, X: Any) -> NDArray[np.floating]:
        check_is_fitted(self)
        return self._features(self.esn_, X)

    def _scaled(self, X: Any) -> Sequences:
        """A trial's noise follows its content, so it doesn't depend on its place in `X`."""
        scaled = self.scaler_.apply(Sequences.of(X, self.dt))
        trials = (
            trial[:length].tobytes()
            for trial, length in zip(scaled.values, scaled.lengths, strict=True)
        )
        ids = [int.from_bytes(hashlib.blake2b(trial, digest_size=7).digest()) for trial in trials]
        return replace(scaled, ids=np.array(ids))

    def _features(self, substrate: Substrate, X: Any) -> NDArray[np.floating]:
        return substrate.run(
            self._scaled(X), Reduction(self.bins, self.last), noise_seed=self.seed
        ).features


class DeviceFeatures(TransformerMixin, BaseEstimator):
    """The reduced states of a spiking chip or a delay node, onto which `teacher` is transferred.

    `changes` alters the profile, by dotted keys. `chip` may be set anew without fitting again.
    """

    def __init__(
        self,
        profile: ProfileLike = "dynapse1",
        teacher: ESNFeatures | None = None,
        *,
        chip: int | None = 0,
        changes: dict[str, Any] | None = None,
        encoding: str = "rate",
        ternary: bool = False,
        neurons_per_unit: int = 1,
        time_dilation: float | None = None,
        engine: Engine = "fast",
    ) -> None:
        self.profile, self.teacher, self.chip, self.changes = profile, teacher, chip, changes
        self.encoding, self.ternary, self.neurons_per_unit = encoding, ternary, neurons_per_unit
        self.time_dilation, self.engine = time_dilation, engine

    def fit(self, X: Any, y: Any = None) -> Self:
        teacher = self.teacher_ = clone(self.teacher or ESNFeatures()).fit(X)
        profile = load_profile(self.profile).replace(self.changes or {})
        options = TransferOptions.parse(_plain(self, TransferOptions), type(self).__name__)
        self.network_ = transfer_reservoir(
            teacher.esn_, teacher._scaled(X), profile, options, seed=teacher.seed
        )
        return self

    def transform(self, X: Any) -> NDArray[np.floating]:
        check_is_fitted(self)
        chip = None if self.chip is None else Chip(self.chip, self.teacher_.seed)
        return self.teacher_._features(self.network_.on(chip, self.engine), X)


class ReadoutClassifier(ClassifierMixin, BaseEstimator):
    """The toolkit's class-weighted readout, on features."""

    def __init__(
        self,
        method: str = _READOUT.method,
        alpha: float | None = _READOUT.alpha,
        class_weight_power: float = _READOUT.class_weight_power,
    ) -> None:
        self.method, self.alpha, self.class_weight_power = method, alpha, class_weight_power

    def fit(self, X: Any, y: Any, groups: Any = None) -> Self:
        """With `groups`, the penalty is cross-validated patient by patient."""
        X, y = validate_data(self, X, y, dtype=[np.float64, np.float32])
        check_classification_targets(y)
        self.classes_, classes = np.unique(y, return_inverse=True)
        if len(self.classes_) < 2:
            raise InputError("a classifier needs two classes, but there is only one class")
        config = ReadoutConfig.parse(_plain(self, ReadoutConfig), type(self).__name__)
        folds = Dataset.of(X[:, :1], classes, groups).folds(FOLDS)
        weights = class_weights(np.bincount(classes), config.class_weight_power)
        self.readout_ = train_readout([Examples(X, classes, folds)], weights, config)
        return self

    def decision_function(self, X: Any) -> NDArray[np.float64]:
        scores = self._scores(X)
        return scores[:, 1] - scores[:, 0] if len(self.classes_) == 2 else scores

    def predict(self, X: Any) -> NDArray[Any]:
        winners = self._scores(X).argmax(axis=1)
        return self.classes_[winners]

    def _scores(self, X: Any) -> NDArray[np.float64]:
        check_is_fitted(self)
        return self.readout_.scores(validate_data(self, X, reset=False))


def _plain(estimator: BaseEstimator, settings: Any) -> dict[str, Any]:
    """The estimator's parameters that `settings` knows. Grids often hold NumPy scalars."""
    return {
        name: value.item() if isinstance(value, np.generic) else value
        for name, value in estimator.get_params(deep=False).items()
        if name in settings.model_fields
    }
