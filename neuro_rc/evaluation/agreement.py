"""How well a virtual chip can give its teacher's outputs, and the settings that help it most."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from hw_profiles import Chip
from neuro_rc.pipeline.pipeline import Pipeline, Simulation
from neuro_rc.pipeline.readout import FOLDS
from neuro_rc.pipeline.representations import Binned, EveryStep
from neuro_rc.pipeline.trainers import Targets, ridge_of
from transfer import Network, Reduction, Sequences, SpikingNetwork
from transfer.mapping import with_best_gains

_MOST_TRIALS, _MOST_STEPS, _MOST_ROWS = 1024, 1 << 16, 1 << 14
_HEALTH_TRIALS = 64
# In device seconds. A longer filter would be a memory of the host's, and flatter the chip.
_FILTERS = (0.0, 0.005, 0.01, 0.02, 0.04)


@dataclass(frozen=True, eq=False)
class Agreement:
    """Some training trials with the teacher's outputs, for comparing designs without a label."""

    trials: Sequences
    outputs: Targets
    alpha: float | None = None

    @classmethod
    def on_sample(cls, pipeline: Pipeline, train: Sequences, outputs: Targets) -> Self:
        steps = _MOST_STEPS if outputs.lengths is None else _MOST_ROWS
        count = min(max(int(steps / train.lengths.mean()), 2 * FOLDS), _MOST_TRIALS)
        if pipeline.representation.streams:
            chosen = np.arange(min(count, len(train)))
        else:
            chosen = outputs.spread_sample(count, pipeline.seed)
        return cls(train[chosen], replace(outputs[chosen], folds=np.arange(len(chosen)) % FOLDS))

    def of(self, device: Pipeline) -> float:
        """The share of the outputs' variance that a ridge readout explains on held-out trials."""
        return self._validated(device)[1]

    def merit_for(self, device: Pipeline) -> Callable[[Network], float]:
        """Of other networks in its place. They share its penalty, which saves a search for each.

        One that is silent, saturated or outside its model's domain has no merit.
        """
        fixed = replace(self, alpha=self._validated(device)[0])

        def merit(network: Network) -> float:
            candidate = replace(device, network=network)
            if self._is_unsound(candidate):
                return -math.inf
            return -math.log(max(1 - fixed.of(candidate), 1e-300))

        return merit

    def _is_unsound(self, device: Pipeline) -> bool:
        chip = device.substrate(Chip(0, device.seed, virtual=True))
        driving = device.driving_input(self.trials[:: -(-len(self.trials) // _HEALTH_TRIALS)])
        run = chip.run(driving, Reduction(1), warn=False)
        return any(chip.concerns(run, int(driving.lengths.sum())))

    def _validated(self, device: Pipeline) -> tuple[float, float]:
        chip = device.substrate(Chip(0, device.seed, virtual=True))
        features = Simulation(device, chip, self.trials).features()
        return ridge_of(features, self.outputs).validated(self.alpha)


def with_tuned_gains(device: Pipeline, train: Sequences, outputs: Targets) -> Pipeline:
    assert device.network is not None
    merit = Agreement.on_sample(device, train, outputs).merit_for(device)
    return replace(device, network=with_best_gains(device.network, merit))


def with_filter(
    device: Pipeline, train: Sequences, outputs: Targets, seconds: float | None
) -> Pipeline:
    """With that low-pass filter on its spike trains, or else the best if single steps are read."""
    read, network = device.representation, device.network
    if not isinstance(network, SpikingNetwork) or not isinstance(read, Binned | EveryStep):
        return device

    def smoothed(steps: float) -> Pipeline:
        return replace(device, representation=replace(read, smoothing=steps))

    if seconds is not None or not read.reads_steps:
        return smoothed((seconds or 0.0) / train.dt)
    candidates = (smoothed(tau / network.step_duration) for tau in _FILTERS)
    return max(candidates, key=Agreement.on_sample(device, train, outputs).of)
