"""The loop of a refinement: virtual chips, gradients, validation, and the choice of a result."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hw_profiles import Chip, Profile
from transfer.core.device import Network
from transfer.core.lanes import LANES
from transfer.core.progress import track
from transfer.core.threads import map_in_threads
from transfer.refine.batches import Batch, CarriedState, Sampler
from transfer.refine.budget import EnergyPrice
from transfer.refine.history import Checkpoint, Snapshot
from transfer.refine.optimiser import Optimiser, Pace
from transfer.refine.readout import (
    ReadoutLearner,
    ReadoutSlopes,
    ReadoutTraining,
    Rows,
    SharedReadout,
)
from transfer.refine.stretches import sampler_for
from transfer.refine.student import Arrays, Observation, Student
from transfer.refine.tracing import traced

_CHIPS_PER_UPDATE = 2  # whatever the number of threads, so that one seed gives one result
_FITTING_CHIPS, _VALIDATION_CHIPS = 64, 32
_ROWS_PER_CHIP, _TIMED_ROWS = 256, 2048  # few of a stream's rows are those of a rare class
_VALIDATIONS, _FEWEST_BETWEEN = 16, 100
_FIRST_CHIP = 1 << 20  # past those that readouts are fitted on
_SECONDS, _TIMED_SECONDS, _FEWEST_UPDATES, _MOST_UPDATES = 180, 750, 300, 6000
_PASSES, _USEFUL = 120, 800  # more passes overfit, but even a small set needs so many updates
_ENOUGH = 1200  # a quick learner's share of what long trials can afford would be too few


class Lesson(NamedTuple):
    """Of one batch on one chip."""

    gradient: Arrays
    for_readout: object
    """What the `ReadoutLearner` is told, or None."""
    joules: float


class Training:
    """The student's own profile may be harsher than `profile`, on which it is validated."""

    _work_factor = 1

    def __init__(
        self, student: Student, profile: Profile, held_out: NDArray[np.bool_], seed: int
    ) -> None:
        self.student, self._objective, self._profile = student, student.objective, profile
        self._seed, self._rng, self._chips = seed, np.random.default_rng(seed), count(_FIRST_CHIP)
        # A held-out trial's variations are on neither side.
        originals = student.objective.originals
        trained = ~(held_out if originals is None else np.r_[held_out, held_out[originals]])
        self._train, validation, self._all = (
            sampler_for(self._objective, np.flatnonzero(among), student.grid.merged)
            for among in (trained, held_out, np.ones_like(trained))
        )
        self._validation = self._drawn(validation, _VALIDATION_CHIPS)
        self._gradient = traced(student.gradient) if student.is_traced else student.gradient
        self._prices: EnergyPrice | None = None
        self._trust = 1.0

    def usual_updates(self, saves_energy: bool) -> int:
        """Fewer where each is more work. No clock is read, as the result would then vary."""
        seconds = _TIMED_SECONDS if self._objective.labels_steps else _SECONDS
        affordable = seconds / self.student.work(self._train.mean_length) / self._work_factor
        stretches = max(self._objective.trials.lengths.mean() / self._train.mean_length, 1)
        batches = stretches * self._objective.n_real / LANES
        useful = max(_PASSES * batches / _CHIPS_PER_UPDATE, _USEFUL)
        share = self.student.share_of_updates
        share += saves_energy * (1 - share) / 2  # bringing the energy down can't be hurried
        affordable = max(share * affordable, min(affordable, _ENOUGH))
        usual = min(affordable, share * min(useful, _MOST_UPDATES))
        return max(int(round(usual, -2)), _FEWEST_UPDATES)

    def untrained(self, network: Network) -> tuple[Snapshot, Rows]:
        """With a ridge readout for all chips, and the rows that this was fitted to."""
        network = replace(network, profile=self._profile)
        rows, _ = self._rows(network, self._drawn(self._train, _FITTING_CHIPS))
        validation = self._rows(network, self._validation)
        readout = SharedReadout.ridge(rows, validation[0])
        return Snapshot(network, readout, self._checkpoint(0, network, readout, *validation)), rows

    def candidates(
        self,
        updates: int,
        aim: float | None,
        from_scratch: bool,
        outset: tuple[Snapshot, Rows] | None = None,
    ) -> list[Snapshot]:
        """Train, and give the network at each validation. `aim` is for a trial's energy.

        `outset` is the student's start as `untrained` gave it, if that is known already.
        """
        optimiser = Optimiser(self.student, self.student.parameters(self._rng, from_scratch))
        if from_scratch or outset is None:
            outset = self.untrained(self.student.network(optimiser.parameters))
        first, rows = outset
        reading = self._learner(first.readout, rows, is_trained=False)
        if aim and first.checkpoint.joules:
            self._prices = EnergyPrice(first.checkpoint.joules, aim, updates)
        pace, found = Pace(updates, may_stop=aim is None), []
        between, title = max(updates // _VALIDATIONS, _FEWEST_BETWEEN), "Refining for"
        for done in self._descent(optimiser, reading, self._train, pace, title):
            if done == pace.end or done % between == 0:
                found.append(self._candidate(done, optimiser.parameters, reading.readout))
                pace.validated(done, found[-1].checkpoint.loss)
        return found

    def on_all_trials(self, best: Snapshot, updates: int) -> Snapshot:
        """Trained on, with the held-out trials too. So its checkpoint is not of new ones."""
        return self._continued(best, self._all, updates, "Finishing for")

    def thriftier(self, costly: Snapshot, factor: float, updates: int) -> Snapshot:
        """Trained on, with the energy's aim multiplied by `factor`."""
        assert self._prices is not None
        self._prices.scale_aim(factor)
        return self._continued(costly, self._train, updates, "Saving energy for")

    def active_units(self, network: Network) -> NDArray[np.bool_]:
        """Those that do anything at any time, on some of many chips and trials."""

        def on_chip(drawn: tuple[Chip, Batch]) -> NDArray[np.bool_]:
            return np.asarray(self.student.observe(network, *drawn).states.any(axis=(0, 2)))

        return np.any(map_in_threads(on_chip, self._drawn(self._all, _FITTING_CHIPS)), axis=0)

    def _continued(self, start: Snapshot, sampler: Sampler, updates: int, title: str) -> Snapshot:
        assert start.parameters is not None
        optimiser = Optimiser(self.student, start.parameters)
        rows, _ = self._rows(start.network, self._drawn(sampler, _FITTING_CHIPS))
        reading = self._learner(start.readout, rows, is_trained=True)
        *_, done = self._descent(optimiser, reading, sampler, Pace.last(updates), title)
        return self._candidate(
            start.checkpoint.updates + done, optimiser.parameters, reading.readout
        )

    def _learner(self, start: SharedReadout, rows: Rows, is_trained: bool) -> ReadoutLearner:
        """Of a ridge, only its centre and penalty are of use."""
        rate = self._objective.loss.readout_rate
        return ReadoutTraining(start if is_trained else start.blank(), rows, rate)

    def _descent(
        self,
        optimiser: Optimiser,
        reading: ReadoutLearner,
        sampler: Sampler,
        pace: Pace,
        title: str,
    ) -> Iterator[int]:
        """Gives the number of updates after each."""
        for update in track(range(pace.end), f"{title} {self._profile.name}"):
            if update >= pace.end:
                return
            network, price = self.student.network(optimiser.parameters), self._prices
            learn = partial(
                self._learnt,
                network,
                optimiser.parameters,
                reading.readout,
                price.per_joule if price else 0.0,
            )
            drawn = [*map(self._on_chip, sampler.following(self._rng, _CHIPS_PER_UPDATE))]
            gradients, seen, joules = zip(*map_in_threads(learn, drawn), strict=True)
            optimiser.update([*gradients], pace.at(update))
            if shared := [*filter(None, seen)]:
                reading.update(shared, pace.at(update))
            if price:
                price.observe(float(np.mean(joules)))
            yield update + 1

    def _candidate(self, update: int, parameters: Arrays, readout: SharedReadout) -> Snapshot:
        network = replace(self.student.network(parameters), profile=self._profile)
        rows, joules = self._rows(network, self._validation)
        if rows.taught is not None:
            outputs = readout.outputs(rows.features)
            self._trust = self._objective.teachers_worth(outputs, *rows[1:3], rows.taught)
        checkpoint = self._checkpoint(update, network, readout, rows, joules)
        return Snapshot(network, readout, checkpoint, parameters)

    def _drawn(self, sampler: Sampler, chips: int) -> list[tuple[Chip, Batch]]:
        return [
            (self._new_chip(), replace(batch, carried=None))
            for _ in range(chips // _CHIPS_PER_UPDATE)
            for batch in sampler.draw(self._rng, _CHIPS_PER_UPDATE)
        ]

    def _on_chip(self, batch: Batch) -> tuple[Chip, Batch]:
        carried = batch.carried or CarriedState()
        carried.chip = carried.chip or self._new_chip()
        return carried.chip, batch

    def _new_chip(self) -> Chip:
        return Chip(next(self._chips), self._seed, virtual=True)

    def _learnt(
        self,
        network: Network,
        parameters: Arrays,
        readout: SharedReadout,
        price: float,
        drawn: tuple[Chip, Batch],
    ) -> Lesson:
        (chip, batch), objective = drawn, self._objective
        seen = self.student.observe(network, chip, batch)
        features = batch.features(seen.states)
        slopes = objective.loss.slopes(readout.read(features), batch.aims(self._trust))
        slopes *= batch.weights[:, None]
        return Lesson(
            self._traced_back(parameters, seen, batch, slopes, readout, price),
            ReadoutSlopes.of(readout, features, slopes, batch.weights),
            objective.passes * seen.joules,
        )

    def _traced_back(
        self,
        parameters: Arrays,
        seen: Observation,
        batch: Batch,
        slopes: np.ndarray,
        readout: SharedReadout,
        price: float,
    ) -> Arrays:
        """The student's gradient, from the loss's `slopes` against the readout's outputs."""
        by_state = batch.state_slopes(slopes, readout.weights, self.student.grid)
        per_trial = np.float32(price * self._objective.passes)
        return self._gradient(parameters, seen.record, by_state, per_trial)

    def _judged(self, network: Network, readout: SharedReadout, rows: Rows) -> tuple[float, float]:
        """The validation loss and score. `rows` are those of the validation chips."""
        return self._objective.judged(readout.outputs(rows.features), *rows[1:3])

    def _rows(self, network: Network, drawn: list[tuple[Chip, Batch]]) -> tuple[Rows, float]:
        """With a trial's mean energy."""
        most = _TIMED_ROWS if self._objective.times_events else _ROWS_PER_CHIP

        def on_chip(one: tuple[Chip, Batch]) -> tuple[Rows, float]:
            seen = self.student.observe(network, *one)
            return one[1].rows(seen.states, most), seen.joules

        parts, joules = zip(*map_in_threads(on_chip, drawn), strict=True)
        return Rows.joined([*parts]), self._objective.passes * float(np.mean(joules))

    def _checkpoint(
        self, update: int, network: Network, readout: SharedReadout, rows: Rows, joules: float
    ) -> Checkpoint:
        loss, score = self._judged(network, readout, rows)
        trust = None if rows.taught is None else self._trust
        return Checkpoint(
            updates=update, loss=loss, score=score, joules=joules or None, trust=trust
        )
