"""Every format is proved by running it."""

import json
import re
import subprocess
import sys
from collections import Counter
from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import neuro_rc
from neuro_rc import Chip, Dataset, InputError, NeuroRCWarning, run_study

SPIKING = ["dynapse1", "dynapse1-dpi", "brainscales2", "xylo", "loihi"]
# Runs a script as if neuro-rc were not installed.
ALONE = (
    "import runpy, sys; sys.modules.update(dict.fromkeys(['neuro_rc', 'transfer', 'hw_profiles']));"
    "sys.argv = sys.argv[1:]; runpy.run_path(sys.argv[0], run_name='__main__')"
)


@pytest.fixture(scope="module")
def data():
    """Synthetic tones of two pitches and unequal lengths."""
    rng, classes = np.random.default_rng(0), np.arange(150) % 2
    tones = [
        np.sin(np.arange(rng.integers(14, 21))[:, None] * (0.4 + 0.5 * k) + rng.uniform(0, 1, 2))
        for k in classes
    ]
    return Dataset.of(tones, np.array(["low", "*/ <high>"])[classes], dt=0.02)


@pytest.fixture(scope="module")
def config():
    return neuro_rc.Config().replace({"esn.units": 32, "transfer.time_dilation": 1.0})


@pytest.fixture(scope="module")
def model(data, config):
    return run_study(data, [*SPIKING, "mackey-glass"], chips=1, config=config).model


def simulated(folder, script, python=sys.executable):
    subprocess.run([python, "-c", ALONE, folder / script], check=True, cwd=folder)
    expected = np.load(folder / "vectors.npz")["spikes"]
    assert expected.sum() > 500
    return np.load(folder / "simulated.npz")["spikes"], expected


@pytest.mark.parametrize(("on", "chip"), [("dynapse1", 0), ("dynapse1-dpi", None), ("xylo", None)])
@pytest.mark.slow
def test_the_brian2_script_gives_our_spikes(on, chip, model, tmp_path):
    model.export(tmp_path, on, "brian2", chip)
    np.testing.assert_array_equal(*simulated(tmp_path, "run_brian2.py"))


def test_xylosim_is_bit_exact(model, tmp_path, needs):
    needs("xylosim")
    model.export(tmp_path, "xylo", "xylo")
    np.testing.assert_array_equal(*simulated(tmp_path, "run_xylosim.py"))
    counts = np.load(tmp_path / "simulated.npz")["output_spikes"].sum(axis=1)
    assert counts.argmax(axis=1).tolist() == np.load(tmp_path / "vectors.npz")["classes"].tolist()
    spec = json.loads((tmp_path / "specification.json").read_text())
    each = dict.fromkeys(["dash_mem", "dash_syn", "dash_syn_2", "threshold", "bias_hidden"], (32,))
    each |= dict.fromkeys(["dash_mem_out", "dash_syn_out", "threshold_out", "bias_out"], (2,))
    each |= {f"weight_shift_{to}": () for to in ("in", "rec", "out")}
    each |= {"weights_in": (8, 32, 2), "weights_rec": (32, 32, 2), "weights_out": (32, 2)}
    assert {name: np.shape(value) for name, value in spec.items()} == each
    assert np.abs(spec["weights_out"]).max() <= 127


def test_lava_is_bit_exact(model, tmp_path, python_with):
    model.export(tmp_path, "loihi", "lava")
    np.testing.assert_array_equal(*simulated(tmp_path, "run_lava.py", python_with("LAVA")))


def test_pynn_gives_our_counts(small_study, tmp_path, needs):
    needs("pyNN")
    model = small_study.model
    with pytest.warns(NeuroRCWarning, match="fast synapses"):
        model.export(tmp_path, "dynapse1", "pynn", 0)
    theirs, ours = (spikes.sum(axis=1).ravel() for spikes in simulated(tmp_path, "run_pynn.py"))
    assert np.corrcoef(theirs, ours)[0, 1] >= 0.99


