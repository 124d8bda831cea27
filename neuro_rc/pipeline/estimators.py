"""The ESN, the devices and the readout as scikit-learn estimators.

`X` is trials x time (x channels), or a list of trials of unequal lengths.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin, TransformerMixin, clone
from sklearn.utils import Tags, check_array
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from hw_profiles import InputError, load_profile
from hw_profiles.loading import ProfileLike
from hw_profiles.settings import Kind, settings_from
from neuro_rc.core.config import Config, ESNConfig, ReadoutConfig
from neuro_rc.data.dataset import Dataset, patients_of
from neuro_rc.pipeline.pipeline import Pipeline, at_interval
from neuro_rc.pipeline.readout import FOLDS, Features
from neuro_rc.pipeline.representations import Binned
from neuro_rc.pipeline.teachers import TeacherLike, as_teacher
from neuro_rc.pipeline.trainers import Linear, Targets
from neuro_rc.pipeline.variants import Design
from transfer import Reduction, Sequences, TransferOptions
from transfer.core.sequences import DEFAULT_DT, SequencesLike
from transfer.core.substrate import Engine

_ESN, _READOUT = ESNConfig(), ReadoutConfig()

_ANY_LENGTH = "a column is a time step, and trials may be longer or shorter than those of `fit`"
EXEMPT_CHECKS = {
    "check_n_features_in_after_fitting": _ANY_LENGTH,
    "check_transformer_general": _ANY_LENGTH,
}
"""Those of scikit-learn's checks that the two transformers fail in one part, with the reason."""


class _Features(TransformerMixin, BaseEstimator):
    """A fitted pipeline, up to its features."""

    pipeline_: Pipeline

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        tags.transformer_tags.preserves_dtype = []
        return tags

    def _fitted_trials(self, X: SequencesLike, dt: float) -> Sequences:
        trials = _trials(X, dt)
        self.n_features_in_, self.dt_ = trials.values.shape[1], trials.dt
        return trials

    def _features(
        self, X: SequencesLike, chip: int | None = None, engine: Engine = "fast"
    ) -> Features:
        check_is_fitted(self)
        pipeline, trials = self.pipeline_, at_interval(_trials(X, self.dt_), self.dt_)
        return pipeline.read(trials, pipeline.substrate(pipeline.chip(chip), engine), warn=True)


class ESNFeatures(_Features):
    """A scikit-learn transformer from trials to the reduced states of an ESN.

    Parameters
    ----------
    units : int
        The reservoir's size.
    topology : {"random", "ring"}
        A sparse random matrix, or a cycle in which each unit feeds the next.
    spectral_radius : float
        Of the recurrent weights.
    connectivity : float
        The share of a random matrix that is not zero.
    input_scaling : float
        The standard deviation of a unit's input drive, for independent channels of variance 1.
    input_connectivity : float
        The share of the channels that a unit receives.
    bias_scaling : float
        Biases are uniform within plus or minus this.
    leak : float
        The share of the state that is renewed in a step, above 0 and up to 1.
    activation : {"tanh", "linear"}
        The function f.
    noise : float
        The standard deviation of what is added inside f.
    bins : int
        Time bins whose mean states are features.
    last : bool
        Add the last state.
    dt : float
        Seconds between samples.
    seed : int
        Of the weights and the noise.
    esn : ESN, reservoirpy model or path, optional
        Your own, in place of one that is drawn. Its input is not standardised.

    Attributes
    ----------
    esn_ : ESN
        The reservoir.
    scaler_ : Scaler
        Each channel's mean and standard deviation.

    Examples
    --------
    >>> neuro_rc.ESNFeatures(16).fit_transform(data.sequences.values).shape
    (320, 32)
    """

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
        esn: TeacherLike | None = None,
    ) -> None:
        self.units, self.topology, self.connectivity = units, topology, connectivity
        self.spectral_radius, self.leak, self.activation = spectral_radius, leak, activation
        self.input_scaling, self.input_connectivity = input_scaling, input_connectivity
        self.bias_scaling, self.noise, self.bins, self.last = bias_scaling, noise, bins, last
        self.dt, self.seed, self.esn = dt, seed, esn

    def fit(self, X: SequencesLike, y: object = None) -> Self:
        """Standardise the channels, and draw the ESN.

        Parameters
        ----------
        X : array, list of arrays or Sequences
            Trials x time (x channels). A list may hold trials of unequal lengths.
        y : ignored
            No label is used.

        Returns
        -------
        ESNFeatures
            This estimator.

        Raises
        ------
        InputError
            If a parameter or a trial is wrong.
        """
        teacher = None if self.esn is None else as_teacher(self.esn, data_dt=self.dt)
        design = Design.of(Config(esn=_settings(self, ESNConfig)), teacher)
        design = replace(
            design, representation=Binned.of(Reduction(int(self.bins), bool(self.last)))
        )
        self.pipeline_ = design.fit(self._fitted_trials(X, self.dt), self.seed)
        self.scaler_, self.esn_ = self.pipeline_.scaler, self.pipeline_.teacher
        return self

    def transform(self, X: SequencesLike) -> Features:
        """Run the trials. A trial's noise follows its content, not its place in `X`.

        Parameters
        ----------
        X : array, list of arrays or Sequences
            Trials x time (x channels). A list may hold trials of unequal lengths.

        Returns
        -------
        ndarray
            Trials x features.

        Raises
        ------
        InputError
            If the channels or the sampling interval differ from those of `fit`.
        """
        return self._features(X)


