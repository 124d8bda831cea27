"""Putting neurons on cores so that few links run between cores."""

import numpy as np
from numpy.typing import NDArray

from hw_profiles.spiking import SpikingLimits

_PASSES = 4


def fill_cores(neurons: int, limits: SpikingLimits) -> NDArray[np.int64]:
    return np.arange(neurons) // limits.neurons_per_core


def place(links: np.ndarray, limits: SpikingLimits, seed: int) -> NDArray[np.int64]:
    """Each neuron's core, given the recurrent `links` as [to, from].

    Recursive Kernighan-Lin bisection divides the neurons among chips first, then among cores.
    """
    cores = fill_cores(len(links), limits)
    if not cores.any():
        return cores
    import networkx as nx

    joined = (links != 0).astype(np.int8)
    graph = nx.from_numpy_array(np.triu(joined + joined.T, 1))

    def divide(neurons: list[int], first: int, count: int) -> None:
        if count == 1:
            cores[neurons] = first
            return
        unit = limits.cores if count > limits.cores else 1
        half = -(-count // unit) // 2 * unit
        size = half * limits.neurons_per_core
        start = set(neurons[:size]), set(neurons[size:])
        parts = nx.community.kernighan_lin_bisection(
            graph.subgraph(neurons).copy(), start, max_iter=_PASSES, seed=seed
        )
        left, right = sorted(parts, key=lambda part: len(part) != size)
        divide(sorted(left), first, half)
        divide(sorted(right), first + half, count - half)

    divide([*range(len(links))], 0, int(cores[-1]) + 1)
    return cores