def test_nirs_readers_give_what_its_readme_says(model, tmp_path, needs, python_with):
    needs("nir")
    with pytest.warns(NeuroRCWarning, match=r"refractory period.*macro F1 goes from.*--target nir"):
        model.export(tmp_path, "dynapse1", "nir", 0)
    for script in ("run_norse.py", "run_snntorch.py"):
        theirs, ours = simulated(tmp_path, script, python_with("NORSE"))
        assert (theirs == ours).all(axis=(1, 2)).sum() >= 5  # of 6; they have single precision
        assert np.abs(theirs.sum(axis=1) - ours.sum(axis=1)).max() <= 2
    # Rockpool subtracts at a spike. With that one change, our graph gives its spikes.
    theirs, ours = simulated(tmp_path, "run_rockpool.py", python_with("NORSE"))
    graph, vectors = (
        neuro_rc.load_teacher(tmp_path / "network.nir"),
        np.load(tmp_path / "vectors.npz"),
    )
    (current, v, fired), wanted = np.zeros((3, 6, 32)), []
    for lines in vectors["arriving_spikes"].swapaxes(0, 1):
        arriving = lines @ graph.input_weights.T + fired @ graph.weights.T + graph.bias
        current = current + (arriving - current) * graph.dt / graph.tau_synapse
        v = v + (current - v) * graph.dt / graph.tau_mem
        wanted.append(fired := np.maximum(v, 0) // 1)
        v = v - fired
    counts = (np.stack(wanted, axis=1) * vectors["valid"]).sum(axis=1)
    np.testing.assert_allclose(theirs.sum(axis=1), counts, atol=2)
    assert theirs.sum() > ours.sum()


def test_what_nir_cannot_hold_is_made_up_for(cohort, small_config, tmp_path, needs):
    needs("nir")
    untuned = small_config.replace({"transfer.tuning": False, "readout.kinds": ["frozen"]})
    model = run_study(cohort, "dynapse1", chips=0, config=untuned).model
    plain, refitted = (
        one.export(tmp_path, "dynapse1", "nir", data=cohort)
        for one in (replace(model, examples=None), model)
    )
    assert (plain.refitted, refitted.refitted) == (False, True)
    assert plain.cost.export.macro_f1 + 0.1 < refitted.cost.export.macro_f1
    assert refitted.cost.export.macro_f1 > refitted.cost.device.macro_f1 - 0.03
    vectors, readout = (
        np.load(tmp_path / "vectors.npz"),
        json.loads((tmp_path / "readout.json").read_text()),
    )
    np.testing.assert_allclose(
        vectors["features"] @ readout["weights"] + readout["intercept"], vectors["scores"]
    )


@pytest.mark.parametrize(
    ("on", "target"),
    [
        ("mackey-glass", "c"),
        ("loihi", "lava"),
        ("xylo", "xylo"),
        ("dynapse1", "dynapse"),
        ("brainscales2", "brian2"),
    ],
)
def test_the_readme_explains_every_file(on, target, model, tmp_path):
    manifest, text = model.export(tmp_path, on, target), (tmp_path / "README.md").read_text()
    assert [name for name in manifest.files if f"| `{name}` |" not in text] == []
    assert "this device's own" not in text
    assert '\n    0: "*/ <high>"' in text
    assert ("gamma * (offsets" if target == "c" else "gains[k] * u[channels[k]]") in text
    assert manifest.broken_rules == []


def test_bias_codes_give_back_the_cores_settings(model, tmp_path):
    model.export(tmp_path, "dynapse1", "dynapse")
    network, amperes = model.network("dynapse1"), {}
    bases = [24e-6, 3.2e-6, 0.4e-6, 50e-9, 6.5e-9, 820e-12, 105e-12, 15e-12]
    for line in (tmp_path / "biases.txt").read_text().splitlines()[1:]:
        chip, core, name, coarse, fine, level = line.split("-")
        assert (chip, core, level, 0 <= int(fine) <= 255) == ("U00", "C00", "true", True)
        amperes[name] = bases[int(coarse)] * int(fine) / 255
    taus = {"IF_TAU1_N": 0.02, "NPDPIE_TAU_F_P": 0.0035, "NPDPII_TAU_S_P": network.tau_slow[0]}
    for name, tau in taus.items():
        assert 2e-12 * 0.025 / (0.705 * amperes[name]) == pytest.approx(tau, rel=0.05)
    in_thresholds = 4 * amperes["PS_WEIGHT_EXC_S_N"] * 10e-6 / amperes["IF_DC_P"] * network.dc[0]
    assert in_thresholds == pytest.approx(network.strengths[0, 2], rel=0.03)
    vectors, rates = np.load(tmp_path / "vectors.npz"), pd.read_csv(tmp_path / "target_rates.csv")
    period = 0.005 - 0.001 + 0.001 * np.ceil(20 * np.log(network.dc[0] / (network.dc[0] - 1)))
    assert rates.mean_hz[0] == pytest.approx(1 / period, rel=0.03)
    assert rates.mean_hz[1] == pytest.approx(
        vectors["states"][0, : vectors["lengths"][0]].mean(), abs=0.1
    )
    events, raster = pd.read_csv(tmp_path / "input_events.csv"), 0 * vectors["input_spikes"]
    raster[events.trial, events.time_us // 1000, events.line] = 1
    np.testing.assert_array_equal(raster, vectors["input_spikes"])


def test_a_restricted_transfer_loses_nothing_and_comes_back(data, config, tmp_path, needs):
    needs("nir")
    model = run_study(data, "dynapse1", chips=0, config=config, target="nir").model
    manifest = model.export(tmp_path, "dynapse1", "nir")
    assert (manifest["not_held"], manifest["cost"]["agreement"] > 0.97) == ([], True)
    vectors, imported = (
        np.load(tmp_path / "vectors.npz"),
        neuro_rc.load_teacher(tmp_path / "network.nir"),
    )
    spikes = imported.trace(vectors["arriving_spikes"]) * manifest["dt"]
    np.testing.assert_allclose(spikes * vectors["valid"], vectors["spikes"])


@pytest.mark.parametrize("on", [*SPIKING, "mackey-glass", "delta"])
def test_the_c_file_reproduces_its_vectors(on, model, data, config, tmp_path, needs):
    needs(program="gcc")
    if on == "delta":
        on, config = "dynapse1", config.replace({"transfer.encoding": "delta"})
        model = run_study(data, on, chips=1, config=config).model
    model.export(tmp_path, on, "c", 0)
    source = tmp_path / "network.c"

    def bench():
        subprocess.run(
            ["gcc", "-Wall", "-Werror", "-std=c99", source, "-lm", "-o", tmp_path / "bench"],
            check=True,
        )
        return subprocess.run([tmp_path / "bench"], capture_output=True, text=True)

    assert "PASS: 6 of 6" in bench().stdout
    source.write_text(
        source.read_text().replace(
            "const double test_inputs[] = {", "const double test_inputs[] = {9,"
        )
    )
    assert bench().returncode == 1


@pytest.mark.parametrize("on", ["dynapse1", "mackey-glass"])
def test_graphml_holds_every_weight_and_parameter(on, model, tmp_path):
    model.export(tmp_path, on, "graphml", 0)
    graph, ours = (
        nx.read_graphml(tmp_path / "network.graphml", force_multigraph=True),
        model.to_networkx(on, 0),
    )
    for name, values in ours.nodes(data=True):
        assert graph.nodes[name] == {**values, **({"noise": 0} if "noise" in values else {})}
    assert Counter(kind for _, kind in graph.nodes(data="kind")).keys() == {
        "input",
        "neuron",
        "output",
    }
    assert Counter(graph.edges(data="weight")) == Counter(ours.edges(data="weight"))
    network, readout = model.network(on), model.readout(on, 0).weights
    names = [name for name, kind in graph.nodes(data="kind") if kind != "output"]
    matrix = nx.to_numpy_array(graph, names).T[-32:]
    if on == "dynapse1":
        np.testing.assert_array_equal(matrix, network.weights.sum(axis=1))
        assert graph.nodes["neuron5"]["tau_mem"] == network.on(Chip(0)).circuits["tau_mem"][5]
    else:
        np.testing.assert_array_equal(matrix[:, :2], network.mask)
        np.testing.assert_allclose(matrix[:, 2:].sum(axis=1), network.tap_gains.sum(axis=0))
    assert [edge["weight"] for edge in graph["neuron3"]["output1"].values()] == readout[
        3::32, 1
    ].tolist()


@pytest.mark.slow
def test_dynapse_tables_of_a_board_give_back_the_network(data, config, tmp_path):
    config = config.replace(
        {"transfer.neurons_per_unit": 34, "readout.bins": 1, "readout.alpha": 1.0}
    ).replace({"transfer.tuning": False})
    model = run_study(data, "dynapse1", chips=0, config=config).model
    manifest, network = model.export(tmp_path, "dynapse1", "dynapse"), model.network("dynapse1")
    assert manifest["resources"][0] == {
        "resource": "chips",
        "per": "network",
        "used": 2,
        "limit": 4,
    }
    parsed, trials = neuro_rc.read_dynapse(tmp_path), model.examples.sequences[:2]
    np.testing.assert_array_equal(parsed.weights, network.weights)
    network = replace(network, profile=network.profile.replace({"noise.membrane": 0}))
    np.testing.assert_array_equal(
        parsed.on(Chip(0)).trace(trials), network.on(Chip(0)).trace(trials)
    )

    places = np.loadtxt(tmp_path / "placement.csv", int, delimiter=",", skiprows=1)
    np.testing.assert_array_equal(4 * places[:, 1] + places[:, 2], network.cores)
    lines = np.loadtxt(tmp_path / "inputs.csv", int, delimiter=",", skiprows=1)
    number = {
        "U{:02d}C{:02d}N{:03d}".format(*row): n
        for n, row in enumerate([*lines[:, 1:], *places[:, 1:4]])
    }
    weights = np.zeros_like(network.weights)
    for line in (tmp_path / "netlist.txt").read_text().replace("->", "-").split():
        source, kind, count, target = line.split("-")
        weights[number[target] - len(lines), int(kind in "02"), number[source]] = int(count) * (
            1 if kind in "23" else -1
        )
    np.testing.assert_array_equal(weights, network.weights)
    assert not re.search(r"C00N000->|U0[02].*U0[13]", (tmp_path / "netlist.txt").read_text())


def test_an_export_holds_all_that_turns_its_states_into_classes(cli, model_file, tmp_path):
    assert (
        cli("export", model_file, "--on", "mackey-glass", "--format", "c", "--out", tmp_path).status
        == 0
    )
    manifest, readout = (
        json.loads((tmp_path / f"{name}.json").read_text()) for name in ("manifest", "readout")
    )
    assert sorted(manifest["files"]) == sorted(path.name for path in tmp_path.iterdir())
    assert {"encoder.json", "mask.csv", "timing.csv", "output_converter.csv"} <= set(
        manifest["files"]
    )
    vectors = np.load(tmp_path / "vectors.npz")
    features = vectors["states"].reshape(6, 2, 32, -1).mean(axis=2).reshape(6, -1)
    assert (features @ readout["weights"] + readout["intercept"]).argmax(1).tolist() == vectors[
        "classes"
    ].tolist()


@pytest.mark.parametrize(
    ("on", "target", "message"),
    [
        ("mackey-glass", "nir", "graphml or c"),
        ("dynapse1", "xylo", "no Xylo"),
        ("xylo", "dynapse", "DYNAP-SE1"),
        ("xylo", "lava", "no Loihi"),
        ("esn", "c", "name a device"),
    ],
)
def test_a_wrong_target_is_refused(on, target, message, model, tmp_path):
    with pytest.raises(InputError, match=message):
        model.export(tmp_path, on, target)
    with pytest.raises(InputError, match="give --data"):
        replace(model, examples=None).export(tmp_path, "xylo", "c")
    assert not list(tmp_path.iterdir())