class DeviceFeatures(_Features):
    """A scikit-learn transformer from trials to the reduced states of a chip.

    Parameters
    ----------
    profile : str, path or Profile
        A preset's name, a TOML file, or a loaded profile.
    teacher : ESNFeatures, optional
        The ESN that is transferred, with the time bins, `dt` and the seed.
    chip : int or None
        Which chip runs; None for the nominal device. It may be set anew without fitting again.
    changes : dict, optional
        To the profile, by dotted keys.
    encoding, ternary, neurons_per_unit, time_dilation
        See `TransferOptions`.
    engine : {"fast", "reference"}
        Numba kernels, or Brian2 and SciPy, which are some hundred times slower.

    Attributes
    ----------
    teacher_ : ESNFeatures
        The fitted teacher.
    network_ : Network
        What is loaded onto the chip.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> chip = neuro_rc.DeviceFeatures("dynapse1", neuro_rc.ESNFeatures(32, dt=0.008))
    >>> X, y = data.sequences.values, data.labels
    >>> make_pipeline(chip, neuro_rc.ReadoutClassifier()).fit(X, y).score(X, y) > 0.9
    True
    """

    def __init__(
        self,
        profile: ProfileLike = "dynapse1",
        teacher: ESNFeatures | None = None,
        *,
        chip: int | None = 0,
        changes: Mapping[str, object] | None = None,
        encoding: str = "rate",
        ternary: bool = False,
        neurons_per_unit: int = 1,
        time_dilation: float | None = None,
        engine: Engine = "fast",
    ) -> None:
        self.profile, self.teacher, self.chip, self.changes = profile, teacher, chip, changes
        self.encoding, self.ternary, self.neurons_per_unit = encoding, ternary, neurons_per_unit
        self.time_dilation, self.engine = time_dilation, engine

    def fit(self, X: SequencesLike, y: object = None) -> Self:
        """Fit the teacher, and transfer it onto the device.

        Parameters
        ----------
        X : array, list of arrays or Sequences
            Trials x time (x channels). A list may hold trials of unequal lengths.
        y : ignored
            No label is used.

        Returns
        -------
        DeviceFeatures
            This estimator.

        Raises
        ------
        InputError
            If a parameter or a trial is wrong, or the ESN is too large for the device.
        """
        teacher = clone(self.teacher or ESNFeatures())
        trials = self._fitted_trials(X, teacher.dt)
        self.teacher_, profile = (
            teacher.fit(trials),
            load_profile(self.profile).replace(self.changes or {}),
        )
        self.pipeline_ = teacher.pipeline_.transferred(
            profile, trials, _settings(self, TransferOptions)
        )
        self.network_ = self.pipeline_.network
        return self

    def transform(self, X: SequencesLike) -> Features:
        """Run the trials. A trial's noise follows its content, not its place in `X`.

        Parameters
        ----------
        X : array, list of arrays or Sequences
            Trials x time (x channels). A list may hold trials of unequal lengths.

        Returns
        -------
        ndarray
            Trials x features, which are rates in Hz on a spiking chip.

        Raises
        ------
        InputError
            If the channels or the sampling interval differ from those of `fit`.
        """
        return self._features(X, self.chip, self.engine)


