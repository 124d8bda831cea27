"""A network as a networkx graph, and as GraphML. Every node's `kind` is input, neuron or output."""

from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

from hw_profiles import Chip
from hw_profiles.documents import flattened
from hw_profiles.spiking import SYNAPSE_TYPES
from transfer.delay.device import DelayDevice
from transfer.delay.network import DelayNetwork
from transfer.device import Network
from transfer.export.bundle import Bundle
from transfer.spiking.circuits import circuits_of
from transfer.spiking.network import TYPE_SIGNS, SpikingNetwork


def network_graph(network: Network, chip: Chip | None = None) -> nx.MultiDiGraph:
    """The graph's own attributes hold the profile, and every parameter that all units share."""
    profile = flattened(
        network.profile.model_dump(exclude={"sources": True, "mismatch": {"measured"}})
    )
    graph = nx.MultiDiGraph(**{f"profile.{key}": _plain(value) for key, value in profile.items()})
    if isinstance(network, SpikingNetwork):
        _add_spiking(graph, network, chip)
    else:
        assert isinstance(network, DelayNetwork)
        _add_delay(graph, network, chip)
    return graph


def bundle_graph(bundle: Bundle) -> nx.MultiDiGraph:
    """With the readout: one edge from each unit to each class for each time window."""
    graph = network_graph(bundle.network, bundle.chip)
    graph.graph.update(vars(bundle.reduction))
    for index, name in enumerate(bundle.classes):
        intercept = bundle.readout_intercept[index].item()
        graph.add_node(
            f"output{index}", kind="output", index=index, label=_plain(name), intercept=intercept
        )
    for (window, unit, index), weight in np.ndenumerate(bundle.readout_by_window):
        graph.add_edge(f"neuron{unit}", f"output{index}", weight=float(weight), window=window)
    return graph


def write_graphml(bundle: Bundle, folder: Path) -> None:
    nx.write_graphml(bundle_graph(bundle), folder / "network.graphml")


def _add_spiking(graph: nx.MultiDiGraph, network: SpikingNetwork, chip: Chip | None) -> None:
    circuits, encoder = circuits_of(network, chip), network.encoder
    graph.graph.update({k: _plain(v) for k, v in circuits.items() if np.ndim(v) == 0})
    graph.graph["substeps"] = network.substeps
    columns = {k: v for k, v in circuits.items() if np.ndim(v) == 1}
    columns |= {"core": network.cores, "slot": network.routing.slots}
    typed = {k: v for k, v in circuits.items() if np.ndim(v) == 2}
    for name, table in {**typed, "strength": network.strengths[network.cores]}.items():
        columns |= {f"{name}.{kind}": table[:, k] for k, kind in enumerate(SYNAPSE_TYPES)}
    lines = {"channel": encoder.channels, "gain": encoder.gains, "offset": encoder.offsets}
    sources = _add_nodes(graph, "input", {**lines, "tracking": encoder.tracking})
    sources += _add_nodes(graph, "neuron", columns)
    by_type = network.by_type()
    for neuron, kind, source in np.argwhere(by_type).tolist():
        weight = float(by_type[neuron, kind, source] * TYPE_SIGNS[kind])
        graph.add_edge(
            sources[source], f"neuron{neuron}", weight=weight, synapse=SYNAPSE_TYPES[kind]
        )


def _add_delay(graph: nx.MultiDiGraph, network: DelayNetwork, chip: Chip | None) -> None:
    device, nodes = network.on(chip), network.n_nodes
    assert isinstance(device, DelayDevice)
    shared = ("gamma", "rest", "swing", "output_low", "output_high")
    graph.graph.update(
        {name: float(getattr(network, name)) for name in shared}, eta=device.eta, p=device.p
    )
    inputs = _add_nodes(graph, "input", {"channel": np.arange(device.n_channels)})
    units = _add_nodes(graph, "neuron", {"offset": network.offsets})
    for node, channel in np.argwhere(network.mask).tolist():
        graph.add_edge(inputs[channel], units[node], weight=network.mask[node, channel].item())
    for tap, node in np.argwhere(network.tap_gains).tolist():
        steps, sender = divmod(node - network.delays[tap].item(), nodes)
        timing = {"tap": tap, "delay": device.delays[tap].item(), "steps_back": -steps}
        graph.add_edge(
            units[sender], units[node], weight=network.tap_gains[tap, node].item(), **timing
        )


def _add_nodes(graph: nx.MultiDiGraph, kind: str, columns: dict[str, Any]) -> list[str]:
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    names = []
    for index, row in enumerate(rows):
        names.append(f"{kind}{index}")
        graph.add_node(names[-1], kind=kind, index=index, **dict(zip(columns, row, strict=True)))
    return names


def _plain(value: Any) -> Any:
    """XML can't hold control characters."""
    if isinstance(value, str):
        return "".join(letter if letter.isprintable() else "?" for letter in value)
    return value.item() if isinstance(value, np.generic) else value
