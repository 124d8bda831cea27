"""The Numba engine for the delay node: a second-order exponential integrator, trials across lanes.

The decay is integrated exactly and the nonlinear forcing is taken as linear over a step. Delayed
values are interpolated linearly from a ring buffer.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hw_profiles import Chip
from transfer.delay.device import DelayDevice
from transfer.delay.network import DelayNetwork
from transfer.lane_math import clip, expm1, log_abs
from transfer.lanes import absolute, full, inlined, kernel, load, rint, store, where
from transfer.noise import normal
from transfer.substrate import Block, Precision, Variables


class FastNode(DelayDevice):
    def __init__(self, network: DelayNetwork, chip: Chip | None, precision: Precision) -> None:
        super().__init__(network, chip, precision)
        node, tap = np.nonzero(network.tap_gains.T)
        fractions, lags = np.modf(self.delays[tap] * self.substeps)
        gains = network.tap_gains[tap, node] * np.array([1 - fractions, fractions])
        self._taps = (
            np.searchsorted(node, np.arange(self.n_units + 1)),
            lags.astype(np.int64),
            np.ascontiguousarray(gains.T, self.dtype),
        )
        step = network.profile.node.theta / self.substeps
        decay, mean_decay = math.exp(-step), -math.expm1(-step) / step
        self._rule = decay, self.eta * (mean_decay - decay), self.eta * (1 - mean_decay)

    def initial_state(self, trials: int) -> Variables:
        shape = (self.line_length * self.substeps, trials)
        return {"line": np.full(shape, self.network.rest, self.dtype)}

    def advance(
        self,
        state: Variables,
        inputs: NDArray[np.floating],
        keys: NDArray[np.uint32],
        first_step: int,
        raster: bool,
    ) -> Block:
        network, noise = self.network, self.network.profile.noise
        steps, _, trials = inputs.shape
        states = np.empty((steps, self.n_units, trials), self.dtype)
        negative, clipped = np.empty((2, steps, trials), self.dtype)
        _advance(
            state["line"], inputs, network.mask.astype(self.dtype), network.offsets,
            float(network.gamma), *self._taps, self.substeps, self._rule, self.p,
            tuple(self.input_converter), tuple(self.output_converter),
            float(noise.loop), float(noise.output), keys, first_step,
            float(network.rest), float(network.swing), states, negative, clipped,
        )  # fmt: skip
        return Block(states, {"negative_z": negative, "clipped": clipped})


@inlined
def _converted(value: Any, converter: Any) -> Any:
    """The converter's output, and 1 in the lanes that it clipped."""
    low, high, intervals = converter
    if intervals == 0:
        return value, full(0, value)
    inside = clip(value, low, high)
    level = rint((inside - low) * (intervals / (high - low)))
    clipped = where(absolute(value - inside) > 0, full(1, value), 0)
    return level * ((high - low) / intervals) + low, clipped


@kernel
def _advance(
    line: Any, inputs: Any, mask: Any, offsets: Any, gamma: float, tap_starts: Any, lags: Any,
    gains: Any, substeps: int, rule: Any, p: float, input_converter: Any, output_converter: Any,
    loop_noise: float, output_noise: float, keys: Any, first_step: int, rest: float, swing: float,
    states: Any, negative: Any, clipped: Any,
) -> None:  # fmt: skip
    nodes, channels = mask.shape
    length = len(line)
    decay, weight_before, weight_now = rule
    forcing = np.empty((substeps + 1, line.shape[1]), line.dtype)
    now = first_step * nodes * substeps % length
    for step in range(len(inputs)):
        n_negative, n_clipped = full(0, line), full(0, line)
        for node in range(nodes):
            draw = 2 * ((first_step + step) * nodes + node)
            masked = full(offsets[node], line)
            for channel in range(channels):
                masked += load(inputs, step * channels + channel) * mask[node, channel]
            masked, input_clipped = _converted(masked, input_converter)
            held = masked * gamma
            if loop_noise > 0:
                held += normal(load(keys, 0), draw, line) * loop_noise

            for point in range(substeps + 1):
                z = held
                for tap in range(tap_starts[node], tap_starts[node + 1]):
                    later = now + point - lags[tap]
                    later += length if later < 0 else 0
                    earlier = later - 1 if later > 0 else length - 1
                    z += load(line, later) * gains[tap, 0] + load(line, earlier) * gains[tap, 1]
                store(forcing, point, z)
            n_negative += where(load(forcing, substeps) < 0, full(1, line), 0)
            for point in range(substeps + 1):
                z = load(forcing, point)
                store(forcing, point, z / (expm1(log_abs(z) * p) + 2))

            x = load(line, now)
            for point in range(substeps):
                pushed = load(forcing, point) * weight_before
                x = x * decay + (pushed + load(forcing, point + 1) * weight_now)
                now = now + 1 if now + 1 < length else 0
                store(line, now, x)

            if output_noise > 0:
                x += normal(load(keys, 0), draw + 1, line) * output_noise
            x, output_clipped = _converted(x, output_converter)
            n_clipped += input_clipped + output_clipped
            store(states, step * nodes + node, (x - rest) * (1 / swing))
        store(negative, step, n_negative)
        store(clipped, step, n_clipped)
