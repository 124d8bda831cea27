import json
import re
import shlex
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import neuro_rc
from neuro_rc import InputError, NeuroRCWarning, run_sweep
from neuro_rc.evaluation.readouts import with_readouts
from neuro_rc.report.schema import YieldEntry
from neuro_rc.studies.sweep import analysis, work
from neuro_rc.studies.sweep.executors import attempt
from neuro_rc.studies.sweep.points import cause_points, parse_variation

ROOT = Path(neuro_rc.__file__).parents[1]
VARY = {"mismatch.scale": [0, 1, 4]}


@pytest.fixture(scope="module")
def sweep(cohort, small_config):
    return run_sweep(cohort, "dynapse1", VARY, chips=6, config=small_config, spec="macro F1 >= 0.7")


@pytest.fixture
def command(cohort, tmp_path):
    """A search, from files."""
    np.savez(
        tmp_path / "data.npz",
        X=cohort.sequences.values,
        y=cohort.labels,
        groups=cohort.groups,
        dt=0.008,
    )
    (tmp_path / "small.toml").write_text('transfer.tuning = false\nreadout.kinds = ["refit"]')
    return [
        "sweep", tmp_path / "data.npz", "--profile", "dynapse1", "--vary", "units=4,32",
        "--vary", "limits.fan_in=16,64", "--spec", "macro F1 >= 0.6", "--minimize", "energy",
        "--yield", 0.5, "--chips", 12, "--config", tmp_path / "small.toml",
    ]  # fmt: skip


@pytest.fixture
def start():
    """Starts Python modules, and kills what is left of them afterwards."""
    processes = []

    def run(*arguments, **options):
        words = [sys.executable, "-m", *map(str, arguments)]
        processes.append(subprocess.Popen(words, cwd=ROOT, stdout=subprocess.DEVNULL, **options))
        return processes[-1]

    yield run
    for process in processes:
        process.kill()
        process.wait()


def wait_until(condition):
    deadline = time.monotonic() + 240
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def stored_chips(out):
    return sorted(out.glob("chips/*/chip-*.json"))


def results_in(out):
    """Of a search that found a design."""
    report = neuro_rc.load_report(out)
    assert report.best
    return report.results, report.best, (out / "model.nrc").read_bytes()


def test_a_point_gives_what_a_study_gives(sweep, small_study):
    for row in small_study.results:
        if row["substrate"] != "mackey-glass":
            pooled = {key: value for key, value in row.items() if key != "records"}
            assert {"point": 1, "mismatch.scale": 1, **pooled} in sweep.results


def test_the_tables_follow_from_the_rows(sweep, tmp_path):
    sweep.save(tmp_path)
    rows, yields, scores = (
        pd.read_csv(tmp_path / f"{name}.csv") for name in ("results", "yield", "scores")
    )
    chips = rows.dropna(subset="chip").groupby(["mismatch.scale", "readout"])["macro_f1"]
    for entry in yields.to_dict("records"):
        passed = (chips.get_group((entry["mismatch.scale"], entry["readout"])) >= 0.7).sum()
        low = stats.beta.ppf(0.025, passed, 7 - passed) if passed else 0
        assert (entry["yield"], entry["low"]) == pytest.approx((passed / 6, low))
    medians = scores[scores.metric == "macro_f1"].set_index(["mismatch.scale", "readout"])["median"]
    np.testing.assert_allclose(medians.sort_index(), chips.median())
    assert medians[0, "frozen"] > medians[4, "frozen"] + 0.1
    assert (tmp_path / "report.html").read_text().count("<svg") == 3


def test_the_tolerance_stops_at_the_first_miss():
    shares = {0: 1.0, 1: 0.95, 2: 0.5, 3: 0.95}
    yields = [
        YieldEntry(
            point=k,
            readout="robust",
            spec="",
            chips=20,
            passed=round(20 * v),
            yield_=v,
            low=v - 0.07,
            high=1,
        ).marked({"mismatch.scale": k})
        for k, v in shares.items()
    ]
    (found,) = analysis.tolerances(yields[::-1], ["mismatch.scale"], 0.9)
    assert (found["largest"], found["first_to_fail"], found["largest_assured"]) == (1, 2, 0)


