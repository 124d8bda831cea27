import json
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import wfdb

from neuro_rc import InputError, archive, load_model, predict_file, run_study
from neuro_rc.core.files import replacing, write_csv
from neuro_rc.frontends.ecg.dataset import BeatChannels

FIXTURES = Path(__file__).parents[2] / "fixtures"


@pytest.mark.parametrize(("on", "chip"), [("esn", None), ("dynapse1", 1), ("mackey-glass", 0)])
def test_predict_writes_a_row_a_beat(on, chip, cli, model_file, ecg, write_record, tmp_path):
    record, where = (
        write_record(tmp_path, "r"),
        ["--on", on, *(["--chip", chip] if chip is not None else [])],
    )
    finished = cli(
        "predict",
        model_file,
        record,
        *where,
        "--out",
        tmp_path / "r.csv",
        "--annotations",
        tmp_path / "r.nrc",
    )
    assert finished.status == 0
    table = pd.read_csv(tmp_path / "r.csv")
    assert table["sample"].tolist() == ecg.peaks.tolist()
    np.testing.assert_allclose(table["time"], ecg.peaks / 250)
    assert (
        table["label"].tolist()
        == load_model(model_file).predict(BeatChannels().beats(ecg).sequences, on, chip).tolist()
    )
    assert wfdb.rdann(str(record), "nrc").symbol == table["label"].tolist()


def test_predict_loads_no_library_that_it_has_no_use_for(cli, model_file, write_record, tmp_path):
    code = "import sys, neuro_rc.cli as c\ntry: c.main()\nfinally: print(*sys.modules)"
    arguments = (
        model_file,
        write_record(tmp_path, "r"),
        "--on",
        "dynapse1",
        "--out",
        tmp_path / "r.csv",
    )
    command = [sys.executable, "-c", code, "predict", *map(str, arguments)]
    assert cli("predict", *arguments).status == 0  # compiling a kernel loads more
    loaded = set(subprocess.check_output(command, text=True, cwd=FIXTURES.parents[1]).split())
    assert "wfdb" in loaded
    assert not loaded & {"matplotlib", "sklearn", "brian2", "jax"}
    assert not loaded & {f"scipy.{part}" for part in ("linalg", "ndimage", "signal", "stats")}


def test_beats_are_detected_around_a_gap(small_study, ecg, tmp_path):
    samples = ecg.signal.copy()
    samples[ecg.peaks[20] - 60 : ecg.peaks[29] + 60] = np.nan
    np.save(tmp_path / "r.npy", samples)
    found = predict_file(small_study.model, tmp_path / "r.npy", fs=250)["sample"].to_numpy()
    visible = np.delete(ecg.peaks, range(20, 30))
    assert np.mean(np.abs(found[:, None] - visible).min(axis=0) <= 3) == 1
    assert len(found) == len(visible)
    with pytest.raises(InputError, match="--beats detect"):
        predict_file(small_study.model, tmp_path / "r.npy", fs=250, beats="annotated")


def test_the_detector_finds_annotated_beats(real_data, small_study):
    record = real_data / "mitdb" / "119"
    found, annotated = (
        predict_file(small_study.model, record, beats=b)["sample"].to_numpy()
        for b in ("detect", "annotated")
    )
    close = np.abs(found[:, None] - annotated) <= 54
    assert min(close.any(axis=0).mean(), close.any(axis=1).mean()) > 0.995


def test_trials_are_predicted_from_a_file(small_config, tmp_path):
    values = np.random.default_rng(0).normal(size=(90, 8)) + 2 * (np.arange(90) % 2)[:, None]
    model = run_study((values, np.arange(90) % 2), [], config=small_config).model
    np.save(tmp_path / "x.npy", values)
    assert (
        predict_file(model, tmp_path / "x.npy")["label"].tolist() == model.predict(values).tolist()
    )


def test_a_model_of_format_1_still_gives_its_scores():
    model, stored = (
        load_model(FIXTURES / "model-1.nrc"),
        json.loads((FIXTURES / "model-1-scores.json").read_text()),
    )
    assert list(stored["scores"]) == ["esn", *model.networks]
    for on, scores in stored["scores"].items():
        found = model.scores(np.array(stored["inputs"]), on, None if on == "esn" else 0)
        np.testing.assert_allclose(found, scores, atol=0.05)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 99}, "newer release"),
        ({"classes": ["N"]}, "shape"),
        ({"teachers": [{}]}, "damaged"),
        ({"front_end": {"kind": "os"}}, "unknown"),
    ],
)
def test_a_wrong_model_file_is_explained(change, message, model_file, tmp_path):
    archive.write_archive(tmp_path / "m.nrc", {**archive.read_archive(model_file), **change})
    with pytest.raises(InputError, match=rf"m\.nrc.*{message}"):
        load_model(tmp_path / "m.nrc")


def test_a_model_file_is_plain_data_of_bounded_size(model_file, monkeypatch):
    assert {Path(name).suffix for name in zipfile.ZipFile(model_file).namelist()} == {
        ".json",
        ".npy",
    }
    monkeypatch.setattr(archive, "MAX_BYTES", 1000)
    with pytest.raises(InputError, match="the limit is 1000"):
        load_model(model_file)


def test_a_failed_write_keeps_the_old_file(tmp_path):
    def fail():
        with replacing(tmp_path / "a.csv") as draft:
            draft.write_text("half")
            raise KeyboardInterrupt

    write_csv(tmp_path / "a.csv", {"=label": ["=1+1", "-1", "@x"]})
    with pytest.raises(KeyboardInterrupt):
        fail()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["'=label\n'=1+1\n-1\n'@x\n"]
