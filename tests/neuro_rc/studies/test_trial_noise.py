"""A trial's noise follows its content, so it can't carry a label."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from neuro_rc import Dataset, Sequences, run_study

NOISY = {"esn.noise": 3, "esn.units": 128}


def random_trials(seed):
    """The input says nothing of the labels, which are sorted by class."""
    return np.random.default_rng(seed).normal(size=(200, 10)), np.repeat([0, 1], 100)


@pytest.mark.parametrize("form", ["arrays", "files", "sequences", "equal ids"])
def test_sets_that_are_loaded_apart_score_chance(form, tmp_path):
    def given_as(seed):
        values, labels = random_trials(seed)
        np.savez(tmp_path / f"{seed}.npz", X=values, y=labels)
        return {
            "arrays": (values, labels),
            "files": tmp_path / f"{seed}.npz",
            "sequences": Dataset(Sequences.of(values), labels.astype(str)),
            "equal ids": Dataset(Sequences.of(values, ids=np.arange(200)), labels.astype(str)),
        }[form]

    _, esn = run_study(given_as(0), [], test=given_as(1), config=NOISY).results
    assert esn.accuracy == pytest.approx(0.5, abs=0.1)  # about three standard errors


@pytest.mark.parametrize(("on", "chip"), [("esn", None), ("dynapse1", 0), ("mackey-glass", 0)])
def test_a_prediction_is_the_same_at_any_place_in_any_batch(on, chip, noisy_model, tones):
    trials = tones[0]
    together = noisy_model.scores(trials, on, chip)
    np.testing.assert_array_equal(noisy_model.scores(trials[::-1], on, chip)[::-1], together)
    longer = [np.ones(40), trials[7]]
    np.testing.assert_array_equal(noisy_model.scores(longer, on, chip)[1], together[7])
    part = Sequences.of(trials)[5:9]
    np.testing.assert_array_equal(noisy_model.scores(part, on, chip), together[5:9])


@pytest.fixture(scope="module")
def noisy_model(tones):
    return run_study(tones, chips=1, config={"esn.noise": 0.5, "esn.units": 16}).model


@given(st.lists(st.lists(st.integers(-9, 9), min_size=1, max_size=4), min_size=1, max_size=6))
def test_trials_share_an_id_only_if_they_are_equal(trials):
    ids = Sequences.of(trials).content_ids()
    assert (ids[:, None] == ids).tolist() == [[a == b for b in trials] for a in trials]
    single = Sequences.of([-np.float32(0) + np.float32(trial) for trial in trials[::-1]])
    assert single.content_ids().tolist() == ids[::-1].tolist()
