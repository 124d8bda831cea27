"""Sounds: the filter bank, the layouts of a folder, and tasks that need memory."""

import shutil
import wave

import numpy as np
import pandas as pd
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

import neuro_rc
from neuro_rc import InputError, NeuroRCWarning, load_data, run_study
from neuro_rc.data.formats.data_file import DataFile
from neuro_rc.data.signals import Signals
from neuro_rc.frontends.sounds import FilterBank

BANK = FilterBank(bands=16, highest=4000.0)
PITCHES = {"low": 400, "high": 2000}


def tone(hz, fs=8000, seconds=0.2, level=0.3):
    return level * np.sin(2 * np.pi * hz * np.arange(round(seconds * fs)) / fs)


def steps_of(samples, fs=8000):
    return BANK.trial(Signals.of_array("sound", samples[:, None], fs))


@pytest.fixture(scope="module")
def clips(tmp_path_factory):
    """Synthetic tones of two pitches, in a folder a class."""
    folder, rng = tmp_path_factory.mktemp("clips"), np.random.default_rng(0)
    for label, hz in PITCHES.items():
        (folder / label).mkdir()
        for take in range(15):
            samples = tone(hz * rng.uniform(0.9, 1.1), seconds=rng.uniform(0.15, 0.25))
            noisy = samples + rng.normal(0, 0.01, len(samples))
            soundfile.write(folder / label / f"{take}.wav", noisy, 8000)
    return folder


@pytest.mark.parametrize("hz", [300, 1000, 3000])
def test_a_tones_power_lands_in_its_band(hz):
    powers = (10 ** steps_of(tone(hz))[10] - 1) * 1e-8
    centres = 700 * np.expm1(np.linspace(np.log1p(60 / 700), np.log1p(4000 / 700), 18))[1:-1]
    assert powers.argmax() == np.abs(np.log(centres / hz)).argmin()
    assert powers.sum() == pytest.approx(0.3**2 / 2, rel=0.01)


@given(st.integers(1, 19))
def test_the_bank_is_causal(steps):
    samples = np.random.default_rng(0).normal(0, 0.1, 1600)
    np.testing.assert_allclose(steps_of(samples[: 80 * steps]), steps_of(samples)[:steps])


@pytest.mark.parametrize(
    ("fs", "subtype", "channels", "name"),
    [
        (8000, "PCM_24", 2, "a.WAV"),
        (44100, "PCM_16", 1, "a.wav"),
        (22050, "FLOAT", 1, "a.wav"),
        (8000, "PCM_U8", 1, "a.wav"),
        (8000, "ULAW", 1, "a.wav"),
        (48000, "PCM_16", 1, "a.flac"),
    ],
)
def test_a_sound_reads_the_same_however_it_was_saved(fs, subtype, channels, name, tmp_path):
    soundfile.write(tmp_path / name, np.tile(tone(900, fs)[:, None], channels), fs, subtype)
    found, wanted = BANK.trial(DataFile(tmp_path / name).signals()), steps_of(tone(900))
    np.testing.assert_allclose(found[wanted > 6], wanted[wanted > 6], atol=0.03)


def test_samples_are_those_of_the_standard_library(tmp_path):
    with wave.open(str(tmp_path / "a.wav"), "wb") as file:
        file.setparams((1, 2, 8000, 0, "NONE", ""))
        file.writeframes(np.array([0, 16384, -32768], "<i2").tobytes())
    assert DataFile(tmp_path / "a.wav").signals().read().ravel().tolist() == [0, 0.5, -1]


def test_subfolders_label_the_sounds_and_a_saved_model_takes_one(clips, cli, tmp_path):
    options = ["--profile", "dynapse1", "--chips", 1, "--set", "esn.units=24", "--out", tmp_path]
    assert "16 mel bands" in cli("run", clips, *options).out
    assert neuro_rc.load_report(tmp_path / "report.json").results[-1].accuracy == 1
    soundfile.write(
        tmp_path / "new.wav",
        tone(2000, 32000) + np.random.default_rng(1).normal(0, 0.02, 6400),
        32000,
    )
    command = ["predict", tmp_path / "model.nrc", tmp_path / "new.wav", "--out", tmp_path / "p.csv"]
    assert cli(*command).status == 0
    assert pd.read_csv(tmp_path / "p.csv")["label"].tolist() == ["high"]