@pytest.mark.slow
def test_the_loss_is_blamed_on_the_cause_that_was_planted(cohort, small_config):
    profile = neuro_rc.load_profile("ideal").replace(
        {"limits.fan_in": 64, "mismatch.dc": 1.5, "mismatch.tau_synapse": 0.01}
    )
    result = run_sweep(
        cohort.limited(500).split().train,
        profile,
        test=neuro_rc.synthetic_cohort(patients=21, beats=30)[270:],
        causes=True,
        chips=8,
        config=small_config.replace({"esn.units": 24, "readout.kinds": ["frozen"]}),
        spec="macro F1 >= 0",
    )
    frozen = {
        entry["cause"]: entry for entry in result.report["causes"] if entry["readout"] == "frozen"
    }
    assert set(frozen) == {
        "all",
        "transfer",
        "fan-in",
        "weight precision",
        "mismatch.dc",
        "mismatch.tau_synapse",
    }
    for column in ("loss_alone", "gain_if_left_out"):
        assert frozen["mismatch.dc"][column] > 0.05 + frozen["mismatch.tau_synapse"][column]
    assert [name for name, entry in [*frozen.items()][2:] if entry.stands_out] == ["mismatch.dc"]
    assert "mismatch.dc stands out" in result.page()


def test_with_no_cause_planted_none_is_named(tones):
    faint = {"mismatch.dc": 1e-4, "mismatch.tau_mem": 1e-4, "noise.membrane": 1e-3}
    profile = neuro_rc.load_profile("ideal").replace(faint)
    config = {"esn.units": 8, "readout.kinds": ["frozen", "refit"]}
    sweep = run_sweep(tones, profile, causes=True, chips=3, config=config)
    assert not any(entry.stands_out for entry in sweep.report.causes if entry.cause != "transfer")
    assert "the imperfections together cost no more than chance could explain" in repr(sweep)
    assert "Among the causes" not in sweep.details()
    assert "The networks are not tuned here" in repr(sweep)
    assert "<h2>Yield</h2>" in sweep.page()


def test_six_chips_assure_nothing(sweep):
    assert {entry.verdict for entry in sweep.report.yield_} <= {"not decided", "missed"}
    assert not re.search("is assured at|90% of", repr(sweep))
    perfect = [entry for entry in sweep.report.yield_ if entry.passed == 6]
    assert {entry.chips_to_decide for entry in perfect} == {36}
    for entry in sweep.report.scores:
        assert entry.low < entry.median < entry.high or entry.median == entry.high == 1


def test_losses_and_effects_are_paired_means(sweep):
    frame = sweep.to_frame().query("readout == 'frozen'").dropna(subset="chip")
    means = frame.groupby("mismatch.scale").macro_f1.mean()
    scores = sweep.to_frame("scores").query("readout == 'frozen' and metric == 'macro_f1'")
    np.testing.assert_allclose(scores.loss, scores.esn - means.to_numpy())
    (effect,) = (one for one in sweep.report.effects if one.readout == "frozen")
    assert (effect.first, effect.last, effect.value) == (0, 4, pytest.approx(means[4] - means[0]))


@pytest.mark.parametrize(
    ("changes", "vary", "reason"),
    [
        (
            {"mismatch.measured.tau_mem": [1.0, 1.2]},
            {"mismatch.tau_mem": [0, 0.8]},
            "column tau_mem",
        ),
        ({"mismatch.scale": 0}, {"mismatch.dc": [0.1, 0.2]}, "mismatch.scale is 0"),
        ({}, {"units": [8, 9], "drift.spread": [0, 1]}, "acts on drift.temperature"),
        ({}, {"mismatch.outlier_factor": [2, 3]}, "acts on mismatch.outliers"),
        ({}, {"batch_size": [8, 9]}, "no part"),
        ({}, {"transfer.updates": [8, 9]}, "no effect without --refine"),
        ({}, {"units": [8], "esn.units": [9]}, "the same key"),
    ],
)
def test_an_overruled_key_is_refused_before_the_data_is_read(changes, vary, reason):
    with pytest.raises(InputError, match=reason):
        run_sweep("no such file", neuro_rc.load_profile("dynapse1").replace(changes), vary)


