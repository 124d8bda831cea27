"""The one function that scores designs on a task and a chip, and the loop over a device's chips."""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from hw_profiles.notes import warn
from neuro_rc.data.dataset import Dataset
from neuro_rc.data.timed_sets import DetectedSet, StreamSet
from neuro_rc.evaluation.designs import TrainedDesign
from neuro_rc.evaluation.readouts import with_readouts
from neuro_rc.evaluation.task import Task
from neuro_rc.evaluation.truth import Truth, detected_scores, stream_scores
from neuro_rc.frontends.choice import front_end_of
from neuro_rc.metrics.rows import Row, TestScores, tallied, tally_of
from neuro_rc.pipeline.outside_teachers import taught_rows
from neuro_rc.pipeline.pipeline import ReadoutKind
from neuro_rc.pipeline.readout import MODEST_FEATURES
from neuro_rc.pipeline.running import monitored
from neuro_rc.pipeline.variants import ensemble_scores, scores_on_chips
from transfer import TransferOptions, estimate_energy
from transfer.core.progress import track, track_work
from transfer.core.substrate import Engine
from transfer.core.threads import thread_count
from transfer.energy import Energy, stream_energy

_ENERGY_TRIALS = 128
_Outcomes = dict[tuple[str, str], tuple[TestScores, Energy | None]]
"""By design and readout."""


class Scored(NamedTuple):
    rows: list[Row]
    designs: list[TrainedDesign]
    """With the readouts that were trained on the way."""


def score_designs(
    designs: list[TrainedDesign],
    task: Task,
    chip: int | None = None,
    engine: Engine = "fast",
    kinds: Collection[ReadoutKind] | None = None,
) -> Scored:
    """One row for each design and readout, on the test trials of all splits.

    A design on a device runs on chip `chip`, or else on the nominal device. It is scored with
    the readouts of `kinds`, or of the settings, and first gets those that it lacks.
    """
    kinds = kinds or task.config.readout.kinds
    designs = [d if d.finished else with_readouts(d, task, chip, engine, kinds) for d in designs]
    score = _on_streams if isinstance(task.splits[0].test, StreamSet) else _on_trials
    return Scored(_rows(designs, score(designs, task, chip, engine), chip, kinds), designs)


def score_lot(device: TrainedDesign, task: Task, chips: Sequence[int]) -> list[list[Row]]:
    """Each chip's rows of `score_designs` on the fast engine, sooner where they can share work."""
    designs, by_split = {chip: with_readouts(device, task, chip) for chip in chips}, []
    for number, split in enumerate(task.splits):
        pipelines, test = {chip: d.pipelines[number] for chip, d in designs.items()}, split.test
        found = scores_on_chips(pipelines, test.sequences, test.groups, task.config.batch_size)
        if found is None:
            return [score_designs([designs[chip]], task, chip).rows for chip in chips]
        by_split.append(found)
    rows = []
    for chip, design in designs.items():
        outputs = [{(device.name, k): own for k, own in found[chip].items()} for found in by_split]
        outcomes = _judged(outputs, [design], task, chip, "fast")
        rows.append(_rows([design], outcomes, chip, task.config.readout.kinds))
    return rows


def _rows(
    designs: list[TrainedDesign], found: _Outcomes, chip: int | None, kinds: Collection[ReadoutKind]
) -> list[Row]:
    rows = []
    for design in designs:
        network = design.pipelines[-1].network
        corner = network and network.profile.corner_of(chip)
        for kind, readout in design.pipelines[-1].readouts_for(chip).items():
            if not design.finished and kind not in kinds:
                continue
            scores, energy = found[design.name, kind]
            marks = {"substrate": design.name, "chip": chip, "readout": kind}
            more = {"alpha": getattr(readout, "alpha", None), "energy": energy, "corner": corner}
            row = Row.parse({**marks, **scores, **{k: v for k, v in more.items() if v is not None}})
            rows.append(tallied(row, tally_of(scores)))
    return rows


def outside_rows(task: Task) -> list[Row]:
    """That of an outside teacher, if its outputs on the test set are known."""
    (split,) = task.splits
    if (outputs := taught_rows(split.test, split.classes)) is None:
        return []
    scores = Truth.of([split.test], task.classes).scores(outputs)
    row = Row.parse({"substrate": "teacher", "chip": None, "readout": "inherited", **scores})
    return [tallied(row, tally_of(scores))]


def _on_trials(
    designs: list[TrainedDesign], task: Task, chip: int | None, engine: Engine
) -> _Outcomes:
    by_split = [
        ensemble_scores(
            {design.name: design.ensembles[number] for design in designs},
            split.test.sequences,
            split.test.groups,
            chip,
            engine,
            task.config.batch_size,
        )
        for number, split in enumerate(task.splits)
    ]
    return _judged(by_split, designs, task, chip, engine)


