"""Classification scores, pooled and per record, with confidence intervals."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.stats import rankdata

MAX_LISTED_RECORDS = 200

_RESAMPLES = 2000
_COVERAGE = 0.95


def score(
    truth: NDArray[np.integer],
    outputs: NDArray[np.floating],
    classes: Sequence[str],
    groups: NDArray[Any] | None = None,
) -> dict[str, Any]:
    """The scores of one report row. `confusion` is [true, predicted], and undefined ones are None.

    `outputs` is trials x classes and may lack the last classes, which are then never predicted.
    Intervals come from resampling whole groups (patients), or trials if there are no groups.
    """
    size = len(classes)
    names, group = np.unique(
        np.zeros_like(truth) if groups is None else groups, return_inverse=True
    )
    cells = (group * size + truth) * size + outputs.argmax(axis=1)
    by_group = np.bincount(cells, minlength=len(names) * size**2).reshape(-1, size, size)
    row = confusion_scores(by_group.sum(axis=0), classes)

    resampled = _rates(_resampled(by_group))
    row["accuracy_interval"] = _interval(resampled["accuracy"])
    row["macro_f1_interval"] = _interval(resampled["macro_f1"])
    for index, name in enumerate(classes):
        known = index < outputs.shape[1]
        row["classes"][name]["auc"] = _auc(truth == index, outputs[:, index]) if known else None
        row["classes"][name]["f1_interval"] = _interval(resampled["f1"][:, index])
    if groups is not None and len(names) <= MAX_LISTED_RECORDS:
        row["records"] = {
            str(name): confusion_scores(confusion, classes)
            for name, confusion in zip(names, by_group, strict=True)
        }
    return row


def confusion_scores(confusion: NDArray[np.integer], classes: Sequence[str]) -> dict[str, Any]:
    rates = _rates(confusion)
    return {
        "n_test": int(confusion.sum()),
        "accuracy": _defined(rates["accuracy"]),
        "macro_f1": _defined(rates["macro_f1"]),
        "confusion": confusion.tolist(),
        "classes": {
            name: {
                **{key: _defined(rates[key][index]) for key in ("se", "ppv", "sp", "f1")},
                "support": int(confusion[index].sum()),
            }
            for index, name in enumerate(classes)
        },
    }


def _rates(confusion: NDArray[Any]) -> dict[str, NDArray[np.float64]]:
    """For one confusion matrix or a stack. Macro F1 averages the classes whose F1 is defined."""
    hits = np.diagonal(confusion, axis1=-2, axis2=-1)
    actual, predicted = confusion.sum(axis=-1), confusion.sum(axis=-2)
    total = actual.sum(axis=-1, keepdims=True)
    with np.errstate(invalid="ignore"):
        f1 = 2 * hits / (actual + predicted)
        return {
            "se": hits / actual,
            "ppv": hits / predicted,
            "sp": (total - actual - predicted + hits) / (total - actual),
            "f1": f1,
            "macro_f1": np.nansum(f1, axis=-1) / np.isfinite(f1).sum(axis=-1),
            "accuracy": hits.sum(axis=-1) / total[..., 0],
        }


def _resampled(by_group: NDArray[np.int64]) -> NDArray[Any]:
    """Bootstrap confusion matrices. Every row of a report meets the same resampled patients."""
    rng, flat = np.random.default_rng(0), by_group.reshape(len(by_group), -1)
    if len(flat) == 1:
        drawn = rng.multinomial(flat.sum(), flat[0] / flat.sum(), _RESAMPLES)
    else:
        counts = flat.astype(np.float64)
        picks = (rng.integers(len(flat), size=len(flat)) for _ in range(_RESAMPLES))
        drawn = np.array([np.bincount(pick, minlength=len(flat)) @ counts for pick in picks])
    return drawn.reshape(-1, *by_group.shape[1:])


def _interval(values: NDArray[np.float64]) -> list[float] | None:
    values = values[np.isfinite(values)]
    tail = (1 - _COVERAGE) / 2
    return np.quantile(values, [tail, 1 - tail]).tolist() if len(values) else None


def _auc(positive: NDArray[np.bool_], values: NDArray[np.floating]) -> float | None:
    """One class against the rest, from the Mann-Whitney statistic."""
    hits, others = int(positive.sum()), int((~positive).sum())
    if not hits or not others:
        return None
    return float((rankdata(values)[positive].sum() - hits * (hits + 1) / 2) / (hits * others))


def _defined(value: Any) -> float | None:
    return float(value) if np.isfinite(value) else None
