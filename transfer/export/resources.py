"""How much of each limited resource a network uses."""

import numpy as np

from transfer.core.device import Network
from transfer.core.record import TypedRecord


class ResourceUse(TypedRecord):
    resource: str
    per: str
    used: float
    limit: float


def resource_table(network: Network) -> list[ResourceUse]:
    """For each limited resource, the most that any neuron or core uses."""
    return [
        ResourceUse(
            resource=name.removeprefix("of "),
            per=owner.removeprefix("the "),
            used=np.max(amounts).item(),
            limit=limit,
        )
        for name, amounts, limit, owner in network.resources()
    ]
