"""A patient-wise search for the ESN's hyperparameters. It sees the training set alone."""

import numpy as np

from hw_profiles.settings import numbers_of
from neuro_rc.core.config import Config
from neuro_rc.core.progress import track
from neuro_rc.evaluation.rows import Scores
from neuro_rc.evaluation.scores import confusion_scores
from neuro_rc.evaluation.task import Task
from neuro_rc.pipeline.pipeline import Simulation
from neuro_rc.pipeline.readout import Ridge
from neuro_rc.pipeline.trainers import Linear, spanned
from neuro_rc.pipeline.variants import Design

# Lowest and highest values, searched on a logarithmic scale.
_RANGES = {
    "esn.spectral_radius": (0.3, 1.2),
    "esn.leak": (0.05, 1.0),
    "esn.input_scaling": (0.2, 3.0),
    "esn.input_connectivity": (0.1, 1.0),
    "esn.bias_scaling": (0.1, 2.0),
    "readout.class_weight_power": (0.1, 1.0),
    "readout.bins": (1, 4),
}
_NEARBY = 0.15  # of a range


class Candidate(Scores):
    settings: dict[str, float]


def tune(task: Task) -> tuple[Config, list[Candidate]]:
    """The configuration with the best held-out macro F1, and every candidate's scores.

    The given configuration goes first. A third of the rest are drawn from the whole ranges, and the
    others near the best so far.
    """
    rng, count = np.random.default_rng(task.seed), task.config.tuning_candidates
    low, high = np.log(list(_RANGES.values())).T
    tried: list[Candidate] = []
    best = {key: numbers_of(task.config)[key] for key in _RANGES}
    for number in track(range(count), "Tuning the ESN"):
        settings = best
        if number:
            nearby = rng.normal(np.log(np.maximum([*best.values()], 1e-3)), _NEARBY * (high - low))
            drawn = rng.uniform(low, high) if number <= count // 3 else np.clip(nearby, low, high)
            settings = dict(zip(_RANGES, np.exp(drawn).round(3).tolist(), strict=True))
            settings["readout.bins"] = round(settings["readout.bins"])
        scores = cross_validate(task, task.config.replace(settings))
        tried.append(Candidate.parse({"settings": settings, **scores}))
        best = max(tried, key=lambda candidate: candidate.macro_f1).settings
    return task.config.replace(best), tried


def cross_validate(task: Task, config: Config) -> Scores:
    """Pooled scores of the ESN and a ridge readout, each fold predicted from the others.

    One pass gathers the sums for the readouts of all folds, where a task of five splits takes four.
    """
    (split,), trainer = task.splits, Linear.of(config.readout)
    pipeline, size = Design.of(config).fit(split.train, task.seed), len(split.classes)
    features = Simulation(pipeline, pipeline.substrate(), split.train, config.batch_size).features
    chosen, ridge = trainer.chosen(split.targets, task.seed), Ridge()
    fitted = split.targets[chosen]
    weights = trainer.weights(fitted.classes, fitted.counts)
    for span, rows in spanned(features(chosen)):
        classes = fitted.classes[span]
        ridge.add(rows, np.eye(size)[classes], weights[classes], fitted.folds[span])
    alpha, confusion = ridge.solve(config.readout.alpha).alpha, np.zeros((size, size), np.int64)
    for fold in np.unique(split.targets.folds).tolist():
        held_out, readout = np.flatnonzero(split.targets.folds == fold), ridge.solve(alpha, fold)
        predicted = np.concatenate([readout.scores(rows).argmax(1) for rows in features(held_out)])
        np.add.at(confusion, (split.targets.classes[held_out], predicted), 1)
    return confusion_scores(confusion, split.classes)
