"""The schema of a Mackey-Glass delay node. Signals are in the units of its equation."""

from typing import Literal

from hw_profiles.documents import Settings
from hw_profiles.profile import Mismatch, Profile, quantity, variation


class DelayLimits(Settings):
    virtual_nodes: int = quantity("count", "Virtual nodes that the delay line holds", ge=1)
    taps: int = quantity("count", "Modulated delays, each carrying one diagonal", ge=1)
    tap_gain: float = quantity("factor", "Largest gain of a tap, either sign", gt=0)


class Node(Settings):
    eta: float = quantity("factor", "Gain of the nonlinearity", gt=0, le=100)
    p: float = quantity("exponent", "Exponent of the nonlinearity", ge=1, le=20)
    theta: float = quantity("response times", "Length of one virtual node", ge=0.05, le=50)


class Converters(Settings):
    input_bits: int = quantity("bits", "Input converter; 0 for none", 0, ge=0, le=24)
    output_bits: int = quantity("bits", "Output converter; 0 for none", 0, ge=0, le=24)


class DelayMismatch(Mismatch):
    eta: float = variation("eta")
    p: float = variation("p")
    delay: float = variation("each tap's delay")


class DelayNoise(Settings):
    loop: float = quantity(
        "signal", "Standard deviation added to z, held for one virtual node", 0.0, ge=0, le=10
    )
    output: float = quantity(
        "signal", "Standard deviation added before the output converter", 0.0, ge=0, le=10
    )


class DelayProfile(Profile):
    """dx/dt = -x + eta z / (1 + z^p), where z sums the delayed x and the masked input."""

    kind: Literal["delay"] = "delay"
    dt: float = quantity("response times", "Longest step of the fast engine", 0.5, ge=1e-3, le=2)
    limits: DelayLimits
    node: Node
    converters: Converters = Converters()
    mismatch: DelayMismatch = DelayMismatch()
    noise: DelayNoise = DelayNoise()
