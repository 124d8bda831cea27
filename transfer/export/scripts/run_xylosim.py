"""Run specification.json in xylosim on the test vectors, output neurons included."""

import json
import sys
from pathlib import Path

import numpy as np
from xylosim.v2 import XyloLayer, XyloSynapse


def synapses(weights: list) -> list[list[XyloSynapse]]:
    """From sources x neurons, and perhaps x the two synaptic states."""
    return [
        [XyloSynapse(neuron, state, rows[neuron, state]) for neuron, state in np.argwhere(rows)]
        for rows in np.atleast_3d(weights)
    ]


def simulate(spec: dict[str, list], arriving: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The hidden and the output neurons' spikes, for one trial's input spikes (steps, lines)."""
    # The layer keeps only pointers, so these lists must outlive it.
    inputs, recurrent, outputs = (synapses(spec[f"weights_{to}"]) for to in ("in", "rec", "out"))
    layer = XyloLayer(
        synapses_in=inputs, synapses_rec=recurrent, synapses_out=outputs,
        aliases=[[] for _ in recurrent], threshold=spec["threshold"],
        threshold_out=spec["threshold_out"], has_bias=True, bias=spec["bias_hidden"],
        bias_out=spec["bias_out"], weight_shift_inp=spec["weight_shift_in"],
        weight_shift_rec=spec["weight_shift_rec"], weight_shift_out=spec["weight_shift_out"],
        dash_mem=spec["dash_mem"], dash_mem_out=spec["dash_mem_out"],
        dash_syns=np.column_stack([spec["dash_syn"], spec["dash_syn_2"]]).tolist(),
        dash_syns_out=[[dash] for dash in spec["dash_syn_out"]], name="reservoir",
    )  # fmt: skip
    fired = layer.evolve(arriving.tolist())
    return np.array(layer.rec_recurrent_spikes, np.int8), np.array(fired, np.int8)


if __name__ == "__main__":
    here = Path(__file__).parent
    vectors = np.load(here / "vectors.npz")
    spec = json.loads((here / "specification.json").read_bytes())
    runs = [simulate(spec, trial) for trial in vectors["arriving_spikes"]]
    hidden, outputs = (np.array(part) * vectors["valid"] for part in zip(*runs, strict=True))
    # An imported graph's output layer is among the expected spikes too.
    spikes = np.concatenate([hidden, outputs], axis=2)[:, :, : vectors["spikes"].shape[2]]
    np.savez_compressed(here / "simulated.npz", spikes=spikes, output_spikes=outputs)
    same = (spikes == vectors["spikes"]).all(axis=(1, 2))
    same &= (outputs == vectors["output_spikes"]).all(axis=(1, 2))
    print(f"{same.sum()} of {len(same)} trials have exactly the expected spikes")
    if outputs.shape[2] > 1:
        print("The chip's classes:", *outputs.sum(axis=1).argmax(axis=1))
    sys.exit(int(not same.all()))
