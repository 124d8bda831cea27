"""`--refine` through the studies, the reports and the exports."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import neuro_rc
from neuro_rc import Chip, Dataset, InputError, NeuroRCWarning, run_study

QUICK = {"esn.units": 24, "transfer.refine": True, "transfer.updates": 250}
UNREFINED = {"transfer.refine": False, "transfer.updates": None}


@pytest.fixture(scope="module")
def cues():
    """Synthetic: the order of two pulses, which only the last 0.1 s may tell. Train, and test."""
    rng, classes = np.random.default_rng(0), np.arange(900) % 3
    values = rng.normal(0, 0.5, (900, 20, 2))
    values[:, 2:6, 0] += np.array([1.5, -1.5, 0])[classes, None]
    values[:, 6:10, 1] += np.array([-1, -1, 1])[classes, None]
    data = Dataset.of(values, np.array(["a", "b", "c"])[classes], dt=0.025)
    return data[:600], data[600:]


def studied(cues, changes, profile="dynapse1", **options):
    config = {**QUICK, "readout.window": 0.1, "esn.leak": 0.1, **changes}
    return run_study(cues[0], profile, test=cues[1], chips=4, config=config, **options)


def median(study, readout, substrate="dynapse1"):
    frame = study.to_frame().dropna(subset="chip")
    return frame[(frame.substrate == substrate) & (frame.readout == readout)].accuracy.median()


@pytest.fixture(scope="module")
def plain(cues):
    return studied(cues, UNREFINED)


@pytest.fixture(scope="module")
def refined(cues):
    return studied(cues, {})


def test_the_default_transfer_is_tuned_to_give_the_teachers_outputs(plain, cues):
    untuned = studied(cues, {**UNREFINED, "transfer.tuning": False})
    assert median(plain, "robust") > median(untuned, "robust") + 0.03
    assert "tuned_time_constant" in plain.report.networks["dynapse1"]


def test_a_weak_robust_readout_brings_advice(plain):
    assert median(plain, "refit") > median(plain, "robust") + 0.03
    assert "--refine" in plain.display()[0].partition("Next:")[2]


@pytest.mark.slow
def test_refinement_lifts_the_robust_readout(refined, plain):
    assert median(refined, "robust") > median(plain, "robust") + 0.03
    assert median(refined, "calibrated") > median(plain, "robust")
    assert "run again with --refine" not in refined.page()


@pytest.mark.slow
def test_a_refined_study_is_saved_whole(refined, cues, tmp_path):
    refined.save(tmp_path)
    history = neuro_rc.load_report(tmp_path / "report.json").refinements["dynapse1"]
    assert history.kept.loss < history.start.loss
    assert "Refining for dynapse1" in (tmp_path / "report.html").read_text()
    model = neuro_rc.load_model(tmp_path / "model.nrc")
    found = model.predict(cues[1].sequences, "dynapse1", 2, readout="robust")
    (row,) = (
        r for r in refined.results if (r.substrate, r.chip, r.readout) == ("dynapse1", 2, "robust")
    )
    assert np.mean(found == cues[1].labels) == pytest.approx(row.accuracy)


@pytest.mark.slow
def test_the_test_set_plays_no_part(refined, cues):
    other = studied((cues[0], cues[1][:30]), {})
    np.testing.assert_array_equal(*(s.model.network("dynapse1").weights for s in (refined, other)))


@pytest.mark.slow
def test_without_labels_it_learns_from_the_teacher_alone(plain, cues):
    from neuro_rc.evaluation.designs import as_teaching, refined, train_designs, transferred
    from neuro_rc.evaluation.task import Task
    from neuro_rc.studies.arguments import studied_variants

    config = neuro_rc.Config().replace({**QUICK, "transfer.labels": 0.0})
    task = Task.of([neuro_rc.Split(*cues)], config, 0)
    teacher = as_teaching(train_designs(studied_variants(task, None), task)[1], task)
    device, (split,) = transferred(teacher, task, neuro_rc.load_profile("dynapse1")), task.splits
    wrong = replace(split, targets=replace(split.targets, classes=np.sort(split.targets.classes)))
    ours, theirs = (refined(device, replace(task, splits=[s])).network for s in (split, wrong))
    assert ours is not device.network
    np.testing.assert_array_equal(ours.weights, theirs.weights)


@pytest.mark.slow
def test_a_tenth_of_the_labels_and_the_refined_controls(cues, plain):
    study = studied(cues, {"transfer.labels": 0.1}, controls=True)
    assert median(study, "robust") > median(plain, "robust")
    for control in ("random", "no_recurrence"):
        assert median(study, "robust", f"dynapse1/{control}") > 0.5


@pytest.fixture(scope="module")
def thrifty(cues, plain):
    budget = plain.results[-1].energy.joules / 5
    return studied(
        cues, {"transfer.refine": False, "transfer.energy": budget, "transfer.updates": 400}
    )


@pytest.mark.slow
def test_a_budget_holds_on_the_test_set(thrifty):
    history = thrifty.report.refinements["dynapse1"]
    assert history.budget_met
    assert np.median([r.energy.joules for r in thrifty.results if r.energy]) <= history.budget
    assert thrifty.report.networks["dynapse1"]["neurons"] < 24
    assert len(thrifty.figures()["refining dynapse1"].axes) == 2


@pytest.mark.slow
@pytest.mark.parametrize("target", ["dynapse", "brian2", "graphml", "c", "nir", "pynn"])
def test_a_pruned_network_exports(target, thrifty, cues, tmp_path, needs, recwarn):
    needs(*["nir"] * (target == "nir"))
    thrifty.model.save(tmp_path / "model.nrc")
    model, folder = neuro_rc.load_model(tmp_path / "model.nrc"), tmp_path / target
    manifest = model.export(folder, "dynapse1", target, 1, readout="robust")
    assert bool(manifest.not_held) == (target in ("nir", "pynn"))
    assert manifest.cost.agreement > 0.9
    if target == "dynapse":
        np.testing.assert_array_equal(
            neuro_rc.read_dynapse(folder).weights, model.network("dynapse1").weights
        )
    if target == "brian2":
        subprocess.run([sys.executable, "run_brian2.py"], check=True, cwd=folder)
        spikes = [np.load(folder / f"{name}.npz")["spikes"] for name in ("simulated", "vectors")]
        assert spikes[0].any()
        np.testing.assert_array_equal(*spikes)


@pytest.mark.slow
@pytest.mark.parametrize("per_step", [False, True])
def test_a_regression_is_refined(per_step):
    inputs = np.random.default_rng(0).uniform(-1, 1, (400, 12, 1))
    values = 50 + 3 * (np.roll(inputs, 1, axis=1) if per_step else inputs[:, :6].mean(axis=1))
    data, config = (
        Dataset.of(inputs, values, dt=0.04),
        {**QUICK, "data.washout": 1} if per_step else {**QUICK, "transfer.updates": 600},
    )
    before, after = (
        run_study(data, "dynapse1", chips=3, config=settings)
        .to_frame()
        .query("chip >= 0 and readout == 'robust'")
        .nrmse
        for settings in ({**config, **UNREFINED}, config)
    )
    assert after.median() < 0.9 * before.median()


@pytest.mark.slow
def test_every_command_takes_the_flag(cli, cues, beat_folder, tmp_path):
    np.savez(tmp_path / "cues.npz", X=cues[0].sequences.values[:90], y=cues[0].labels[:90])
    few = "--refine", "--set", "transfer.updates=3", "--chips", 1, "--profile", "mackey-glass"
    small = tmp_path / "cues.npz", "--set", "esn.units=8"
    for command, *arguments in (
        ("run", *small),
        ("sweep", *small),
        ("reproduce", "delay-logistic", beat_folder),
    ):
        done = cli(command, *arguments, *few, "--out", tmp_path / command)
        assert done.status == 0, done.err
        assert command == "sweep" or "Refining for mackey-glass" in done.err
    report = json.loads((tmp_path / "sweep" / "report.json").read_text())
    assert report["energy"][0]["readout"] == "robust"


@pytest.mark.slow
def test_dynamics_keeps_more_memory_once_refined():
    esn = neuro_rc.ESN.generate(1, 16, leak=0.35, input_scaling=0.1, topology="random")
    options = {"refine": True, "updates": 300, "time_dilation": 0.3}
    memory = neuro_rc.measure_dynamics(
        "dynapse1", chips=1, esn=esn, options=options
    ).report.memory_capacity
    assert memory["transferred"] > 1.1 * memory["unrefined"]


def test_a_missing_extra_is_named_before_any_work(cli, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "jax", None)
    done = cli("run", tmp_path / "nothing.npz", "--profile", "node", "--refine", "--out", tmp_path)
    assert (done.status, 'pip install ".[refine]"' in done.err) == (2, True)


def test_settings_without_effect_are_warned_of_or_refused(tones, beat_folder):
    with pytest.warns(NeuroRCWarning, match="no effect without --refine"):
        run_study(tones, [], config={"esn.units": 8, "transfer.labels": 0.5})
    with pytest.raises(InputError, match="name one with --profile"):
        neuro_rc.reproduce("delay-logistic", beat_folder, config={"transfer.refine": True})


def test_neurobench_counts_are_those_of_the_spikes(plain):
    network, trials = plain.model.network("dynapse1"), plain.model.examples.sequences[:4]
    spikes = np.vstack(network.on(Chip(0)).run(trials, spikes=True).spikes)[:, 1].astype(int)
    fired = np.r_[network.input_spike_counts(trials).sum(axis=0), np.bincount(spikes, minlength=24)]
    energy, links = neuro_rc.estimate_energy(network, trials, Chip(0)), np.nonzero(network.weights)
    assert energy.synaptic_operations == pytest.approx(fired[links[2]].sum() / 4)
    assert energy.activation_sparsity == pytest.approx(1 - len(spikes) / (4 * 24 * 500))
    assert energy.connection_sparsity == pytest.approx(1 - len(links[0]) / (24 * 2 * len(fired)))
    assert energy.footprint_bytes == 24 * 2 * len(fired) + 24 * 24
    assert energy.times(2).activation_sparsity == energy.activation_sparsity
    assert "on dynapse1. That leaves out static power" in plain.page()
