"""The fast engine's time loop for analog neurons. LIF steps are exact, and the others Euler's."""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from transfer.core.lane_math import expm1
from transfer.core.lanes import Vector, convert, full, inlined, kernel, load, store, where
from transfer.core.noise import BITS_TO_UNIT_VARIANCE, bit_multipliers, first_bits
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

_MODELS = ("lif", "adex", "dpi")
_LIF, _ADEX, _DPI = range(3)
_CONSTANTS = (
    "threshold", "reset", "adaptation", "adaptation_rate", "slope", "coupling", "gain",
    "leak_current", "dark_current", "feedback_height", "feedback_midpoint", "feedback_width",
)  # fmt: skip
_DECAY, _WEIGHT, _RATE, _DC, _NOISE, _REFRACTORY = 0, 4, 8, 9, 10, 11  # a neuron's parameters
_FLUSH_TICKS = 16
_NEGLIGIBLE = 1e-10  # zeroed before it decays into the range where processors slow down


class AnalogState(NamedTuple):
    v: np.ndarray
    currents: np.ndarray
    adaptation: np.ndarray
    waiting: np.ndarray


class AnalogParameters(NamedTuple):
    model: int
    neurons: np.ndarray
    constants: np.ndarray
    multipliers: NDArray[np.uint32]


def analog_parameters(circuits: Circuits, dtype: DTypeLike) -> AnalogParameters:
    """Currents are kept in steps of weight, so `weight` also holds the jump."""
    dt, tau_mem, decay = circuits["dt"], circuits["tau_mem"], circuits["decay"]
    rate, weight = dt / tau_mem, circuits["jump"]
    if circuits["model"] == "lif":
        leak, tau = np.exp(-rate)[:, None], circuits["tau_synapse"]
        rate, weight = -np.expm1(-rate), weight * tau / (tau - tau_mem[:, None]) * (decay - leak)
    noise = circuits["noise"] * BITS_TO_UNIT_VARIANCE
    neurons = np.column_stack(
        [decay, weight, rate, circuits["dc"], noise, circuits["refractory_steps"]]
    )
    values = {**circuits, "adaptation_rate": dt / circuits.get("tau_adaptation", 1.0)}
    constants = np.array([values.get(name, 1.0) for name in _CONSTANTS], dtype)
    model = _MODELS.index(circuits["model"])
    return AnalogParameters(
        model, np.ascontiguousarray(neurons, dtype), constants, bit_multipliers(len(neurons))
    )


@inlined
def _current(
    currents: np.ndarray, events: np.ndarray, parameters: np.ndarray, neuron: int, kind: int
) -> Vector:
    row = 4 * np.int64(neuron) + kind
    arrived = convert(load(events, row & (4 * TILE - 1)), currents)
    current = load(currents, row) * parameters[neuron, _DECAY + kind] + arrived
    store(currents, row, current)
    return current * parameters[neuron, _WEIGHT + kind]


@inlined
def _fire(
    v: np.ndarray, waiting: np.ndarray, fired: np.ndarray, neuron: int, after: Vector, tick: float,
    refractory: float, constants: np.ndarray | tuple[int, int],
) -> Vector:  # fmt: skip
    """`waiting` holds the tick at which the neuron may move again. Returns who spiked."""
    threshold, reset, ready = constants[0], constants[1], load(waiting, neuron)
    after = where(ready > tick, reset, after)
    spiked = after > threshold
    store(v, neuron, where(spiked, reset, after))
    store(waiting, neuron, where(spiked, refractory + tick, ready))
    store(fired, neuron, where(spiked, full(1, fired), 0))
    return spiked


@inlined
def _adex_slope(v: Vector, drive: Vector, adaptation: Vector, constants: np.ndarray) -> Vector:
    slope = constants[4]
    return drive - v - adaptation + (expm1((v - 1) * (1 / slope)) + 1) * slope


@inlined
def _dpi_slope(v: Vector, drive: Vector, drain: Vector, constants: np.ndarray) -> Vector:
    gain, leak, dark = constants[6], constants[7], constants[8]
    height, midpoint, width = constants[9], constants[10], constants[11]
    drain = drain + leak - height / (expm1((midpoint - v) * (1 / width)) + 2)
    pushed = (where(drive > dark, drive, dark) - drain) * gain - drain * v * (1 / leak)
    return pushed * v / (v + gain * leak)


@kernel
def advance_analog(
    state: AnalogState,
    circuits: AnalogParameters,
    wiring: Wiring,
    faults: FaultTable,
    stimulus: Stimulus,
    spikes: Spikes,
) -> None:
    v, currents, adaptation, waiting = state
    model, parameters, constants, multipliers = circuits
    lines, injected, keys, first_tick = stimulus
    in_flight = spikes.in_flight
    neurons, substeps, faulty = len(v), len(lines) // len(spikes.counts), faults.loss.any()
    fired = np.empty((neurons, in_flight.shape[1]), in_flight.dtype)
    events = np.empty((4 * TILE, in_flight.shape[1]), in_flight.dtype)
    bits = np.empty_like(keys)
    for tick in range(len(lines)):
        step, now = tick // substeps, v.dtype.type(tick)
        store(bits, 0, first_bits(load(keys, 0), 2 * (first_tick + tick)))
        for first in range(0, neurons, TILE):
            gather(wiring, first // TILE, in_flight, events)
            tile = range(np.uint64(first), np.uint64(min(first + TILE, neurons)))
            if model == _LIF:
                # One running sum, so that the whole update stays in registers.
                for n in tile:
                    rate = parameters[n, _RATE]
                    after = load(v, n) * (v.dtype.type(1) - rate) + parameters[n, _DC] * rate
                    if len(injected):
                        after += load(injected, step * neurons + np.int64(n)) * rate
                    after += convert(load(bits, 0) * multipliers[n], v) * parameters[n, _NOISE]
                    for kind in range(4):
                        after += _current(currents, events, parameters, n, kind)
                    _fire(v, waiting, fired, n, after, now, parameters[n, _REFRACTORY], (1, 0))
                continue
            for n in tile:
                drive = full(parameters[n, _DC], v)
                if len(injected):
                    drive += load(injected, step * neurons + np.int64(n))
                for kind in (0, 2, 3):
                    drive += _current(currents, events, parameters, n, kind)
                inhibition = _current(currents, events, parameters, n, 1)
                before, adapted, rate = load(v, n), load(adaptation, n), parameters[n, _RATE]
                after = before + convert(load(bits, 0) * multipliers[n], v) * parameters[n, _NOISE]
                if model == _ADEX:
                    after += _adex_slope(before, drive + inhibition, adapted, constants) * rate
                    adapted += (before * constants[5] - adapted) * constants[3]
                else:
                    after += _dpi_slope(before, drive, adapted - inhibition, constants) * rate
                    after = where(after > constants[8], after, constants[8])
                    adapted -= adapted * constants[3]
                spiked = _fire(
                    v, waiting, fired, n, after, now, parameters[n, _REFRACTORY], constants
                )
                store(adaptation, n, where(spiked, adapted + constants[2], adapted))

        if faulty:
            apply_faults(fired, faults, keys, first_tick + tick)
        send(fired, lines, tick, step, spikes)
        if (first_tick + tick) % _FLUSH_TICKS == 0:
            for row in range(4 * neurons):
                current = load(currents, row)
                store(currents, row, where(current > _NEGLIGIBLE, current, 0))
    for neuron in range(neurons):
        left = load(waiting, neuron) - len(lines)
        store(waiting, neuron, where(left > 0, left, 0))
