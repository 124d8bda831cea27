"""A network that runs through whole recordings, and itself says when an event came."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scipy.signal
import wfdb
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from wfdb.processing import compare_annotations

import neuro_rc
from neuro_rc import InputError, NeuroRCWarning


def rows_of(study):
    return {(row.substrate, row.chip, row.readout): row for row in study.report.results}


def pulses(seed, count=150):
    """Synthetic, at 100 Hz: pulses that point up or down, in noise."""
    rng = np.random.default_rng(seed)
    steps, signs = np.cumsum(rng.integers(40, 90, count)), rng.choice([-1, 1], count)
    signal = rng.normal(0, 0.05, steps[-1] + 60)
    signal[steps[:, None] + np.arange(4)] += signs[:, None]
    return signal, steps / 100, np.where(signs > 0, "up", "down")


@pytest.fixture(scope="module")
def pulse_data():
    return neuro_rc.stream_data(*zip(*map(pulses, range(3)), strict=True), dt=0.01, delay=0.12)


def test_every_readout_is_scored_by_its_beats(monitor_study):
    rows = rows_of(monitor_study)
    assert {key[2] for key in rows if key[:2] == ("xylo", 0)} == {
        *monitor_study.report.config["readout"]["kinds"]
    }
    for row in rows.values():
        found = row.detection
        assert found.matched + found.missed == row.n_test == 240
        assert sum(own.detection.extra for own in row.records.values()) == found.extra
    bare, esn = (rows[name, None, "refit"].detection for name in ("input", "esn"))
    assert min(esn.se, esn.ppv) > 0.9
    # An unrefined chip of this size is weak, but tells beats from other waves as its input can't.
    assert all(rows[on, 0, "refit"].detection.ppv > 1.5 * bare.ppv for on in ("xylo", "dynapse1"))
    assert esn.delay == pytest.approx(0.16, abs=0.03)
    assert "false alarms an hour" in str(monitor_study)


def test_predict_finds_the_studys_beats_and_wfdb_counts_them_alike(monitor_study, monitor_folder):
    row = rows_of(monitor_study)["xylo", 0, "refit"]
    for name, own in row.records.items():
        table = neuro_rc.predict_file(monitor_study.model, monitor_folder / name, "xylo", 0)
        assert table.attrs["scores"].records[name].classes == own.classes
        annotated = wfdb.rdann(str(monitor_folder / name), "atr").sample[1:]
        theirs = compare_annotations(annotated, table["sample"].to_numpy(), 38)
        found = own.detection
        assert (theirs.tp, theirs.fn, theirs.fp) == (found.matched, found.missed, found.extra)


def test_predict_reads_no_annotation_and_can_write_them(cli, monitor_file, write_record, tmp_path):
    record, out = write_record(tmp_path, "a"), tmp_path / "beats.csv"
    scored = cli("predict", monitor_file, record, "--out", out, "--annotations", tmp_path / "a.nrc")
    with_annotations = pd.read_csv(out)
    assert "of 60 beats" in scored.out
    assert wfdb.rdann(str(record), "nrc").sample.tolist() == with_annotations["sample"].tolist()
    (tmp_path / "a.atr").write_bytes(b"\1")
    assert "is not scored" in cli("predict", monitor_file, record, "--out", out).err
    (tmp_path / "a.atr").unlink()
    assert "Against" not in cli("predict", monitor_file, record, "--out", out).out
    pd.testing.assert_frame_equal(pd.read_csv(out), with_annotations)


def test_a_lead_without_a_beat_is_said_to_have_none(cli, monitor_file, tmp_path):
    np.savetxt(tmp_path / "flat.csv", np.zeros(2500))
    outputs = "--out", tmp_path / "beats.csv", "--annotations", tmp_path / "flat.nrc"
    done = cli("predict", monitor_file, tmp_path / "flat.csv", "--fs", 250, *outputs)
    assert (done.status, "no event was found" in done.err) == (0, True)
    assert not len(wfdb.rdann(str(tmp_path / "flat"), "nrc").sample)


@settings(max_examples=8, phases=[Phase.generate])
@given(
    st.lists(st.integers(0, 4000), max_size=30),
    st.sampled_from([("esn", None), ("xylo", 0), ("dynapse1", 0)]),
)
def test_pieces_of_any_size_give_the_same_beats(monitor_study, ecg, cuts, place):
    whole, stream = (monitor_study.model.stream(*place) for _ in range(2))
    pieces = np.split(ecg.signal[:4000], sorted([*cuts, 700, 701, 701]))
    expected = whole.push(ecg.signal[:4000])
    assert len(expected) > 10
    pd.testing.assert_frame_equal(
        pd.concat(map(stream.push, pieces), ignore_index=True), expected, check_exact=True
    )


def test_a_beat_comes_with_the_sample_that_decides_it(monitor_study, ecg):
    stream = monitor_study.model.stream()
    decided = {count: stream.push(sample) for count, sample in enumerate(ecg.signal[:800], 1)}
    found = {count / ecg.fs: table["decided"][0] for count, table in decided.items() if len(table)}
    assert [*found] == pytest.approx([*found.values()])
    assert len(found) >= 2


@pytest.mark.slow
def test_memory_does_not_grow_with_the_stream(monitor_study, ecg):
    stream, held = monitor_study.model.stream("xylo", 0), []
    tracemalloc.start()
    for _ in range(12):
        stream.push(ecg.signal)
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[-1] - held[2] < ecg.signal.nbytes


@pytest.mark.parametrize("fault", [np.nan, 0.0, 8.0])
def test_it_recovers_after_a_gap_a_flat_line_or_saturation(monitor_study, ecg, fault):
    spoilt = ecg.signal.copy()
    spoilt[3000:6000] = fault
    clean, found = (monitor_study.model.stream().push(x)["sample"] for x in (ecg.signal, spoilt))
    assert not found.between(3250, 5900).any()
    np.testing.assert_allclose(found[found > 6500], clean[clean > 6500], atol=10)


def test_a_lead_at_another_rate_gives_the_same_beats(monitor_study, ecg):
    ours = monitor_study.model.stream().push(ecg.signal)
    theirs = monitor_study.model.stream(fs=360).push(scipy.signal.resample_poly(ecg.signal, 36, 25))
    np.testing.assert_allclose(theirs["sample"][2:] / 360, ours["time"][2:], atol=0.04)


@pytest.mark.parametrize("samples", [np.zeros((9, 2)), ["one"]])
def test_wrong_samples_are_refused(monitor_study, samples):
    with pytest.raises(InputError, match="samples: expected"):
        monitor_study.model.stream().push(samples)


def test_a_classifier_of_trials_has_no_stream(small_study):
    with pytest.raises(InputError, match="ecg=stream"):
        small_study.model.stream()


def test_a_model_with_a_target_at_every_step_streams_its_predictions():
    x = np.random.default_rng(0).normal(size=600)
    model = neuro_rc.run_study((x, np.roll(x, 1)), [], config={"esn.units": 16}).model
    stream = model.stream()
    found = pd.concat(map(stream.push, np.split(x, [1, 250])))
    np.testing.assert_allclose(found["y"], model.predict(x), atol=1e-9)


def test_the_power_is_that_of_the_whole_stream(monitor_study, monitor_folder):
    model, row = monitor_study.model, rows_of(monitor_study)["dynapse1", 0, "robust"]
    test = neuro_rc.load_data(monitor_folder, config={"ecg": "stream"}).test
    whole = neuro_rc.Sequences.of([*map(test.steps_of, test.passages())], model.dt, ids=[0] * 5)
    expected = neuro_rc.estimate_energy(model.network("dynapse1"), whole, neuro_rc.Chip(0))
    assert row.energy.watts == pytest.approx(expected.watts, rel=0.005)
    assert row.energy.joules == pytest.approx(
        row.energy.watts * row.detection.seconds / 240, rel=1e-4
    )
    lines = len(model.network("dynapse1").encoder)
    assert row.energy.encoder_operations / row.energy.interval == pytest.approx(1000 * lines)


def test_the_page_shows_the_stream(monitor_study, tmp_path):
    page = monitor_study.save(tmp_path).read_text("utf-8")
    assert "A stream on xylo" in page
    assert neuro_rc.load_report(tmp_path).results[1].detection.matched


@pytest.mark.parametrize("device", ["mackey-glass", "rram", "loihi"])
@pytest.mark.slow
def test_any_timed_labels_make_a_stream_on_any_substrate(pulse_data, device):
    config = {"esn.units": 24, "readout.kinds": ["refit"], "transfer.tuning": False}
    study = neuro_rc.run_study(pulse_data, device, chips=1, config=config)
    rows = rows_of(study)
    assert study.model.classes == ["down", "up"]
    assert rows["input", None, "refit"].macro_f1 < 0.9 < rows[device, 0, "refit"].macro_f1


@pytest.mark.slow
def test_one_memristor_finds_one_kind_of_event_among_others():
    """It has a single variable, which is too few to name two classes, and forgets within 50 ms."""
    signals, times, labels = zip(*map(pulses, range(3)), strict=True)
    wanted = [at[kinds == "down"] for at, kinds in zip(times, labels, strict=True)]
    config = {"esn.units": 24, "readout.kinds": ["refit"], "transfer.tuning": False}
    data = neuro_rc.stream_data(signals, wanted, dt=0.01, delay=0.05)
    rows = rows_of(neuro_rc.run_study(data, "node", chips=1, config=config))
    assert rows["input", None, "refit"].macro_f1 < 0.9 < rows["node", 0, "refit"].macro_f1


def test_timed_labels_are_read_from_a_table_beside_each_recording(tmp_path):
    for number in range(3):
        signal, times, labels = pulses(number)
        pd.DataFrame({"time": np.arange(len(signal)) / 100, "force": signal}).to_csv(
            tmp_path / f"r{number}.csv", index=False
        )
        pd.DataFrame({"time": times, "label": labels}).to_csv(
            tmp_path / f"r{number}.labels.csv", index=False
        )
    with pytest.raises(InputError, match="task to stream"):
        neuro_rc.load_data(tmp_path)
    config = {"data.task": "stream", "data.delay": 0.12, "esn.units": 24}
    study = neuro_rc.run_study(tmp_path, [], config=config)
    study.model.save(tmp_path / "model.nrc")
    table = neuro_rc.predict_file(neuro_rc.load_model(tmp_path / "model.nrc"), tmp_path / "r2.csv")
    assert table["label"].tolist() == labels.tolist()
    np.testing.assert_allclose(table["time"], times, atol=0.06)


def test_the_test_patients_dont_depend_on_the_delay(monitor_folder):
    short, long = (
        neuro_rc.load_data(monitor_folder, config={"ecg": "stream", "delay": delay}).test
        for delay in (0.16, 0.4)
    )
    assert {*short.groups} == {*long.groups}


def test_one_recording_is_split_in_time():
    train, test = neuro_rc.load_data(neuro_rc.stream_data(*zip(pulses(0), strict=True), delay=0.12))
    assert train.spans.max() == test.spans.min()
    assert sum(train.counts().values()) + sum(test.counts().values()) == 150


def test_events_that_are_too_close_for_the_delay_are_warned_of():
    with pytest.warns(NeuroRCWarning, match="can't be told apart"):
        neuro_rc.stream_data(*zip(pulses(0), strict=True), delay=2)


def test_flutter_is_neither_trained_on_nor_scored(write_record, ecg, tmp_path):
    for name in "ab":
        write_record(tmp_path, name)
        marks = np.r_[ecg.peaks[:20], ecg.peaks[20] - 20, ecg.peaks[30] - 20, ecg.peaks[30:]]
        wfdb.wrann(name, "atr", marks, [*"N" * 20, "[", "]", *"N" * 30], write_dir=str(tmp_path))
    train = neuro_rc.load_data(tmp_path, config={"ecg": "stream"}).train
    assert {*train.targets.ravel()[ecg.peaks[20] // 2 : ecg.peaks[30] // 2]} == {""}
    study = neuro_rc.run_study(tmp_path, [], config={"data.ecg": "stream"})
    assert study.report.results[1].detection.extra <= 1


@pytest.mark.slow
@pytest.mark.parametrize("device", ["dynapse1", "mackey-glass"])
def test_refinement_learns_a_stream_within_a_budget_in_watts(pulse_data, device):
    config = {"esn.units": 24, "readout.kinds": ["robust"], "transfer.tuning": False}
    (free,) = neuro_rc.run_study(pulse_data, device, chips=0, config=config).report.results[2:]
    budget = free.energy.static_watts + 0.6 * (free.energy.watts - free.energy.static_watts)
    config |= {"transfer.power": budget, "transfer.updates": 200}
    study = neuro_rc.run_study(pulse_data, device, chips=1, config=config)
    row = study.report.results[-1]
    assert (row.energy.watts <= budget, study.report.refinements[device].budget_met) == (True, True)
    assert row.macro_f1 > 0.9


@pytest.mark.slow
def test_a_sweep_takes_specs_on_detection_and_power(pulse_data, tmp_path):
    config = {"esn.units": 24, "readout.kinds": ["frozen"], "transfer.tuning": False}
    sweep = neuro_rc.run_sweep(
        pulse_data, "dynapse1", {"mismatch.scale": [0.0, 20.0]}, chips=2, config=config,
        spec=["detection Se >= 0.9", "detection PPV >= 0.9", "power <= 1 mW"],
        store=tmp_path / "chips",
    )  # fmt: skip
    assert [entry.passed for entry in sweep.report.yield_] == [2, 0]
    assert "estimated mean power" in sweep.save(tmp_path).read_text("utf-8")
    assert neuro_rc.load_chips(tmp_path)["detection.se"].notna().all()


def test_detected_beats_are_scored_with_the_missed_and_extra_ones(cli, write_record, ecg, tmp_path):
    (tmp_path / "train").mkdir()
    write_record(tmp_path / "train", "a", beats=120)
    # Ten beats have no annotation, and one annotation has no beat.
    peaks = np.sort(np.r_[ecg.peaks[10:], ecg.peaks[20:22].sum() // 2])
    test = write_record(tmp_path, "b", recording=replace(ecg, peaks=peaks, labels=np.full(51, "N")))
    options = (
        "--test",
        test,
        "--beats",
        "detect",
        "--set",
        "esn.units=16",
        "--profile",
        "mackey-glass",
    )
    done = cli("run", tmp_path / "train", *options, "--chips", 0, "--out", tmp_path / "out")
    row = neuro_rc.load_report(tmp_path / "out").results[1]
    assert (row.detection.matched, row.detection.missed, row.detection.extra) == (50, 1, 10)
    assert row.classes["N"].se <= 50 / 51
    assert "detector finds 50 of 51 beats" in done.out
    model = neuro_rc.load_model(tmp_path / "out/model.nrc")
    assert (
        neuro_rc.predict_file(model, test, beats="detect").attrs["scores"].confusion
        == row.confusion
    )


def test_a_short_refinement_finds_the_beats_of_real_patients(real_data):
    """On a tenth of the records' length, with a fifth of the usual updates."""
    config = {"data.ecg": "stream", "readout.kinds": ["robust"], "transfer.power": 100e-6}
    config |= {"transfer.updates": 1000}
    study = neuro_rc.run_study(real_data / "mitdb", "dynapse1", chips=1, limit=1100, config=config)
    rows = rows_of(study)
    chip, esn = rows["dynapse1", 0, "robust"], rows["esn", None, "refit"]
    assert min(chip.detection.se, chip.detection.ppv) > 0.98
    assert chip.detection.delay < 0.4
    # So early, the share of V beats that are found still swings from chip to chip.
    assert chip.classes["V"].ppv > esn.classes["V"].ppv
    assert chip.classes["V"].f1 > 0.5
