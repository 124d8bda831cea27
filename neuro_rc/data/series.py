"""The two built-in regression tasks: NARMA-10, and forecasting the Mackey-Glass series."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from neuro_rc.data.dataset import Dataset, washed_out

STEP = 0.1  # seconds for which a device holds each value
HORIZON = 84  # steps ahead, as is usual for this series

_TRAIN, _TEST = 96, 32
_STEPS, _WASHOUT = 250, 50
_DELAY, _SUBSTEPS, _TRANSIENT = 17, 10, 500


def built_in_series(name: str) -> list[Dataset]:
    """The training set and the test set, which are the same for every seed. Empty if unknown."""
    rng, trials = np.random.default_rng(10), _TRAIN + _TEST
    match re.sub(r"[-_ ]", "", name.lower()):
        case "narma10":
            source, inputs = "narma10", rng.uniform(0, 0.5, (trials, _STEPS))
            targets = narma10(inputs)
        case "mackeyglass":
            source, start = "mackey-glass", rng.uniform(0.5, 1.3, trials)
            series = mackey_glass(start, _TRANSIENT + _STEPS + HORIZON)[:, _TRANSIENT:]
            inputs, targets = series[:, :-HORIZON], series[:, HORIZON:]
        case _:
            return []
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
