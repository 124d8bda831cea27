"""The two software rows of a study: the bare input, and the ESN that teaches the devices."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hw_profiles import InputError
from neuro_rc.data.dataset import spread_sample
from neuro_rc.esn import ESN
from neuro_rc.readout import MAX_FEATURES, Readout
from neuro_rc.study.task import Task
from neuro_rc.teachers import AnyTeacher
from transfer import Reduction, Sequences
from transfer.substrate import Block, Substrate, Variables

_BARE_FEATURES = 1024


class BareInput(Substrate):
    """The state is the input itself."""

    def __init__(self, channels: int) -> None:
        self.n_channels = self.n_units = channels

    def initial_state(self, trials: int) -> Variables:
        return {}

    def advance(
        self,
        state: Variables,
        inputs: NDArray[np.floating],
        keys: NDArray[np.uint32],
        first_step: int,
        raster: bool,
    ) -> Block:
        return Block(inputs)


def bare_input_rows(task: Task) -> list[dict[str, Any]]:
    """The baseline sees every time step, or as many bins as make about a thousand features."""
    sequences = task.train.sequences
    bins = min(int(np.median(sequences.lengths)), max(1, _BARE_FEATURES // sequences.n_channels))
    substrate, reduction = BareInput(sequences.n_channels), Reduction(bins)
    return task.rows("input", None, substrate, {"refit": task.fit(substrate, reduction)}, reduction)


@dataclass(frozen=True, eq=False)
class TrainedESN:
    esn: AnyTeacher
    readout: Readout
    calibration: Sequences
    """Training trials for calibrating a chip, chosen by the ESN's own verdicts, not by labels."""
    calibration_targets: NDArray[np.float64]
    calibration_folds: NDArray[np.int64]

    @classmethod
    def of(cls, task: Task, esn: AnyTeacher | None = None) -> "TrainedESN":
        """Train the readout of `esn`, or of one drawn as the configuration says."""
        train, settings = task.train, task.config.readout
        channels = train.sequences.n_channels
        esn = esn or ESN.generate(channels, seed=task.seed, **task.config.esn.model_dump())
        if (features := esn.n_units * (settings.bins + settings.last)) > MAX_FEATURES:
            raise InputError(
                f"the readout would have {features} features, but the limit is {MAX_FEATURES}; "
                "use fewer units or time bins"
            )
        task.check_health(esn)
        readout = task.fit(esn)
        outputs = task.outputs(esn, {"esn": readout}, train.sequences)["esn"]
        verdicts = outputs.argmax(axis=1)
        chosen = spread_sample(verdicts, train.groups, settings.calibration_trials, task.seed)
        # Calibration concerns the chip, not the patients, so its folds need not follow them.
        folds = np.arange(len(chosen)) % 5
        return cls(esn, readout, train.sequences[chosen], outputs[chosen], folds)

    def rows(self, task: Task) -> list[dict[str, Any]]:
        return task.rows("esn", None, self.esn, {"refit": self.readout})
