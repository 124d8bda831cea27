"""Putting an imported graph onto a digital chip weight for weight, one step for each of its own."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from hw_profiles import DeviceLimitError, SpikingProfile
from transfer.core.options import TransferOptions
from transfer.core.reduction import Reduction
from transfer.core.sequences import Sequences
from transfer.spiking.encoders import Encoder
from transfer.spiking.imported import ImportedNetwork
from transfer.spiking.network import SpikingNetwork
from transfer.spiking.neurons.catalogue import neuron_of
from transfer.spiking.neurons.integer import IntegerNeuron
from transfer.spiking.placement import fill_cores

# What is tried for each layer.
_CHOICES = (
    np.array([1.0, 0.7, 0.5, 0.35, 0.25]),  # of the largest weight, as a few would waste the steps
    1.07 ** np.arange(-4.0, 5),  # a gain, to make up for decays that are rounded
    0.9 ** np.arange(-1.0, 7),  # a further one on recurrence, as several spikes a step run away
)
_PASSES = 3
_HEADROOM = 64  # thresholds that a state should be able to hold
_COMPARED = Reduction(8)


def quantised(
    graph: ImportedNetwork,
    sample: Sequences,
    profile: SpikingProfile,
    options: TransferOptions,
    recurrent: bool,
) -> SpikingNetwork:
    """Each layer gets the scale and the gain with which it fires most like the graph's.

    A last layer that only integrates stays with the host. `DeviceLimitError` says why the device
    can't hold the graph.
    """
    neuron, held = neuron_of(profile), int(graph.spiking.sum())
    if not isinstance(neuron, IntegerNeuron) or not profile.limits.own_bias:
        raise DeviceLimitError("its neurons can't each be given their own settings")
    if neuron.subtracts != graph.subtracts:
        raise DeviceLimitError(f"its reset, {neuron.reset_rule}, is not the graph's")
    if not held or graph.spiking[held:].any() or graph.weights[:held, held:].any():
        raise DeviceLimitError("the graph has neurons without spikes before its last layer")
    if options.encoding != "events" or sample.values.max() > profile.limits.input_rate * profile.dt:
        raise DeviceLimitError("the input is not single spikes that its lines can carry")
    if options.ternary or options.neurons_per_unit > 1 or options.time_dilation:
        raise DeviceLimitError("the settings of the transfer ask for another network")
    layers = [span for span in graph.spans if span.start < held]
    copy = _Copy(graph, neuron, sample.dt, held, recurrent)
    wanted = graph.run(sample, _COMPARED, warn=False).features * graph.dt
    wanted = wanted.reshape(len(sample), -1, graph.n_units)

    def misfit(choices: NDArray[np.float64]) -> float:
        found = copy.network(layers, choices).on().run(sample, _COMPARED, warn=False).features
        errors = (found.reshape(len(sample), -1, held) * profile.dt - wanted[:, :, :held]) ** 2
        return sum(errors[:, :, own].mean() / (wanted[:, :, own].var() or 1) for own in layers)

    choices = np.ones((len(layers), len(_CHOICES)))
    for _, layer, (knob, values) in product(
        range(_PASSES), range(len(layers)), [*enumerate(_CHOICES)]
    ):
        candidates = np.tile(choices, (len(values), 1, 1))
        candidates[:, layer, knob] = values
        choices = min([choices, *candidates], key=misfit)
    return copy.network(layers, choices)


@dataclass(frozen=True, eq=False)
class _Copy:
    graph: ImportedNetwork
    neuron: IntegerNeuron
    input_dt: float
    count: int
    """The graph's first so many neurons go onto the chip."""
    recurrent: bool

    def network(self, layers: list[slice], choices: NDArray[np.float64]) -> SpikingNetwork:
        graph, neuron, own = self.graph, self.neuron, slice(self.count)
        profile, rate = neuron.profile, graph.dt / graph.tau_mem[own]
        tau_slow = np.array([*map(neuron.tau_for, graph.dt / graph.tau_synapse[own])])
        tau_mem = np.array([*map(neuron.tau_for, np.maximum(rate * graph.leaky[own], 1e-9))])
        forward = graph.layers[own, None] > graph.layers[own]
        feedback = choices[:, 2].repeat([layer.stop - layer.start for layer in layers])
        links = graph.weights[own, own] * np.where(forward, 1, self.recurrent * feedback[:, None])
        # In thresholds: what a spike adds to the voltage in all, and what each step adds.
        jumps = np.hstack([graph.input_weights[own], links]) * rate[:, None]
        steady = (graph.bias + graph.rest)[own] * rate
        step, largest = 2**neuron.weight_shift, profile.limits.entry_weight
        exact = jumps * step / np.array([*map(neuron.synapse_gain, tau_slow)])[:, None]
        thresholds, gains = np.empty((2, self.count))
        for layer, (share, gain, _) in zip(layers, choices, strict=True):
            scale = largest / (share * gain * np.abs(exact[layer]).max() or 1.0)
            thresholds[layer], gains[layer] = np.clip(round(scale), 1, self._top / 2 / step), gain
        weights = np.zeros((self.count, 2, jumps.shape[1]), np.int16)
        weights[:, 1] = np.clip(np.rint(exact * (thresholds * gains)[:, None]), -largest, largest)
        strengths = np.array([*map(neuron.charge, tau_slow, tau_mem)]) / (thresholds * step)
        losses = np.array([neuron.decay(tau).loss for tau in tau_mem])
        room = np.log2(self._top / _HEADROOM / (thresholds.max() * step))
        cores = fill_cores(self.count, profile.limits)
        shared_tau = np.full(cores[-1] + 1, tau_slow[0])
        shared = neuron.realisable_strengths(
            np.full((len(shared_tau), 4), strengths[0]), shared_tau
        )
        return SpikingNetwork(
            profile=profile,
            encoder=Encoder.relaying(graph.n_channels),
            n_channels=graph.n_channels,
            substeps=1,
            weights=weights,
            cores=cores,
            strengths=shared,
            tau_slow=shared_tau,
            dc=steady * gains / losses,
            fit={"time_dilation": profile.dt / self.input_dt, "weight_for_weight": 1},
            factors=np.column_stack([tau_mem, tau_slow, strengths])
            / [profile.neuron.tau_mem, shared_tau[0], shared[0, 2]],
            outputs=self._outputs(layers[-1]),
            weight_shift=int(np.clip(room, 0, neuron.most_shift)),
        )

    def _outputs(self, last: slice) -> int:
        """The last layer goes onto the chip's output neurons, if it has some and that one fits."""
        size, graph = last.stop - last.start, self.graph
        only_reads = not graph.weights[:, last].any() and not graph.input_weights[last].any()
        return size * (only_reads and size <= self.neuron.output_neurons)

    @property
    def _top(self) -> int:
        return 2 ** (self.neuron.profile.neuron.state_bits - 1)
