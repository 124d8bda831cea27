"""The Numba engine for the delay node: a second-order exponential integrator, trials across lanes.

The decay is integrated exactly and the nonlinear forcing is taken as linear over a step. Delayed
values are interpolated linearly from a ring buffer.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hw_profiles.delay import JITTER_MARGIN
from transfer.core.lane_math import clip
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
    store,
    where,
)
from transfer.core.noise import normal
from transfer.core.substrate import Block, Variables
from transfer.core.whole_trials import steps_by
from transfer.delay.device import Converter, DelayDevice
from transfer.delay.nonlinearity import apply_curve


class _Input(NamedTuple):
    mask: np.ndarray
    offsets: np.ndarray
    gamma: float
    converter: Converter
    unsettled: np.ndarray
    """The share of a step in the input that its filter has yet to pass, at each point."""


class _Taps(NamedTuple):
    starts: np.ndarray
    """Of each virtual node's entries."""
    lags: np.ndarray
    gains: np.ndarray
    """For the two points around each delay."""


class _Curve(NamedTuple):
    function: tuple
    rail: float
    low: float
    high: float
    """The ends of its domain."""


class _Loop(NamedTuple):
    taps: _Taps
    curve: _Curve
    decay: float
    weight_before: float
    weight_now: float
    """The integrator's weights of x, and of the forcing at a step's two ends."""
    noise: float


class _Output(NamedTuple):
    converter: Converter
    noise: float
    jitter: float
    rest: float
    swing: float


class _Node(NamedTuple):
    input: _Input
    loop: _Loop
    output: _Output


class _Machine(NamedTuple):
    node: _Node
    line: np.ndarray
    drive: np.ndarray
    z: np.ndarray
    scratch: np.ndarray


class FastNode(DelayDevice):
    _tallied = ("negative_z", "outside", "clipped")

    def prepare(self) -> None:
        super().prepare()
        network, profile = self.network, self.network.profile
        node, tap = np.nonzero(network.tap_gains.T)
        fractions, lags = np.modf(self.delays[tap] * self.substeps)
        gains = network.tap_gains[tap, node] * np.array([1 - fractions, fractions])
        taps = _Taps(
            np.searchsorted(node, np.arange(self.n_units + 1)),
            lags.astype(np.int64),
            np.ascontiguousarray(gains.T, self.dtype),
        )
        step, bandwidth = profile.node.theta / self.substeps, profile.converters.bandwidth
        decay, mean_decay = math.exp(-step), -math.expm1(-step) / step
        weights = self.eta * (mean_decay - decay), self.eta * (1 - mean_decay)
        unsettled = np.exp(-bandwidth * step * np.arange(self.substeps + 1)) * bool(bandwidth)
        curve = _Curve(
            self.curve.for_kernel(self.p, self.dtype), float(self.rail), *self.curve.domain
        )
        mask, noise = network.mask.astype(self.dtype), profile.noise
        scale = float(network.rest), float(network.swing)
        self._node = _Node(
            _Input(
                mask,
                network.offsets,
                float(network.gamma),
                self.input_converter,
                unsettled.astype(self.dtype),
            ),
            _Loop(taps, curve, decay, *weights, float(noise.loop)),
            _Output(self.output_converter, float(noise.output), noise.jitter / step, *scale),
        )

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
        steps, _, trials = inputs.shape
        states = aligned((steps, self.n_units, trials), self.dtype, None)
        tallies = np.empty((len(self._tallied), steps, trials), self.dtype)
        _advance(self._machine(state), inputs, keys, first_step, states, tallies)
        return Block(states, dict(zip(self._tallied, tallies, strict=True)))

    def _machine(self, state: Variables) -> _Machine:
        z, scratch = aligned((2, self.substeps + 1, LANES), self.dtype, None)
        return _Machine(self._node, state["line"], state["drive"], z, scratch)


@inlined
def _converted(value: Vector, converter: Converter) -> tuple[Vector, Vector]:
    """The converter's output, and 1 in the lanes that it clipped."""
    low, high, intervals = converter
    if intervals == 0:
        return value, full(0, value)
    inside = clip(value, low, high)
    level = rint((inside - low) * (intervals / (high - low)))
    clipped = where(absolute(value - inside) > 0, full(1, value), 0)
    return level * ((high - low) / intervals) + low, clipped


@inlined
def _add_feedback(z: np.ndarray, line: np.ndarray, taps: _Taps, node: int, now: int) -> None:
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
def _sampled_early(line: np.ndarray, now: int, early: Vector, substeps: int) -> Vector:
    """x at `early` steps before `now`, which differs from lane to lane."""
    x = full(0, line)
    for back in range(substeps + 1):
        share = 1 - absolute(early - back)
        x += load(line, (now - back) % len(line)) * where(share > 0, share, 0)
    return x


@kernel
def _advance(
    machine: _Machine,
    inputs: np.ndarray,
    keys: np.ndarray,
    first_step: int,
    states: np.ndarray,
    tallies: np.ndarray,
) -> None:
    device, line, drive, z, scratch = machine
    mask, offsets, gamma, input_converter, unsettled = device.input
    taps, curve, decay, weight_before, weight_now, loop_noise = device.loop
    output_converter, output_noise, jitter, rest, swing = device.output
    (nodes, channels), length, substeps = mask.shape, len(line), len(unsettled) - 1
    now = first_step * nodes * substeps % length
    for step in range(len(inputs)):
        n_negative, n_outside, n_clipped = full(0, line), full(0, line), full(0, line)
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
            last = load(z, substeps)
            n_negative += where(last < 0, full(1, line), 0)
            n_outside += where((last < curve.low) | (last > curve.high), full(1, line), 0)
            if curve.rail < math.inf:
                for point in range(substeps + 1):
                    store(z, point, clip(load(z, point), -curve.rail, curve.rail))
            apply_curve(curve.function, z, scratch)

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
        store(tallies, step, n_negative)
        store(tallies, len(inputs) + step, n_outside)
        store(tallies, 2 * len(inputs) + step, n_clipped)


steps_by(_advance, _Machine)
