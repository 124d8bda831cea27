"""How the fast engine moves spikes: gathering them at synapses, and sending them out.

Each synapse type of each neuron gathers its sources' spikes as narrow integers, so the sums are
exact and the cost doesn't depend on the firing rate. Links are laid out in one flat list of equal
bundles, which leaves the processor no branch to mispredict.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from transfer.core.lanes import convert, full, inlined, load, store, where
from transfer.core.noise import first_bits, next_bits

TILE = 16  # neurons whose events are gathered at a time, so that they stay in the first cache
LOSS_STEPS = 1 << 24

_LINKS = 6  # in a bundle


class Wiring(NamedTuple):
    tile_starts: NDArray[np.int64]
    bundles: NDArray[np.int16]
    """Each holds its links' sources, its row of events, and 0 if it opens that row or else -1.
    Spare links name the silent source, which follows the last neuron."""
    weights: NDArray[np.integer]
    """Bundles x links, in the narrowest type that holds every sum. x86 can't multiply bytes, so for
    those it is empty, and a weight of k is k links."""

    @classmethod
    def of(cls, by_type: NDArray[np.integer], digital: bool) -> "Wiring":
        matrix = by_type.reshape(-1, by_type.shape[2])
        largest = 1 << 30 if digital else matrix.sum(axis=1).max()
        dtype = np.int8 if largest < 1 << 7 else np.int16 if largest < 1 << 15 else np.int32
        row, source = np.nonzero(matrix)
        if dtype is np.int8:
            row, source = (index.repeat(matrix[row, source]) for index in (row, source))
        sizes = -(-np.bincount(row, minlength=len(matrix)) // _LINKS)
        starts = np.r_[0, np.cumsum(sizes)]
        bundle, link = np.divmod(np.arange(len(row)) - np.searchsorted(row, row), _LINKS)
        bundles = np.full((starts[-1], _LINKS + 2), matrix.shape[1], np.int16)
        bundles[starts[row] + bundle, link] = source
        bundles[:, _LINKS] = (np.arange(len(matrix)) % (4 * TILE)).repeat(sizes)
        bundles[:, _LINKS + 1] = np.where(np.arange(starts[-1]) == starts[:-1].repeat(sizes), 0, -1)
        weights = np.zeros((0 if dtype is np.int8 else starts[-1], _LINKS), dtype)
        if len(weights):
            weights[starts[row] + bundle, link] = matrix[row, source]
        return cls(np.r_[starts[: -1 : 4 * TILE], starts[-1]], bundles, weights)


class FaultTable(NamedTuple):
    """One value a neuron. See `Circuits`."""

    loss: NDArray[np.int64]
    stuck_period: NDArray[np.int64]


class Stimulus(NamedTuple):
    """What drives a chip during one call of a kernel."""

    lines: NDArray[np.int8]
    """Device steps x input lines x lanes."""
    injected: np.ndarray
    """Input steps x neurons x lanes of extra current, or empty."""
    keys: NDArray[np.uint32]
    first_tick: int


class Spikes(NamedTuple):
    """Where a kernel puts the spikes."""

    in_flight: np.ndarray
    """Sources x lanes: those of the last device step, which have yet to reach their synapses."""
    counts: np.ndarray
    """Neurons x lanes: those of this input step so far."""
    rates: np.ndarray
    """Input steps x neurons x lanes."""
    hertz: np.floating
    """The rate that one spike makes."""
    raster: np.ndarray
    """Input steps x device steps x neurons x lanes, or empty."""


@inlined
def gather(wiring: Wiring, tile: int, in_flight: np.ndarray, events: np.ndarray) -> None:
    tile_starts, bundles, weights = wiring
    total = full(0, events)
    for row in range(4 * TILE):
        store(events, row, total)
    for bundle in range(np.uint64(tile_starts[tile]), np.uint64(tile_starts[tile + 1])):
        arrived = full(0, events)
        if len(weights):
            for link in range(_LINKS):
                arrived += load(in_flight, bundles[bundle, link]) * weights[bundle, link]
        else:
            for link in range(_LINKS):
                arrived += load(in_flight, bundles[bundle, link])
        total = (total & bundles[bundle, _LINKS + 1]) + arrived
        store(events, bundles[bundle, _LINKS], total)


@inlined
def apply_faults(fired: np.ndarray, faults: FaultTable, keys: np.ndarray, tick: int) -> None:
    loss, stuck_period = faults
    bits = first_bits(load(keys, 0), 2 * tick + 1)
    for neuron in range(len(fired)):
        bits = next_bits(bits)
        sent = where((bits >> 8) < loss[neuron], 0, load(fired, neuron))
        if stuck_period[neuron] and (tick + neuron) % stuck_period[neuron] == 0:
            sent = full(1, fired)
        store(fired, neuron, sent)


@inlined
def send(fired: np.ndarray, lines: np.ndarray, tick: int, substeps: int, spikes: Spikes) -> None:
    """Put this tick's spikes on their way to the synapses, and count them for the host."""
    in_flight, counts, rates, hertz, raster = spikes
    neurons, n_lines = len(fired), lines.shape[1]
    for line in range(n_lines):
        store(in_flight, line, convert(load(lines, tick * n_lines + line), in_flight))
    for neuron in range(neurons):
        sent = load(fired, neuron)
        store(in_flight, n_lines + neuron, sent)
        store(counts, neuron, load(counts, neuron) + convert(sent, counts))
    if (tick + 1) % substeps == 0:
        first = tick // substeps * neurons
        for neuron in range(neurons):
            store(rates, first + neuron, convert(load(counts, neuron), rates) * hertz)
            store(counts, neuron, full(0, counts))
    if len(raster):
        for neuron in range(neurons):
            store(raster, tick * neurons + neuron, load(fired, neuron))
