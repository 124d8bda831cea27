"""Refinement below the level of a study: its gradients, its limits and its guarantees."""

import os
import pickle
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hw_profiles import Chip, NeuroRCWarning, load_profile
from hw_profiles.spiking import SpikingLimits
from transfer import Reduction, Sequences, TransferOptions, estimate_energy, transfer_reservoir
from transfer.crossbar.student import CrossbarStudent
from transfer.mapping import trainable
from transfer.refine.batches import Sampler, TimeBins
from transfer.refine.losses import CrossEntropy, SquaredError
from transfer.refine.objective import Objective
from transfer.refine.optimiser import Optimiser, Pace, single_floats
from transfer.refine.readout import SharedReadout
from transfer.refine.refinement import refine, student_of
from transfer.refine.student import Student
from transfer.refine.training import Training
from transfer.spiking.backpropagation import RateModel, passed_back
from transfer.spiking.pruning import with_neurons, without_idle_lines, without_silent_neurons
from transfer.spiking.rate_curve import rate_curve
from transfer.spiking.real_weights import rounded_within


@pytest.fixture(scope="module")
def pitches():
    """Synthetic: is a noisy tone's pitch low, middling or high? Its phase is random."""
    rng, classes = np.random.default_rng(0), np.arange(600) % 3
    phases = (
        rng.uniform(0, 7, (600, 1, 2))
        + (0.25 + 0.25 * classes)[:, None, None] * np.arange(20)[:, None]
    )
    trials = Sequences.of(1.5 * np.sin(phases) + rng.normal(0, 0.2, phases.shape), 0.025)
    return Objective(trials, Reduction(1), np.eye(3)[classes], np.ones(600), CrossEntropy())


def accuracy_on_new_chips(network, readout, objective):
    weights, intercept = readout.affine()
    found = [
        network.on(Chip(chip)).run(objective.trials, objective.reduction, warn=False).features
        for chip in range(3)
    ]
    return np.mean((np.array(found) @ weights + intercept).argmax(2) == objective.wanted.argmax(1))


def test_the_rate_curve_is_that_of_the_closed_form(network_for):
    network = network_for("ideal")
    fine = replace(network, profile=network.profile.replace({"dt": 1e-4}))
    currents = np.array([-1.0, 0.5, 1.5, 3.0, 10.0])
    expected = np.r_[0, 0, 1 / (0.005 - 0.02 * np.log1p(-1 / currents[2:]))]
    np.testing.assert_allclose(rate_curve(fine, currents), expected, atol=1.5)


@given(st.integers(0, 99), st.integers(1, 12), st.sampled_from([1, 3, 127]), st.booleans())
def test_rounded_weights_keep_to_the_entries_and_lose_no_more(seed, fan_in, entry, parallel):
    limits = SpikingLimits(
        cores=1, neurons_per_core=4, fan_in=fan_in, entry_weight=entry, parallel_entries=parallel,
        input_rate=1.0,
    )  # fmt: skip
    real = np.random.default_rng(seed).normal(0, entry, (4, 16)).astype(np.float32)
    rounded = np.asarray(rounded_within(real, limits))
    entries = np.ceil(np.abs(rounded) / entry).sum(axis=1)
    plain = np.minimum(np.abs(np.rint(real)), limits.largest_weight)
    assert np.abs(rounded).max() <= limits.largest_weight
    assert np.all(rounded * real >= 0)
    # All the entries are used that plain rounding asks for, up to the limit and but for a tie.
    wanted = np.minimum(np.ceil(plain / entry).sum(axis=1), fan_in)
    assert np.all((wanted - 1 <= entries) & (entries <= fan_in))


