"""Exports that another simulator runs: PyNN, Brian2 and Lava."""

from importlib.resources import files
from pathlib import Path
from pprint import pformat

import numpy as np

from transfer.export.bundle import Bundle, copy_script, save_arrays, script_text
from transfer.spiking.neurons.catalogue import neuron_of
from transfer.spiking.neurons.loihi import bias_exponents

_BRIAN2_IMPORT = "from transfer.spiking.brian2_model import simulate\n"
_THRESHOLD_MV = 10.0


def write_pynn(bundle: Bundle, folder: Path) -> None:
    """In ms, mV, nA and nF, for a membrane resistance of 1 megaohm."""
    circuits, jumps = bundle.circuits, bundle.jumps * _THRESHOLD_MV
    arrays = {
        "dt": 1e3 * circuits["dt"],
        "v_thresh": _THRESHOLD_MV,
        "tau_m": 1e3 * circuits["tau_mem"],
        "tau_refrac": 1e3 * circuits["dt"] * circuits["refractory_steps"][0],
        "tau_syn_E": 1e3 * circuits["tau_synapse"][:, 2],
        "tau_syn_I": 1e3 * circuits["tau_synapse"][:, 3],
        "i_offset": _THRESHOLD_MV * circuits["dc"],
        "excitatory": jumps[:, 0::2].sum(axis=1),
        "inhibitory": jumps[:, 1::2].sum(axis=1),
    }
    save_arrays(folder / "network.npz", arrays)
    copy_script("run_pynn.py", folder)


def write_brian2(bundle: Bundle, folder: Path) -> None:
    """The script holds the very model that the reference engine runs."""
    save_arrays(folder / "network.npz", {**bundle.circuits, "weights": bundle.spiking.by_type()})
    model = files("transfer.spiking").joinpath("brian2_model.py").read_text(encoding="utf-8")
    script = script_text("run_brian2.py").replace(_BRIAN2_IMPORT, model.split('"""\n', 1)[1])
    neuron = pformat(neuron_of(bundle.spiking.profile).for_brian2(), width=90, sort_dicts=False)
    script = script.replace("MODEL: dict = {}", f"MODEL = {neuron}")
    (folder / "run_brian2.py").write_text(script, encoding="utf-8")


def write_lava(bundle: Bundle, folder: Path) -> None:
    """In Lava's own terms. Its current decays by 1 more than `du`, and it shifts `vth` itself."""
    circuits, network = bundle.circuits, bundle.spiking
    lines, exponents = len(network.encoder), bias_exponents(circuits["bias"])
    own = {
        "du": circuits["slow_register"] - 1,
        "dv": circuits["membrane_register"],
        "vth": np.right_shift(circuits["threshold"], circuits["weight_shift"]),
        "bias_mant": circuits["bias"] >> exponents,
        "bias_exp": exponents,
    }
    arrays = {name: np.full(network.n_neurons, value, np.int32) for name, value in own.items()}
    weights = {
        "weights_in": network.weights[:, 1, :lines],
        "weights_rec": network.weights[:, 1, lines:],
    }
    save_arrays(folder / "network.npz", arrays | weights)
    copy_script("run_lava.py", folder)
