"""The parameters that one chip's neurons really have. Both engines and the exports read these."""

from typing import cast

import numpy as np
from numpy.typing import NDArray

from hw_profiles.analog import AdExProfile, AnalogProfile, DPINeuron, DPIProfile, LIFProfile
from hw_profiles.chip import Chip, drift_factors, mismatch_factors, with_measurements
from hw_profiles.digital import DigitalProfile
from hw_profiles.spiking import SYNAPSE_TYPES
from transfer.spiking.network import TYPE_SIGNS, SpikingNetwork
from transfer.spiking.parameters import Circuits
from transfer.spiking.registers import digital_values
from transfer.spiking.wiring import LOSS_STEPS

_COINCIDENCE = 1e-4
_COARSE_BIAS_STEP = 8.0
_PICO = 1e12
_DPI_CURRENTS = (
    "leak_current", "dark_current", "feedback_height", "feedback_midpoint", "feedback_width",
    "threshold", "reset", "adaptation",
)  # fmt: skip


def circuits_of(network: SpikingNetwork, chip: Chip | None, drifted: bool = False) -> Circuits:
    profile = network.profile
    if isinstance(profile, DigitalProfile):
        values = digital_values(profile, network.strengths[0, 2], network.tau_slow[0], network.dc)
        values["jump"] = np.tile(TYPE_SIGNS.astype(float), (network.n_neurons, 1))
    else:
        assert isinstance(profile, AnalogProfile)
        values = _analog(network, profile, chip, drifted)
    return {"model": profile.kind, "dt": profile.dt, **values, **_faults(network, chip)}


def _analog(
    network: SpikingNetwork, profile: AnalogProfile, chip: Chip | None, drifted: bool
) -> Circuits:
    """`jump` is the signed step in current that one step of weight makes at a spike, and `noise`
    the standard deviation of what is added to the membrane in one time step."""
    assert isinstance(profile, LIFProfile | AdExProfile | DPIProfile)
    cores, dt, neuron, bits = network.cores, profile.dt, profile.neuron, profile.biases.bits

    def spread(parameter: str, drifts: int, part: str = "") -> NDArray[np.float64]:
        """A growing bias current raises currents (`drifts` 1) and shortens times (-1)."""
        factors = mismatch_factors(chip, profile.mismatch, parameter, len(cores), part)
        if profile.mismatch.chip:
            factors = with_measurements(factors, chip, profile.mismatch, parameter, network.places)
        if drifted and profile.drift.temperature:
            factors *= drift_factors(chip, profile.drift, parameter + part, len(cores)) ** drifts
        return factors

    tau_mem = neuron.tau_mem * spread("tau_mem", -1)
    slow = 1 / _quantised(1 / network.tau_slow, bits)[cores]
    fast = np.full(len(cores), profile.synapses.tau_fast) if profile.synapses.tau_fast else slow
    nominal_tau = np.column_stack([fast, fast, slow, slow])
    tau = nominal_tau * np.column_stack([spread("tau_synapse", -1, t) for t in SYNAPSE_TYPES])
    strengths = _quantised(network.strengths, bits)[cores]
    strengths = strengths * np.column_stack([spread(kind, 1) for kind in SYNAPSE_TYPES])
    if isinstance(profile, LIFProfile):
        # The exact solution divides by tau_mem - tau, so keep the two a hair apart.
        coincide = np.abs(tau / tau_mem[:, None] - 1) < _COINCIDENCE
        tau = np.where(coincide, tau_mem[:, None] * (1 + _COINCIDENCE), tau)
        decay = np.exp(-dt / tau)
    else:
        tau_mem, tau = np.maximum(tau_mem, dt), np.maximum(tau, dt)  # for Euler's rule
        decay = 1 - dt / tau
    refractory = neuron.refractory * spread("refractory", -1)
    values: Circuits = {
        "current_unit": 1.0,
        "threshold": 1.0,
        "reset": 0.0,
        "tau_mem": tau_mem,
        "refractory_steps": np.maximum(np.rint(refractory / dt), 1).astype(np.int64),
        "dc": _quantised(network.dc, bits) * spread("dc", 1),
        "noise": profile.noise.membrane * np.sqrt(-np.expm1(-2 * dt / tau_mem)),
        "tau_synapse": tau,
        "decay": decay,
        "jump": TYPE_SIGNS * strengths / nominal_tau,
    }
    if isinstance(profile, AdExProfile):
        names = ("slope", "coupling", "adaptation", "tau_adaptation")
        values |= cast(Circuits, {name: getattr(neuron, name) for name in names})
        values["threshold"] = 1 + 5 * profile.neuron.slope
    return _in_picoamperes(values, profile.neuron) if isinstance(profile, DPIProfile) else values


def _in_picoamperes(values: Circuits, neuron: DPINeuron) -> Circuits:
    """A DPI neuron fires once its input, times the gain, reaches the feedback's midpoint."""
    currents = {name: getattr(neuron, name) * _PICO for name in _DPI_CURRENTS}
    knee = currents["feedback_midpoint"]
    unit = knee / neuron.gain
    # A shunt drains in proportion to the membrane current. It is sized for half the knee.
    shunt = 1 / (1 + knee / (2 * neuron.gain * currents["leak_current"]))
    return {
        **values,
        **cast(Circuits, {**currents, "gain": neuron.gain}),
        "tau_adaptation": neuron.tau_adaptation,
        "current_unit": unit,
        "dc": values["dc"] * unit,
        "noise": values["noise"] * knee,
        "jump": values["jump"] * unit * np.array([1, shunt, 1, 1]),
    }


def _quantised(settings: NDArray[np.float64], bits: int) -> NDArray[np.float64]:
    """What a bias generator gives: coarse ranges a factor of 8 apart, each in linear steps."""
    if not bits:
        return settings
    magnitudes = np.where(settings != 0, np.abs(settings), 1)
    coarse = _COARSE_BIAS_STEP ** np.ceil(np.log(magnitudes) / np.log(_COARSE_BIAS_STEP))
    step = coarse / (2**bits - 1)
    return np.sign(settings) * np.maximum(np.rint(magnitudes / step), 1) * step


def _faults(network: SpikingNetwork, chip: Chip | None) -> Circuits:
    """`loss` is the chance of losing a spike, in `LOSS_STEPS`. Stuck neurons have a period."""
    faults, neurons = network.profile.faults, network.n_neurons
    dead = stuck = np.zeros(neurons, bool)
    if chip is not None and faults.dead + faults.stuck:
        luck = chip.generator("faults").random(neurons)
        dead, stuck = luck < faults.dead, luck >= 1 - faults.stuck
    period = max(1, round(1 / (faults.stuck_rate * network.profile.dt)))
    return {
        "loss": np.where(dead | stuck, LOSS_STEPS, round(faults.lost_spikes * LOSS_STEPS)),
        "stuck_period": stuck * period,
    }
