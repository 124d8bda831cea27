"""The simulations that a sweep still lacks, and the gathering of the stored ones."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby, repeat
from typing import cast

from hw_profiles import NeuroRCError, Profile
from neuro_rc.core.config import Config
from neuro_rc.data.dataset import Split
from neuro_rc.evaluation.designs import (
    TrainedDesign,
    as_teaching,
    refined,
    train_designs,
    transferred,
)
from neuro_rc.evaluation.readouts import with_readouts
from neuro_rc.evaluation.scoring import score_designs, score_lot
from neuro_rc.evaluation.suiting import search_settings, with_suited_esn
from neuro_rc.evaluation.task import Task
from neuro_rc.metrics.rows import Row, tally_of
from neuro_rc.model.model import Model
from neuro_rc.pipeline.variants import Variant
from neuro_rc.studies.models import trained_model
from neuro_rc.studies.sweep.executors import Local, Outcome, Pending, outcome_of
from neuro_rc.studies.sweep.store import (
    Store,
    StoredResult,
    code_fingerprint,
    fingerprint,
    task_fingerprint,
)
from neuro_rc.studies.sweep.tasks import LoadedTask, TaskSource
from transfer.core.fingerprint import source_digest
from transfer.core.progress import track
from transfer.core.substrate import Engine

_MODEL_CHIPS = 8
_LOT, _MANY_CHIPS = 8, 64


@dataclass(eq=False)
class _Teaching:
    """What the points of one configuration share. Nothing is sent or trained until it is needed."""

    pool: Local
    task: Task
    variants: list[Variant]

    @cached_property
    def shared(self) -> object:
        return self.pool.share(self.task)

    @cached_property
    def trained(self) -> Pending:
        return self.pool.submit(_trained, self.shared, self.variants, code_fingerprint())


@dataclass(eq=False)
class _Design:
    teaching: _Teaching
    profile: Profile
    engine: Engine

    @cached_property
    def device(self) -> Pending:
        own = self.teaching
        common = self.profile, self.engine, code_fingerprint()
        return own.pool.submit(_device, own.shared, own.trained, *common)


@dataclass(eq=False)
class Work:
    """The chips of some points, on one set of trials."""

    pool: Local
    store: Store
    engine: Engine
    source: TaskSource
    chosen: dict[int, dict[str, float] | None] = field(default_factory=dict)
    """The ESN's settings that were chosen for each point."""
    _searches: dict[str, dict[str, float] | None] = field(default_factory=dict)
    _designs: dict[int, _Design] = field(default_factory=dict)
    _folders: dict[int, tuple[str, str]] = field(default_factory=dict)
    """Where each point's software rows are stored, and where its devices are."""
    _asked: dict[int, list[int | None]] = field(default_factory=lambda: defaultdict(list))
    _errors: dict[int, dict[int | None, str]] = field(default_factory=lambda: defaultdict(dict))

    def add(self, prepared: LoadedTask, config: Config, members: Mapping[int, Profile]) -> None:
        """Points with one configuration, which share their data and their teacher."""
        task, source = prepared.task.with_config(config), self.source
        reservoir = source.teacher.reservoir
        task = task if reservoir or source.method else self._with_suited_esn(task)
        teaching = _Teaching(self.pool, task, source.variants(task, prepared.variant))
        base = task_fingerprint(task, reservoir, source.method.name if source.method else None)
        for number, profile in members.items():
            # The substrate may be of the user's own package, and still changing.
            code = source_digest(type(profile).__module__.partition(".")[0])
            folder = fingerprint(base, profile.model_dump(exclude={"sources"}), self.engine, code)
            self._designs[number] = _Design(teaching, profile, self.engine)
            self._folders[number], self.chosen[number] = (base, folder), task.chosen

    def _with_suited_esn(self, task: Task) -> Task:
        """Points that differ only in what is done on the device share one search."""
        key = task_fingerprint(task, None, None, search_settings(task))
        if key not in self._searches:
            self._searches[key] = with_suited_esn(task).chosen
        return replace(task, chosen=self._searches[key]).with_config(task.given)

    def fail(self, number: int, cause: str) -> None:
        self._errors[number][None] = cause

    def simulate(
        self, chips: Mapping[int, Sequence[int | None]], title: str, again: bool = False
    ) -> None:
        """Those `chips` of each point that aren't stored. None is the nominal device.

        Unless more will be asked `again`, a point's network is let go as soon as it can be.
        """
        missing: dict[str, tuple[int, int | None]] = {}
        for number, own in chips.items():
            self._asked[number] += own
            keys = {self._software_key(number): None} | {self._key(number, c): c for c in own}
            missing |= {k: (number, c) for k, c in keys.items() if k not in missing}
        missing = {key: job for key, job in missing.items() if self.store.get(key) is None}

        errors: dict[str, str] = {}
        finished = self._outcomes(missing, again)
        for _ in track(missing, title) if missing else ():
            key, outcome = next(finished)
            if outcome.error:
                errors[key] = outcome.error
            else:
                self.store.put(key, cast(StoredResult, outcome.value).updated(notes=outcome.notes))
        for number, own in chips.items():
            for key, chip in [
                (self._software_key(number), None),
                *((self._key(number, c), c) for c in own),
            ]:
                if key in errors:
                    self._errors[number][chip] = errors[key]
        self.release(() if again else chips)

    def _outcomes(
        self, missing: Mapping[str, tuple[int, int | None]], again: bool
    ) -> Iterator[tuple[str, Outcome]]:
        """By key, as they finish."""

        def jobs() -> Iterator[tuple[list[str], Pending]]:
            for number, own in groupby(missing, key=lambda key: missing[key][0]):
                design = self._designs[number] if again else self._designs.pop(number)
                for keys in _in_lots({key: missing[key][1] for key in own}, self.engine):
                    in_software = keys == [self._software_key(number)]
                    scored = design.teaching.trained if in_software else design.device
                    arguments = [missing[key][1] for key in keys], self.engine, code_fingerprint()
                    yield (
                        keys,
                        self.pool.submit(_scored, design.teaching.shared, scored, *arguments),
                    )

        for keys, outcome in self.pool.finished(jobs()):
            for key, own in zip(keys, cast(list, outcome.value or repeat(outcome)), strict=False):
                yield key, replace(own, notes=list(dict.fromkeys(outcome.notes + own.notes)))

    def release(self, points: Iterable[int]) -> None:
        for number in points:
            self._designs.pop(number, None)

    def rows(self, number: int) -> list[Row]:
        """The software's, the nominal device's and the chips'. None if every device failed."""
        return [row for result in self._results(number) for row in result.tallied_rows()]

    def network(self, number: int) -> dict[str, float] | None:
        return next((r.network for r in self._results(number) if r.network), None)

    def notes(self, number: int) -> list[str]:
        return list(dict.fromkeys(n for result in self._results(number) for n in result.notes))

    def failures(self, number: int) -> dict[int | None, str]:
        """By chip. If all failed alike, that is said once."""
        errors = self._errors.get(number, {})
        whole = len(errors) >= len(self._asked[number]) and len({*errors.values()}) == 1
        return {None: errors[None]} if whole and None in errors else errors

    @property
    def simulated(self) -> int:
        """How many devices were asked for, in this run or before it."""
        return sum(map(len, self._asked.values()))

    def model(self, number: int, split: Split, chips: int) -> Model:
        """With the readouts of the first few chips, as a study's has."""
        design, chips = self._designs[number], min(chips, _MODEL_CHIPS)
        own = design.teaching
        job = self.pool.submit(
            _model, own.shared, own.trained, design.device, split, chips, self.engine
        )
        ((_, outcome),) = self.pool.finished(iter([(number, job)]))
        if outcome.error:
            raise NeuroRCError(f"the chosen design can't be saved: {outcome.error}")
        return cast(Model, outcome.value)

    def _results(self, number: int) -> list[StoredResult]:
        if number not in self._folders:
            return []
        software = self.store.get(self._software_key(number))
        devices = [
            *filter(None, (self.store.get(self._key(number, c)) for c in self._asked[number]))
        ]
        return [software, *devices] if software and devices else []

    def _software_key(self, number: int) -> str:
        return f"{self._folders[number][0]}/software"

    def _key(self, number: int, chip: int | None) -> str:
        return f"{self._folders[number][1]}/{'nominal' if chip is None else f'chip-{chip}'}"


