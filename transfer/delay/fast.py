"""The Numba engine for the delay node: a second-order exponential integrator, trials across lanes.

The decay is integrated exactly and the nonlinear forcing is taken as linear over a step. Delayed
values are interpolated linearly from a ring buffer.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hw_profiles.delay import JITTER_MARGIN
from transfer.delay.device import DelayDevice
from transfer.lane_math import clip, expm1, log_abs, sin_squared
from transfer.lanes import absolute, aligned, full, inlined, kernel, load, rint, store, where
from transfer.noise import normal
from transfer.substrate import Block, Variables


class FastNode(DelayDevice):
    def prepare(self) -> None:
        super().prepare()
        network, profile = self.network, self.network.profile
        node, tap = np.nonzero(network.tap_gains.T)
        fractions, lags = np.modf(self.delays[tap] * self.substeps)
        gains = network.tap_gains[tap, node] * np.array([1 - fractions, fractions])
        self._taps = (
            np.searchsorted(node, np.arange(self.n_units + 1)),
            lags.astype(np.int64),
            np.ascontiguousarray(gains.T, self.dtype),
        )
        step, bandwidth = profile.node.theta / self.substeps, profile.converters.bandwidth
        decay, mean_decay = math.exp(-step), -math.expm1(-step) / step
        self._rule = decay, self.eta * (mean_decay - decay), self.eta * (1 - mean_decay)
        # The share of a step in the input that its filter has yet to pass, at each point.
        unsettled = np.exp(-bandwidth * step * np.arange(self.substeps + 1)) * bool(bandwidth)
        self._unsettled = unsettled.astype(self.dtype)
        self._curve = profile.node.nonlinearity == "sin2", self.p, float(self.rail)
        noise = profile.noise
        self._noise = float(noise.loop), float(noise.output), noise.jitter / step

    def initial_state(self, trials: int) -> Variables:
        network = self.network
        return {
            "line": aligned((self.line_length * self.substeps, trials), self.dtype, network.rest),
            "drive": np.full((1, trials), network.gamma * network.offsets[-1], self.dtype),
        }

    def advance(
        self,
        state: Variables,
        inputs: NDArray[np.floating],
        keys: NDArray[np.uint32],
        first_step: int,
        raster: bool,
    ) -> Block:
        network, (steps, _, trials) = self.network, inputs.shape
        states = aligned((steps, self.n_units, trials), self.dtype, None)
        negative, clipped = np.empty((2, steps, trials), self.dtype)
        _advance(
            state["line"], state["drive"], inputs, network.mask.astype(self.dtype), network.offsets,
            float(network.gamma), self._taps, self._unsettled, self._rule, self._curve,
            tuple(self.input_converter), tuple(self.output_converter), self._noise, keys,
            first_step, float(network.rest), float(network.swing), states, negative, clipped,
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


@inlined
def _add_feedback(z: Any, line: Any, taps: Any, node: int, now: int) -> None:
    starts, lags, gains = taps
    length = len(line)
    for tap in range(starts[node], starts[node + 1]):
        place = now - lags[tap] - 1
        place += length if place < 0 else 0
        earlier = load(line, place)
        for point in range(len(z)):
            place = place + 1 if place + 1 < length else 0
            later = load(line, place)
            store(z, point, load(z, point) + later * gains[tap, 0] + earlier * gains[tap, 1])
            earlier = later


@inlined
def _apply_curve(z: Any, scratch: Any, curve: Any) -> None:
    """In short passes, because one long chain of dependent operations leaves the processor idle."""
    is_sine, p, rail = curve
    if rail < math.inf:
        for point in range(len(z)):
            store(z, point, clip(load(z, point), -rail, rail))
    if is_sine:
        for point in range(len(z)):
            store(z, point, sin_squared(load(z, point) * p))
        return
    for point in range(len(z)):
        store(scratch, point, log_abs(load(z, point)) * p)
    for point in range(len(z)):
        store(scratch, point, expm1(load(scratch, point)))
    for point in range(len(z)):
        store(z, point, load(z, point) / (load(scratch, point) + 2))


@inlined
def _sampled_early(line: Any, now: int, early: Any, substeps: int) -> Any:
    """x at `early` steps before `now`, which differs from lane to lane."""
    x = full(0, line)
    for back in range(substeps + 1):
        share = 1 - absolute(early - back)
        x += load(line, (now - back) % len(line)) * where(share > 0, share, 0)
    return x


@kernel
def _advance(
    line: Any, drive: Any, inputs: Any, mask: Any, offsets: Any, gamma: float, taps: Any,
    unsettled: Any, rule: Any, curve: Any, input_converter: Any, output_converter: Any, noise: Any,
    keys: Any, first_step: int, rest: float, swing: float, states: Any, negative: Any, clipped: Any,
) -> None:  # fmt: skip
    (nodes, channels), length, substeps = mask.shape, len(line), len(unsettled) - 1
    decay, weight_before, weight_now = rule
    loop_noise, output_noise, jitter = noise
    z = np.empty((substeps + 1, line.shape[1]), line.dtype)
    scratch = np.empty_like(z)
    now = first_step * nodes * substeps % length
    for step in range(len(inputs)):
        n_negative, n_clipped = full(0, line), full(0, line)
        for node in range(nodes):
            draw = 3 * ((first_step + step) * nodes + node)
            masked = full(offsets[node], line)
            for channel in range(channels):
                masked += load(inputs, step * channels + channel) * mask[node, channel]
            masked, input_clipped = _converted(masked, input_converter)
            held = masked * gamma
            lag = load(drive, 0) - held
            store(drive, 0, held + lag * unsettled[substeps])
            if loop_noise > 0:
                held += normal(load(keys, 0), draw, line) * loop_noise

            for point in range(substeps + 1):
                store(z, point, held + lag * unsettled[point])
            _add_feedback(z, line, taps, node, now)
            n_negative += where(load(z, substeps) < 0, full(1, line), 0)
            _apply_curve(z, scratch, curve)

            x = load(line, now)
            for point in range(substeps):
                x = x * decay + (load(z, point) * weight_before + load(z, point + 1) * weight_now)
                now = now + 1 if now + 1 < length else 0
                store(line, now, x)

            if jitter > 0:
                early = (JITTER_MARGIN - normal(load(keys, 0), draw + 2, line)) * jitter
                x = _sampled_early(line, now, early, substeps)
            if output_noise > 0:
                x += normal(load(keys, 0), draw + 1, line) * output_noise
            x, output_clipped = _converted(x, output_converter)
            n_clipped += input_clipped + output_clipped
            store(states, step * nodes + node, (x - rest) * (1 / swing))
        store(negative, step, n_negative)
        store(clipped, step, n_clipped)
