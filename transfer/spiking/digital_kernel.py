"""The fast engine's time loop for digital neurons, in exact 32-bit integers."""

from typing import Any

import numpy as np

from transfer.lane_math import clip
from transfer.lanes import full, inlined, kernel, load, store, where
from transfer.spiking.circuits import Circuits
from transfer.spiking.wiring import TILE, apply_faults, gather, send

_REGISTERS = (
    "threshold", "top", "fast_register", "slow_register", "membrane_register", "most_spikes",
    "decay_bits", "weight_shift",
)  # fmt: skip


def digital_parameters(circuits: Circuits) -> tuple[Any, ...]:
    registers = tuple(int(circuits.get(name, 0)) for name in _REGISTERS)
    return circuits["model"] == "xylo", circuits["bias"], registers


@inlined
def _shift_decayed(x: Any, shift: int) -> Any:
    lost = x >> shift
    return x - where(x > 0, where(lost > 0, lost, 1), lost)


@inlined
def _fixed_point_decayed(x: Any, numerator: int, bits: int) -> Any:
    """Rounds toward zero. The product is split, so that it fits 32 bits."""
    size, kept = where(x < 0, 0 - x, x), (1 << bits) - numerator
    size = (size >> bits) * kept + (((size & ((1 << bits) - 1)) * kept) >> bits)
    return where(x < 0, 0 - size, size)


@kernel
def advance_digital(
    v: Any, currents: Any, is_xylo: bool, bias: Any, registers: Any, wiring: Any, loss: Any,
    stuck_period: Any, in_flight: Any, lines: Any, injected: Any, keys: Any, first_tick: int,
    counts: Any, raster: Any,
) -> None:  # fmt: skip
    threshold, top, fast_decay, slow_decay, membrane_decay, most_spikes, bits, shift = registers
    neurons, substeps, faulty = len(v), len(lines) // len(counts), loss.any()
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
            apply_faults(fired, loss, stuck_period, keys, first_tick + tick)
        send(fired, lines, tick, step, in_flight, counts, raster)
