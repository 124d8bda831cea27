"""The names under which both engines and the exports find a chip's parameters."""

from typing import TypedDict

import numpy as np

TYPE_SIGNS = np.array([1, -1, 1, -1], np.int16)
LOSS_STEPS = 1 << 24


class Circuits(TypedDict, total=False):
    """Constants, arrays with one value a neuron, and arrays of neurons x synapse types.

    These are the ones that shared code reads. Each neuron model adds constants of its own.
    """

    model: str
    dt: float
    current_unit: float | np.ndarray
    threshold: float | np.ndarray
    reset: float
    decay: np.ndarray
    jump: np.ndarray
    loss: np.ndarray
    stuck_period: np.ndarray
    # Analog neurons.
    tau_mem: np.ndarray
    tau_synapse: np.ndarray
    refractory_steps: np.ndarray
    dc: np.ndarray
    noise: np.ndarray
    # Digital ones.
    bias: np.ndarray
    fast_register: int | np.ndarray
    slow_register: int | np.ndarray
    membrane_register: int | np.ndarray
    weight_shift: int
