"""Designs that have seen no data yet, and the training and running of their pipelines.

Variants of one design share its features, so many readouts cost one simulation.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from typing import TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from hw_profiles import Profile
from neuro_rc.core.config import Config
from neuro_rc.pipeline.esn import ESN
from neuro_rc.pipeline.pipeline import BATCH_SIZE, Pipeline, Simulation
from neuro_rc.pipeline.readout import Classifier, check_feature_count, class_scores
from neuro_rc.pipeline.representations import Binned, ModelSpace, Products, Representation
from neuro_rc.pipeline.scaler import Scaler
from neuro_rc.pipeline.teachers import AnyTeacher, taking_unscaled
from neuro_rc.pipeline.thresholds import with_threshold
from neuro_rc.pipeline.trainers import Targets, Trainer, gathered, spanned
from transfer import Sequences
from transfer.core.progress import track_work
from transfer.core.substrate import Engine, side_by_side
from transfer.core.threads import thread_count

Name = TypeVar("Name")

_MEMBER_SEEDS = 1000
_LOT_FEATURES = 1 << 22  # in a batch


@dataclass(frozen=True, eq=False)
class Design:
    """A pipeline up to its features."""

    representation: Representation
    reservoir: Callable[..., ESN] | AnyTeacher | None = None
    """A teacher, or what draws one from the number of channels and a `seed`. Without one, the
    input itself is read."""
    channels: int | None = None
    """Use only the first so many."""
    standardize: bool = False
    products: int = 0
    """The number of principal components whose pairwise products are added."""
    device: Profile | None = None
    """For a method whose reservoir is a device to begin with."""
    counts_events: bool = False
    """If so, standardising is left to the teacher's weights, so that a chip gets the events."""

    @classmethod
    def of(
        cls,
        config: Config,
        teacher: AnyTeacher | None = None,
        representation: Representation | None = None,
    ) -> "Design":
        """A user's own teacher was made for unscaled data, so it gets that unless asked."""
        standardize = (
            teacher is None if config.data.standardize is None else config.data.standardize
        )
        reservoir = teacher or partial(ESN.generate, **config.esn.model_dump())
        return cls(
            representation or Binned.of(config.readout.reduction),
            reservoir,
            standardize=standardize,
            counts_events=config.transfer.encoding == "events",
        )

    def fit(self, train: Sequences, seed: int) -> Pipeline:
        used = replace(train, values=train.values[:, :, : self.channels])
        scaler = Scaler.fit(used) if self.standardize else Scaler.identity(used.n_channels)
        reservoir, representation = self.reservoir, self.representation
        teacher = reservoir(used.n_channels, seed=seed) if callable(reservoir) else reservoir
        if teacher and self.counts_events and self.standardize:
            teacher, scaler = taking_unscaled(teacher, scaler), Scaler.identity(used.n_channels)
        if teacher and isinstance(representation, Binned):
            check_feature_count(representation.n_features(teacher.n_units))
        if self.products:
            representation = Products(cast(Binned | ModelSpace, representation), self.products)
        pipeline = Pipeline(scaler, teacher, None, representation, seed, self.channels)
        if self.device:
            return pipeline.transferred(self.device, train)
        return pipeline.with_network(None, train)


@dataclass(frozen=True, eq=False)
class Variant:
    """A design with the way that its readouts are trained."""

    name: str
    design: Design
    trainer: Trainer
    members: int = 1
    """Reservoirs that are drawn and trained apart, and whose scores are averaged."""
    needs: tuple[str, ...] = ()
    """Modules of the `baselines` extra."""


def train_variants(
    variants: list[Variant],
    train: Sequences,
    targets: Targets,
    seed: int,
    batch_size: int = BATCH_SIZE,
) -> dict[str, list[Pipeline]]:
    """Each variant's ensemble, by its name, with `refit` readouts."""
    groups = [list(group) for _, group in groupby(variants, lambda variant: variant.design)]
    jobs = [(group, k) for group in groups for k in range(max(v.members for v in group))]

    def run(job: tuple[list[Variant], int]) -> dict[str, Pipeline]:
        group, number = job
        pipeline = group[0].design.fit(train, seed * _MEMBER_SEEDS + number if number else seed)
        users = [variant for variant in group if number < variant.members]
        trainers = list(dict.fromkeys(variant.trainer for variant in users))
        simulation = Simulation(pipeline, pipeline.substrate(), train, batch_size)
        readouts = labelled_readouts(simulation, trainers, targets)
        return {
            v.name: replace(pipeline, readouts={(None, "refit"): readouts[v.trainer]})
            for v in users
        }

    # An ensemble's members are small and many, so they share the cores. Others take turns.
    trained, several = defaultdict(list), any(v.members > 1 for v in variants)
    for members in track_work(run, jobs, thread_count() if several else 1, "  training"):
        for name, member in members.items():
            trained[name].append(member)
    return dict(trained)


