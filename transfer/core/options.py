"""Choices that a user can make about a transfer."""

from typing import Literal, Self

from pydantic import Field

from hw_profiles.settings import Choices

Encoding = Literal["rate", "delta", "mixed", "events"]


class TransferOptions(Choices):
    """Choices about a transfer. They are the settings ``transfer.*``.

    The first five concern spiking chips alone.

    Parameters
    ----------
    encoding : {"rate", "delta", "mixed", "events"}
        Input lines fire in proportion to a channel's value, or to its change; ``"mixed"`` gives it
        lines of both kinds. With ``"events"`` the channels are counts, and each line carries one
        channel's events as they are.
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
    tuning : bool
        Let a study tune the gains, the time constant and the firing level on the teacher's outputs.
    refine : bool
        Then train the network by gradient descent over virtual chips. Needs the ``refine`` extra.
    energy : float, optional
        A budget for refinement, in joules a trial. Giving one turns refinement on.
    labels : float
        The share of the training labels that a study's refined device may learn from, in its
        tuning, its refinement and its readouts. With 0 it learns from the teacher's outputs alone.
    updates : int, optional
        The most gradient steps of a refinement. By default as many as take a minute or two.
    power : float, optional
        A budget in watts: the mean at the data's own pace. It too turns refinement on.
    """

    encoding: Encoding = Field(
        "rate", description="How channels become spikes: rate, delta, mixed (both) or events"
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
    tuning: bool = Field(
        True,
        description="Tune the gains, the time constant and the firing level on the teacher's "
        "outputs",
    )
    refine: bool = Field(
        False, description="Then train the network by gradient descent over virtual chips"
    )
    energy: float | None = Field(
        None, gt=0, description="A budget in joules a trial. Giving one turns refinement on"
    )
    labels: float = Field(
        1.0,
        ge=0,
        le=1,
        description="The share of the training labels that a refined device may learn from. With 0 "
        "it learns from the teacher's outputs alone",
    )
    updates: int | None = Field(
        None,
        ge=1,
        le=1_000_000,
        description="The most gradient steps of a refinement. By default as many as take a minute "
        "or two",
    )
    power: float | None = Field(
        None,
        gt=0,
        description="A budget in watts: the mean at the data's own pace. Giving one turns "
        "refinement on",
    )

    @property
    def refines(self) -> bool:
        """Whether the network is refined: because that was asked for, or to meet a budget."""
        return self.refine or self.has_budget

    @property
    def has_budget(self) -> bool:
        """Whether `energy` or `power` is given."""
        return self.energy is not None or self.power is not None

    def unrefined(self) -> Self:
        """Make a copy for the transfer alone.

        Returns
        -------
        TransferOptions
            Without refinement and its budget.
        """
        return self.replace({"refine": False, "energy": None, "power": None})
