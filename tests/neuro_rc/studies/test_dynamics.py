import json

import numpy as np
import pytest
from sklearn.linear_model import LinearRegression

from neuro_rc import ESN, Sequences, load_profile, transfer_reservoir
from neuro_rc.data.series import narma10
from neuro_rc.evaluation.fidelity import UnitTraces
from neuro_rc.evaluation.probes import Probe, delayed_cue_accuracy
from neuro_rc.pipeline.teachers import unrelated


def shift_register(length):
    return ESN(np.eye(length, k=-1), np.eye(length, 1), activation="linear")


def test_a_shift_register_remembers_its_length():
    scores = Probe.draw(np.random.default_rng(0), 20, 40, 20).measure(shift_register(7))
    assert scores["memory_capacity"] == pytest.approx(7, abs=0.02)


def test_unit_fidelity_tells_a_copy_from_a_reservoir_that_a_decoder_would_pass():
    trials = Sequences.of(np.random.default_rng(0).uniform(-1, 1, (40, 100)))
    teacher = ESN.generate(1, 96, leak=0.35, input_scaling=0.1)
    other = UnitTraces.of(teacher, unrelated(teacher, 0), None, trials)
    assert (
        LinearRegression().fit(other.device, other.teacher).score(other.device, other.teacher)
        > 0.99
    )
    assert abs(other.fidelity) < 0.1
    assert UnitTraces(other.teacher, 3 - 2 * other.teacher).fidelity == pytest.approx(1)


def test_a_delay_node_is_compared_in_the_order_of_its_nodes():
    trials, rng = (
        Sequences.of(np.random.default_rng(0).uniform(-1, 1, (32, 60))),
        np.random.default_rng(1),
    )
    ring, order = ESN.generate(1, 24, topology="ring", input_scaling=0.2), rng.permutation(24)
    teacher = ESN(ring.weights[np.ix_(order, order)], ring.input_weights)
    profile = load_profile("mackey-glass-ideal").replace({"limits.taps": 2})
    network = transfer_reservoir(teacher, trials, profile)
    ordered, not_ordered = (
        UnitTraces.of(teacher, network.on(), n, trials) for n in (network, None)
    )
    assert ordered.fidelity > 0.6 + not_ordered.fidelity


def test_the_cue_is_six_steps_old():
    assert delayed_cue_accuracy(shift_register(7), 0) == 1
    assert delayed_cue_accuracy(shift_register(6), 0) == pytest.approx(0.5, abs=0.07)


def test_narma_settles_on_its_fixed_point():
    assert narma10(np.full((1, 400), 0.2))[0, -1] == pytest.approx(
        np.roots([0.5, -0.7, 0.16]).min()
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("profile", "chips", "share"), [("dynapse1", 4, 0.6), ("mackey-glass-ideal", 1, 0.9)]
)
def test_the_transfer_keeps_the_teachers_memory(profile, chips, share, cli, tmp_path, monkeypatch):
    # Tuning the random controls takes most of the time, and only the spiking one is compared.
    # Of two draws, the better one counts.
    monkeypatch.setattr("neuro_rc.studies.dynamics.DRAWS", 2 if profile == "dynapse1" else 1)
    assert cli("dynamics", "--profile", profile, "--chips", chips, "--out", tmp_path).status == 0
    report = json.loads((tmp_path / "dynamics.json").read_text())
    memory, fidelity = report["memory_capacity"], report["unit_fidelity"]
    assert abs(fidelity["unrelated"]) < 0.05 < 0.3 < fidelity["transferred"]
    assert memory["teacher"] >= 6
    assert memory["transferred"] >= share * memory["teacher"]
    assert memory["transferred"] > 2 * memory["no_recurrence"]
    if profile == "dynapse1":
        assert memory["transferred"] > 1.3 * memory["random"]
    assert "<svg" in (tmp_path / "dynamics.html").read_text()
