"""The one call that every substrate offers: sequences in, features out."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from hw_profiles import notes
from hw_profiles.errors import InputError
from transfer.core.lanes import LANES
from transfer.core.noise import trial_keys
from transfer.core.reduction import Reduction, add_to_windows
from transfer.core.sequences import Sequences, SequencesLike
from transfer.core.threads import map_in_threads

Engine = Literal["fast", "reference"]
Precision = Literal["float32", "float64"]
Variables = dict[str, np.ndarray]

DEFAULT_REDUCTION = Reduction()


def check_choice(name: str, value: str, choices: object) -> None:
    """Refuse a `value` that is not one of the `Literal` type `choices`."""
    if value not in get_args(choices):
        raise InputError(f"{name}: expected one of {', '.join(get_args(choices))}, not {value!r}")


@dataclass(frozen=True, eq=False)
class State:
    """Where a batch of streams stands after `step` input steps. Trials lie along the last axis."""

    step: int
    variables: Variables


@dataclass(frozen=True, eq=False)
class Run:
    """What a substrate returns."""

    features: NDArray[np.floating]
    """Trials x (windows x units)."""
    activity: NDArray[np.float64]
    """Trials x units: the mean state."""
    tallies: dict[str, NDArray[np.float64]]
    """Events counted in each trial, by name."""
    traces: NDArray[np.floating] | None = None
    """Trials x time x units, zero past a trial's end."""
    spikes: list[NDArray[np.float64]] | None = None
    """For each trial, rows of (device time in seconds, neuron)."""
    state: State | None = None


@dataclass(frozen=True, eq=False)
class Block:
    """What an engine produced over some input steps, for the trials that it ran side by side."""

    states: NDArray[np.floating]
    """Steps x units x trials."""
    tallies: dict[str, np.ndarray] = field(default_factory=dict)
    """Steps x trials."""
    raster: np.ndarray | None = None
    """Steps x device steps x units x trials: the number of spikes."""


