"""The delay node, against Diffrax, SciPy and jitcdde at equal error.

Each peer gets its cheapest setting that errs no more than our engine does at the preset's step. It
integrates many trials as one system, and its time is halved, as if a second process cost nothing.
"""

import contextlib
import tempfile
import time
import warnings
from dataclasses import replace
from typing import Any

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import symengine
from jitcdde import jitcdde, t, y
from workload import BINS, Contest, beats, binned, relative_error, teacher, timed

import neuro_rc

_EXACT = {"noise": {"loop": 0, "output": 0}, "converters": {"input_bits": 0, "output_bits": 0}}
# jitcdde's memory grows with every call of `adjust_diff`, so it gets a trial's opening alone.
_JITCDDE_TRIALS, _JITCDDE_NODE_STEPS = 32, 800
_DIFFRAX_BATCHES = (64, 512)


def contest(nodes: int) -> Contest:
    sequences, chip = beats(), neuro_rc.Chip(0)
    network = neuro_rc.transfer_reservoir(
        teacher(nodes), sequences, neuro_rc.load_profile("mackey-glass").replace(_EXACT)
    )

    def stepping(dt: float) -> Any:
        return replace(network, profile=network.profile.replace({"dt": dt}))

    few, device = sequences[: (1 << 14) // nodes], network.on(chip)
    right = stepping(0.02).on(chip, precision="float64").trace(few)
    result, error = (
        Contest(lambda: device.run(sequences, BINS), len(sequences)),
        relative_error(device.trace(few), right),
    )
    seconds, compiling, _ = timed(result.ours)
    result.enter("neuro-rc", seconds / len(sequences), error, 0.05, compiling)

    entries = []
    for method in (diffrax.Heun(), diffrax.Euler()):
        for steps in (1, 2, 3, 4, 6, 8, 12):
            states_of = _in_diffrax(device, method, steps)
            if (own := relative_error(np.asarray(jax.jit(states_of)(few.values)), right)) <= error:
                run = jax.jit(lambda values, states_of=states_of: binned(states_of(values)))
                for size in _DIFFRAX_BATCHES:
                    batch = jnp.asarray(sequences.values[:size], np.float32)
                    seconds, compiling, _ = timed(
                        lambda r=run, b=batch: r(b).block_until_ready(), 2
                    )
                    entries.append((seconds / size / 2, own, error, compiling))
                break
    result.enter("Diffrax", *min(entries))

    scipy_node = stepping(2.0).on(chip, "reference")
    for scipy_node.tolerance in (1e-1, 3e-2, 1e-2, 3e-3, 1e-3, 3e-4, 1e-4):
        seconds, _, states = timed(lambda: scipy_node.trace(few), repeats=1)
        if (own := relative_error(states, right)) <= error:
            break
    result.enter("SciPy", seconds / len(few) / 2, own, error, 0.0)

    opening = _JITCDDE_NODE_STEPS // nodes
    short, right = (
        few[:_JITCDDE_TRIALS].first_steps(opening),
        right[:_JITCDDE_TRIALS, :opening],
    )
    start, solver = time.perf_counter(), _compiled(device)
    compiling = time.perf_counter() - start
    for steps in (2, 3, 4, 6, 8, 12, 16):
        seconds, _, states = timed(
            lambda steps=steps: _integrated(solver, device, short, steps), repeats=1
        )
        if (own := relative_error(states, right)) <= error:
            break
    share = len(short) * opening / sequences.values.shape[1]
    result.enter("jitcdde", seconds / share / 2, own, error, compiling)
    return result


def _in_diffrax(device: Any, method: Any, steps: int) -> Any:
    """So many fixed `steps` a node, in single precision. The past is interpolated in a ring."""
    network, step = device.network, device.network.profile.node.theta / steps
    whole, part = np.divmod(device.delays * steps, 1)
    whole, size = whole.astype(int), (int(whole.max()) // steps + 3) * steps

    def slope(time: Any, x: Any, ends: Any) -> Any:
        z = ends[0] + (ends[1] - ends[0]) * (time / step)
        return device.eta * z / (1 + (z * z) ** (device.p / 2)) - x

    def substep(x: Any, ends: Any) -> Any:
        x = method.step(diffrax.ODETerm(slope), 0.0, step, x, ends, None, False)[0]
        return x, x

    def node(carry: Any, slot: Any) -> Any:
        (past, recent, done), (held, gains) = carry, slot
        # Written before it is read, or XLA would copy the whole ring at every node.
        past = jax.lax.dynamic_update_slice(past, recent, ((done - 1) * steps % size, 0))
        rows = (done * steps - 1 + np.arange(-1, steps + 1)[:, None] - whole) % size
        taps = past[rows] * gains[:, None]
        drive = held + (taps[1:] * (1 - part[:, None]) + taps[:-1] * part[:, None]).sum(axis=1)
        x, recent = jax.lax.scan(substep, recent[-1], (drive[:-1], drive[1:]))
        return (past, recent, done + 1), x

    def sample(carry: Any, values: Any) -> Any:
        held = network.gamma * (network.mask @ values.T + network.offsets[:, None])
        return jax.lax.scan(node, carry, (held, jnp.asarray(network.tap_gains.T)))

    def states_of(values: Any) -> Any:
        past = jnp.full((size, len(values)), network.rest, np.float32)
        states = jax.lax.scan(sample, (past, past[:steps], 0), values.transpose(1, 0, 2))[1]
        return (states.transpose(2, 0, 1) - network.rest) / network.swing

    return states_of


def _compiled(device: Any) -> Any:
    """The tap gains and each trial's held input are control parameters."""
    delays = device.delays * device.network.profile.node.theta
    gains, held = (
        symengine.symbols(f"{name}0:{n}")
        for name, n in (("gain", len(delays)), ("held", _JITCDDE_TRIALS))
    )
    drives = [
        (
            symengine.Symbol(f"z{k}"),
            held[k] + sum(g * y(k, t - d) for g, d in zip(gains, delays, strict=True)),
        )
        for k in range(_JITCDDE_TRIALS)
    ]
    slopes = [
        device.eta * z / (1 + (z * z) ** (device.p / 2)) - y(k) for k, (z, _) in enumerate(drives)
    ]
    solver = jitcdde(
        slopes, helpers=drives, control_pars=[*gains, *held], max_delay=delays.max(), verbose=False
    )
    # Its setuptools would otherwise read any pyproject.toml in the working folder.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        solver.compile_C(simplify=False)
    return solver


def _integrated(solver: Any, device: Any, trials: Any, steps_per_node: int) -> Any:
    network, theta = device.network, device.network.profile.node.theta
    held = network.gamma * (trials.values @ network.mask.T + network.offsets)
    states = np.empty(held.shape)
    solver.purge_past()
    solver.constant_past([network.rest] * len(trials))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for slot, (step, node) in enumerate(np.ndindex(held.shape[1:]), 1):
            solver.set_parameters(*network.tap_gains[:, node], *held[:, step, node])
            solver.adjust_diff()
            states[:, step, node] = solver.integrate_blindly(slot * theta, theta / steps_per_node)
    return (states - network.rest) / network.swing
