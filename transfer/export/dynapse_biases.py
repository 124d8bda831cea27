"""Nominal bias codes for each core of a DYNAP-SE1, and the rates to tune them against.

The codes follow from the relations of the differential-pair integrator. A real chip's biases have
scale factors that nobody has published, so they are where tuning starts.
"""

from pathlib import Path

import numpy as np

from hw_profiles import load_profile
from hw_profiles.analog import DPIProfile
from transfer.export.bundle import Bundle, save_table
from transfer.spiking.network import SpikingNetwork
from transfer.spiking.neurons.catalogue import neuron_of
from transfer.spiking.rate_curve import rate_curve

# A bias is its coarse base times fine / 255 (Rockpool's former lookup/paramgen.py).
_BASES = np.array([15e-12, 105e-12, 820e-12, 6.5e-9, 50e-9, 0.4e-6, 3.2e-6, 24e-6])
_FINE = 255
# Assumed as Rockpool does for DYNAP-SE2: a timer charges its capacitor to 0.7 V.
_PULSE, _PULSE_CHARGE, _REFRACTORY_CHARGE = 10e-6, 0.5e-12 * 0.7, 1.5e-12 * 0.7
_SYNAPSES = (("E", "F", "EXC"), ("I", "F", "INH"), ("E", "S", "EXC"), ("I", "S", "INH"))


def write_biases(bundle: Bundle, homes: list[list[int]], folder: Path) -> None:
    """`homes` holds each core's chip, and its number there."""
    network, table = bundle.spiking, []
    lines = ["# Nominal values from the DPI relations, not measured on a chip. See README.md."]
    for number, (chip, core) in enumerate(homes):
        for name, amperes in _currents(network, number).items():
            coarse, fine = _code(amperes)
            reached = _BASES[coarse] * fine / _FINE
            table.append([chip, core, name, f"{amperes:.4g}", coarse, fine, f"{reached:.4g}"])
            # cAER counts the coarse value from the largest current down.
            lines.append(f"U{chip:02d}-C{core:02d}-{name}-{len(_BASES) - 1 - coarse}-{fine}-true")
    (folder / "biases.txt").write_text("\n".join([*lines, ""]), encoding="ascii")
    columns = ("chip", "core", "bias", "nominal_amperes", "coarse", "fine", "coded_amperes")
    save_table(folder / "biases.csv", columns, table)

    vectors, rates = bundle.vectors, []
    by_trial = vectors["spikes"].sum(axis=1) / (vectors["lengths"][:, None] * network.step_duration)
    for number, home in enumerate(homes):
        own = network.cores == number
        rates.append([*home, "dc alone", *rate_curve(network, network.dc[own][:1]).round(1), ""])
        for trial, hertz in enumerate(by_trial[:, own]):
            rates.append([*home, f"trial {trial}", round(hertz.mean(), 1), round(hertz.std(), 1)])
    save_table(
        folder / "target_rates.csv", ("chip", "core", "input", "mean_hz", "deviation_hz"), rates
    )


def _code(amperes: float) -> tuple[int, int]:
    """The smallest coarse value that reaches it, which leaves the finest steps."""
    coarse = min(int(np.searchsorted(_BASES, amperes)), len(_BASES) - 1)
    return coarse, int(np.clip(round(_FINE * amperes / _BASES[coarse]), 0, _FINE))


def _currents(network: SpikingNetwork, core: int) -> dict[str, float]:
    """In amperes. A network of LIF neurons borrows the circuit constants of `dynapse1-dpi`."""
    profile, first = network.profile, int(np.argmax(network.cores == core))
    dpi = profile if isinstance(profile, DPIProfile) else load_profile("dynapse1-dpi")
    assert isinstance(dpi, DPIProfile)
    circuits, neuron, own = (
        neuron_of(dpi).circuits(network, None, False),
        dpi.neuron,
        dict(profile)["neuron"],
    )
    charges = 1e-12 * np.abs(circuits["jump"] * circuits["tau_synapse"])[first]

    def leak(tau: float) -> float:
        return neuron.capacitance * neuron.thermal_voltage / (neuron.kappa * tau)

    adaptation = neuron.adaptation * neuron.tau_adaptation * (dpi is profile)
    currents = {
        "IF_TAU1_N": leak(own.tau_mem),
        "IF_THR_N": neuron.gain * leak(own.tau_mem),
        "IF_RFR_N": _REFRACTORY_CHARGE / max(getattr(own, "refractory", 0), profile.dt),
        "IF_DC_P": 1e-12 * circuits["dc"][first],
        "IF_NMDA_N": 0.0,
        "IF_AHTAU_N": leak(neuron.tau_adaptation),
        "IF_AHTHR_N": neuron.gain * leak(neuron.tau_adaptation),
        "IF_AHW_P": adaptation / (neuron.gain * _PULSE),
        "PULSE_PWLK_P": _PULSE_CHARGE / _PULSE,
    }
    slow = network.tau_slow[core]
    for (sign, speed, kind), charge in zip(_SYNAPSES, charges, strict=True):
        tau = (speed == "F" and profile.synapses.tau_fast) or slow
        currents[f"NPDPI{sign}_TAU_{speed}_P"] = leak(tau)
        currents[f"NPDPI{sign}_THR_{speed}_P"] = neuron.gain * leak(tau)
        # A spike brings the gain times the weight current, for as long as the pulse lasts.
        currents[f"PS_WEIGHT_{kind}_{speed}_N"] = charge / (neuron.gain * _PULSE)
    return currents
