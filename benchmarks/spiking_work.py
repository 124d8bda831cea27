"""One chip and its input, in the terms that every spiking peer takes."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from workload import BINS

from transfer.spiking.network import line_spikes
from transfer.spiking.neurons.analog import WEIGHT
from transfer.spiking.neurons.lif import RATE

TYPES = range(4)


class Entry(NamedTuple):
    name: str
    seconds: float
    """A trial, on two cores."""
    compiling: float
    features: Any
    """Of the first so many trials."""
    tolerance: float = 0.02
    """In single precision a few spikes cross a bin's edge."""


class Work(NamedTuple):
    device: Any
    trials: Any

    @property
    def kind(self) -> str:
        return str(self.device.network.profile.kind)

    @property
    def ticks(self) -> int:
        return int(self.trials.values.shape[1] * self.device.network.substeps)

    def lines(self) -> Any:
        """Device steps x lines x trials. A peer gets these ready-made, while we are timed."""
        return line_spikes(self.device.network, self.trials)

    def values(self) -> dict[str, Any]:
        """Each neuron's parameters. Current k decays by `decay{k}`, and counts `weight{k}`."""
        circuits, neuron = self.device.circuits, self.device.neuron
        table = neuron.kernel_parameters(circuits, np.dtype(np.float64)).table
        values = {"dc": circuits["dc"], "rest": circuits["refractory_steps"] - 1}
        for k in TYPES:
            values |= {f"decay{k}": circuits["decay"][:, k], f"weight{k}": table[:, WEIGHT + k]}
        if self.kind == "lif":
            return values | {"rate": table[:, RATE]}
        named = set(re.findall(r"\w+", " ".join(map(str, neuron.for_brian2().values()))))
        own = {name: circuits[name] for name in sorted(named & {*circuits} - {"dt"})}
        return values | {name: np.broadcast_to(v, len(table)) for name, v in own.items()}

    def projections(self, copies: int) -> Iterator[tuple[bool, int, Any]]:
        """Whether it is from the lines, its synapse type, and sources x targets of all `copies`."""
        network = self.device.network
        parts = np.split(network.by_type().astype(float), [len(network.encoder)], axis=2)
        for from_lines, weights in zip((True, False), parts, strict=True):
            for kind in TYPES:
                if (own := sparse.csr_matrix(weights[:, kind].T)).nnz:
                    yield from_lines, kind, sparse.block_diag([own] * copies, "csr").tocoo()

    def features(self, counts: Any) -> Any:
        """From spikes in trials x bins x neurons."""
        seconds = self.ticks / BINS.bins * self.device.network.profile.dt
        return np.reshape(counts, (-1, BINS.bins * self.device.n_units)) / seconds
