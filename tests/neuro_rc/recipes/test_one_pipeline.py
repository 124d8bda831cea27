"""A published method gets what `run` has: controls, sweeps, `predict`, exports and the page."""

import json
import subprocess

import numpy as np
import pytest
from sklearn.linear_model import RidgeClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import neuro_rc
from hw_profiles import Chip, InputError
from neuro_rc.app.explore import Knobs, explore
from neuro_rc.recipes.catalogue import METHODS

pytestmark = [pytest.mark.usefixtures("small_reservoirs"), pytest.mark.filterwarnings("ignore")]


@pytest.fixture
def data(method, beat_folder, figshare_folder, write_record, tmp_path):
    if method == "multifractal":
        for number in range(10):
            write_record(tmp_path, f"r{number}", number, beats=4).with_suffix(".atr").unlink()
        (tmp_path / "labels.csv").write_text(
            "record,label\n" + "".join(f"r{n},{n % 2}\n" for n in range(10))
        )
        return tmp_path
    if method == "patient-specific":
        return write_record(tmp_path, "p3", 3, beats=120).parent
    return figshare_folder if method == "twelve-lead" else beat_folder


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.slow
def test_a_method_is_swept_saved_and_exported(method, data, needs, tmp_path_factory, monkeypatch):
    monkeypatch.setattr("neuro_rc.evaluation.readouts._FEWEST_VIRTUAL_CHIPS", 2)
    out, on, variant = tmp_path_factory.mktemp("out"), "mackey-glass", METHODS[method].on_hardware
    result = neuro_rc.reproduce(method, data, on, chips=1, variants=[variant])
    sweep = neuro_rc.run_sweep(data, on, chips=1, method=method)
    ours, swept = (
        [r.confusion for r in one.results if r.substrate == on] for one in (result, sweep)
    )
    assert (len(ours), swept) == (8, ours)

    result.save(out)
    model = neuro_rc.load_model(out / "model.nrc")
    assert model.examples.sequences.dt == model.dt
    cross_validated = method == "twelve-lead"
    manifest = model.export(out / "c", on, "c", 0, data=None if cross_validated else data)
    assert manifest.holds_readout == (method in ("delay-logistic", "twelve-lead"))
    if not cross_validated:
        assert manifest.cost.device.confusion == ours[-1]
    needs(program="gcc")
    subprocess.run(
        ["gcc", "-Wall", "-Werror", out / "c/network.c", "-lm", "-o", out / "bench"], check=True
    )
    assert "PASS" in subprocess.check_output([out / "bench"], text=True)


@pytest.fixture
def ring(beat_folder):
    options = {"chips": 1, "variants": ["single"], "config": {"transfer.time_dilation": 0.1}}
    return neuro_rc.reproduce("ring-esn", beat_folder, "dynapse1", controls=True, **options)


def test_a_method_gets_controls_the_page_and_exports_of_its_reservoir(ring, needs, tmp_path):
    controls = [(r.substrate, r.readout, r.figures.keys()) for r in ring.results if r.control]
    assert controls == [
        (f"dynapse1/{kind}", readout, ring.results[0].figures.keys())
        for kind in ("random", "no_recurrence")
        for readout in ("robust", "refit")
    ]
    assert "dynapse1/no_recurrence" in ring.details()
    assert "its control with no recurrence" in repr(ring)
    model, network = ring.model, ring.model.network("dynapse1")
    assert network.step_duration == pytest.approx(0.01)
    examples, (software,) = model.examples, model.members
    states, hits = software.read(examples.sequences, model.esn), 0
    for held in (examples.folds == fold for fold in set(examples.folds)):
        ridge = make_pipeline(StandardScaler(), RidgeClassifier(0.3 * sum(~held)))
        ridge.fit(states[~held], examples.classes[~held])
        hits += sum(ridge.predict(states[held]) == examples.classes[held])
    explored = explore(model, "dynapse1", Knobs.of(network.profile))
    assert explored.scores["ESN"] == pytest.approx(hits / len(states))
    model.export(tmp_path, "dynapse1", "dynapse")
    np.testing.assert_array_equal(neuro_rc.read_dynapse(tmp_path).weights, network.weights)
    host = json.loads((tmp_path / "readout.json").read_text())
    assert host["representation"] == {"kind": "streamed", "bins": 1, "steps": 1}
    assert host["readout"]["weights"] == model.readout("dynapse1").weights.tolist()
    assert {kind for _, kind in model.to_networkx("dynapse1").nodes(data="kind")} == {
        "input",
        "neuron",
    }
    needs("nir")
    model.export(tmp_path, "dynapse1", "nir")
    assert neuro_rc.load_teacher(tmp_path / "network.nir").n_units == network.n_neurons


@pytest.mark.parametrize("method", ["ring-esn", "delay-logistic"])
@pytest.mark.slow
def test_robust_means_the_same_as_in_run(method, beat_folder, monkeypatch):
    drawn, generator = set(), Chip.generator
    monkeypatch.setattr(
        Chip, "generator", lambda chip, why: drawn.add(chip) or generator(chip, why)
    )
    neuro_rc.reproduce(
        method, beat_folder, "mackey-glass", chips=0, variants=[METHODS[method].on_hardware]
    )
    assert sum(chip.virtual for chip in drawn) >= 128


def test_what_a_publication_fixes_is_not_silently_ignored(beat_folder):
    with pytest.raises(InputError, match=r"esn\.units changes nothing.*fixed by its publication"):
        neuro_rc.run_sweep(beat_folder, "dynapse1", {"units": [8]}, method="ring-esn")
    result = neuro_rc.reproduce(
        "ring-esn", beat_folder, variants=["single"], config={"esn.units": 8}
    )
    assert "esn.units has no effect on ring-esn" in result.report.warnings[0]
