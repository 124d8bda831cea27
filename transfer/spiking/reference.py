"""The Brian2 engine for LIF networks: one copy of the network for each trial, side by side."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hw_profiles.spiking import SYNAPSE_TYPES
from transfer.noise import normal_table
from transfer.spiking.device import SpikingDevice
from transfer.substrate import Block, Variables

with warnings.catch_warnings():
    warnings.simplefilter("ignore", DeprecationWarning)  # its own use of pyparsing
    import brian2 as b2

_EQUATIONS = f"""
dv/dt = (dc - v + {" + ".join(SYNAPSE_TYPES)}) / tau_mem : 1 (unless refractory)
tau_mem : second (constant)
refractory_period : second (constant)
dc : 1 (constant)
noise : 1 (constant)
""" + "".join(
    f"d{kind}/dt = -{kind} / tau_{kind} : 1\ntau_{kind} : second (constant)\n"
    for kind in SYNAPSE_TYPES
)
_NEURON_STEPS_PER_BLOCK = 1 << 24  # bounds the noise table and the raster
_NEURONS_PER_BLOCK = 1 << 14


class Brian2Chip(SpikingDevice):
    engine = "reference"

    def block_shape(self) -> tuple[int, int]:
        trials = max(1, _NEURONS_PER_BLOCK // self.n_units)
        ticks = _NEURON_STEPS_PER_BLOCK // (trials * self.n_units)
        return max(1, ticks // self.network.substeps), trials

    def advance(
        self,
        state: Variables,
        inputs: NDArray[np.floating],
        keys: NDArray[np.uint32],
        first_step: int,
        raster: bool,
    ) -> Block:
        network, neurons, trials = self.network, self.n_units, len(keys)
        lines = self.input_spikes(state, inputs)
        ticks, n_lines = lines.shape[:2]
        clock = b2.Clock(network.profile.dt * b2.second, name="chip_clock")

        # Objects have fixed names so that Brian2 reuses their compiled code.
        group = self._neurons(state, clock, keys, first_step * network.substeps, ticks)
        tick, line = np.nonzero(lines.reshape(ticks, -1))
        generator = b2.SpikeGeneratorGroup(
            n_lines * trials, line, tick * clock.dt, clock=clock, sorted=True, name="lines"
        )
        entries = network.entries()
        monitor = b2.SpikeMonitor(group, name="spikes")
        b2.Network(
            group,
            generator,
            monitor,
            *self._synapses(generator, group, entries[:, :, :n_lines], trials),
            *self._synapses(group, group, entries[:, :, n_lines:], trials),
        ).run(ticks * clock.dt, namespace={})

        spikes = np.zeros((ticks, neurons * trials), bool)
        spikes[np.rint(monitor.t_[:] / clock.dt_).astype(int), monitor.i[:]] = True
        state["v"][:] = group.v[:].reshape(neurons, trials)
        for index, kind in enumerate(SYNAPSE_TYPES):
            state["currents"][:, index] = getattr(group, kind)[:].reshape(neurons, trials)
        ready = np.rint((group.lastspike_[:] + group.refractory_period_[:]) / clock.dt_)
        state["waiting"][:] = np.maximum(ready - ticks, 0).reshape(neurons, trials)

        by_step = spikes.reshape(len(inputs), network.substeps, neurons, trials)
        return Block(by_step.sum(1) / network.step_duration, raster=by_step if raster else None)

    def _neurons(
        self, state: Variables, clock: Any, keys: NDArray[np.uint32], first_tick: int, ticks: int
    ) -> Any:
        """Neuron n of trial k has the index n * trials + k."""
        circuits, neurons, trials = self.circuits, self.n_units, len(keys)
        group = b2.NeuronGroup(
            neurons * trials,
            _EQUATIONS,
            threshold="v > 1",
            reset="v = 0",
            refractory="refractory_period",
            method="exact",
            clock=clock,
            namespace={},
            name="neurons",
        )
        group.tau_mem = circuits.tau_mem.repeat(trials) * b2.second
        group.refractory_period = circuits.refractory_steps.repeat(trials) * clock.dt
        group.dc = circuits.dc.repeat(trials)
        group.v = state["v"].ravel()
        group.lastspike = (state["waiting"] - circuits.refractory_steps[:, None]).ravel() * clock.dt
        for index, kind in enumerate(SYNAPSE_TYPES):
            setattr(group, f"tau_{kind}", circuits.tau_synapse[:, index].repeat(trials) * b2.second)
            setattr(group, kind, state["currents"][:, index].ravel())
        if circuits.noise.any():
            group.noise = circuits.noise.repeat(trials)
            draws = normal_table(keys, first_tick * neurons, ticks * neurons).reshape(ticks, -1)
            group.namespace["draws"] = b2.TimedArray(draws, clock.dt, name="draws")
            group.run_regularly(
                "v += int(not_refractory) * noise * draws(t, i)", when="after_groups", name="noise"
            )
        return group

    def _synapses(
        self, source: Any, target: Any, entries: NDArray[np.int16], trials: int
    ) -> list[Any]:
        pathways, copies = [], np.arange(trials)
        for index, kind in enumerate(SYNAPSE_TYPES):
            post, pre = np.nonzero(entries[:, index])
            if not len(post):
                continue
            synapses = b2.Synapses(
                source,
                target,
                "jump : 1 (constant)",
                on_pre=f"{kind}_post += jump",
                clock=target.clock,
                name=f"{source.name}_{kind}",
            )
            synapses.connect(
                i=(pre[:, None] * trials + copies).ravel(),
                j=(post[:, None] * trials + copies).ravel(),
                namespace={},
            )
            jumps = entries[post, index, pre] * self.circuits.jump[post, index]
            synapses.jump = jumps.repeat(trials)
            pathways.append(synapses)
        return pathways
