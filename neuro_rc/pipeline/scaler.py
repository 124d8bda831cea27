"""Bringing every input channel to the scale that a reservoir expects."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hw_profiles import InputError
from transfer import Sequences


@dataclass(frozen=True, eq=False)
class Scaler:
    mean: NDArray[np.float64]
    deviation: NDArray[np.float64]

    def __post_init__(self) -> None:
        if self.mean.ndim != 1 or self.mean.shape != self.deviation.shape:
            raise InputError("scaler: expected one mean and one deviation for each channel")
        if not np.all(self.deviation > 0):
            raise InputError("scaler: every deviation must be positive")

    @classmethod
    def fit(cls, sequences: Sequences) -> "Scaler":
        """To mean 0 and variance 1. A constant channel becomes 0."""
        valid = sequences.valid
        columns = (sequences.values[:, :, c][valid] for c in range(sequences.n_channels))
        moments = [(x.mean(dtype=np.float64), x.std(dtype=np.float64)) for x in columns]
        mean, deviation = np.array(moments).T
        if not np.isfinite(deviation).all():
            raise InputError(f"channel {np.argmin(np.isfinite(deviation))} is too large to scale")
        return cls(mean, np.where(deviation > 1e-12 * np.abs(mean), deviation, 1.0))

    @classmethod
    def identity(cls, channels: int) -> "Scaler":
        return cls(np.zeros(channels), np.ones(channels))

    def apply(self, sequences: Sequences) -> Sequences:
        if sequences.n_channels != len(self.mean):
            raise InputError(
                f"the input has {sequences.n_channels} channels, "
                f"but the model takes {len(self.mean)}"
            )
        # Repeated for every step, as NumPy is slow along an axis of a few channels.
        steps, dtype = sequences.values.shape[1], sequences.values.dtype
        values = sequences.values - np.tile(self.mean.astype(dtype), (steps, 1))
        values /= np.tile(self.deviation.astype(dtype), (steps, 1))
        if np.any(sequences.lengths < steps):
            values[~sequences.valid] = 0
        return replace(sequences, values=values)

    def undo(self, scaled: Sequences) -> Sequences:
        values = (scaled.values * self.deviation + self.mean) * scaled.valid[:, :, None]
        return replace(scaled, values=values)
