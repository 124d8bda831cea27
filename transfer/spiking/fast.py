"""The Numba engine for LIF networks: exact exponential steps, with trials across lanes.

Each neuron gathers its sources' spikes as 16-bit integers, so the cost doesn't depend on the
firing rate and the sums are exact.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hw_profiles import Chip
from transfer.lanes import LANES, convert, full, kernel, load, store, where
from transfer.noise import normal
from transfer.spiking.device import SpikingDevice
from transfer.spiking.network import SpikingNetwork
from transfer.substrate import Block, Precision, Variables

_TICKS_PER_BLOCK = 256
_DENORMAL_GUARD = 1e-30  # keeps decaying currents out of the range where processors slow down


class FastChip(SpikingDevice):
    def __init__(self, network: SpikingNetwork, chip: Chip | None, precision: Precision) -> None:
        super().__init__(network, chip, precision)
        circuits, dt = self.circuits, network.profile.dt
        tau_mem, tau = circuits.tau_mem[:, None], circuits.tau_synapse
        leak, decay = np.exp(-dt / tau_mem), np.exp(-dt / tau)
        coupling = tau / (tau - tau_mem) * (decay - leak)
        self._membranes = np.column_stack(
            [leak, circuits.dc, circuits.noise, circuits.refractory_steps - 1]
        ).astype(self.dtype)
        self._synapses = np.stack([circuits.jump, coupling, decay], -1).astype(self.dtype)
        rows = network.entry_rows
        self._rows = rows.indptr.astype(np.uint32), rows.indices.astype(np.uint32), rows.data

    def initial_state(self, trials: int) -> Variables:
        # The last step's spikes, which have yet to reach their synapses.
        in_flight = np.zeros((self.network.weights.shape[2], trials), np.int16)
        return {**super().initial_state(trials), "in_flight": in_flight}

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
        return self.drive(state, self.input_spikes(state, inputs), keys, first_step, raster)

    def drive(
        self,
        state: Variables,
        lines: NDArray[np.int16],
        keys: NDArray[np.uint32],
        first_step: int,
        raster: bool,
        injected: NDArray[np.floating] | None = None,
    ) -> Block:
        """Advance on encoded input. `injected` (steps, neurons, lanes) is an extra current."""
        substeps, neurons = self.network.substeps, self.n_units
        steps = len(lines) // substeps
        rates = np.zeros((steps, neurons, LANES), self.dtype)
        spikes = np.empty((steps if raster else 0, substeps, neurons, LANES), np.int16)
        _advance(
            state["v"], state["currents"], state["waiting"], state["in_flight"], lines,
            rates[:0] if injected is None else np.ascontiguousarray(injected, self.dtype),
            *self._rows, self._membranes, self._synapses, keys, first_step * substeps,
            rates, spikes,
        )  # fmt: skip
        rates /= self.network.step_duration
        return Block(rates, raster=spikes if raster else None)


@kernel
def _advance(
    v: Any, currents: Any, waiting: Any, in_flight: Any, lines: Any, injected: Any,
    row_starts: Any, sources: Any, entries: Any, membranes: Any, synapses: Any, keys: Any,
    first_tick: int, counts: Any, raster: Any,
) -> None:  # fmt: skip
    neurons, n_lines, substeps = len(v), lines.shape[1], len(lines) // len(counts)
    fired = np.empty((neurons, in_flight.shape[1]), in_flight.dtype)
    for tick in range(len(lines)):
        first_row = tick // substeps * neurons
        for neuron in range(neurons):
            leak, noise = membranes[neuron, 0], membranes[neuron, 2]
            steady = full(membranes[neuron, 1], v)
            if len(injected):
                steady += load(injected, first_row + neuron)
            before = load(v, neuron)
            after = steady + (before - steady) * leak
            for kind in range(4):
                row = 4 * neuron + kind
                start, stop = np.uint64(row_starts[row]), np.uint64(row_starts[row + 1])
                if start == stop:
                    continue
                events = full(0, in_flight)
                for entry in range(start, stop):
                    events += load(in_flight, sources[entry]) * entries[entry]
                current = load(currents, row) + convert(events, v) * synapses[neuron, kind, 0]
                after += current * synapses[neuron, kind, 1]
                store(currents, row, current * synapses[neuron, kind, 2] + _DENORMAL_GUARD)
            if noise > 0:
                after += normal(load(keys, 0), (first_tick + tick) * neurons + neuron, v) * noise

            left = load(waiting, neuron)
            refractory = left > 0
            after = where(refractory, before, after)
            spiked = after > 1
            store(v, neuron, where(spiked, 0, after))
            left = where(refractory, left - 1, 0)
            store(waiting, neuron, where(spiked, membranes[neuron, 3], left))
            store(fired, neuron, where(spiked, full(1, fired), 0))
            row = first_row + neuron
            store(counts, row, load(counts, row) + where(spiked, full(1, v), 0))

        for line in range(n_lines):
            store(in_flight, line, load(lines, tick * n_lines + line))
        for neuron in range(neurons):
            store(in_flight, n_lines + neuron, load(fired, neuron))
            if len(raster):
                store(raster, tick * neurons + neuron, load(fired, neuron))
