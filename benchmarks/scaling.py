"""How our own time and memory follow the threads, trials, steps and units."""

import os
import time
import tracemalloc
from collections.abc import Callable
from typing import Any
from unittest import mock

import numpy as np
from workload import BINS, beats, teacher, timed

import neuro_rc
from transfer.refine.losses import CrossEntropy
from transfer.refine.objective import Objective
from transfer.refine.refinement import refine

_SIZES = {"trials": 256, "steps": 64, "units": 100}
_UPDATES = 60


def scaling(what: str | None) -> dict[str, Any]:
    """Ratios to a small run: of a profile, the ESN, or a refinement for `dynapse1`.

    Memory is the peak of what NumPy holds.
    """
    cost = _refining if what == "refinement" else lambda **sizes: _running(what, **sizes)
    large = {"trials": 2048, "steps": 64, "units": 256}
    small, two_threads = cost(**_SIZES), cost(**large)[0]
    with mock.patch.dict(os.environ, NUMBA_NUM_THREADS="1"):
        ratios: dict[str, Any] = {"speedup_of_two_threads": cost(**large)[0] / two_threads}
    for name, base in _SIZES.items():
        seconds, memory = cost(**_SIZES | {name: 10 * base}) / small
        ratios[f"ten_times_the_{name}"] = {"time": seconds, "memory": memory}
    return ratios


def _input(trials: int, steps: int) -> neuro_rc.Sequences:
    return neuro_rc.Sequences.of(np.resize(beats().values, (trials, steps, 8)), beats().dt)


def _peak(work: Callable[[], object]) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def _running(profile: str | None, trials: int, steps: int, units: int) -> np.ndarray:
    substrate, sequences = teacher(units), _input(trials, steps)
    if profile:
        substrate = neuro_rc.transfer_reservoir(substrate, beats(), profile).on(neuro_rc.Chip(0))

    def work() -> object:
        return substrate.run(sequences, BINS, warn=False)

    return np.array([timed(work)[0], _peak(work)])


def _refining(trials: int, steps: int, units: int) -> np.ndarray:
    """So many updates, whatever the size. The classes are arbitrary."""
    network = neuro_rc.transfer_reservoir(teacher(units), beats(), "dynapse1")
    wanted = np.eye(3)[np.arange(trials) % 3]
    objective = Objective(_input(trials, steps), BINS, wanted, np.ones(trials), CrossEntropy())

    def work() -> object:
        return refine(network, objective, neuro_rc.TransferOptions(updates=_UPDATES), 0)

    peak, began = _peak(work), time.perf_counter()
    work()
    return np.array([time.perf_counter() - began, peak])
