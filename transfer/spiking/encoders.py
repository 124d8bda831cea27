"""Turning sampled channels into the spike lines that enter a chip."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hw_profiles.errors import InputError
from transfer.core.lanes import kernel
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


@dataclass(frozen=True, eq=False)
class Encoder:
    """Lines that each spike at most once a device step, and without randomness.

    Line k watches `gains[k] * u[channels[k]] + offsets[k]`. A rate line spikes at that share of
    the top rate, as a sigma-delta modulator. Lines in `tracking` come in (up, down) pairs that
    spike each time the watched value has moved by 1: delta modulation.
    """

    channels: NDArray[np.int64]
    gains: NDArray[np.float64]
    offsets: NDArray[np.float64]
    tracking: NDArray[np.bool_]

    def __post_init__(self) -> None:
        if len({array.shape for array in vars(self).values()}) != 1 or self.channels.ndim != 1:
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
        send nothing. Constant lines follow, to carry each neuron's bias. To stay within
        `most_lines`, rate coding drops the fine lines, and then gives both signs one line.
        """
        check_choice("encoding", encoding, Encoding)
        bias_rates = _BIAS_RATES if bias_lines else ()
        room = (most_lines - len(bias_rates)) // sequences.n_channels if most_lines else 4
        shapes = _RATE_LINES[4 if room >= 4 else 2 if room >= 2 else 1]
        lines: list[tuple[int, float, float, bool]] = []
        for channel in range(sequences.n_channels):
            values = sequences.values[:, :, channel]
            changes = np.diff(values)[sequences.valid[:, 1:]]
            if encoding == "delta" and changes.any():
                gain = 1 / delta_step if delta_step else spikes_per_step / _full_scale(changes)
                lines += [(channel, gain, 0.0, True), (channel, -gain, 0.0, True)]
                continue
            gain = 1 / _full_scale(values[sequences.valid])
            lines += [(channel, gain * factor, offset, False) for factor, offset in shapes]
        lines += [(0, 0.0, rate, False) for rate in bias_rates]
        return cls(*(np.array(column) for column in zip(*lines, strict=True)))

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
        """Spikes as (device steps, lines, trials). `top_share` is the top rate times dt."""
        spikes = np.zeros((len(inputs) * substeps, len(self), inputs.shape[2]), np.int8)
        watched = inputs[:, self.channels] * self.gains[:, None] + self.offsets[:, None]
        _encode(
            np.ascontiguousarray(watched), self.tracking, top_share,
            state["line_credit"], state["line_level"], spikes,
        )  # fmt: skip
        return spikes


def _full_scale(values: NDArray[np.floating]) -> float:
    magnitudes = np.abs(values[values != 0])
    return float(np.quantile(magnitudes, _FULL_SCALE_QUANTILE)) if magnitudes.size else 1.0


@kernel
def _encode(
    watched: np.ndarray,
    tracking: np.ndarray,
    top_share: float,
    credit: np.ndarray,
    level: np.ndarray,
    spikes: np.ndarray,
) -> None:
    substeps = len(spikes) // len(watched)
    for tick in range(len(spikes)):
        line = 0
        while line < len(tracking):
            value, owed, out = watched[tick // substeps, line], credit[line], spikes[tick, line]
            if tracking[line]:
                for trial in range(len(value)):
                    owed[trial] = min(owed[trial], 1.0) + top_share
                    gap = value[trial] - level[line, trial]
                    if owed[trial] >= 1 and abs(gap) >= 1:
                        owed[trial] -= 1
                        level[line, trial] += np.sign(gap)
                        spikes[tick, line + (gap < 0), trial] = 1
                line += 2
            else:
                for trial in range(len(value)):
                    total = owed[trial] + min(max(value[trial], 0.0), 1.0) * top_share
                    out[trial] = total >= 1
                    owed[trial] = total - (total >= 1)
                line += 1
