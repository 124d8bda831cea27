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
from transfer.core.reduction import Reduction, add_to_windows, keep_states, low_passed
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
    """Where a batch of streams stands, for `Substrate.run` to go on from.

    Parameters
    ----------
    step : int
        The input steps taken so far.
    variables : dict of ndarray
        The substrate's own, with the trials along the last axis.
    """

    step: int
    variables: Variables


@dataclass(frozen=True, eq=False)
class Run:
    """What `Substrate.run` returns. A spiking chip's states are firing rates in Hz.

    Parameters
    ----------
    features : ndarray
        Trials x (windows x units): the reduced states.
    activity : ndarray
        Trials x units: the mean state.
    tallies : dict of ndarray
        Events counted in each trial, such as clipped samples, by name.
    traces : ndarray, optional
        Trials x time x units, after the reduction's smoothing. Zero past a trial's end.
    spikes : list of ndarray, optional
        For each trial, rows of (device time in seconds, neuron).
    state : State, optional
        Where the streams stand.
    """

    features: NDArray[np.floating]
    activity: NDArray[np.float64]
    tallies: dict[str, NDArray[np.float64]]
    traces: NDArray[np.floating] | None = None
    spikes: list[NDArray[np.float64]] | None = None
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

    Attributes
    ----------
    n_channels, n_units : int
        The sizes of its input and of its state.
    noise_stream : tuple of int
        Joins the noise seed, so that no two chips share their noise.
    spike_interval : float or None
        The grid of spike times in seconds, if the substrate spikes.
    """

    n_channels: int
    n_units: int
    dtype: np.dtype = np.dtype(np.float32)
    engine: Engine = "fast"
    thread_safe = True
    noise_stream: tuple[int, ...] = ()
    spike_interval: float | None = None

    @abstractmethod
    def initial_state(self, trials: int) -> Variables:
        """Make the state at rest.

        Parameters
        ----------
        trials : int
            How many run side by side.

        Returns
        -------
        dict of ndarray
            With the trials along each array's last axis.
        """

    @abstractmethod
    def advance(
        self,
        state: Variables,
        inputs: NDArray[np.floating],
        keys: NDArray[np.uint32],
        first_step: int,
        raster: bool,
    ) -> Block:
        """Simulate some input steps.

        Parameters
        ----------
        state : dict of ndarray
            As from `initial_state`. It is updated in place.
        inputs : ndarray
            Steps x channels x trials.
        keys : ndarray of uint32
            Each trial's key for its noise.
        first_step : int
            The steps taken before these.
        raster : bool
            Whether single spikes are wanted.

        Returns
        -------
        Block
            The states, as steps x units x trials.
        """

    def concerns(self, run: Run, steps: int) -> Iterator[str]:
        """Say what a user should be warned of, such as silence or saturation.

        Parameters
        ----------
        run : Run
            The outcome to judge.
        steps : int
            Its input steps, summed over the trials.

        Returns
        -------
        iterator of str
            The warnings' texts.
        """
        yield from ()

    def block_shape(self) -> tuple[int, int]:
        """Say how much one call to `advance` takes.

        Returns
        -------
        steps, trials : int
            The most of each.
        """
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

        Parameters
        ----------
        sequences : array, list of arrays or Sequences
            Trials x time (x channels).
        reduction : Reduction
            How states become features.
        traces : bool
            Also return every state.
        spikes : bool
            Also return every spike.
        state : State, optional
            `Run.state` of the call before, to go on with a stream.
        keep_state : bool
            Return the final state. Ask for it in a stream's first call.
        noise_seed : int
            With the chip and each trial's id, it fixes the run-time noise.
        warn : bool
            Whether to warn of a silent or saturated substrate.

        Returns
        -------
        Run
            The features, and whatever else was asked for.

        Raises
        ------
        InputError
            If the channels or the state don't fit, or streams have unequal lengths.

        Examples
        --------
        >>> esn = neuro_rc.ESN.generate(channels=1, units=8)
        >>> esn.run(np.ones((3, 20)), neuro_rc.Reduction(bins=2)).features.shape
        (3, 16)
        """
        sequences = Sequences.of(sequences)
        keep_state = keep_state or state is not None
        self._check_call(sequences, spikes, state, keep_state)
        keys = trial_keys(sequences.ids, noise_seed, *self.noise_stream)
        width = self.block_shape()[1]
        kept = np.zeros((*sequences.values.shape[:2], self.n_units), self.dtype) if traces else None

        def run_group(first: int) -> Run:
            members = np.arange(first, min(first + width, len(sequences)))
            own = None if kept is None else kept[first : first + width]
            return self._run_group(
                sequences, members, keys, reduction, own, spikes, state, keep_state
            )

        firsts = range(0, len(sequences), width)
        runs = map_in_threads(run_group, firsts) if self.thread_safe else [*map(run_group, firsts)]
        run = _join(runs, kept)
        if warn:
            for concern in self.concerns(run, int(sequences.lengths.sum())):
                notes.warn(concern)
        return run

    def trace(self, sequences: SequencesLike, noise_seed: int = 0) -> NDArray[np.floating]:
        """Record every state, without warnings.

        Parameters
        ----------
        sequences : array, list of arrays or Sequences
            Trials x time (x channels).
        noise_seed : int
            With the chip and each trial's id, it fixes the run-time noise.

        Returns
        -------
        ndarray
            Trials x time x units.
        """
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

    def _stimulus(self, sequences: Sequences, steps: slice) -> NDArray[np.floating]:
        """The `inputs` of `advance`."""
        return sequences.values[:, steps].transpose(1, 2, 0)

    def _run_group(
        self,
        sequences: Sequences,
        members: NDArray[np.int64],
        keys: NDArray[np.uint32],
        reduction: Reduction,
        traces: NDArray[np.floating] | None,
        spikes: bool,
        state: State | None,
        keep_state: bool,
    ) -> Run:
        """Any `traces` are filled in place."""
        count = len(members)
        if self.engine == "fast":
            members = np.resize(members, LANES)  # spare lanes repeat a trial and are dropped
        group, keys = sequences[members], keys[members]
        lengths = group.lengths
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
        events, memory = [], np.zeros(sums.shape[1:], self.dtype)

        longest, stride = int(lengths.max()), self.block_shape()[0]
        for first in range(0, longest, stride):
            steps = slice(first, min(first + stride, longest))
            inputs = np.ascontiguousarray(self._stimulus(group, steps), self.dtype)
            block = self.advance(variables, inputs, keys, offset + first, spikes)
            if reduction.smoothing:
                read = low_passed(block.states, memory, reduction.decay)
                add_to_windows(sums[:-1], read, first, starts[:-1], stops[:-1])
                add_to_windows(sums[-1:], block.states, first, starts[-1:], stops[-1:])
            else:
                add_to_windows(sums, read := block.states, first, starts, stops)
            valid = np.arange(steps.start, steps.stop)[:, None] < lengths
            for name, counted in block.tallies.items():
                tallies[name] = tallies.get(name, 0.0) + (counted * valid).sum(0, np.float64)
            if traces is not None:
                keep_states(traces, np.ascontiguousarray(read, self.dtype), first, lengths)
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
            traces=traces,
            spikes=self._spike_lists(np.vstack(events), count) if spikes else None,
            state=State(offset + longest, final) if keep_state else None,
        )

    def _spike_lists(self, events: NDArray[np.int64], count: int) -> list[NDArray[np.float64]]:
        scale = np.array([self.spike_interval, 1.0])
        return [events[events[:, 0] == trial, 1:] * scale for trial in range(count)]


def _layout(variables: Variables) -> dict[str, tuple[tuple[int, ...], np.dtype]]:
    return {name: (array.shape, array.dtype) for name, array in variables.items()}


def _join(runs: list[Run], traces: NDArray[np.floating] | None) -> Run:
    first = runs[0]
    states = [run.state for run in runs if run.state is not None]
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
        traces=traces,
        spikes=[trial for run in runs for trial in run.spikes or ()] if first.spikes else None,
        state=state,
    )
