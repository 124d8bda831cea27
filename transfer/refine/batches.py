"""Drawing batches of trials, one for each virtual chip, and reading their states."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import DTypeLike, NDArray

from hw_profiles import Chip
from transfer.core.lanes import LANES
from transfer.core.noise import trial_keys
from transfer.core.reading import Readings, StateReader, read
from transfer.core.sequences import Sequences
from transfer.core.substrate import Substrate, Variables
from transfer.refine.features import Features, StepFeatures, TrialFeatures, smoothed_back
from transfer.refine.objective import Objective, leaning
from transfer.refine.readout import Rows, evenly_spaced

_LENGTH_QUANTILES = (0.25, 0.5, 0.75, 0.9, 0.98, 1.0)
_HEAVY_POWER = 0.8


class TimeBins(NamedTuple):
    """The gradient's time bins: `merged` input steps make one, or a step is `split` into some."""

    merged: int = 1
    split: int = 1

    def summed(self, by_step: np.ndarray) -> np.ndarray:
        """What belongs to each bin, of amounts along the first axis."""
        if self.split > 1:
            return by_step.repeat(self.split, axis=0) / self.split
        return block_sums(by_step, self.merged)


def block_sums(values: np.ndarray, size: int, dtype: DTypeLike = np.float32) -> np.ndarray:
    """Of every `size` entries along the first axis."""
    return values if size == 1 else values.reshape(-1, size, *values.shape[1:]).sum(1, dtype)


@dataclass(eq=False)
class CarriedState:
    """What batches that follow one another share: a chip, and where that stands."""

    chip: Chip | None = None
    state: Variables | None = None
    step: int = 0
    recent: np.ndarray | None = None
    """What a student keeps of the last batch, to trace the next one's errors back into it."""


def _state_on(device: Substrate, carried: Variables | None) -> Variables:
    """In new arrays, since their types may follow the weights, which have changed since."""
    state = device.initial_state(LANES)
    for name, values in (carried or {}).items():
        state[name][...] = values
    return state


class Start(NamedTuple):
    """The arguments of an engine's `advance`, which changes the state in place."""

    state: Variables
    inputs: NDArray[np.float32]
    keys: NDArray[np.uint32]
    first_step: int


@dataclass(frozen=True, eq=False)
class Batch(ABC):
    """One trial a lane, and the rows that a readout makes of them."""

    objective: Objective
    trials: Sequences
    """Padded to one of a few lengths."""
    wanted: NDArray[np.float32]
    weights: NDArray[np.float32]
    """Of the rows. They sum to 1 on average."""
    shares: NDArray[np.float32]
    """Of the trials in the data as it comes, for its energy. They too sum to 1 on average."""
    taught: NDArray[np.float32] | None = None
    """Rows of the objective's."""
    carried: CarriedState | None = field(default=None, kw_only=True)

    def start(self, device: Substrate, chip: Chip) -> Start:
        """From rest, or from where the batch before it ended. Call it once."""
        own = self.carried or CarriedState()
        inputs = self.trials.values.transpose(1, 2, 0).copy()
        own.state, first = _state_on(device, own.state), own.step
        own.step += len(inputs)
        return Start(own.state, inputs, trial_keys(self.trials.ids, *chip.stream), first)

    def apart(self) -> "Batch":
        """A copy to try out, which leaves its carried state where that stands."""
        return replace(self, carried=self.carried and replace(self.carried))

    def aims(self, trust: float) -> NDArray[np.float32]:
        """What is wanted of a student that leans so far on its teacher."""
        return self.wanted if self.taught is None else leaning(self.wanted, self.taught, trust)

    @staticmethod
    @abstractmethod
    def interest(objective: Objective, among: NDArray[np.int64]) -> np.ndarray:
        """How often each of those trials is worth drawing, in proportion."""

    @abstractmethod
    def features(self, states: NDArray[np.float32]) -> Features:
        """Of `states` that are steps x units x lanes."""

    def rows(self, states: NDArray[np.float32], most: int) -> Rows:
        """Those with a target, or evenly spaced ones among them."""
        kept = evenly_spaced(self.weights, most)
        taught = None if self.taught is None else self.taught[kept]
        return Rows(self.features(states).at(kept), self.wanted[kept], self.weights[kept], taught)

    @abstractmethod
    def state_slopes(
        self, slopes: NDArray[np.float32], weights: NDArray[np.float32], grid: TimeBins
    ) -> NDArray[np.float32]:
        """From the loss's `slopes` against a readout's outputs to those against the states.

        `weights` are that readout's. The result is bins x lanes x units.
        """


