"""Choices that a user can make about a transfer."""

from typing import Literal

from pydantic import Field

from hw_profiles.settings import Settings

Encoding = Literal["rate", "delta"]


class TransferOptions(Settings):
    encoding: Encoding = Field("rate", description="How channels become spikes: rate or delta")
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