def _trained(task: Task, variants: list[Variant], code: str) -> list[TrainedDesign]:
    _check_code(code)
    bare, teacher = train_designs(variants, task)
    return [bare, as_teaching(teacher, task)]


def _device(
    task: Task, trained: list[TrainedDesign], profile: Profile, engine: Engine, code: str
) -> TrainedDesign:
    _check_code(code)
    return with_readouts(refined(transferred(trained[-1], task, profile), task), task, None, engine)


def _in_lots(chips: Mapping[str, int | None], engine: Engine) -> list[list[str]]:
    """The keys for each job. A lot has a kernel of its own, which few chips wouldn't pay for."""
    real = [key for key, chip in chips.items() if chip is not None]
    count = len(real) // _LOT * (len(real) >= _MANY_CHIPS and engine == "fast")
    lots = [real[k * _LOT : (k + 1) * _LOT] for k in range(count)]
    together = {key for lot in lots for key in lot}
    return [[key] for key in chips if key not in together] + lots


def _scored(
    task: Task,
    designs: list[TrainedDesign] | TrainedDesign,
    chips: list[int | None],
    engine: Engine,
    code: str,
) -> list[Outcome]:
    """Each chip's. A list of designs is in software."""
    _check_code(code)
    if len(chips) > 1 and not isinstance(designs, list):
        with suppress(NeuroRCError):  # one at a time, it will show which chip fails
            lot = score_lot(designs, task, cast(list[int], chips))
            return [Outcome(_stored(rows, None, code)) for rows in lot]

    def alone(chip: int | None) -> StoredResult:
        if isinstance(designs, list):
            return _stored(score_designs(designs, task).rows, None, code)
        network = designs.network.summary() if chip is None else None
        return _stored(score_designs([designs], task, chip, engine).rows, network, code)

    return [outcome_of(alone, chip) for chip in chips]


def _stored(rows: list[Row], network: dict[str, float] | None, code: str) -> StoredResult:
    for row in rows:
        row.pop("records", None)  # they would outweigh all else in a sweep of many chips
    tallies = [tally_of(row).stored() for row in rows]
    plain = [Row.parse(row) for row in rows]
    return StoredResult(rows=plain, notes=[], network=network, code=code, tallies=tallies)


def _model(
    task: Task,
    trained: list[TrainedDesign],
    device: TrainedDesign,
    split: Split,
    chips: int,
    engine: Engine,
) -> Model:
    # Between workers each design gets a copy of the teacher, and the model is to hold only one.
    pairs = zip(device.pipelines, trained[-1].pipelines, strict=True)
    device = device.with_pipelines(replace(own, teacher=taught.teacher) for own, taught in pairs)
    for chip in range(chips):
        device = with_readouts(device, task, chip, engine)
    return trained_model(split, task, trained[-1], [device])


def _check_code(code: str) -> None:
    if code != code_fingerprint():
        raise NeuroRCError(
            "a worker has another version of neuro-rc or its libraries; install the same on all"
        )
