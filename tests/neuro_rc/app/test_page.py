import io
import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import neuro_rc
from neuro_rc.app.classify import classify
from neuro_rc.app.explore import Knobs, explore
from neuro_rc.data.leads import TWELVE_LEADS

PATIENCE = 120_000  # ms


def test_harsher_settings_cost_accuracy_and_fewer_entries_save_energy(small_study):
    model = small_study.model
    own, harsh = (
        explore(model, "dynapse1", k)
        for k in (Knobs.of(model.network("dynapse1").profile), Knobs(5, 20, 8, 1))
    )
    assert harsh.accuracy["frozen"] < own.accuracy["frozen"] - 0.1
    assert harsh.energy["synaptic_events"] < own.energy["synaptic_events"] / 2


def test_a_wfdb_upload_is_classified(small_study, ecg, write_record, tmp_path):
    write_record(tmp_path, "r")
    files = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    result = classify(small_study.model, files, "dynapse1", 0, None, None)
    assert pd.read_csv(io.BytesIO(result.csv))["sample"].tolist() == ecg.peaks.tolist()
    del files["r.dat"]
    with pytest.raises(neuro_rc.InputError, match=r"^r\.dat: the signal file"):
        classify(small_study.model, files, "esn", None, None, None)


@pytest.fixture
def address(model_file, needs):
    needs("streamlit", "playwright", program="chromium")
    with socket.create_server(("127.0.0.1", 0)) as free:
        place = free.getsockname()
    environment = {**os.environ, "PYTHONPATH": str(Path(neuro_rc.__file__).parents[1])}
    command = [sys.executable, "-m", "neuro_rc", "app", model_file, "--port", str(place[1])]
    with subprocess.Popen(command, env=environment) as server:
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

    upload, requests = tmp_path / "twelve.csv", []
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
        page.set_input_files("input[type=file]", upload)
        expect(page.get_by_text("twelve.csv: the sampling rate is unknown")).to_be_visible()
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
        page.screenshot(path=tmp_path / "explore.png")
        browser.close()
    assert [url for url in requests if url.startswith("http") and not url.startswith(address)] == []
