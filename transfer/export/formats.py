"""Writing one export: the format's own files, and those that every export holds."""

from pathlib import Path

from transfer.core.device import Network
from transfer.delay.network import DelayNetwork
from transfer.export import simulators
from transfer.export.bundle import Bundle, save_arrays
from transfer.export.c_source import write_c
from transfer.export.dynapse import write_dynapse
from transfer.export.graph import write_graphml
from transfer.export.placement_files import write_placement
from transfer.export.restrictions import Format
from transfer.spiking.network import SpikingNetwork

_WRITERS = {
    "nir": simulators.write_nir,
    "pynn": simulators.write_pynn,
    "brian2": simulators.write_brian2,
    "xylo": simulators.write_xylo,
    "graphml": write_graphml,
    "dynapse": write_dynapse,
    "c": write_c,
}
_RESETS = {"xylo": "subtract the threshold for each spike", "dpi": "to the reset current"}
_CURRENTS = {"xylo": "integers", "loihi": "integers", "dpi": "pA"}


def write_export(bundle: Bundle, target: Format, folder: Path) -> dict[str, object]:
    """Returns the device's part of the manifest."""
    _WRITERS[target](bundle, folder)
    write_placement(bundle, folder)
    save_arrays(folder / "vectors.npz", bundle.vectors)
    network = bundle.network
    return {
        **_conventions(network, target),
        "profile": network.profile.model_dump(),
    }


def _conventions(network: Network, target: Format) -> dict[str, object]:
    if isinstance(network, DelayNetwork):
        substeps = network.on().substeps  # type: ignore[attr-defined]
        return {
            "dt": network.profile.node.theta / substeps,
            "steps_per_input": network.n_nodes * substeps,
            "reset": "none; the line is filled with the resting value before each trial",
            "units": {"time": "response times of the node", "state": "(x - rest) / swing"},
        }
    assert isinstance(network, SpikingNetwork)
    profile = network.profile
    units = {"time": "s", "current": _CURRENTS.get(profile.kind, "thresholds"), "state": "Hz"}
    if target == "pynn":
        units["network.npz"] = "ms, mV and nA"
    return {
        "dt": profile.dt,
        "steps_per_input": network.substeps,
        "reset": _RESETS.get(profile.kind, "to zero"),
        "spike_delay": "one step, for input spikes too; arriving_spikes are already delayed",
        "units": units,
    }
