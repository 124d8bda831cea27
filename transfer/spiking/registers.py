"""The integers that a digital chip is loaded with, from a network's settings in thresholds."""

import math
from dataclasses import dataclass
from typing import cast

import numpy as np
from numpy.typing import NDArray

from hw_profiles import SpikingProfile
from hw_profiles.digital import DigitalProfile, LoihiProfile, XyloProfile
from transfer.spiking.parameters import Circuits

_LOIHI_ALIGNED_BITS = 18  # weights and the threshold are shifted left by the state's further bits
_LOIHI_BIAS_BITS = 12  # of the bias's mantissa, without its sign


@dataclass(frozen=True)
class Decay:
    register: int
    """A bit shift on Xylo, and the numerator of the share that is lost in a step on Loihi."""
    loss: float
    """The share of a state that is lost in a step."""

    @classmethod
    def of(cls, profile: DigitalProfile, tau: float) -> "Decay":
        if isinstance(profile, LoihiProfile):
            unity = 2**profile.neuron.decay_bits
            numerator = min(max(round(-unity * math.expm1(-profile.dt / tau)), 1), unity - 1)
            return cls(numerator, numerator / unity)
        shift = min(max(round(math.log2(tau / profile.dt)), 1), 15)
        return cls(shift, 2.0**-shift)


def realisable_strengths(
    profile: SpikingProfile, strengths: NDArray[np.float64], tau_slow: NDArray[np.float64]
) -> NDArray[np.float64]:
    """On a digital chip one integer threshold sets all four strengths. The slow one is followed."""
    if not isinstance(profile, DigitalProfile):
        return strengths
    fast, slow = _charges(profile, tau_slow[0])
    threshold = _threshold(profile, strengths[0, 2], tau_slow[0])
    return np.tile(np.repeat([fast, slow], 2) / threshold, (len(strengths), 1))


def digital_values(
    profile: DigitalProfile, strength: float, tau_slow: float, dc: NDArray[np.float64]
) -> Circuits:
    """The registers, under the names that both engines use. `strength` is the slow types'."""
    taus = profile.synapses.tau_fast or tau_slow, tau_slow, profile.neuron.tau_mem
    fast, slow, membrane = (Decay.of(profile, tau) for tau in taus)
    threshold, top = _threshold(profile, strength, tau_slow), 2 ** (profile.neuron.state_bits - 1)
    unit = threshold * membrane.loss
    bias = np.clip(dc * unit, 1 - top, top - 1)
    values = {
        "current_unit": unit,
        "decay": np.tile(np.repeat([1 - fast.loss, 1 - slow.loss], 2), (len(dc), 1)),
        "threshold": threshold,
        "top": top,
        "fast_register": fast.register,
        "slow_register": slow.register,
        "membrane_register": membrane.register,
    }
    if isinstance(profile, XyloProfile):
        values["most_spikes"] = profile.neuron.spikes_per_step
    elif isinstance(profile, LoihiProfile):
        values |= {"decay_bits": profile.neuron.decay_bits, "weight_shift": _shift(profile)}
        step = 2.0 ** np.maximum(np.frexp(bias)[1] - _LOIHI_BIAS_BITS, 0)
        bias = np.trunc(bias / step) * step
    return cast(Circuits, {**values, "bias": np.rint(bias).astype(np.int64)})


def _shift(profile: DigitalProfile) -> int:
    is_loihi = isinstance(profile, LoihiProfile)
    return max(profile.neuron.state_bits - _LOIHI_ALIGNED_BITS, 0) if is_loihi else 0


def _charges(profile: DigitalProfile, tau_slow: float) -> tuple[float, float]:
    """The time integral of the voltage that one fast, and one slow, step of weight causes."""

    def charge(tau: float) -> float:
        # Xylo's current decays once before the membrane first sees it.
        steps = 1 / Decay.of(profile, tau).loss - isinstance(profile, XyloProfile)
        membrane = Decay.of(profile, profile.neuron.tau_mem)
        return float(2 ** _shift(profile) * steps * profile.dt / membrane.loss)

    return charge(profile.synapses.tau_fast or tau_slow), charge(tau_slow)


def _threshold(profile: DigitalProfile, strength: float, tau_slow: float) -> int:
    """At most half the states' range, which leaves room above and below."""
    highest, step = 2 ** (profile.neuron.state_bits - 2), 2 ** _shift(profile)
    wanted = min(_charges(profile, tau_slow)[1] / max(strength, 1e-300), highest)
    return int(max(round(wanted / step), 1) * step)
