"""A spiking network as it is loaded onto a chip."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self, cast

import numpy as np
from numpy.typing import NDArray

from hw_profiles import InputError, Profile, SpikingProfile
from hw_profiles.limits import check_limit
from hw_profiles.spiking import SYNAPSE_TYPES
from transfer.core.device import Network, Resource
from transfer.core.lanes import LANES
from transfer.core.sequences import Sequences
from transfer.core.substrate import Variables
from transfer.spiking.encoders import Encoder, event_counts
from transfer.spiking.neurons.catalogue import neuron_of
from transfer.spiking.parameters import TYPE_SIGNS
from transfer.spiking.routing import Routing
from transfer.spiking.wiring import FanOut, SynapticLinks, Wiring

MAX_SUBSTEPS = 10_000
MAX_NEURONS = 8192

_COUNTED_AT_ONCE = 1 << 20
_REMEDIES = {
    "input lines": "give it fewer channels, or raise limits.input_lines",
    **dict.fromkeys(("chips", "cores"), "lower esn.units"),
}


@dataclass(frozen=True, eq=False)
class SpikingNetwork(Network):
    """Integer weights, and the few settings that a core shares.

    Currents are in thresholds: a steady current above 1 makes a neuron fire. A weight w of
    strength s that is driven at rate r adds a mean current of w s r. For a neuron from equations,
    currents are those of its `I`.

    Parameters
    ----------
    profile : SpikingProfile
        The device.
    encoder : Encoder
        How channels become the spikes of the input lines.
    n_channels : int
        Input channels.
    substeps : int
        Device steps for which each input sample is held.
    weights : ndarray of int
        Neurons x 2 (fast, slow) x sources, the input lines first. The sign picks excitation or
        inhibition.
    cores : ndarray of int
        Each neuron's core, counted through the chips of a board.
    strengths : ndarray
        Cores x the four synapse types, in threshold seconds.
    tau_slow : ndarray
        Each core's slow time constant, in seconds.
    dc : ndarray
        Each neuron's constant current, in thresholds. On most devices a core shares one.
    fit : dict
        What the transfer measured.
    origins : ndarray of int, optional
        If some neurons were dropped: the number that each of the others had in the transfer.
    factors : ndarray, optional
        On a digital chip that holds a graph weight for weight. Neurons x 3: each one's membrane
        time constant, slow time constant and strength, over the shared ones.
    weight_shift : int
        Such a chip's weights count 2 to this power, which leaves its states finer steps.
    outputs : int
        How many of its last neurons are the output neurons of a Xylo.

    Raises
    ------
    DeviceLimitError
        If it needs more of something than the device has.
    InputError
        If the arrays don't fit together.
    """

    profile: SpikingProfile
    encoder: Encoder
    n_channels: int
    substeps: int
    weights: NDArray[np.integer]
    cores: NDArray[np.integer]
    strengths: NDArray[np.float64]
    tau_slow: NDArray[np.float64]
    dc: NDArray[np.float64]
    fit: dict[str, float] = field(default_factory=dict)
    origins: NDArray[np.int64] | None = None
    factors: NDArray[np.float64] | None = None
    weight_shift: int = 0
    outputs: int = 0

    adjustable = (*Network.adjustable, "time_constant", "firing_level")

    def __post_init__(self) -> None:
        self._check_shapes()
        profile, synapses = self.profile, self.profile.synapses
        check_neuron_count(profile, self.n_neurons)
        for resource, amounts, limit, owner in self.resources():
            check_limit(profile, amounts, limit, resource, owner, _REMEDIES.get(resource, ""))
        if not synapses.tau_fast:
            fast = np.count_nonzero(self.weights[:, 0], axis=1)
            check_limit(profile, fast, 0, "fast synapses", "neuron")
        check_limit(profile, self.routing.barred_links(), 0, "links that its routing forbids")
        taus, owner = self.tau_slow, "core"
        if self.factors is not None:
            taus, owner = self.tau_slow[0] * self.factors[:, 1], "neuron"
        check_limit(profile, taus, synapses.tau_slow_max, "s of slow decay time", owner)
        check_limit(profile, 1 / taus, 1 / synapses.tau_slow_min, "Hz of slow decay", owner)
        if not profile.limits.own_bias:
            currents = [len(set(self.dc[self.cores == core])) for core in range(self.n_cores)]
            check_limit(profile, currents, 1, "different constant currents", "core")

    def _check_shapes(self) -> None:
        neurons = len(self.cores)
        shapes = {
            "weights": (neurons, 2, len(self.encoder) + neurons),
            "strengths": (self.n_cores, len(SYNAPSE_TYPES)),
            "tau_slow": (self.n_cores,),
            "cores": (neurons,),
            "dc": (neurons,),
            **({} if self.origins is None else {"origins": (neurons,)}),
            **({} if self.factors is None else {"factors": (neurons, 3)}),
        }
        for name, shape in shapes.items():
            if getattr(self, name).shape != shape:
                raise InputError(f"{name}: expected shape {shape}, not {getattr(self, name).shape}")
        if self.weights.dtype.kind != "i" or self.cores.dtype.kind != "i":
            raise InputError("weights and cores: expected signed integers")
        if self.cores.min() < 0 or self.cores.max() >= self.n_cores:
            raise InputError(f"cores: each must lie between 0 and {self.n_cores - 1}")
        if self.encoder.channels.max() >= self.n_channels:
            raise InputError(f"encoder: a line reads past the {self.n_channels} input channels")
        if not (isinstance(self.substeps, int) and 1 <= self.substeps <= MAX_SUBSTEPS):
            raise InputError(f"substeps: must be a whole number between 1 and {MAX_SUBSTEPS}")
        if np.any(self.strengths < 0) or np.any(self.tau_slow <= 0):
            raise InputError("tau_slow must be positive, and strengths not negative")
        neuron = neuron_of(self.profile)
        if self.factors is not None and not (neuron.is_integer and np.all(self.factors > 0)):
            raise InputError("factors: they must be positive, and only a digital chip has them")
        most_outputs = min(neuron.output_neurons, neurons)
        for name, most in (("weight_shift", neuron.most_shift), ("outputs", most_outputs)):
            if type(value := getattr(self, name)) is not int or not 0 <= value <= most:
                raise InputError(f"{name}: must be a whole number between 0 and {most}")

    @property
    def n_neurons(self) -> int:
        """The number of neurons."""
        return len(self.weights)

    @property
    def n_cores(self) -> int:
        """The number of cores in use."""
        return len(self.tau_slow)

    @property
    def step_duration(self) -> float:
        """Seconds of device time for one input step."""
        return self.substeps * self.profile.dt

    @property
    def entries(self) -> NDArray[np.int32]:
        """Neurons x sources: the entries that each link takes."""
        entries, each = np.abs(self.weights, dtype=np.int32), self.profile.limits.entry_weight
        if each > 1:
            entries = -(-entries // each)
        return entries[:, 0] + entries[:, 1]

    @property
    def fan_in(self) -> NDArray[np.int64]:
        """The entries that each neuron uses."""
        return self.entries.sum(axis=1)

    @property
    def routing(self) -> Routing:
        """Which cores and chips each source reaches."""
        return Routing(
            self.profile.limits, self.cores, (self.weights[:, 0] | self.weights[:, 1]) != 0
        )

    @cached_property
    def places(self) -> NDArray[np.int64]:
        """Each neuron's number on the board, counted through its cores."""
        return self.cores * self.profile.limits.neurons_per_core + self.routing.slots

    @cached_property
    def wiring(self) -> Wiring:
        """The weights as the fast engine reads them, which all chips share."""
        return Wiring.of(SynapticLinks.of(self.by_type()), neuron_of(self.profile).most_spikes)

    @cached_property
    def fan_out(self) -> FanOut:
        """The weights as the fast engine reads them for a single stream."""
        return FanOut.of(SynapticLinks.of(self.by_type()), self.wiring.weights.dtype, LANES)

    @property
    def top_share(self) -> float:
        """The most spikes that an input line carries in a device step, on average."""
        return self.profile.limits.input_rate * self.profile.dt

    def by_type(self) -> NDArray[np.int16]:
        """Sort the weights by synapse type.

        Returns
        -------
        ndarray of int
            Neurons x the four types x sources: the weights' magnitudes.
        """
        return np.maximum(np.repeat(self.weights, 2, axis=1) * TYPE_SIGNS[:, None], 0)

    def stimulus(self, sequences: Sequences, steps: slice) -> NDArray[np.floating]:
        """Lay out some steps of the input for `encode`.

        Parameters
        ----------
        sequences : Sequences
            Scaled trials.
        steps : slice
            With a start and a stop.

        Returns
        -------
        ndarray
            Steps x channels x trials; of events, steps x device steps x channels x trials.
        """
        if self.encoder.relays:
            return event_counts(sequences, steps, self.substeps)
        return sequences.values[:, steps].transpose(1, 2, 0)

    def encode(self, state: Variables, inputs: NDArray[np.floating]) -> NDArray[np.int8]:
        """Turn input samples into spikes.

        Parameters
        ----------
        state : dict of ndarray
            The encoder's, which is updated in place.
        inputs : ndarray
            Steps x channels x trials, or what `stimulus` gives.

        Returns
        -------
        ndarray
            Device steps x lines x trials: 1 where a line spikes.
        """
        return self.encoder.encode(state, inputs, self.substeps, self.top_share)

    def input_spike_counts(self, sequences: Sequences) -> NDArray[np.int64]:
        """Count the spikes that enter the chip.

        Parameters
        ----------
        sequences : Sequences
            Scaled trials.

        Returns
        -------
        ndarray of int
            Trials x lines.
        """
        state, valid = self.encoder.initial_state(len(sequences)), sequences.valid.T
        counts = np.zeros((len(self.encoder), len(sequences)), np.int64)
        stride = max(_COUNTED_AT_ONCE // (counts.size * self.substeps), 1)
        for first in range(0, len(valid), stride):
            steps = slice(first, first + stride)
            spikes = self.encode(state, self.stimulus(sequences, steps))
            by_step = spikes.reshape(-1, self.substeps, *counts.shape).sum(axis=1, dtype=np.int16)
            counts += (by_step * valid[steps, None]).sum(axis=0)
        return counts.T

    @property
    def n_chips(self) -> int:
        """The number of chips that its cores are on."""
        return -(-self.n_cores // self.profile.limits.cores)

    def resources(self) -> list[Resource]:
        limits = self.profile.limits
        largest = np.abs(self.weights, dtype=np.int32).max(axis=(1, 2))
        lines = [Resource("input lines", len(self.encoder), limits.input_lines, "the network")]
        return [
            Resource("chips", self.n_chips, limits.chips, "the network"),
            Resource("cores", self.n_cores, limits.chips * limits.cores, "the network"),
            Resource("neurons", np.bincount(self.cores), limits.neurons_per_core, "core"),
            Resource("fan-in entries", self.fan_in, limits.fan_in, "neuron"),
            Resource("steps in one weight", largest, limits.largest_weight, "neuron"),
            *(lines if limits.input_lines else []),
            *self.routing.resources(),
        ]

    @property
    def is_copy(self) -> bool:
        return self.factors is not None

    def teacher_units(self, units: int) -> NDArray[np.int64]:
        return (np.arange(self.n_neurons) if self.origins is None else self.origins) % units

    def shuffled(self, rng: np.random.Generator) -> Self:
        if self.outputs:
            return replace(self, outputs=0).shuffled(rng)
        # Sources change places only where routing can't tell: among those that reach a core. Under
        # a limit on fan-out, every neuron's sources are relabelled alike.
        weights, lines = self.weights.copy(), len(self.encoder)
        recurrent = weights[:, :, lines:]
        if self.profile.limits.fan_out:
            recurrent[:] = recurrent[:, :, rng.permutation(self.n_neurons)]
            weights *= ~self.routing.barred[self.cores, None]
            return replace(self, weights=weights, fit={})
        for core, reached in enumerate(self.routing.reached[:, lines:]):
            block = np.ix_(self.cores == core, [0, 1], reached)
            recurrent[block] = rng.permuted(recurrent[block], axis=2)
        return replace(self, weights=weights, fit={})

    def with_gains(self, input_gain: float, recurrent_gain: float) -> Self:
        # Input and recurrence may share a strength, so their integer weights make up the rest.
        # The strength stays high enough that no weight outgrows its entries.
        counts, sizes = (len(self.encoder), self.n_neurons), np.abs(self.weights).max(axis=0)
        gains = np.repeat([input_gain, recurrent_gain], counts) * (sizes > 0)
        limits = self.profile.limits
        room = (
            np.maximum(sizes, 1)
            if limits.parallel_entries or sizes.max() < 2
            else limits.entry_weight
        )
        least = np.abs(gains).min(axis=1, where=gains != 0, initial=np.abs(gains).max())
        factors = np.maximum(np.abs(gains * sizes / room).max(axis=1), least)
        if (neuron := neuron_of(self.profile)).is_integer:
            factors[:] = factors.max()
        wanted = self.strengths * np.where(factors > 0, factors, 1).repeat(2)
        strengths = neuron.realisable_strengths(wanted, self.tau_slow)
        reached = np.divide(strengths, self.strengths, np.ones_like(wanted), where=wanted > 0)
        scaled = self.weights * gains / reached[0, ::2, None]
        most = np.abs(self.weights) if limits.parallel_entries else room
        parts = np.split(np.clip(scaled, -most, most), counts[:1], axis=2)
        weights = np.concatenate([*map(_rounded, parts)], axis=2).astype(self.weights.dtype)
        return replace(self, weights=weights, strengths=strengths)

    def adjusted(self, factors: Sequence[float]) -> Self:
        input_gain, recurrent_gain, time_constant, firing_level = factors
        scaled, synapses = self.with_gains(input_gain, recurrent_gain), self.profile.synapses
        taus = np.clip(self.tau_slow * time_constant, synapses.tau_slow_min, synapses.tau_slow_max)
        neuron = neuron_of(self.profile)
        strengths = neuron.realisable_strengths(scaled.strengths, taus)
        dc = self.dc + (firing_level - 1) * (np.median(self.dc) - neuron.working_range.origin)
        return replace(scaled, tau_slow=taus, strengths=strengths, dc=dc)

    def summary(self) -> dict[str, float]:
        return {
            "neurons": self.n_neurons,
            "cores": self.n_cores,
            "chips": self.n_chips,
            "synapses": int(self.fan_in.sum()),
            "input_lines": len(self.encoder),
            "largest_fan_in": int(self.fan_in.max()),
            "fan_in_limit": self.profile.limits.fan_in,
            "mean_recurrent_entries": float(self.entries[:, len(self.encoder) :].sum(1).mean()),
            "largest_weight": int(np.abs(self.weights).max()),
            "step_duration": self.step_duration,
            **self.fit,
        }

    def to_parts(self) -> dict[str, object]:
        return {**super().to_parts(), "encoder": vars(self.encoder)}

    @classmethod
    def from_parts(cls, profile: Profile, parts: dict[str, object]) -> Self:
        encoder = Encoder(**cast(dict, parts["encoder"]))
        return super().from_parts(profile, {**parts, "encoder": encoder})


def line_spikes(network: SpikingNetwork, trials: Sequences) -> NDArray[np.int8]:
    """Of whole trials, in double precision: device steps x lines x trials."""
    inputs = network.stimulus(trials, slice(0, trials.values.shape[1])).astype(np.float64, "C")
    spikes = network.encode(network.encoder.initial_state(len(trials)), inputs)
    return spikes * trials.valid.T.repeat(network.substeps, axis=0)[:, None]


def _rounded(weights: NDArray[np.float64]) -> NDArray[np.float64]:
    """Each sign's rounding error is carried from weight to weight, so that the sums are kept."""
    excitatory, inhibitory = (
        np.diff(np.floor(np.maximum(sign * weights, 0).cumsum() + 0.5), prepend=0)
        for sign in (1, -1)
    )
    return (excitatory - inhibitory).reshape(weights.shape)


def check_neuron_count(profile: SpikingProfile, neurons: int, per_unit: int = 1) -> None:
    limits = profile.limits
    room = limits.chips * limits.cores * limits.neurons_per_core
    remedy = f"set esn.units to {min(room, MAX_NEURONS) // per_unit} or less"
    remedy += ", or lower transfer.neurons_per_unit" * (per_unit > 1)
    check_limit(profile, neurons, room, "neurons", remedy=remedy)
    if neurons > MAX_NEURONS:
        raise InputError(
            f"the network has {neurons} neurons; at most {MAX_NEURONS} can be emulated; {remedy}"
        )
