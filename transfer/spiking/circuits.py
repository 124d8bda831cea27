"""The parameters that one chip's neurons really have. Both engines and the exports read these."""

import numpy as np

from hw_profiles import Chip
from transfer.spiking.network import SpikingNetwork
from transfer.spiking.neurons.catalogue import neuron_of
from transfer.spiking.parameters import LOSS_STEPS, Circuits


def circuits_of(network: SpikingNetwork, chip: Chip | None, drifted: bool = False) -> Circuits:
    profile, values = network.profile, neuron_of(network.profile).circuits(network, chip, drifted)
    return {"model": profile.kind, "dt": profile.dt, **values, **_faults(network, chip)}


def _faults(network: SpikingNetwork, chip: Chip | None) -> Circuits:
    """`loss` is the chance of losing a spike, in `LOSS_STEPS`. Stuck neurons have a period."""
    faults, neurons = network.profile.faults, network.n_neurons
    dead = stuck = np.zeros(neurons, bool)
    if chip is not None and faults.dead + faults.stuck:
        luck = chip.generator("faults").random(neurons)
        dead, stuck = luck < faults.dead, luck >= 1 - faults.stuck
    period = max(1, round(1 / (faults.stuck_rate * network.profile.dt)))
    return {
        "loss": np.where(dead | stuck, LOSS_STEPS, round(faults.lost_spikes * LOSS_STEPS)),
        "stuck_period": stuck * period,
    }
