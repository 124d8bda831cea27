"""A patient-wise search for the ESN's hyperparameters. It sees the training set alone."""

from dataclasses import replace
from typing import Any

import numpy as np

from neuro_rc.config import Config
from neuro_rc.esn import ESN
from neuro_rc.progress import track
from neuro_rc.readout import Ridge
from neuro_rc.scores import confusion_scores
from neuro_rc.study.task import Task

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


def tune(task: Task) -> tuple[Config, list[dict[str, Any]]]:
    """The configuration with the best held-out macro F1, and every candidate's scores.

    The given configuration goes first. A third of the rest are drawn from the whole ranges, and the
    others near the best so far.
    """
    rng, count = np.random.default_rng(task.seed), task.config.tuning_candidates
    low, high = np.log(list(_RANGES.values())).T
    tried: list[dict[str, Any]] = []
    best = {key: _setting(task.config, key) for key in _RANGES}
    for number in track(range(count), "Tuning the ESN"):
        settings = best
        if number:
            nearby = rng.normal(np.log(np.maximum([*best.values()], 1e-3)), _NEARBY * (high - low))
            drawn = rng.uniform(low, high) if number <= count // 3 else np.clip(nearby, low, high)
            settings = dict(zip(_RANGES, np.exp(drawn).round(3).tolist(), strict=True))
            settings["readout.bins"] = round(settings["readout.bins"])
        scores = cross_validate(replace(task, config=task.config.replace(settings)))
        tried.append({"settings": settings, **scores})
        best = max(tried, key=lambda candidate: candidate["macro_f1"])["settings"]
    return task.config.replace(best), tried


def cross_validate(task: Task) -> dict[str, Any]:
    """Pooled scores of the ESN and a ridge readout, each fold predicted from the others."""
    train, config, size = task.train, task.config, len(task.counts)
    esn = ESN.generate(train.sequences.n_channels, seed=task.seed, **config.esn.model_dump())
    ridge, weights = Ridge(), task.weights
    for chunk in task.examples(esn):
        ridge.add(chunk.features, np.eye(size)[chunk.classes], weights[chunk.classes], chunk.folds)
    alpha = ridge.solve(config.readout.alpha).alpha
    confusion = np.zeros((size, size), np.int64)
    for fold in np.unique(task.folds).tolist():
        held_out, readouts = task.folds == fold, {"": ridge.solve(alpha, without=fold)}
        outputs = task.outputs(esn, readouts, train.sequences[held_out])[""]
        np.add.at(confusion, (train.classes[held_out], outputs.argmax(axis=1)), 1)
    return confusion_scores(confusion, task.classes[:size])


def _setting(config: Config, key: str) -> Any:
    table, name = key.split(".")
    return getattr(getattr(config, table), name)