@pytest.mark.parametrize(
    ("reduction", "per_step"),
    [
        (Reduction(3), False),
        (Reduction(1, True, 6, 2.5), False),
        (Reduction(0, True, 0, 2.0), True),
    ],
)
def test_a_batch_reads_as_a_run_does_and_passes_slopes_back(reduction, per_step, teacher, waves):
    weights = 1.0 * waves.valid if per_step else np.ones(len(waves))
    objective = Objective(waves, reduction, weights[..., None], weights, SquaredError())
    rng = np.random.default_rng(0)
    (batch,) = Sampler(objective, np.arange(len(waves)), 1).draw(rng, 1)
    states = np.ascontiguousarray(teacher.trace(batch.trials).transpose(1, 2, 0), np.float32)
    run, features = teacher.run(batch.trials, reduction, traces=True), all_features(batch, states)
    if per_step:
        kept = batch.weights > 0
        np.testing.assert_allclose(
            features[0, kept], np.vstack(run.traces.swapaxes(0, 1))[kept], atol=1e-5
        )
    else:
        np.testing.assert_allclose(np.hstack(features), run.features, atol=1e-5)
    check_products(batch.features(states), features, rng)
    slopes = rng.normal(size=features.shape).astype(np.float32)
    back = slopes_by_state(batch, slopes, TimeBins())
    assert np.vdot(back, states.swapaxes(1, 2)) == pytest.approx(
        np.vdot(slopes, features), rel=1e-3
    )


def check_products(features, values, rng):
    weights, factors = (
        rng.normal(size=shape).astype(np.float32)
        for shape in ((*values.shape[::2], 3), (values.shape[1], 2))
    )
    np.testing.assert_allclose(features.times(weights), (values @ weights).sum(0), atol=1e-4)
    np.testing.assert_allclose(features.summed(factors), values.mT @ factors, atol=1e-3)


def all_features(batch, states):
    return batch.features(states).at(np.arange(len(batch.weights)))


def slopes_by_state(batch, by_feature, grid):
    """Through a readout whose outputs are its features."""
    windows, _, units = by_feature.shape
    identity = np.eye(windows * units, dtype=np.float32).reshape(windows, units, -1)
    return batch.state_slopes(np.hstack(by_feature), identity, grid)


def test_a_chips_offsets_can_be_left_to_its_own_readout(teacher, waves):
    weights, rng = 1.0 * waves.valid, np.random.default_rng(0)
    objective = Objective(
        waves, Reduction(0, True), weights[..., None], weights, SquaredError(), tests_memory=True
    )
    (batch,) = Sampler(objective, np.arange(len(waves)), 1).draw(rng, 1)
    states = np.ascontiguousarray(teacher.trace(batch.trials).transpose(1, 2, 0), np.float32)
    features = all_features(batch, states)
    np.testing.assert_allclose(all_features(batch, states + 3), features, atol=1e-5)
    check_products(batch.features(states), features, rng)
    slopes = 1 + rng.normal(size=features.shape).astype(np.float32)
    back = slopes_by_state(batch, slopes, TimeBins())
    assert np.vdot(back, states.swapaxes(1, 2)) == pytest.approx(
        np.vdot(slopes, features), rel=1e-3
    )


