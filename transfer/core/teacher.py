"""What a transfer needs to know of the reservoir that it imitates."""

from typing import Literal, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from transfer.core.sequences import Sequences, SequencesLike

Activation = Literal["tanh", "linear"]


@runtime_checkable
class Teacher(Protocol):
    """A leaky echo state network, such as `neuro_rc.ESN`."""

    weights: NDArray[np.float64]
    input_weights: NDArray[np.float64]
    bias: NDArray[np.float64]
    leak: float
    activation: Activation

    def trace(self, sequences: SequencesLike, noise_seed: int = 0) -> NDArray[np.floating]: ...


def teacher_drive(teacher: Teacher, sequences: Sequences) -> NDArray[np.float64]:
    """What enters each unit's activation function, as trials x time x units."""
    drive = sequences.values @ teacher.input_weights.T + teacher.bias
    drive[:, 1:] += teacher.trace(sequences)[:, :-1] @ teacher.weights.T
    return drive
