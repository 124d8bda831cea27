"""Brian2 at its fastest.

It gets single precision, decay factors worked out beforehand, no spike monitor, and trials one
after another in one long run.
"""

import re
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import brian2 as b2
import numpy as np
from spiking_work import TYPES, Entry, Work
from workload import BINS

from hw_profiles.spiking import SYNAPSE_TYPES

_VARIABLES = (
    "".join(f"c{k} : 1\ndecay{k} : 1 (constant)\nweight{k} : 1 (constant)\n" for k in TYPES)
    + "v : 1\nwaiting : 1\ncount : 1\nrate : 1 (constant)\ndc : 1 (constant)\nrest : 1 (constant)"
)
_CURRENTS = " + ".join(f"c{k} * weight{k}" for k in TYPES)
_STEP = (
    f"v += int(waiting < 1) * ((dc - v) * rate + {_CURRENTS})\n"
    + "".join(f"c{k} = c{k} * decay{k}\n" for k in TYPES)
    + "waiting -= 1"
)


def entries(work: Work) -> Iterator[Entry]:
    b2.prefs.core.default_float_dtype, b2.prefs.codegen.target = np.float32, "cython"
    b2.BrianLogger.log_level_error()
    many = 256 if work.device.n_units <= 256 else 64
    for name, measure, copies in (
        ("Brian2 C++, two processes", _standalone, 1),
        ("Brian2 C++, OpenMP", _standalone, many // 16),
        ("Brian2 Cython, batched", _cython, many // 8),
    ):
        seconds, compiling, features = measure(work._replace(trials=work.trials[:many]), copies)
        yield Entry(name, seconds / many, compiling, features)


def _cython(work: Work, copies: int) -> tuple[float, float, Any]:
    """Halved, as if a second process ran beside it at no cost."""
    network, duration, features = _build(work, copies)
    network.store()
    times = []
    for _ in range(3):
        network.restore()
        start = time.perf_counter()
        network.run(duration, namespace={})
        times.append(time.perf_counter() - start)
    return min(times[1:]) / 2, times[0] - min(times), features()


def _standalone(work: Work, copies: int) -> tuple[float, float, Any]:
    """Only the program's own time loop is timed. One copy runs as two processes, more in OpenMP."""
    processes = 2 if copies == 1 else 1
    with tempfile.TemporaryDirectory() as folder:
        b2.set_device("cpp_standalone", build_on_run=False)
        b2.prefs.devices.cpp_standalone.openmp_threads = 0 if copies == 1 else 2
        b2.prefs.devices.cpp_standalone.extra_make_args_unix = ["-j2"]
        network, duration, features = _build(work, copies)
        network.run(duration, namespace={})
        start = time.perf_counter()
        b2.device.build(directory=folder, run=False)
        compiling = time.perf_counter() - start
        b2.device.run(with_output=False)
        found, places, times = features(), [Path(folder, f"own{k}") for k in range(processes)], []
        for _ in range(3):
            for place in places:
                place.mkdir(exist_ok=True)
            running = [
                subprocess.Popen(["./main", "--results_dir", f"{p}/"], cwd=folder) for p in places
            ]
            if any(process.wait() for process in running):
                raise SystemExit("Brian2's standalone program failed")
            times.append(
                max(float((p / "last_run_info.txt").read_text().split()[0]) for p in places)
            )
    b2.device.reinit()
    b2.set_device("runtime")
    return min(times) / processes, compiling, found


def _lif(work: Work, copies: int) -> tuple[Any, str]:
    """The group, and the code that puts it to rest."""
    group = b2.NeuronGroup(
        work.device.n_units * copies,
        _VARIABLES,
        threshold="v > 1",
        reset="v = 0; waiting = rest; count += 1",
        name="cells",
    )
    for name, value in work.values().items():
        setattr(group, name, np.tile(value, copies))
    group.run_regularly(_STEP, when="groups", name="step")
    return group, "v = 0; waiting = 0"


def _from_equations(work: Work, copies: int) -> tuple[Any, str]:
    """Brian2's own Euler step, with the same synapses as `_lif` has."""
    model, values = work.device.neuron.for_brian2(), work.values()
    values["rest"] = values["rest"] + 1  # it counts the step of the spike
    equations, step = (re.sub(r"\bkick\b", "0", model[key]) for key in ("equations", "step"))
    lines = [*equations.splitlines(), "count : 1", *(f"c{k} : 1" for k in TYPES)]
    lines += [f"{name} = c{k} * weight{k} : 1" for k, name in enumerate(SYNAPSE_TYPES)]
    group = b2.NeuronGroup(
        work.device.n_units * copies,
        "\n".join([*lines, *(f"{name} : 1 (constant)" for name in values)]),
        threshold=model["threshold"],
        reset=model["reset"] + "\ncount += 1",
        refractory="rest * dt",
        method="euler",
        name="cells",
    )
    for name, value in values.items():
        setattr(group, name, np.tile(value, copies))
    decays = [f"c{k} = c{k} * decay{k}" for k in TYPES]
    group.run_regularly("\n".join([step, *decays]), when="after_groups", name="step")
    initial = [f"{name} = {value!r}" for name, value in model["initial"].items()]
    return group, "; ".join([*initial, "lastspike = -1e4 * second"])


def _build(work: Work, copies: int) -> tuple[Any, Any, Any]:
    """Copy k runs trials k, k + copies, and so on. Neuron n of copy k has the index k N + n."""
    net, neurons, trials, lines = (
        work.device.network,
        work.device.n_units,
        work.trials,
        work.lines(),
    )
    rounds = len(trials) // copies
    ticks, n_lines = lines.shape[:2]
    b2.defaultclock.dt = dt = net.profile.dt * b2.second
    group, at_rest = (_lif if net.profile.kind == "lif" else _from_equations)(work, copies)
    cleared = "; ".join([at_rest, *(f"c{k} = 0" for k in TYPES)])
    group.run_regularly(cleared, dt=ticks * dt, when="start", name="next_trial")
    monitor = b2.StateMonitor(group, "count", True, dt=ticks // BINS.bins * dt, name="counts")

    in_turn = lines.reshape(ticks, n_lines, rounds, copies).transpose(2, 0, 3, 1)
    tick, line = np.nonzero(in_turn.reshape(rounds * ticks, -1))
    inputs = b2.SpikeGeneratorGroup(n_lines * copies, line, tick * dt, sorted=True, name="lines")
    parts = [group, monitor, inputs]
    for from_lines, kind, weights in work.projections(copies):
        source = inputs if from_lines else group
        links = b2.Synapses(
            source,
            group,
            "steps : 1 (constant)",
            on_pre=f"c{kind}_post += steps",
            name=f"{source.name}{kind}",
        )
        links.connect(i=weights.row, j=weights.col)
        links.steps = weights.data
        parts.append(links)

    def features() -> Any:
        counts = np.diff(np.column_stack([monitor.count[:], group.count[:]]))
        by_trial = counts.reshape(copies, neurons, rounds, BINS.bins).transpose(2, 0, 3, 1)
        return work.features(by_trial)

    return b2.Network(parts), rounds * ticks * dt, features
