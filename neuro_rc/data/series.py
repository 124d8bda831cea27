"""The two built-in regression tasks: NARMA-10, and forecasting the Mackey-Glass series."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from neuro_rc.data.dataset import Dataset, washed_out
from neuro_rc.data.folders import signal_files

STEP = 0.1  # seconds for which a device holds each value
HORIZON = 84  # steps ahead, as is usual for this series

_NAMES = {"narma10": "narma10", "mackeyglass": "mackey-glass"}
_TRAIN, _TEST = 96, 32
_STEPS, _WASHOUT = 250, 50
_DELAY, _SUBSTEPS, _TRANSIENT = 17, 10, 500


def built_in_series(name: str) -> list[Dataset]:
    """The training set and the test set, which are the same for every seed.

    Empty if `name` is unknown, or is the path of data. An output folder of that name is no data.
    """
    source = _NAMES.get(re.sub(r"[-_ ]", "", name.lower()))
    if source is None or Path(name).is_file() or signal_files(Path(name), None):
        return []
    rng, trials = np.random.default_rng(10), _TRAIN + _TEST
    if source == "narma10":
        inputs = rng.uniform(0, 0.5, (trials, _STEPS))
        targets = narma10(inputs)
    else:
        series = mackey_glass(rng.uniform(0.5, 1.3, trials), _TRANSIENT + _STEPS + HORIZON)
        inputs, targets = series[:, _TRANSIENT:-HORIZON], series[:, _TRANSIENT + HORIZON :]
    data = washed_out(Dataset.of(inputs, targets, dt=STEP), _WASHOUT)
    data = replace(data, info={"source": source, "synthetic": True})
    return [data[:_TRAIN], data[_TRAIN:]]


def narma10(inputs: NDArray[np.floating]) -> NDArray[np.float64]:
    """Trials x time: y(n + 1) at step n, for inputs between 0 and 0.5.

    The recurrence blows up now and then, so it is held at 1, which it otherwise hardly reaches.
    """
    u, y = np.pad(inputs, ((0, 0), (9, 0))), np.zeros((len(inputs), inputs.shape[1] + 10))
    for n in range(9, u.shape[1]):
        memory = 0.3 + 0.05 * y[:, n - 9 : n + 1].sum(axis=1)
        y[:, n + 1] = np.minimum(memory * y[:, n] + 1.5 * u[:, n - 9] * u[:, n] + 0.1, 1)
    return y[:, 10:]


def mackey_glass(start: NDArray[np.float64], steps: int) -> NDArray[np.float64]:
    """Trials x time of dx/dt = 0.2 x(t - 17) / (1 + x(t - 17)^10) - 0.1 x, at whole times from 0.

    Each trial's past is its constant `start`. The trapezoidal rule takes ten steps a sample.
    """
    lag, half = _DELAY * _SUBSTEPS, 0.5 / _SUBSTEPS
    x = np.tile(start, (lag + steps * _SUBSTEPS, 1))
    for now in range(lag, len(x) - 1):
        past = x[now - lag : now - lag + 2]
        production = (0.2 * past / (1 + past**10)).sum(axis=0)
        x[now + 1] = (x[now] * (1 - 0.1 * half) + half * production) / (1 + 0.1 * half)
    return x[lag::_SUBSTEPS].T
