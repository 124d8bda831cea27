"""The Numba engine for the crossbar, with one trial in each SIMD lane."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from transfer.core.lane_math import clip, tanh
from transfer.core.lanes import (
    LANES,
    Vector,
    absolute,
    aligned,
    full,
    inlined,
    kernel,
    load,
    rint,
    sqrt,
    store,
    where,
)
from transfer.core.noise import normal
from transfer.core.substrate import Block, Variables
from transfer.core.whole_trials import steps_by
from transfer.crossbar.device import CrossbarDevice


class _Tiles(NamedTuple):
    differences: np.ndarray
    edges: NDArray[np.int64]
    row_gains: np.ndarray
    column_ranges: np.ndarray
    input_steps: float
    output_steps: float
    noise: float


class _Logic(NamedTuple):
    gains: np.ndarray
    bias: np.ndarray
    leak: float
    linear: bool


class _Machine(NamedTuple):
    x: np.ndarray
    tiles: _Tiles
    logic: _Logic
    volts: np.ndarray
    sums: np.ndarray


class FastCrossbar(CrossbarDevice):
    _tallied = ("clipped",)

    def prepare(self) -> None:
        super().prepare()
        network, dtype = self.network, self.dtype
        self._tiles = _Tiles(
            np.ascontiguousarray(self.differences, dtype),
            self.tile_edges,
            (1 / network.ranges).astype(dtype),
            self.column_ranges.astype(dtype),
            self.input_steps,
            self.output_steps,
            float(network.profile.noise.read),
        )
        self._logic = _Logic(
            self.gains.astype(dtype),
            network.bias.astype(dtype),
            float(network.leak),
            bool(network.linear),
        )

    def advance(
        self,
        state: Variables,
        inputs: NDArray[np.floating],
        keys: NDArray[np.uint32],
        first_step: int,
        raster: bool,
    ) -> Block:
        steps, _, trials = inputs.shape
        states, clipped = (
            aligned((steps, self.n_units, trials), self.dtype, None),
            np.empty((1, steps, trials), self.dtype),
        )
        _advance(self._machine(state), inputs, keys, first_step, states, clipped)
        return Block(states, {"clipped": clipped[0]})

    def _machine(self, state: Variables) -> _Machine:
        rows = aligned((self.n_channels + 2 * self.n_units, LANES), self.dtype, None)
        return _Machine(state["x"], self._tiles, self._logic, *np.split(rows, [-self.n_units]))


@inlined
def _converted(share: Vector, steps: float) -> tuple[Vector, Vector]:
    """Of a value over its range; and 1 in the lanes that were clipped."""
    if steps == 0:
        return share, full(0, share)
    return rint(clip(share, -1, 1) * steps) * (1 / steps), where(
        absolute(share) > 1, full(1, share), 0
    )


@inlined
def _column_sum(
    volts: np.ndarray, differences: np.ndarray, unit: int, first: int, stop: int
) -> Vector:
    """Two sums keep the processor from waiting on one long chain."""
    even, odd = full(0, volts), full(0, volts)
    for pair in range(np.uint64((stop - first) // 2)):
        row = np.uint64(first) + pair + pair
        even += load(volts, row) * differences[unit, row]
        odd += load(volts, row + np.uint64(1)) * differences[unit, row + np.uint64(1)]
    if (stop - first) % 2:
        even += load(volts, stop - 1) * differences[unit, stop - 1]
    return even + odd


@kernel
def _advance(
    machine: _Machine,
    inputs: np.ndarray,
    keys: np.ndarray,
    first_step: int,
    states: np.ndarray,
    clipped: np.ndarray,
) -> None:
    x, tiles, logic, volts, sums = machine
    differences, edges, row_gains, column_ranges, input_steps, output_steps, noise = tiles
    gains, bias, leak, linear = logic
    units, channels = len(x), inputs.shape[1]
    for step in range(len(inputs)):
        n_clipped = full(0, x)
        for row in range(channels + units):
            value = (
                load(inputs, step * channels + row) if row < channels else load(x, row - channels)
            )
            value, over = _converted(value * row_gains[row], input_steps)
            store(volts, row, value)
            n_clipped += over
        for unit in range(units):
            store(sums, unit, full(0, x))
        for tile in range(len(column_ranges)):
            power, full_scale = full(0, x), column_ranges[tile]
            for row in range(edges[tile], edges[tile + 1]):
                power += load(volts, row) * load(volts, row)
            deviation, draw = (
                sqrt(power) * noise,
                ((first_step + step) * len(column_ranges) + tile) * units,
            )
            for unit in range(units):
                total = _column_sum(volts, differences, unit, edges[tile], edges[tile + 1])
                if noise > 0:
                    total += normal(load(keys, 0), draw + unit, x) * deviation
                share, over = _converted(total * (1 / full_scale), output_steps)
                store(sums, unit, load(sums, unit) + share * full_scale)
                n_clipped += over
        for unit in range(units):
            drive = load(sums, unit) * gains[unit] + bias[unit]
            updated = load(x, unit) * (1 - leak) + (drive if linear else tanh(drive)) * leak
            store(x, unit, updated)
            store(states, step * units + unit, updated)
        store(clipped, step, n_clipped)


steps_by(_advance, _Machine)
