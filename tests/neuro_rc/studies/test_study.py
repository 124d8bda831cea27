import json
import re
from dataclasses import replace

import numpy as np
import pytest

import neuro_rc
from hw_profiles import Chip
from neuro_rc import Dataset, InputError, NeuroRCWarning, Split, run_study
from neuro_rc.metrics.comparisons import compare_devices
from neuro_rc.metrics.rows import tallied, tally_of
from neuro_rc.metrics.scores import score
from neuro_rc.metrics.verdicts import judge_devices
from neuro_rc.report.verdict_words import control_sentences
from transfer.core.threads import thread_count


def rows_of(study, **wanted):
    return [row for row in study.results if wanted.items() <= row.items()]


def delayed_cue(trials=600):
    """Synthetic. The class is the sign of the fifth value from the end."""
    values = np.random.default_rng(0).uniform(-1, 1, (trials, 14))
    values[:, -5] = np.sign(values[:, -5])
    return Dataset.of(values, values[:, -5] > 0, dt=0.1)


def test_the_report_keeps_the_contract(small_study, tmp_path):
    small_study.save(tmp_path)
    names = "chips", "readouts", "inside-dynapse1", "inside-mackey-glass"
    figures = {f"report-{name}.svg" for name in names}
    assert {p.name for p in tmp_path.iterdir()} == {
        "report.json",
        "report.html",
        "model.nrc",
        *figures,
    }
    report = json.loads((tmp_path / "report.json").read_text())
    wanted = [("input", None, "refit"), ("esn", None, "refit")]
    shared = ("frozen", "robust", "inherited")
    for name in ("dynapse1", "mackey-glass"):
        wanted += [(name, None, kind) for kind in shared]
        wanted += [(name, k, kind) for k in (0, 1) for kind in (*shared, "calibrated", "refit")]
    assert [(r["substrate"], r["chip"], r["readout"]) for r in report["results"]] == wanted
    assert (report["format"], report["data"]["synthetic"]) == (1, True)
    assert not set(report["data"]["train"]["records"]) & set(report["data"]["test"]["records"])
    for row in report["results"]:
        confusion = np.array(row["confusion"])
        assert (row["n_test"], row["accuracy"]) == (360, pytest.approx(confusion.trace() / 360))
        assert [scores["support"] for scores in row["classes"].values()] == confusion.sum(
            1
        ).tolist()
        np.testing.assert_array_equal(
            sum(np.array(r["confusion"]) for r in row["records"].values()), confusion
        )


def test_the_report_is_enough_to_repeat_the_run(small_study, cohort, monkeypatch):
    """Here with another batch size and thread count, and one chip fewer."""
    report = json.loads(json.dumps(small_study.report))
    monkeypatch.setenv("NUMBA_NUM_THREADS", str(thread_count() % 2 + 1))
    config = neuro_rc.Config.parse({**report["config"], "batch_size": 77}, "report")
    again = run_study(cohort, list(report["profiles"]), chips=1, seed=report["seed"], config=config)
    assert again.results == [row for row in small_study.results if row["chip"] != 1]


def test_test_data_shapes_nothing(cohort, small_config):
    split = cohort.split()
    other = Dataset.of(
        3 * split.test.sequences.values[:50] + 1, split.test.labels[:50][::-1], dt=0.008
    )
    other.info.update(task="beats")
    models = [
        run_study(split.train, "dynapse1", test=t, chips=1, config=small_config).model
        for t in (split.test, other)
    ]
    for key, readout in models[0].readouts.items():
        np.testing.assert_array_equal(readout.weights, models[1].readouts[key].weights)


def test_the_model_gives_the_reports_scores(small_study, model_file, cohort):
    model, test = neuro_rc.load_model(model_file), cohort.split().test
    for row in small_study.results[1:]:
        predicted = model.predict(test.sequences, row["substrate"], row["chip"], row["readout"])
        assert np.mean(predicted == test.labels) == pytest.approx(row["accuracy"])


