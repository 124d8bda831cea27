"""A spiking network as a student: its weights, its input lines, and the settings of its cores."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from hw_profiles import Chip
from transfer.core.compiling import kernel
from transfer.core.lanes import LANES, convert, full, load, store
from transfer.refine.batches import Batch, TimeBins, block_sums
from transfer.refine.objective import Objective
from transfer.refine.optimiser import single_floats
from transfer.refine.student import INPUTS, Arrays, Observation, Student
from transfer.spiking.backpropagation import RateModel, passed_back
from transfer.spiking.circuits import circuits_of
from transfer.spiking.energy import firing_joules, fixed_joules_per_step, joules_per_spike
from transfer.spiking.fast import FastChip
from transfer.spiking.network import SpikingNetwork
from transfer.spiking.neurons.catalogue import neuron_of
from transfer.spiking.parameters import Circuits
from transfer.spiking.pruning import (
    with_lines,
    with_neurons,
    without_idle_lines,
    without_silent_neurons,
)
from transfer.spiking.rate_curve import rate_curve
from transfer.spiking.real_weights import rounded_within, synaptic_currents, weight_slopes

_BIN, _FINE_BIN, _FEW_NEURONS = 0.03, 0.016, 128  # s; a small network affords the finer one
# In units of the working range. A saturated neuron that kept some gain would mislead training.
_CURRENTS = np.linspace(-8, 104, 897)
# The slope's blur in thresholds, and the part of it that reaches silent neurons, for a whole bin.
_KNEE, _TAIL = 0.5, 0.1
_WEIGHT_RATE, _SETTING_RATE = 0.045, 0.025  # for 256 neurons or more
_MOST_GROWTH, _MOST_DAMPINGS = 4.0, 7  # of the gradient, through the recurrence
_TIMED_GROWTH, _LAG = 15.0, 0.013  # for classes at each step; a rate lags its current by that
_TIMED_MEMORY, _TIMED_LEVEL = 0.3, 1.5  # to start with: of the events' delay; in thresholds
_GENTLY = 0.5  # where all steps are labelled: of the start's gains, and of the weights' rate
_DIGITAL_CARE = 0.3  # of all rates there: no budget of entries keeps wide weights from running away
_SHARE_OF_UPDATES = 0.4  # but where all steps are labelled, it goes on gaining
_FEWEST_NEURONS = 16
_SIZE_POWER = 0.5
_LAST_ENTRIES = 3.0  # a source with about so few is pushed to drop them, and so its broadcast
_LEAD_IN = 48  # bins
_Real = dict[str, np.ndarray]


class SpikingStudent(Student[SpikingNetwork]):
    """All cores get the same settings; time constants of their own were no better.

    Recurrence is slow, unless changes of class must be timed, which takes two time scales.
    """

    matrices = ("weights",)
    is_traced = False

    def __init__(self, start: SpikingNetwork, objective: Objective) -> None:
        super().__init__(start, objective)
        profile, self._lines = start.profile, len(start.encoder)
        self._neuron = neuron_of(profile)
        self._digital = self._neuron.is_integer
        # Currents are counted in this unit here, so that all rates suit any neuron.
        self._origin, self._unit = self._neuron.working_range
        self.grid = _grid(start, objective)
        self._bin = start.step_duration * self.grid.merged / self.grid.split
        allowed = np.repeat(start.routing.routable(np.random.default_rng(0))[:, None], 2, axis=1)
        allowed[:, 0] &= bool(profile.synapses.tau_fast)
        allowed[:, :, self._lines :] &= objective.recurrent
        has_both = objective.labels_steps and profile.synapses.tau_fast
        self._fast = allowed.shape[2] if has_both else self._lines
        self._most_growth = _TIMED_GROWTH if objective.labels_steps else _MOST_GROWTH
        self._lag = math.exp(-self._bin / (_LAG * profile.time_scale)) * objective.labels_steps
        self._allowed = self._matrix(allowed)
        self._limits = profile.limits
        if objective.ternary:
            self._limits = profile.limits.replace({"entry_weight": 1, "parallel_entries": False})
        span = min(self._bin / (_BIN * profile.time_scale), 1)
        self._slopes = _blurred_slopes(start, span).astype(np.float32)
        self._units = self._matrix(np.broadcast_to(_weight_units(start)[:, None], allowed.shape))[0]
        # A pair of delta lines has one gain.
        self._leaders = np.arange(self._lines)
        self._leaders[np.flatnonzero(start.encoder.tracking)[1::2]] -= 1
        self.rates = _rates(start, objective, self._units)
        self.share_of_updates = 1 if objective.labels_steps else _SHARE_OF_UPDATES

    def readied(self) -> SpikingNetwork | None:
        """To time classes it may fire less. For events it must remember longer than its teacher."""
        start, delay = self.start, self.objective.event_delay
        if not self.objective.labels_steps:
            return None
        slower = _TIMED_MEMORY * delay * start.step_duration / start.tau_slow[0]
        level = max(float(np.median(start.dc) - self._origin) / self._unit, _TIMED_LEVEL)
        gain = _GENTLY if _segments(self.objective) else 1
        quieter = start.adjusted([gain, gain, max(slower, 1), _TIMED_LEVEL / level])
        # A constant line at the top rate costs as much as many neurons.
        needed = (start.encoder.gains != 0) | (start.encoder.offsets < 1)
        return with_lines(quieter, needed)

    def parameters(self, rng: np.random.Generator, from_scratch: bool) -> dict[str, np.ndarray]:
        start, weights = self.start, self._matrix(self.start.weights).astype(np.float64)
        dc = (start.dc if start.profile.limits.own_bias else start.dc[:1]) / self._unit
        if from_scratch:
            for part in np.split(
                weights, [self._lines, self._fast, self._fast + self._lines], axis=1
            ):
                part[:] = rng.permuted(part) * rng.choice([-1, 1], part.shape)
            dc = np.full_like(dc, np.median(dc))
        # Without the dither, all weights would cross to their next step at once.
        return {
            "weights": (weights + rng.uniform(-0.4, 0.4, weights.shape)) * self._allowed,
            "strengths": np.zeros(1 if self._digital else 4),
            "tau_slow": np.log(start.tau_slow[:1]),
            "dc": dc,
            "line_scales": np.zeros(self._lines),
            "line_shifts": np.zeros(self._lines),
        }

    def bounded(self, parameters: Arrays) -> Arrays:
        synapses = self.start.profile.synapses
        # The gradient can't see the noise that a decay within one bin lets through.
        shortest = min(max(synapses.tau_slow_min, self._bin), synapses.tau_slow_max)
        ends = math.log(shortest), math.log(synapses.tau_slow_max)
        return {**parameters, "tau_slow": np.clip(parameters["tau_slow"], *ends)}

    def network(self, parameters: Arrays) -> SpikingNetwork:
        start, fast, profile = self.start, self._fast, self.start.profile
        matrix = rounded_within(parameters["weights"] * self._allowed, self._limits)
        weights = np.zeros(start.weights.shape, np.int16)
        weights[:, 0, :fast], weights[:, 1] = matrix[:, :fast], matrix[:, fast:]
        real = {k: np.asarray(v, np.float64) for k, v in parameters.items() if k != "weights"}
        ends = profile.synapses.tau_slow_min, profile.synapses.tau_slow_max
        tau_slow = np.clip(np.exp(real["tau_slow"]), *ends).repeat(start.n_cores)
        tau_slow = start.tau_slow if self._digital else tau_slow
        strengths = np.tile(start.strengths[0] * np.exp(real["strengths"]), (start.n_cores, 1))
        encoder, scales = start.encoder, np.exp(real["line_scales"])[self._leaders]
        offsets = (encoder.offsets + real["line_shifts"]) * scales
        return replace(
            start,
            encoder=replace(encoder, gains=encoder.gains * scales, offsets=offsets),
            weights=weights,
            strengths=self._neuron.realisable_strengths(strengths, tau_slow),
            tau_slow=tau_slow,
            dc=np.resize(real["dc"] * self._unit, start.n_neurons),
        )

    def observe(self, network: SpikingNetwork, chip: Chip, batch: Batch) -> Observation:
        device, trials = FastChip(network, chip, "float32"), batch.trials
        shared, network = network, device.network  # which has the costs of the chip's corner
        merged, split = self.grid
        (state, _, keys, first), ticks = batch.start(device, chip), network.substeps // split
        used = slice(0, -(-int(trials.lengths.max()) // merged) * merged)
        spikes = network.encode(state, np.ascontiguousarray(network.stimulus(trials, used)))
        rates = device.drive(state, spikes, keys, first, False, ticks=ticks).states
        ongoing = self.grid.summed(trials.valid.T.astype(np.float32)) * network.step_duration
        seconds, bins = ongoing * batch.shares, len(ongoing)
        own = device.circuits
        sources = np.zeros((bins, network.weights.shape[2], LANES), np.float32)
        _add_bins(spikes, merged * ticks, np.float32(1 / self._bin), sources, 0)
        _add_bins(rates, merged, np.float32(1 / merged), sources, self._lines)
        nominal, prices = _shared_by_chips(shared)
        prices = prices if network is shared else joules_per_spike(network)
        earlier = sources[:0]
        if carried := batch.carried:
            earlier = earlier if carried.recent is None else carried.recent
            carried.recent = sources[-_LEAD_IN:]
        record = {
            "earlier": earlier,
            "sources": sources,
            "inputs": self.grid.summed(trials.values.transpose(1, 2, 0)) * split / merged,
            "seconds": seconds,
            "prices": prices,
            "weights": network.weights,
            "strengths": network.strengths[0]
            / self._unit
            * _ratio(_charges(own), _charges(nominal)),
            "dc_gains": _ratio(own.get("dc", np.ones(1)), nominal.get("dc", np.ones(1))),
        }
        joules = prices @ (sources @ seconds[:, :, None]).sum(axis=(0, 2))
        joules += fixed_joules_per_step(network) * (batch.shares @ trials.lengths)
        states = rates if split == 1 else block_sums(rates, split) / split
        if network.profile.energy.firing_power:
            joules += batch.shares @ firing_joules(network, states, trials.lengths)
        return Observation(_padded(states, trials.values.shape[1]), float(joules), record)

    def gradient(
        self, parameters: Arrays, record: Arrays, slopes: np.ndarray, price: np.float32
    ) -> Arrays:
        real = single_floats(parameters)
        seen = {k: v if k == "weights" else np.asarray(v, np.float32) for k, v in record.items()}
        lines, fast, sources = self._lines, self._fast, seen["sources"]
        costs = np.float32(price) * seen["seconds"][:, None]  # of 1 Hz at 1 J a spike
        weights, strengths = seen["weights"], seen["strengths"]
        model = self._rate_model(real, weights, strengths, seen["dc_gains"])
        by_rate = np.asarray(slopes).transpose(0, 2, 1)
        if price:
            by_rate = by_rate + costs * seen["prices"][lines:, None]
        dampings = 0 if self.objective.tests_memory else _MOST_DAMPINGS
        # The slow currents that a stretch starts with come from the stretch before.
        whole, lead_in = sources, len(seen["earlier"])
        if lead_in:
            whole = np.concatenate([seen["earlier"], sources])
            by_rate = np.pad(by_rate, ((lead_in, 0), (0, 0), (0, 0)))
        found = passed_back(model, whole, by_rate, fast, self._most_growth, dampings)
        by_weight, by_kind = np.empty_like(real["weights"]), np.zeros(4)
        weight_slopes(found.synapses, strengths, weights, real["weights"], by_weight, by_kind)
        if price:
            spikes = (sources @ costs.mT).sum(axis=(0, 2))
            by_size = self._wiring_slopes(self._matrix(weights).astype(np.float32), spikes)
            by_weight += np.where(real["weights"] > 0, by_size, -by_size)
        by_dc, span = found.dc * seen["dc_gains"], -math.log(model.decay or 1e-300)
        by_tau = found.decay * span * model.decay + found.lasting * (model.lasting - model.decay)
        by_line = found.lines[lead_in:] + costs * seen["prices"][:lines, None]
        gradient = {
            "weights": by_weight * self._allowed,
            "strengths": by_kind.reshape(len(real["strengths"]), -1).sum(axis=1),
            "tau_slow": [by_tau],
            "dc": by_dc.reshape(len(real["dc"]), -1).sum(axis=1),
            **self._line_slopes(real, seen["inputs"], sources[:, :lines], by_line),
        }
        return {k: np.asarray(v, np.float32) for k, v in gradient.items()}

    def work(self, steps: float) -> float:
        start, sources = self.start, self._allowed.shape[1]
        # Unit weights are summed as bytes, and others in wider lanes.
        width = 1 if start.profile.limits.entry_weight == 1 else 4
        links = width * min(start.profile.limits.fan_in, sources)
        engine = steps * start.substeps * start.n_neurons * (7e-8 + 5e-10 * links)
        rows = LANES * steps * start.step_duration / self._bin + 4 * start.n_neurons
        return 0.008 + engine + 1.6e-10 * rows * start.n_neurons * sources

    def least_joules(self) -> float:
        alone = with_neurons(self.start, np.arange(1))
        return fixed_joules_per_step(alone) * float(self.objective.trials.lengths.mean())

    def shrunk(self, share: float, worth: NDArray[np.floating]) -> SpikingNetwork:
        count = max(round(self.start.n_neurons * share**_SIZE_POWER), _FEWEST_NEURONS)
        return with_neurons(self.start, np.sort(np.argsort(-worth, kind="stable")[:count]))

    def tidied(
        self, network: SpikingNetwork, needed: NDArray[np.bool_]
    ) -> tuple[SpikingNetwork, NDArray[np.bool_]]:
        fewer, left = without_silent_neurons(network, ~needed)
        return without_idle_lines(fewer), left

    def _matrix(self, weights: np.ndarray) -> np.ndarray:
        return np.hstack([weights[:, 0, : self._fast], weights[:, 1]])

    def _rate_model(
        self, real: _Real, weights: np.ndarray, strengths: np.ndarray, dc_gains: np.ndarray
    ) -> RateModel:
        both = np.empty((2, *weights.shape[::2]), np.float32)
        synaptic_currents(weights, strengths, both)
        dc = np.resize(real["dc"] * dc_gains - self._origin / self._unit, len(weights))
        span = self._bin / math.exp(real["tau_slow"][0])
        decays = math.exp(-span), -math.expm1(-span) / span
        return RateModel(
            both, dc.astype(np.float32), *decays, self._lag, self._slopes, *_CURRENTS[[0, -1]]
        )

    def _line_slopes(
        self, real: _Real, inputs: np.ndarray, rates: np.ndarray, by_rate: np.ndarray
    ) -> _Real:
        """A delta line's rate follows its gain, and a rate line's what it watches."""
        encoder = self.start.encoder
        if encoder.relays:
            return dict.fromkeys(("line_scales", "line_shifts"), np.zeros(self._lines))
        scales = np.exp(real["line_scales"])[self._leaders]
        gains, offsets = (
            (own * scales).astype(np.float32)[:, None]
            for own in (encoder.gains, encoder.offsets + real["line_shifts"])
        )
        shares = inputs[:, encoder.channels] * gains + offsets
        by_share = by_rate * ((shares > 0) & (shares <= 1) & ~encoder.tracking[:, None])
        top_rate, tracking = self.start.profile.limits.input_rate, encoder.tracking
        by_scale = top_rate * np.einsum("blk,blk->l", by_share, shares)
        by_scale[tracking] = np.einsum("blk,blk->l", by_rate[:, tracking], rates[:, tracking])
        slopes = {
            "line_scales": np.bincount(self._leaders, by_scale, self._lines),
            "line_shifts": top_rate * scales * by_share.sum(axis=(0, 2)),
        }
        if self.objective.loop:
            watching = np.arange(inputs.shape[1])[:, None] == encoder.channels
            slopes[INPUTS] = block_sums(watching @ (top_rate * gains * by_share), self.grid.split)
        return slopes

    def _wiring_slopes(self, weights: np.ndarray, spikes: np.ndarray) -> np.ndarray:
        """Of a smooth stand-in for what the sources' `spikes` cost, against the weights' sizes."""
        profile, magnitudes = self.start.profile, np.abs(weights)
        per_entry = np.minimum(profile.limits.entry_weight, magnitudes + self._units)
        sources = np.r_[: self._fast, : len(spikes)]
        entries = np.bincount(sources, (magnitudes / per_entry).sum(axis=0))
        prices = profile.energy.synaptic_event + profile.energy.broadcast / (
            entries + _LAST_ENTRIES
        )
        return (spikes * prices)[sources] / per_entry


def _rates(
    start: SpikingNetwork, objective: Objective, units: np.ndarray
) -> dict[str, float | np.ndarray]:
    """Fewer neurons each matter more, and they give a shared setting a noisier gradient."""
    care = float(np.clip((start.n_neurons / 256) ** 0.5, 0.4, 1))
    weight, setting = _WEIGHT_RATE * care, _SETTING_RATE * care**2
    is_digital = neuron_of(start.profile).is_integer
    if _segments(objective):
        gently = _DIGITAL_CARE if is_digital else 1
        weight, setting = weight * gently * _GENTLY, setting * gently
    return {
        "weights": weight * units,
        "strengths": setting,
        # A digital decay has few settings, and changing it would upset the strengths.
        "tau_slow": 0.0 if is_digital else setting,
        "dc": 2 * setting,
        "line_scales": setting,
        "line_shifts": 0.3 * setting,
    }


def _segments(objective: Objective) -> bool:
    """Whether it is to divide its input into labelled spans, and not to tell of single events."""
    return objective.labels_steps and not objective.times_events


def _grid(network: SpikingNetwork, objective: Objective) -> TimeBins:
    is_fine = network.n_neurons <= _FEW_NEURONS or objective.labels_steps
    ratio = network.step_duration / network.profile.time_scale / (_FINE_BIN if is_fine else _BIN)
    if ratio < 1:
        each_counts = objective.per_step and not objective.labels_steps
        return TimeBins(merged=1 if each_counts else round(1 / ratio))
    splits = [k for k in range(1, network.substeps + 1) if network.substeps % k == 0]
    return TimeBins(split=min(splits, key=lambda split: abs(math.log(split / ratio))))


def _weight_units(network: SpikingNetwork) -> NDArray[np.float64]:
    """For the fast and the slow weights: how many steps make a notable change."""
    if network.profile.limits.entry_weight == 1:
        return np.ones(2)
    powers = (network.weights.astype(np.float64) ** 2).sum(axis=(0, 2))
    counts = np.maximum(np.count_nonzero(network.weights, axis=(0, 2)), 1)
    return np.maximum(np.sqrt(powers / counts) / 2, 1)


def _blurred_slopes(network: SpikingNetwork, span: float) -> NDArray[np.float64]:
    """Of the rate curve. The blur stands for the current's changes within that `span` of a bin."""
    distances = (_CURRENTS[:, None] - _CURRENTS) / (_KNEE * max(span, 0.5))
    blur = np.exp(-(distances**2) / 2) + _TAIL * span**2 / (1 + distances**2 / 4)
    origin, unit = neuron_of(network.profile).working_range
    rates = rate_curve(network, origin + unit * _CURRENTS)
    return blur @ np.gradient(rates, _CURRENTS) / blur.sum(axis=1)


