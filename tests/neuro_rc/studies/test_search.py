"""Specs on costs, and the search for the cheapest design that meets them."""

import json
import pickle
import shlex
from dataclasses import replace

import numpy as np
import pytest

import neuro_rc
from neuro_rc import Dataset, InputError, NeuroRCWarning, run_sweep
from neuro_rc.studies.sweep.executors import Local, attempt
from neuro_rc.studies.sweep.specs import Spec

# With a leak that is given, every point keeps the same kind of ESN.
QUICK = {"esn.leak": 0.2, "transfer.tuning": False, "readout.kinds": ["frozen", "refit"]}
GRID = {"units": [2, 3, 24, 48], "converters.output_bits": [1, 12]}
ASKED = {"spec": "accuracy >= 0.85", "chips": 17, "wanted_yield": 0.8, "config": QUICK}


@pytest.fixture(scope="module")
def pitches():
    """Synthetic: noisy tones of six pitches, which a few units can't tell apart."""
    rng, labels = np.random.default_rng(0), np.arange(360) % 6
    phases = np.outer(0.15 + 0.25 * labels, np.arange(16)) + rng.uniform(0, 0.5, (360, 1))
    return Dataset.of(np.sin(phases) + rng.normal(0, 0.1, (360, 16)), labels).split()


@pytest.fixture(scope="module")
def search(pitches):
    return run_sweep(pitches, "mackey-glass", GRID, minimize="energy", **ASKED)


@pytest.mark.parametrize(
    ("text", "metric", "bound"),
    [
        ("energy <= 20 uJ", "joules", 2e-5),
        ("Energy\N{LESS-THAN OR EQUAL TO}20\N{MICRO SIGN}J", "joules", 2e-5),
        ("energy <= 2e-5", "joules", 2e-5),
        ("power <= 0.5 mW", "watts", 5e-4),
        ("latency <= 300 ms", "latency", 0.3),
        ("memory <= 64 kB", "footprint_bytes", 64000),
        ("fan_in <= 32", "largest_fan_in", 32),
        ("neurons <= 100", "neurons", 100),
        ("<5 F1 >= 88%", "<5.f1", 0.88),
    ],
)
def test_a_spec_is_read_with_its_unit(text, metric, bound):
    spec = Spec.parse(text, ["<5", "more"])
    assert spec == Spec(metric, bound) == Spec.parse(str(spec), ["<5", "more"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("energy <= 20 mW", "energy is in J"),
        ("energy >= 20 uJ", "expected something like"),
        ("energy <= 1e999", "expected something like"),
        ("enrgy <= 1 J", "did you mean 'energy'"),
        ("cores <= 2 k", "plain number"),
        ("accuracy >= 0.9 J", "expected something like"),
        ("accuracy >= 90", "expected something like"),
    ],
)
def test_a_wrong_spec_is_explained(text, message):
    with pytest.raises(InputError, match=message):
        Spec.parse(text, ["a", "b"])


@pytest.mark.slow
def test_a_chip_must_meet_every_spec(pitches):
    def passing(*specs, profile="mackey-glass"):
        sweep = run_sweep(
            pitches, profile, {"units": [2, 24, 48]}, spec=specs, chips=1, config=QUICK
        )
        return [entry.passed for entry in sweep.report.yield_ if entry.readout == "refit"], sweep

    passed, sweep = passing("accuracy >= 0.85", "virtual nodes <= 30")
    assert passed == [0, 1, 0]
    assert passing(f"energy <= {1.01 * sweep.report.energy[1].joules}")[0] == [1, 1, 0]
    with pytest.raises(InputError, match="cores of mackey-glass can't be counted"):
        passing("cores <= 1")
    with pytest.raises(InputError, match="energy of ideal can't be counted"):
        passing("energy <= 1 J", profile="ideal")


@pytest.mark.slow
def test_the_search_picks_what_the_whole_grid_would(search, pitches):
    whole = run_sweep(pitches, "mackey-glass", GRID, **ASKED)
    assured = {entry.point for entry in whole.report.yield_ if entry.low >= 0.8}
    least = min(entry.joules for entry in whole.report.energy if entry.point in assured)
    best, facts = search.report.best, search.report.search
    assert (best.joules, best.yield_interval[0] >= 0.8) == (least, True)
    assert {entry.chips for entry in search.report.yield_} == {51}
    assert least > min(entry.joules for entry in whole.report.energy)
    searched = {(r.point, r.chip) for r in search.results if r.energy and r["stage"] != "test"}
    assert len(searched) < facts.exhaustive / 3
    simulated = {(r["stage"], r.point, r.chip) for r in search.results if r.energy}
    assert len(simulated) == facts.simulated
    for row in (row for row in search.results if row["stage"] == "test" and (row.chip or 0) < 17):
        assert {key: value for key, value in row.items() if key != "stage"} in whole.results
    chips = search.to_frame().dropna(subset="chip").groupby("stage").chip.agg(set)
    assert not chips["test"] & chips["validation"]