def test_a_chip_uses_its_refit_readout_or_else_the_robust_one(small_study):
    model = small_study.model
    assert model.readout("dynapse1", 1) is model.readouts["dynapse1", 1, "refit"]
    with pytest.warns(NeuroRCWarning, match="chip 9 of dynapse1, so the robust"):
        assert model.readout("dynapse1", 9) is model.readouts["dynapse1", None, "robust"]
    with pytest.raises(InputError, match="no calibrated readout for chip 9"):
        model.readout("dynapse1", 9, "calibrated")
    with pytest.raises(InputError, match="did you mean 'dynapse1'"):
        model.readout("dynapse")


def test_robust_and_calibrated_readouts_win_back_what_mismatch_costs(
    cohort, small_config, monkeypatch
):
    drawn, generator = set(), Chip.generator
    monkeypatch.setattr(
        Chip, "generator", lambda chip, why: drawn.add(chip) or generator(chip, why)
    )
    harsh = neuro_rc.load_profile("dynapse1").replace({"mismatch.scale": 2.5})
    # Tuning would itself win back part of it, even for the frozen readout.
    untuned = small_config.replace({"transfer.tuning": False})
    study = run_study(cohort, harsh, chips=4, config=untuned)
    mean = {
        kind: np.mean(
            [row["macro_f1"] for row in rows_of(study, readout=kind) if row["chip"] is not None]
        )
        for kind in ("frozen", "robust", "calibrated")
    }
    assert mean["frozen"] + 0.05 < mean["robust"] < mean["calibrated"]
    assert {chip.number for chip in drawn if not chip.virtual} == {0, 1, 2, 3}
    assert sum(chip.virtual for chip in drawn) >= 128


def test_drift_comes_after_training(cohort, small_config, small_study):
    warm = neuro_rc.load_profile("dynapse1").replace({"drift.temperature": 80.0})
    study = run_study(cohort, warm, chips=1, config=small_config)
    key = ("dynapse1", 0, "refit")
    np.testing.assert_array_equal(
        study.model.readouts[key].weights, small_study.model.readouts[key].weights
    )
    before, after = (
        rows_of(s, substrate="dynapse1", chip=0, readout="refit")[0] for s in (small_study, study)
    )
    assert after["macro_f1"] < before["macro_f1"] - 0.02


@pytest.mark.slow
def test_controls_show_that_a_memory_task_needs_the_recurrence():
    changes = {
        "esn": {
            "units": 64,
            "topology": "random",
            "leak": 0.6,
            "input_scaling": 0.3,
            "bias_scaling": 0.0,
        },
        # Tuning would lengthen the control's synapses until they hold the cue themselves.
        "transfer.tuning": False,
    }
    config = neuro_rc.Config().replace({**changes, "readout": {"bins": 0, "last": True}})
    study = run_study(delayed_cue(), chips=1, config=config, controls=True)
    accuracy = {
        row["substrate"]: row["accuracy"] for row in rows_of(study, chip=0, readout="refit")
    }
    for name in ("dynapse1", "mackey-glass"):
        assert accuracy[name] > accuracy[f"{name}/no_recurrence"] + 0.05
        for control in ("random", "no_recurrence"):
            rows = rows_of(study, substrate=f"{name}/{control}")
            assert [row.readout for row in rows] == ["robust", "refit"]
        for row in rows_of(study, substrate=f"{name}/random"):
            assert (len(set(row.draws)) > 1 or row.draws == [1] * 5, len(row.draws)) == (True, 5)
            assert row.accuracy == np.median(row.draws)
        facts = study.report.networks[name]
        assert abs(facts["unrelated_unit_fidelity"]) < 0.05 < 0.15 < facts["unit_fidelity"]
    assert "its control with random recurrence" in study.page()


