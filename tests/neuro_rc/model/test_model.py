import json
import re
import zipfile
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import neuro_rc
from hw_profiles import InputError
from neuro_rc import NeuroRCWarning, Sequences, load_model, predict_file, run_study
from neuro_rc.core.archive import read_archive, write_archive

SMALL = {"esn.units": 12}


@pytest.mark.parametrize(
    "names",
    [
        [0, 1],
        [0.0, 1.0],
        [False, True],
        [0.5, 2.0],
        ["low", "high"],
        [b"a", b"b"],
        np.array([3, "x"], object),
    ],
    ids=str,
)
def test_score_takes_labels_of_any_type(names, tones):
    trials, labels = tones[0], np.array(names)[tones[1]]
    study = run_study((trials[:60], labels[:60]), [], test=(trials[60:], labels[60:]), config=SMALL)
    model, wanted = study.model, study.results[1]
    for form in (np.asarray, list, pd.Series, pd.Categorical):
        assert model.score(trials[60:], form(labels[60:].tolist())) == wanted.accuracy > 0.8
    assert model.score(trials[61::2], labels[61::2]) in [c.se for c in wanted.classes.values()]


def test_labels_that_name_no_class_are_refused(small_study, cohort):
    with pytest.raises(InputError, match="no label, such as '0', is one of the model's classes: N"):
        small_study.model.score(cohort.sequences[:3], [0, 1, 2])


def test_another_sampling_interval_is_refused(small_study, cohort):
    model, values = small_study.model, cohort.sequences.values[:4]
    for dt in (0.8, 8e-5, 0.016):
        with pytest.raises(InputError, match=rf"sampled every {dt:g} s.*every 0\.008 s"):
            model.predict(Sequences.of(values, dt))
    with pytest.warns(NeuroRCWarning, match="by default they count as"):
        assert np.array_equal(model.scores(Sequences.of(values)), model.scores(values))


def test_a_recording_is_brought_to_the_models_rate(tones, tmp_path):
    model = run_study(tones, [], config={**SMALL, "data.fs": 50}).model
    for name, pitch in (("0", 0.3), ("1", 0.9)):
        time = np.arange(160) / 500
        table = pd.DataFrame({"time": time, "x": np.sin(50 * pitch * time + 0.5)})
        table.to_csv(tmp_path / "fast.csv", index=False)
        assert predict_file(model, tmp_path / "fast.csv")["label"].tolist() == [name]


@pytest.fixture(scope="module")
def own_split(cohort):
    """Its split is not the one that its seed gives."""
    tested = np.isin(cohort.groups, np.unique(cohort.split().train.groups)[:2])
    return run_study(cohort[~tested], "mackey-glass", test=cohort[tested], chips=0, config=SMALL)


def test_an_export_is_measured_on_the_models_own_test_set(own_split, cohort, tmp_path):
    own_split.model.save(tmp_path / "m.nrc")
    cost = load_model(tmp_path / "m.nrc").export(tmp_path, "mackey-glass", "c", data=cohort).cost
    assert cost.device.confusion == own_split.results[2].confusion
    assert b"synthetic0" not in zipfile.ZipFile(tmp_path / "m.nrc").read("model.json")


def test_an_export_is_never_measured_on_training_patients(own_split, cohort, tmp_path):
    other_beats = neuro_rc.synthetic_cohort(patients=11, beats=50)
    with pytest.warns(NeuroRCWarning, match="350 of 550 trials are left out"):
        assert (
            own_split.model.export(tmp_path, "mackey-glass", "c", data=other_beats).cost.trials
            == 200
        )
    with pytest.raises(InputError, match="trained on all of these"):
        own_split.model.export(tmp_path, "mackey-glass", "c", data=cohort.split().test)


def test_without_patients_training_trials_are_told_by_their_content(tones, cli, tmp_path):
    study = run_study(tones, "mackey-glass", chips=0, config={**SMALL, "data.test_folds": 2})
    study.save(tmp_path)
    np.savez(tmp_path / "shuffled.npz", X=tones[0][::-1].astype("f4"), y=tones[1][::-1])
    command = ("export", tmp_path / "model.nrc", "--on", "mackey-glass", "--format", "c")
    assert cli(*command, "--data", tmp_path / "shuffled.npz", "--out", tmp_path / "c").status == 0
    cost = json.loads((tmp_path / "c/manifest.json").read_text())["cost"]
    assert cost["device"]["confusion"] == study.results[2].confusion


def test_a_model_that_never_knew_its_split_says_so(own_split, cohort, tmp_path):
    with (
        pytest.warns(NeuroRCWarning, match="didn't record its split"),
        pytest.raises(InputError, match="trained on all"),
    ):
        replace(own_split.model, split=None).export(tmp_path, "mackey-glass", "c", data=cohort)


def test_an_export_replaces_the_former_one_and_nothing_else(small_study, tmp_path):
    folder, outside = tmp_path / "out", tmp_path / "outside.txt"
    small_study.model.export(folder, "dynapse1", "dynapse", 0)
    for path in (folder / "mine.txt", outside):
        path.write_text("kept")
    manifest = folder / "manifest.json"
    manifest.write_text(manifest.read_text().replace('"files": [', '"files": ["../outside.txt",'))
    files = small_study.model.export(folder, "mackey-glass", "graphml").files
    assert {path.name for path in folder.iterdir()} == {*files, "mine.txt"}
    assert outside.exists()


