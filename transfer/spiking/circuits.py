"""The analog parameters that one chip's neurons really have."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hw_profiles.chip import Chip, mismatch_factors
from hw_profiles.spiking import SYNAPSE_TYPES
from transfer.spiking.network import TYPE_SIGNS, SpikingNetwork

_COINCIDENCE = 1e-4


@dataclass(frozen=True, eq=False)
class Circuits:
    """One value a neuron; synaptic ones are neurons x types. Both engines read these."""

    tau_mem: NDArray[np.float64]
    refractory_steps: NDArray[np.int64]
    dc: NDArray[np.float64]
    tau_synapse: NDArray[np.float64]
    jump: NDArray[np.float64]
    """The signed step in current that one entry makes at a spike."""
    noise: NDArray[np.float64]
    """Standard deviation of the voltage noise added in one time step."""

    @classmethod
    def of(cls, network: SpikingNetwork, chip: Chip | None) -> "Circuits":
        profile, cores = network.profile, network.cores

        def factors(parameter: str, part: str = "") -> NDArray[np.float64]:
            return mismatch_factors(chip, profile.mismatch, parameter, network.n_neurons, part)

        tau_mem = profile.neuron.tau_mem * factors("tau_mem")
        fast, slow = np.full(len(cores), profile.synapses.tau_fast), network.tau_slow[cores]
        nominal_tau = np.column_stack([fast, fast, slow, slow])
        tau = nominal_tau * np.column_stack([factors("tau_synapse", t) for t in SYNAPSE_TYPES])
        # The exact solution divides by tau_mem - tau, so keep the two a hair apart.
        coincide = np.abs(tau / tau_mem[:, None] - 1) < _COINCIDENCE
        tau = np.where(coincide, tau_mem[:, None] * (1 + _COINCIDENCE), tau)
        strengths = network.strengths[cores] * np.column_stack([*map(factors, SYNAPSE_TYPES)])
        refractory = profile.neuron.refractory * factors("refractory")
        return cls(
            tau_mem=tau_mem,
            refractory_steps=np.maximum(np.rint(refractory / profile.dt), 1).astype(np.int64),
            dc=network.dc[cores] * factors("dc"),
            tau_synapse=tau,
            jump=TYPE_SIGNS * strengths / nominal_tau,
            noise=profile.noise.membrane * np.sqrt(-np.expm1(-2 * profile.dt / tau_mem)),
        )
