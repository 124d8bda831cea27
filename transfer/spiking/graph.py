"""A spiking network as a graph: one node a line or a neuron, and one edge a synapse."""

from typing import TYPE_CHECKING

import numpy as np

from hw_profiles import Chip
from hw_profiles.spiking import SYNAPSE_TYPES
from transfer.core.graphs import add_nodes, xml_safe
from transfer.spiking.circuits import circuits_of
from transfer.spiking.network import TYPE_SIGNS, SpikingNetwork

if TYPE_CHECKING:
    import networkx as nx


def add_spiking(network: SpikingNetwork, graph: "nx.MultiDiGraph", chip: Chip | None) -> None:
    circuits = {name: np.asarray(value) for name, value in circuits_of(network, chip).items()}
    encoder = network.encoder
    graph.graph.update({k: xml_safe(v.item()) for k, v in circuits.items() if v.ndim == 0})
    graph.graph["substeps"] = network.substeps
    columns = {k: v for k, v in circuits.items() if v.ndim == 1}
    columns |= {"core": network.cores, "slot": network.routing.slots}
    typed = {k: v for k, v in circuits.items() if v.ndim == 2}
    for name, table in {**typed, "strength": network.strengths[network.cores]}.items():
        columns |= {f"{name}.{kind}": table[:, k] for k, kind in enumerate(SYNAPSE_TYPES)}
    lines = {"channel": encoder.channels, "gain": encoder.gains, "offset": encoder.offsets}
    sources = add_nodes(graph, "input", {**lines, "tracking": encoder.tracking})
    sources += add_nodes(graph, "neuron", columns)
    by_type = network.by_type()
    for neuron, kind, source in np.argwhere(by_type).tolist():
        weight = float(by_type[neuron, kind, source] * TYPE_SIGNS[kind])
        graph.add_edge(
            sources[source], f"neuron{neuron}", weight=weight, synapse=SYNAPSE_TYPES[kind]
        )
