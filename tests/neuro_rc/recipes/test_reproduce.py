"""The command, on synthetic records."""

import json
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import wfdb

import neuro_rc
from neuro_rc.cli.options import MethodName
from neuro_rc.core.archive import read_archive, write_archive
from neuro_rc.data.formats.data_file import DataFile
from neuro_rc.data.record_search import find_records
from neuro_rc.frontends.ecg.synthetic import synthetic_recording
from neuro_rc.recipes.catalogue import METHODS

pytestmark = pytest.mark.usefixtures("small_reservoirs")

FIXTURES = Path(__file__).parents[2] / "fixtures"


def rows_of(report, **wanted):
    return [row for row in report["results"] if wanted.items() <= row.items()]


def test_the_command_line_offers_every_method():
    assert list(MethodName) == list(METHODS)


@pytest.mark.parametrize(
    ("method", "count"), [("ring-esn", 7), ("ngrc-cascade", 74), ("delay-logistic", 4)]
)
def test_predict_gives_what_the_report_scored(method, count, beat_folder, cli, tmp_path):
    finished = cli("reproduce", method, beat_folder, "--no-baselines", "--out", tmp_path)
    assert finished.status == 0, finished.err
    assert "not comparable" in finished.out
    report = json.loads((tmp_path / "report.json").read_text())
    assert len(report["results"]) == count
    (row,) = rows_of(report, substrate=report["saved"]["variant"], protocol="inter-patient")
    assert (row["n_records"], len(row["records"])) == (6, 2)
    for name, scores in row["records"].items():
        out = tmp_path / f"{name}.csv"
        assert cli("predict", tmp_path / "model.nrc", beat_folder / name, "--out", out).status == 0
        labels = pd.read_csv(out)["label"]
        assert [sum(labels == k) for k in row["classes"]] == np.sum(scores["confusion"], 0).tolist()


def test_test_labels_reach_neither_the_model_nor_its_choice(beat_folder, write_record, tmp_path):
    models, variants = [], ["raw+ridge", "tanh-rc+nvar+ridge", "linear-rc+mlp"]
    for shift in (0, 1):
        folder = tmp_path / str(shift)
        folder.mkdir()
        for patient, name in enumerate(["101", "106", "108", "100"]):
            recording = synthetic_recording(patient, 120)
            labels = np.roll(recording.labels, shift * (name == "100"))
            write_record(folder, name, recording=replace(recording, labels=labels))
        result = neuro_rc.reproduce("ngrc-cascade", folder, variants=variants)
        result.save(folder / "out")
        models.append((result.results[0]["confusion"], (folder / "out/model.nrc").read_bytes()))
    assert list(result.report["saved"]["validation"]) == [
        "raw+ridge",
        "linear-rc+mlp",
        "tanh-rc+nvar+ridge",
    ]
    assert models[0][0] != models[1][0]
    assert models[0][1] == models[1][1]


