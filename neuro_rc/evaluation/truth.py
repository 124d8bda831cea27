"""The targets of a test set, row by row, against which any readout's outputs are scored."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from neuro_rc.data.dataset import Dataset, scored
from neuro_rc.data.timed_sets import DetectedSet, StreamSet
from neuro_rc.data.timelines import Found
from neuro_rc.frontends.choice import owner_of, task_kind
from neuro_rc.metrics.matching import score_events
from neuro_rc.metrics.rows import TestScores
from neuro_rc.pipeline.trainers import targets_of
from neuro_rc.targets.form import TargetForm
from neuro_rc.targets.predictions import TrueRows
from neuro_rc.targets.streams import Decisions
from neuro_rc.targets.timings import Grouping


class Truth(NamedTuple):
    """What a readout's rows should have been: those of test trials, or of their steps."""

    form: TargetForm
    classes: list[str]
    kept: NDArray[np.bool_]
    """The rows that have a target."""
    true: TrueRows
    grouping: Grouping

    @classmethod
    def of(cls, tests: list[Dataset], classes: list[str]) -> "Truth":
        form, named = tests[0].form, tests[0].groups is not None
        kept = np.concatenate([form.timing.rows(scored(test), test.sequences) for test in tests])
        parts = [targets_of(test, classes, None).by_row([])[1] for test in tests]
        indices, trials, patients = (
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("classes", "folds", "patients")
        )
        values = None if parts[0].values is None else np.concatenate([p.wanted for p in parts])
        usual = Grouping(patients if named else None, _owners(tests[0]), named)
        return cls(
            form, classes, kept, TrueRows(indices, values), form.timing.grouping(trials, usual)
        )

    def scores(self, outputs: NDArray[np.floating]) -> TestScores:
        return self.form.scores(self.true, outputs[self.kept], self.classes, self.grouping)


def detected_scores(
    test: DetectedSet, outputs: NDArray[np.floating], classes: list[str]
) -> TestScores:
    """Of a readout's `outputs` for the detected events."""
    pairs = []
    for own, group, timeline, start, stop in test.passages():
        found = Found(test.times[own], outputs[own].argmax(axis=1))
        pairs.append(timeline.pairs(found, classes, test.tolerance, group, (start, stop)))
    return score_events(pairs, classes, _owners(test))


def stream_scores(test: StreamSet, decisions: list[Decisions], classes: list[str]) -> TestScores:
    """Of a decoder's `decisions` in each passage."""
    dt, form, pairs = test.sequences.dt, test.form, []
    for (_, group, timeline, start, stop), own in zip(test.passages(), decisions, strict=True):
        found = Found(start + own.steps * dt, own.scores.argmax(axis=1), start + own.decided * dt)
        if stop < timeline.seconds:  # the last events before a cut are never heard out
            stop = max(stop - form.delay * dt - form.tolerance, start)
        pairs.append(timeline.pairs(found, classes, form.tolerance, group, (start, stop)))
    return score_events(pairs, classes, _owners(test))


def _owners(test: Dataset) -> str:
    return f"{owner_of(task_kind(test))}s"