def test_a_migrated_model_is_saved_without_loss_or_class_names(fixtures, write_record, tmp_path):
    record, stored = (
        write_record(tmp_path, "p3"),
        json.loads((fixtures / "model-1-scores.json").read_text()),
    )
    for path in fixtures.glob("m*-1*.nrc"):
        load_model(path).save(tmp_path / "new.nrc")
        old, new = load_model(path), load_model(tmp_path / "new.nrc")
        for on in old.pipelines:
            if old.task == "sequences":
                assert np.array_equal(*(m.scores(stored["inputs"], on) for m in (old, new)))
            else:
                assert predict_file(old, record, on).equals(predict_file(new, record, on))
        kinds = re.findall(
            r'"(?:kind|part)": "(.*?)"',
            zipfile.ZipFile(tmp_path / "new.nrc").read("model.json").decode(),
        )
        assert all(map(str.islower, kinds))


def test_a_model_of_format_2_gives_its_scores(fixtures):
    model = load_model(fixtures / "model-2.nrc")
    stored = json.loads((fixtures / "model-2-scores.json").read_text())
    for on, scores in stored["scores"].items():
        found = model.scores(np.array(stored["inputs"]), on, None if on == "esn" else 0)
        np.testing.assert_allclose(found, scores, atol=0.05)
    assert len(model.split.test_trials) == 20


def places(node):
    """Every container and key in a tree, short of the profiles, which have their own tests."""
    for key in node if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list) and key != "profile":
            yield from places(node[key])


@pytest.mark.parametrize("damage", [None, 2.5, "x", [], {"error": "x"}])
def test_damaged_facts_of_a_fit_are_refused(fixtures, tmp_path, damage):
    tree = read_archive(fixtures / "model-2.nrc")
    for node in [node for node, key in places(tree) if key == "fit"]:
        intact, node["fit"] = node["fit"], damage
        write_archive(tmp_path / "m.nrc", tree)
        with pytest.raises(InputError, match=r"m\.nrc.*fit: expected numbers by name"):
            load_model(tmp_path / "m.nrc")
        node["fit"] = intact
    assert intact


@settings(max_examples=150)
@given(st.data())
def test_a_damaged_model_is_refused_or_still_works(fixtures, tmp_path, data):
    tree = read_archive(fixtures / "model-2.nrc")
    node, key = data.draw(st.sampled_from([*places(tree)]))
    node[key] = data.draw(st.sampled_from([None, -1, 2.5, "x", [], {}, np.zeros(3)]))
    write_archive(tmp_path / "m.nrc", tree)
    with suppress(InputError):
        model = load_model(tmp_path / "m.nrc")
        for on in model.pipelines:
            assert model.scores(np.ones((1, 4)), on).shape == (1, 2)


KINDS = ["last-state", "values-a-step", "class-a-step", "raw-ecg", "sounds", "events", "method"]


def trials_for(model):
    return np.random.default_rng(0).integers(0, 2, (3, 20, len(model.scaler.mean))).astype(float)


@pytest.mark.filterwarnings("ignore::neuro_rc.NeuroRCWarning")
@pytest.mark.parametrize("name", KINDS)
def test_replacing_one_field_keeps_all_else(name, fixtures):
    model = load_model(fixtures / f"release-0.2/{name}.nrc")
    names = ("task", "scaler", "reduction", "esn", "networks", "readouts", "seed", "channels")
    views = {key: getattr(model, key) for key in names}
    for changed in (replace(model, examples=None), replace(model, **views)):
        assert (type(changed), changed.front_end) == (type(model), model.front_end)
        for on in model.pipelines:
            before, after = (one.scores(trials_for(model), on) for one in (model, changed))
            assert np.array_equal(before, after)
    assert replace(model, examples=None).examples is None


def test_a_replaced_part_reaches_the_pipelines(small_study, cohort, tmp_path):
    model, trials = small_study.model, cohort.sequences[:5]
    reseeded = replace(model, seed=3)
    assert {p.seed for own in reseeded.pipelines.values() for p in own} == {3}
    assert (replace(reseeded, examples=None).seed, replace(reseeded, seed=0).seed) == (3, 0)
    fewer = replace(model, networks={"dynapse1": model.network("dynapse1")})
    fewer.save(tmp_path / "m.nrc")
    assert [*load_model(tmp_path / "m.nrc").pipelines] == ["esn", "dynapse1"]
    own = model.readout("esn")
    flipped = replace(own, weights=-own.weights, intercept=-own.intercept)
    turned = replace(model, readouts=model.readouts | {("esn", None, "refit"): flipped})
    np.testing.assert_allclose(turned.scores(trials), -model.scores(trials))
    with pytest.raises(InputError, match="no network for 'mackey-glass'"):
        replace(fewer, readouts=model.readouts)


@pytest.mark.parametrize("name", ["values-a-step", "raw-ecg"])
def test_the_first_releases_constructor_makes_the_same_model(name, fixtures):
    m = load_model(fixtures / f"release-0.2/{name}.nrc")
    parts = m.task, m.classes, m.dt, m.scaler, m.reduction, m.esn, m.networks, m.readouts
    built = neuro_rc.Model(*parts, m.seed, form=m.form)
    assert built.front_end == m.front_end
    assert np.array_equal(built.scores(trials_for(m)), m.scores(trials_for(m)))
    with pytest.raises(TypeError, match="needs networks, readouts"):
        neuro_rc.Model(*parts[:6])


def test_an_arrays_order_in_memory_does_not_reach_the_file(tmp_path):
    weights = np.arange(6.0).reshape(2, 3)
    for order in "CF":
        write_archive(tmp_path / order, {"weights": np.asarray(weights, order=order)})
    assert (tmp_path / "C").read_bytes() == (tmp_path / "F").read_bytes()
