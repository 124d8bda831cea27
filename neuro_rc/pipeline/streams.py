"""Running a reservoir without a break, while each beat gets its row of features."""

import operator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hw_profiles import InputError
from neuro_rc.pipeline.readout import Features
from neuro_rc.pipeline.representations import Representation
from transfer import Reduction, Sequences, Substrate

_BLOCK_STEPS = 128
_STREAMS_AT_ONCE = 64
_LONGEST_WINDOW = 4096
_STRETCH_TRIALS = 16  # enough that few of them meet the reservoir at rest


@dataclass(frozen=True)
class Streamed(Representation):
    """Trials with consecutive ids are one stream, and the state is carried from each to the next.

    A trial's features are the mean states in `bins` windows of `steps` steps each, which end where
    the trial ends. So they depend on no later input.
    """

    bins: int = 1
    steps: int = 1

    streams = True

    def __post_init__(self) -> None:
        if (
            min(self.bins, self.steps) < 1
            or operator.index(self.bins * self.steps) > _LONGEST_WINDOW
        ):
            raise InputError(f"a stream's windows must span 1 to {_LONGEST_WINDOW} steps")

    def n_features(self, units: int) -> int:
        return units * self.bins

    def stretches(self, trials: Sequences) -> NDArray[np.int64]:
        places = np.arange(len(trials))
        stream_starts = np.maximum.accumulate(places * np.r_[True, np.diff(trials.ids) != 1])
        return np.cumsum((places - stream_starts) % _STRETCH_TRIALS == 0) - 1

    def driving_input(self, sequences: Sequences) -> Sequences:
        joined = sequences.values[sequences.valid]
        length = min(_BLOCK_STEPS, len(joined))
        pieces = joined[: len(joined) // length * length].reshape(-1, length, joined.shape[1])
        return Sequences.of(pieces, sequences.dt)

    def features(
        self, substrate: Substrate, sequences: Sequences, seed: int, warn: bool = False
    ) -> Features:
        streams = np.split(
            np.arange(len(sequences)), np.flatnonzero(np.diff(sequences.ids) != 1) + 1
        )
        streams.sort(key=len)
        features = np.empty((len(sequences), self.bins * substrate.n_units), np.float32)
        for first in range(0, len(streams), _STREAMS_AT_ONCE):
            self._run(
                substrate, sequences, streams[first : first + _STREAMS_AT_ONCE], seed, features
            )
        return features

    def _run(
        self,
        substrate: Substrate,
        sequences: Sequences,
        streams: list[NDArray[np.int64]],
        seed: int,
        features: Features,
    ) -> None:
        """Step `streams` side by side, a block at a time, and fill in their trials' features."""
        parts = [sequences[trials] for trials in streams]
        inputs = Sequences.of([part.values[part.valid] for part in parts]).values
        ids = [part.ids[0] for part in parts]
        lanes = np.repeat(np.arange(len(parts)), [*map(len, parts)])
        ends = np.concatenate([part.lengths.cumsum() - 1 for part in parts])
        trials, span = np.concatenate(streams), self.bins * self.steps
        state, recent = None, np.zeros((len(parts), span, substrate.n_units), np.float32)
        for first in range(0, inputs.shape[1], _BLOCK_STEPS):
            block = Sequences.of(inputs[:, first : first + _BLOCK_STEPS], sequences.dt, ids=ids)
            run = substrate.run(
                block, Reduction(0, last=True), traces=True, state=state, keep_state=True,
                noise_seed=seed, warn=False,
            )  # fmt: skip
            assert run.traces is not None
            state, recent = run.state, np.hstack([recent[:, -span:], run.traces])
            due = np.flatnonzero(ends // _BLOCK_STEPS == first // _BLOCK_STEPS)
            windows = recent[lanes[due, None], ends[due, None] - first + 1 + np.arange(span)]
            means = windows.reshape(len(due), self.bins, self.steps, substrate.n_units).mean(axis=2)
            features[trials[due]] = means.reshape(len(due), features.shape[1])
