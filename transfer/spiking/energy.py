"""A spiking chip's energy, from counted events."""

import numpy as np
from numpy.typing import NDArray

from hw_profiles import Chip
from transfer.core.energy import WORD, Energy, estimate
from transfer.core.reduction import Reduction
from transfer.core.sequences import Sequences
from transfer.spiking.network import SpikingNetwork

_WORDS_PER_NEURON = 6  # its membrane, its four synaptic currents and its constant current


def events_per_spike(network: SpikingNetwork) -> dict[str, NDArray[np.integer]]:
    """What one spike of each source causes, the input lines first."""
    lines, reached = len(network.encoder), network.routing.reached
    is_neuron = np.arange(reached.shape[1]) >= lines
    at_home = np.r_[np.zeros(lines, int), reached[network.cores, is_neuron.nonzero()[0]]]
    return {
        "spikes": 1 * is_neuron,
        "input_spikes": 1 - is_neuron,
        "synaptic_events": network.entries.sum(axis=0),
        "broadcasts": reached.sum(axis=0),
        "routed_spikes": reached.sum(axis=0) - at_home,
    }


def joules_per_spike(network: SpikingNetwork) -> NDArray[np.float64]:
    costs, events = network.profile.energy, events_per_spike(network)
    return (
        events["spikes"] * costs.spike
        + events["synaptic_events"] * costs.synaptic_event
        + events["broadcasts"] * costs.broadcast
        + events["routed_spikes"] * costs.route
    )


def static_joules_per_step(network: SpikingNetwork) -> float:
    costs = network.profile.energy
    return network.step_duration / costs.speedup * network.n_chips * costs.idle_power


def spiking_energy(network: SpikingNetwork, sequences: Sequences, chip: Chip | None) -> Energy:
    profile, weights, steps = network.profile, network.weights, sequences.lengths.mean()
    run = network.on(chip, drifted=True).run(sequences, Reduction(1), warn=False)
    spikes = (run.activity * sequences.lengths[:, None]).mean(axis=0) * network.step_duration
    by_source = np.r_[network.input_spike_counts(sequences).mean(axis=0), spikes]
    seconds = steps * network.step_duration / profile.energy.speedup
    possible = weights[:, 0 if profile.synapses.tau_fast else 1 :].size
    weight_bytes = -(-(profile.limits.largest_weight.bit_length() + 1) // 8)
    return estimate(
        by_source @ joules_per_spike(network),
        static_joules_per_step(network) * steps,
        seconds,
        possible * weight_bytes + WORD * _WORDS_PER_NEURON * network.n_neurons,
        **{name: by_source @ each for name, each in events_per_spike(network).items()},
        synaptic_operations=by_source @ np.count_nonzero(weights, axis=(0, 1)),
        activation_sparsity=1 - np.minimum(spikes / (steps * network.substeps), 1).mean(),
        connection_sparsity=1 - np.count_nonzero(weights) / possible,
    )
