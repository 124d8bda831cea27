"""Users' own devices through the commands: neurons, curves, the crossbar and a whole substrate."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import neuro_rc
from neuro_rc import InputError, NeuroRCWarning, load_profile
from neuro_rc.app.explore import Knobs, explore

ROOT = Path(__file__).parents[3]
SMALL = {"esn.units": 16}
ZS = np.linspace(0, 2, 50)
NODES = {
    "curve": {"node.curve": {"input": ZS.tolist(), "output": np.sin(2 * ZS).tolist()}},
    "formula": {"node.nonlinearity": "tanh(p * z) + sign(z) * z**2 / 9"},
}


@pytest.fixture(scope="module")
def study(tones):
    nodes = [
        load_profile("mackey-glass").replace({"name": name, **changes})
        for name, changes in NODES.items()
    ]
    loop = {"name": "wired", "loop": {"delay": 68.0, "gain": 0.5}, "converters.output_step": 1e-3}
    wired = load_profile("mackey-glass").replace(loop)
    return neuro_rc.run_study(
        tones,
        [ROOT / "docs/examples/izhikevich.toml", *nodes, wired, "rram", "node"],
        chips=1,
        config=SMALL,
    )


@pytest.mark.parametrize("on", ["izhikevich", *NODES, "wired", "rram", "node"])
def test_it_classifies_is_saved_explored_and_exported(on, study, tones, tmp_path, needs):
    needs(program="gcc")
    (row,) = (r for r in study.results if (r.substrate, r.chip, r.readout) == (on, 0, "refit"))
    assert row.accuracy > 0.9
    study.save(tmp_path)
    model = neuro_rc.load_model(tmp_path / "model.nrc")
    assert model.network(on).profile == study.model.network(on).profile
    np.testing.assert_array_equal(*(m.predict(tones[0], on, 0) for m in (model, study.model)))
    assert explore(model, on, Knobs.of(model.network(on).profile)).scores["refit"] > 0.85

    model.export(tmp_path / "graph", on, "graphml", 0)
    graph = nx.read_graphml(tmp_path / "graph/network.graphml")
    assert (
        sum(kind == "neuron" for _, kind in graph.nodes(data="kind"))
        == model.network(on).on().n_units
    )
    assert on == "node" or model.network(on).on().n_units == 16
    model.export(tmp_path / "c", on, "c", 0)
    subprocess.run(
        ["gcc", "-Wall", "-Werror", "-std=c99", "network.c", "-lm"], check=True, cwd=tmp_path / "c"
    )
    assert "PASS" in subprocess.check_output(tmp_path / "c/a.out", text=True)


def test_a_stored_model_of_own_devices_gives_its_scores(fixtures):
    model = neuro_rc.load_model(fixtures / "model-2-own-devices.nrc")
    stored = json.loads((fixtures / "model-2-own-devices-scores.json").read_text())
    assert set(stored["scores"]) == {"izhikevich", *NODES, "rram"}
    for on, scores in stored["scores"].items():
        found = model.scores(np.array(stored["inputs"]), on, 0)
        np.testing.assert_allclose(found, scores, atol=0.05)


@pytest.mark.slow
def test_an_own_neuron_goes_to_brian2_and_not_to_nir(study, tmp_path):
    study.model.export(tmp_path, "izhikevich", "brian2", 0)
    subprocess.run([sys.executable, "run_brian2.py"], check=True, cwd=tmp_path)
    assert np.load(tmp_path / "simulated.npz")["spikes"].any()
    with pytest.raises(InputError, match="nir can't hold the equations"):
        study.model.export(tmp_path / "nir", "izhikevich", "nir")


@pytest.mark.slow
def test_a_parameter_and_a_tail_are_swept(tones):
    vary = {"neuron.parameters.d": [8.0, 2.0], "mismatch.outliers.a": [0.1]}
    sweep = neuro_rc.run_sweep(
        tones, ROOT / "docs/examples/izhikevich.toml", vary, chips=1, config=SMALL
    )
    assert sweep.to_frame("energy").groupby("neuron.parameters.d").spikes.mean().nunique() == 2
    with pytest.raises(InputError, match="outliers: unknown key 'z'"):
        neuro_rc.run_sweep(tones, "dynapse1", {"mismatch.outliers.z": [0.1]})


@pytest.mark.slow
def test_a_crossbars_loss_is_split_by_cause(tones):
    causes = neuro_rc.run_sweep(tones, "rram", causes=True, chips=1, config=SMALL).to_frame(
        "causes"
    )
    assert {"converter bits", "cells.levels", "mismatch.programmed", "noise.read"} <= {
        *causes.cause
    }


@pytest.mark.slow
def test_an_installed_package_adds_a_substrate(tones, tmp_path):
    """The manual's example, as a distribution with an entry point."""
    shutil.copy(ROOT / "docs/examples/rounding_chip.py", tmp_path)
    (record := tmp_path / "rounding_chip-1.0.dist-info").mkdir()
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: rounding-chip\nVersion: 1.0\n")
    (record / "entry_points.txt").write_text("[neuro_rc.substrates]\nrounding = rounding_chip\n")
    (tmp_path / "mine.toml").write_text('kind = "rounding"\nbits = 8\nspread = 0.01')
    np.savez(tmp_path / "tones.npz", X=tones[0], y=tones[1])

    def command(*words):
        paths = {"PYTHONPATH": os.pathsep.join(map(str, (tmp_path, ROOT)))}
        return subprocess.run(
            [sys.executable, "-m", "neuro_rc", *words],
            cwd=tmp_path,
            env=os.environ | paths,
            capture_output=True,
            text=True,
        )

    run = ("run", "tones.npz", "--profile", "mine.toml", "--chips", "1", "--out", "out")
    done = command(*run, "--set", "esn.units=16", "--controls")
    assert done.returncode == 0, done.stderr
    rows = json.loads((tmp_path / "out/report.json").read_text())["results"]
    assert min(row["accuracy"] for row in rows if row["substrate"] == "mine") > 0.9
    refused = command("export", "out/model.nrc", "--on", "mine", "--format", "c", "--out", "c")
    assert (refused.returncode, "registered without `c_source`" in refused.stderr) == (2, True)
    refused = command(*run, "--refine")
    assert (refused.returncode, "registered without `student`" in refused.stderr) == (2, True)
    with pytest.raises(InputError, match="found 'rounding'"):
        neuro_rc.load_model(tmp_path / "out/model.nrc")