def labelled_readouts(
    train: Simulation, trainers: list[Trainer], targets: Targets
) -> dict[Trainer, Classifier]:
    """What each of the `trainers` makes of one simulation."""
    seed = train.pipeline.seed % 2**32
    if len(trainers) == 1:
        chosen = trainers[0].chosen(targets, seed)
        readout = trainers[0].fit_chunks(train.features(chosen), targets[chosen], seed)
        return {trainers[0]: with_threshold(readout, [train], targets)}
    features, readouts = gathered(train.features(), len(targets)), {}
    for trainer in trainers:
        chosen = trainer.chosen(targets, seed)
        rows = features if len(chosen) == len(features) else features[chosen]
        readouts[trainer] = trainer.fit(rows, targets[chosen], seed)
    return readouts


def ensemble_scores(
    ensembles: Mapping[Name, list[Pipeline]],
    trials: Sequences,
    patients: NDArray[np.str_] | None = None,
    chip: int | None = None,
    engine: Engine = "fast",
    batch_size: int = BATCH_SIZE,
    warn: bool = False,
) -> dict[tuple[Name, str], NDArray[np.float64]]:
    """Rows x outputs for each ensemble and kind of readout: the mean over its members.

    A device is as it is in use, after any drift.
    """
    owners, sharing = np.full(len(trials), "") if patients is None else patients, defaultdict(list)
    for name, members in ensembles.items():
        for member in (
            m.with_readout(chip, kind) for m in members for kind in m.readouts_for(chip)
        ):
            stages = member.scaler, member.teacher, member.network, member.representation
            sharing[stages].append((name, member))

    def run(users: list[tuple[Name, Pipeline]]) -> list[tuple[tuple[Name, str], np.ndarray]]:
        first = users[0][1]
        substrate = first.substrate(first.chip(chip), engine, drifted=True)
        simulation = Simulation(first, substrate, trials, batch_size, warn)
        held = [
            ((n, kind), r) for n, member in users for kind, r in member.readouts_for(chip).items()
        ]
        batches = [
            [class_scores(readout, features, owners[span]) for _, readout in held]
            for span, features in spanned(simulation.features())
        ]
        return [(key, np.vstack(parts)) for (key, _), *parts in zip(held, *batches, strict=True)]

    found, several = defaultdict(list), any(len(members) > 1 for members in ensembles.values())
    for scored in track_work(
        run, [*sharing.values()], thread_count() if several else 1, "  scoring"
    ):
        for key, scores in scored:
            found[key].append(scores)
    return {key: np.mean(parts, axis=0) for key, parts in found.items()}


def scores_on_chips(
    pipelines: Mapping[int, Pipeline],
    trials: Sequences,
    patients: NDArray[np.str_] | None,
    batch_size: int,
) -> dict[int, dict[str, NDArray[np.float64]]] | None:
    """As `ensemble_scores`, by chip and kind of readout, from one run of all chips side by side.

    The `pipelines` differ only in their readouts. None if their chips can't run so.
    """
    first, count = next(iter(pipelines.values())), len(pipelines)
    if not isinstance(first.representation, Binned) or first.inherited_from:
        return None
    lot = side_by_side([first.substrate(first.chip(chip), drifted=True) for chip in pipelines])
    if lot is None:
        return None
    owners = np.full(len(trials), "") if patients is None else patients
    affordable = _LOT_FEATURES // first.representation.n_features(lot.n_units) + 1
    simulation = Simulation(first, lot, trials, min(batch_size, affordable))
    parts: dict[int, dict[str, list[np.ndarray]]] = {chip: defaultdict(list) for chip in pipelines}
    for span, features in spanned(simulation.features()):
        by_chip = features.reshape(len(features), -1, count, lot.n_units // count)
        for number, (chip, pipeline) in enumerate(pipelines.items()):
            own = by_chip[:, :, number].reshape(len(features), -1)
            for kind, readout in pipeline.readouts_for(chip).items():
                parts[chip][kind].append(class_scores(readout, own, owners[span]))
    return {chip: {kind: np.vstack(p) for kind, p in own.items()} for chip, own in parts.items()}


def scores_of(
    trained: Mapping[str, list[Pipeline]], trials: Sequences, patients: NDArray[np.str_] | None
) -> dict[str, NDArray[np.float64]]:
    """Trials x classes for each ensemble that `train_variants` gave."""
    scores = ensemble_scores(trained, trials, patients)
    return {name: scores[name, "refit"] for name in trained}
