"""The one call that every substrate offers: sequences in, features out."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, Self, get_args

import numpy as np
from numpy.typing import NDArray

from hw_profiles import notes
from hw_profiles.errors import InputError
from transfer.core.lanes import LANES
from transfer.core.noise import trial_keys
from transfer.core.reading import Readings, StateReader, read
from transfer.core.reduction import Reduction
from transfer.core.sequences import Sequences, SequencesLike
from transfer.core.threads import map_in_threads, thread_count
from transfer.core.whole_trials import Memory, Scratch, run_whole

Engine = Literal["fast", "reference"]
Precision = Literal["float32", "float64"]
Variables = dict[str, np.ndarray]

DEFAULT_REDUCTION = Reduction()

_BLOCKS_IN_A_CALL, _USUAL_UNITS = 32, 256  # so that an interrupt is soon heard
# Either of the quicker ways to run takes a kernel of its own, which a small run wouldn't pay for.
_MANY_STATES, _FEW_TRIALS, _LONG_TRIAL = 50_000, 4, 256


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


class _Job(NamedTuple):
    """The part of a call of `Substrate.run` that one thread takes at a time."""

    sequences: Sequences
    keys: NDArray[np.uint32]
    reduction: Reduction
    readings: Readings
    """Filled in place."""


class _Extras(NamedTuple):
    """What a job gives besides its readings."""

    tallies: dict[str, NDArray[np.float64]]
    spikes: list[NDArray[np.float64]] | None = None
    variables: Variables | None = None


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
    _tallied: tuple[str, ...] | None = None
    """What its `_machine` counts, if it has one."""
    _takes_one_trial = False
    """Whether `advance` can run a single trial, with units across the lanes."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        # A subclass's own `advance` must not be bypassed by its parent's kernels.
        if "advance" in vars(cls) and "_machine" not in vars(cls):
            cls._tallied, cls._takes_one_trial = None, False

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
        keys = self._keys(sequences.ids, noise_seed)
        count, padded = sequences.values.shape[:2]
        readings = Readings.of(
            reduction, sequences.lengths, self.n_units, self.dtype, padded if traces else 0
        )
        way, size = self._way(sequences, spikes, keep_state)

        def work(first: int) -> _Extras:
            trials = slice(first, first + size)
            job = _Job(sequences[trials], keys[trials], reduction, readings.part(trials))
            if way == "whole":
                return self._run_whole(job)
            lanes = LANES if self.engine == "fast" and way == "blocks" else len(job.keys)
            members = np.arange(lanes) % len(job.keys)  # spare lanes repeat a trial
            if state is None:
                start = State(0, self.initial_state(lanes))
            else:
                own = {k: array.take(first + members, -1) for k, array in state.variables.items()}
                start = State(state.step, own)
            extras = self._run_group(job, members, start, spikes)
            return extras if keep_state else extras._replace(variables=None)

        firsts = range(0, count, size)
        parts = map_in_threads(work, firsts) if self.thread_safe else [*map(work, firsts)]
        steps = int(sequences.lengths.max()) + (state.step if state else 0)
        run = Run(
            readings.features.reshape(count, -1),
            readings.activity,
            _joined([part.tallies for part in parts]),
            readings.traces if traces else None,
            [trial for part in parts for trial in part.spikes or ()] if spikes else None,
            State(steps, _joined([p.variables or {} for p in parts])) if keep_state else None,
        )
        self._check_outcome(run)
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

    def _keys(self, ids: NDArray[np.int64], noise_seed: int) -> NDArray[np.uint32]:
        """For each trial's noise: one, or a row of them."""
        return trial_keys(ids, noise_seed, *self.noise_stream)

    def _together_with(self, others: Sequence[Self]) -> "Substrate | None":
        """See `side_by_side`."""
        return None

    def _stimulus(self, sequences: Sequences, steps: slice) -> NDArray[np.floating]:
        """The `inputs` of `advance`."""
        return sequences.values[:, steps].transpose(1, 2, 0)

    def _way(
        self, sequences: Sequences, spikes: bool, keep_state: bool
    ) -> tuple[Literal["blocks", "singly", "whole"], int]:
        """How to run, and the trials in a job. All ways give the same bits."""
        count, longest = len(sequences), int(sequences.lengths.max())
        stride, width = self.block_shape()
        if (
            self._takes_one_trial
            and count <= _FEW_TRIALS
            and (keep_state or longest >= _LONG_TRIAL)
        ):
            return "singly", 1
        groups = _BLOCKS_IN_A_CALL * stride // longest * max(_USUAL_UNITS // self.n_units, 1)
        small = count * longest * self.n_units < _MANY_STATES
        if self._tallied is None or spikes or keep_state or small or not groups:
            return "blocks", width
        return "whole", width * min(groups, -(-count // (2 * thread_count() * width)))

    def _check_outcome(self, run: Run) -> None:  # noqa: B027
        """Raise if the run is of no use at all."""

    def _machine(self, state: Variables) -> tuple:
        """The named tuple for which this engine `implements` `take_step`."""
        raise NotImplementedError

    def _run_whole(self, job: _Job) -> _Extras:
        memory, variables = Memory.of(self.initial_state(LANES))
        names = self._tallied or ()
        tallies, keys = np.zeros((len(job.keys), len(names))), job.keys.reshape(len(job.keys), -1)
        run_whole(
            self._machine(variables),
            memory,
            np.require(job.sequences.values, self.dtype, ["C", "W"]),
            keys,
            StateReader.of(job.reduction, self.n_units, LANES, self.dtype),
            job.readings,
            tallies,
            Scratch.of(self.n_channels, self.n_units, len(names), keys.shape[1], self.dtype),
        )
        return _Extras(dict(zip(names, tallies.T, strict=True)))

    def _run_group(
        self, job: _Job, members: NDArray[np.int64], state: State, spikes: bool
    ) -> _Extras:
        """Block by block, with the job's trials `members` side by side."""
        count, group, keys = len(job.keys), job.sequences[members], job.keys[members]
        reader = StateReader.of(job.reduction, self.n_units, len(members), self.dtype)
        tallies: dict[str, np.ndarray] = {}
        events, longest = [], int(group.lengths.max())
        # A single trial's steps are quick, so more of them make a block.
        stride = self.block_shape()[0] * (32 if self._takes_one_trial and len(members) == 1 else 1)
        for first in range(0, longest, stride):
            steps = slice(first, min(first + stride, longest))
            inputs = np.ascontiguousarray(self._stimulus(group, steps), self.dtype)
            block = self.advance(state.variables, inputs, keys, state.step + first, spikes)
            if block.states.shape != (shape := (steps.stop - first, self.n_units, len(members))):
                raise InputError(
                    f"{type(self).__name__}.advance gave states of shape {block.states.shape}, "
                    f"not the {shape} of steps x units x trials"
                )
            read(reader, job.readings, 0, np.require(block.states, self.dtype, ["C", "W"]), first)
            valid = np.arange(steps.start, steps.stop)[:, None] < group.lengths
            for name, counted in block.tallies.items():
                tallies[name] = tallies.get(name, 0.0) + (counted * valid).sum(0, np.float64)
            if block.raster is not None:
                step, substep, unit, trial = where = np.nonzero(block.raster * valid[:, None, None])
                tick = (state.step + first + step) * block.raster.shape[1] + substep
                events.append(np.column_stack([trial, tick, unit]).repeat(block.raster[where], 0))
        return _Extras(
            {name: counted[:count] for name, counted in tallies.items()},
            self._spike_lists(np.vstack(events), count) if spikes else None,
            {name: array[..., :count] for name, array in state.variables.items()},
        )

    def _spike_lists(self, events: NDArray[np.int64], count: int) -> list[NDArray[np.float64]]:
        scale = np.array([self.spike_interval, 1.0])
        return [events[events[:, 0] == trial, 1:] * scale for trial in range(count)]


def side_by_side(chips: Sequence[Substrate]) -> Substrate | None:
    """One network's `chips` as one substrate with all their units, if that is quicker."""
    return chips[0]._together_with(chips[1:])


def _layout(variables: Variables) -> dict[str, tuple[tuple[int, ...], np.dtype]]:
    return {name: (array.shape, array.dtype) for name, array in variables.items()}


def _joined(parts: list[Variables]) -> Variables:
    return {name: np.concatenate([part[name] for part in parts], -1) for name in parts[0]}