@pytest.mark.parametrize(("missed", "named"), [(0.6, True), (0.02, False)])
def test_a_class_is_named_only_if_its_loss_stands_out(missed, named):
    rng, truth = np.random.default_rng(0), np.arange(600) % 3

    def row(substrate, chip, share):
        found = np.where((truth == 1) & (rng.random(600) < share), rng.choice([0, 2], 600), truth)
        scores = score(truth, np.eye(3)[np.where(rng.random(600) < 0.1, 0, found)], "NSV")
        marks = {"substrate": substrate, "chip": chip, "readout": "frozen"}
        return tallied(neuro_rc.Row.parse(marks | scores), tally_of(scores))

    chips = [row("mine", chip, missed) for chip in range(5)]
    esn = row("esn", None, 0)
    (verdict,) = judge_devices(esn, None, chips, ["mine"])
    text = " ".join(control_sentences(verdict, compare_devices(esn, chips, ["mine"])))
    assert ("class S loses F1" in text, verdict.outcome == "fail") == (named, named)


@pytest.mark.parametrize("kinds", [["robust"], ["refit"], ["calibrated", "frozen"]])
def test_chosen_readouts_give_their_rows_and_no_others(kinds, small_study, small_config, cohort):
    config = small_config.replace({"readout.kinds": kinds})
    study = run_study(cohort, "mackey-glass", chips=2, config=config)
    wanted = [r for r in rows_of(small_study, substrate="mackey-glass") if r.readout in kinds]
    assert study.results[2:] == wanted
    assert {one.readout for one in study.report.verdicts[0].remedies} == {*kinds}
    test = cohort.split().test
    assert study.model.score(test.sequences, test.labels, "mackey-glass", 1) == wanted[-1].accuracy


def test_balanced_classes_are_headed_by_accuracy(tones):
    assert "The ESN reaches accuracy" in repr(run_study(tones, [], config={"esn.units": 8}))


def test_tuning_rescues_a_bad_configuration(cohort, small_config):
    bad = small_config.replace(
        {"esn.input_scaling": 500.0, "esn.leak": 1.0, "tuning_candidates": 6}
    )
    study = run_study(cohort, [], config=bad, tune=True)
    tried = study.report["tuning"]
    best = max(tried, key=lambda candidate: candidate["macro_f1"])
    assert (len(tried), tried[0]["settings"]["esn.input_scaling"]) == (6, 500)
    assert study.model.esn.leak == best["settings"]["esn.leak"] != 1
    assert {candidate["n_test"] for candidate in tried} == {study.report["data"]["train"]["trials"]}
    assert "Hyperparameter search" in study.page()


@pytest.mark.usefixtures("quick_brian2")
@pytest.mark.slow
def test_the_reference_engines_run_the_whole_job(small_config):
    config = small_config.replace({"esn.units": 12, "transfer.time_dilation": 0.1})
    fast, reference = (
        run_study(delayed_cue(45), chips=1, config=config, engine=e) for e in ("fast", "reference")
    )
    for ours, theirs in zip(fast.results, reference.results, strict=True):
        assert ours["classes"]["True"]["auc"] == pytest.approx(
            theirs["classes"]["True"]["auc"], abs=0.1
        )
    assert reference.report["engine"] == "reference"


def test_the_page_is_self_contained_and_keeps_text_as_text(small_config):
    data = delayed_cue(90)
    names = np.where(data.labels == "True", "<script>alert(1)</script>", r"$\frac{$ [red]")
    profile = neuro_rc.load_profile("ideal").replace({"name": "<b>$x^{$", "description": "<i>"})
    study = run_study(replace(data, labels=names), profile, chips=1, config=small_config)
    page = study.page()
    assert not re.search(r"<script|<b>\$|<i>", page)
    assert "&lt;script&gt;alert(1)" in page
    assert {source[0] for source in re.findall(r'(?:src|href)="(.*?)"', page)} == {"#"}
    assert "[red]" in study.details()


def test_thin_data_is_explained(small_config):
    data = delayed_cue(60)
    with pytest.raises(InputError, match="every training trial is of class 'True'"):
        run_study(data[data.labels == "True"], [])
    test = replace(data[:10], labels=np.array(["new"] * 10))
    with pytest.warns(NeuroRCWarning, match="'new' is missing from training"):
        study = run_study(Split(data, test), [], config=small_config)
    assert study.results[1]["classes"]["new"]["se"] == 0
    assert "missing from training" in study.page()