def test_any_other_key_that_changes_nothing_is_refused_too(tones):
    config = {"esn.units": 8, "readout.kinds": ["frozen"], "transfer.tuning": False}

    def swept(vary):
        return run_sweep(tones, "mackey-glass", vary, chips=1, config=config)

    with pytest.raises(
        InputError, match=r"limits\.virtual_nodes changes nothing: the network stays"
    ):
        swept({"mismatch.scale": [0, 1], "limits.virtual_nodes": [100, 200]})
    with pytest.raises(
        InputError, match=r"readout\.trials_per_class changes nothing: nothing acts"
    ):
        swept({"readout.trials_per_class": [100, 200]})
    # One changes the energy alone, and the other acts at only some points.
    assert swept({"energy.sample": [1e-9, 2e-9]}).report.energy
    assert swept({"drift.temperature": [0, 20], "drift.spread": [0, 1]}).report.yield_


@pytest.mark.parametrize("name", ["dynapse1", "dynapse2", "xylo", "mackey-glass"])
def test_every_cause_can_be_switched(name):
    profile = neuro_rc.load_profile(name)
    devices = [point.applied(profile, neuro_rc.Config())[0] for point in cause_points(profile)]
    assert devices[0] == profile
    assert all(device != profile for device in devices[1:])


@pytest.mark.slow
def test_a_failing_point_is_recorded_and_the_rest_go_on(cohort):
    vary = {"units": [16, 600], "limits.fan_in": [0, 32]}
    with pytest.warns(NeuroRCWarning, match="FAILED"):
        result = run_sweep(cohort.limited(200), "brainscales2", vary, chips=1)
    assert {(row["units"], row["limits.fan_in"]) for row in result.results} == {(16, 32)}
    errors = {(f["units"], f["limits.fan_in"]): f["error"] for f in result.report["failures"]}
    assert "600 neurons" in errors[600, 32]
    assert "limits.fan_in" in errors[16, 0]
    assert "600 neurons" in result.page()


def test_bad_requests_are_refused(cohort):
    assert parse_variation("a.b = 1, .5,sin2,true") == ("a.b", [1, 0.5, "sin2", True])
    with pytest.raises(InputError, match="KEY=V1"):
        parse_variation("mismatch.scale")
    with pytest.raises(InputError, match=r"did you mean 'mismatch\.scale'"):
        run_sweep(cohort, "dynapse1", {"mismatch.scal": [1]})
    with pytest.raises(InputError, match="no score is called 'X F1'"):
        run_sweep(cohort, "dynapse1", spec="X F1 >= 0.5")


@pytest.mark.slow
def test_stored_chips_are_reused_only_for_the_same_settings(
    cohort, small_config, tmp_path, monkeypatch
):
    scored, score = [], work.score_designs

    def counted(designs, task, chip=None, engine="fast"):
        scored.extend([chip] * (len(designs) == 1))
        return score(designs, task, chip, engine)

    monkeypatch.setattr(work, "score_designs", counted)

    def simulated(data=cohort, profile="mackey-glass", **settings):
        scored.clear()
        run_sweep(
            data.limited(200),
            profile,
            **{"chips": 1, "config": small_config, **settings},
            store=tmp_path,
        )
        return scored

    assert simulated() == [None, 0]
    assert simulated(chips=2) == [1]
    (damaged,) = tmp_path.glob("*/chip-1.json")
    damaged.write_text(damaged.read_text().replace('"n_test": ', '"n_test": 1'))
    assert simulated(chips=2) == [1]
    noisier = neuro_rc.load_profile("mackey-glass").replace({"noise.loop": 0.001})
    for change in (
        {"seed": 1},
        {"data": cohort[1:]},
        {"profile": noisier},
        {"config": small_config.replace({"readout.bins": 1})},
    ):
        assert simulated(**change) == [None, 0]


@pytest.mark.slow
@pytest.mark.parametrize("profile", ["dynapse1", "rram"])
def test_chips_in_lots_get_the_rows_that_they_get_alone(profile, cohort, small_config, monkeypatch):
    def results():
        return run_sweep(cohort.limited(200), profile, chips=5, config=small_config).results

    alone, lots, score = results(), [], work.score_lot
    monkeypatch.setattr(work, "_LOT", 2)
    monkeypatch.setattr(work, "_MANY_CHIPS", 2)
    monkeypatch.setattr(work, "score_lot", lambda *given: lots.append(given[2]) or score(*given))
    assert results() == alone
    assert len(lots) == 2


