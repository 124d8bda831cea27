"""A spiking network that was made elsewhere, simulated as it stands, to serve as a teacher."""

from dataclasses import dataclass, field, fields
from itertools import pairwise
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from hw_profiles import InputError
from transfer.core.sequences import Sequences
from transfer.core.substrate import Block, Substrate, Variables

Reset = Literal["zero", "subtract"]


def _none() -> np.ndarray:
    return np.zeros(0)


@dataclass(eq=False)
class ImportedNetwork(Substrate):
    """Euler's rule, with one step of `dt` for each input sample, as Norse and snnTorch run a graph.

    Voltages are scaled so that the reset is 0 and the threshold 1. A state is a spike, in Hz, or
    the voltage of a neuron that has no threshold.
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
    layers: NDArray[np.int64] = field(default_factory=_none)
    """Rising. What an earlier layer sends arrives in the same step, and all else in the next."""
    spiking: NDArray[np.bool_] = field(default_factory=_none)
    leaky: NDArray[np.bool_] = field(default_factory=_none)
    subtracts: bool = False
    """Whether a spike takes the threshold off the voltage, and doesn't set that to 0."""
    readout_weights: NDArray[np.float64] = field(default_factory=_none)
    """Neurons x outputs: from the states to what the graph puts out in a step."""
    readout_bias: NDArray[np.float64] = field(default_factory=_none)

    def __post_init__(self) -> None:
        self.n_units, self.n_channels = self.input_weights.shape
        self.dtype, units = np.dtype(np.float64), self.n_units
        if not self.layers.size:  # one layer of LIF neurons, as release 0.1 stored it
            self.layers, self.spiking = np.zeros(units, np.int64), np.ones(units, bool)
            self.leaky, self.readout_weights = self.spiking, np.zeros((units, 0))
        vectors: list[np.ndarray] = [self.bias, self.tau_synapse, self.tau_mem, self.rest]
        vectors += [self.layers, self.spiking, self.leaky]
        if (self.weights.shape, self.readout_weights.shape, *{v.shape for v in vectors}) != (
            (units, units),
            (units, *self.readout_bias.shape),
            (units,),
        ):
            raise InputError("the weights and the neurons' parameters differ in size")
        if not all(np.isfinite(value).all() for value in self.to_parts().values()):
            raise InputError("every weight and parameter must be finite")
        if not 0 < self.dt <= (shortest := min(*self.tau_mem, *self.tau_synapse)) * (1 + 1e-6):
            raise InputError(
                f"the graph's step of {self.dt:g} s must be positive, and no longer than its "
                f"shortest time constant, {shortest:g} s; give the step with --teacher-dt"
            )
        edges = [0, *(np.flatnonzero(np.diff(self.layers)) + 1).tolist(), units]
        self.spans = [slice(*ends) for ends in pairwise(edges)]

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
        per_second = np.where(self.spiking, self.dt, 1.0)[:, None]
        return Block(np.array([self._step(state, sample) / per_second for sample in inputs]))

    def free_voltages(self, sequences: Sequences) -> NDArray[np.float64]:
        """Trials x time x neurons: what each membrane would do under its input, with no reset."""
        state, rate = self.initial_state(len(sequences)), (self.dt / self.tau_mem)[:, None]
        free, voltages = state["v"].copy(), []
        for sample in sequences.values.transpose(1, 2, 0):
            self._step(state, sample)
            free = free + (self.rest[:, None] + state["current"] - free) * rate
            voltages.append(free)
        return np.transpose(voltages, (2, 0, 1))

    def _step(self, state: Variables, sample: NDArray[np.floating]) -> NDArray[np.float64]:
        """Gives what each neuron sends: a spike, or its voltage."""
        sent, driven = state["spikes"], self.input_weights @ sample + self.bias[:, None]
        for own in self.spans:
            v, current, spiking = state["v"][own], state["current"][own], self.spiking[own, None]
            arriving = self.weights[own] @ sent + driven[own]
            current += (arriving - current) * (self.dt / self.tau_synapse[own, None])
            level = self.rest[own, None] + current
            v += (level - v * self.leaky[own, None]) * (self.dt / self.tau_mem[own, None])
            fired = spiking & (v > 1)
            sent[own] = np.where(spiking, fired, v)
            v -= fired * (1 if self.subtracts else v)
        return sent
