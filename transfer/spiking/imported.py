"""A recurrent LIF or CubaLIF network made elsewhere, which can teach a chip as an ESN does."""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from hw_profiles import InputError
from transfer.core.sequences import Sequences
from transfer.core.substrate import Block, Substrate, Variables


@dataclass(eq=False)
class ImportedNetwork(Substrate):
    """Euler's rule, with one step of `dt` for each input sample, as Norse runs such a graph.

    Voltages are scaled so that the reset is 0 and the threshold 1. A state is a spike, in Hz.
    """

    dt: float
    weights: NDArray[np.float64]
    """[to, from], into the synaptic current."""
    input_weights: NDArray[np.float64]
    bias: NDArray[np.float64]
    tau_synapse: NDArray[np.float64]
    """`dt` for a plain LIF neuron, whose input acts at once."""
    tau_mem: NDArray[np.float64]
    rest: NDArray[np.float64]

    def __post_init__(self) -> None:
        self.n_units, self.n_channels = self.input_weights.shape
        self.dtype = np.dtype(np.float64)
        vectors = (self.bias, self.tau_synapse, self.tau_mem, self.rest)
        if self.weights.shape != (self.n_units,) * 2 or {v.shape for v in vectors} != {
            (self.n_units,)
        }:
            raise InputError("the weights and the neurons' parameters differ in size")
        if not all(np.isfinite(value).all() for value in self.to_parts().values()):
            raise InputError("every weight and parameter must be finite")
        if not 0 < self.dt <= min(self.tau_mem.min(), self.tau_synapse.min()) * (1 + 1e-6):
            raise InputError(
                f"dt: {self.dt:g} s must be positive, and no longer than any time constant"
            )

    def to_parts(self) -> dict[str, np.ndarray | float]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def initial_state(self, trials: int) -> Variables:
        blank = np.zeros((self.n_units, trials))
        return {"v": blank + self.rest[:, None], "current": blank.copy(), "spikes": blank.copy()}

    def advance(
        self,
        state: Variables,
        inputs: NDArray[np.floating],
        keys: NDArray[np.uint32],
        first_step: int,
        raster: bool,
    ) -> Block:
        return Block(np.array([self._step(state, sample)[0] / self.dt for sample in inputs]))

    def currents(self, sequences: Sequences) -> NDArray[np.float32]:
        """Trials x time x neurons: the level, in thresholds, that each membrane is drawn to."""
        state = self.initial_state(len(sequences))
        levels = [self._step(state, sample)[1] for sample in sequences.values.transpose(1, 2, 0)]
        return np.array(levels, np.float32).transpose(2, 0, 1)

    def _step(
        self, state: Variables, sample: NDArray[np.floating]
    ) -> tuple[np.ndarray, np.ndarray]:
        arriving = self.weights @ state["spikes"] + self.input_weights @ sample + self.bias[:, None]
        state["current"] += (arriving - state["current"]) * (self.dt / self.tau_synapse)[:, None]
        level = self.rest[:, None] + state["current"]
        state["v"] += (level - state["v"]) * (self.dt / self.tau_mem)[:, None]
        state["spikes"] = 1.0 * (state["v"] > 1)
        state["v"] *= 1 - state["spikes"]
        return state["spikes"], level
