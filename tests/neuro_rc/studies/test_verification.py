"""Fitting a device to its recording, and holding a profile against one."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import neuro_rc
from hw_profiles import Chip, InputError, NeuroRCWarning, load_profile
from neuro_rc import fit_device, verify_profile
from neuro_rc.fitting.delay_node import converter_step
from tests.synthetic_devices import CURVES, cell_reads, delay_trace, memristor_trace
from transfer.crossbar.cells import conductances_after
from transfer.node.replay import drawn_noise

pytestmark = pytest.mark.filterwarnings("ignore::neuro_rc.NeuroRCWarning")


@pytest.fixture
def saved(tmp_path):
    def save(table, name="recording.csv"):
        table.to_csv(tmp_path / name, index=False)
        return tmp_path / name

    return save


@pytest.fixture(scope="module")
def memristor(tmp_path_factory):
    file = tmp_path_factory.mktemp("memristor") / "memristor.csv"
    memristor_trace().to_csv(file, index=False)
    return fit_device(file)


@pytest.mark.parametrize(
    "truth",
    [
        {},
        {"curve": "sin2", "gain": 0.9, "size": 0.8},
        {"curve": "tanh", "gain": -0.5, "size": 0.6, "interval": 2.0, "rows": 1500},
        {"hold": 2.13, "phase": 0.37},  # the generator has a clock of its own
        {"mask": 50, "hold": 0.4, "delay": 20.4, "interval": 0.2, "gain": 0.8},
        {"interval": 0.04, "rows": 30_000},
    ],
)
def test_a_delay_node_is_recovered_and_predicts_another_recording(truth, saved):
    profile = fit_device(saved(delay_trace(**truth)), "mackey-glass").profile
    tau = profile.energy.response_time
    assert tau == pytest.approx(1e-3, rel=0.02)
    assert profile.loop.delay * tau == pytest.approx(1e-3 * truth.get("delay", 37.3), rel=0.002)
    assert profile.loop.gain == pytest.approx(truth.get("gain", 0.4), rel=0.03)
    assert profile.noise.output == pytest.approx(0.002, rel=0.15)
    z, found = (np.array(profile.node.curve[key])[10:-10] for key in ("input", "output"))
    if truth.get("curve") != "tanh":  # whose offset of 3 turns the gain's error into a shift
        np.testing.assert_allclose(found, CURVES[truth.get("curve", "hump")](z), atol=0.015)
    report = verify_profile(profile, saved(delay_trace(**truth, seed=1))).report
    assert (report.trust, report.recording.fitted_rows) == ("trusted", 0)
    assert report.r2["output"] > 0.99


@pytest.mark.parametrize(("step", "digits"), [(3.3 / 4095, 5), (0.0078125, 9), (0.0, 12)])
def test_a_converters_step_is_found_through_the_files_rounding(step, digits):
    values = np.random.default_rng(0).normal(1, 0.2, 5000)
    values = np.round(np.rint(values / step) * step if step else values, digits)
    assert converter_step(values) == pytest.approx(step, rel=0.002)


def test_several_delay_nodes_give_their_mismatch(saved):
    delays, gains = np.array([37.0, 37.3, 37.6]), np.array([0.95, 1, 1.05])
    traces = [delay_trace(delay=delay, seed=k, rows=2000) for k, delay in enumerate(delays)]
    files = [
        saved(t.assign(output=t.output * g), f"{g}.csv") for t, g in zip(traces, gains, strict=True)
    ]
    mismatch = fit_device(files, "mackey-glass").profile.mismatch
    assert mismatch.delay == pytest.approx(0.3 / 37.3, rel=0.1)
    assert mismatch.eta == pytest.approx(0.05, rel=0.2)


def test_a_learnt_node_predicts_another_recording_with_its_noise(memristor, saved):
    report = verify_profile(memristor.profile, saved(memristor_trace(seed=1))).report
    assert report.trust == "trusted"
    assert min(report.r2.values()) > 0.99
    assert {*report.tasks} == {"narma2", "memory"}
    assert abs(report.tasks["narma2"].promised - report.tasks["narma2"].measured) < 0.02
    noise = drawn_noise(memristor.profile, 20_000, 0.02, np.random.default_rng(0))
    np.testing.assert_allclose(noise.std(axis=0), 0.003, rtol=0.2)
    assert np.corrcoef(noise.T)[0, 1] == pytest.approx(0.8, abs=0.08)


def test_another_device_is_not_trusted_and_a_promise_without_noise_is_broken(memristor, saved):
    other = verify_profile(memristor.profile, saved(memristor_trace(tau=0.3, gain=1.5, seed=1)))
    assert other.report.trust == "untrusted"
    assert "Do not trust" in other.profile.verification
    assert "Next: fit a longer recording" in str(other)
    assert "Next:" not in other.profile.verification
    quiet = memristor.profile.replace({"noise.scale": 0.0})
    # Its two responses are all but the same, so a readout can live on their tiny difference.
    weights = np.array([[1, 0], [1, 1e-3]]) @ quiet.node.weights
    table = memristor_trace(seed=1).eval("probe = current + 1e-3 * probe")
    table["probe"] += np.random.default_rng(0).normal(0, 0.003, len(table))
    twins = quiet.replace({"node.weights": weights.tolist(), "converters.output_bits": 0})
    report = verify_profile(twins, saved(table)).report
    assert report.median_r2 > 0.99
    assert report.tasks["narma2"].measured > report.tasks["narma2"].promised + 0.1
    assert report.trust == "untrusted"


def test_the_prediction_comes_from_the_input_alone(memristor, saved, cli, tmp_path):
    memristor.save(tmp_path / "fit")
    table = memristor_trace(seed=1)
    for name, columns in (("both", table), ("input", table[["time", "input"]])):
        done = cli("verify", tmp_path / "fit/fitted.toml", saved(columns), "--out", tmp_path / name)
        assert done.status == 0, done.err
    both, alone = (pd.read_csv(tmp_path / name / "predicted.csv") for name in ("both", "input"))
    pd.testing.assert_frame_equal(both, alone)
    assert [*both] == ["time", "current", "probe"]
    np.testing.assert_allclose(both.time, table.time)
    report = neuro_rc.load_report(tmp_path / "both")
    missed = (both.probe - table.probe)[-report.recording.scored_rows :]
    wanted = 1 - np.mean(missed**2) / table.probe[missed.index].var(ddof=0)
    assert report.r2["probe"] == pytest.approx(wanted)
    assert json.loads((tmp_path / "input/report.json").read_text())["r2"] == {}
    assert not (tmp_path / "input/verified.toml").exists()


def test_rows_that_were_fitted_are_not_scored(saved):
    table = memristor_trace(rows=1000)
    profile = fit_device(saved(table[200:700])).profile
    facts = verify_profile(profile, saved(table[400:])).report.recording
    assert (facts.fitted_rows, facts.scored_rows) == (300, 300)
    again = verify_profile(profile, saved(table[200:700]))
    assert again.report.trust == "unchecked"
    assert again.profile.verification == profile.verification


def test_the_check_of_a_fit_never_sees_the_end(saved):
    table = memristor_trace(rows=1000)
    other = table.assign(probe=np.r_[table.probe[:700], -table.probe[700:]])
    one, two = (fit_device(saved(own)) for own in (table, other))
    pd.testing.assert_frame_equal(one.predicted, two.predicted)
    assert one.report.r2["probe"] > 0.99 > 0 > two.report.r2["probe"]


def test_several_nodes_give_their_mismatch(saved):
    taus, gains = 0.05 * np.array([0.8, 1, 1.25, 1]), np.array([1, 0.9, 1, 1.1])
    files = [
        saved(memristor_trace(800, tau, gain, seed=k), f"{k}.csv")
        for k, (tau, gain) in enumerate(zip(taus, gains, strict=True))
    ]
    profile = fit_device(files).profile
    assert profile.mismatch.speed == pytest.approx(
        np.std(1 / taus, ddof=1) / np.mean(1 / taus), rel=0.2
    )
    assert profile.mismatch.gain == pytest.approx(gains.std(ddof=1), rel=0.2)
    assert np.abs(profile.noise.shared).max() < 0.005


def test_reports_repeat_the_verification(memristor, tones, tmp_path):
    profile = load_profile(memristor.save(tmp_path).with_name("fitted.toml"))
    assert profile == memristor.profile
    sentence, small = (
        "fitted: Checked against memristor.csv. The emulation can be",
        {"esn.units": 16},
    )
    for study in (neuro_rc.run_study, neuro_rc.run_sweep):
        result = study(tones, profile, chips=1, config=small)
        assert sentence in result.page()
        assert sentence in str(result)
    assert profile.replace({"mismatch.gain": 0.1}).verification == profile.verification
    assert profile.replace({"node.hold": 0.1}).verification.endswith("were changed since.")


def test_every_form_of_a_recording_gives_the_same_fit(memristor, tmp_path):
    table = memristor_trace()
    arrays = {name: table[name].to_numpy() for name in table}
    np.savez(tmp_path / "named.npz", **arrays)
    savemat(tmp_path / "named.mat", arrays)
    np.save(tmp_path / "bare.npy", table.to_numpy())
    table.to_excel(tmp_path / "book.xlsx", index=False)
    table.to_csv(tmp_path / "german.csv", sep=";", decimal=",", index=False, encoding="utf-16")
    scaled = (table * [1e3, 1e3, 1e3, 1]).set_axis(["t (ms)", "Vin (mV)", "I (mA)", "w"], axis=1)
    scaled.iloc[:, [0, 2, 1, 3]].to_csv(tmp_path / "units.csv", index=False)
    for file in tmp_path.iterdir():
        found = fit_device(file)
        np.testing.assert_allclose(
            found.profile.node.weights, memristor.profile.node.weights, atol=1e-4
        )
        assert found.profile.node.hold == pytest.approx(0.02), file.name
    in_milliamps = verify_profile(memristor.profile, tmp_path / "units.csv").predicted["I"]
    assert in_milliamps.mean() == pytest.approx(1e3 * table.current.mean(), rel=0.01)


@pytest.mark.parametrize("kind", ["node", "mackey-glass"])
@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda t: t[:60], "too short: a fit needs 100 rows"),
        (lambda t: t[:120], "too short: its input changes only 23 times"),
        (lambda t: t.assign(input=0.5), "its input is constant"),
        (lambda t: t.assign(output=2.0), "its response is constant"),
        (lambda t: t.drop(columns="output"), "no response to fit"),
        (lambda t: t[::-1], "line 3, column 'time': the time doesn't rise"),
    ],
)
def test_a_recording_that_determines_nothing_is_refused(kind, spoil, cause, saved, cli, tmp_path):
    done = cli(
        "fit", saved(spoil(delay_trace(rows=500))), "--profile", kind, "--out", tmp_path / "o"
    )
    assert (done.status, cause in done.err, "recording.csv" in done.err) == (2, True, True)
    assert not [*(tmp_path / "o").iterdir()]


@pytest.mark.parametrize("kind", ["node", "mackey-glass"])
@pytest.mark.parametrize("cause", ["clipped", "chaotic"])
def test_a_spoilt_recording_gets_its_cause(kind, cause, saved):
    table = delay_trace(curve="chaotic", gain=1.0, size=0.2)
    if cause == "clipped":
        table = delay_trace().assign(output=lambda t: t.output.clip(upper=0.47))
    with pytest.warns(NeuroRCWarning, match=cause):
        found = fit_device(saved(table), kind)
    assert found.report.trust != "trusted"
    assert cause in str(found)


def test_a_device_without_a_loop_is_no_delay_node(saved):
    with pytest.raises(InputError, match=r"no delayed feedback shows.*--profile node"):
        fit_device(saved(delay_trace(gain=0)), "mackey-glass")
    with pytest.raises(InputError, match="a delay node has one response"):
        fit_device(saved(memristor_trace()), "mackey-glass")


def test_a_response_time_below_the_sampling_is_not_determined(saved):
    with pytest.warns(NeuroRCWarning, match="the response time is not determined"):
        fit_device(
            saved(delay_trace(hold=12.0, interval=12.0, delay=120, rows=600)), "mackey-glass"
        )


def test_a_trace_is_no_static_curve(saved, tmp_path):
    saved(delay_trace())
    (tmp_path / "mine.toml").write_text('extends = "mackey-glass"\nnode.curve = "recording.csv"')
    with pytest.raises(InputError, match=r"no static curve.*neuro-rc fit"):
        load_profile(tmp_path / "mine.toml")


def test_input_beyond_the_fitted_range_is_warned_of(memristor, saved):
    with pytest.warns(NeuroRCWarning, match="outside the range that fitted was fitted on"):
        verify_profile(memristor.profile, saved(memristor_trace().eval("input = 2 * input")))


def test_a_stimulus_gives_a_recording_that_suits_the_fit_and_its_tasks(cli, tmp_path):
    arguments = "--low", 0, "--high", 1.5, "--hold", 0.004, "--steps", 2000, "--out", tmp_path
    assert cli("stimulus", *arguments).status == 0
    table = verify_profile("node", tmp_path / "stimulus.csv").predicted
    table.insert(1, "input", pd.read_csv(tmp_path / "stimulus.csv").input)
    table.to_csv(tmp_path / "recording.csv", index=False)
    found = fit_device(tmp_path / "recording.csv")
    assert found.report.r2["current"] > 0.999
    assert {*verify_profile("node", tmp_path / "recording.csv").report.tasks} == {
        "narma2",
        "memory",
    }


def test_cells_give_their_spread_drift_and_tails(saved):
    found = fit_device(saved(cell_reads()), "rram")
    assert found.report.trust == "trusted"
    for start in (20.0, 55.0, 90.0):
        targets = np.full(50_000, start * 1e-6)
        errors = 1e6 * (conductances_after(found.profile, Chip(0), targets, 10_000) - targets)
        spread = 6**0.5 * (0.3 + np.sin(np.pi * (start - 10) / 90))
        assert errors.std() == pytest.approx(spread, rel=0.12)
        assert errors.mean() == pytest.approx(-0.06 * start, abs=0.4)
    assert np.mean([group.emulated_tail for group in found.report.cells]) > 0.008
    assert found.profile.relaxation.persistence == pytest.approx([1, 0.5**0.5, 3**-0.5], abs=0.05)
    assert verify_profile("rram", saved(cell_reads(seed=1))).report.trust == "untrusted"


def test_every_form_of_cells_gives_the_same_table(saved, tmp_path):
    wide = cell_reads(cells=400)
    times, values = np.array([0, 1, 100, 10_000]), wide.iloc[:, 1:].to_numpy()
    long = wide.set_axis(["cell", *times], axis=1).melt("cell", var_name="time", value_name="g")
    np.savez(tmp_path / "arrays.npz", g=values * 1e-6, time=times)
    files = [
        tmp_path / "arrays.npz",
        saved(long, "long.csv"),
        saved(long.assign(g=1e3 / long.g).rename(columns={"g": "R (kOhm)"}), "ohms.csv"),
        saved(wide.set_axis(["cell", *times], axis=1), "numbers.csv"),
        saved(wide.set_axis(["cell", "target", "1 s", "100 s", "1e4 s"], axis=1), "targets.csv"),
    ]
    wanted = fit_device(saved(wide), "rram").profile.relaxation
    for file in files:
        found = fit_device(file, "rram")
        assert found.profile.relaxation.seconds == wanted.seconds, file.name
        np.testing.assert_allclose(found.profile.relaxation.errors, wanted.errors, rtol=2e-3)
        assert ("writing is not determined" in str(found.report.warnings)) != ("targ" in file.name)
    with pytest.raises(InputError, match="too short"):
        fit_device(saved(wide[:50]), "rram")


def test_a_responses_name_stays_text(saved, tmp_path):
    name = '=1+1 "<b>'
    table = memristor_trace(rows=300).rename(columns={"probe": name})
    profile = load_profile(fit_device(saved(table)).save(tmp_path / "a").with_name("fitted.toml"))
    page = verify_profile(profile, saved(table)).save(tmp_path / "b")
    assert profile.recorded.names == ["current", name]
    assert '"<b>' not in page.read_text()
    assert [*pd.read_csv(tmp_path / "b/predicted.csv")][2] == "'" + name


@pytest.mark.parametrize("per_step", [False, True])
def test_a_readout_on_recorded_states_applies_to_them_as_they_are(per_step, cli, tmp_path):
    rng = np.random.default_rng(0)
    states = 5 + rng.normal(size=(120, 8, 3))
    targets = 2 * states[:, :, 1] - 1 if per_step else (states[:, :, 0].mean(axis=1) > 5) * 1
    np.savez(tmp_path / "states.npz", X=states, y=targets)
    done = cli("states", tmp_path / "states.npz", "--set", "readout.bins=1", "--out", tmp_path)
    assert done.status == 0, done.err
    (row,), readout = (
        neuro_rc.load_report(tmp_path).results,
        (tmp_path / "readout.json").read_text(),
    )
    if per_step:
        np.testing.assert_allclose(np.ravel(json.loads(readout)["weights"]), [0, 2, 0], atol=1e-3)
    assert row.nrmse < 0.001 if per_step else row.accuracy > 0.85


def test_the_simulated_scope_trace(real_data):
    found = fit_device(real_data / "recordings/delay-node/scope.csv", "mackey-glass")
    profile, tau = found.profile, found.profile.energy.response_time
    assert found.report.median_r2 > 0.99
    assert profile.loop.delay * tau == pytest.approx(2e-3, rel=0.01)
    assert (tau, profile.loop.gain) == pytest.approx((20e-6, 0.3), rel=0.1)


def test_the_measured_nanowires_and_the_magnet(real_data):
    wires = fit_device(real_data / "recordings/nanowire/pad131m.csv").report
    assert wires.median_r2 > 0.9
    assert wires.tasks["narma2"].measured == pytest.approx(wires.tasks["narma2"].promised, abs=0.03)
    magnet = fit_device(real_data / "recordings/chiral-magnet/skyrmion.npz").report
    assert magnet.trust != "trusted"
    task = magnet.tasks["forecast"]
    assert magnet.trust == "untrusted" or abs(task.measured - task.promised) < 0.1


@pytest.mark.parametrize("technology", "bc")
def test_the_measured_cells(technology, real_data):
    file = real_data / f"recordings/rram-relaxation/tech_{technology}.csv"
    found = fit_device(file, "rram")
    held_out = found.to_frame()
    assert np.median(np.abs(held_out.emulated_spread / held_out.spread - 1)) < 0.1
    assert np.median(np.abs(held_out.emulated_drift - held_out.drift)) < 0.01
    # On the cells that it was fitted to, chance plays no part, unless a few make up a spread.
    own = verify_profile(found.profile, file).to_frame().query("spread_error < 0.1")
    assert len(own) >= len(held_out) - 1
    np.testing.assert_allclose(own.emulated_spread, own.spread, rtol=0.05)
    np.testing.assert_allclose(own.emulated_drift, own.drift, atol=0.002)


def test_the_rram_preset_has_the_measured_cells_figures(real_data):
    table = pd.read_csv(real_data / "recordings/rram-relaxation/tech_c.csv").query("g_0s > 10")
    for seconds in (1, 100_000):
        real, targets = table[f"g_{seconds}s"] - table.g_0s, 1e-6 * table.g_0s.to_numpy()
        errors = 1e6 * (
            conductances_after(load_profile("rram"), Chip(0), targets, seconds) - targets
        )
        assert errors.std() == pytest.approx(real.std(), rel=0.1)
        assert errors.mean() / table.g_0s.mean() == pytest.approx(
            real.mean() / table.g_0s.mean(), abs=0.025
        )
