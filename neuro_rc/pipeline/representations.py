"""Ways to turn a reservoir's states over a trial into one row of features."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from hw_profiles import InputError
from neuro_rc.pipeline.pca import PCA
from neuro_rc.pipeline.readout import MAX_FEATURES, Features
from transfer import Reduction, Sequences, Substrate

_LEARNT_BATCH = 2048


class Representation:
    batch: int | None = None
    """The most trials at a time, where they take much memory."""
    streams = False
    """Whether a trial's features depend on the trials before it."""
    learns = False
    bidirectional: bool = False

    def n_features(self, units: int) -> int:
        raise NotImplementedError

    def features(
        self, substrate: Substrate, sequences: Sequences, seed: int, warn: bool = False
    ) -> Features:
        """With `warn`, a silent or saturated substrate may be warned of."""
        raise NotImplementedError

    def fitted(self, substrate: Substrate, sample: Sequences, seed: int) -> Self:
        """With whatever it `learns` from `substrate`'s states on training trials."""
        return self

    def stretches(self, trials: Sequences) -> NDArray[np.int64]:
        """Numbers the trials, in rising order. Those with one number are best run together."""
        return np.arange(len(trials))

    def driving_input(self, sequences: Sequences) -> Sequences:
        """What the reservoir receives, as independent trials, for designing its transfer."""
        return sequences


def backwards(sequences: Sequences) -> Sequences:
    """Each trial from its end to its start, with noise of its own."""
    steps = (sequences.lengths[:, None] - 1 - np.arange(sequences.values.shape[1]))[:, :, None]
    values = np.take_along_axis(sequences.values, steps, axis=1)
    return replace(sequences, values=values, ids=sequences.ids ^ (1 << 60))


@dataclass(frozen=True)
class Binned(Representation):
    """Mean states in time bins, or the last state. A bidirectional run adds those run backwards."""

    bins: int = 0
    last: bool = False
    bidirectional: bool = False

    def __post_init__(self) -> None:
        if not 0 <= self.bins <= MAX_FEATURES:
            raise InputError(f"bins: must lie between 0 and {MAX_FEATURES}, not {self.bins}")

    @classmethod
    def of(cls, reduction: Reduction) -> "Binned":
        return cls(reduction.bins, reduction.last)

    @property
    def reduction(self) -> Reduction:
        return Reduction(self.bins, self.last)

    def n_features(self, units: int) -> int:
        return units * (self.bins + self.last) * (1 + self.bidirectional)

    def features(
        self, substrate: Substrate, sequences: Sequences, seed: int, warn: bool = False
    ) -> Features:
        passes = [sequences, backwards(sequences)] if self.bidirectional else [sequences]
        runs = [substrate.run(part, self.reduction, noise_seed=seed, warn=warn) for part in passes]
        return np.hstack([run.features for run in runs])


@dataclass(frozen=True, eq=False)
class ModelSpace(Representation):
    """The weights and intercepts of a ridge that predicts each next state (Bianchi et al. 2021).

    A state is the forward and the backward run's, side by side, reduced by PCA. Trials must be of
    equal length.
    """

    components: int = 40
    penalty: float = 10.0
    reduced: PCA | None = None

    batch = _LEARNT_BATCH
    learns = True
    bidirectional = True

    def __post_init__(self) -> None:
        if not self.penalty > 0:
            raise InputError(f"penalty: must be above 0, not {self.penalty}")

    def n_features(self, units: int) -> int:
        components = _fitted(self.reduced, 2 * units).axes.shape[1]
        return components * (components + 1)

    def fitted(self, substrate: Substrate, sample: Sequences, seed: int) -> Self:
        states = _both_ways(substrate, sample, seed)
        # In common units, the penalty means the same for spike rates as for an ESN's states.
        reduced = PCA.fit(states.reshape(-1, states.shape[2]), self.components, unit=True)
        return replace(self, reduced=reduced)

    def features(
        self, substrate: Substrate, sequences: Sequences, seed: int, warn: bool = False
    ) -> Features:
        states = _fitted(self.reduced, 2 * substrate.n_units)(
            _both_ways(substrate, sequences, seed)
        )
        now, then = states[:, :-1], states[:, 1:]
        mean_now, mean_then = now.mean(axis=1, keepdims=True), then.mean(axis=1, keepdims=True)
        now, then = now - mean_now, then - mean_then
        # There are fewer steps than components, so the dual form is the smaller system.
        gram = now @ now.mT + np.float32(self.penalty) * np.eye(now.shape[1], dtype=np.float32)
        weights = now.mT @ (np.linalg.inv(gram) @ then)
        return np.hstack([weights, mean_then - mean_now @ weights]).reshape(len(states), -1)


@dataclass(frozen=True, eq=False)
class Products(Representation):
    """The features of `base`, then the pairwise products of their leading components.

    This is the nonlinear vector autoregression (NVAR) of a next-generation reservoir, without the
    squares. All pairs of some thousand features would be millions.
    """

    base: Binned | ModelSpace
    components: int
    leading: PCA | None = None

    batch = _LEARNT_BATCH
    learns = True

    def __post_init__(self) -> None:
        if self.base.streams:
            raise InputError("products can't be taken of a stream's features")
        object.__setattr__(self, "bidirectional", self.base.bidirectional)

    def n_features(self, units: int) -> int:
        linear = self.base.n_features(units)
        return linear + math.comb(_fitted(self.leading, linear).axes.shape[1], 2)

    def fitted(self, substrate: Substrate, sample: Sequences, seed: int) -> Self:
        base = self.base.fitted(substrate, sample, seed)
        leading = PCA.fit(base.features(substrate, sample, seed), self.components)
        return replace(self, base=base, leading=leading)

    def features(
        self, substrate: Substrate, sequences: Sequences, seed: int, warn: bool = False
    ) -> Features:
        linear = self.base.features(substrate, sequences, seed, warn)
        components = _fitted(self.leading, linear.shape[1])(linear)
        first, second = np.triu_indices(components.shape[1], 1)
        return np.hstack([linear, components[:, first] * components[:, second]])


def _fitted(pca: PCA | None, features: int) -> PCA:
    if pca is None or (len(pca.axes), *pca.mean.shape) != (features, features):
        raise InputError(f"the representation has no principal components of {features} features")
    return pca


def _both_ways(substrate: Substrate, sequences: Sequences, seed: int) -> Features:
    forward, backward = (substrate.trace(s, seed) for s in (sequences, backwards(sequences)))
    return np.concatenate([forward, backward], axis=2, dtype=np.float32)
