"""Reading a recurrent LIF or CubaLIF network from a NIR graph."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from hw_profiles import InputError
from hw_profiles.extras import require
from transfer.spiking.imported import ImportedNetwork
from transfer.spiking.network import MAX_NEURONS

if TYPE_CHECKING:
    import nir

MAX_GRAPH_BYTES = 1 << 30

_NEURON_NODES, _LINEAR_NODES = ("LIF", "CubaLIF"), ("Linear", "Affine", "Scale")


def read_nir(path: str | PathLike[str], dt: float | None = None) -> ImportedNetwork:
    """The graph's first population of neurons, with what feeds it. What only reads it is left out.

    NIR has no time step, so `dt` is needed unless the graph's metadata holds one.
    """
    nir, h5py = require("nir", "export"), require("h5py", "export")
    if not Path(path).is_file():
        raise InputError(f"{path}: no such file")
    try:
        with h5py.File(path) as file:
            sizes: list[int] = []
            file.visititems(lambda _, item: sizes.append(getattr(item, "nbytes", 0)))
        if sum(sizes) > MAX_GRAPH_BYTES:
            raise ValueError(f"it unpacks to {sum(sizes)} bytes; the limit is {MAX_GRAPH_BYTES}")
        graph = nir.read(path, type_check=False)
    except Exception as error:  # HDF5 and NIR report a damaged file with whatever they hit
        raise InputError(f"{path}: not a readable NIR graph ({error})") from error
    dt = dt or getattr(graph, "metadata", {}).get("dt")
    if dt is None:
        raise InputError(f"{path}: NIR has no time step; give the rate of the steps with --fs HZ")
    try:
        return _lowered(_flattened(graph), float(dt))
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path}: {error}") from error


def _flattened(graph: "nir.NIRGraph", prefix: str = "") -> nx.DiGraph:
    """One networkx graph. The inputs and outputs of subgraphs become plain wires."""
    flat, ends = nx.DiGraph(), {}
    for name, node in graph.nodes.items():
        kind = type(node).__name__
        if kind == "NIRGraph":
            flat.update(_flattened(node, f"{prefix}{name}."))
            for side, port in (("to", "Input"), ("from", "Output")):
                inner = [n for n, part in node.nodes.items() if type(part).__name__ == port]
                ends[side, name] = f"{name}.{inner[0]}"
        else:
            wire = prefix and kind in ("Input", "Output")
            flat.add_node(prefix + name, kind="Wire" if wire else kind, node=node)
    for source, target in graph.edges:
        flat.add_edge(
            prefix + ends.get(("from", source), source), prefix + ends.get(("to", target), target)
        )
    return flat


def _lowered(graph: nx.DiGraph, dt: float) -> ImportedNetwork:
    kinds = dict(graph.nodes(data="kind"))
    populations = [name for name in kinds if kinds[name] in _NEURON_NODES]
    recurrent = [
        n for n in populations if any(nx.has_path(graph, m, n) for m in graph.successors(n))
    ]
    inputs = [name for name in kinds if kinds[name] == "Input"]
    first = min(recurrent or populations, key=lambda n: len(nx.ancestors(graph, n)), default=None)
    supported = (*_NEURON_NODES, *_LINEAR_NODES, "Input", "Output", "Wire")
    feeding = nx.ancestors(graph, first) - {first} if first else set(kinds)
    unsupported = [
        n
        for n in kinds
        if kinds[n] not in supported and (n in feeding or kinds[n] not in ("LI", "CubaLI"))
    ]
    unsupported += [
        n
        for n in kinds
        if kinds[n] in _NEURON_NODES and n != first and (n in feeding or n in recurrent)
    ]
    if unsupported or first is None or len(inputs) != 1:
        named = ", ".join(f"{name} ({kinds[name]})" for name in unsupported)
        raise InputError(
            (f"unsupported nodes: {named}; " if named else "")
            + "expected one input, one LIF or CubaLIF population, and Linear, Affine or Scale"
        )
    neurons = graph.nodes[first]["node"]
    size = neurons.v_threshold.size
    channels = int(np.prod(graph.nodes[inputs[0]]["node"].input_type["input"]))
    if max(size, channels) > MAX_NEURONS:
        raise InputError(f"{max(size, channels)} neurons or inputs; the limit is {MAX_NEURONS}")
    if not nx.is_directed_acyclic_graph(graph.subgraph(feeding)):
        raise InputError("the graph has a loop with no neuron in it")

    # What each node puts out, as a matrix that multiplies (inputs, spikes, 1).
    width = channels + size + 1
    maps: dict[str, np.ndarray] = {
        inputs[0]: np.eye(channels, width),
        first: np.eye(size, width, channels),
    }

    def arriving(name: str) -> np.ndarray:
        return np.asarray(sum(maps[source] for source in graph.predecessors(name)))

    for name in nx.topological_sort(graph.subgraph(feeding - {inputs[0]})):
        node, total = graph.nodes[name]["node"], arriving(name)
        if kinds[name] == "Scale":
            total = node.scale.reshape(-1, 1) * total
        elif kinds[name] != "Wire":
            total = node.weight @ total
            total[:, -1] += getattr(node, "bias", 0)
        maps[name] = total

    def values(name: str, default: float = 0.0) -> NDArray[np.float64]:
        value = getattr(neurons, name, None)
        return np.broadcast_to(np.ravel(default if value is None else value), size).astype(
            np.float64
        )

    span = values("v_threshold") - values("v_reset")
    if not np.all(span > 0):
        raise InputError(f"{first}: every threshold must lie above its reset")
    gain = values("r") * values("w_in", 1.0) / span
    total = gain[:, None] * arriving(first)
    rest = (values("v_leak") - values("v_reset")) / span
    return ImportedNetwork(
        dt=dt,
        weights=total[:, channels:-1],
        input_weights=total[:, :channels],
        bias=total[:, -1],
        tau_synapse=values("tau_syn", dt),
        tau_mem=values("tau_mem" if kinds[first] == "CubaLIF" else "tau"),
        rest=rest,
    )
