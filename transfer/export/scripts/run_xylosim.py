"""Run the specification in xylosim on the test vectors. The readout stays on the host."""

import json
import sys
from pathlib import Path

import numpy as np
from xylosim.v2 import XyloLayer, XyloSynapse


def synapses(weights: list[list[list[int]]]) -> list[list[XyloSynapse]]:
    """From sources x neurons x the two synaptic states."""
    return [
        [
            XyloSynapse(neuron, state, rows[neuron][state])
            for neuron, state in np.argwhere(rows).tolist()
        ]
        for rows in weights
    ]


def simulate(network: dict[str, list], arriving: np.ndarray) -> np.ndarray:
    """Spike counts (steps, neurons) for one trial's input spikes (steps, lines)."""
    # The layer keeps only pointers, so these lists must outlive it.
    inputs, recurrent = synapses(network["weights_in"]), synapses(network["weights_rec"])
    nothing: list[list[object]] = [[] for _ in recurrent]
    layer = XyloLayer(
        synapses_in=inputs, synapses_rec=recurrent, synapses_out=nothing, aliases=nothing,
        threshold=network["threshold"], threshold_out=[1], has_bias=True, bias=network["bias"],
        bias_out=[0], weight_shift_inp=network["weight_shift_in"],
        weight_shift_rec=network["weight_shift_rec"], weight_shift_out=0,
        dash_mem=network["dash_mem"], dash_mem_out=[1], dash_syns=network["dash_syn"],
        dash_syns_out=[[1]], name="reservoir",
    )  # fmt: skip
    layer.evolve(arriving.tolist())
    return np.array(layer.rec_recurrent_spikes, np.int8)


if __name__ == "__main__":
    here = Path(__file__).parent
    vectors = np.load(here / "vectors.npz")
    network = json.loads((here / "network.json").read_bytes())
    spikes = (
        np.array([simulate(network, trial) for trial in vectors["arriving_spikes"]])
        * vectors["valid"]
    )
    np.savez_compressed(here / "simulated.npz", spikes=spikes)
    same = (spikes == vectors["spikes"]).all(axis=(1, 2))
    print(f"{same.sum()} of {len(same)} trials have exactly the expected spikes")
    sys.exit(int(not same.all()))
