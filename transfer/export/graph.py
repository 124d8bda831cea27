"""A network with its readout, as a networkx graph and as GraphML."""

from pathlib import Path

import networkx as nx
import numpy as np

from transfer.core.graphs import xml_safe
from transfer.export.bundle import Bundle


def bundle_graph(bundle: Bundle) -> nx.MultiDiGraph:
    """With the readout: one edge from each unit to each class for each time window."""
    graph = bundle.network.to_networkx(bundle.chip)
    graph.graph.update(vars(bundle.reduction))
    for index, name in enumerate(bundle.classes):
        intercept = bundle.readout_intercept[index].item()
        graph.add_node(
            f"output{index}", kind="output", index=index, label=xml_safe(name), intercept=intercept
        )
    for (window, unit, index), weight in np.ndenumerate(bundle.readout_by_window):
        graph.add_edge(f"neuron{unit}", f"output{index}", weight=float(weight), window=window)
    return graph


def write_graphml(bundle: Bundle, folder: Path) -> None:
    nx.write_graphml(bundle_graph(bundle), folder / "network.graphml")
