"""A spiking network as it is loaded onto a chip."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hw_profiles import Chip, InputError, Profile, SpikingProfile
from hw_profiles.limits import check_limit
from hw_profiles.spiking import SYNAPSE_TYPES
from transfer.device import Network
from transfer.spiking.encoders import Encoder
from transfer.substrate import Engine, Precision, Substrate, check_choice

TYPE_SIGNS = np.array([1.0, -1.0, 1.0, -1.0])
MAX_SUBSTEPS = 10_000


@dataclass(frozen=True, eq=False)
class SpikingNetwork(Network):
    """Integer weights, and the few analog settings that a core shares.

    tau_mem dv/dt = -v + dc + the four synaptic currents; at v > 1 a neuron spikes and v resets to
    0. An entry of strength s that is driven at rate r adds a mean current of s r.
    """

    profile: SpikingProfile
    encoder: Encoder
    n_channels: int
    substeps: int
    """Device steps for which each input sample is held."""
    weights: NDArray[np.integer]
    """Neurons x 2 (fast, slow) x sources, the input lines first. The sign picks excitation or
    inhibition, and the magnitude is the number of entries."""
    cores: NDArray[np.integer]
    """Each neuron's core."""
    strengths: NDArray[np.float64]
    """Cores x the four synapse types, in threshold seconds."""
    tau_slow: NDArray[np.float64]
    """Each core's slow time constant."""
    dc: NDArray[np.float64]
    """Each core's constant current."""
    fit: dict[str, Any] = field(default_factory=dict)
    """What the transfer measured."""

    def __post_init__(self) -> None:
        self._check_shapes()
        profile, limits = self.profile, self.profile.limits
        check_neuron_count(profile, self.n_neurons)
        check_limit(profile, len(self.dc), limits.cores, "cores")
        check_limit(profile, np.bincount(self.cores), limits.neurons_per_core, "neurons", "core")
        check_limit(profile, self.fan_in, limits.fan_in, "fan-in entries", "neuron")
        shortest, longest = profile.synapses.tau_slow_min, profile.synapses.tau_slow_max
        check_limit(profile, self.tau_slow, longest, "s of slow time constant", "core")
        check_limit(profile, 1 / self.tau_slow, 1 / shortest, "Hz of slow decay rate", "core")

    def _check_shapes(self) -> None:
        neurons, cores = len(self.cores), len(self.dc)
        shapes = {
            "weights": (neurons, 2, len(self.encoder) + neurons),
            "strengths": (cores, len(SYNAPSE_TYPES)),
            "tau_slow": (cores,),
        }
        for name, shape in shapes.items():
            if getattr(self, name).shape != shape:
                raise InputError(f"{name}: expected shape {shape}, not {getattr(self, name).shape}")
        if self.weights.dtype.kind != "i":
            raise InputError(f"weights: expected signed integers, not {self.weights.dtype}")
        if self.cores.min() < 0 or self.cores.max() >= cores:
            raise InputError(f"cores: each must lie between 0 and {cores - 1}")
        if self.encoder.channels.max() >= self.n_channels:
            raise InputError(f"encoder: a line reads past the {self.n_channels} input channels")
        if not 1 <= self.substeps <= MAX_SUBSTEPS:
            raise InputError(f"substeps: must lie between 1 and {MAX_SUBSTEPS}")
        if np.any(self.strengths < 0) or np.any(self.tau_slow <= 0):
            raise InputError("tau_slow must be positive, and strengths not negative")

    @property
    def n_neurons(self) -> int:
        return len(self.weights)

    @property
    def fan_in(self) -> NDArray[np.int64]:
        """The entries that each neuron uses."""
        return np.abs(self.weights.astype(np.int64)).sum(axis=(1, 2))

    @property
    def step_duration(self) -> float:
        """Seconds of device time for one input step."""
        return self.substeps * self.profile.dt

    def entries(self) -> NDArray[np.int16]:
        """Neurons x the four synapse types x sources: how many entries join each."""
        signed = np.repeat(self.weights, 2, axis=1) * TYPE_SIGNS.astype(np.int16)[:, None]
        return np.maximum(signed, 0).astype(np.int16)

    @cached_property
    def entry_rows(self) -> sparse.csr_array:
        """`entries` with one row for each neuron and type."""
        return sparse.csr_array(self.entries().reshape(-1, self.weights.shape[2]))

    def shuffled(self, rng: np.random.Generator) -> Self:
        weights, lines = self.weights.copy(), len(self.encoder)
        weights[:, :, lines:] = rng.permuted(weights[:, :, lines:], axis=2)
        return replace(self, weights=weights, fit={})

    def with_gains(self, input_gain: float, recurrent_gain: float) -> Self:
        """The slow types carry all the recurrence, and the fast ones input alone."""
        return replace(self, strengths=self.strengths * np.repeat([input_gain, recurrent_gain], 2))

    def on(
        self, chip: Chip | None = None, engine: Engine = "fast", precision: Precision = "float32"
    ) -> Substrate:
        check_choice("engine", engine, Engine)
        if engine == "reference":
            from transfer.spiking.reference import Brian2Chip

            return Brian2Chip(self, chip, precision)
        from transfer.spiking.fast import FastChip

        return FastChip(self, chip, precision)

    def summary(self) -> dict[str, Any]:
        recurrent = np.abs(self.weights[:, :, len(self.encoder) :]).sum(axis=(1, 2))
        return {
            "neurons": self.n_neurons,
            "cores": len(self.dc),
            "input_lines": len(self.encoder),
            "largest_fan_in": int(self.fan_in.max()),
            "fan_in_limit": self.profile.limits.fan_in,
            "mean_recurrent_entries": float(recurrent.mean()),
            "largest_weight": int(np.abs(self.weights).max()),
            "step_duration": self.step_duration,
            **self.fit,
        }

    def to_parts(self) -> dict[str, Any]:
        return {**super().to_parts(), "encoder": vars(self.encoder)}

    @classmethod
    def from_parts(cls, profile: Profile, parts: dict[str, Any]) -> Self:
        return super().from_parts(profile, {**parts, "encoder": Encoder(**parts["encoder"])})


def check_neuron_count(profile: SpikingProfile, neurons: int) -> None:
    limits = profile.limits
    check_limit(profile, neurons, limits.cores * limits.neurons_per_core, "neurons")
