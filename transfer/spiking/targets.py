"""The current that each neuron should receive, derived from the teacher's drives."""

import numpy as np
from numpy.typing import NDArray

from transfer.core.sequences import Sequences
from transfer.core.teacher import Teacher, teacher_drive
from transfer.spiking.imported import ImportedNetwork

DC = 3.0  # thresholds; a neuron with no other input sits on the straight part of its rate curve

_FLOORS = np.geomspace(100, 1e-3, 61)  # of the largest variance
_DIRECTIONS_PER_ROOT_NEURON = 0.45
_DEVIATIONS_TO_SILENCE = 1.0
_TANH_KNEE = 1.3


def target_currents(teacher: Teacher, sample: Sequences, copies: int) -> NDArray[np.float32]:
    """Trials x time x neurons, in thresholds, on top of `DC`.

    A neuron's one sharp nonlinearity is falling silent. Each unit's sign and gain are chosen so
    that this happens where its tanh would flatten, or sooner if its drive is small, which keeps
    the signal large against spike noise. A unit's further copies alternate in sign.
    """
    drive = teacher_drive(teacher, sample)
    mean = drive[sample.valid].mean(axis=0)
    drive -= mean
    mixing, deviation = _whitening(drive[sample.valid], copies)
    reach = np.minimum(_TANH_KNEE, _DEVIATIONS_TO_SILENCE * deviation + np.abs(mean))
    gain = np.where(mean > 0, -1, 1) * (DC - 1) / np.where(reach > 0, reach, 1)
    return _copied((drive @ mixing + mean) * gain, copies)


def graph_currents(graph: ImportedNetwork, sample: Sequences, copies: int) -> NDArray[np.float32]:
    """Each neuron's free voltage, brought into the device's working range.

    A trained graph's own currents can lie tens of thresholds below silence, where a chip with a
    shared bias and few bits can't follow.
    """
    voltages = graph.free_voltages(sample)
    voltages -= voltages[sample.valid].mean(axis=0)
    deviations = voltages[sample.valid].std(axis=0)
    return _copied(voltages * (DC - 1) / np.where(deviations > 0, deviations, 1), copies)


def _copied(currents: NDArray[np.float64], copies: int) -> NDArray[np.float32]:
    return np.concatenate([currents * (-1) ** k for k in range(copies)], axis=2, dtype=np.float32)


def _whitening(centred: NDArray[np.float64], copies: int) -> tuple[NDArray[np.float64], float]:
    """A mixing matrix that evens out the drives' directions (ZCA), and the resulting deviation.

    An ESN keeps older inputs in directions of small variance, which spike noise would bury. The
    mixed drives span the same space, so a linear readout loses nothing. But the neurons can carry
    only so many directions, so whitening stops at the participation ratio that they can afford.
    """
    covariance = centred.T @ centred / len(centred)
    variances, directions = np.linalg.eigh(covariance)
    if variances[-1] <= 0:
        return np.eye(len(covariance)), 0.0
    variances = np.maximum(variances, 0)
    shares = variances / (variances + _FLOORS[:, None] * variances[-1])
    participation = shares.sum(axis=1) ** 2 / (shares**2).sum(axis=1)
    wanted = _DIRECTIONS_PER_ROOT_NEURON * np.sqrt(copies * len(variances))
    floor = _FLOORS[np.argmin(np.abs(participation - wanted))]
    weights = (variances + floor * variances[-1]) ** -0.5
    mixing = (directions * weights) @ directions.T
    mixed_variance = directions**2 @ (weights**2 * variances)
    deviation = float(np.sqrt(variances.mean()))
    scale = deviation / np.sqrt(np.maximum(mixed_variance, 1e-6 * mixed_variance.max()))
    return mixing * scale, deviation
