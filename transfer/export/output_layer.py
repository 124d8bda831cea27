"""Xylo's output neurons, set so that the one with most spikes names the class."""

from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np
from numpy.typing import NDArray

from hw_profiles import Chip
from transfer.core.sequences import Sequences
from transfer.spiking.circuits import circuits_of
from transfer.spiking.network import SpikingNetwork

_TOP, _LARGEST_WEIGHT = 1 << 15, 127
_NO_LEAK, _SHIFT = 15, 4
_OFFSETS, _RATES = (0.5, 1, 2, 4), (0.5, 0.8)  # in deviations of the drive; spikes a step
_TRIALS_AT_ONCE = 128


def rasters(network: SpikingNetwork, spikes: list[np.ndarray], ticks: int) -> NDArray[np.int8]:
    """Trials x device steps x neurons, from each trial's rows of time and neuron."""
    counts = np.zeros((len(spikes), ticks, network.n_neurons), np.int8)
    for raster, events in zip(counts, spikes, strict=True):
        np.add.at(raster, tuple(np.rint(events / [network.profile.dt, 1]).astype(int).T), 1)
    return counts


@dataclass(frozen=True, eq=False)
class OutputLayer:
    """All but the shift have one value an output neuron."""

    weights: NDArray[np.int64]
    """Hidden neurons x outputs."""
    bias: NDArray[np.int64]
    threshold: NDArray[np.int64]
    synapse_shift: NDArray[np.int64]
    membrane_shift: NDArray[np.int64]
    weight_shift: int

    @classmethod
    def of_graph(cls, network: SpikingNetwork) -> Self:
        """Of a network whose last neurons are its `outputs`."""
        circuits, hidden = circuits_of(network, None), network.n_neurons - network.outputs
        weights = network.weights[hidden:, 1, len(network.encoder) :][:, :hidden]
        own = circuits["bias"], circuits["threshold"], circuits["slow_register"]
        bias, threshold, synapse, membrane = (
            np.asarray(values)[hidden:] for values in (*own, circuits["membrane_register"])
        )
        return cls(
            weights.T.astype(np.int64), bias, threshold, synapse, membrane, network.weight_shift
        )

    @classmethod
    def summing(
        cls,
        weights: NDArray[np.float64],
        intercept: NDArray[np.float64],
        network: SpikingNetwork,
        chip: Chip | None,
        sample: Sequences,
    ) -> Self:
        """For a readout of a whole trial's mean rates in Hz. Each neuron adds up its class's score.

        A spike can't be taken back, so all get an offset that keeps their sums rising. Of several,
        the one is kept whose counts agree best with the scores on the `sample`.
        """
        exact = (weights - weights.mean(axis=1, keepdims=True)) / network.profile.dt
        scale = _LARGEST_WEIGHT / (np.abs(exact).max() or 1.0)
        rounded, ones = np.rint(exact * scale).astype(np.int64), np.ones(len(intercept), np.int64)
        spikes, ticks = _hidden_spikes(network, chip, sample), sample.lengths * network.substeps
        means = spikes.sum(axis=1) / ticks[:, None]
        scores = (means @ exact + intercept) * scale * 2**_SHIFT
        # The bias also makes up for what the rounding does to the mean trial.
        bias = (scores - means @ rounded * 2**_SHIFT).mean(axis=0) - scores.mean()
        spread, highest = scores.std(), np.quantile(scores - scores.mean(), 0.99)
        layers = [
            cls(
                rounded,
                np.clip(np.rint(bias + offset * spread), 1 - _TOP, _TOP - 1).astype(np.int64),
                ones * int(np.clip((highest + offset * spread) / rate, 1, _TOP // 2)),
                ones,
                ones * _NO_LEAK,
                _SHIFT,
            )
            for offset, rate in product(_OFFSETS, _RATES)
        ]
        arriving = layers[0].arriving(spikes)
        return max(
            layers,
            key=lambda layer: np.sum(layer._counts(arriving, ticks).argmax(1) == scores.argmax(1)),
        )

    def arriving(self, spikes: NDArray[np.int8]) -> NDArray[np.int64]:
        """Trials x device steps x outputs: the weights of the hidden spikes of the step before."""
        weights = self.weights.astype(np.float32)
        sums = np.array([trial[:-1, : len(weights)] @ weights for trial in spikes], np.int64)
        return np.pad(sums << self.weight_shift, ((0, 0), (1, 0), (0, 0)))

    def spikes(self, arriving: NDArray[np.int64]) -> NDArray[np.int8]:
        current, v = np.zeros((2, *arriving[:, 0].shape), np.int64)
        fired = np.zeros(arriving.shape, np.int8)
        for tick in range(arriving.shape[1]):
            current = _decayed(_saturated(current + arriving[:, tick]), self.synapse_shift)
            v = _saturated(_decayed(v, self.membrane_shift) + current + self.bias)
            fired[:, tick] = v >= self.threshold
            v -= fired[:, tick] * self.threshold
        return fired

    def counts(self, network: SpikingNetwork, chip: Chip | None, trials: Sequences) -> np.ndarray:
        """Trials x outputs."""
        parts = (trials[at : at + _TRIALS_AT_ONCE] for at in range(0, len(trials), _TRIALS_AT_ONCE))
        return np.vstack(
            [
                self._counts(
                    self.arriving(_hidden_spikes(network, chip, some)),
                    some.lengths * network.substeps,
                )
                for some in parts
            ]
        )

    def _counts(self, arriving: NDArray[np.int64], ticks: NDArray[np.int64]) -> NDArray[np.int64]:
        ongoing = np.arange(arriving.shape[1])[:, None] < ticks[:, None, None]
        return (self.spikes(arriving) * ongoing).sum(axis=1)


def _hidden_spikes(
    network: SpikingNetwork, chip: Chip | None, trials: Sequences
) -> NDArray[np.int8]:
    run = network.on(chip).run(trials, spikes=True, warn=False)
    return rasters(network, run.spikes or [], int(trials.lengths.max()) * network.substeps)


def _decayed(x: NDArray[np.int64], shift: NDArray[np.int64]) -> NDArray[np.int64]:
    return x - np.where(x > 0, np.maximum(x >> shift, 1), x >> shift)


def _saturated(x: NDArray[np.int64]) -> NDArray[np.int64]:
    return np.clip(x, -_TOP, _TOP - 1)
