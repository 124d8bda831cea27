"""Principal components, fitted by scikit-learn and kept as plain arrays."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hw_profiles import InputError
from neuro_rc.pipeline.readout import Features

MAX_COMPONENTS = 128


@dataclass(frozen=True, eq=False)
class PCA:
    mean: NDArray[np.float32]
    axes: NDArray[np.float32]
    """Features x components."""

    def __post_init__(self) -> None:
        if self.axes.shape[1] > MAX_COMPONENTS:
            raise InputError(f"{self.axes.shape[1]} components, but the limit is {MAX_COMPONENTS}")

    @classmethod
    def fit(cls, features: Features, components: int, unit: bool = False) -> "PCA":
        """With `unit`, one factor brings the components' mean variance to 1."""
        from sklearn import decomposition

        if not np.ptp(features, axis=0).any():
            return cls(features[0].astype(np.float32), np.zeros((features.shape[1], 1), np.float32))
        found = decomposition.PCA(min(components, *features.shape), random_state=0).fit(features)
        axes = found.components_.T / (np.sqrt(found.explained_variance_.mean()) if unit else 1)
        return cls(found.mean_.astype(np.float32), axes.astype(np.float32))

    def __call__(self, features: Features) -> Features:
        return (features - self.mean) @ self.axes
