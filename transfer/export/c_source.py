"""One C file that holds the network, a simulator of it, and a test bench."""

import math
import textwrap
from pathlib import Path

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from transfer.delay.device import DelayDevice
from transfer.delay.network import DelayNetwork
from transfer.export.bundle import Bundle, save_table
from transfer.spiking.network import SpikingNetwork

_LONGEST_CONVERTER_TABLE = 1 << 16


def write_c(bundle: Bundle, folder: Path) -> None:
    """Only numbers enter the source, never a user's text."""
    vectors, network = bundle.vectors, bundle.network
    trials, steps, channels = vectors["inputs"].shape
    windows, units, classes = bundle.readout_by_window.shape
    sizes = {"TRIALS": trials, "STEPS": steps, "CHANNELS": channels, "WINDOWS": windows}
    sizes |= {"UNITS": units, "CLASSES": classes}
    inputs = vectors.get("events", vectors["inputs"])
    sizes["INPUTS"] = inputs[0].size // steps
    data: dict[str, object] = {"filter_decay": bundle.reduction.decay, "test_inputs": inputs}
    data |= {f"test_{name}": vectors[name] for name in ("lengths", "windows")}
    if classes:
        data |= {"readout": bundle.readout_weights, "intercept": bundle.readout_intercept}
        data["test_scores"] = vectors["scores"]
    if isinstance(network, SpikingNetwork):
        model, own_sizes, own_data = bundle.circuits["model"], *_spiking(bundle, network)
    else:
        assert isinstance(network, DelayNetwork)
        model, own_sizes, own_data = "delay", *_delay(bundle, network, folder)
    environment = Environment(
        loader=PackageLoader("transfer.export"),
        undefined=StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    source = environment.get_template("delay.c" if model == "delay" else "spiking.c").render(
        model=model,
        regression=bundle.regression,
        per_step=bundle.per_step,
        relays="events" in vectors,
        sizes=sizes | own_sizes,
        declarations=[_declaration(name, value) for name, value in (own_data | data).items()],
    )
    (folder / "network.c").write_text(source, encoding="ascii")


def _spiking(bundle: Bundle, network: SpikingNetwork) -> tuple[dict[str, int], dict[str, object]]:
    by_source = network.by_type().transpose(2, 0, 1).reshape(network.weights.shape[2], -1)
    encoder = network.encoder
    source, synapse = np.nonzero(by_source)
    unused = ("model", "current_unit", "noise", "loss", "stuck_period")
    data = {
        **{name: value for name, value in bundle.circuits.items() if name not in unused},
        **{f"line_{name}": values for name, values in vars(encoder).items() if name != "relays"},
        "top_share": network.profile.limits.input_rate * network.profile.dt,
        "link_starts": np.searchsorted(source, np.arange(len(by_source) + 1)),
        "link_synapses": synapse,
        "link_weights": by_source[source, synapse],
        "test_states": np.rint(bundle.vectors["states"] * network.step_duration).astype(np.int64),
    }
    return {"LINES": len(encoder), "SUBSTEPS": network.substeps}, data


def _delay(
    bundle: Bundle, network: DelayNetwork, folder: Path
) -> tuple[dict[str, int], dict[str, object]]:
    device, profile = network.on(bundle.chip), network.profile
    assert isinstance(device, DelayDevice)
    _write_delay_tables(network, device, folder)
    sizes = {"TAPS": len(device.delays), "SUBSTEPS": device.substeps}
    sizes |= {
        "LINE": device.line_length * device.substeps,
        "SIN2": profile.node.nonlinearity == "sin2",
    }
    names = ("mask", "offsets", "tap_gains", "rest", "swing")
    return {name: int(size) for name, size in sizes.items()}, {
        **{name: getattr(network, name) for name in names},
        "input_gain": network.gamma,
        "delays": device.delays,
        "eta": device.eta,
        "exponent": device.p,
        "theta": profile.node.theta,
        "saturation": profile.node.saturation,
        "bandwidth": profile.converters.bandwidth,
        "input_converter": np.array(device.input_converter),
        "output_converter": np.array(device.output_converter),
        "test_states": bundle.vectors["states"],
    }


def _write_delay_tables(network: DelayNetwork, device: DelayDevice, folder: Path) -> None:
    slot = network.profile.node.theta * network.profile.energy.response_time
    channels = (f"channel{channel}" for channel in range(device.n_channels))
    taps = (f"tap{tap}" for tap in range(len(device.delays)))
    table = np.column_stack([network.offsets, network.mask, network.tap_gains.T]).tolist()
    save_table(
        folder / "mask.csv",
        ("node", "offset", *channels, *taps),
        ([n, *row] for n, row in enumerate(table)),
    )
    spans = {"virtual node": 1, "input step": network.n_nodes}
    spans |= {f"tap{tap}": delay for tap, delay in enumerate(device.delays.tolist())}
    timing = ([name, nodes, nodes * slot] for name, nodes in spans.items())
    save_table(folder / "timing.csv", ("interval", "virtual_nodes", "seconds"), timing)
    for side, (low, high, intervals) in (
        ("input", device.input_converter),
        ("output", device.output_converter),
    ):
        if 0 < intervals < _LONGEST_CONVERTER_TABLE:
            levels = np.linspace(low, high, int(intervals) + 1).tolist()
            save_table(folder / f"{side}_converter.csv", ("code", "value"), enumerate(levels))


def _declaration(name: str, value: object) -> str:
    """Arrays are flat, in row-major order."""
    array = np.asarray(value)
    kind = "double" if array.dtype.kind == "f" else "long" if not array.ndim else "int"
    numbers = (array * 1).ravel().tolist() or [0]  # C has no empty array
    assert all(map(math.isfinite, numbers))
    if not array.ndim:
        return f"const {kind} {name} = {numbers[0]!r};"
    rows = (", ".join(map(repr, numbers[at : at + 24])) for at in range(0, len(numbers), 24))
    shape = " x ".join(map(str, array.shape))
    return (
        f"const {kind} {name}[] = {{ /* {shape} */\n"
        + textwrap.indent(",\n".join(rows), "  ")
        + "\n};"
    )
