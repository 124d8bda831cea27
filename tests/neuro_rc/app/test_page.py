import io
import os
import shutil
import socket
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import edfio
import numpy as np
import pandas as pd
import pytest
from scipy.io import wavfile

import neuro_rc
from neuro_rc.app.classify import classify, trace_figure
from neuro_rc.app.explore import Knobs, explore
from neuro_rc.app.playing import Player, taped
from neuro_rc.data.leads import TWELVE_LEADS
from neuro_rc.report.page import png

PATIENCE = 120_000  # ms


@pytest.mark.slow
def test_harsher_settings_cost_accuracy_and_fewer_entries_save_energy(small_study):
    model = small_study.model
    own, harsh = (
        explore(model, "dynapse1", k)
        for k in (Knobs.of(model.network("dynapse1").profile), Knobs(5, 20, (8, 1)))
    )
    assert harsh.scores["frozen"] < own.scores["frozen"] - 0.1
    assert harsh.ranges["frozen"].min < harsh.scores["frozen"] < harsh.ranges["frozen"].max
    assert harsh.energy["synaptic_events"] < own.energy["synaptic_events"] / 2


def test_a_wfdb_upload_is_classified(small_study, ecg, write_record, tmp_path):
    write_record(tmp_path, "r")
    files = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    result = classify(small_study.model, files, "dynapse1", 0, None, None)
    assert pd.read_csv(io.BytesIO(result.csv))["sample"].tolist() == ecg.peaks.tolist()
    right = np.sum(result.table["label"] == ecg.labels)
    assert f"{right} of {len(ecg.peaks)} (" in str(result.agreement)
    del files["r.dat"]
    with pytest.raises(neuro_rc.InputError, match=r"^r\.dat: the signal file"):
        classify(small_study.model, files, "esn", None, None, None)


@pytest.mark.parametrize(("header", "unit"), [("II (uV)", "mV"), ("II [mV]", "mV"), ("II", "a.u.")])
def test_the_trace_has_the_unit_in_which_it_is_drawn(header, unit, small_study, ecg):
    files = {"r.csv": pd.DataFrame({header: ecg.signal}).to_csv(index=False).encode()}
    result = classify(small_study.model, files, "esn", None, None, ecg.fs)
    axes = trace_figure(result, small_study.model.classes, 0).axes[0]
    assert axes.get_ylabel() == f"signal ({unit})"
    assert result.trace == pytest.approx(ecg.signal / (1000 if "uV" in header else 1), abs=1e-5)


def test_a_file_of_trials_is_classified_and_compared(tones):
    model, file = neuro_rc.run_study(tones, [], config={"esn.units": 8}).model, io.BytesIO()
    labels = np.r_[1 - tones[1][:10], tones[1][10:80], [7] * 10]
    np.savez(file, X=tones[0], y=labels)
    result = classify(model, {"t.npz": file.getvalue()}, "esn", None, None, None)
    right = np.sum(model.predict(tones[0]).astype(int) == labels)
    assert f"{right} of 80 " in str(result.agreement)
    assert "10 more are of classes" in str(result.agreement)
    assert png(trace_figure(result, model.classes, 0))


def test_sounds_are_classified_with_or_without_labels(tmp_path):
    rng, names = np.random.default_rng(0), [f"{k}.wav" for k in range(24)]
    for k, name in enumerate(names):
        tone = np.sin(np.arange(2000) * (0.3 + k % 2)) + rng.normal(0, 0.1, 2000)
        wavfile.write(tmp_path / name, 8000, (tone / 2).astype(np.float32))
    pd.DataFrame({"file": names, "label": ["low", "high"] * 12}).to_csv(tmp_path / "labels.csv")
    model = neuro_rc.run_study(tmp_path, [], config={"esn.units": 8}).model
    files = {name: (tmp_path / name).read_bytes() for name in names[:3]}
    bare = classify(model, files, "esn", None, None, None)
    assert (bare.table["label"].tolist(), bare.agreement) == (["low", "high", "low"], None)
    files["labels.csv"] = b"file,label\n0.wav,low\n1.wav,low\n"
    assert "1 of 2 (50.0%)" in str(classify(model, files, "esn", None, None, None).agreement)


def test_an_edf_upload_equals_the_same_table(small_study, ecg):
    edf, csv = io.BytesIO(), pd.DataFrame({"II": ecg.signal[: 40 * 250]}).to_csv(index=False)
    edfio.Edf([edfio.EdfSignal(ecg.signal[: 40 * 250], 250, label="ECG II")]).write(edf)
    uploads = ({"r.edf": edf.getvalue()}, {"r.csv": csv.encode()})
    first, second = (classify(small_study.model, f, "esn", None, None, 250).table for f in uploads)
    assert len(first) == np.sum(ecg.peaks < 40 * 250)
    assert first["label"].tolist() == second["label"].tolist()


def test_fewer_converter_bits_cost_the_delay_node_accuracy(small_study):
    own, coarse = (
        explore(small_study.model, "mackey-glass", Knobs(0, 1, (8, bits)), 1) for bits in (12, 2)
    )
    assert own.scores["refit"] == pytest.approx(own.scores["ESN"], abs=0.05)
    assert coarse.scores["refit"] < own.scores["refit"] - 0.05


