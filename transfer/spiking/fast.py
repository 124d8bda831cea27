"""The Numba engine for spiking networks: a trial in each SIMD lane, or for a stream a neuron."""

from collections.abc import Sequence
from functools import cached_property
from typing import Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from transfer.core.lanes import (
    LANES,
    aligned,
    units_from_lanes,
    units_in_lanes,
)
from transfer.core.substrate import Block, Substrate, Variables
from transfer.spiking.device import SpikingDevice
from transfer.spiking.lot import FastLot
from transfer.spiking.machine import ChipMachine
from transfer.spiking.time_loop import Chance, Neurons, Spikes, Stimulus, advance

_TICKS_PER_BLOCK = 256

Tables = TypeVar("Tables", bound=tuple)


class FastChip(SpikingDevice):
    _tallied: tuple[str, ...] | None = ("blown_up",)
    _takes_one_trial = True

    def prepare(self) -> None:
        super().prepare()
        self._spike_type = self.network.wiring.weights.dtype
        self._no_events = np.empty((0, 0, LANES), self._spike_type)
        self._parameters = self.neuron.kernel_parameters(self.circuits, self.dtype)
        self._chance = Chance.of(self.circuits)
        if self.network.encoder.relays:
            self._tallied = None  # events have times of their own, which only blocks carry

    def initial_state(self, trials: int) -> Variables:
        encoder = self.network.encoder
        return {
            **self.neuron.at_rest(self.circuits, trials, self.dtype),
            "fired": aligned((self.n_units, trials), self._spike_type),
            "sent": aligned((len(encoder), trials), np.int8),
            **encoder.initial_state(trials),
        }

    def block_shape(self) -> tuple[int, int]:
        return max(1, _TICKS_PER_BLOCK // self.network.substeps), LANES

    def advance(
        self,
        state: Variables,
        inputs: NDArray[np.floating],
        keys: NDArray[np.uint32],
        first_step: int,
        raster: bool,
    ) -> Block:
        drive = self._drive_one if len(keys) == 1 else self.drive
        block = drive(state, self.network.encode(state, inputs), keys, first_step, raster)
        return self.checked(block, state["v"])

    def _together_with(self, others: Sequence[Self]) -> Substrate | None:
        chips = [self, *others]
        # A subclass may step otherwise, and events come in blocks.
        is_plain = all(type(chip) is FastChip for chip in chips) and not self.network.encoder.relays
        return FastLot.of(chips) if is_plain else None

    def drive(
        self,
        state: Variables,
        lines: NDArray[np.int8],
        keys: NDArray[np.uint32],
        first_step: int,
        raster: bool,
        injected: NDArray[np.floating] | None = None,
        ticks: int | None = None,
    ) -> Block:
        """Advance on encoded input. `injected` (steps, neurons, lanes) is an extra current.

        A step, in which spikes are counted, lasts `ticks` device steps: by default an input step.
        """
        ticks, extra = ticks or self.network.substeps, _no_current(state)
        if injected is not None:
            unit = np.reshape(self.circuits["current_unit"], (-1, 1)).astype(self.dtype)
            extra = np.ascontiguousarray(injected * unit, extra.dtype)
        spikes = self._spikes(len(lines) // ticks, ticks, self.n_units, raster)
        stimulus = Stimulus(lines, self._no_events, extra, keys, first_step * ticks)
        advance(_neurons(state), self._parameters, self._synapses(), self._chance, stimulus, spikes)
        return Block(spikes.rates, raster=spikes.raster if raster else None)

    def _drive_one(
        self,
        state: Variables,
        lines: NDArray[np.int8],
        keys: NDArray[np.uint32],
        first_step: int,
        raster: bool,
    ) -> Block:
        """`drive` for a single trial."""
        (parameters, chance), ticks, count = self._for_one, self.network.substeps, self.n_units
        by_unit = [array.reshape(count, -1) for array in _neurons(state)[:-1]]
        laid_out = [units_in_lanes(array) for array in by_unit]
        sent = units_in_lanes(state["sent"][:, 0])
        v, currents, waiting, fired = (array.reshape(-1, LANES) for array in laid_out)
        neurons = Neurons(
            v.reshape(-1, *state["v"].shape[1:-1], LANES), currents, waiting, fired, sent
        )
        padded = np.zeros((len(lines), *sent.shape), np.int8)
        padded.reshape(len(lines), -1)[:, : lines.shape[1]] = lines[:, :, 0]
        stimulus = Stimulus(
            padded, self._no_events, _no_current(state), keys.repeat(LANES), first_step * ticks
        )
        spikes = self._spikes(len(lines) // ticks, ticks, len(fired), raster)
        synapses = self.network.fan_out.at_work(lines.shape[1], count)
        advance(neurons, parameters, synapses, chance, stimulus, spikes)
        for name, array in zip(Neurons._fields, laid_out, strict=False):
            state[name][:] = units_from_lanes(array, count).reshape(state[name].shape)
        state["sent"][:] = lines[-1]

        def by_neuron(rows: np.ndarray) -> np.ndarray:
            return rows.reshape(*rows.shape[:-2], -1, 1)[..., :count, :]

        return Block(by_neuron(spikes.rates), raster=by_neuron(spikes.raster) if raster else None)

    @cached_property
    def _for_one(self) -> tuple[tuple, Chance]:
        return _in_lanes(self._parameters), _in_lanes(self._chance)

    def _machine(self, state: Variables) -> ChipMachine:
        network = self.network
        return ChipMachine(
            network.encoder.modulators(state, network.top_share),
            _neurons(state),
            self._parameters,
            self._synapses(),
            self._chance,
            aligned((network.substeps, len(network.encoder), LANES), np.int8),
            self._no_events,
            _no_current(state),
            self._spikes(1, network.substeps, self.n_units, False),
        )

    def _synapses(self) -> tuple:
        return self.network.wiring.at_work()

    def _spikes(self, steps: int, ticks: int, rows: int, raster: bool) -> Spikes:
        most = ticks * self.neuron.most_spikes
        return Spikes(
            aligned((rows, LANES), np.int16 if most < 1 << 15 else np.int32),
            aligned((steps, rows, LANES), self.dtype, None),
            self.dtype.type(1 / (ticks * self.network.profile.dt)),
            np.empty((steps * raster, ticks, rows, LANES), self._spike_type),
        )


def _neurons(state: Variables) -> Neurons:
    return Neurons._make(state[name] for name in Neurons._fields)


def _no_current(state: Variables) -> np.ndarray:
    return np.empty((0, 0, LANES), state["v"].dtype)


def _in_lanes(tables: Tables) -> Tables:
    return type(tables)(*(units_in_lanes(t) if isinstance(t, np.ndarray) else t for t in tables))
