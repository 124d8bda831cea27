"""What the two spiking engines share: the state, the input lines and the warnings."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from hw_profiles import Chip
from hw_profiles.spiking import SYNAPSE_TYPES
from transfer.device import Device
from transfer.spiking.circuits import Circuits
from transfer.spiking.network import SpikingNetwork
from transfer.substrate import Precision, Run, Variables

_SILENT_RATE = 0.1  # Hz
_SATURATED_SHARE = 0.8  # of the rate that the refractory period allows


class SpikingDevice(Device[SpikingNetwork]):
    """A neuron's state is its spike count in an input step, in Hz. The host adds no filter."""

    def __init__(self, network: SpikingNetwork, chip: Chip | None, precision: Precision) -> None:
        super().__init__(network, chip, precision)
        self.n_channels, self.n_units = network.n_channels, network.n_neurons
        self.spike_interval = network.profile.dt
        self.circuits = Circuits.of(network, chip)

    def initial_state(self, trials: int) -> Variables:
        neurons, encoder = self.n_units, self.network.encoder
        return {
            "v": np.zeros((neurons, trials), self.dtype),
            "currents": np.zeros((neurons, len(SYNAPSE_TYPES), trials), self.dtype),
            # Steps still to be sat out after a spike.
            "waiting": np.zeros((neurons, trials), self.dtype),
            **encoder.initial_state(trials),
        }

    def input_spikes(self, state: Variables, inputs: NDArray[np.floating]) -> NDArray[np.int16]:
        network, profile = self.network, self.network.profile
        top_share = profile.limits.input_rate * profile.dt
        return network.encoder.encode(state, inputs, network.substeps, top_share)

    def concerns(self, run: Run, steps: int) -> Iterator[str]:
        rates, profile = run.activity.mean(axis=0), self.network.profile
        top_rates = 1 / (self.circuits.refractory_steps * profile.dt)
        if np.mean(rates < _SILENT_RATE) > 0.5:
            yield (
                f"the network on {profile.name} is silent: most neurons fire at under "
                f"{_SILENT_RATE} Hz; check the input's scale and the profile's time constants"
            )
        if np.mean(rates > _SATURATED_SHARE * top_rates) > 0.25:
            yield (
                f"the network on {profile.name} is saturated: over a quarter of its neurons fire "
                "as fast as their refractory period allows"
            )
