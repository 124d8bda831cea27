"""Choices that a user can make about a transfer."""

from typing import Literal

from pydantic import Field

from hw_profiles.settings import Choices

Encoding = Literal["rate", "delta", "events"]


class TransferOptions(Choices):
    """Choices about a transfer onto a spiking chip. They are the settings ``transfer.*``.

    Parameters
    ----------
    encoding : {"rate", "delta", "events"}
        Input lines fire in proportion to a channel's value, or to its change. With ``"events"``
        the channels are counts, and each line carries one channel's events as they are.
    delta_step : float, optional
        The change of a scaled channel that makes one delta spike. By default the smallest that the
        input lines can follow.
    ternary : bool
        Keep the weights to -1, 0 and 1.
    neurons_per_unit : int
        Neurons for each of the teacher's units.
    time_dilation : float, optional
        Device seconds for each second of input. By default 1, unless trials are too short or steps
        too long for spikes.
    """

    encoding: Encoding = Field(
        "rate", description="How channels become spikes: rate, delta or events"
    )
    delta_step: float | None = Field(
        None,
        gt=0,
        description="The change of a scaled channel that makes one delta spike. By default the "
        "smallest that the input lines can follow",
    )
    ternary: bool = Field(False, description="Keep spiking weights to -1, 0 and 1")
    neurons_per_unit: int = Field(1, ge=1, le=64, description="Neurons for each teacher unit")
    time_dilation: float | None = Field(
        None,
        gt=0,
        description="Device seconds for each second of input. By default 1, unless trials are "
        "too short or steps too long for spikes",
    )
