"""Run the network in PyNN on the test vectors. Name a back end, or else Brian2 is used."""

import sys
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from types import ModuleType

import numpy as np


def simulate(sim: ModuleType, network: Mapping[str, np.ndarray], lines: np.ndarray) -> np.ndarray:
    """Spike counts (trials, steps, neurons) for input spikes (trials, steps, lines).

    Each trial has its own copy of the network.
    """
    (trials, steps, n_lines), neurons, dt = lines.shape, len(network["tau_m"]), float(network["dt"])
    sim.setup(timestep=dt, min_delay=dt)
    names = ("tau_m", "tau_syn_E", "tau_syn_I", "i_offset")
    own = {name: np.tile(network[name], trials) for name in names}
    own["tau_refrac"] = np.array(network["tau_refrac"]).item()
    cell = sim.IF_curr_exp(
        cm=own["tau_m"], v_rest=0, v_reset=0, v_thresh=float(network["v_thresh"]), **own
    )
    cells = sim.Population(trials * neurons, cell, initial_values={"v": 0})
    times = [np.flatnonzero(line) * dt for line in lines.transpose(0, 2, 1).reshape(-1, steps)]
    inputs = sim.Population(trials * n_lines, sim.SpikeSourceArray(spike_times=times))
    for receptor in ("excitatory", "inhibitory"):
        for source, weights in zip(
            (inputs, cells), np.hsplit(network[receptor], [n_lines]), strict=True
        ):
            post, pre = np.nonzero(weights)
            links = [
                np.column_stack(
                    [pre + trial * weights.shape[1], post + trial * neurons, weights[post, pre]]
                )
                for trial in range(trials)
            ]
            if len(post):
                connector = sim.FromListConnector(np.vstack(links), column_names=["weight"])
                sim.Projection(
                    source, cells, connector, sim.StaticSynapse(delay=dt), receptor_type=receptor
                )
    cells.record("spikes")
    sim.run(steps * dt)
    spikes = np.zeros((trials, steps + 1, neurons), np.int8)
    for train in cells.get_data().segments[0].spiketrains:
        trial, neuron = divmod(int(train.annotations["source_index"]), neurons)
        spikes[trial, np.rint(train.magnitude / dt).astype(int), neuron] = 1
    sim.end()
    return spikes[:, :steps]


if __name__ == "__main__":
    here, back_end = Path(__file__).parent, sys.argv[1] if len(sys.argv) > 1 else "brian2"
    vectors, network = np.load(here / "vectors.npz"), dict(np.load(here / "network.npz"))
    if back_end == "brian2":
        brian2 = import_module("brian2")
        brian2.prefs.codegen.target = "numpy"  # too few trials to pay for compiling
        brian2.defaultclock.dt = float(network["dt"]) * brian2.ms  # the inputs' clock
    sim = import_module(f"pyNN.{back_end}")
    spikes = simulate(sim, network, vectors["input_spikes"]) * vectors["valid"]
    np.savez_compressed(here / "simulated.npz", spikes=spikes)
    correlation = np.corrcoef(spikes.sum(axis=1).ravel(), vectors["spikes"].sum(axis=1).ravel())[
        0, 1
    ]
    print(f"per-neuron spike counts correlate with the expected ones at {correlation:.4f}")
    sys.exit(int(not correlation >= 0.99))
