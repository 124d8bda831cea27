"""The published figures, as far as they can be checked in a minute or two."""

import numpy as np
import pytest
import wfdb

import neuro_rc
from neuro_rc.data.formats.data_file import DataFile
from neuro_rc.data.machine_measurements import machine_measurements
from neuro_rc.frontends.ecg.record_inputs import HeartRates
from neuro_rc.recipes import ring_esn


def test_a_fifth_of_the_ring_ensemble_comes_near_the_paper(real_data, monkeypatch):
    monkeypatch.setattr(ring_esn, "MEMBERS", 6)
    (row,) = neuro_rc.reproduce("ring-esn", real_data / "mitdb", variants=["ensemble"]).results
    assert row["classes"]["VEB"]["support"] == 3221 + 388
    assert row["published"]["Se"] == 0.844
    assert row["classes"]["VEB"]["se"] == pytest.approx(0.844, abs=0.02)
    assert row["classes"]["VEB"]["ppv"] == pytest.approx(0.958, abs=0.04)


def test_the_patient_specific_esn(real_data):
    (row,) = neuro_rc.reproduce("patient-specific", real_data / "mitdb", variants=["esn"]).results
    assert list(row["records"]) == ["106", "119", "200", "201", "203", "223", "233"]
    assert row["figures"]["mean F1"] >= 0.92


@pytest.mark.filterwarnings("ignore:record JS01052 was SKIPPED")
def test_the_twelve_lead_reservoir(real_data):
    (row,) = neuro_rc.reproduce(
        "twelve-lead", real_data / "chapman", variants=["reservoir"]
    ).results
    assert {name: c["support"] for name, c in row["classes"].items()} == dict.fromkeys(
        ["AFIB", "SB", "SR", "ST"], 142
    )
    assert row["accuracy"] >= 0.93


def test_the_machines_rate_is_the_one_in_the_signal(real_data):
    files = sorted((real_data / "chapman").rglob("JS*.hea"))[::50]
    measured = machine_measurements(real_data / "chapman", [file.stem for file in files])
    rates = [np.median(6e4 / HeartRates().trial(DataFile(f).signals())[0, ::6]) for f in files]
    assert np.median(np.abs(rates - measured[:, 0])) < 1.5


def test_one_aha_record_is_scored_on_its_own_later_part(real_data, small_reservoirs):
    with pytest.warns(neuro_rc.NeuroRCWarning, match="there is one patient"):
        result = neuro_rc.reproduce(
            "ring-esn", real_data / "ahadb", variants=["ensemble-second-lead"]
        )
    assert result.report["published_on"] == "aha"
    assert {row["protocol"] for row in result.results} == {"patient-specific"}


def test_the_ptb_record_in_a_patients_folder(real_data, twelve_leads, small_reservoirs, tmp_path):
    """Beside the real one stand synthetic records, two a patient."""
    (tmp_path / "patient001").mkdir()
    for file in (real_data / "wfdb-formats").glob("s0010_re.*"):
        (tmp_path / "patient001" / file.name).symlink_to(file)
    names = wfdb.rdheader(real_data / "wfdb-formats/s0010_re").sig_name[:12]
    reasons = ["Healthy control", "Myocardial infarction"] * 2 + ["Myocarditis"]
    for number in range(10):
        folder = tmp_path / f"patient{number // 2 + 2:03d}"
        folder.mkdir(exist_ok=True)
        wfdb.wrsamp(
            f"s{number + 20:04d}lre", 500, ["mV"] * 12, names, twelve_leads("SR", number, 3),
            fmt=["16"] * 12, comments=[f"Reason for admission: {reasons[number // 2]}"],
            write_dir=str(folder),
        )  # fmt: skip
    split = neuro_rc.load_data(tmp_path)
    with pytest.warns(neuro_rc.NeuroRCWarning, match="too few to learn"):
        result = neuro_rc.reproduce("multifractal", tmp_path, variants=["time-bins"])
    assert "patient001" in {*split.train.groups, *split.test.groups}
    assert not split.shared_groups()
    assert result.report["data"]["database"] == "ptb"
    assert result.results[0]["n_records"] == 9
    assert result.report["classes"] == reasons[:2]
