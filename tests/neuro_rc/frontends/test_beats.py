from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from neuro_rc import InputError
from neuro_rc.frontends.ecg import beats
from neuro_rc.frontends.ecg.synthetic import synthetic_recording


def extracted(recording):
    chunks = list(beats.beat_chunks(recording, beats.beat_channels))
    return np.concatenate([c.sequences.values for c in chunks]), np.concatenate(
        [c.flags for c in chunks]
    )


def test_features_ignore_labels_gain_and_offset(ecg):
    other = replace(ecg, labels=ecg.labels[::-1], signal=1000 * ecg.signal + 50)
    np.testing.assert_allclose(extracted(other)[0], extracted(ecg)[0], atol=1e-4)


def test_a_beat_depends_on_no_beat_past_the_next(ecg):
    cut = replace(ecg, peaks=ecg.peaks[:31])
    np.testing.assert_allclose(extracted(cut)[0][:30], extracted(ecg)[0][:30], atol=1e-5)


def test_another_sampling_rate_gives_nearly_the_same(ecg):
    faster = replace(
        ecg, signal=signal.resample_poly(ecg.signal, 4, 1), fs=1000, peaks=4 * ecg.peaks
    )
    assert (extracted(faster)[0] - extracted(ecg)[0]).std() < 0.05 * extracted(ecg)[0].std()


def test_chunks_give_what_the_whole_does(monkeypatch):
    long = synthetic_recording(0, beats=2200)
    whole = extracted(long)[0]
    monkeypatch.setattr(beats, "_CHUNK_BEATS", 1000)
    np.testing.assert_allclose(extracted(long)[0], whole, atol=1e-4)


@pytest.mark.parametrize(("flag", "value"), [("gap", np.nan), ("flat", 0.0), ("clipped", 3.0)])
def test_a_fault_is_flagged_and_does_not_spread(flag, value, ecg):
    samples, reach = ecg.signal.copy(), 4 if flag == "clipped" else 70
    samples[ecg.peaks[30] - reach : ecg.peaks[30] + reach] = value
    values, flags = extracted(replace(ecg, signal=samples))
    assert (flags[30], np.count_nonzero(flags != "")) == (flag, 1)
    assert np.abs(values - extracted(ecg)[0])[35:].mean() < 0.03


def test_unusable_recordings_are_explained(ecg):
    for change, message in (
        ({"peaks": ecg.peaks[:2]}, "too few"),
        ({"signal": 0 * ecg.signal}, "flat or missing"),
        ({"signal": np.nan * ecg.signal}, "flat or missing"),
        ({"fs": 0.36}, "--fs"),
    ):
        with pytest.raises(InputError, match=message):
            extracted(replace(ecg, **change))
