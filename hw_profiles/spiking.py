"""The schema of a spiking chip. Voltages and currents are in units of the firing threshold."""

from typing import Literal, Self

from pydantic import model_validator

from hw_profiles.documents import Settings
from hw_profiles.profile import Mismatch, Profile, quantity, variation

SYNAPSE_TYPES = ("fast_excitatory", "fast_inhibitory", "slow_excitatory", "slow_inhibitory")
MAX_FAN_IN = 32767  # the fast engine sums a neuron's events in 16 bits


class SpikingLimits(Settings):
    cores: int = quantity("count", "Cores on a chip", ge=1, le=4096)
    neurons_per_core: int = quantity("count", "Neurons on a core", ge=1, le=65536)
    fan_in: int = quantity(
        "entries",
        "Synapse entries of a neuron, shared by inputs, bias lines and recurrence; "
        "weight k takes k entries",
        ge=1,
        le=MAX_FAN_IN,
    )
    input_rate: float = quantity("Hz", "Highest rate of an input line", gt=0)


class Neuron(Settings):
    tau_mem: float = quantity("s", "Membrane time constant", gt=0, le=10)
    refractory: float = quantity("s", "Refractory period", ge=0, le=1)


class Synapses(Settings):
    tau_fast: float = quantity("s", "Time constant of the fast types", gt=0, le=10)
    tau_slow_min: float = quantity("s", "Shortest setting of the slow types", gt=0, le=10)
    tau_slow_max: float = quantity("s", "Longest setting of the slow types", gt=0, le=10)

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if self.tau_slow_min > self.tau_slow_max:
            raise ValueError("tau_slow_min is above tau_slow_max")
        return self


class SpikingMismatch(Mismatch):
    tau_mem: float = variation("the membrane time constant")
    refractory: float = variation("the refractory period")
    dc: float = variation("the constant current")
    tau_synapse: float = variation("each synapse type's time constant")
    fast_excitatory: float = variation("the fast excitatory strength")
    fast_inhibitory: float = variation("the fast inhibitory strength")
    slow_excitatory: float = variation("the slow excitatory strength")
    slow_inhibitory: float = variation("the slow inhibitory strength")


class SpikingNoise(Settings):
    membrane: float = quantity(
        "threshold", "Standard deviation of a free membrane's voltage", 0.0, ge=0, le=10
    )


class SpikingProfile(Profile):
    """Leaky integrate-and-fire neurons with four types of exponential current synapse."""

    kind: Literal["spiking"] = "spiking"
    dt: float = quantity("s", "Time step of the emulation", 0.001, ge=1e-6, le=0.01)
    limits: SpikingLimits
    neuron: Neuron
    synapses: Synapses
    mismatch: SpikingMismatch = SpikingMismatch()
    noise: SpikingNoise = SpikingNoise()

    @model_validator(mode="after")
    def _check_input_rate(self) -> Self:
        if self.limits.input_rate * self.dt > 1 + 1e-9:
            raise ValueError(
                f"limits.input_rate: {self.limits.input_rate:g} Hz is more than one spike "
                f"a time step; lower it or dt"
            )
        return self
