"""A delay node as a graph: one node a virtual node, and one edge a mask entry or a tap."""

from typing import TYPE_CHECKING

import numpy as np

from hw_profiles import Chip
from transfer.core.graphs import add_nodes
from transfer.delay.device import DelayDevice
from transfer.delay.network import DelayNetwork

if TYPE_CHECKING:
    import networkx as nx


def add_delay(network: DelayNetwork, graph: "nx.MultiDiGraph", chip: Chip | None) -> None:
    device, nodes = network.on(chip), network.n_nodes
    assert isinstance(device, DelayDevice)
    shared = ("gamma", "rest", "swing", "output_low", "output_high")
    graph.graph.update(
        {name: float(getattr(network, name)) for name in shared}, eta=device.eta, p=device.p
    )
    inputs = add_nodes(graph, "input", {"channel": np.arange(device.n_channels)})
    units = add_nodes(graph, "neuron", {"offset": network.offsets})
    for node, channel in np.argwhere(network.mask).tolist():
        graph.add_edge(inputs[channel], units[node], weight=network.mask[node, channel].item())
    for tap, node in np.argwhere(network.tap_gains).tolist():
        steps, sender = divmod(node - network.delays[tap].item(), nodes)
        timing = {"tap": tap, "delay": device.delays[tap].item(), "steps_back": -steps}
        graph.add_edge(
            units[sender], units[node], weight=network.tap_gains[tap, node].item(), **timing
        )