@pytest.mark.slow
def test_exploring_keeps_the_models_patients_and_transfer(cohort, small_config, tmp_path):
    config = small_config.replace({"transfer.neurons_per_unit": 2, "saved_examples": 60})
    neuro_rc.run_study(cohort, "dynapse1", chips=0, config=config).model.save(tmp_path / "m.nrc")
    model = neuro_rc.load_model(tmp_path / "m.nrc")
    assert (model.transfer, model.synthetic) == (config.transfer, True)
    patient = dict(zip(cohort.sequences.ids, cohort.groups, strict=True))
    pairs = set(
        zip(map(patient.get, model.examples.sequences.ids), model.examples.folds, strict=True)
    )
    assert len(pairs) == len(dict(pairs))
    knobs = Knobs.of(model.network("dynapse1").profile)
    plain = replace(model, transfer=neuro_rc.TransferOptions())
    doubled, single = (explore(m, "dynapse1", knobs, 1).energy["spikes"] for m in (model, plain))
    assert doubled == pytest.approx(2 * single, rel=0.3)


@pytest.mark.slow
def test_a_record_that_is_played_gives_predicts_beats_as_they_come(
    monitor_study, ecg, write_record, tmp_path
):
    model, record = monitor_study.model, write_record(tmp_path, "r")
    tape = taped(model, {p.name: p.read_bytes() for p in tmp_path.iterdir()}, "xylo", 0, None, None)
    wanted, player = neuro_rc.predict_file(model, record, "xylo", 0), Player(model, tape, "xylo", 0)
    for now in (3, 3.5, 27):
        player.play_until(now)
        so_far, shown = wanted[wanted["decided"] <= now], player.excerpt()
        assert sum(player.counts.values()) == len(so_far) > 0
        assert [time for time, *_ in shown.found] == [*so_far["time"][so_far["decided"] > now - 10]]
    assert len(shown.annotated) == np.sum(np.abs(ecg.peaks / ecg.fs - 22) <= 5)
    assert [shown.spikes[:, 0].min(), shown.spikes[:, 0].max()] == pytest.approx([17, 27], abs=0.1)
    player.play_until(1e4)
    assert player.counts == {name: np.sum(wanted["label"] == name) for name in model.classes}


def test_a_taken_port_is_named(cli, model_file, needs):
    needs("streamlit")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        finished = cli("app", model_file, "--port", taken.getsockname()[1])
    assert (finished.status, "choose another" in finished.err) == (2, True)


@pytest.fixture
def address(request, needs, tmp_path):
    """Of a page that was given no model, and finds the demo's."""
    (tmp_path / "neuro-rc-demo").mkdir()
    shutil.copy(
        request.getfixturevalue(getattr(request, "param", "model_file")), tmp_path / "neuro-rc-demo"
    )
    needs("streamlit", "playwright", program="chromium")
    with socket.create_server(("127.0.0.1", 0)) as free:
        place = free.getsockname()
    environment = {**os.environ, "PYTHONPATH": str(Path(neuro_rc.__file__).parents[1])}
    command = [sys.executable, "-m", "neuro_rc", "app", "--port", str(place[1])]
    with subprocess.Popen(command, env=environment, cwd=tmp_path) as server:
        try:
            deadline = time.monotonic() + PATIENCE / 1000
            while not listening(place):
                assert time.monotonic() < deadline
                assert server.poll() is None
                time.sleep(0.2)
            yield "http://{}:{}".format(*place)
        finally:
            server.terminate()
    assert not listening(place)


def listening(place):
    with socket.socket() as probe:
        return probe.connect_ex(place) == 0


def test_the_page_in_a_browser(address, ecg, model_file, tmp_path):
    from playwright.sync_api import expect, sync_playwright

    upload, requests = tmp_path / "*twelve*.csv", []
    leads = pd.DataFrame(np.outer(ecg.signal, np.linspace(0.5, 1.5, 12)), columns=TWELVE_LEADS)
    leads.to_csv(upload, index=False)
    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1400, "height": 1000})
        page.set_default_timeout(PATIENCE)
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address)
        expect(page.get_by_text("Download the classes")).to_be_visible()
        expect(page.get_by_text("trained on synthetic data")).to_be_visible()
        page.set_input_files("input[type=file]", upload)
        expect(page.get_by_text("*twelve*.csv: the sampling rate is unknown")).to_be_visible()
        expect(page.get_by_text("Download the classes")).to_have_count(0)
        page.get_by_label("Sampling rate (Hz)").fill("250")
        page.keyboard.press("Enter")
        with page.expect_download() as download:
            page.get_by_text("Download the classes").click()
        wanted = neuro_rc.predict_file(neuro_rc.load_model(model_file), upload, fs=250)
        assert pd.read_csv(download.value.path())["label"].tolist() == wanted["label"].tolist()
        page.screenshot(path=tmp_path / "classify.png")

        page.get_by_text("Explore", exact=True).click()
        energy = page.get_by_test_id("stMetricValue").nth(3)
        before = energy.inner_text()
        page.get_by_role("slider", name="Fan-in").press("PageDown")
        expect(energy).not_to_have_text(before)
        expect(page.get_by_text("Download the classes")).to_have_count(0)
        page.screenshot(path=tmp_path / "explore.png")
        browser.close()
    assert [url for url in requests if url.startswith("http") and not url.startswith(address)] == []


@pytest.mark.slow
@pytest.mark.parametrize("address", ["monitor_file"], indirect=True)
def test_the_page_plays_a_record_in_a_browser(address, tmp_path):
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1400, "height": 1000})
        page.goto(address, timeout=PATIENCE)
        line = page.get_by_text("Beats found in the first")
        expect(line).to_contain_text("10.0 s")
        counts = line.inner_text().partition(":")[2]
        page.get_by_test_id("stCheckbox").get_by_text("Play").click()
        expect(line).not_to_contain_text(counts)
        browser.close()