@pytest.mark.parametrize(
    ("method", "profile"),
    [
        ("ring-esn", "mackey-glass"),
        ("ngrc-cascade", "dynapse1"),
        ("patient-specific", "mackey-glass-ideal"),
    ],
)
@pytest.mark.slow
def test_a_device_gets_the_readouts_of_run(method, profile, beat_folder, tmp_path, monkeypatch):
    variant = METHODS[method].on_hardware
    options = {"chips": 1, "variants": [variant]}
    if method == "patient-specific":
        monkeypatch.setattr("neuro_rc.evaluation.readouts._FEWEST_VIRTUAL_CHIPS", 2)
        beat_folder = shutil.copytree(
            beat_folder, tmp_path / "two", ignore=shutil.ignore_patterns("p[2-5]*")
        )
    result = neuro_rc.reproduce(method, beat_folder, profile, **options)
    rows = rows_of(result.report, substrate=profile)
    assert [(row["chip"], row["readout"]) for row in rows] == [
        (None, "frozen"), (None, "robust"), (None, "inherited"),
        (0, "frozen"), (0, "robust"), (0, "inherited"), (0, "calibrated"), (0, "refit"),
    ]  # fmt: skip
    if profile != "dynapse1":  # a delay node follows a ring closely
        assert rows[-1]["accuracy"] == pytest.approx(result.results[0]["accuracy"], abs=0.08)
    words = re.sub(r"<.*?>", " ", result.page())
    assert re.search(rf"(PASS|IF|UNSURE|FAIL)\s+{profile} ", words)  # the verdict, after its grade
    result.save(tmp_path)
    model = neuro_rc.load_model(tmp_path / "model.nrc")
    for row in rows[-2:] if method != "patient-specific" else ():
        name, scores = next(iter(row["records"].items()))
        table = neuro_rc.predict_file(model, beat_folder / name, profile, 0, readout=row["readout"])
        counts = [sum(table["label"] == k) for k in row["classes"]]
        assert counts == np.sum(scores["confusion"], 0).tolist()


def test_an_unknown_patient_gets_the_general_readout(beat_folder, write_record, tmp_path):
    model = neuro_rc.reproduce("patient-specific", beat_folder, variants=["esn"]).model
    own = neuro_rc.predict_file(model, beat_folder / "p3")
    assert np.mean((own["label"] == "PVC") == (own["annotated"] == "V")) > 0.95
    with pytest.warns(neuro_rc.NeuroRCWarning, match="no readout of its own for new"):
        other = neuro_rc.predict_file(model, write_record(tmp_path, "new", 3, beats=120))
    assert not np.allclose(own["score_PVC"], other["score_PVC"])


def test_spectra_tell_a_dense_attractor_from_a_sparse_one(write_record, ecg, tmp_path):
    for number in range(20):
        noise = np.random.default_rng(number).normal(0, [0.002, 0.3][number % 2], 2000)
        signal = ecg.signal[300 * number :][:2000] * (1 - number % 2) + noise
        write_record(tmp_path, f"r{number}", recording=replace(ecg, signal=signal))
    labels = pd.DataFrame({"record": [f"r{n}" for n in range(20)], "label": ["ecg", "noise"] * 10})
    labels.to_csv(tmp_path / "labels.csv", index=False)
    result = neuro_rc.reproduce(
        "multifractal", tmp_path, variants=["time-bins", "time-bins-1-leads"]
    )
    assert [row["accuracy"] for row in result.results] == [1, 1]
    assert "Nonlinearity" in result.page()
    assert neuro_rc.predict_file(result.model, tmp_path / "r3")["label"][0] == "noise"
    np.savetxt(tmp_path / "one.txt", ecg.signal)
    with pytest.raises(neuro_rc.InputError, match=r"one\.txt: 1 channels, but 2 are expected"):
        neuro_rc.predict_file(result.model, tmp_path / "one.txt", fs=250)


@pytest.mark.slow
def test_a_rhythm_model_classifies_a_bare_csv(figshare_folder, twelve_leads, cli, tmp_path):
    arguments = ("--no-baselines", "--profile", "mackey-glass", "--chips", 0)
    assert (
        cli("reproduce", "twelve-lead", figshare_folder, *arguments, "--out", tmp_path).status == 0
    )
    report = json.loads((tmp_path / "report.json").read_text())
    assert report["results"][0]["n_records"] == 24
    assert report["results"][1]["accuracy"] > 0.9
    assert report["results"][2]["substrate"] == "mackey-glass"
    np.savetxt(tmp_path / "new.csv", twelve_leads("SB", 99), delimiter=",")
    model = neuro_rc.load_model(tmp_path / "model.nrc")
    assert neuro_rc.predict_file(model, tmp_path / "new.csv", fs=500)["label"][0] == "SB"


