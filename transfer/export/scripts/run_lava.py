"""Run network.npz in Lava's bit-accurate simulation of Loihi, on the test vectors.

It needs lava-nc 0.10, and so Python 3.10.
"""

import sys
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from lava.magma.core.run_conditions import RunSteps
from lava.magma.core.run_configs import Loihi1SimCfg
from lava.proc.dense.process import Dense
from lava.proc.io import sink, source
from lava.proc.lif.process import LIF


def build(network: Mapping[str, np.ndarray], inputs: source.RingBuffer) -> tuple[list, list[Dense]]:
    """The neurons' numbers with their LIF process, for each group that shares its settings."""
    shared = np.column_stack([network[name] for name in ("du", "dv", "vth")])
    groups = []
    for du, dv, vth in np.unique(shared, axis=0).tolist():
        own = np.flatnonzero((shared == (du, dv, vth)).all(axis=1))
        bias = {name: network[name][own] for name in ("bias_mant", "bias_exp")}
        groups.append((own, LIF(shape=(len(own),), du=du, dv=dv, vth=vth, **bias)))
    synapses = []
    for targets, neurons in groups:
        senders = [(network["weights_in"][targets], inputs)]
        senders += [(network["weights_rec"][np.ix_(targets, own)], lif) for own, lif in groups]
        for weights, sender in senders:
            if weights.any() or sender is inputs:
                # With mixed signs Loihi drops a weight's lowest bit, so they go in doubled.
                synapses.append(Dense(weights=2 * weights.astype(np.int32), weight_exp=-1))
                sender.s_out.connect(synapses[-1].s_in)
                synapses[-1].a_out.connect(neurons.a_in)
    return groups, synapses


def simulate(network: Mapping[str, np.ndarray], lines: np.ndarray) -> np.ndarray:
    """Spikes as (trials, steps, neurons), for input spikes as (trials, steps, lines)."""
    trials, steps, _ = lines.shape
    inputs = source.RingBuffer(data=lines.reshape(trials * steps, -1).T.astype(np.int32))
    groups, synapses = build(network, inputs)
    recorders = [sink.RingBuffer(shape=own.shape, buffer=trials * steps) for own, _ in groups]
    for (_, neurons), recorder in zip(groups, recorders, strict=True):
        neurons.s_out.connect(recorder.a_in)
    states = [var for _, lif in groups for var in (lif.u, lif.v)] + [s.a_buff for s in synapses]
    spikes = np.zeros((trials * steps, len(network["vth"])), np.int8)
    try:
        for _ in range(trials):
            inputs.run(RunSteps(steps), Loihi1SimCfg(select_tag="fixed_pt"))
            for state in states:
                state.set(np.zeros(state.shape, np.int32))
        for (own, _), recorder in zip(groups, recorders, strict=True):
            spikes[:, own] = recorder.data.get().T
    finally:
        inputs.stop()
    return spikes.reshape(trials, steps, -1)


if __name__ == "__main__":
    here = Path(__file__).parent
    vectors = np.load(here / "vectors.npz")
    spikes = simulate(np.load(here / "network.npz"), vectors["input_spikes"]) * vectors["valid"]
    np.savez_compressed(here / "simulated.npz", spikes=spikes)
    same = (spikes == vectors["spikes"]).all(axis=(1, 2))
    print(f"{same.sum()} of {len(same)} trials have exactly the expected spikes")
    sys.exit(int(not same.all()))
