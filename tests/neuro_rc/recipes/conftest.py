import numpy as np
import pandas as pd
import pytest

from neuro_rc.data.leads import TWELVE_LEADS
from neuro_rc.data.machine_measurements import MEASUREMENTS
from neuro_rc.recipes import multifractal, ngrc_cascade, ring_esn


@pytest.fixture
def small_reservoirs(monkeypatch):
    monkeypatch.setattr(ring_esn, "UNITS", 40)
    monkeypatch.setattr(ring_esn, "MEMBERS", 3)
    monkeypatch.setattr(multifractal, "UNITS", 30)
    monkeypatch.setattr(multifractal, "_SURROGATE_RECORDS", 1)
    monkeypatch.setattr(ngrc_cascade, "UNITS", 6)
    monkeypatch.setattr(ngrc_cascade, "PRODUCTS", 5)
    monkeypatch.setattr("neuro_rc.pipeline.mlp._TRIALS_SEEN", 20_000)


@pytest.fixture(scope="session")
def twelve_leads():
    """Makes a synthetic ECG at 500 Hz, in millivolts, whose rhythm is told by its rate."""

    def make(rhythm, seed, seconds=6):
        rng, time = np.random.default_rng(seed), np.arange(500 * seconds) / 500
        rr = {"SB": 1.2, "SR": 0.8, "ST": 0.5}[rhythm] * rng.uniform(0.95, 1.05)
        phase = (time - 0.3 + rr / 2) % rr - rr / 2
        wave = np.exp(-0.5 * (phase / 0.01) ** 2) + 0.2 * np.exp(
            -0.5 * ((phase - 0.15) / 0.03) ** 2
        )
        return np.outer(wave, rng.uniform(0.5, 1.5, 12)) + rng.normal(0, 0.01, (len(time), 12))

    return make


@pytest.fixture(scope="session")
def figshare_folder(twelve_leads, tmp_path_factory):
    """Synthetic records in Chapman's figshare form: microvolts, with or without a header."""
    folder, rows = tmp_path_factory.mktemp("figshare"), []
    (folder / "ECGData").mkdir()
    for number, rhythm in enumerate(["SB", "SR", "ST"] * 8):
        name = f"MUSE_20180101_{number:06d}_1000"
        table = pd.DataFrame(1000 * twelve_leads(rhythm, number), columns=TWELVE_LEADS).round(1)
        table.to_csv(folder / "ECGData" / f"{name}.csv", index=False, header=bool(number % 2))
        measured = dict.fromkeys(MEASUREMENTS, 100 + number)
        rows.append({"FileName": name, "Rhythm": rhythm, "Beat": "NONE", **measured})
    pd.DataFrame(rows).to_excel(folder / "Diagnostics.xlsx", index=False)
    return folder
