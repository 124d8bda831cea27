"""Compiling some devices' kernels in a second process, while the first gets on with other work.

A thread would not do, as Numba compiles under one lock. The kernels come back by the cache on disk.
"""

import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from transfer.core.compiling import awaits_caching
from transfer.core.sequences import Sequences, SequencesLike
from transfer.core.teacher import Activation, Leak
from transfer.core.threads import thread_count
from transfer.core.whole_trials import run_whole
from transfer.mapping import transfer_reservoir

_UNITS, _TRIALS, _STEPS = 16, 128, 32


@contextmanager
def compiling_meanwhile(presets: Sequence[str]) -> Iterator[None]:
    """Only in the first run after installing, and with a core to spare. A failure goes unheeded."""
    if thread_count() < 2 or not awaits_caching(run_whole):
        yield
        return
    # From the packages' own folder, so that no file in the user's is imported in their place.
    command, home = [sys.executable, "-m", __name__, *presets], Path(__file__).parents[1]
    unheard = subprocess.DEVNULL
    with subprocess.Popen(
        command, cwd=home, stdin=unheard, stdout=unheard, stderr=unheard
    ) as other:
        try:
            yield
        finally:
            other.kill()


@dataclass
class _Memoryless:
    """A teacher that has no kernel of its own to wait for."""

    weights: NDArray[np.float64]
    input_weights: NDArray[np.float64]
    bias: NDArray[np.float64]
    leak: Leak = 0.5
    activation: Activation = "tanh"

    def trace(self, sequences: SequencesLike, noise_seed: int = 0) -> NDArray[np.floating]:
        return np.tanh(Sequences.of(sequences).values @ self.input_weights.T, dtype=np.float32)


def _compile(presets: Sequence[str]) -> None:
    rng, ring = np.random.default_rng(0), np.roll(np.eye(_UNITS), 1, axis=0) / 2
    teacher = _Memoryless(ring, rng.uniform(-0.5, 0.5, (_UNITS, 1)), np.zeros(_UNITS))
    trials = Sequences.of(rng.standard_normal((_TRIALS, _STEPS, 1), np.float32), 0.02)
    for preset in presets:
        transfer_reservoir(teacher, trials, preset).on().run(trials, warn=False)


if __name__ == "__main__":
    _compile(sys.argv[1:])
