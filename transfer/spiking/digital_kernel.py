"""The fast engine's time loop for digital neurons, in exact 32-bit integers."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from transfer.core.lane_math import clip
from transfer.core.lanes import Vector, full, inlined, kernel, load, store, where
from transfer.spiking.parameters import Circuits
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


class DigitalState(NamedTuple):
    v: NDArray[np.int32]
    currents: NDArray[np.int32]


class Registers(NamedTuple):
    threshold: int
    top: int
    fast_register: int
    slow_register: int
    membrane_register: int
    most_spikes: int
    decay_bits: int
    weight_shift: int


class DigitalParameters(NamedTuple):
    is_xylo: bool
    bias: NDArray[np.int64]
    registers: Registers


def digital_parameters(circuits: Circuits) -> DigitalParameters:
    registers = Registers._make(circuits.get(name, 0) for name in Registers._fields)
    return DigitalParameters(circuits["model"] == "xylo", circuits["bias"], registers)


@inlined
def _shift_decayed(x: Vector, shift: int) -> Vector:
    lost = x >> shift
    return x - where(x > 0, where(lost > 0, lost, 1), lost)


@inlined
def _fixed_point_decayed(x: Vector, numerator: int, bits: int) -> Vector:
    """Rounds toward zero. The product is split, so that it fits 32 bits."""
    size, kept = where(x < 0, 0 - x, x), (1 << bits) - numerator
    size = (size >> bits) * kept + (((size & ((1 << bits) - 1)) * kept) >> bits)
    return where(x < 0, 0 - size, size)


@kernel
def advance_digital(
    state: DigitalState,
    circuits: DigitalParameters,
    wiring: Wiring,
    faults: FaultTable,
    stimulus: Stimulus,
    sent: Spikes,
) -> None:
    v, currents = state
    is_xylo, bias, registers = circuits
    lines, injected, keys, first_tick = stimulus
    in_flight = sent.in_flight
    threshold, top, fast_decay, slow_decay, membrane_decay, most_spikes, bits, shift = registers
    neurons, substeps, faulty = len(v), len(lines) // len(sent.counts), faults.loss.any()
    fired = np.empty((neurons, in_flight.shape[1]), in_flight.dtype)
    events = np.empty((4 * TILE, in_flight.shape[1]), in_flight.dtype)
    for tick in range(len(lines)):
        step = tick // substeps
        for neuron in range(neurons):
            if neuron % TILE == 0:
                gather(wiring, neuron // TILE, in_flight, events)
            row = 4 * (neuron % TILE)
            steady = full(bias[neuron], v)
            if len(injected):
                steady += load(injected, step * neurons + neuron)
            fast, slow = load(currents, 2 * neuron), load(currents, 2 * neuron + 1)
            arrived = load(events, row + 2) - load(events, row + 3)
            if is_xylo:
                fast += load(events, row) - load(events, row + 1)
                fast = _shift_decayed(clip(fast, -top, top - 1), fast_decay)
                slow = _shift_decayed(clip(slow + arrived, -top, top - 1), slow_decay)
                after = _shift_decayed(load(v, neuron), membrane_decay) + fast + slow + steady
                after, spikes = clip(after, -top, top - 1), full(0, v)
                for share in (16, 8, 4, 2, 1):  # long division, which vector units lack
                    taken = where(after < share * threshold, 0, full(share, v))
                    taken = where(spikes + share > most_spikes, 0, taken)
                    after, spikes = after - taken * threshold, spikes + taken
            else:
                slow = _fixed_point_decayed(slow, slow_decay, bits) + (arrived << shift)
                slow = ((slow + (top - 1)) & (2 * top - 1)) - (top - 1)  # the current wraps around
                after = _fixed_point_decayed(load(v, neuron), membrane_decay, bits) + slow + steady
                after = clip(after, 1 - top, top - 1)
                spikes = where(after > threshold, full(1, v), 0)
                after = where(after > threshold, 0, after)
            store(currents, 2 * neuron, fast)
            store(currents, 2 * neuron + 1, slow)
            store(v, neuron, after)
            store(fired, neuron, spikes)
        if faulty:
            apply_faults(fired, faults, keys, first_tick + tick)
        send(fired, lines, tick, step, sent)