def rate_curves(path, noise, neurons=200):
    """Synthetic, from the closed form, in picoamperes. Gives each neuron's true values."""
    rng, currents = np.random.default_rng(0), np.linspace(0, 800, 25)
    truth = np.array([0.015, 0.003, 90]) * rng.lognormal(0, [0.12, 0.08, 0.05], (neurons, 3))
    rows = [
        (
            i,
            n,
            (1 + noise * rng.normal()) / (pause - tau * np.log(1 - onset / i)) if i > onset else 0,
        )
        for n, (tau, pause, onset) in enumerate(truth)
        for i in currents
    ]
    pd.DataFrame(rows, columns=["Current (pA)", "Neuron", "Rate (Hz)"]).to_csv(path, index=False)
    return truth * [1, 1, 1e-12]


@pytest.mark.parametrize(("noise", "tolerance"), [(0.0, 0.005), (0.02, 0.06)])
def test_a_fit_recovers_known_parameters(noise, tolerance, cli, tmp_path):
    truth = rate_curves(tmp_path / "fi.csv", noise)
    done = cli("fit", tmp_path / "fi.csv", "--out", tmp_path)
    assert done.status == 0, done.err
    profile, means = load_profile(tmp_path / "fitted.toml"), truth.mean(axis=0)
    found = (
        profile.neuron.tau_mem,
        profile.neuron.refractory,
        pd.read_csv(tmp_path / "neurons.csv").threshold.mean(),
    )
    assert found == pytest.approx(means, rel=max(noise, 1e-3), abs=0)
    spreads = [profile.mismatch.of(name) for name in ("tau_mem", "refractory", "threshold")]
    assert spreads == pytest.approx(truth.std(axis=0) / means, rel=tolerance)
    assert (tmp_path / "fitted.png").stat().st_size > 10_000