def test_drawing_rare_classes_more_often_leaves_the_means_as_they_are(waves):
    classes = 1 * (np.arange(40) < 4)
    objective = Objective(waves, Reduction(1), np.eye(2)[classes], 1.0 + classes, CrossEntropy())
    sampler, rng = Sampler(objective, np.arange(40), 3), np.random.default_rng(0)
    batches = [batch for _ in range(1500) for batch in sampler.draw(rng, 1)]
    assert np.mean([b.wanted[:, 1] for b in batches]) > 0.25
    assert np.mean([b.weights @ b.wanted[:, 1] for b in batches]) == pytest.approx(8 / 44, rel=0.1)
    assert np.mean([b.shares @ b.wanted[:, 1] for b in batches]) == pytest.approx(0.1, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("preset", "steps"),
    [
        ("dynapse1", {"dc": 0.2, "strengths": 0.1, "line_scales": 0.1}),
        ("brainscales2", {"dc": 0.2, "strengths": 0.1, "weights": 1.0}),
        ("mackey-glass-ideal", {"mask": 1e-3, "levels": 1e-3, "taps": 1e-3}),
        ("rram", {"weights": 0.05, "bias": 0.05}),
        ("node", {"mask": 0.003, "offsets": 0.003}),
    ],
)
def test_the_gradient_foretells_what_the_engine_does(preset, steps, network_for, pitches):
    """Along the gradient, the engine's own finite difference is about the gradient's length."""
    student, rng = student_of(network_for(preset), pitches), np.random.default_rng(0)
    parameters = single_floats(student.parameters(rng, False))
    (batch,), chip = Sampler(pitches, np.arange(600), student.grid.merged).draw(rng, 1), Chip(0)

    def seen(values):
        return student.observe(student.network(values), chip, batch)

    features = all_features(batch, seen(parameters).states)
    slopes = features - features.mean(axis=1, keepdims=True) + features.std()
    by_state = slopes_by_state(batch, slopes, student.grid)
    gradient = student.gradient(parameters, seen(parameters).record, by_state, np.float32(0))
    for name, step in steps.items():
        move = (
            step
            * np.sign(gradient[name])
            * (np.abs(gradient[name]) > 0.5 * np.abs(gradient[name]).max())
        )
        up, down = (
            np.vdot(
                slopes,
                all_features(
                    batch, seen({**parameters, name: parameters[name] + sign * move}).states
                ),
            )
            for sign in (1, -1)
        )
        tolerance = 0.02 if preset.startswith("mackey") else 0.4
        assert (up - down) / 2 == pytest.approx(np.vdot(gradient[name], move), rel=tolerance), name


