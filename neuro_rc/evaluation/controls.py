"""Networks with random recurrence and with none, to set beside a transferred one."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

from numpy.random import default_rng

from hw_profiles import InputError
from neuro_rc.core.config import Config
from neuro_rc.evaluation.agreement import Agreement
from neuro_rc.evaluation.designs import TrainedDesign, refined, transfer_sample, transferred
from neuro_rc.evaluation.readouts import with_readouts
from neuro_rc.evaluation.scoring import score_designs
from neuro_rc.evaluation.task import Task, TaskSplit
from neuro_rc.metrics.rows import Row, main_metric, metric_of, sign_of
from neuro_rc.pipeline.pipeline import Pipeline, ReadoutKind
from transfer.core.progress import track
from transfer.core.record import TypedRecord
from transfer.core.substrate import Engine

Draw = TypeVar("Draw", bound=TypedRecord)

DRAWS = 5
_READOUTS: tuple[ReadoutKind, ...] = ("robust", "refit")


def score_controls(device: TrainedDesign, task: Task, chips: int, engine: Engine) -> list[Row]:
    """Each chip's `robust` and `refit` rows. With no chips, the nominal device's.

    `device` is as it was transferred. The controls get the tuning and any refinement that it gets.
    """
    draws = defaultdict(list)
    for control in random_networks(device, task):
        for row in _rows(control, "random", task, chips, engine):
            draws[row.chip, row.readout].append(row)
    rows = [*map(_median, draws.values())]
    for profile in track([device.network.profile], f"{device.name}/no_recurrence"):
        control = refined(transferred(device, task, profile, False), task, recurrent=False)
        rows += _rows(control, "no_recurrence", task, chips, engine)
    return rows


def control_readouts(config: Config) -> list[ReadoutKind]:
    if kinds := [kind for kind in config.readout.kinds if kind in _READOUTS]:
        return kinds
    raise InputError("controls have the readouts robust and refit; choose at least one of those")


def random_networks(device: TrainedDesign, task: Task) -> Iterator[TrainedDesign]:
    """Refinement is slow, and evens out the draws, so then there is one."""
    options = task.config.transfer.unrefined() if device.network.is_copy else task.config.transfer
    parts = [
        (pipeline, split, Agreement.on_sample(pipeline, split.train, taught.inherited))
        for pipeline, split, taught in zip(
            device.pipelines, device.splits(task), device.teaching, strict=True
        )
    ]
    for draw in track(range(1 if options.refines else DRAWS), f"{device.name}/random"):
        if options.refines and options.labels:
            yield refined(device, task, has_teacher=False)
            continue
        control = device.with_pipelines(_rewired(*part, task, draw) for part in parts)
        if options.refines:
            # Like the transfer, it trains from moderate gains, and has to beat its tuned self.
            rng = default_rng(draw_seed(task.seed, draw))
            rewired = [network.shuffled(rng) for network in device.trainable]
            control = refined(replace(control, trainable=rewired), task)
        yield control


def draw_seed(seed: int, draw: int) -> int:
    return seed * DRAWS + draw


def _rows(control: TrainedDesign, kind: str, task: Task, chips: int, engine: Engine) -> list[Row]:
    control, rows = replace(control, name=f"{control.name}/{kind}"), []
    # On the nominal device, the frozen readout is the refitted one.
    kinds = [k if chips or k == "robust" else "frozen" for k in control_readouts(task.config)]
    control = with_readouts(control, task, None, engine, kinds)
    for chip in track([*range(chips)] or [None], "  its chips"):
        rows += score_designs([control], task, chip, engine, kinds).rows
    return [
        row.updated(readout=row.readout.replace("frozen", "refit"), control=kind) for row in rows
    ]


def median_draw(
    draws: Sequence[Draw], measure: Callable[[Draw], float | None], sign: int = 1
) -> Draw:
    """The middle one by `measure`, with that of them all as its `draws`."""

    def merit(draw: Draw) -> float:
        return -math.inf if (value := measure(draw)) is None else sign * value

    return sorted(draws, key=merit)[len(draws) // 2].updated(draws=[*map(measure, draws)])


def _median(draws: list[Row]) -> Row:
    metric = main_metric(draws[0])
    return median_draw(draws, partial(metric_of, metric=metric), sign_of(metric))


def _rewired(
    pipeline: Pipeline, split: TaskSplit, agreement: Agreement, task: Task, draw: int
) -> Pipeline:
    assert pipeline.network is not None
    rng = default_rng(draw_seed(pipeline.seed, draw))
    # Even if the transfer wasn't tuned: its fit set gains that suited its own wiring alone.
    network = agreement.tuned(replace(pipeline, network=pipeline.network.shuffled(rng)))
    control = pipeline.with_network(network, transfer_sample(pipeline, split))
    return agreement.filtered(control, task.config.readout.filter)
