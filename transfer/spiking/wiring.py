"""How the fast engine brings spikes to synapses. The sums are of integers, and so exact.

With trials across the lanes, most sources of a busy network spike in some lane in every step, so
each synapse `gather`s from all its sources. In a step in which few do, those send instead. With
neurons across the lanes, they always send.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from transfer.core.compiling import inlined
from transfer.core.lanes import (
    LANES,
    Vector,
    aligned,
    any_lane,
    convert,
    full,
    implements,
    load,
    load_at,
    saturating_sum,
    store,
)

TILE = 16  # rows of neurons that gather at a time, so that their events stay in the first cache

_WEIGHTED_LINKS, _PAIRS_AT_ONCE, _SENT_AT_ONCE = 6, 4, 8
_WORDS_IN_A_ROW = LANES // 8
_MOST_BYTE_ROWS = (1 << 16) // _WORDS_IN_A_ROW
_WORTH_A_MULTIPLE = 5  # links saved
_FEW_SENDERS = 0.5  # of the sources


def take_up(synapses: tuple, lines: np.ndarray, fired: np.ndarray) -> None:
    """Begin a device step with the last one's spikes, which may then be overwritten."""
    raise NotImplementedError("exists only inside kernels")


def gather(synapses: tuple, tile: int) -> None:
    """Prepare the `events_of` a tile."""
    raise NotImplementedError("exists only inside kernels")


def events_of(synapses: tuple, row: int) -> tuple[Vector, Vector, Vector, Vector]:
    """By synapse type: the steps of weight that reach a row."""
    raise NotImplementedError("exists only inside kernels")


class SynapticLinks(NamedTuple):
    """In the order of their synapses, of which each neuron has four."""

    synapses: NDArray[np.int64]
    sources: NDArray[np.int64]
    weights: NDArray[np.integer]
    n_synapses: int
    n_sources: int

    @classmethod
    def of(cls, by_type: NDArray[np.integer]) -> "SynapticLinks":
        places, (neurons, kinds, sources) = np.flatnonzero(by_type != 0), by_type.shape
        synapses = places // sources
        weights = by_type.ravel()[places]
        return cls(synapses, places - sources * synapses, weights, neurons * kinds, sources)


