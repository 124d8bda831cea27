"""A Xylo network under the keys of Rockpool's `config_from_specification`, and as 0.1 wrote it."""

from pathlib import Path

import numpy as np

from transfer.export.bundle import Bundle, copy_script, save_json
from transfer.export.output_layer import OutputLayer


def write_xylo(bundle: Bundle, folder: Path) -> None:
    circuits, network, vectors = bundle.circuits, bundle.spiking, bundle.vectors
    lines, hidden = len(network.encoder), network.n_neurons - network.outputs
    weights = network.weights.transpose(2, 0, 1)[: lines + hidden, :hidden]
    registers = {
        "dash_mem": circuits["membrane_register"],
        "dash_syn": circuits["fast_register"],
        "dash_syn_2": circuits["slow_register"],
        "threshold": circuits["threshold"],
        "bias_hidden": circuits["bias"],
    }
    own = {name: np.full(network.n_neurons, value)[:hidden] for name, value in registers.items()}
    shared = {
        "weights_in": weights[:lines],
        "weights_rec": weights[lines:],
        "weight_shift_in": network.weight_shift,
        "weight_shift_rec": network.weight_shift,
    }
    one = np.ones(1, np.int64)
    layer = bundle.output_layer or OutputLayer(
        np.zeros((hidden, 1), np.int64), 0 * one, one, one, one, 0
    )
    outputs = {
        "weights_out": layer.weights,
        "weight_shift_out": layer.weight_shift,
        "dash_mem_out": layer.membrane_shift,
        "dash_syn_out": layer.synapse_shift,
        "threshold_out": layer.threshold,
        "bias_out": layer.bias,
    }
    save_json(folder / "specification.json", shared | own | outputs, indent=None)
    former = {name: own[name] for name in ("dash_mem", "threshold")} | {
        "dash_syn": np.column_stack([own["dash_syn"], own["dash_syn_2"]]),
        "bias": own["bias_hidden"],
    }
    save_json(folder / "network.json", {"dt": circuits["dt"], **shared, **former}, indent=None)
    vectors["arriving_spikes"] = bundle.arriving_spikes
    vectors["output_spikes"] = layer.spikes(layer.arriving(vectors["spikes"])) * vectors["valid"]
    copy_script("run_xylosim.py", folder)
