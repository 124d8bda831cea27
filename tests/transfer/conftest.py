from functools import cache

import numpy as np
import pytest

from hw_profiles import load_profile
from neuro_rc import ESN
from transfer import Sequences, transfer_reservoir


@pytest.fixture(scope="session")
def waves():
    """Smooth synthetic input: 40 trials of two channels, of unequal lengths."""
    rng = np.random.default_rng(0)
    phases = (
        rng.uniform(0, 7, (40, 1, 2)) + rng.uniform(0.2, 0.8, (40, 1, 2)) * np.arange(24)[:, None]
    )
    return Sequences.of(1.5 * np.sin(phases), 0.025, lengths=rng.integers(17, 25, 40))


@pytest.fixture(scope="session")
def teacher():
    return ESN.generate(2, 24, leak=0.4, connectivity=0.3, bias_scaling=0.3)


@pytest.fixture(scope="session")
def network_for(teacher, waves):
    """The teacher on a preset."""
    return cache(lambda name: transfer_reservoir(teacher, waves, load_profile(name)))