def _judged(
    by_split: list[dict[tuple[str, str], np.ndarray]],
    designs: list[TrainedDesign],
    task: Task,
    chip: int | None,
    engine: Engine,
) -> _Outcomes:
    """From each split's outputs on its test trials, by design and readout."""
    trained, test = len({name for s in task.splits for name in s.classes}), task.splits[-1].test
    pooled: dict[tuple[str, str], list[np.ndarray]] = defaultdict(list)
    for split, found in zip(task.splits, by_split, strict=True):
        for key, outputs in found.items():
            if split.classes:
                # A class that this split never saw is never predicted.
                outputs, own = np.full((len(outputs), trained), outputs.min() - 1), outputs
                outputs[:, [*map(task.classes.index, split.classes)]] = own
            pooled[key].append(outputs)
    scores: Callable[[np.ndarray], TestScores]
    if isinstance(test, DetectedSet):
        scores = partial(detected_scores, test, classes=task.classes)
    else:
        scores = Truth.of([split.test for split in task.splits], task.classes).scores
    energies = {d.name: _energy(d, test, chip) for d in designs if d.pipelines[-1].network}
    scored = {key: scores(np.vstack(own)) for key, own in pooled.items()}
    if runs := task.loop_runs:
        for design in (d for d in designs if d.pipelines[-1].readouts_for(chip)):
            for kind, outputs in runs.continued(design.pipelines[-1], chip, engine).items():
                scored[design.name, kind] = runs.added_to(scored[design.name, kind], outputs)
    return {key: (own, energies.get(key[0])) for key, own in scored.items()}


def _on_streams(
    designs: list[TrainedDesign], task: Task, chip: int | None, engine: Engine
) -> _Outcomes:
    test, outcomes = cast(StreamSet, task.splits[0].test), _Outcomes()
    streams = [*map(test.steps_of, test.passages())]
    for design in (d for d in designs if d.pipelines[0].readouts_for(chip)):
        (pipeline,), energy = design.pipelines, None
        found = monitored(pipeline, streams, test.sequences.dt, test.form, chip, engine)
        if pipeline.network:
            stretches, outputs = pipeline.scaled(test.sequences), len(task.splits[0].classes) + 1
            energy = stream_energy(
                pipeline.network,
                stretches,
                pipeline.chip(chip),
                found.activity,
                outputs,
                test.interval,
            )
        for kind, decisions in found.decisions.items():
            scores = stream_scores(test, decisions, task.classes)
            delay = scores.detection and scores.detection.delay
            outcomes[design.name, kind] = scores, energy and energy.updated(latency=delay)
    return outcomes


def score_chips(
    device: TrainedDesign, task: Task, chips: int, engine: Engine = "fast"
) -> tuple[list[Row], TrainedDesign]:
    """The rows of the nominal device and of every chip, and the device with all their readouts."""
    rows: list[Row] = []
    for _ in track([device], f"{device.name}: the shared readouts"):
        rows, (device,) = score_designs([device], task, None, engine)
    readouts = [dict(pipeline.readouts) for pipeline in device.pipelines]
    score_chip = partial(score_designs, [device], task, engine=engine)
    at_once = _chips_at_once(device) if engine == "fast" else 1
    for more, (own,) in track_work(score_chip, range(chips), at_once, f"{device.name}: its chips"):
        rows += more
        for held, pipeline in zip(readouts, own.pipelines, strict=True):
            held.update(pipeline.readouts)
    pairs = zip(device.pipelines, readouts, strict=True)
    return rows, device.with_pipelines(replace(p, readouts=held) for p, held in pairs)


def _chips_at_once(device: TrainedDesign) -> int:
    """Where memory allows, one chip runs while another's readouts are solved and scored."""
    read, nominal = device.pipelines[0].representation, device.pipelines[0].substrate()
    if not nominal.thread_safe:
        return 1
    if read.streams:  # a few of them keep only one core busy
        return thread_count()
    modest = read.n_features(nominal.n_units) <= MODEST_FEATURES
    return 2 if modest and not device.trainer.holds_all_features else 1


def check_budget(name: str, rows: list[Row], options: TransferOptions) -> None:
    """A budget is met on training trials, and test trials may cost more."""
    for key, unit, budget in (("joules", "J", options.energy), ("watts", "W", options.power)):
        spent = [cast(float, row.energy[key]) for row in rows if row.energy and row.energy[key]]
        if budget and spent and np.median(spent) > budget:
            warn(
                f"a test trial takes {np.median(spent):.3g} {unit} on {name}, but the budget is "
                f"{budget:.3g}"
            )


def _energy(device: TrainedDesign, test: Dataset, chip: int | None) -> Energy:
    pipeline = device.pipelines[-1]
    trials = pipeline.scaled(test.sequences[:: -(-len(test) // _ENERGY_TRIALS)])
    energy = estimate_energy(device.network, trials, pipeline.chip(chip))
    energy = energy.times(1 + pipeline.representation.bidirectional)
    interval = cast(float | None, test.info.get("interval"))
    each = energy.seconds / float(test.form.timing.row_counts(trials).mean())
    return energy.paced(interval, front_end_of(test).latency(each, interval))
