"""An estimate of the energy that one classification takes, from counted events."""

import numpy as np
from numpy.typing import NDArray

from hw_profiles import Chip
from transfer.core.device import Network
from transfer.core.record import TypedRecord
from transfer.core.reduction import Reduction
from transfer.core.sequences import Sequences, SequencesLike
from transfer.delay.network import DelayNetwork
from transfer.spiking.network import SpikingNetwork

_WORD = 4  # bytes
_WORDS_PER_NEURON = 6  # its membrane, its four synaptic currents and its constant current


class Energy(TypedRecord):
    """For one trial, on average. A spiking chip counts events, and a delay node `samples`."""

    estimate: bool
    joules: float | None
    watts: float | None
    seconds: float
    spikes: float | None = None
    input_spikes: float | None = None
    synaptic_events: float | None = None
    broadcasts: float | None = None
    routed_spikes: float | None = None
    samples: float | None = None
    static_watts: float | None = None
    """The part of `watts` that is drawn whatever the input; 0 if the profile gives none."""
    # NeuroBench's counts (Yik et al. 2025), of the device alone.
    synaptic_operations: float | None = None
    """Effective ones: with a weight and an activation that are both not zero."""
    activation_sparsity: float | None = None
    connection_sparsity: float | None = None
    footprint_bytes: int | None = None

    def times(self, passes: int) -> "Energy":
        """For a trial that runs through the device `passes` times."""
        amounts = {
            k: v
            for k, v in self.items()
            if isinstance(v, float) and not k.endswith(("watts", "sparsity"))
        }
        return self.updated(**{key: passes * amount for key, amount in amounts.items()})


def estimate_energy(network: Network, sequences: SequencesLike, chip: Chip | None = None) -> Energy:
    """Estimate what one trial costs: its mean events, times the profile's cost of each.

    The encoder and the readout are left out, and most presets' costs are assumptions.

    Parameters
    ----------
    network : Network
        What runs.
    sequences : array, list of arrays or Sequences
        Typical trials, scaled as the network takes them.
    chip : Chip, optional
        Without one, the nominal device, which has noise but no mismatch or faults.

    Returns
    -------
    Energy
        A record of `joules`, `watts` and `seconds`, of the counted events, and of NeuroBench's
        counts. The first two are None if the profile gives no costs.

    Raises
    ------
    InputError
        If the trials have other channels than the network.

    Examples
    --------
    >>> trials = study.model.examples.sequences
    >>> energy = neuro_rc.estimate_energy(study.model.network("dynapse1"), trials)
    >>> round(energy.joules / energy.watts, 3)
    0.512
    """
    sequences = Sequences.of(sequences)
    if isinstance(network, SpikingNetwork):
        return _spiking(network, sequences, chip)
    assert isinstance(network, DelayNetwork)
    return _delay(network, sequences)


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
    costs, chips = network.profile.energy, -(-network.n_cores // network.profile.limits.cores)
    return network.step_duration / costs.speedup * chips * costs.idle_power


def _spiking(network: SpikingNetwork, sequences: Sequences, chip: Chip | None) -> Energy:
    profile, weights, steps = network.profile, network.weights, sequences.lengths.mean()
    run = network.on(chip, drifted=True).run(sequences, Reduction(1), warn=False)
    spikes = (run.activity * sequences.lengths[:, None]).mean(axis=0) * network.step_duration
    by_source = np.r_[network.input_spike_counts(sequences).mean(axis=0), spikes]
    seconds = steps * network.step_duration / profile.energy.speedup
    possible = weights[:, 0 if profile.synapses.tau_fast else 1 :].size
    weight_bytes = -(-(profile.limits.largest_weight.bit_length() + 1) // 8)
    return _estimate(
        by_source @ joules_per_spike(network),
        static_joules_per_step(network) * steps,
        seconds,
        possible * weight_bytes + _WORD * _WORDS_PER_NEURON * network.n_neurons,
        **{name: by_source @ each for name, each in events_per_spike(network).items()},
        synaptic_operations=by_source @ np.count_nonzero(weights, axis=(0, 1)),
        activation_sparsity=1 - np.minimum(spikes / (steps * network.substeps), 1).mean(),
        connection_sparsity=1 - np.count_nonzero(weights) / possible,
    )


def _delay(network: DelayNetwork, sequences: Sequences) -> Energy:
    costs, nodes, steps = network.profile.energy, network.n_nodes, sequences.lengths.mean()
    seconds = steps * nodes * network.profile.node.theta * costs.response_time
    links = np.count_nonzero(network.mask) + np.count_nonzero(network.tap_gains)
    words = network.mask.size + network.tap_gains.size + nodes + network.delays.max(initial=0)
    return _estimate(
        steps * nodes * costs.sample,
        seconds * costs.idle_power,
        seconds,
        _WORD * words,
        samples=steps * nodes,
        synaptic_operations=steps * links,
        activation_sparsity=0.0,
        connection_sparsity=1 - links / (network.mask.size + nodes**2),
    )


def _estimate(
    dynamic: float, static: float, seconds: float, footprint: int, **counts: float
) -> Energy:
    """`dynamic` and `static` are in joules."""
    return Energy(
        estimate=True,
        joules=float(dynamic + static) or None,
        watts=float((dynamic + static) / seconds) or None,
        seconds=float(seconds),
        static_watts=float(static / seconds),
        footprint_bytes=int(footprint),
        **{name: float(count) for name, count in counts.items()},
    )
