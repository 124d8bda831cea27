"""Bare series, forecast and continued in closed loop. All series here are synthetic."""

import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import neuro_rc
from neuro_rc import InputError, NeuroRCWarning, load_data, run_study, run_sweep
from neuro_rc.metrics.loops import loop_errors

STEPS = np.arange(600)
WAVE = 3 + np.sin(0.3 * STEPS) + 0.5 * np.sin(0.11 * STEPS)
PAIR = np.column_stack([np.sin(0.25 * STEPS), 40 + 10 * np.cos(0.25 * STEPS)])
SMALL = {"esn.units": 24, "esn.leak": 0.7, "esn.input_scaling": 0.4, "transfer.tuning": False}
LOOP = SMALL | {"data.generate": 40, "readout.kinds": ["robust", "refit"]}
DEVICES = ["rram", "mackey-glass", "dynapse1", "node"]


@pytest.fixture(scope="module")
def study():
    return run_study(WAVE, DEVICES, chips=2, config=LOOP)


@pytest.fixture(scope="module")
def pair_model():
    table = pd.DataFrame(PAIR, columns=["x", "y"])
    return run_study(table, "mackey-glass-ideal", chips=0, config=SMALL | {"data.horizon": 3}).model


@given(st.integers(60, 400), st.integers(1, 9), st.integers(2, 3), st.integers(1, 3))
def test_no_test_forecast_is_made_before_the_last_value_that_is_trained_on(
    steps, ahead, folds, count
):
    clocks = [np.arange(steps + 7 * k, dtype=float) for k in range(count)]  # each value is its time
    train, test = load_data(
        clocks if count > 1 else clocks[0], config={"horizon": ahead, "test_folds": folds}
    )
    for k, clock in enumerate(clocks):
        trained, tested = (np.isfinite(part.targets[k]) for part in (train, test))
        for part, known in ((train, trained), (test, tested)):
            assert np.all(part.targets[k, known] == part.sequences.values[k, known, 0] + ahead)
        last = train.targets[k, trained].max()
        assert last == train.sequences.values[k].max() == test.sequences.values[k, tested].min()
        assert (last + 1, test.targets[k, tested].max()) == (
            len(clock) - len(clock) // folds,
            clock[-1],
        )


DATES = {
    "days": (pd.date_range("2001-01-01", periods=90).astype(str), 1),
    "months": (pd.period_range("1990-01", periods=90, freq="M").astype(str), 30.4),
    "month ends": (pd.date_range("1990-01-31", periods=90, freq="ME").astype(str), 30.4),
    "hours": (pd.date_range("2001-01-01", periods=90, freq="h").astype(str), 1 / 24),
}


@pytest.mark.parametrize("name", ["y", "target", "passengers"])
@pytest.mark.parametrize("dates", DATES)
def test_a_dated_table_of_whole_numbers_is_one_series(dates, name, tmp_path):
    table = pd.DataFrame({"date": DATES[dates][0], name: (100 * WAVE[:90]).astype(int)})
    table.to_csv(tmp_path / "series.csv", index=False)
    indexed = table.set_index(pd.to_datetime(table.pop("date")))
    for data in (tmp_path / "series.csv", indexed):
        train, test = load_data(data, config={"horizon": 1})
        assert (len(train), len(test), train.form.names) == (1, 1, [name])
        assert train.sequences.values.ravel().tolist() == table[name][:60].tolist()
        assert train.sequences.dt / 86400 == pytest.approx(DATES[dates][1], rel=0.01)


def test_every_form_of_one_series_gives_the_same_data(tmp_path):
    np.save(tmp_path / "a.npy", WAVE)
    np.savetxt(tmp_path / "a.txt", WAVE)
    pd.DataFrame({"level (V)": WAVE}).to_csv(tmp_path / "a.csv", index=False)
    forms = [WAVE, WAVE[:, None], WAVE[None, :, None], [*WAVE], (WAVE,), pd.Series(WAVE)]
    for data in (*forms, *tmp_path.iterdir()):
        train, _ = load_data(data, config={"horizon": 2})
        np.testing.assert_allclose(train.sequences.values.ravel(), WAVE[:400])


def test_a_missing_value_is_held_and_never_a_target():
    series = np.arange(90.0)
    series[20:22] = np.nan
    with pytest.warns(NeuroRCWarning, match="2 steps lack a value"):
        train, _ = load_data(series, config={"horizon": 1})
    assert train.sequences.values[0, 19:23, 0].tolist() == [19, 19, 19, 22]
    np.testing.assert_array_equal(train.targets[0, 18:22], [19, np.nan, np.nan, 22])