class TrialBatch(Batch):
    """A row is a trial."""

    @staticmethod
    def interest(objective: Objective, among: NDArray[np.int64]) -> np.ndarray:
        wanted = objective.wanted[among]
        if objective.taught is not None:
            wanted = leaning(wanted, objective.taught[among])
        return objective.loss.interest(wanted, objective.weights[among])

    def features(self, states: NDArray[np.float32]) -> Features:
        units, reduction = states.shape[1], self.objective.reduction
        readings = Readings.of(reduction, self.trials.lengths, units, states.dtype)
        reader = StateReader.of(reduction, units, LANES, states.dtype)
        read(reader, readings, 0, np.ascontiguousarray(states), 0)
        return TrialFeatures(readings.features.transpose(1, 0, 2).astype(np.float32, order="C"))

    def state_slopes(
        self, slopes: NDArray[np.float32], weights: NDArray[np.float32], grid: TimeBins
    ) -> NDArray[np.float32]:
        slopes = slopes @ weights.mT
        starts, stops = self.objective.reduction.windows(self.trials.lengths)
        steps = np.arange(self.trials.values.shape[1])[:, None, None]
        inside = (((starts <= steps) & (steps < stops)) / (stops - starts)).astype(np.float32)
        shares = grid.summed(smoothed_back(inside, self.objective.reduction))
        return np.einsum("bwl,wul->bul", shares, np.ascontiguousarray(slopes.mT)).mT


class StepBatch(Batch):
    """A row is a step of a trial, with time varying slowest."""

    @staticmethod
    def interest(objective: Objective, among: NDArray[np.int64]) -> np.ndarray:
        if not objective.times_events:
            return np.ones(len(among))
        # Stretches with rare events weigh most, and have most to teach.
        return (objective.weights[among] ** 2).sum(axis=1, dtype=float) ** _HEAVY_POWER + 1e-30

    def features(self, states: NDArray[np.float32]) -> Features:
        shares = self._row_shares if self.objective.tests_memory else None
        return StepFeatures(states, self.objective.reduction, shares)

    def state_slopes(
        self, slopes: NDArray[np.float32], weights: NDArray[np.float32], grid: TimeBins
    ) -> NDArray[np.float32]:
        if self.objective.tests_memory:
            slopes = slopes - self._row_shares[:, None] * slopes.sum(axis=0)
        # The outputs are far fewer than the units, so the weights come last.
        by_step = slopes.reshape(-1, LANES, slopes.shape[1])
        by_bin = grid.summed(smoothed_back(by_step, self.objective.reduction))
        return (weights[0] @ np.ascontiguousarray(by_bin.mT)).mT

    @property
    def _row_shares(self) -> NDArray[np.float32]:
        return self.weights / (self.weights.sum() or 1.0)


class Drawn(NamedTuple):
    trials: NDArray[np.int64]
    stand_for: NDArray[np.float64]
    """How many of the sampler's trials each stands for."""