def test_a_chip_that_fails_in_a_lot_fails_alone(cohort, small_config, monkeypatch):
    def failing(device, task, chip=None, *others):
        if chip == 2:
            raise InputError("a bad chip")
        return with_readouts(device, task, chip, *others)

    monkeypatch.setattr(work, "_LOT", 2)
    monkeypatch.setattr(work, "_MANY_CHIPS", 2)
    monkeypatch.setattr("neuro_rc.evaluation.scoring.with_readouts", failing)
    with pytest.warns(neuro_rc.NeuroRCWarning, match="a bad chip"):
        sweep = run_sweep(cohort.limited(200), "mackey-glass", chips=5, config=small_config)
    assert [failure.chip for failure in sweep.report.failures] == [2]
    assert {row.chip for row in sweep.results} == {None, 0, 1, 3, 4}


@pytest.mark.slow
def test_a_killed_sweep_resumes_to_the_same_results(command, start, cli, tmp_path):
    whole, killed = tmp_path / "whole", tmp_path / "killed"
    assert cli(*command, "--out", whole).status == 0
    process = start("neuro_rc", *command, "--out", killed)
    wait_until(lambda: len(stored_chips(killed)) >= 3)
    process.send_signal(signal.SIGKILL)
    process.wait()
    kept = {path: path.stat().st_mtime_ns for path in stored_chips(killed)}
    assert len(kept) < len(stored_chips(whole))
    process = start("neuro_rc", *command, "--out", killed, stderr=subprocess.PIPE, text=True)
    wait_until(lambda: len(stored_chips(killed)) > len(kept))
    process.send_signal(signal.SIGINT)
    typed = shlex.join(map(str, ["neuro-rc", *command, "--out", killed]))
    assert f"To resume, run the same command again:\n  {typed}" in process.communicate()[1]
    assert process.returncode == 130
    assert cli(*command, "--out", killed).status == 0
    assert results_in(killed) == results_in(whole)
    assert kept == {path: path.stat().st_mtime_ns for path in kept}


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_local_results(
    command, start, cli, tmp_path, needs
):
    needs("distributed")
    local, remote, address_file = (
        tmp_path / "local",
        tmp_path / "remote",
        tmp_path / "scheduler.json",
    )
    quiet = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    start("dask", "scheduler", "--port", 0, "--scheduler-file", address_file, *quiet)
    assert cli(*command, "--out", local).status == 0
    wait_until(lambda: address_file.exists() and address_file.read_text().endswith("}"))
    address = json.loads(address_file.read_text())["address"]
    workers = [
        start("dask", "worker", address, "--nthreads", 1, "--no-nanny", *quiet) for _ in range(2)
    ]
    import distributed

    with distributed.Client(address) as client:
        client.wait_for_workers(2, timeout=120)
    driver = start("neuro_rc", *command, "--scheduler", address, "--out", remote)
    wait_until(lambda: len(stored_chips(remote)) >= 2)
    workers[0].send_signal(signal.SIGKILL)
    assert len(stored_chips(remote)) < len(stored_chips(local))
    assert driver.wait(timeout=240) == 0
    assert results_in(remote) == results_in(local)


def test_chips_of_the_first_release_open_but_are_not_mixed_in(fixtures, tmp_path):
    """The fixture is this very sweep."""
    rng, labels = np.random.default_rng(0), np.arange(60) % 2
    data, store = (rng.normal(size=(60, 12)) + labels[:, None], labels), tmp_path / "chips"
    shutil.copytree(fixtures / "store-1", store)
    old = neuro_rc.load_chips(store)
    reported = neuro_rc.load_report(fixtures / "report-1-sweep.json").results
    assert sorted(old["macro_f1"]) == sorted(row.macro_f1 for row in reported)
    with pytest.warns(NeuroRCWarning, match="another version of neuro-rc"):
        sweep = run_sweep(data, "mackey-glass", chips=1, config={"esn.units": 8}, store=store)
    assert (
        sweep.results == run_sweep(data, "mackey-glass", chips=1, config={"esn.units": 8}).results
    )
    both = neuro_rc.load_chips(tmp_path)
    assert both.groupby("code").size().tolist() == [len(old), len(sweep.results)]
    assert both.query("code == '0.1.0'").reset_index(drop=True).equals(old)


def test_a_worker_with_other_code_is_refused():
    assert "another version" in attempt(work._trained, None, [], "0123").error