@pytest.mark.parametrize(
    ("data", "config", "message"),
    [
        (WAVE, {}, "no targets.*data.horizon"),
        (WAVE[:12], {"horizon": 1}, "12 steps are too few"),
        (WAVE[:5], {"horizon": 9}, "a series has only 5"),
        (WAVE, {"generate": 300}, "only 200 follow the start of the test set"),
        (np.full(99, np.nan), {"horizon": 1}, "holds no value"),
        (["a", "b"], {"horizon": 1}, "must be numbers"),
    ],
)
def test_what_cannot_be_forecast_is_refused(data, config, message):
    with pytest.raises(InputError, match=message):
        run_study(data, [], config=config)


def test_targets_are_dropped_silently_only_if_they_are_the_forecast():
    load_data((WAVE[:-2], WAVE[2:]), config={"horizon": 2})
    with pytest.warns(NeuroRCWarning, match="own targets are not used"):
        load_data((WAVE[:-2], WAVE[2:]), config={"horizon": 1})


def test_a_short_series_still_has_folds_for_its_penalty():
    assert run_study(WAVE[:100], [], config={"horizon": 1}).results[1].nrmse < 0.2


def test_the_loops_errors_follow_their_definitions():
    true = np.array([[1.0, 1, np.nan, 1, 1], [1, 1, 1, 1, 1]])[:, :, None]
    given_ = np.array([[1.0, 1.3, 99, 1.5, 1], [3, 1, 1, 1, np.nan]])[:, :, None]
    smape, valid = loop_errors(true, given_, np.ones(1))
    np.testing.assert_allclose(smape, [50 * (0.3 / 2.3 + 0.5 / 2.5), 40 * (0.5 + 1)])
    assert valid.tolist() == [3, 0]


@pytest.mark.parametrize("on", ["esn", *DEVICES])
def test_generating_is_predicting_again_and_again(study, on):
    """With one id, a series meets the same noise however long it is."""
    model, chip, series = study.model, None if on == "esn" else 1, [*WAVE[:80]]
    found = model.generate(neuro_rc.Sequences.of([series], model.dt, ids=[7]), 12, on, chip)
    for _ in range(12):
        trial = neuro_rc.Sequences.of([series], model.dt, ids=[7])
        series.append(model.predict(trial, on, chip)[0, -1])
    np.testing.assert_allclose(found.ravel(), series[80:], rtol=1e-4)


def test_the_new_steps_have_the_axes_of_the_starts(study, pair_model):
    model = study.model
    one = model.generate(WAVE[:90], 7, "rram", 0)
    assert model.generate(WAVE[:90, None], 7, "rram", 0).shape == (7, 1)
    assert model.generate(np.tile(WAVE[:90], (3, 1)), 7).shape == (3, 7)
    assert model.generate(WAVE[None, :90, None], 0).shape == (1, 0, 1)
    np.testing.assert_array_equal(model.generate([WAVE[:50], WAVE[:90]], 7, "rram", 0)[1], one)
    np.testing.assert_array_equal(model.generate(pd.Series(WAVE[:90]), 7, "rram", 0), one)
    np.testing.assert_allclose(pair_model.generate(PAIR[:200], 50), PAIR[200:250], atol=0.02)
    with pytest.raises(InputError, match="horizon of 3 steps"):
        pair_model.generate(PAIR[:2], 5)
    with pytest.raises(InputError, match="steps: expected a whole number"):
        model.generate(WAVE, -1)


def test_only_a_model_that_gives_its_input_can_generate(small_study, cohort):
    with pytest.raises(InputError, match="can't be its next input"):
        small_study.model.generate(cohort.sequences[:1], 5)
    by_hand = run_study((WAVE[:-1], WAVE[1:]), [], config=SMALL | {"data.washout": 50}).model
    series = WAVE[:200]
    for _ in range(9):
        series = np.append(series, by_hand.predict(series[None, :, None]).ravel()[-1])
    np.testing.assert_allclose(by_hand.generate(WAVE[:200], 9), series[200:], atol=1e-4)


def test_a_rows_smape_is_that_of_the_models_own_continuation():
    study = run_study(WAVE, [], config=SMALL | {"data.generate": 200})
    found, true, row = study.model.generate(WAVE[299:400], 200), WAVE[400:], study.results[1]
    assert (row.loop_runs, row.smape_interval) == (1, None)
    assert row.smape == pytest.approx(200 * np.mean(abs(found - true) / (abs(found) + abs(true))))


