"""Refining a network for an objective, within an energy budget."""

import math
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from hw_profiles import InputError, Profile
from hw_profiles.extras import require
from transfer.core.blas import serial_blas
from transfer.core.device import Network
from transfer.core.family import family_of, lacking
from transfer.core.lanes import LANES
from transfer.core.options import TransferOptions
from transfer.refine.budget import EnergyBudget
from transfer.refine.history import History, Snapshot
from transfer.refine.loop_training import LoopTraining
from transfer.refine.objective import Objective
from transfer.refine.readout import SharedReadout
from transfer.refine.student import Student
from transfer.refine.training import Training

_HARSHER = 1.25  # training chips spread this much more than real ones, which lifts the worst chip
_MANY_TRIALS = 5000
_SAVING_ROUNDS = 2
_SPOILT = 1.5  # times the best validation loss on the way
_LAST_UPDATES = 0.2  # their share


class Refined(NamedTuple):
    network: Network
    readout: SharedReadout | None
    """None if training found nothing better than the start."""
    history: History


def require_refinement(*profiles: Profile) -> None:
    for profile in profiles:
        if not family_of(profile).student:
            raise lacking(profile, "student", "refined")
        if family_of(profile).student_needs_jax:
            require("jax", "refine")


def student_of(network: Network, objective: Objective) -> Student:
    make = family_of(network.profile).student
    assert make is not None
    return cast(Student, make(network, objective))


def refine(
    start: Network,
    objective: Objective,
    options: TransferOptions,
    seed: int,
    *,
    recurrent: bool = True,
    from_scratch: bool = False,
    trainable: Network | None = None,
) -> Refined:
    """The trained network, unless the start validates better and keeps to the budget too.

    Unless trials are plenty, the last updates then go on from it with the held-out ones too.
    `from_scratch` keeps only the start's size and scales, and draws its wiring at random.
    Training may set out from a more `trainable` network, but must still beat the start.
    """
    require_refinement(start.profile)
    objective = replace(objective, recurrent=recurrent, ternary=options.ternary)
    held_out = _held_out(objective, seed)

    def training_of(network: Network) -> Training:
        student = student_of(_harsher(network), objective)
        return (LoopTraining if objective.loop else Training)(
            student, start.profile, held_out, seed
        )

    with serial_blas():
        training = training_of(trainable or start)
        first, rows = training.untrained(start)
        outset, is_validated = first, trainable is None or trainable is start
        if readied := training.student.readied():
            training = training_of(replace(readied, profile=start.profile))
            (outset, rows), is_validated = training.untrained(readied), True
        least = objective.passes * training.student.least_joules()
        budget = EnergyBudget(
            _allowed_joules(start, objective, options, least), least, outset.checkpoint.joules
        )
        if budget.share < 1:
            # A unit is worth what it moves the outputs by.
            worth = (rows.features.var(axis=1) * (outset.readout.weights**2).sum(axis=2)).sum(
                axis=0
            )
            small = training.student.shrunk(budget.share, worth)
            training, is_validated = training_of(replace(small, profile=start.profile)), False
        updates = options.updates or training.usual_updates(budget.aim is not None)
        last = int(_LAST_UPDATES * updates) * (len(held_out) < _MANY_TRIALS)
        known = (outset, rows) if is_validated else None
        found = training.candidates(updates - last, budget.aim, from_scratch, known)
        # The cooled network is far better than earlier ones, so a near miss is worth mending.
        for _ in range(_SAVING_ROUNDS):
            if budget.aim and (joules := found[-1].checkpoint.joules) and joules > budget.most:
                found.append(training.thriftier(found[-1], budget.aim / joules, updates // 8 + 1))
        best = _latest(found, budget)
        best = final = best if from_scratch else budget.best([first, best])
        if last and best is not first:
            final = _latest([best, training.on_all_trials(best, last)], budget)
    history = History(
        start=first.checkpoint,
        checkpoints=[candidate.checkpoint for candidate in found],
        kept=best.checkpoint,
        updates=final.checkpoint.updates,
        joules=final.checkpoint.joules,
        budget=budget.joules,
        budget_met=budget.verdict(final.checkpoint.joules, start.profile.name),
    )
    if best is first:
        return Refined(start, None, history)
    # What the transfer measured no longer describes this network.
    facts = {key: value for key, value in start.fit.items() if key == "time_dilation"}
    facts["refined_updates"] = history.updates
    # Without a budget, the network keeps the size that was asked for.
    everything = np.ones(final.readout.weights.shape[1], bool)
    needed = training.active_units(final.network) if budget.aim else everything
    network, left = training.student.tidied(final.network, needed)
    return Refined(replace(network, fit=facts), final.readout.of_units(left), history)


def _latest(found: list[Snapshot], budget: EnergyBudget) -> Snapshot:
    """Unless it is too costly or plainly spoilt: validation is too noisy to rank near ties."""
    best, latest = budget.best(found), found[-1]
    is_sound = latest.checkpoint.loss <= _SPOILT * best.checkpoint.loss
    return latest if budget.allows(latest) and is_sound else best


def _allowed_joules(
    start: Network, objective: Objective, options: TransferOptions, least: float
) -> float | None:
    """For one of the task's trials, by the stricter budget. No network takes under `least`."""
    if options.power is None:
        return options.energy
    trials = objective.trials[:: -(-len(objective.trials) // LANES)]
    typical = family_of(start.profile).energy(start, trials, None).times(objective.passes)
    idle = typical.static_watts or 0.0
    static, dynamic = (
        idle * typical.seconds,
        (options.power - idle) * (objective.interval or typical.seconds),
    )
    if typical.joules and least < 0.99 * static < 0.99 * typical.joules:
        static *= dynamic / (typical.joules - static)  # a smaller network is done sooner
    return min(max(static + dynamic, 1e-30), options.energy or math.inf)


def _harsher(network: Network) -> Network:
    if (mismatch := getattr(network.profile, "mismatch", None)) is None:
        return network
    wider = mismatch.model_copy(update={"scale": _HARSHER * mismatch.scale})
    return replace(network, profile=network.profile.model_copy(update={"mismatch": wider}))


def _held_out(objective: Objective, seed: int) -> NDArray[np.bool_]:
    """One trial in ten, or in five of a small set, spread evenly over the classes."""
    count, rng = objective.n_real, np.random.default_rng([seed, 1])
    if count < 2:
        raise InputError("refinement needs two training trials or more: one is for validation")
    order, every = rng.permutation(count), 10 if count > 1000 else 5
    order = order[np.argsort(objective.trial_classes[order], kind="stable")]
    return np.isin(np.arange(count), order[min(every, count) // 2 :: every])
