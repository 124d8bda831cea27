"""The Numba engine for spiking networks, with one trial in each SIMD lane."""

import numpy as np
from numpy.typing import NDArray

from transfer.core.lanes import LANES, aligned
from transfer.core.substrate import Block, Variables
from transfer.spiking.device import SpikingDevice
from transfer.spiking.time_loop import Neurons, advance
from transfer.spiking.wiring import FaultTable, Spikes, Stimulus

_TICKS_PER_BLOCK = 256


class FastChip(SpikingDevice):
    def prepare(self) -> None:
        super().prepare()
        self._spike_type = self.network.wiring.weights.dtype
        self._parameters = self.neuron.kernel_parameters(self.circuits, self.dtype)

    def initial_state(self, trials: int) -> Variables:
        network, neurons = self.network, self.neuron.at_rest(self.circuits, trials, self.dtype)
        # The last step's spikes, which have yet to reach their synapses, and a silent source.
        in_flight = aligned((network.weights.shape[2] + 1, trials), self._spike_type)
        return {**neurons, "in_flight": in_flight, **network.encoder.initial_state(trials)}

    def block_shape(self) -> tuple[int, int]:
        return max(1, _TICKS_PER_BLOCK // self.network.substeps), LANES

    def advance(
        self,
        state: Variables,
        inputs: NDArray[np.floating],
        keys: NDArray[np.uint32],
        first_step: int,
        raster: bool,
    ) -> Block:
        block = self.drive(state, self.network.encode(state, inputs), keys, first_step, raster)
        return self.checked(block, state["v"])

    def drive(
        self,
        state: Variables,
        lines: NDArray[np.int8],
        keys: NDArray[np.uint32],
        first_step: int,
        raster: bool,
        injected: NDArray[np.floating] | None = None,
        ticks: int | None = None,
    ) -> Block:
        """Advance on encoded input. `injected` (steps, neurons, lanes) is an extra current.

        A step, in which spikes are counted, lasts `ticks` device steps: by default an input step.
        """
        network, circuits, ticks = self.network, self.circuits, ticks or self.network.substeps
        shape = (len(lines) // ticks, self.n_units, LANES)
        counts = aligned(shape[1:], np.promote_types(self._spike_type, np.int16))
        rates, hertz = aligned(shape, self.dtype, None), 1 / (ticks * network.profile.dt)
        spikes = np.empty((shape[0] * raster, ticks, *shape[1:]), self._spike_type)
        unit = np.reshape(circuits["current_unit"], (-1, 1)).astype(self.dtype)
        extra = np.zeros((0, *shape[1:])) if injected is None else injected * unit
        extra = np.ascontiguousarray(extra, state["v"].dtype)
        advance(
            Neurons._make(state[name] for name in Neurons._fields),
            self._parameters,
            network.wiring,
            FaultTable(circuits["loss"], circuits["stuck_period"]),
            Stimulus(lines, extra, keys, first_step * ticks),
            Spikes(state["in_flight"], counts, rates, self.dtype.type(hertz), spikes),
        )
        np.maximum(state["waiting"] - len(lines), 0, out=state["waiting"])
        return Block(rates, raster=spikes if raster else None)
