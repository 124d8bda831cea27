"""Transferring an ESN onto a spiking chip: teacher forcing, then an integer fit."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hw_profiles import InputError, SpikingProfile
from hw_profiles.spiking import SYNAPSE_TYPES
from transfer.options import TransferOptions
from transfer.search import climb
from transfer.sequences import Sequences
from transfer.spiking.encoders import Encoder
from transfer.spiking.forcing import forced_moments
from transfer.spiking.integer_fit import fit_integer_weights
from transfer.spiking.network import MAX_SUBSTEPS, SpikingNetwork, check_neuron_count
from transfer.spiking.targets import DC, target_currents
from transfer.teacher import Teacher

_SHORTEST_TRIAL = 0.5  # s; about 40 spikes a neuron
_LONGEST_STEP = 0.1  # s
_FIRST_STRENGTHS = (1e-3, 2e-3)  # fast and slow, in threshold seconds
_NEURONS_IN_SEARCH = 32
_SPREAD_WEIGHT = 0.5  # a readout absorbs part of a neuron's gain error


def transfer_to_spiking(
    teacher: Teacher,
    sample: Sequences,
    profile: SpikingProfile,
    options: TransferOptions,
    seed: int,
    recurrent: bool,
) -> SpikingNetwork:
    network = _unconnected(teacher, sample, profile, options)
    targets = target_currents(teacher, sample, options.neurons_per_unit)
    moments = forced_moments(network, sample, targets, seed)

    allowed = np.ones(network.weights.shape[1:], bool)
    allowed[:, len(network.encoder) :] = [[False], [recurrent]]
    spreads = _SPREAD_WEIGHT * np.array([profile.mismatch.of(kind) for kind in SYNAPSE_TYPES])
    budget = profile.limits.fan_in

    def fit(strengths: NDArray[np.float64], every: int) -> tuple[NDArray[np.int16], float]:
        weights, gains = fit_integer_weights(
            moments.gram,
            moments.cross[::every],
            strengths.repeat(2),
            spreads,
            budget,
            1 if options.ternary else budget,
            allowed,
        )
        return weights, float(gains.sum())

    every = max(1, network.n_neurons // _NEURONS_IN_SEARCH)
    strengths = climb(lambda candidate: fit(candidate, every)[1], _FIRST_STRENGTHS)
    weights, explained = fit(strengths, 1)
    return replace(
        network,
        weights=weights,
        strengths=np.tile(strengths.repeat(2), (len(network.dc), 1)),
        fit={
            "current_error": math.sqrt(max(1 - explained / (moments.power.sum() or 1.0), 0)),
            "time_dilation": network.step_duration / sample.dt,
        },
    )


def _unconnected(
    teacher: Teacher, sample: Sequences, profile: SpikingProfile, options: TransferOptions
) -> SpikingNetwork:
    """The neurons, input lines and time scales, with no synapse yet."""
    neurons = len(teacher.bias) * options.neurons_per_unit
    check_neuron_count(profile, neurons)
    substeps = _substeps(sample, profile, options.time_dilation)
    step = substeps * profile.dt
    encoder = Encoder.fit(sample, options.encoding, profile.limits.input_rate * step)
    # The slow synapses play the part of the teacher's leak.
    tau_slow = step / -math.log(max(1 - teacher.leak, 0.1))
    tau_slow = min(max(tau_slow, profile.synapses.tau_slow_min), profile.synapses.tau_slow_max)
    cores = np.arange(neurons) // profile.limits.neurons_per_core
    n_cores = int(cores[-1]) + 1
    return SpikingNetwork(
        profile=profile,
        encoder=encoder,
        n_channels=sample.n_channels,
        substeps=substeps,
        weights=np.zeros((neurons, 2, len(encoder) + neurons), np.int16),
        cores=cores,
        strengths=np.zeros((n_cores, len(SYNAPSE_TYPES))),
        tau_slow=np.full(n_cores, tau_slow),
        dc=np.full(n_cores, DC),
    )


def _substeps(sample: Sequences, profile: SpikingProfile, dilation: float | None) -> int:
    """Real time, unless a trial would hold too few spikes or a step would outlast the synapses."""
    if dilation is None:
        step = min(max(sample.dt, _SHORTEST_TRIAL / sample.lengths.mean()), _LONGEST_STEP)
        return max(1, round(step / profile.dt))
    substeps = round(sample.dt * dilation / profile.dt)
    if not 1 <= substeps <= MAX_SUBSTEPS:
        raise InputError(
            f"transfer.time_dilation: {dilation:g} makes an input step last {substeps} time steps "
            f"of {profile.name}, but it must last between 1 and {MAX_SUBSTEPS}"
        )
    return substeps
