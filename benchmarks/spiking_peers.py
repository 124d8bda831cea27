"""The transferred dynapse1 network, against Brian2 at its fastest.

Brian2 gets single precision, decay factors worked out beforehand, no spike monitor, and trials one
after another in one long run. Noise is off, which spares it its random numbers.
"""

import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

import brian2 as b2
import numpy as np
from workload import BINS, Contest, beats, relative_error, teacher, timed

import neuro_rc

_TOLERANCE = 0.02  # in single precision a few spikes cross a bin's edge
_TYPES = range(4)
_VARIABLES = (
    "".join(f"c{k} : 1\ndecay{k} : 1 (constant)\nweight{k} : 1 (constant)\n" for k in _TYPES)
    + "v : 1\nwaiting : 1\ncount : 1\nrate : 1 (constant)\ndc : 1 (constant)\nrest : 1 (constant)"
)
_CURRENTS = " + ".join(f"c{k} * weight{k}" for k in _TYPES)
_STEP = (
    f"v += int(waiting < 1) * ((dc - v) * rate + {_CURRENTS})\n"
    + "".join(f"c{k} = c{k} * decay{k}\n" for k in _TYPES)
    + "waiting -= 1"
)


def contest(neurons: int, chip: Any = "dynapse1", peers: str = "Brian2") -> Contest:
    """Against those peers whose names start so."""
    sequences, profile = beats(), neuro_rc.load_profile(chip).replace({"noise.membrane": 0})
    device = neuro_rc.transfer_reservoir(teacher(neurons), sequences, profile).on(neuro_rc.Chip(0))
    right = device.network.on(device.chip, precision="float64").run(sequences[:256], BINS).features
    result = Contest()
    seconds, compiling, run = timed(lambda: device.run(sequences, BINS))
    error = relative_error(run.features[:256], right)
    result.enter("neuro-rc", seconds / len(sequences), error, _TOLERANCE, compiling)

    b2.prefs.core.default_float_dtype, b2.prefs.codegen.target = np.float32, "cython"
    b2.BrianLogger.log_level_error()
    many = 256 * 256 // neurons
    for name, measure, trials, copies in (
        ("Brian2 Cython, one trial a run", _cython, 1, 1),
        ("Brian2 Cython, batched", _cython, many, many // 8),
        ("Brian2 C++, two processes", _standalone, many, 1),
        ("Brian2 C++, OpenMP", _standalone, many, many // 16),
    ):
        if not name.startswith(peers):
            continue
        seconds, compiling, features = measure(device, sequences[:trials], copies)
        error = relative_error(features, right[:trials])
        result.enter(name, seconds / trials, error, _TOLERANCE, compiling)
    return result


def _cython(device: Any, trials: Any, copies: int) -> tuple[float, float, Any]:
    """Halved, as if a second process ran beside it at no cost."""
    network, duration, features = _build(device, trials, copies)
    network.store()
    times = []
    for _ in range(3):
        network.restore()
        start = time.perf_counter()
        network.run(duration, namespace={})
        times.append(time.perf_counter() - start)
    return min(times[1:]) / 2, times[0] - min(times), features()


def _standalone(device: Any, trials: Any, copies: int) -> tuple[float, float, Any]:
    """Only the program's own time loop is timed. One copy runs as two processes, more in OpenMP."""
    processes = 2 if copies == 1 else 1
    with tempfile.TemporaryDirectory() as folder:
        b2.set_device("cpp_standalone", build_on_run=False)
        b2.prefs.devices.cpp_standalone.openmp_threads = 0 if copies == 1 else 2
        b2.prefs.devices.cpp_standalone.extra_make_args_unix = ["-j2"]
        network, duration, features = _build(device, trials, copies)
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


def _lif(device: Any, copies: int) -> tuple[Any, str]:
    """The group, and the code that puts it to rest."""
    group = b2.NeuronGroup(
        device.n_units * copies,
        _VARIABLES,
        threshold="v > 1",
        reset="v = 0; waiting = rest; count += 1",
        name="cells",
    )
    names = [
        *(f"{what}{k}" for what in ("decay", "weight") for k in _TYPES),
        "dc",
        "noise",
        "rest",
        "rate",
    ]
    table = device.neuron.kernel_parameters(device.circuits, np.float32).table
    for name, column in zip(names, table.T, strict=True):
        if name != "noise":
            setattr(group, name, np.tile(column - (name == "rest"), copies))
    group.run_regularly(_STEP, when="groups", name="step")
    return group, "v = 0; waiting = 0"


def _from_equations(device: Any, copies: int) -> tuple[Any, str]:
    """Brian2's own Euler step, with the same synapses as `_lif` has."""
    model, circuits = device.neuron.for_brian2(), device.circuits
    values = {name: value for name, value in circuits.items() if name.startswith("own_")}
    values |= {"dc": circuits["dc"], "rest": circuits["refractory_steps"]}
    for k in _TYPES:
        values |= {f"decay{k}": circuits["decay"][:, k], f"weight{k}": circuits["jump"][:, k]}
    lines = [line for line in model["equations"].splitlines() if not line.startswith("own_I =")]
    lines += [f"own_I = dc + {_CURRENTS} : 1", "count : 1", *(f"c{k} : 1" for k in _TYPES)]
    group = b2.NeuronGroup(
        device.n_units * copies,
        "\n".join([*lines, *(f"{name} : 1 (constant)" for name in values)]),
        threshold=model["threshold"],
        reset=model["reset"] + "\ncount += 1",
        refractory="rest * dt",
        method="euler",
        name="cells",
    )
    for name, value in values.items():
        setattr(group, name, np.tile(value, copies))
    decays = "\n".join(f"c{k} = c{k} * decay{k}" for k in _TYPES)
    group.run_regularly(decays, when="after_groups", name="step")
    initial = [f"{name} = {value!r}" for name, value in model["initial"].items()]
    return group, "; ".join([*initial, "lastspike = -1e4 * second"])


def _build(device: Any, trials: Any, copies: int) -> tuple[Any, Any, Any]:
    """Copy k runs trials k, k + copies, and so on. Neuron n of copy k has the index k N + n."""
    net, neurons, rounds = device.network, device.n_units, len(trials) // copies
    lines = net.encode(net.encoder.initial_state(len(trials)), trials.values.transpose(1, 2, 0))
    ticks, n_lines = lines.shape[:2]
    b2.defaultclock.dt = dt = net.profile.dt * b2.second
    group, at_rest = (_lif if net.profile.kind == "lif" else _from_equations)(device, copies)
    cleared = "; ".join([at_rest, *(f"c{k} = 0" for k in _TYPES)])
    group.run_regularly(cleared, dt=ticks * dt, when="start", name="next_trial")
    monitor = b2.StateMonitor(group, "count", True, dt=ticks // BINS.bins * dt, name="counts")

    in_turn = lines.reshape(ticks, n_lines, rounds, copies).transpose(2, 0, 3, 1)
    tick, line = np.nonzero(in_turn.reshape(rounds * ticks, -1))
    inputs = b2.SpikeGeneratorGroup(n_lines * copies, line, tick * dt, sorted=True, name="lines")
    parts = [group, monitor, inputs]
    for source, weights in zip(
        (inputs, group), np.split(net.by_type(), [n_lines], axis=2), strict=True
    ):
        for kind in filter(lambda kind, weights=weights: weights[:, kind].any(), _TYPES):
            pre, post = np.nonzero(weights[:, kind].T)
            links = b2.Synapses(
                source,
                group,
                "w : 1 (constant)",
                on_pre=f"c{kind}_post += w",
                name=f"{source.name}{kind}",
            )
            offsets = np.arange(copies)[:, None]
            links.connect(
                i=(pre + offsets * weights.shape[2]).ravel(), j=(post + offsets * neurons).ravel()
            )
            links.w = np.tile(weights[post, kind, pre], copies).astype(float)
            parts.append(links)

    def features() -> Any:
        counts = np.diff(np.column_stack([monitor.count[:], group.count[:]]))
        by_trial = counts.reshape(copies, neurons, rounds, BINS.bins).transpose(2, 0, 3, 1)
        return by_trial.reshape(len(trials), -1) / (ticks / BINS.bins * net.profile.dt)

    return b2.Network(parts), rounds * ticks * dt, features