@pytest.mark.slow
def test_without_the_extra_the_comparisons_are_named_and_left_out(beat_folder, tmp_path):
    script = (
        "import sys\n"
        "sys.modules.update(dict.fromkeys(['keras', 'jax', 'pywt', 'xgboost', 'imblearn']))\n"
        "from neuro_rc.recipes import ring_esn; ring_esn.UNITS = 20\n"
        "from neuro_rc.cli import main; main()"
    )
    command = [
        sys.executable,
        "-c",
        script,
        "reproduce",
        "ring-esn",
        beat_folder,
        "--out",
        tmp_path,
    ]
    for more, status in (([], 0), (["--baselines"], 2)):
        finished = subprocess.run(
            command + more, capture_output=True, text=True, cwd=FIXTURES.parents[1]
        )
        assert finished.returncode == status
        assert 'pip install ".[baselines]"' in finished.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["ring-esn", "--variant", "ensembel"], "did you mean 'ensemble'"),
        (["ring-esn", "--limit", "0"], "limit: must be at least 1"),
        (["ring-esn", "--limit", "1"], "needs two classes"),
        (["twelve-lead"], "it has no label"),
    ],
)
def test_bad_requests_are_explained(arguments, message, beat_folder, cli, tmp_path):
    finished = cli("reproduce", arguments[0], beat_folder, *arguments[1:], "--out", tmp_path)
    assert (finished.status, message in finished.err) == (2, True), finished.err


@pytest.mark.parametrize(
    "path", sorted(FIXTURES.glob("method-1-*.nrc")), ids=lambda path: path.stem
)
def test_a_method_model_of_format_1_still_gives_its_scores(path, write_record, tmp_path):
    model = neuro_rc.load_model(path)
    wanted = json.loads((FIXTURES / "method-1-scores.json").read_text())[path.stem]
    table = neuro_rc.predict_file(model, write_record(tmp_path, "p3"), *wanted["on"])
    assert np.allclose(table.filter(like="score_")[:5], wanted["scores"], atol=0.02)


@pytest.mark.parametrize(
    "damage",
    [
        lambda model: model.update(part="Popen"),
        lambda model: model["values"].update(classes=["one"]),
        lambda model: model["values"].update(members=[]),
        lambda model: model["values"].update(cut=None),
        lambda model: model["values"]["cut"]["values"].update(sdsd=True, extra=1),
        lambda model: model["values"]["members"][0]["values"].update(head=3),
        lambda model: model["values"]["members"][0]["values"]["extractor"]["values"].update(
            esn=None
        ),
    ],
)
def test_a_damaged_method_model_is_refused(damage, tmp_path):
    tree = read_archive(FIXTURES / "method-1-ring-esn.nrc")
    damage(tree["model"])
    write_archive(tmp_path / "bad.nrc", tree)
    with pytest.raises(neuro_rc.InputError, match=r"bad\.nrc: "):
        neuro_rc.load_model(tmp_path / "bad.nrc")


def test_the_figshare_form_is_read_in_millivolts_for_run_too(figshare_folder, twelve_leads):
    first = find_records(DataFile(figshare_folder))[0]
    assert (first.label, first.open().fs) == ("SB", 500)
    assert np.allclose(first.open().read(), twelve_leads("SB", 0), atol=1e-4)
    assert neuro_rc.load_data(figshare_folder).train.info["task"] == "rhythm"


def test_ventricular_predictions_are_written_as_wfdb_symbols(write_record, cli, tmp_path):
    model, record = FIXTURES / "method-1-patient-specific.nrc", write_record(tmp_path, "p3")
    outputs = ("--out", tmp_path / "p3.csv", "--annotations", tmp_path / "p3.nrc")
    assert cli("predict", model, record, *outputs).status == 0
    wanted = pd.read_csv(tmp_path / "p3.csv")["label"].map({"PVC": "V", "other": "N"})
    assert set(wanted) == {"N", "V"}
    assert wfdb.rdann(str(record), "nrc").symbol == wanted.tolist()
