"""The targets of a test set, row by row, against which any readout's outputs are scored."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from neuro_rc.data.dataset import Dataset, scored
from neuro_rc.data.targets import TargetForm
from neuro_rc.evaluation.rows import TestScores
from neuro_rc.evaluation.scores import score, score_values
from neuro_rc.pipeline.trainers import Targets, targets_of

_FEWEST_GROUPS = 10


class Truth(NamedTuple):
    """What a readout's rows should have been: those of test trials, or of their steps."""

    targets: Targets
    """With one for each row that is `kept`."""
    kept: NDArray[np.bool_]
    groups: np.ndarray | None
    """What the intervals resample, if not single rows."""
    named: bool
    """Whether those are patients or records."""

    @classmethod
    def of(cls, tests: list[Dataset], classes: list[str]) -> "Truth":
        parts, kept = [], []
        for test in tests:
            known = scored(test)
            kept.append(known[test.sequences.valid] if test.per_step else known)
            by_trial = targets_of(test, classes, None)
            parts.append(by_trial.by_row([])[1])
        indices, trials, patients = (
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("classes", "folds", "patients")
        )
        values = np.concatenate([p.wanted for p in parts]) if tests[0].form.regression else None
        targets, named = (
            Targets(indices, trials, patients, values=values),
            tests[0].groups is not None,
        )
        groups: np.ndarray | None = patients if named else None
        if tests[0].per_step and not named:
            # Neighbouring steps are alike, so whole trials are resampled, or else long stretches.
            stretches = np.arange(len(targets)) * _FEWEST_GROUPS // len(targets)
            groups = trials if trials.max() >= _FEWEST_GROUPS else stretches
        return cls(targets, np.concatenate(kept), groups, named)

    def scores(
        self, outputs: NDArray[np.floating], classes: list[str], form: TargetForm
    ) -> TestScores:
        outputs, names = outputs[self.kept], form.output_names(classes)
        if self.targets.values is not None:
            found = score_values(self.targets.values, outputs, names, self.groups)
        else:
            found = score(self.targets.classes, outputs, classes, self.groups)
        if form.per_step and not form.regression:
            code = np.eye(len(classes))[self.targets.classes, : outputs.shape[1]]
            errors = score_values(code, outputs, names[: outputs.shape[1]])
            found.update(nrmse=errors.nrmse, r2=errors.r2)
        if not self.named:
            found.pop("records", None)
        return found
