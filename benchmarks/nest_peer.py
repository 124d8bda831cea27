"""NEST's own LIF neuron with exponential currents, with a few trials side by side.

Only `Run` is timed. It has one thread, and its time is halved. It has no DPI neuron.
"""

import os
import time
from collections.abc import Iterator

import numpy as np
from spiking_work import Entry, Work
from workload import BINS

os.environ["PYNEST_QUIET"] = "1"
import nest

_NEURONS_AT_ONCE = 2048
# Its shortest delay brings a spike to the membrane one step later than ours does. The lines can be
# sent early, but the neurons' spikes can't.
_TOLERANCE = 0.1


def entries(work: Work) -> Iterator[Entry]:
    if work.kind == "lif":
        copies = _NEURONS_AT_ONCE // work.device.n_units
        runs = [_run(work._replace(trials=work.trials[:copies])) for _ in range(3)]
        seconds, counts = min(runs, key=lambda found: found[0])
        yield Entry("NEST", seconds / copies / 2, 0.0, work.features(counts), _TOLERANCE)


def _run(work: Work) -> tuple[float, np.ndarray]:
    """Its millisecond is one of our steps, and its millivolt one threshold."""
    circuits, copies, neurons = work.device.circuits, len(work.trials), work.device.n_units
    nest.ResetKernel()
    nest.verbosity, nest.resolution = nest.VerbosityLevel.ERROR, 1.0
    taus, values = circuits["tau_mem"] / circuits["dt"], work.values()
    own = [
        {"tau_m": tau, "C_m": tau, "tau_syn": synapses.tolist(), "t_ref": float(rest)}
        for tau, synapses, rest in zip(
            taus.tolist(), circuits["tau_synapse"] / circuits["dt"], values["rest"], strict=True
        )
    ]
    shared = {"E_L": 0.0, "V_m": 0.0, "V_reset": 0.0, "V_th": 1.0}
    cells = nest.Create("iaf_psc_exp_multisynapse", neurons * copies, shared)
    cells.set(own * copies)
    by_line = work.lines().T.reshape(-1, work.ticks)
    times = [{"spike_times": (np.flatnonzero(line) + 1.0).tolist()} for line in by_line]
    # A generator is slow to serve many targets, so each has a parrot neuron do that.
    inputs, recorder = nest.Create("parrot_neuron", len(times)), nest.Create("spike_recorder")
    nest.Connect(nest.Create("spike_generator", len(times), times), inputs, "one_to_one")
    for from_lines, kind, weights in work.projections(copies):
        synapses = {
            "synapse_model": "static_synapse",
            "weight": weights.data * circuits["jump"][weights.col % neurons, kind],
            "delay": np.ones(weights.nnz),
            "receptor_type": np.full(weights.nnz, kind + 1),
        }
        sources = np.array((inputs if from_lines else cells).tolist())[weights.row]
        nest.Connect(sources, np.array(cells.tolist())[weights.col], "one_to_one", synapses)
    nest.Connect(cells, recorder)
    nest.Simulate(2.0)  # the head start of the lines
    cells.set(I_e=np.tile(values["dc"], copies).tolist())
    with nest.RunManager():
        start = time.perf_counter()
        nest.Run(float(work.ticks))
        seconds = time.perf_counter() - start
    events, counts = recorder.events, np.zeros((copies, BINS.bins, neurons))
    copy, neuron = np.divmod(np.array(events["senders"]) - cells[0].global_id, neurons)
    ticks = np.rint(events["times"]).astype(int) - 3
    np.add.at(counts, (copy, ticks * BINS.bins // work.ticks, neuron), 1)
    return seconds, counts
