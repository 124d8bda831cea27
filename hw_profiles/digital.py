"""The schemas of digital spiking chips. Their arithmetic is exact, so they have no mismatch."""

from typing import Literal, Self

from pydantic import model_validator

from hw_profiles.profile import quantity
from hw_profiles.settings import Settings
from hw_profiles.spiking import SpikingProfile


class DigitalNeuron(Settings):
    tau_mem: float = quantity("s", "Membrane time constant, rounded to a decay", gt=0, le=10)
    state_bits: int = quantity("bits", "Width of the signed states", ge=10, le=24)


class DigitalProfile(SpikingProfile):
    neuron: DigitalNeuron


class XyloNeuron(DigitalNeuron):
    spikes_per_step: int = quantity("count", "Most spikes of a neuron in a step", ge=1, le=31)


class XyloProfile(DigitalProfile):
    """Bit-shift decay, two synaptic states, and a subtractive reset."""

    kind: Literal["xylo"] = "xylo"
    neuron: XyloNeuron


class LoihiNeuron(DigitalNeuron):
    decay_bits: int = quantity("bits", "Width of the decay factors", ge=4, le=12)
    bias_exponent: int = quantity(
        "bits",
        "Largest shift of a bias's 12-bit mantissa; a larger bias is clipped",
        12,
        ge=0,
        le=12,
    )


class LoihiProfile(DigitalProfile):
    """Fixed-point decay, one synaptic state, and a reset to 0."""

    kind: Literal["loihi"] = "loihi"
    neuron: LoihiNeuron

    @model_validator(mode="after")
    def _check_synapses(self) -> Self:
        if self.synapses.tau_fast:
            raise ValueError("synapses.tau_fast: must be 0, as the neuron has one synaptic state")
        return self
