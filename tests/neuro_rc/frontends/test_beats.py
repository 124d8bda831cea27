from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

import neuro_rc
from neuro_rc import InputError
from neuro_rc.frontends.ecg import beats
from neuro_rc.frontends.ecg.dataset import RawBeats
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


def test_a_raw_beat_is_one_causal_lead_in_any_unit(ecg):
    raw = RawBeats().beats(ecg).sequences.values
    assert raw.shape == (60, 290, 1)
    changed = ecg.signal.copy()
    changed[ecg.peaks[30] + round(0.32 * ecg.fs) :] = 5
    later, scaled = (RawBeats().beats(replace(ecg, signal=x)) for x in (changed, 1000 * ecg.signal))
    np.testing.assert_array_equal(later.sequences.values[:31], raw[:31])
    np.testing.assert_allclose(scaled.sequences.values, raw, atol=1e-4)


def test_raw_beats_are_delta_modulated_unless_asked_otherwise(beat_folder, tmp_path):
    config = {"data.ecg": "raw", "esn.units": 16, "esn.leak": 0.2, "readout.trials_per_class": 50}
    study = neuro_rc.run_study(beat_folder, [], config=config)
    assert (study.model.esn.leak, study.model.transfer.encoding) == (0.2, "delta")
    assert "esn.leak" not in study.report.suited
    again = neuro_rc.run_study(beat_folder, [], config=neuro_rc.Config().replace(config))
    assert again.results == study.results
    study.save(tmp_path)
    name, scores = next(iter(study.results[1].records.items()))
    table = neuro_rc.predict_file(neuro_rc.load_model(tmp_path / "model.nrc"), beat_folder / name)
    assert [sum(table["label"] == k) for k in "NSV"] == np.sum(scores.confusion, 0).tolist()


def test_a_model_or_a_teacher_of_eight_channels_keeps_them(small_study, beat_folder, cohort):
    assert neuro_rc.load_data(cohort, beat_folder).test.sequences.n_channels == 8
    _, test = neuro_rc.load_data(beat_folder)
    name, model = test.groups[0], small_study.model
    assert (test.sequences.n_channels, model.esn.n_channels) == (12, 8)
    wanted = neuro_rc.predict_file(model, beat_folder / name)["score_V"]
    found = model.scores(test[test.groups == name].sequences)[:, 2]
    np.testing.assert_allclose(found, wanted, atol=1e-6)
    assert neuro_rc.run_study(beat_folder, [], esn=model.esn).model.front_end.channels == 8


def test_the_raw_lead_alone_finds_ectopic_beats(real_data):
    esn = neuro_rc.run_study(real_data / "mitdb", [], config={"data.ecg": "raw"}).results[1]
    assert esn.classes["V"].f1 >= 0.88
    assert esn.classes["S"].se > 0.01


def test_the_teacher_travels_to_another_database(real_data):
    train, _ = neuro_rc.load_data(real_data / "mitdb")
    esn = neuro_rc.run_study(train, [], test=real_data / "svdb-dev").results[1]
    assert esn.classes["V"].f1 > 0.9
    assert esn.classes["S"].f1 > 0.55
