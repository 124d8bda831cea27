"""An estimate of the energy that one classification takes, from counted events."""

import numpy as np

from hw_profiles import Chip
from transfer.core.device import Network
from transfer.core.record import TypedRecord
from transfer.core.reduction import Reduction
from transfer.core.sequences import Sequences, SequencesLike
from transfer.delay.network import DelayNetwork
from transfer.spiking.network import SpikingNetwork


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

    def times(self, passes: int) -> "Energy":
        """For a trial that runs through the device `passes` times."""
        amounts = {k: v for k, v in self.items() if isinstance(v, float) and k != "watts"}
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
        A record of `joules`, `watts` and `seconds`, and of the counted events. The first two are
        None if the profile gives no costs.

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
        seconds, counts, joules = _spiking(network, sequences, chip)
    else:
        assert isinstance(network, DelayNetwork)
        costs, samples = network.profile.energy, sequences.lengths.mean() * network.n_nodes
        seconds = samples * network.profile.node.theta * costs.response_time
        counts = {"samples": samples}
        joules = samples * costs.sample + seconds * costs.idle_power
    return Energy(
        estimate=True,
        joules=float(joules) or None,
        watts=float(joules / seconds) or None,
        seconds=float(seconds),
        **{name: float(count) for name, count in counts.items()},
    )


def _spiking(
    network: SpikingNetwork, sequences: Sequences, chip: Chip | None
) -> tuple[float, dict[str, float], float]:
    profile, costs, lines = network.profile, network.profile.energy, len(network.encoder)
    durations = sequences.lengths * network.step_duration
    run = network.on(chip, drifted=True).run(sequences, Reduction(1), warn=False)
    spikes = (run.activity * durations[:, None]).mean(axis=0)
    input_spikes = network.input_spike_counts(sequences).mean(axis=0)
    by_source, reached = np.r_[input_spikes, spikes], network.routing.reached
    at_home = reached[network.cores, lines + np.arange(network.n_neurons)]
    broadcasts = by_source @ reached.sum(axis=0)
    counts = {
        "spikes": spikes.sum(),
        "input_spikes": input_spikes.sum(),
        "synaptic_events": by_source @ network.entries.sum(axis=0),
        "broadcasts": broadcasts,
        "routed_spikes": broadcasts - spikes @ at_home,
    }
    seconds, chips = durations.mean() / costs.speedup, -(-network.n_cores // profile.limits.cores)
    joules = (
        counts["spikes"] * costs.spike
        + counts["synaptic_events"] * costs.synaptic_event
        + counts["broadcasts"] * costs.broadcast
        + counts["routed_spikes"] * costs.route
        + seconds * chips * costs.idle_power
    )
    return seconds, counts, joules
