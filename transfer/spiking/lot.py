"""One network on several chips at once. The input is encoded, and brought to the synapses, once."""

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from transfer.core.lanes import LANES, AllLanes, aligned, implements, load, store
from transfer.core.substrate import Block, Substrate, Variables
from transfer.core.whole_trials import take_step
from transfer.spiking.device import SpikingDevice
from transfer.spiking.encoders import Modulators, modulate
from transfer.spiking.machine import ChipMachine
from transfer.spiking.time_loop import Stimulus, advance
from transfer.spiking.wiring import TILE, SynapticLinks, Wiring, events_of, gather, take_up

_MOST_SHARED_BYTES = 1 << 19  # of an input step's events. More would not stay in the second cache


class _Machines(NamedTuple):
    modulators: Modulators
    lines: NDArray[np.int8]
    sent: NDArray[np.int8]
    synapses: tuple
    """Those of the input lines."""
    events: np.ndarray
    chips: tuple[ChipMachine, ...]
    """With the recurrent synapses, and no lines."""


class FastLot(Substrate):
    """Its units are those of each chip in turn, with the bits that the chip gives alone."""

    _tallied = ()

    def __init__(self, chips: Sequence[SpikingDevice]) -> None:
        self._chips, network = chips, chips[0].network
        self.n_channels, self.n_units = network.n_channels, len(chips) * network.n_neurons
        self.dtype, most_spikes = chips[0].dtype, chips[0].neuron.most_spikes
        self._of_lines, self._recurrent = (
            Wiring.of(SynapticLinks.of(part), most_spikes, network.wiring.weights.dtype)
            for part in np.split(network.by_type(), [len(network.encoder)], axis=2)
        )

    @classmethod
    def of(cls, chips: Sequence[SpikingDevice]) -> "FastLot | None":
        """None where that gains nothing."""
        network = chips[0].network
        size = network.substeps * 4 * network.n_neurons * LANES * network.wiring.weights.itemsize
        return cls(chips) if size <= _MOST_SHARED_BYTES else None

    def initial_state(self, trials: int) -> Variables:
        return {
            f"{number} {name}": values
            for number, chip in enumerate(self._chips)
            for name, values in chip.initial_state(trials).items()
        }

    def block_shape(self) -> tuple[int, int]:
        steps, trials = self._chips[0].block_shape()
        return 4 * steps, trials  # a call takes long to prepare

    def advance(
        self,
        state: Variables,
        inputs: NDArray[np.floating],
        keys: NDArray[np.uint32],
        first_step: int,
        raster: bool,
    ) -> Block:
        states = [
            chip.advance(_own(state, k), inputs, keys[:, k].copy(), first_step, False).states
            for k, chip in enumerate(self._chips)
        ]
        return Block(np.concatenate(states, axis=1))

    def _keys(self, ids: NDArray[np.int64], noise_seed: int) -> NDArray[np.uint32]:
        return np.column_stack([chip._keys(ids, noise_seed) for chip in self._chips])

    def _machine(self, state: Variables) -> _Machines:
        whole = [
            cast(ChipMachine, chip._machine(_own(state, k))) for k, chip in enumerate(self._chips)
        ]
        first, synapses = whole[0], self._recurrent.at_work()
        ticks, neurons = len(first.lines), self._chips[0].n_units
        no_lines = np.empty((ticks, 0, LANES), np.int8)
        return _Machines(
            first.modulators,
            first.lines,
            first.neurons.sent,
            self._of_lines.at_work(),
            aligned((ticks, 4 * neurons, LANES), self._recurrent.weights.dtype, None),
            tuple(
                own._replace(
                    neurons=own.neurons._replace(sent=no_lines[0]),
                    synapses=synapses,
                    lines=no_lines,
                )
                for own in whole
            ),
        )


def _own(state: Variables, number: int) -> Variables:
    prefix = f"{number} "
    return {name.removeprefix(prefix): v for name, v in state.items() if name.startswith(prefix)}


@implements(take_step, _Machines)
def _take_step(
    machine: _Machines,
    inputs: np.ndarray,
    keys: np.ndarray,
    step: int,
    states: np.ndarray,
    tallies: np.ndarray,
) -> None:
    modulators, lines, sent, synapses, events, chips = machine
    modulate(modulators, inputs, lines, AllLanes())
    ticks, neurons = len(lines), states.shape[1] // len(chips)
    for tick in range(ticks):
        take_up(synapses, lines[tick - 1] if tick else sent, events[0][:0])
        for row in range(neurons):
            if row % TILE == 0:
                gather(synapses, row // TILE)
            for kind, arrived in enumerate(events_of(synapses, row)):
                store(events, 4 * (tick * neurons + row) + kind, arrived)
    for line in range(len(sent)):
        store(sent, line, load(lines, (ticks - 1) * len(sent) + line))
    for number in range(len(chips)):
        chip, own_keys = chips[number], keys[number * LANES : (number + 1) * LANES]
        stimulus = Stimulus(chip.lines, events, chip.injected, own_keys, step * ticks)
        advance(chip.neurons, chip.parameters, chip.synapses, chip.chance, stimulus, chip.spikes)
        for row in range(neurons):
            store(states, number * neurons + row, load(chip.spikes.rates, row))
