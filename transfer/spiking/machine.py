"""What the fast engine needs to run a spiking chip through whole trials, and its step."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from transfer.core.lanes import LANES, AllLanes, convert, full, implements, load, store, where
from transfer.core.whole_trials import take_step
from transfer.spiking.encoders import Modulators, modulate
from transfer.spiking.time_loop import Chance, Neurons, Spikes, Stimulus, advance


class ChipMachine(NamedTuple):
    modulators: Modulators
    neurons: Neurons
    parameters: tuple
    synapses: tuple
    chance: Chance
    lines: NDArray[np.int8]
    no_events: np.ndarray
    injected: np.ndarray
    spikes: Spikes


@implements(take_step, ChipMachine)
def _take_step(
    machine: ChipMachine,
    inputs: np.ndarray,
    keys: np.ndarray,
    step: int,
    states: np.ndarray,
    tallies: np.ndarray,
) -> None:
    modulators, neurons, parameters, synapses, chance, lines, no_events, injected, spikes = machine
    modulate(modulators, inputs, lines, AllLanes())
    stimulus = Stimulus(lines, no_events, injected, keys, step * len(lines))
    spikes = Spikes(spikes.counts, states, spikes.hertz, spikes.raster)
    advance(neurons, parameters, synapses, chance, stimulus, spikes)
    lost = full(0, tallies)
    for row in range(neurons.v.size // LANES):
        lost += convert(load(neurons.v, row) * 0, tallies)  # no number, if v is not finite
    store(tallies, 0, where(lost == 0, 0, full(1, tallies)))
