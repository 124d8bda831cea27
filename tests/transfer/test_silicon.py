"""Against the one recording of a chip that is at hand (Pedersen et al. 2024)."""

import numpy as np

from hw_profiles import load_profile
from transfer import SpikingNetwork
from transfer.core.lanes import LANES
from transfer.core.noise import trial_keys
from transfer.spiking.encoders import Encoder
from transfer.spiking.neurons.catalogue import neuron_of


def test_loihi_follows_a_recorded_loihi_2_neuron(real_data):
    """It has a weight of 10, a threshold of 25, a `dv` of 163, and a current that lasts a step."""
    recorded = np.loadtxt(real_data / "nir-hardware/lif_lava_loihi_fixed.csv", delimiter=",")
    tau_mem, tau_slow = -0.001 / np.log(1 - 163 / 4096), 1e-4
    profile = load_profile("loihi").replace({"neuron.tau_mem": tau_mem})
    strength = neuron_of(profile).charge(tau_slow, tau_mem) / (25 * 64)
    weights = np.array([[[0, 0], [10, 0]]], np.int16)
    shared = np.zeros(1, int), np.full((1, 4), strength), np.array([tau_slow]), np.zeros(1)
    chip = SpikingNetwork(profile, Encoder.relaying(1), 1, 1, weights, *shared).on()
    state, keys, found = chip.initial_state(LANES), trial_keys(np.arange(LANES), 0), []
    for step, spike in enumerate(recorded[:, 0]):
        rate = chip.drive(state, np.full((1, 1, LANES), spike, np.int8), keys, step, False).states
        found.append((state["v"][0, 0], rate[0, 0, 0] > 0))
    voltages, spikes = np.transpose(found)
    assert (spikes.tolist(), spikes.sum()) == (recorded[:, 2].tolist(), 4)
    # At a spike the chip reads 128, where Lava and we have the reset's 0.
    np.testing.assert_array_equal(voltages + 128 * spikes, recorded[:, 1])