def test_a_tables_set_column_and_folders_named_train_and_test_give_the_split(clips, tmp_path):
    rows = []
    for file in sorted(clips.glob("*/*.wav")):
        label, side = file.parent.name, "test" if int(file.stem) < 2 else "train"
        (tmp_path / "nested" / side / label).mkdir(parents=True, exist_ok=True)
        shutil.copy(file, tmp_path / "nested" / side / label)
        (tmp_path / "flat").mkdir(exist_ok=True)
        shutil.copy(file, tmp_path / "flat" / f"{label}{file.name}")
        rows.append(f"{label}{file.name};{label};{side.title()}\n")
    (tmp_path / "flat/labels.csv").write_text("File;Label;Split\n" + "".join(rows))
    flat, nested = (load_data(tmp_path / name) for name in ("flat", "nested"))
    assert flat.test.counts() == nested.test.counts() == {"high": 2, "low": 2}
    assert set(flat.test.sequences.ids) == set(nested.test.sequences.ids)
    (tmp_path / "flat/labels.csv").write_text("file;label;set\n" + "".join(rows) + "x;low;tset\n")
    with pytest.raises(InputError, match="line 32, column 'set': the set must be train or test"):
        load_data(tmp_path / "flat")


@pytest.mark.parametrize("content", [b"", b"RIFF\0\0\0\0WAVEjunk", b"not a sound"])
def test_a_broken_clip_is_named_and_skipped(content, clips, tmp_path):
    (shutil.copytree(clips, tmp_path / "c") / "low/0.wav").write_bytes(content)
    with pytest.warns(NeuroRCWarning, match=r"SKIPPED.*0\.wav: not a sound file"):
        assert sum(map(len, load_data(tmp_path / "c"))) == 29


@pytest.mark.slow
def test_silence_and_a_window_leave_the_task_to_the_reservoirs_memory(clips, tmp_path):
    config = {"data.silence": 0.15, "readout.window": 0.1, "esn.units": 24}
    study = run_study(clips, "mackey-glass", chips=0, config=config)
    assert [row.accuracy for row in study.results[:2]] == [0.5, 1]
    study.save(tmp_path)
    model, (_, test) = neuro_rc.load_model(tmp_path / "model.nrc"), load_data(clips, config=config)
    plain = load_data(clips).test.sequences
    np.testing.assert_array_equal(test.sequences.lengths, plain.lengths + 15)
    np.testing.assert_array_equal(model.scores(plain), model.scores(test.sequences))
    states = model.esn.trace(model.scaler.apply(test.sequences[:1]))[0, : plain.lengths[0] + 15]
    wanted = model.readout("esn").scores(states[-10:].mean(axis=0)[None])
    np.testing.assert_allclose(model.scores(plain[:1]), wanted)
    manifest = model.export(tmp_path / "c", "mackey-glass", "c", data=clips)
    assert manifest.cost.device.confusion == study.results[2].confusion


def test_settings_that_cannot_act_are_refused_or_warned_of(tones):
    with pytest.raises(InputError, match=r"readout\.window: 0\.001 s is shorter than a step"):
        run_study(tones, [], config={"readout.window": 0.001})
    with pytest.raises(InputError, match=r"data\.silence: the trials would take over"):
        load_data(tones, config={"data.silence": 3600.0, "data.fs": 1e4})
    for key, value in {"bands": 8, "ecg": "raw", "washout": 3}.items():
        with pytest.warns(NeuroRCWarning, match=f"data.{key} has no effect"):
            load_data(tones, config={key: value})


def test_spoken_digits(real_data):
    study = run_study(real_data / "fsdd", [])
    assert (study.report.data.train.trials, study.report.data.test.trials) == (2700, 300)
    assert study.results[1].accuracy >= 0.98
