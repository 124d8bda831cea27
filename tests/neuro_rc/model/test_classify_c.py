"""The exported C, from raw input to the scores that `predict` gives."""

import subprocess

import numpy as np
import pandas as pd
import pytest

import neuro_rc

QUICK = {"esn.units": 24, "transfer.tuning": False, "readout.kinds": ["frozen"]}


@pytest.fixture
def compiled(needs, tmp_path):
    needs(program="gcc")

    def build(model, on):
        model.export(tmp_path / "c", on, "c")
        flags = ["-Wall", "-Werror", "-std=c99", "-O1", "-fsanitize=address,undefined"]
        subprocess.run(["gcc", *flags, "classify.c", "-lm"], check=True, cwd=tmp_path / "c")

        def run(rows, *words):
            text = "".join(" ".join(map(repr, row)) + "\n" for row in np.asarray(rows).tolist())
            environment = {"ASAN_OPTIONS": "detect_leaks=0"}
            done = subprocess.run(
                [tmp_path / "c/a.out", *words],
                input=text,
                capture_output=True,
                text=True,
                env=environment,
            )
            return done.stderr or np.loadtxt(done.stdout.splitlines(), ndmin=2)

        return run

    return build


def scores_in(table):
    return table.filter(like="score_").to_numpy()


@pytest.mark.slow
def test_a_raw_lead(compiled, beat_folder, write_record, ecg, tmp_path):
    config = QUICK | {"data.ecg": "raw"}
    model = neuro_rc.run_study(beat_folder, "loihi", chips=0, config=config, limit=200).model
    wanted = neuro_rc.predict_file(model, write_record(tmp_path, "r", recording=ecg), "loihi")
    classify = compiled(model, "loihi")
    found = classify(
        np.column_stack([ecg.signal, np.isin(np.arange(len(ecg.signal)), ecg.peaks)]), "250"
    )
    # `predict` has single precision, which may move a delta spike.
    same = np.isclose(found[:, 1:], scores_in(wanted), atol=1e-5).all(axis=1)
    assert (len(found), same.mean() > 0.9) == (len(ecg.peaks), True)
    assert (
        np.array(model.classes)[found[same, 0].astype(int)].tolist() == wanted.label[same].tolist()
    )
    assert "sampling rate" in classify([[0.0]])


@pytest.mark.parametrize("on", ["xylo", "mackey-glass-ideal"])
def test_events(on, compiled, tmp_path):
    rng, trial = np.random.default_rng(0), np.arange(60).repeat(40)
    channel = (rng.integers(3, size=len(trial)) + trial % 2) % 4
    events = pd.DataFrame(
        {"trial": trial, "time": rng.uniform(0, 0.6, len(trial)), "channel": channel}
    )
    events.assign(label=trial % 2).to_csv(tmp_path / "e.csv", index=False)
    config = QUICK | {"data.silence": 0.02, "readout.last": True}
    model = neuro_rc.run_study(tmp_path / "e.csv", on, chips=0, config=config).model
    wanted, classify = (
        scores_in(neuro_rc.predict_file(model, tmp_path / "e.csv", on)),
        compiled(model, on),
    )
    for number in range(4):
        found = classify(events[trial == number][["time", "channel"]])
        np.testing.assert_allclose(found[0, 1:], wanted[number], atol=2e-3)
    assert "expected a time" in classify([[0.1, 4]])


def test_a_regression_on_ready_made_trials(compiled, tones):
    config = QUICK | {"readout.window": 0.08, "readout.bins": 3}
    model = neuro_rc.run_study(
        (tones[0], tones[0].std(axis=1)), "loihi", chips=0, config=config
    ).model
    found = compiled(model, "loihi")(tones[0][0, :, None])
    assert found.item() == pytest.approx(model.predict(tones[0][:1], "loihi").item())
