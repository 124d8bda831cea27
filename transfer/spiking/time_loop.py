"""The fast engine's time loop. Each neuron model supplies its step for a tile of neurons."""

from typing import NamedTuple

import numpy as np

from transfer.core.lanes import kernel, load, store
from transfer.core.noise import first_bits
from transfer.spiking.wiring import (
    TILE,
    FaultTable,
    Spikes,
    Stimulus,
    Wiring,
    apply_faults,
    gather,
    send,
)


class Neurons(NamedTuple):
    """Their states, each with lanes along the last axis."""

    v: np.ndarray
    currents: np.ndarray
    waiting: np.ndarray
    """The tick of this call at which each may move again. Empty without a refractory period."""


class Arrivals(NamedTuple):
    """What a tile's step takes in, and where it puts its spikes."""

    events: np.ndarray
    """The tile's neurons x synapse types: the steps of weight that arrive."""
    injected: np.ndarray
    bits: np.ndarray
    """This tick's first random word."""
    fired: np.ndarray


class Moment(NamedTuple):
    first: int
    stop: int
    """The tile's neurons."""
    tick: int
    """Within this call."""
    overall_tick: int
    first_injected: int
    """The row of `injected` that belongs to neuron 0."""


def step_tile(parameters: tuple, neurons: Neurons, arrivals: Arrivals, moment: Moment) -> None:
    """Each model `implements` this for the named tuple of its `parameters`."""
    raise NotImplementedError("exists only inside kernels")


@kernel
def advance(
    neurons: Neurons,
    parameters: tuple,
    wiring: Wiring,
    faults: FaultTable,
    stimulus: Stimulus,
    spikes: Spikes,
) -> None:
    lines, injected, keys, first_tick = stimulus
    in_flight = spikes.in_flight
    count, substeps, faulty = len(neurons.v), len(lines) // len(spikes.rates), faults.loss.any()
    fired = np.empty((count, in_flight.shape[1]), in_flight.dtype)
    events = np.empty((4 * TILE, in_flight.shape[1]), in_flight.dtype)
    bits = np.empty_like(keys)
    arrivals = Arrivals(events, injected, bits, fired)
    for tick in range(len(lines)):
        step = tick // substeps
        store(bits, 0, first_bits(load(keys, 0), 2 * (first_tick + tick)))
        for first in range(0, count, TILE):
            gather(wiring, first // TILE, in_flight, events)
            moment = Moment(first, min(first + TILE, count), tick, first_tick + tick, step * count)
            step_tile(parameters, neurons, arrivals, moment)
        if faulty:
            apply_faults(fired, faults, keys, first_tick + tick)
        send(fired, lines, tick, substeps, spikes)