class FanOut(NamedTuple):
    """Each source's links, in bundles. With fewer turns, a loop's end is mispredicted less."""

    starts: NDArray[np.uint32]
    targets: NDArray[np.uint16]
    """Bundles x links: places in an array of rows x synapse types x the neurons in a row."""
    weights: NDArray[np.integer]

    @classmethod
    def of(cls, links: SynapticLinks, dtype: np.dtype, neurons_in_a_row: int) -> "FanOut":
        narrow = links.sources.astype(np.min_scalar_type(links.n_sources))  # which sorts quicker
        order, synapse = np.argsort(narrow, kind="stable"), np.arange(links.n_synapses)
        row, lane = np.divmod(synapse // 4, neurons_in_a_row)
        places = (4 * row + synapse % 4) * neurons_in_a_row + lane
        starts, slots = _bundled(links.sources[order], links.n_sources, _SENT_AT_ONCE)
        # Spare links add nothing, each to another place, so that none waits for the one before.
        targets = np.resize(np.arange(4, dtype=np.uint16), (starts[-1], _SENT_AT_ONCE))
        weights = np.zeros(targets.shape, dtype)
        targets.ravel()[slots] = places[links.synapses[order]]
        weights.ravel()[slots] = links.weights[order]
        return cls(starts.astype(np.uint32), targets, weights)

    def at_work(self, lines: int, neurons: int) -> "_Sending":
        """For one trial, with `LANES` neurons in a row."""
        events = aligned((4 * -(-neurons // LANES) * LANES,), self.weights.dtype)
        return _Sending(self, lines, events, *np.empty((2, lines + neurons + 1), np.uint32))


class Wiring(NamedTuple):
    """Each synapse's links in bundles of one size, all in one list.

    One running sum goes down the list, and a synapse's events are the difference between its two
    ends. That leaves the processor no branch to mispredict. The sum may wrap around.

    Bytes can't be multiplied. So for them a weight of k is k links, or one link to a row that holds
    k times the source's spikes. The rows are the sources, a silent one, and those multiples.
    """

    tiles: NDArray[np.int64]
    """Each tile's first bundle."""
    edges: NDArray[np.uint32]
    """Neurons x 5: where among their tile's sums, in words, the four synapses begin and end."""
    pairs: NDArray[np.uint32]
    """With sums in bytes, the bundles: two rows each, counted in words."""
    multiples: NDArray[np.uint16]
    """Rows of a source and a factor."""
    sources: NDArray[np.uint16]
    weights: NDArray[np.integer]
    """With wider sums: bundles x links, in the narrowest type that holds every sum."""
    fan_out: FanOut

    @classmethod
    def of(cls, links: SynapticLinks, most_spikes: int, dtype: np.dtype | None = None) -> "Wiring":
        """A neuron fires up to `most_spikes` in a step. A part takes its whole's `dtype`."""
        synapse, source, weight, count, silent = links
        if (dtype := _sum_type(links, most_spikes) if dtype is None else dtype) == np.int8:
            multiples, row, repeats = _with_multiples(source, weight, silent)
            starts, slots = _bundled(synapse.repeat(repeats), count, 2)
            words = np.full((starts[-1] + _PAIRS_AT_ONCE, 2), silent * _WORDS_IN_A_ROW, np.uint32)
            words.ravel()[slots] = row.repeat(repeats) * _WORDS_IN_A_ROW
            pairs = (words[:, 0] | words[:, 1] << 16).astype(np.uint32)
            sources, weights = np.empty((0, 2), np.uint16), np.empty((0, 2), np.int8)
        else:
            starts, slots = _bundled(synapse, count, _WEIGHTED_LINKS)
            sources = np.full((starts[-1], _WEIGHTED_LINKS), silent, np.uint16)
            weights = np.zeros(sources.shape, dtype)
            sources.ravel()[slots], weights.ravel()[slots] = source, weight
            pairs, multiples = np.empty(0, np.uint32), np.empty((0, 2), np.uint16)
        tiles, fan_out = _by_tile(starts, weights.itemsize), FanOut.of(links, weights.dtype, 1)
        return cls(*tiles, pairs, multiples, sources, weights, fan_out)

    def at_work(self) -> "_Gathering":
        sources, longest = len(self.fan_out.starts) - 1, np.diff(self.tiles).max()
        sizes = sources + 1 + len(self.multiples), longest + _PAIRS_AT_ONCE + 1, 4 * len(self.edges)
        rows, sums, events = (aligned((int(n), LANES), self.weights.dtype) for n in sizes)
        return _Gathering(self, rows, sums, events, np.empty(sources, np.uint32), np.zeros(1, bool))


def _sum_type(links: SynapticLinks, most_spikes: int) -> np.dtype:
    largest = np.bincount(links.synapses, links.weights, 1).max() * most_spikes
    if largest < 1 << 7 and most_spikes == 1 and links.n_sources < _MOST_BYTE_ROWS:
        return np.dtype(np.int8)
    return np.dtype(np.int16 if largest < 1 << 15 else np.int32)


def _with_multiples(
    source: np.ndarray, weight: np.ndarray, silent: int
) -> tuple[NDArray[np.uint16], np.ndarray, np.ndarray]:
    """The multiples that pay, and for each link its row and how often that is added."""
    kind = source << 7 | weight
    uses = np.bincount(kind, minlength=1)
    kinds = np.flatnonzero(uses > 0)
    kinds = kinds[uses[kinds] * (kinds % 128 - 1) >= _WORTH_A_MULTIPLE][
        : _MOST_BYTE_ROWS - silent - 1
    ]
    rows = np.zeros(len(uses), np.int16)
    rows[kinds] = silent + 1 + np.arange(len(kinds))
    multiples, own = np.column_stack(np.divmod(kinds, 128)).astype(np.uint16), rows[kind]
    return multiples, np.where(own, own, source), np.where(own, 1, weight)


def _bundled(owners: np.ndarray, n_owners: int, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Each owner's first bundle of that `size`, and where each link goes. `owners` are sorted."""
    counts = np.bincount(owners, minlength=n_owners)
    starts, before = np.r_[0, np.cumsum(-(-counts // size))], np.cumsum(counts) - counts
    return starts, np.arange(len(owners)) + (starts[:-1] * size - before)[owners]


def _by_tile(starts: np.ndarray, itemsize: int) -> tuple[NDArray[np.int64], NDArray[np.uint32]]:
    tiles = np.r_[starts[: -1 : 4 * TILE], starts[-1]]
    neurons = np.arange(len(starts) // 4)[:, None]
    edges = starts[4 * neurons + np.arange(5)] - tiles[neurons // TILE]
    return tiles, (edges * _WORDS_IN_A_ROW * itemsize).astype(np.uint32)


class _Gathering(NamedTuple):
    wiring: Wiring
    rows: np.ndarray
    sums: np.ndarray
    """After each bundle of a tile, from 0."""
    events: np.ndarray
    """By synapse: what was sent to it, and has not been taken yet."""
    senders: NDArray[np.uint32]
    were_sent: NDArray[np.bool_]
    """One flag, for this device step."""


@implements(take_up, _Gathering)
def _copy_rows(synapses: _Gathering, lines: np.ndarray, fired: np.ndarray) -> None:
    wiring, rows, _, events, senders, were_sent = synapses
    multiples, (starts, targets, weights), count = wiring.multiples, wiring.fan_out, np.uint64(0)
    for line in range(len(lines)):
        store(rows, line, convert(load(lines, line), rows))
        senders[count] = line
        count += np.uint64(any_lane(load(lines, line) != 0))
    for neuron in range(len(fired)):
        senders[count] = len(lines) + neuron
        count += np.uint64(any_lane(load(fired, neuron) != 0))
        store(rows, len(lines) + neuron, load(fired, neuron))
    were_sent[0] = count < _FEW_SENDERS * len(senders)
    if not were_sent[0]:
        for k in range(len(multiples)):
            store(rows, len(senders) + 1 + k, (0 - load(rows, multiples[k, 0])) & multiples[k, 1])
        return
    for k in range(count):
        spikes = load(rows, senders[k])
        for bundle in range(np.uint64(starts[senders[k]]), np.uint64(starts[senders[k] + 1])):
            for link in range(_SENT_AT_ONCE):
                target, weight = targets[bundle, link], weights[bundle, link]
                store(events, target, load(events, target) + _weighted(spikes, weight))


@implements(gather, _Gathering)
def _add_up(synapses: _Gathering, tile: int) -> None:
    if synapses.were_sent[0]:
        return
    (tiles, _, pairs, _, sources, weights, _), rows, sums, _, _, _ = synapses
    opening, end, total = tiles[tile], tiles[tile + 1], full(0, sums)
    if len(pairs):
        for some in range(opening, end, _PAIRS_AT_ONCE):
            for k in range(_PAIRS_AT_ONCE):
                pair = pairs[np.uint64(some + k)]
                # As plain additions, both would join the one chain that all must wait for.
                total += saturating_sum(load_at(rows, pair & 0xFFFF), load_at(rows, pair >> 16))
                store(sums, some + k + 1 - opening, total)
        return
    for bundle in range(np.uint64(opening), np.uint64(end)):
        arrived = full(0, sums)
        for link in range(_WEIGHTED_LINKS):
            arrived += load(rows, sources[bundle, link]) * weights[bundle, link]
        total += arrived
        store(sums, np.int64(bundle) + 1 - opening, total)


@implements(events_of, _Gathering)
def _differences(synapses: _Gathering, row: int) -> tuple[Vector, Vector, Vector, Vector]:
    if synapses.were_sent[0]:
        arrived = four_rows(synapses.events, row)
        for kind in range(4):
            store(synapses.events, 4 * row + kind, full(0, synapses.events))
        return arrived
    edges, sums, at = synapses.wiring.edges, synapses.sums, np.uint64(row)
    a, b, c = load_at(sums, edges[at, 0]), load_at(sums, edges[at, 1]), load_at(sums, edges[at, 2])
    d, e = load_at(sums, edges[at, 3]), load_at(sums, edges[at, 4])
    return b - a, c - b, d - c, e - d


@inlined
def _weighted(spikes: Vector, weight: np.integer) -> Vector:
    """Bytes can't be multiplied, but they hold only single spikes."""
    return (0 - spikes) & weight if isinstance(weight, np.int8) else spikes * weight


@inlined
def four_rows(events: np.ndarray, row: int) -> tuple[Vector, Vector, Vector, Vector]:
    at = 4 * row
    return load(events, at), load(events, at + 1), load(events, at + 2), load(events, at + 3)


class _Sending(NamedTuple):
    fan_out: FanOut
    n_lines: int
    events: np.ndarray
    senders: NDArray[np.uint32]
    spikes: NDArray[np.uint32]


@implements(take_up, _Sending)
def _send(synapses: _Sending, lines: np.ndarray, fired: np.ndarray) -> None:
    (starts, targets, weights), n_lines, events, senders, spikes = synapses
    count, of_lines, of_neurons = np.uint64(0), lines.reshape(-1), fired.reshape(-1)
    for line in range(n_lines):
        senders[count], spikes[count] = line, of_lines[line]
        count += np.uint64(of_lines[line] != 0)
    for neuron in range(len(starts) - 1 - n_lines):
        senders[count], spikes[count] = n_lines + neuron, of_neurons[neuron]
        count += np.uint64(of_neurons[neuron] != 0)
    for row in range(len(events) // LANES):
        store(events, row, full(0, events))
    for k in range(count):
        times = spikes[k]
        for bundle in range(np.uint64(starts[senders[k]]), np.uint64(starts[senders[k] + 1])):
            for link in range(_SENT_AT_ONCE):
                events[targets[bundle, link]] += weights[bundle, link] * times


@implements(gather, _Sending)
def _already_there(synapses: _Sending, tile: int) -> None:
    pass


@implements(events_of, _Sending)
def _delivered(synapses: _Sending, row: int) -> tuple[Vector, Vector, Vector, Vector]:
    return four_rows(synapses.events, row)
