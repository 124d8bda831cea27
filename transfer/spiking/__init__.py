"""Spiking chips: the network, its fit to a teacher, and its two engines."""

from collections.abc import Callable

from transfer.core.device import add_to_graph, device_class
from transfer.core.substrate import Engine, Substrate
from transfer.spiking.fast import FastChip
from transfer.spiking.graph import add_spiking
from transfer.spiking.network import SpikingNetwork


def _engine(network: SpikingNetwork, engine: Engine) -> Callable[..., Substrate]:
    if engine == "fast":
        return FastChip
    from transfer.spiking.reference import Brian2Chip  # Brian2 would slow every import

    return Brian2Chip


device_class.register(SpikingNetwork, _engine)
add_to_graph.register(SpikingNetwork, add_spiking)
