"""The way back through a spiking network: a model of rates, linearised about what the chip did.

Time runs in bins. A neuron's current is what its fast synapses get in a bin, and what its slow ones
hold. The lines' spikes arrive in their own bin, and the neurons' in the next.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from transfer.core.compiling import inlined, kernel
from transfer.core.lanes import LANES, Vector, aligned, full, load, store

_DAMPING = 0.7
_TINY = np.float32(1e-25)  # keeps a fading slope from the denormal numbers, which are slow


class RateModel(NamedTuple):
    """Currents are in units of the neuron's working range."""

    synapses: NDArray[np.float32]
    """2 (fast, slow) x neurons x sources, the lines first: the current that 1 Hz brings."""
    dc: NDArray[np.float32]
    decay: float
    lasting: float
    """The share of a slow current that is left after a bin, and on average within it."""
    lag: float
    """The share of a change of its current that a neuron passes on only in later bins."""
    gains: NDArray[np.float32]
    """The rate curve's slope, at currents that lie evenly from `lowest` to `highest`."""
    lowest: float
    highest: float


class Slopes(NamedTuple):
    """Of the loss, against the parts of a `RateModel` and against its input."""

    synapses: NDArray[np.float32]
    dc: NDArray[np.float32]
    decay: float
    lasting: float
    lines: NDArray[np.float32]
    """Bins x lines x lanes."""


class _Sparse(NamedTuple):
    starts: NDArray[np.uint32]
    columns: NDArray[np.uint32]
    values: NDArray[np.float32]

    @classmethod
    def of(cls, matrix: NDArray[np.float32]) -> "_Sparse":
        places = np.flatnonzero(matrix != 0)
        rows = places // matrix.shape[1]
        columns = (places - rows * matrix.shape[1]).astype(np.uint32)
        return cls(_starts(rows, len(matrix)), columns, matrix.ravel()[places])

    def transposed(self, n_columns: int) -> "_Sparse":
        rows = np.arange(len(self.starts) - 1, dtype=np.uint32).repeat(np.diff(self.starts))
        order = np.argsort(self.columns.astype(np.min_scalar_type(n_columns)), kind="stable")
        return _Sparse(_starts(self.columns, n_columns), rows[order], self.values[order])


def _starts(rows: np.ndarray, count: int) -> NDArray[np.uint32]:
    starts = np.zeros(count + 1, np.uint32)
    np.cumsum(np.bincount(rows, minlength=count), out=starts[1:])
    return starts


def passed_back(
    model: RateModel,
    sources: NDArray[np.float32],
    slopes: NDArray[np.float32],
    fast_sources: int,
    most_growth: float,
    most_dampings: int,
) -> Slopes:
    """From the loss's `slopes` against the neurons' rates. Both arrays are bins x rows x lanes.

    Only the first `fast_sources` can have fast synapses. The model can be chaotic where the chip
    isn't, and its gradient is then noise. So the recurrence is damped for as long as it multiplies
    the gradient by over `most_growth`.
    """
    (_, neurons, count), bins = model.synapses.shape, len(sources)
    matrix, lines = _Sparse.of(model.synapses.reshape(2 * neurons, count)), count - neurons

    def scratch(*shape: int) -> NDArray[np.float32]:
        return aligned((*shape, LANES), np.float32, None)

    numbers = np.array(
        [model.decay, model.lasting, model.lag, model.lowest, model.highest], np.float32
    )
    arriving, gains, gaps = scratch(count, bins), scratch(bins, neurons), scratch(bins, neurons)
    slopes, memory = np.ascontiguousarray(slopes, np.float32), scratch(3 * neurons + count + 3)
    _forwards(matrix, model.dc, model.gains, numbers, sources, arriving, gains, gaps, memory)
    by_synapse, by_line, senders = (
        scratch(2 * neurons, bins),
        scratch(bins, lines),
        matrix.transposed(count),
    )
    for dampings in range(most_dampings + 1):
        damping = np.float32(_DAMPING**dampings)
        _backwards(senders, numbers, damping, slopes, gains, gaps, by_synapse, by_line, memory)
        with np.errstate(all="ignore"):  # it may have blown up
            direct, by_decay, by_lasting = memory[-3:].sum(axis=1).tolist()
        fast, slow = by_synapse.reshape(2, neurons, -1)
        if np.vdot(fast, fast) <= most_growth**2 * direct:
            break
    rates, synapses = arriving.reshape(count, -1), np.zeros_like(model.synapses)
    with np.errstate(all="ignore"):  # the optimiser drops what has blown up
        np.matmul(fast, rates[:fast_sources].T, out=synapses[0, :, :fast_sources])
        np.matmul(slow, rates.T, out=synapses[1])
        return Slopes(synapses, fast.sum(axis=1), by_decay, by_lasting, by_line)


