"""How our own time and memory follow the threads, trials, steps and units."""

import os
import tracemalloc
from typing import Any
from unittest import mock

import numpy as np
from workload import BINS, beats, teacher, timed

import neuro_rc

_UNITS, _TRIALS = 100, 256


def scaling(profile: str | None) -> dict[str, Any]:
    """Ratios to a small run, for a profile or the ESN. Memory is the peak of what NumPy holds."""
    values = beats().values

    def cost(units: int = _UNITS, trials: int = _TRIALS, steps: int = 64) -> Any:
        substrate = teacher(units)
        if profile:
            substrate = neuro_rc.transfer_reservoir(substrate, beats(), profile).on(
                neuro_rc.Chip(0)
            )
        sequences = neuro_rc.Sequences.of(np.resize(values, (trials, steps, 8)), beats().dt)
        seconds = timed(lambda: substrate.run(sequences, BINS, warn=False))[0]
        tracemalloc.start()
        substrate.run(sequences, BINS, warn=False)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return np.array([seconds, peak])

    small, two_threads = cost(), cost(256, 2048)[0]
    with mock.patch.dict(os.environ, NUMBA_NUM_THREADS="1"):
        ratios: dict[str, Any] = {"speedup_of_two_threads": cost(256, 2048)[0] / two_threads}
    for name, base in (("trials", _TRIALS), ("steps", 64), ("units", _UNITS)):
        time, memory = cost(**{name: 10 * base}) / small
        ratios[f"ten_times_the_{name}"] = {"time": time, "memory": memory}
    return ratios
