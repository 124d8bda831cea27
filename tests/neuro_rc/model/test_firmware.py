"""The exported monitor gives `predict`'s beats, on this machine and on an emulated Cortex-M4."""

import re
import subprocess

import numpy as np
import pytest
import scipy.signal

import neuro_rc
from neuro_rc import InputError

STRICT = "-std=c99", "-Wall", "-Wextra", "-Werror", "-fsanitize=undefined", "-fno-sanitize-recover"


def run(folder, *command, text=""):
    done = subprocess.run(
        command, cwd=folder, input=text, capture_output=True, text=True, timeout=300
    )
    return done.returncode, done.stdout + done.stderr


def built(model, folder, on, chip=None):
    model.export(folder, on, "c", chip)
    assert run(folder, "gcc", "-O2", *STRICT, "monitor.c", "-lm", "-o", "monitor") == (0, "")
    return folder


def events(text):
    return [[*map(int, line.split()[:2])] for line in text.splitlines() if not line.startswith("#")]


def expected(model, samples, *place, fs=None):
    table = model.stream(*place, fs=fs).push(samples)
    assert len(table) > 20
    return [
        [at, model.classes.index(name)]
        for at, name in zip(table["sample"], table["label"], strict=True)
    ]


def as_text(samples):
    return "".join(" ".join(map(str, np.atleast_1d(row))) + "\n" for row in samples)


@pytest.mark.parametrize("place", [("esn", None), ("xylo", 0)])
@pytest.mark.slow
def test_fixed_point_gives_the_very_same_beats(monitor_study, ecg, place, needs, tmp_path):
    needs(program="gcc")
    folder = built(monitor_study.model, tmp_path, *place)
    for fs, up, down, unit in (
        (250, 1, 1, 1000),
        (360, 36, 25, 200),
        (100, 2, 5, 1e5),
        (1000, 4, 1, 50),
    ):
        counts = np.rint(unit * scipy.signal.resample_poly(ecg.signal, up, down)) + 1024
        counts[10 * fs : 12 * fs], counts[20 * fs : 23 * fs] = np.nan, 8 * unit
        status, text = run(folder, "./monitor", str(fs), text=as_text(counts))
        assert (status, events(text)) == (0, expected(monitor_study.model, counts, *place, fs=fs))


@pytest.mark.slow
def test_an_analog_chip_is_emulated_without_its_noise(monitor_folder, ecg, needs, tmp_path):
    needs(program="gcc")
    quiet = neuro_rc.load_profile("dynapse1").replace({"noise.membrane": 0})
    config = {"data.ecg": "stream", "data.delay": 0.16, "esn.units": 48, "transfer.tuning": False}
    config |= {"readout.kinds": ["refit"]}
    model = neuro_rc.run_study(monitor_folder, quiet, chips=1, config=config).model
    folder, counts = built(model, tmp_path, "dynapse1", 0), np.rint(1000 * ecg.signal)
    ours = np.array(events(run(folder, "./monitor", "250", text=as_text(counts))[1]))
    theirs = np.array(expected(model, counts, "dynapse1", 0))
    # The emulator works in single precision, which moves some spikes.
    assert np.mean(np.abs(ours[:, :1] - theirs[:, 0]).min(axis=0) < 20) > 0.95
    assert abs(len(ours) - len(theirs)) <= 3


@pytest.mark.parametrize(
    ("on", "encoding"),
    [("esn", "rate"), ("loihi", "delta"), ("xylo", "events"), ("mackey-glass-ideal", "rate")],
)
def test_any_stream_has_a_monitor(on, encoding, needs, tmp_path):
    needs(program="gcc")
    rng = np.random.default_rng(0)
    steps, kinds = np.cumsum(rng.integers(40, 90, 200)), rng.integers(2, size=200)
    signal = rng.poisson(0.02, (steps[-1] + 60, 2)).astype(float)
    signal[steps[:, None] + np.arange(4), kinds[:, None]] += 4
    data = neuro_rc.stream_data([signal], [steps / 100], [kinds], delay=0.12)
    config = {"esn.units": 24, "readout.kinds": ["frozen"], "transfer.tuning": False}
    config |= {"transfer.encoding": encoding}
    model = neuro_rc.run_study(data, [on] * (on != "esn"), chips=0, config=config).model
    status, text = run(built(model, tmp_path, on), "./monitor", "100", text=as_text(signal))
    ours, theirs = np.array(events(text)), np.array(expected(model, signal, on))
    assert (status, ours[:, 1].tolist()) == (0, theirs[:, 1].tolist())
    np.testing.assert_allclose(ours[:, 0], theirs[:, 0], atol=2)


@pytest.mark.parametrize(
    ("arguments", "text", "cause"),
    [
        ([], "1\n", "sampling rate"),
        (["9"], "1\n", "sampling rate"),
        (["250"], "", "no sample"),
        (["250"], "1\nlead\n", "line 2"),
    ],
)
@pytest.mark.slow
def test_bad_input_is_an_error(monitor_study, arguments, text, cause, needs, tmp_path):
    needs(program="gcc")
    status, said = run(
        built(monitor_study.model, tmp_path, "esn"), "./monitor", *arguments, text=text
    )
    assert (status, cause in said) == (2, True)


@pytest.mark.parametrize("place", [("esn", None), ("xylo", 0)])
@pytest.mark.slow
def test_a_cortex_m4_gives_them_too_with_the_readmes_commands(
    monitor_study, ecg, place, needs, tmp_path
):
    needs(program="arm-none-eabi-gcc")
    needs(program="qemu-system-arm")
    monitor_study.model.export(tmp_path, place[0], "c", place[1])
    counts = np.rint(1000 * ecg.signal)
    np.r_[250_000, counts].astype("<i4").tofile(tmp_path / "samples.bin")
    for command in re.findall(
        r"(?m)^(?:arm-none|qemu).*", (tmp_path / "README.md").read_text("utf-8")
    ):
        status, text = run(tmp_path, *command.split())
        assert status == 0, text
    assert events(text) == expected(monitor_study.model, counts, *place)
    assert 1e5 < int(re.search(r"(\d+) instructions a second", text)[1]) < 64e6
    # Neither a heap nor floating point, which this build would have to call a library for.
    needed = run(tmp_path, "arm-none-eabi-nm", "-uj", "monitor.o")[1].split()
    assert {*needed} <= {"memset", "memcpy", "__aeabi_ldivmod"}


@pytest.mark.slow
def test_only_a_streams_esn_is_exported(small_study, monitor_study, tmp_path):
    for model, target in ((small_study.model, "c"), (monitor_study.model, "nir")):
        with pytest.raises(InputError, match="only the ESN of a stream"):
            model.export(tmp_path, "esn", target)


@pytest.mark.slow
def test_an_export_is_measured_on_the_test_recordings(monitor_study, monitor_folder, tmp_path):
    manifest = monitor_study.model.export(tmp_path, "xylo", "xylo", data=monitor_folder)
    assert (manifest.cost.measured_on, manifest.cost.agreement) == (
        "the single steps of the test set",
        1,
    )