@lru_cache(maxsize=1)
def _shared_by_chips(network: SpikingNetwork) -> tuple[Circuits, NDArray[np.float64]]:
    """The nominal circuits, and the joules of each source's spike."""
    return circuits_of(network, None), joules_per_spike(network)


def _charges(circuits: Circuits) -> np.ndarray:
    """That a spike brings through each neuron's synapse types."""
    return circuits["jump"] / (1 - circuits["decay"])


def _ratio(own: np.ndarray, nominal: np.ndarray) -> NDArray[np.float64]:
    return np.divide(own, nominal, np.ones_like(own), where=nominal != 0)


def _padded(values: np.ndarray, length: int) -> np.ndarray:
    more = np.zeros((length - len(values), *values.shape[1:]), values.dtype)
    return np.concatenate([values, more]) if len(more) else values


@kernel
def _add_bins(
    values: np.ndarray, size: int, factor: np.float32, sums: np.ndarray, first_row: int
) -> None:
    """Every `size` of `values` along the first axis, summed into the rows of `sums` from one on."""
    rows = values.shape[1]
    for number in range(len(values) // size):
        for row in range(rows):
            total = full(0, sums)
            for step in range(number * size, (number + 1) * size):
                total += convert(load(values, step * rows + row), sums)
            store(sums, number * sums.shape[1] + first_row + row, total * factor)