TIGHT = {
    "limits.fan_in": 12,
    "limits.neurons_per_core": 8,
    "limits.axons_per_core": 16,
    "biases.bits": 4,
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("preset", "changes"),
    [
        ("dynapse1", TIGHT),
        ("dynapse2", {"faults.dead": 0.05}),
        ("brainscales2", {}),
        ("xylo", {"limits.fan_out": 4}),
        ("loihi", {}),
        ("mackey-glass", {}),
        ("mackey-glass", {"loop": {"delay": 100.0, "gain": 0.5}}),
        ("rram", {}),
        ("node", {"mismatch.scale": 0.2, "node.hold": 0.008}),
    ],
)
def test_every_device_learns_within_its_limits(preset, changes, teacher, pitches, quick_brian2):
    start = transfer_reservoir(teacher, pitches.trials, load_profile(preset).replace(changes))
    updates = 1000 if "loop" in changes else 300  # a mask alone learns more slowly
    network, readout, history = refine(start, pitches, TransferOptions(updates=updates), seed=0)
    assert history.kept.loss < 0.8 * history.start.loss
    assert accuracy_on_new_chips(network, readout, pitches) > history.start.score
    assert network.profile == start.profile
    for resource in network.resources():
        assert np.max(resource.amounts) <= resource.limit
    if preset in ("dynapse1", "xylo"):
        fast, reference = (
            network.on(Chip(0), engine, "float64").run(pitches.trials[:2], warn=False).features
            for engine in ("fast", "reference")
        )
        np.testing.assert_allclose(fast, reference, rtol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(("mismatch", "share_left"), [(0.0, 0.1), (1.0, 0.95)])
def test_a_neuron_from_equations_learns(mismatch, share_left, teacher, pitches):
    """With full mismatch, so few neurons end at a loss near 0.5, LIF too. These start near it."""
    profile = load_profile(Path(__file__).parents[2] / "docs/examples/izhikevich.toml")
    profile = profile.replace({"mismatch.scale": mismatch})
    start = transfer_reservoir(teacher, pitches.trials, profile)
    network, readout, history = refine(start, pitches, TransferOptions(updates=300), seed=0)
    assert history.kept.loss < share_left * history.start.loss
    assert accuracy_on_new_chips(network, readout, pitches) > history.start.score


@pytest.mark.slow
def test_ternary_weights_and_a_ban_on_recurrence_hold(teacher, pitches):
    options = TransferOptions(ternary=True, updates=60)
    start = transfer_reservoir(teacher, pitches.trials, "dynapse1", options, recurrent=False)
    network = refine(start, pitches, options, 0, recurrent=False, from_scratch=True).network
    assert np.abs(network.weights).max() == 1
    assert not network.weights[:, :, len(network.encoder) :].any()


@pytest.mark.slow
def test_a_budget_counts_every_pass_of_a_trial(network_for, pitches):
    start, twice = network_for("mackey-glass"), replace(pitches, passes=2.0)
    once = estimate_energy(start, pitches.trials).joules
    network = refine(start, twice, TransferOptions(energy=once, updates=5), 0).network
    assert 0.4 < network.n_nodes / start.n_nodes <= 0.5


REFINING = """
import os, pickle, sys
os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: int(sys.argv[2])])
from transfer import TransferOptions
from transfer.refine.refinement import refine
with open(sys.argv[1], "rb") as file:
    starts, objective = pickle.load(file)
options, seeds = TransferOptions(updates=20), [0] * len(starts) + [1]
found = [refine(n, objective, options, s, from_scratch=True) for n, s in zip(starts * 2, seeds)]
pickle.dump([(one.network.to_parts(), vars(one.readout)) for one in found], sys.stdout.buffer)
"""


@pytest.mark.slow
@pytest.mark.skipif(
    not hasattr(os, "sched_setaffinity"), reason="a process can't be kept to a core"
)
def test_one_seed_gives_one_result_on_any_number_of_cores(network_for, pitches, tmp_path, needs):
    needs("jax")
    starts = [network_for(name) for name in ("dynapse1", "mackey-glass", "rram", "node")]
    (tmp_path / "work").write_bytes(pickle.dumps((starts, pitches)))

    def refined_on(cores):
        limits = {f"{name}_NUM_THREADS": str(cores) for name in ("NUMBA", "OPENBLAS", "OMP")}
        command = [sys.executable, "-c", REFINING, tmp_path / "work", str(cores)]
        environment = os.environ | limits | {"NPROC": str(cores)}
        return pickle.loads(subprocess.check_output(command, env=environment))

    alone = refined_on(1)
    np.testing.assert_equal(refined_on(8), alone)
    assert not np.array_equal(alone[0][0]["weights"], alone[-1][0]["weights"])


@pytest.mark.slow
def test_a_students_gradient_may_be_written_in_jax(network_for, pitches, needs):
    """As those of other packages' substrates are, unless they say otherwise."""
    needs("jax")
    import jax

    class InJax(CrossbarStudent):
        is_traced = Student.is_traced

        def gradient(self, parameters, record, slopes, price):
            assert isinstance(slopes, jax.core.Tracer)
            return jax.grad(lambda own: sum(v.sum() for v in own.values()))(parameters)

    student = InJax(network_for("rram"), pitches)
    training = Training(student, student.start.profile, np.arange(600) < 60, 0)
    (found,) = training.candidates(5, None, False)
    start = student.parameters(np.random.default_rng(0), False)
    assert np.all(found.parameters["bias"] < start["bias"])


@pytest.mark.slow
def test_the_start_comes_back_if_training_spoils_it(network_for, pitches, monkeypatch):
    monkeypatch.setattr("transfer.spiking.student._SETTING_RATE", 3.0)
    start, signs = network_for("dynapse1"), 1 * (pitches.trials.values[:, :5, 0].mean(axis=1) > 0)
    pitches = replace(pitches, wanted=np.eye(2)[signs], reduction=Reduction(4))  # the start can
    network, readout, history = refine(start, pitches, TransferOptions(updates=30), seed=0)
    assert history.checkpoints[-1].loss > history.start.loss
    assert (network, readout, history.kept) == (start, None, history.start)


@pytest.mark.slow
def test_training_sets_out_from_a_moderate_input_gain(network_for, pitches):
    fitted = network_for("brainscales2")
    tuned = replace(fitted.with_gains(256, 1), fit={"tuned_input_gain": 256.0})
    origin = trainable(fitted, tuned)
    np.testing.assert_array_equal(origin.weights, fitted.with_gains(2, 1).weights)
    network, _, history = refine(tuned, pitches, TransferOptions(updates=150), 0, trainable=origin)
    assert history.kept.loss < 0.8 * history.start.loss
    assert network.strengths[0, 2] < tuned.strengths[0, 2] / 10


@pytest.mark.slow
def test_a_saturated_neuron_passes_no_gradient(network_for, pitches):
    student, rng = student_of(network_for("brainscales2"), pitches), np.random.default_rng(0)
    (batch,) = Sampler(pitches, np.arange(600), student.grid.merged).draw(rng, 1)
    parameters, by_dc = student.parameters(rng, False), {}
    for dc in (3.0, 60.0, 200.0):
        moved = single_floats({**parameters, "dc": np.array([dc])})
        seen = student.observe(student.network(moved), Chip(0), batch)
        slopes = slopes_by_state(
            batch, np.ones_like(all_features(batch, seen.states)), student.grid
        )
        by_dc[dc] = student.gradient(moved, seen.record, slopes, np.float32(0))["dc"].item()
    assert abs(by_dc[60.0]) + abs(by_dc[200.0]) < 0.01 * by_dc[3.0]


def test_a_chaotic_recurrence_is_damped_and_a_calm_one_is_exact():
    def largest(weight, most_dampings=7):
        """A line reaches a neuron that feeds itself, so its slopes are those of the current."""
        synapses, ones = np.float32([[[0, 0]], [[1, weight]]]), np.ones((30, 1, 32), np.float32)
        model = RateModel(synapses, np.float32([0]), 0, 0, 0, np.float32([1, 1]), -1, 1)
        return passed_back(
            model, np.zeros((30, 2, 32), np.float32), ones, 1, 4, most_dampings
        ).lines.max()

    assert largest(0.5) == pytest.approx(1 / (1 - 0.5))
    assert largest(3.0) == pytest.approx(1 / (1 - 3 * 0.7**4), rel=1e-3)
    assert largest(1.0, 0) == 30  # as when memory is learnt


def test_the_optimisers_steps_are_those_of_optax(needs):
    needs("optax")
    import optax

    rng, start = np.random.default_rng(0), {"tall": np.zeros((9, 5)), "plain": np.zeros(4)}
    student = SimpleNamespace(matrices=("tall",), rates={"tall": 1, "plain": 1}, bounded=dict)
    ours, theirs = Optimiser(student, start), single_floats(start)
    axes = optax.contrib.MuonDimensionNumbers()
    muon = optax.contrib.scale_by_muon(
        ns_steps=2, beta=0.8, nesterov=False, weight_dimension_numbers=axes
    )
    rules = {"tall": muon, "plain": optax.scale_by_adam(0.9, 0.99)}
    states = {name: rule.init(theirs[name]) for name, rule in rules.items()}
    for _ in range(5):
        # Of one size throughout, so that nothing is clipped or evened out.
        gradient = single_floats({k: rng.choice([-1, 1], own.shape) for k, own in start.items()})
        ours.update([gradient], 1.0)
        for name, rule in rules.items():
            step, states[name] = rule.update(gradient[name], states[name])
            size = np.sqrt(np.mean(np.square(step))) if name == "tall" else 1
            theirs[name] = theirs[name] - np.asarray(step) / size
            np.testing.assert_allclose(ours.parameters[name], theirs[name], atol=1e-3)


def test_training_cools_early_once_validation_gets_worse():
    improving, worsening = Pace(3000, may_stop=True), Pace(3000, may_stop=True)
    for update in range(100, 700, 100):
        improving.validated(update, 1 / update)
        worsening.validated(update, abs(update - 200) + 1)
    assert (improving.end, worsening.end) == (3000, 1000)
    assert [worsening.at(update) for update in (500, 750, 1000)] == [1, 0.5, 0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("preset", "share"), [("dynapse1", 0.1), ("mackey-glass", 0.5), ("rram", 0.5)]
)
def test_a_budget_is_met_on_new_chips(preset, share, network_for, pitches):
    start = network_for(preset)
    budget = share * estimate_energy(start, pitches.trials).joules
    network, readout, history = refine(
        start, pitches, TransferOptions(energy=budget, updates=600), 0
    )
    assert history.budget_met
    assert (
        np.median([estimate_energy(network, pitches.trials, Chip(k)).joules for k in range(5)])
        <= budget
    )
    assert len(set(network.teacher_units(24))) == network.on().n_units < 24
    assert accuracy_on_new_chips(network, readout, pitches) > 0.6


@pytest.mark.slow
@pytest.mark.parametrize(
    ("preset", "warning", "met"),
    [
        ("xylo", f"no network on it takes less than {(219e-6 + 291e-6) * 0.5:.3g}", False),
        ("ideal", "gives no costs", None),
    ],
)
def test_a_budget_that_cant_be_met_is_said_to_be(preset, warning, met, network_for, pitches):
    with pytest.warns(NeuroRCWarning, match=warning):
        refined = refine(network_for(preset), pitches, TransferOptions(energy=1e-6, updates=5), 0)
    assert refined.history.budget_met is met


@pytest.mark.slow
def test_without_a_readout_the_teachers_states_are_learnt(teacher, pitches):
    trials, states = pitches.trials, teacher.trace(pitches.trials).reshape(-1, 24)

    def unexplained(options):
        network = transfer_reservoir(teacher, trials, "dynapse1", options)
        rates = np.c_[network.on(Chip(0)).trace(trials).reshape(-1, 24), np.ones(len(states))]
        whitened = np.linalg.svd(states - states.mean(axis=0), full_matrices=False)[0][:, :8]
        return np.linalg.lstsq(rates, whitened)[1].sum()

    assert unexplained({"refine": True, "updates": 300}) < 0.9 * unexplained(None)


def test_pruning_leaves_the_other_neurons_as_they_were(network_for, waves):
    whole, kept = network_for("ideal"), np.array([1, 4, 5, 20])
    weights, lines = whole.weights.copy(), len(whole.encoder)
    weights[:, :, [0, 3, *(lines + np.setdiff1d(np.arange(24), kept))]] = 0
    whole = replace(whole, weights=weights)
    small = without_idle_lines(with_neurons(whole, kept))
    assert len(small.encoder) <= lines - 2
    np.testing.assert_array_equal(small.on().trace(waves), whole.on().trace(waves)[:, :, kept])


def test_silent_neurons_go_and_the_outputs_stay(network_for, waves):
    whole, silent = network_for("ideal"), np.arange(24) % 3 == 0
    whole = replace(whole, weights=whole.weights * ~silent[:, None, None], dc=np.full(24, 0.9))
    weights, centre = np.random.default_rng(0).normal(size=(2, 1, 24, 3))
    readout = SharedReadout(weights, centre[:, None, :, 0], np.ones(3), 1.0)
    fewer, _ = without_silent_neurons(whole, silent)
    before, after = (n.on().run(waves, Reduction(1), warn=False).features for n in (whole, fewer))
    assert (fewer.n_neurons, after.any()) == (16, True)
    np.testing.assert_allclose(
        readout.of_units(~silent).outputs(after[None]), readout.outputs(before[None])
    )
    # On a measured chip, the others would move onto neurons that they weren't trained for.
    bench = replace(whole, profile=whole.profile.replace({"mismatch.chip.neuron": [0.0]}))
    assert without_silent_neurons(bench, silent)[0] is bench