class Substrate(ABC):
    """A dynamical system that is driven by sequences. It keeps nothing between calls.

    A subclass supplies `initial_state` and `advance`. Batching, threads, unequal lengths,
    reduction and streaming are done here, once.
    """

    n_channels: int
    n_units: int
    dtype: np.dtype = np.dtype(np.float32)
    engine: Engine = "fast"
    thread_safe = True
    noise_stream: tuple[int, ...] = ()
    """Joins the noise seed, so that no two chips share their noise."""
    spike_interval: float | None = None
    """The grid of spike times in seconds, if the substrate spikes."""

    @abstractmethod
    def initial_state(self, trials: int) -> Variables:
        """The state at rest, with `trials` along each array's last axis."""

    @abstractmethod
    def advance(
        self,
        state: Variables,
        inputs: NDArray[np.floating],
        keys: NDArray[np.uint32],
        first_step: int,
        raster: bool,
    ) -> Block:
        """Update `state` in place over `inputs` (steps, channels, trials)."""

    def concerns(self, run: Run, steps: int) -> Iterator[str]:
        """What a user should be warned of, given a run of `steps` input steps in all."""
        yield from ()

    def block_shape(self) -> tuple[int, int]:
        """The most input steps and trials that one call to `advance` takes."""
        return 32, LANES

    def run(
        self,
        sequences: SequencesLike,
        reduction: Reduction = DEFAULT_REDUCTION,
        *,
        traces: bool = False,
        spikes: bool = False,
        state: State | None = None,
        keep_state: bool = False,
        noise_seed: int = 0,
        warn: bool = True,
    ) -> Run:
        """Run every trial from rest, or on from `state`.

        To stream, ask for `keep_state` in the first call and pass `Run.state` to the next.
        """
        sequences = Sequences.of(sequences)
        keep_state = keep_state or state is not None
        self._check_call(sequences, spikes, state, keep_state)
        keys = trial_keys(sequences.ids, noise_seed, *self.noise_stream)
        width = self.block_shape()[1]

        def run_group(first: int) -> Run:
            members = np.arange(first, min(first + width, len(sequences)))
            return self._run_group(
                sequences, members, keys, reduction, traces, spikes, state, keep_state
            )

        firsts = range(0, len(sequences), width)
        runs = map_in_threads(run_group, firsts) if self.thread_safe else [*map(run_group, firsts)]
        run = _join(runs)
        if warn:
            for concern in self.concerns(run, int(sequences.lengths.sum())):
                notes.warn(concern)
        return run

    def trace(self, sequences: SequencesLike, noise_seed: int = 0) -> NDArray[np.floating]:
        """The full states alone, as trials x time x units, without warnings."""
        run = self.run(sequences, Reduction(1), traces=True, noise_seed=noise_seed, warn=False)
        assert run.traces is not None
        return run.traces

    def _check_call(
        self, sequences: Sequences, spikes: bool, state: State | None, keep_state: bool
    ) -> None:
        if len(sequences) == 0:
            raise InputError("there are no trials")
        if sequences.n_channels != self.n_channels:
            raise InputError(
                f"the input has {sequences.n_channels} channels, "
                f"but the network takes {self.n_channels}"
            )
        if spikes and self.spike_interval is None:
            raise InputError(f"spikes were asked for, but {type(self).__name__} has none")
        if keep_state and np.ptp(sequences.lengths):
            raise InputError("streams that advance together must have equal lengths")
        if state is not None:
            wanted = self.initial_state(len(sequences))
            if _layout(state.variables) != _layout(wanted):
                raise InputError("the state comes from another substrate or number of trials")

    def _run_group(
        self,
        sequences: Sequences,
        members: NDArray[np.int64],
        keys: NDArray[np.uint32],
        reduction: Reduction,
        traces: bool,
        spikes: bool,
        state: State | None,
        keep_state: bool,
    ) -> Run:
        count = len(members)
        if self.engine == "fast":
            members = np.resize(members, LANES)  # spare lanes repeat a trial and are dropped
        lengths, keys = sequences.lengths[members], keys[members]
        if state is None:
            offset, variables = 0, self.initial_state(len(members))
        else:
            offset = state.step
            variables = {name: array.take(members, -1) for name, array in state.variables.items()}

        # A further window over the whole trial gives the activity.
        starts, stops = reduction.windows(lengths)
        starts, stops = np.vstack([starts, 0 * lengths]), np.vstack([stops, lengths])
        sums = np.zeros((len(starts), self.n_units, len(members)))
        tallies: dict[str, np.ndarray] = {}
        trace_shape = (count, sequences.values.shape[1] if traces else 0, self.n_units)
        kept_traces = np.zeros(trace_shape, self.dtype)
        events = []

        longest, stride = int(lengths.max()), self.block_shape()[0]
        for first in range(0, longest, stride):
            steps = slice(first, min(first + stride, longest))
            inputs = sequences.values[members, steps].transpose(1, 2, 0)
            block = self.advance(
                variables, np.ascontiguousarray(inputs, self.dtype), keys, offset + first, spikes
            )
            add_to_windows(sums, block.states, first, starts, stops)
            valid = np.arange(steps.start, steps.stop)[:, None] < lengths
            for name, counted in block.tallies.items():
                tallies[name] = tallies.get(name, 0.0) + (counted * valid).sum(0, np.float64)
            if traces:
                states = np.where(valid[:, None], block.states, 0)
                kept_traces[:, steps] = states.transpose(2, 0, 1)[:count]
            if block.raster is not None:
                step, substep, unit, trial = where = np.nonzero(block.raster * valid[:, None, None])
                tick = (offset + first + step) * block.raster.shape[1] + substep
                events.append(np.column_stack([trial, tick, unit]).repeat(block.raster[where], 0))

        means = (sums / (stops - starts)[:, None]).transpose(2, 0, 1)[:count]
        final = {name: array[..., :count] for name, array in variables.items()}
        return Run(
            features=means[:, :-1].astype(self.dtype, order="C").reshape(count, -1),
            activity=means[:, -1].copy(),
            tallies={name: counted[:count] for name, counted in tallies.items()},
            traces=kept_traces if traces else None,
            spikes=self._spike_lists(np.vstack(events), count) if spikes else None,
            state=State(offset + longest, final) if keep_state else None,
        )

    def _spike_lists(self, events: NDArray[np.int64], count: int) -> list[NDArray[np.float64]]:
        scale = np.array([self.spike_interval, 1.0])
        return [events[events[:, 0] == trial, 1:] * scale for trial in range(count)]


def _layout(variables: Variables) -> dict[str, tuple[tuple[int, ...], np.dtype]]:
    return {name: (array.shape, array.dtype) for name, array in variables.items()}


def _join(runs: list[Run]) -> Run:
    first = runs[0]
    states = [run.state for run in runs if run.state is not None]
    traces = [run.traces for run in runs if run.traces is not None]
    state = None
    if states:
        variables = {
            name: np.concatenate([part.variables[name] for part in states], -1)
            for name in states[0].variables
        }
        state = State(states[0].step, variables)
    return Run(
        features=np.concatenate([run.features for run in runs]),
        activity=np.concatenate([run.activity for run in runs]),
        tallies={
            name: np.concatenate([run.tallies[name] for run in runs]) for name in first.tallies
        },
        traces=np.concatenate(traces) if traces else None,
        spikes=[trial for run in runs for trial in run.spikes or ()] if first.spikes else None,
        state=state,
    )
