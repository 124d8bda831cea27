from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hw_profiles import InputError
from neuro_rc.pipeline.pipeline import BareInput
from transfer import Reduction, Sequences


@given(st.lists(st.integers(1, 80), min_size=1, max_size=40), st.integers(0, 5), st.booleans())
def test_reduction_while_running_equals_reduction_afterwards(lengths, bins, last):
    rng = np.random.default_rng(0)
    trials = [rng.normal(size=(length, 2)) for length in lengths]
    features = BareInput(2).run(trials, Reduction(bins, last or not bins)).features
    for trial, found in zip(trials, features, strict=True):
        edges = [k * len(trial) // bins for k in range(bins + 1)] if bins else []
        means = [trial[a : max(b, a + 1)].mean(axis=0) for a, b in pairwise(edges)]
        wanted = np.ravel(means + [trial[-1]] * (last or not bins))
        np.testing.assert_allclose(found, wanted, atol=1e-5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([],), "no trials"),
        ((np.zeros(5),), "trials x time"),
        (([np.zeros((3, 2)), np.zeros((3, 1))],), "trial 1 has shape"),
        ((np.array([[0.0, np.nan]]),), "trial 0 holds nan at step 1"),
        ((np.array([["a"]]),), "real numbers"),
        ((np.zeros((2, 3)), 0.0), "sampling interval"),
        ((np.zeros((2, 3)), 0.1, [3, 4]), "lengths"),
    ],
)
def test_bad_sequences_are_explained(arguments, message):
    with pytest.raises(InputError, match=message):
        Sequences.of(*arguments)