class ReadoutClassifier(ClassifierMixin, BaseEstimator):
    """The toolkit's class-weighted linear readout, as a scikit-learn classifier of features.

    Parameters
    ----------
    method : {"ridge", "logistic"}
        The regression.
    alpha : float, optional
        The penalty on the weights of standardised features. By default ridge cross-validates it,
        and logistic takes 0.003.
    class_weight_power : float
        A class weighs its count to minus this power: 0 for no weighting, 1 to balance.

    Attributes
    ----------
    classes_ : ndarray
        The labels.
    readout_ : Readout
        Its `weights`, `intercept` and `alpha`.

    Examples
    --------
    >>> X = np.arange(10.0)[:, None]
    >>> neuro_rc.ReadoutClassifier().fit(X, X[:, 0] > 4).predict([[1.0], [8.0]])
    array([False,  True])
    """

    def __init__(
        self,
        method: str = _READOUT.method,
        alpha: float | None = _READOUT.alpha,
        class_weight_power: float = _READOUT.class_weight_power,
    ) -> None:
        self.method, self.alpha, self.class_weight_power = method, alpha, class_weight_power

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        """Train the readout.

        Parameters
        ----------
        X : array-like
            Trials x features.
        y : array-like
            Each trial's class.
        groups : array-like, optional
            Each trial's patient. The penalty is then cross-validated patient by patient.

        Returns
        -------
        ReadoutClassifier
            This estimator.

        Raises
        ------
        ValueError
            If there is only one class, or a value is not finite.
        """
        features, labels = validate_data(self, X, y, dtype=[np.float64, np.float32])
        check_classification_targets(labels)
        self.classes_, classes = np.unique(labels, return_inverse=True)
        if len(self.classes_) < 2:
            raise InputError("a classifier needs two classes, but there is only one class")
        data = Dataset.of(features[:, :1], classes, groups)
        targets = Targets(classes, data.folds(FOLDS), patients_of(data))
        self.readout_ = Linear.of(_settings(self, ReadoutConfig)).fit(features, targets, seed=0)
        return self

    def decision_function(self, X: ArrayLike) -> NDArray[np.float64]:
        """Give the class scores.

        Parameters
        ----------
        X : array-like
            Trials x features.

        Returns
        -------
        ndarray
            Trials x classes. With two classes, the second's lead over the first.
        """
        scores = self._scores(X)
        return scores[:, 1] - scores[:, 0] if len(self.classes_) == 2 else scores

    def predict(self, X: ArrayLike) -> np.ndarray:
        """Give the class with the highest score.

        Parameters
        ----------
        X : array-like
            Trials x features.

        Returns
        -------
        ndarray
            One of `classes_` for each trial.
        """
        winners = self._scores(X).argmax(axis=1)
        return self.classes_[winners]

    def _scores(self, X: ArrayLike) -> NDArray[np.float64]:
        check_is_fitted(self)
        return self.readout_.scores(validate_data(self, X, reset=False))


def _settings(estimator: BaseEstimator, kind: type[Kind]) -> Kind:
    """Of the estimator's parameters that `kind` knows."""
    known = {k: v for k, v in estimator.get_params(deep=False).items() if k in kind.model_fields}
    return settings_from(kind, known, type(estimator).__name__)


def _trials(X: SequencesLike, dt: float) -> Sequences:
    """Arrays and data frames are converted, and refused, as scikit-learn does it."""
    ragged = isinstance(X, np.ndarray) and X.dtype == object and X.ndim == 1
    if not ragged and not isinstance(X, Sequences | list | tuple):
        try:
            X = check_array(X, dtype=[np.float64, np.float32], allow_nd=True, input_name="X")
        except ValueError as error:
            raise InputError(str(error)) from error
    return Sequences.of(X, dt).identified()