def test_a_loop_that_runs_away_is_scored_as_lost():
    config = {"esn.units": 4, "esn.activation": "linear", "esn.leak": 1.0, "data.generate": 150}
    model = run_study(WAVE, [], config=config).model
    (own,) = model.readouts.values()
    wild = replace(
        model, readouts={("esn", None, "refit"): replace(own, weights=1e3 * own.weights)}
    )
    assert np.isfinite(found := wild.generate(WAVE[:99], 300)).all()
    assert loop_errors(WAVE[None, 99:399, None], found[None, :, None], np.ones(1)).smape > 190


def test_the_report_leads_with_the_loop(study, tmp_path):
    frame = study.to_frame()
    assert frame.smape.between(0, 200).all()
    assert frame.valid_steps[1] > 4 * frame.valid_steps[0]
    assert {verdict.metric for verdict in study.report.verdicts} == {"valid_steps"}
    assert f"The ESN reaches {frame.valid_steps[1]:.1f} valid steps" in str(study)
    assert study.details().index("Running on its own outputs") < study.details().index("has NRMSE")
    study.save(tmp_path)
    assert "In closed loop" in (tmp_path / "report.html").read_text()
    model = neuro_rc.load_model(tmp_path / "model.nrc")
    ours, theirs = (m.generate(WAVE[:60], 9, "dynapse1", 0) for m in (model, study.model))
    np.testing.assert_array_equal(ours, theirs)


def test_a_sweep_takes_the_loops_scores_as_specs(tmp_path):
    vary, specs = {"noise.output": [0.0, 0.2]}, ["valid steps >= 8", "sMAPE <= 25%"]
    arguments = {"chips": 3, "spec": specs, "config": LOOP, "store": tmp_path}
    sweep = run_sweep(WAVE, "mackey-glass", vary, **arguments)
    passed = [entry.passed for entry in sweep.report.yield_ if entry.readout == "refit"]
    assert (passed, [spec.least for spec in sweep.report.specs]) == ([3, 0], [8, 25])
    assert run_sweep(WAVE, "mackey-glass", vary, **arguments).report.scores == sweep.report.scores
    sweep.save(tmp_path / "out")
    with pytest.raises(InputError, match=r"set data\.generate"):
        run_sweep(WAVE, "rram", spec="sMAPE <= 9", config=SMALL | {"data.horizon": 1})


def test_predict_gives_forecasts_under_the_steps_that_they_are_for(pair_model, tmp_path, cli):
    pd.DataFrame(PAIR[:200, ::-1], columns=["y", "x"]).to_csv(tmp_path / "new.csv", index=False)
    table = neuro_rc.predict_file(pair_model, tmp_path / "new.csv").set_index("step")
    np.testing.assert_allclose(table.loc[150:, ["x", "y"]], PAIR[150:203], atol=0.02)
    pair_model.save(tmp_path / "m.nrc")
    words = tmp_path / "m.nrc", tmp_path / "new.csv", "--generate", 20, "--out", tmp_path / "o.csv"
    assert cli("predict", *words).status == 0
    table = pd.read_csv(tmp_path / "o.csv")
    np.testing.assert_allclose(table[["x", "y"]], PAIR[table.step], atol=0.02)
    assert table.step.tolist() == [*range(200, 220)]


def test_the_c_export_runs_the_loop(pair_model, tmp_path, needs):
    needs(program="gcc")
    pair_model.export(tmp_path, "mackey-glass-ideal", "c")
    subprocess.run(
        ["gcc", "-O1", "-Wall", "-Werror", "generate.c", "-lm"], cwd=tmp_path, check=True
    )
    start = "\n".join(f"{x!r}, {y!r}" for x, y in PAIR[:150].tolist())
    done = subprocess.run([tmp_path / "a.out", "30"], input=start, text=True, capture_output=True)
    ours = pair_model.generate(PAIR[:150], 30, "mackey-glass-ideal")
    np.testing.assert_allclose(np.loadtxt(done.stdout.splitlines()), ours, atol=0.02)
    done = subprocess.run(
        [tmp_path / "a.out", "3"], input="1 2\n3\n", text=True, capture_output=True
    )
    assert (done.returncode, "line 2" in done.stderr) == (2, True)


@pytest.mark.slow
def test_refinement_through_the_loop_keeps_a_noisy_chip_on_course():
    plain, refined = (
        run_study(WAVE, "mackey-glass", chips=4, config=LOOP | more).to_frame().query("chip >= 0")
        for more in ({}, {"transfer.refine": True, "transfer.updates": 400})
    )
    before, after = (frame.query("readout == 'refit'") for frame in (plain, refined))
    assert after.valid_steps.mean() > before.valid_steps.mean()
    assert after.nrmse.mean() < before.nrmse.mean()