@pytest.mark.slow
def test_the_front_holds_what_nothing_cheaper_beats(search):
    designs = search.to_frame("designs")
    for one in designs.itertuples():
        better = (designs.cost <= one.cost) & (designs.score > one.score)
        as_good = (designs.cost < one.cost) & (designs.score >= one.score)
        twin = ((designs.cost == one.cost) & (designs.score == one.score))[: one.Index]
        assert one.on_front == (not ((better | as_good).any() or twin.any()))


@pytest.mark.slow
def test_the_test_set_chooses_nothing_but_can_refute(search, pitches, tmp_path):
    wrong = replace(pitches, test=replace(pitches.test, labels=np.roll(pitches.test.labels, 1)))
    refuted = run_sweep(wrong, "mackey-glass", GRID, minimize="energy", **ASKED)
    assert refuted.report.designs == search.report.designs
    assert refuted.report.search.chosen == search.report.search.chosen
    assert "No design is confirmed" in repr(refuted)
    refuted.save(tmp_path)
    assert json.loads((tmp_path / "report.json").read_text())["best"] is None
    assert not (tmp_path / "model.nrc").exists()


@pytest.mark.slow
def test_the_saved_design_is_the_confirmed_one(search, pitches, tmp_path, cli, monkeypatch):
    page, best = search.save(tmp_path).read_text(), search.report.best
    assert {*best} == {"values", "readout", "joules", "yield", "yield_interval"}
    profile = neuro_rc.load_profile(tmp_path / "best-profile.toml")
    assert profile.converters.output_bits == best.values_["converters.output_bits"]
    model, test = neuro_rc.load_model(tmp_path / "model.nrc"), pitches.test
    (row,) = (r for r in search.results if (r.chip, r.readout) == (3, best.readout))
    assert model.score(test.sequences, test.labels, "mackey-glass", 3) == row.accuracy
    monkeypatch.chdir(tmp_path)
    command = page.partition("<code>neuro-rc export")[2].partition("<")[0].replace("FORMAT", "c")
    assert cli("export", *shlex.split(command)).status == 0
    with pytest.warns(NeuroRCWarning, match=r"model\.former-1\.nrc"):
        run_sweep(pitches, "mackey-glass", chips=1, config=QUICK | {"esn.units": 2}).save(tmp_path)


@pytest.mark.slow
def test_jobs_that_share_no_memory_leave_the_same_model(search, pitches, tmp_path, monkeypatch):
    def sent(_, job, *arguments):
        return attempt(job, *(pickle.loads(pickle.dumps(own)) for own in arguments))

    monkeypatch.setattr(Local, "submit", sent)
    run_sweep(pitches, "mackey-glass", GRID, minimize="energy", **ASKED).save(tmp_path / "apart")
    search.save(tmp_path / "together")
    apart, together = (path.read_bytes() for path in sorted(tmp_path.glob("*/model.nrc")))
    assert apart == together


def test_if_nothing_qualifies_the_nearest_is_shown(pitches):
    asked = ASKED | {"spec": ["accuracy >= 0.98", "virtual nodes <= 23"]}
    sweep = run_sweep(pitches, "mackey-glass", {"units": [2, 24, 48]}, minimize="units", **asked)
    assert (sweep.report.best, sweep.model, sweep.report.yield_) == (None, None, [])
    assert "No point qualifies" in sweep.page()
    assert "The nearest is units = 24" in repr(sweep)
    assert str(sweep).startswith("FAIL")
    sweep.report.search.nearest.update(passed=15, chips=16)  # one unlucky chip of too few
    assert str(sweep).startswith("UNSURE")
    assert "give more --chips" in str(sweep)


def test_too_few_chips_qualify_nothing(pitches):
    with pytest.warns(NeuroRCWarning, match="2 chips can't assure a yield of 80%.*at least 17"):
        sweep = run_sweep(
            pitches, "mackey-glass", {"units": [24]}, minimize="units", **ASKED | {"chips": 2}
        )
    assert (sweep.report.best, sweep.report.designs[0].outcome) == (None, "not decided")


def test_no_limit_is_the_dearest_value(pitches):
    vary, asked = {"converters.output_bits": [0, 12]}, ASKED | {"config": QUICK | {"esn.units": 24}}
    sweep = run_sweep(pitches, "mackey-glass", vary, minimize="converters.output_bits", **asked)
    assert sweep.report.best.values_ == {"converters.output_bits": 12}
    with pytest.raises(InputError, match="did you mean 'energy'"):
        run_sweep(pitches, "mackey-glass", vary, minimize="energi")


@pytest.mark.slow
def test_a_search_refines_each_point(pitches):
    config = QUICK | {"transfer.refine": True, "transfer.updates": 20, "readout.kinds": ["robust"]}
    vary, asked = {"units": [24]}, ASKED | {"config": config}
    sweep = run_sweep(pitches, "mackey-glass", vary, minimize="energy", **asked)
    assert (sweep.report.best.readout, sweep.model.transfer.refine) == ("robust", True)
