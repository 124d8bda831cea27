"""ANNarchy's generated C++, in single precision, with a few trials side by side.

Only `simulate` is timed. It has one thread, and its time is halved.
"""

import contextlib
import tempfile
import time
from collections.abc import Iterator

import ANNarchy as ann
import numpy as np
from spiking_work import TYPES, Entry, Work
from workload import BINS

_NEURONS_AT_ONCE, _TRIALS = 1024, 64
_CURRENT = [f"g_c{k} * weight{k}" for k in TYPES]
_STEPS = {
    "lif": [f"v = ite(waiting < 1, v + (dc - v) * rate + {' + '.join(_CURRENT)}, v)"],
    "dpi": [
        f"drain = leak_current + u - {_CURRENT[1]}"
        " - feedback_height / (1 + exp((feedback_midpoint - v) / feedback_width))",
        f"drive = dc + {_CURRENT[0]} + {_CURRENT[2]} + {_CURRENT[3]}",
        "pushed = gain * (ite(drive > dark_current, drive, dark_current) - drain)"
        " - drain * v / leak_current",
        "moved = v + pushed * v / (v + gain * leak_current) * rate",
        "v = ite(waiting < 1, ite(moved > dark_current, moved, dark_current), v)",
        "u = u * kept",
    ],
}


def entries(work: Work) -> Iterator[Entry]:
    neurons, values, dpi = work.device.n_units, work.values(), work.kind == "dpi"
    copies = 1 << max(_NEURONS_AT_ONCE // neurons, 1).bit_length() - 1
    if dpi:
        dt = work.device.network.profile.dt
        values |= {
            "rate": dt / values.pop("tau_mem"),
            "kept": 1 - dt / values.pop("tau_adaptation"),
        }
        values["v_reset"] = values.pop("reset")
    model = ann.Neuron(
        parameters={name: ann.Parameter(0.0, locality="local") for name in values},
        equations=[
            *_STEPS[work.kind],
            *(f"g_c{k} = g_c{k} * decay{k}" for k in TYPES),
            "waiting = waiting - 1",
            "fired = fired",
        ],
        spike="v > threshold" if dpi else "v > 1",
        reset=[
            "waiting = rest",
            "fired += 1",
            *(["v = v_reset", "u += adaptation"] if dpi else ["v = 0"]),
        ],
    )
    # Its unit of time is one of our steps.
    network, lines = ann.Network(dt=1.0), work._replace(trials=work.trials[:_TRIALS]).lines()
    network.config(dtype=ann.float32, num_threads=1, suppress_warnings=True)
    cells = network.create(neurons * copies, model)
    inputs = network.create(ann.SpikeSourceArray([[0.0]] * (lines.shape[1] * copies)))
    cells.set({name: np.tile(value, copies).astype(np.float32) for name, value in values.items()})
    cells.v = np.tile(values["v_reset"], copies) if dpi else 0.0
    for from_lines, kind, weights in work.projections(copies):
        network.connect(inputs if from_lines else cells, cells, f"c{kind}").from_sparse(
            weights.tolil()
        )
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        start = time.perf_counter()
        network.compile(silent=True)
        compiling = time.perf_counter() - start

    def run() -> tuple[float, list[np.ndarray]]:
        seconds, counts = 0.0, []
        for first in range(0, _TRIALS, copies):
            network.reset()
            by_line = lines[:, :, first : first + copies].T.reshape(-1, len(lines))
            inputs.spike_times = [[*np.flatnonzero(line).astype(float), 1e6] for line in by_line]
            inputs.reset()
            so_far = [np.zeros(neurons * copies)]
            for _ in range(BINS.bins):
                start = time.perf_counter()
                network.simulate(work.ticks // BINS.bins)
                seconds += time.perf_counter() - start
                so_far.append(cells.fired)
            counts.append(np.diff(so_far, axis=0).reshape(BINS.bins, copies, -1).swapaxes(0, 1))
        return seconds, counts

    seconds, counts = min((run() for _ in range(3)), key=lambda found: found[0])
    yield Entry("ANNarchy", seconds / _TRIALS / 2, compiling, work.features(counts))