@inlined
def _product(matrix: _Sparse, row: int, vectors: np.ndarray) -> Vector:
    """Two sums, as one alone would keep the processor waiting."""
    starts, columns, values = matrix
    one, other = full(0, vectors), full(0, vectors)
    link, stop = np.int64(starts[row]), np.int64(starts[row + 1])
    while link + 1 < stop:
        one += load(vectors, columns[np.uint64(link)]) * values[np.uint64(link)]
        other += load(vectors, columns[np.uint64(link + 1)]) * values[np.uint64(link + 1)]
        link += 2
    if link < stop:
        one += load(vectors, columns[link]) * values[link]
    return one + other


@kernel
def _forwards(
    synapses: _Sparse,
    dc: np.ndarray,
    table: np.ndarray,
    numbers: np.ndarray,
    sources: np.ndarray,
    arriving: np.ndarray,
    gains: np.ndarray,
    gaps: np.ndarray,
    memory: np.ndarray,
) -> None:
    """Each neuron's gain in each bin, and how far its slow current then is from what arrives."""
    (bins, count, _), neurons, (decay, lasting, _, lowest, highest) = (
        sources.shape,
        len(dc),
        numbers,
    )
    top, flat = np.float32(len(table) - 1), gains.reshape(-1)
    memory[:] = 0  # what arrives, and then the slow currents
    for now in range(bins):
        for source in range(count):
            sent = now if source < count - neurons else now - 1
            if sent >= 0:
                store(memory, source, load(sources, sent * count + source))
            store(arriving, source * bins + now, load(memory, source))
        for n in range(neurons):
            slow = _product(synapses, neurons + n, memory)
            gap = load(memory, count + n) - slow
            current = _product(synapses, n, memory) + slow + gap * lasting + dc[n]
            store(memory, count + n, slow + gap * decay)
            store(gaps, now * neurons + n, gap)
            store(gains, now * neurons + n, (current - lowest) * (top / (highest - lowest)))
        for k in range(np.uint64(now * neurons * LANES), np.uint64((now + 1) * neurons * LANES)):
            place = flat[k]
            flat[k] = table[np.uint32(max(place, 0) + 0.5)] if place < top else 0


@kernel
def _backwards(
    senders: _Sparse,
    numbers: np.ndarray,
    damping: np.float32,
    slopes: np.ndarray,
    gains: np.ndarray,
    gaps: np.ndarray,
    by_synapse: np.ndarray,
    by_line: np.ndarray,
    memory: np.ndarray,
) -> None:
    """`memory` holds the slopes against what reaches the fast and the slow synapses, against the
    slow currents, and against the sources. It ends in three sums."""
    (bins, neurons, _), lines, (decay, lasting, lag, _, _) = gains.shape, by_line.shape[1], numbers
    direct, by_decay, by_lasting, one = (
        full(0, gains),
        full(0, gains),
        full(0, gains),
        np.float32(1),
    )
    memory[:] = 0
    for now in range(bins - 1, -1, -1):
        for n in range(neurons):
            gain, slope = load(gains, now * neurons + n), load(slopes, now * neurons + n)
            held, gap = load(memory, 2 * neurons + n), load(gaps, now * neurons + n)
            current = gain * (slope + load(memory, 3 * neurons + n) * damping)
            current = current * (one - lag) + load(memory, n) * lag + _TINY
            slow = current * (one - lasting) + held * (one - decay)
            direct += gain * slope * gain * slope
            by_decay += held * gap
            by_lasting += current * gap
            store(memory, n, current)
            store(memory, neurons + n, slow)
            store(memory, 2 * neurons + n, current * lasting + held * decay)
            store(by_synapse, n * bins + now, current)
            store(by_synapse, (neurons + n) * bins + now, slow)
        for line in range(lines):
            store(by_line, now * lines + line, _product(senders, line, memory))
        for n in range(neurons):
            store(memory, 3 * neurons + n, _product(senders, lines + n, memory))
    store(memory, len(memory) - 3, direct)
    store(memory, len(memory) - 2, by_decay)
    store(memory, len(memory) - 1, by_lasting)