def test_curves_that_dont_suit_a_fit_are_explained(tmp_path):
    rate_curves(file := tmp_path / "fi.csv", 0.0, neurons=4)
    table = pd.read_csv(file)
    table.assign(
        **{"Rate (Hz)": table["Rate (Hz)"] * (table.Neuron > 0) * (1 + table.index % 2)}
    ).to_csv(file, index=False)
    with (
        pytest.warns(NeuroRCWarning, match="the fit is off by"),
        pytest.warns(NeuroRCWarning, match="1 of 4 neurons are left out"),
    ):
        neuro_rc.fit_profile(file)
    table.drop(columns="Neuron").to_csv(file, index=False)
    with pytest.raises(InputError, match="missing: neuron"):
        neuro_rc.fit_profile(file)


def write_curves(path, truth, currents, noise=0.0):
    """Synthetic, from the closed form. A row of `truth` is tau, pause, threshold and offset."""
    rng = np.random.default_rng(0)
    rows = [
        (i, n, (1 + noise * rng.normal()) / (pause - tau * np.log(1 - onset / (i + offset))))
        if i + offset > onset
        else (i, n, 0)
        for n, (tau, pause, onset, offset) in enumerate(truth)
        for i in currents
    ]
    pd.DataFrame(rows, columns=["current", "neuron", "rate"]).to_csv(path, index=False)
    return path


@pytest.mark.parametrize("offset", [60, 150])
def test_an_offset_current_is_found(offset, tmp_path):
    """With the larger one, the neurons fire at no current at all."""
    spreads = np.random.default_rng(1).lognormal(0, [0.12, 0.08, 0.05, 0.05], (30, 4))
    truth = np.array([0.015, 0.003, 90, offset]) * spreads
    file = write_curves(tmp_path / "fi.csv", truth, np.linspace(-100, 500, 61))
    found = neuro_rc.fit_profile(file)
    np.testing.assert_allclose(found.neurons.drop(columns="neuron"), truth, rtol=0.01)
    assert found.profile.mismatch.dc == pytest.approx(truth[:, 3].std() / 90, rel=0.05)


def test_one_neuron_is_enough_for_the_nominal_values(cli, tmp_path):
    file = write_curves(tmp_path / "fi.csv", [[0.015, 0.003, 90, 0]], np.linspace(0, 800, 25))
    pd.read_csv(file).drop(columns="neuron").to_csv(file, index=False)
    done = cli("fit", file, "--out", tmp_path)
    assert (done.status, done.out.count("not determined")) == (0, 3)
    assert "spreads take 3 neurons" in done.err
    profile = load_profile(tmp_path / "fitted.toml")
    assert (profile.neuron.tau_mem, profile.neuron.refractory) == (0.015, 0.003)
    assert profile.mismatch == load_profile("dynapse1").mismatch


def test_a_time_constant_that_the_curves_leave_open_is_said_to_be(cli, tmp_path):
    """Far above the threshold a curve shows only the time constant times the threshold."""
    truth = np.array([0.05, 0.003, 5, 5]) * np.random.default_rng(1).lognormal(0, 0.1, (12, 4))
    file = write_curves(tmp_path / "fi.csv", truth, np.linspace(60, 400, 12), noise=0.02)
    done = cli("fit", file, "--out", tmp_path)
    assert "the time constant is not determined" in done.err
    assert re.search(r"tau_mem +not determined +not determined", done.out)
    profile, neurons = load_profile(tmp_path / "fitted.toml"), pd.read_csv(tmp_path / "neurons.csv")
    assert profile.neuron.tau_mem == load_profile("dynapse1").neuron.tau_mem
    charges = neurons.tau_mem * neurons.threshold
    assert charges.mean() == pytest.approx(np.mean(truth[:, 0] * truth[:, 2]), rel=0.1)
