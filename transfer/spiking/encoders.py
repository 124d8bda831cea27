"""Turning sampled channels into the spike lines that enter a chip."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hw_profiles.errors import InputError
from hw_profiles.notes import warn
from transfer.core.compiling import kernel
from transfer.core.lanes import (
    LANES,
    Width,
    absolute,
    any_lane,
    convert,
    load_trials,
    store,
    where,
    width_for,
    zeros,
)
from transfer.core.options import Encoding
from transfer.core.sequences import Sequences
from transfer.core.substrate import Variables, check_choice

_BIAS_RATES = (1.0, 0.25)  # as shares of the top rate
# A channel's lines, by their number: each one's gain at full scale, and its offset.
_RATE_LINES = {
    4: ((1.0, 0.0), (-1.0, 0.0), (3.0, 0.0), (-3.0, 0.0)),
    2: ((1.5, 0.0), (-1.5, 0.0)),
    1: ((0.75, 0.5),),
}
_FULL_SCALE_QUANTILE = 0.999
_ROUNDING = 1e-3  # of a device step, so that a time on the grid doesn't fall into the step before
_NOTABLE_SHARE = 0.01
_NEARLY_ONE = 1 - 1e-9  # below this credit no line spikes, however the sum is rounded
_FINEST_GRID, _OFF_THE_GRID = 2.0**-10, 1 + 2.0**-30


class Modulators(NamedTuple):
    """An `Encoder` of samples, as its kernel takes it, with the state of `LANES` trials."""

    channels: NDArray[np.int64]
    gains: NDArray[np.float64]
    offsets: NDArray[np.float64]
    tracking: NDArray[np.bool_]
    top_share: float
    credit: NDArray[np.float64]
    level: NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Encoder:
    """Lines that each spike at most once a device step, and without randomness.

    Line k watches `gains[k] * u[channels[k]] + offsets[k]`. A rate line spikes at that share of
    the top rate, as a sigma-delta modulator. Lines in `tracking` come in (up, down) pairs that
    spike each time the watched value has moved by 1: delta modulation.

    If the encoder `relays`, its input is counts of events, and each line passes on one channel's.
    Events that come faster than the top rate wait their turn.
    """

    channels: NDArray[np.int64]
    gains: NDArray[np.float64]
    offsets: NDArray[np.float64]
    tracking: NDArray[np.bool_]
    relays: bool = False

    def __post_init__(self) -> None:
        shapes = {a.shape for a in (self.channels, self.gains, self.offsets, self.tracking)}
        if len(shapes) != 1 or self.channels.ndim != 1 or not isinstance(self.relays, bool):
            raise InputError("encoder: expected one channel, gain, offset and mode for each line")
        pairs = np.flatnonzero(self.tracking)
        if len(pairs) % 2 or np.any(pairs[1::2] != pairs[::2] + 1) or np.any(self.channels < 0):
            raise InputError("encoder: delta lines come in pairs, and channels count from 0")

    @classmethod
    def fit(
        cls,
        sequences: Sequences,
        encoding: Encoding,
        spikes_per_step: float,
        most_lines: int = 0,
        bias_lines: bool = True,
        delta_step: float | None = None,
    ) -> "Encoder":
        """Scale the lines to the data. `spikes_per_step` is the most that fit in an input step.

        Rate coding gives each sign of a channel a coarse and a fine line. Delta coding gives it a
        pair, except that a channel which never changes within a trial is rate-coded: it would
        send nothing. Mixed coding gives both. Constant lines follow, to carry each neuron's bias.
        To stay within `most_lines`, rate coding drops the fine lines, and then gives both signs one
        line. Events get one line a channel and no others, so the chip receives no spike that the
        data lacks.
        """
        check_choice("encoding", encoding, Encoding)
        if encoding == "events":
            _check_counts(sequences.values, spikes_per_step)
            return cls.relaying(sequences.n_channels)
        bias_rates = _BIAS_RATES if bias_lines else ()
        room = (most_lines - len(bias_rates)) // sequences.n_channels if most_lines else 4
        room -= 2 * (encoding == "mixed" and most_lines > 0)
        shapes = _RATE_LINES[4 if room >= 4 else 2 if room >= 2 else 1]
        lines: list[tuple[int, float, float, bool]] = []
        for channel in range(sequences.n_channels):
            values = sequences.values[:, :, channel]
            changes = np.diff(values)[sequences.valid[:, 1:]]
            if encoding != "rate" and changes.any():
                gain = 1 / delta_step if delta_step else spikes_per_step / _full_scale(changes)
                lines += [(channel, gain, 0.0, True), (channel, -gain, 0.0, True)]
                if encoding == "delta":
                    continue
            gain = 1 / _full_scale(values[sequences.valid])
            lines += [(channel, gain * factor, offset, False) for factor, offset in shapes]
        lines += [(0, 0.0, rate, False) for rate in bias_rates]
        channels, gains, offsets, tracking = map(np.array, zip(*lines, strict=True))
        return cls(channels, gains, offsets, tracking)

    @classmethod
    def relaying(cls, channels: int) -> "Encoder":
        ones = np.ones(channels)
        return cls(np.arange(channels), ones, 0 * ones, ones == 0, relays=True)

    def without_ties(self, sequences: Sequences) -> "Encoder":
        """Input on a grid would hit thresholds exactly, where fixed point rounds otherwise."""
        if self.relays or np.any(sequences.values % _FINEST_GRID):
            return self
        return replace(self, gains=self.gains * _OFF_THE_GRID)

    def __len__(self) -> int:
        return len(self.channels)

    def initial_state(self, trials: int) -> Variables:
        # Half a spike of credit makes a line's count round to the nearest, not down.
        return {
            "line_credit": np.full((len(self), trials), 0.5),
            "line_level": np.zeros((len(self), trials)),
        }

    def encode(
        self, state: Variables, inputs: NDArray[np.floating], substeps: int, top_share: float
    ) -> NDArray[np.int8]:
        """Spikes as (device steps, lines, trials). `top_share` is the top rate times dt.

        Events may come as (steps, device steps, channels, trials).
        """
        spikes = np.zeros((len(inputs) * substeps, len(self), inputs.shape[-1]), np.int8)
        if self.relays:
            counts = inputs if inputs.ndim == 4 else inputs[:, None]
            arriving = np.ascontiguousarray(counts[:, :, self.channels], np.float64)
            _relay(arriving, top_share, state["line_credit"], state["line_level"], spikes)
            return spikes
        inputs = inputs if inputs.dtype == np.float32 else inputs.astype(np.float64, copy=False)
        trials = inputs.shape[2]
        width = 1 if trials == 1 else LANES
        lanes = np.empty((*spikes.shape[:2], width), np.int8)
        for first in range(0, trials, width):
            members, count = np.arange(first, first + width) % trials, min(width, trials - first)
            own = {name: state[name].take(members, -1) for name in ("line_credit", "line_level")}
            some = inputs.take(members, -1)
            modulate(self.modulators(own, top_share), some, lanes, width_for(width))
            spikes[:, :, first : first + count] = lanes[:, :, :count]
            for name, array in own.items():
                state[name][:, first : first + count] = array[:, :count]
        return spikes

    def modulators(self, state: Variables, top_share: float) -> Modulators:
        return Modulators(
            self.channels.astype(np.int64),
            self.gains.astype(np.float64),
            self.offsets.astype(np.float64),
            self.tracking.astype(np.bool_),
            float(top_share),
            state["line_credit"],
            state["line_level"],
        )


def event_counts(sequences: Sequences, steps: slice, substeps: int) -> NDArray[np.float32]:
    """Steps x device steps x channels x trials, of `steps` of trials whose values count events."""
    binned = sequences.values[:, steps].transpose(1, 2, 0)
    counts = np.zeros((len(binned), substeps, *binned.shape[1:]), np.float32)
    if sequences.events is None:
        counts[:, 0] = binned
        return counts
    by_tick = counts.reshape(-1, *binned.shape[1:])
    for trial, events in enumerate(sequences.events):
        first, stop = np.searchsorted(events[:, 0], [steps.start, steps.start + len(binned)])
        times, channels = events[first:stop].T
        ticks = np.minimum((times - steps.start) * substeps + _ROUNDING, len(by_tick) - 1)
        np.add.at(by_tick, (ticks.astype(np.int64), channels.astype(np.int64), trial), 1)
    return counts


def _check_counts(values: NDArray[np.floating], spikes_per_step: float) -> None:
    if np.any(values < 0) or np.any(values % 1):
        raise InputError(
            "transfer.encoding: events must be unscaled counts, but the input holds negative or "
            "fractional values; use rate or delta"
        )
    late = np.maximum(values - math.ceil(spikes_per_step), 0).sum() / (values.sum() or 1)
    if late > _NOTABLE_SHARE:
        warn(
            f"{late:.0%} of the events come faster than an input line can carry them, and are "
            "delayed; raise transfer.time_dilation"
        )


def _full_scale(values: NDArray[np.floating]) -> float:
    magnitudes = np.abs(values[values != 0])
    return float(np.quantile(magnitudes, _FULL_SCALE_QUANTILE)) if magnitudes.size else 1.0


@kernel
def modulate(modulators: Modulators, inputs: np.ndarray, spikes: np.ndarray, width: Width) -> None:
    """From steps x channels x lanes to device steps x lines x lanes."""
    channels, gains, offsets, tracking, top_share, credits, levels = modulators
    substeps, lines, one = len(spikes) // len(inputs), len(channels), zeros(spikes, width) + 1
    for step in range(len(inputs)):
        ticks, line = range(step * substeps, (step + 1) * substeps), 0
        while line < lines:
            sample = convert(
                load_trials(inputs, step * inputs.shape[1] + channels[line], width), credits
            )
            watched, credit = (
                sample * gains[line] + offsets[line],
                load_trials(credits, line, width),
            )
            if tracking[line]:
                level = load_trials(levels, line, width)
                for tick in ticks:
                    credit, gap = where(credit > 1, 1, credit) + top_share, watched - level
                    fires = (credit >= 1) & (absolute(gap) >= 1)
                    credit = where(fires, credit - 1, credit)
                    level = where(fires, where(gap > 0, level + 1, level - 1), level)
                    store(spikes, tick * lines + line, where(fires & (gap > 0), one, 0))
                    store(spikes, tick * lines + line + 1, where(fires & (gap < 0), one, 0))
                store(levels, line, level)
            else:
                share = where(watched > 1, top_share, where(watched > 0, watched * top_share, 0))
                if any_lane(credit + share * substeps > _NEARLY_ONE):
                    for tick in ticks:
                        credit += share
                        store(spikes, tick * lines + line, where(credit >= 1, one, 0))
                        credit = where(credit >= 1, credit - 1, credit)
                else:
                    for tick in ticks:
                        credit += share
                        store(spikes, tick * lines + line, zeros(spikes, width))
            store(credits, line, credit)
            line += 1 + tracking[line]


@kernel
def _relay(
    arriving: np.ndarray,
    top_share: float,
    credit: np.ndarray,
    waiting: np.ndarray,
    spikes: np.ndarray,
) -> None:
    substeps = len(spikes) // len(arriving)
    for tick in range(len(spikes)):
        step, substep = divmod(tick, substeps)
        for line in range(len(credit)):
            for trial in range(credit.shape[1]):
                if substep < arriving.shape[1]:
                    waiting[line, trial] += max(arriving[step, substep, line, trial], 0.0)
                credit[line, trial] = min(credit[line, trial], 1.0) + top_share
                if credit[line, trial] >= 1 and waiting[line, trial] >= 1:
                    credit[line, trial] -= 1
                    waiting[line, trial] -= 1
                    spikes[tick, line, trial] = 1
