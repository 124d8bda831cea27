"""The Mackey-Glass delay node: the network, its fit to a teacher, and its two engines."""

from collections.abc import Callable

from transfer.core.device import add_to_graph, device_class
from transfer.core.substrate import Engine, Substrate
from transfer.delay.fast import FastNode
from transfer.delay.graph import add_delay
from transfer.delay.network import DelayNetwork


def _engine(network: DelayNetwork, engine: Engine) -> Callable[..., Substrate]:
    if engine == "fast":
        return FastNode
    from transfer.delay.reference import SciPyNode  # SciPy's solvers would slow every import

    return SciPyNode


device_class.register(DelayNetwork, _engine)
add_to_graph.register(DelayNetwork, add_delay)
