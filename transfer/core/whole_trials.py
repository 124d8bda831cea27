"""Running many groups of trials from rest to their features, in one call of one kernel.

On a small network, Python's part in each group would take longer than the simulation, and would
keep the threads waiting for each other.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from transfer.core.compiling import kernel
from transfer.core.lanes import LANES, aligned, implements
from transfer.core.reading import Readings, StateReader, read


def take_step(
    machine: tuple,
    inputs: np.ndarray,
    keys: np.ndarray,
    step: int,
    states: np.ndarray,
    tallies: np.ndarray,
) -> None:
    """`Substrate.advance` for one step, which each engine `implements` for its named tuple.

    It fills `states` (steps, units, lanes) and `tallies` (kinds, steps, lanes).
    """
    raise NotImplementedError("exists only inside kernels")


def steps_by(advance: Callable[..., None], machine_type: type) -> None:
    """Let a kernel with the arguments of `take_step` be that, for one type of machine."""

    @implements(take_step, machine_type)
    def _(
        machine: tuple,
        inputs: np.ndarray,
        keys: np.ndarray,
        step: int,
        states: np.ndarray,
        tallies: np.ndarray,
    ) -> None:
        advance(machine, inputs, keys, step, states, tallies)


class Memory(NamedTuple):
    """All of a substrate's variables as one array, and what that holds at rest."""

    now: NDArray[np.uint64]
    at_rest: NDArray[np.uint64]

    @classmethod
    def of(cls, variables: Mapping[str, np.ndarray]) -> tuple["Memory", dict[str, np.ndarray]]:
        """With the variables as views of it."""
        ends = np.cumsum([0, *(-(-array.nbytes // 64) * 8 for array in variables.values())])
        words, views = aligned((int(ends[-1]),), np.uint64, None), {}
        for (name, array), start in zip(variables.items(), ends, strict=False):
            views[name] = words[start:].view(array.dtype)[: array.size].reshape(array.shape)
            views[name][...] = array
        return cls(words, words.copy()), views


class Scratch(NamedTuple):
    """The arguments of `take_step`."""

    inputs: np.ndarray
    keys: NDArray[np.uint32]
    states: np.ndarray
    tallies: np.ndarray

    @classmethod
    def of(cls, channels: int, units: int, kinds: int, keys: int, dtype: np.dtype) -> "Scratch":
        rows = aligned((1, channels + units + kinds, LANES), dtype, None)
        inputs, states, tallies = np.split(rows, [channels, channels + units], axis=1)
        return cls(
            inputs, np.empty(keys * LANES, np.uint32), states, tallies.reshape(kinds, 1, LANES)
        )


@kernel
def run_whole(
    machine: tuple,
    memory: Memory,
    values: np.ndarray,
    keys: NDArray[np.uint32],
    reader: StateReader,
    readings: Readings,
    tallies: NDArray[np.float64],
    scratch: Scratch,
) -> None:
    """Each array is by trial. Then come steps x channels, chips for `keys`, and kinds of tally."""
    (now, at_rest), lengths, channels = memory, readings.lengths, values.shape[2]
    inputs, own_keys, states, counted = scratch
    for first in range(0, len(values), LANES):
        trials, longest = min(LANES, len(values) - first), 0
        for word in range(len(now)):
            now[word] = at_rest[word]
        for lane in range(LANES):  # spare lanes repeat the last trial
            for k in range(keys.shape[1]):
                own_keys[k * LANES + lane] = keys[first + min(lane, trials - 1), k]
            longest = max(longest, lengths[first + min(lane, trials - 1)])
        for step in range(longest):
            for lane in range(LANES):
                trial = np.uint64(first + min(lane, trials - 1))
                for channel in range(channels):
                    inputs[0, channel, lane] = values[trial, step, channel]
            take_step(machine, inputs, own_keys, step, states, counted)
            read(reader, readings, first, states, step)
            for kind in range(len(counted)):
                for lane in range(trials):
                    if step < lengths[first + lane]:
                        tallies[first + lane, kind] += counted[kind, 0, lane]