class Sampler:
    """Draws trials of like length together, and rare classes and doubtful trials more often.

    The batches' weights make up for that, so it only lowers the gradient's noise.
    """

    def __init__(self, objective: Objective, among: NDArray[np.int64], multiple: int) -> None:
        """Batches come in lengths that are a `multiple` of so many steps."""
        self._objective, self._among = objective, among
        totals = objective.weights.reshape(len(objective.weights), -1).sum(axis=1)[among]
        self._kind = StepBatch if objective.per_step else TrialBatch
        chances = self._kind.interest(objective, among)
        self._chances, self._total = chances / chances.sum(), totals.sum() or 1.0
        lengths = objective.trials.lengths
        edges = np.quantile(lengths, _LENGTH_QUANTILES, method="higher")
        self._lengths = np.unique(-(-edges // multiple) * multiple).astype(np.int64)
        groups = np.searchsorted(self._lengths, lengths[among])
        self._group_chances = np.bincount(groups, self._chances, len(self._lengths))
        self._members = [np.flatnonzero(groups == k) for k in range(len(self._lengths))]
        self._cumulated = [np.cumsum(self._chances[members]) for members in self._members]

    @property
    def mean_length(self) -> float:
        return float(self._lengths @ self._group_chances)

    def draw(self, rng: np.random.Generator, count: int) -> list[Batch]:
        """Of one length, so that they take equally long on their cores."""
        group = self._group(rng)
        steps = int(self._lengths[group])
        return [self._batch(self._drawn(rng, group), rng, steps) for _ in range(count)]

    def following(self, rng: np.random.Generator, count: int) -> list[Batch]:
        """For the next update. They may go on from where earlier ones ended."""
        return self.draw(rng, count)

    def _group(self, rng: np.random.Generator) -> int:
        return int(rng.choice(len(self._lengths), p=self._group_chances))

    def _drawn(self, rng: np.random.Generator, group: int) -> Drawn:
        cumulated = self._cumulated[group]
        places = self._members[group][np.searchsorted(cumulated, rng.random(LANES) * cumulated[-1])]
        return Drawn(self._among[places], 1 / (LANES * self._chances[places]))

    def _batch(
        self,
        drawn: Drawn,
        rng: np.random.Generator,
        steps: int,
        firsts: NDArray[np.int64] | None = None,
        unscored: NDArray[np.int64] | None = None,
    ) -> Batch:
        """So many `steps` of each trial, from its start or else from its step among the `firsts`.

        The `unscored` steps at each one's start get no weight.
        """
        objective, (chosen, stand_for) = self._objective, drawn
        trials, firsts = objective.trials, np.zeros(LANES, int) if firsts is None else firsts
        left = np.minimum(trials.lengths[chosen] - firsts, steps)

        def cut(by_step: np.ndarray) -> np.ndarray:
            some = np.zeros((LANES, steps, *by_step.shape[2:]), np.float32)
            for own, trial, first, count in zip(some, chosen, firsts, left.clip(0), strict=True):
                own[:count] = by_step[trial, first : first + count]
            return some

        def rows(targets: np.ndarray) -> np.ndarray:
            """With time varying slowest, and the lanes' axis still apart."""
            return cut(targets).swapaxes(0, 1) if objective.per_step else targets[chosen]

        weights = rows(objective.weights) * stand_for / self._total
        if unscored is not None:
            weights *= np.arange(steps)[:, None] >= unscored
        wanted, taught = (
            None if own is None else rows(own).reshape(-1, own.shape[-1]).astype(np.float32)
            for own in (objective.wanted, objective.taught)
        )
        # New ids give a trial new noise each time that it is drawn.
        ids, events = rng.integers(1 << 56, size=LANES), trials.events
        if events is not None:
            events = events[chosen]
            for lane in np.flatnonzero(firsts):
                events[lane] = events[lane] - [firsts[lane], 0]
        return self._kind(
            objective,
            replace(
                trials, values=cut(trials.values), lengths=left.clip(1), ids=ids, events=events
            ),
            cast(np.ndarray, wanted),
            weights.ravel().astype(np.float32),
            (stand_for * (left > 0) / len(self._among)).astype(np.float32),
            taught,
        )
