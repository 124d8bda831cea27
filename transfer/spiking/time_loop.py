"""The fast engine's time loop. Each neuron model supplies its step.

A row is one neuron in `LANES` trials, or `LANES` neurons in one trial.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from transfer.core.compiling import inlined, kernel
from transfer.core.lanes import Vector, convert, full, load, own, store, where
from transfer.core.noise import bit_multipliers, first_bits
from transfer.spiking.parameters import LOSS_STEPS, Circuits
from transfer.spiking.wiring import TILE, events_of, four_rows, gather, take_up

_FLUSH_TICKS = 16
_NEGLIGIBLE = 1e-10  # zeroed before it decays into the range where processors slow down
_LOSS_SHIFT = 33 - LOSS_STEPS.bit_length()


class Neurons(NamedTuple):
    """Their states, each with lanes along the last axis."""

    v: np.ndarray
    currents: np.ndarray
    waiting: np.ndarray
    """The device steps for which each is still held. Empty if the model has no use for it."""
    fired: np.ndarray
    sent: NDArray[np.int8]
    """The last device step's spikes, of neurons and of lines. They have yet to reach a synapse."""


class Arrivals(NamedTuple):
    """What a row's step takes in."""

    events: tuple[Vector, Vector, Vector, Vector]
    """By synapse type: the steps of weight that arrive."""
    bits: Vector
    """A random word."""
    injected: np.ndarray
    injected_row: int
    """Where its extra current is, unless `injected` is empty."""


class Chance(NamedTuple):
    """Noise and faults, as tables for `own`."""

    multipliers: NDArray[np.uint32]
    faults: NDArray[np.int32]
    """A neuron's `loss`, and if it is stuck, the device step in each period at which it fires.
    Empty without faults."""
    stuck_period: int

    @classmethod
    def of(cls, circuits: Circuits) -> "Chance":
        loss, periods = circuits["loss"], circuits["stuck_period"]
        period = max(int(periods.max()), 1)
        faults = np.column_stack([loss, np.where(periods, -np.arange(len(loss)) % period, -1)])
        multipliers = bit_multipliers(len(loss))[:, None].copy()
        return cls(multipliers, faults[: len(loss) * loss.any()].astype(np.int32), period)


class Stimulus(NamedTuple):
    """What drives a chip during one call of the kernel."""

    lines: NDArray[np.int8]
    """Device steps x rows of input lines x lanes."""
    events: np.ndarray
    """Device steps x synapses x lanes that arrive besides, or empty."""
    injected: np.ndarray
    """Input steps x rows x lanes of extra current, or empty."""
    keys: NDArray[np.uint32]
    first_tick: int


class Spikes(NamedTuple):
    """Where the kernel puts the spikes."""

    counts: np.ndarray
    """Rows x lanes: those of this input step so far."""
    rates: np.ndarray
    """Input steps x rows x lanes."""
    hertz: np.floating
    """The rate that one spike makes."""
    raster: np.ndarray
    """Input steps x device steps x rows x lanes, or empty."""


def step_row(parameters: tuple, neurons: Neurons, row: int, arrivals: Arrivals) -> Vector:
    """Gives the spikes. Each model `implements` it for the named tuple of its `parameters`."""
    raise NotImplementedError("exists only inside kernels")


@kernel
def advance(
    neurons: Neurons,
    parameters: tuple,
    synapses: tuple,
    chance: Chance,
    stimulus: Stimulus,
    spikes: Spikes,
) -> None:
    (lines, more, injected, keys, first_tick), multipliers = stimulus, chance.multipliers
    (counts, rates, hertz, raster), (_, currents, _, fired, sent) = spikes, neurons
    rows, substeps = len(fired), len(lines) // len(rates)
    step, substep = 0, 0
    for tick in range(len(lines)):
        bits = first_bits(load(keys, 0), 2 * (first_tick + tick))
        take_up(synapses, lines[tick - 1] if tick else sent, fired)
        for first in range(0, rows, TILE):
            gather(synapses, first // TILE)
            for row in range(first, min(first + TILE, rows)):
                events, word = events_of(synapses, row), bits * own(multipliers, row, 0)
                if len(more):
                    a, b, c, d = four_rows(more, tick * rows + row)
                    events = events[0] + a, events[1] + b, events[2] + c, events[3] + d
                arrivals = Arrivals(events, word, injected, step * rows + row)
                store(fired, row, step_row(parameters, neurons, row, arrivals))
        if len(chance.faults):
            _apply_faults(fired, chance, keys, first_tick + tick)
        if currents.dtype.kind == "f" and (first_tick + tick) % _FLUSH_TICKS == 0:
            for row in range(4 * rows):
                current = load(currents, row)
                store(currents, row, where(current > _NEGLIGIBLE, current, 0))

        for row in range(rows):
            store(counts, row, load(counts, row) + convert(load(fired, row), counts))
        substep += 1
        if substep == substeps:
            for row in range(rows):
                store(rates, step * rows + row, convert(load(counts, row), rates) * hertz)
                store(counts, row, full(0, counts))
            step, substep = step + 1, 0
        if len(raster):
            for row in range(rows):
                store(raster, tick * rows + row, load(fired, row))
    for line in range(len(sent)):
        store(sent, line, load(lines, (len(lines) - 1) * len(sent) + line))


@inlined
def _apply_faults(fired: np.ndarray, chance: Chance, keys: np.ndarray, tick: int) -> None:
    multipliers, faults, period = chance
    bits = first_bits(load(keys, 0), 2 * tick + 1)
    for row in range(len(fired)):
        luck = convert((bits * own(multipliers, row, 0)) >> _LOSS_SHIFT, faults)
        kept = where(luck < own(faults, row, 0), 0, load(fired, row))
        store(fired, row, where(own(faults, row, 1) == tick % period, 1, kept))
