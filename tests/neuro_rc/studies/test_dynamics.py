import json

import numpy as np
import pytest

from neuro_rc import ESN
from neuro_rc.evaluation.probes import Probe, delayed_cue_accuracy, narma10


def shift_register(length):
    return ESN(np.eye(length, k=-1), np.eye(length, 1), activation="linear")


def test_a_shift_register_remembers_its_length():
    scores = Probe.draw(np.random.default_rng(0), 20, 40, 20).measure(
        shift_register(7), shift_register(3)
    )
    assert scores["memory_capacity"] == pytest.approx(7, abs=0.02)
    assert scores["state_fidelity"] == pytest.approx(1)


def test_the_cue_is_six_steps_old():
    assert delayed_cue_accuracy(shift_register(7), 0) == 1
    assert delayed_cue_accuracy(shift_register(6), 0) == pytest.approx(0.5, abs=0.07)


def test_narma_settles_on_its_fixed_point():
    assert narma10(np.full((1, 400), 0.2))[0, -1] == pytest.approx(
        np.roots([0.5, -0.7, 0.16]).min()
    )


@pytest.mark.parametrize(("profile", "share"), [("dynapse1", 0.6), ("mackey-glass-ideal", 0.9)])
def test_the_transfer_keeps_the_teachers_memory(profile, share, cli, tmp_path):
    assert cli("dynamics", "--profile", profile, "--chips", 1, "--out", tmp_path).status == 0
    memory = json.loads((tmp_path / "dynamics.json").read_text())["memory_capacity"]
    assert memory["teacher"] >= 6
    assert memory["transferred"] >= share * memory["teacher"]
    assert memory["transferred"] > 2 * memory["no_recurrence"]
    if profile == "dynapse1":
        assert memory["transferred"] > 1.4 * memory["random"]
    assert "data:image/png" in (tmp_path / "dynamics.html").read_text()
