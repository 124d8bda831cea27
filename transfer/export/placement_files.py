"""The neuron-to-core map, the resources used, and a picture of both."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from transfer.export.bundle import Bundle, save_table
from transfer.export.resources import ResourceUse, resource_table
from transfer.spiking.network import SpikingNetwork


def write_placement(bundle: Bundle, folder: Path) -> None:
    resources = resource_table(bundle.network)
    save_table(folder / "resources.csv", resources[0], (row.values() for row in resources))
    if not isinstance(network := bundle.network, SpikingNetwork):
        return
    assert bundle.layout is not None
    chips, addresses = (own[len(network.encoder) :] for own in bundle.layout)
    cores, slots = np.divmod(addresses, network.profile.limits.neurons_per_core)
    places = zip(range(network.n_neurons), chips, cores, slots, network.fan_in, strict=True)
    save_table(folder / "placement.csv", ("neuron", "chip", "core", "slot", "fan_in"), places)
    _picture(network, [*map("{}.{}".format, chips, cores)], resources).savefig(
        folder / "placement.png", dpi=130
    )


def _picture(network: SpikingNetwork, homes: list[str], resources: list[ResourceUse]) -> Figure:
    """`homes` names each neuron's chip and core."""
    figure = Figure(figsize=(10, 4.6), layout="constrained")
    links, usage = figure.subplots(1, 2, width_ratios=(1.15, 1))
    order, lines = np.argsort(network.cores, kind="stable"), len(network.encoder)
    matrix = network.weights.sum(axis=1)[order][:, np.r_[:lines, lines + order]]
    extent = (-lines, network.n_neurons, network.n_neurons, 0)
    links.imshow(np.sign(matrix), cmap="RdBu_r", vmin=-1.3, vmax=1.3, extent=extent, aspect="auto")
    edges = np.r_[0, np.cumsum(np.bincount(network.cores))]
    links.vlines(edges[:-1], 0, network.n_neurons, color="k", linewidth=0.8)
    links.hlines(edges[1:-1], -lines, network.n_neurons, color="k", linewidth=0.8)
    names = [homes[order[first]] for first in edges[:-1]]
    middles = (edges[1:] + edges[:-1]) / 2
    links.set_xticks([-lines / 2, *middles], ["in", *names], fontsize=8)
    links.set_yticks(middles, names, fontsize=8)
    links.set(xlabel="source (chip.core)", ylabel="target (chip.core)")
    share = network.routing.crossing_share()
    links.set_title(
        f"Links, red excitatory; {share:.0%} of the recurrent ones cross cores", fontsize=10
    )

    labels = [
        row.resource + ("" if row.per == "network" else f", a {row.per}") for row in resources
    ]
    bars = usage.barh(labels, [row.used / row.limit for row in resources], color="#0072b2")
    usage.bar_label(bars, [f"{row.used} of {row.limit}" for row in resources], padding=3)
    usage.set(xlim=(0, 1.45), xticks=[0, 0.5, 1], xlabel="share of the limit")
    usage.set_title("Highest use of each resource", fontsize=10)
    usage.invert_yaxis()
    usage.spines[["top", "right"]].set_visible(False)
    return figure
