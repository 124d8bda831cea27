import numpy as np
import pytest
import wfdb

from neuro_rc.frontends.ecg.synthetic import synthetic_recording


@pytest.fixture(scope="session")
def ecg():
    """A synthetic recording at 250 Hz, in whole microvolts so that every format holds it."""
    recording = synthetic_recording(3, beats=60)
    recording.signal[:] = recording.signal.round(3)
    return recording


@pytest.fixture(scope="session")
def write_record():
    """Writes a synthetic patient as a WFDB record, with lead II second."""

    def write(folder, name, patient=3, beats=60, recording=None):
        recording = recording or synthetic_recording(patient, beats)
        leads = np.column_stack([-0.5 * recording.signal, recording.signal])
        wfdb.wrsamp(
            name, recording.fs, ["mV"] * 2, ["V5", "MLII"], leads, fmt=["16"] * 2,
            adc_gain=[1000] * 2, baseline=[0] * 2, write_dir=str(folder),
        )  # fmt: skip
        symbols = ["+", *np.where(recording.labels == "S", "A", recording.labels)]
        wfdb.wrann(name, "atr", np.r_[1, recording.peaks], symbols, write_dir=str(folder))
        return folder / name

    return write
