"""Scores of classes and of values, pooled and per record, with confidence intervals."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.stats import rankdata

from neuro_rc.evaluation.rows import ClassScores, OutputScores, Scores, TestScores

MAX_LISTED_RECORDS = 200

_RESAMPLES = 2000
_COVERAGE = 0.95


def score(
    truth: NDArray[np.integer],
    outputs: NDArray[np.floating],
    classes: Sequence[str],
    groups: np.ndarray | None = None,
) -> TestScores:
    """`outputs` is trials x classes and may lack the last classes, which are then never predicted.

    Intervals come from resampling whole groups (patients), or trials if there are no groups.
    """
    size = len(classes)
    names, group = np.unique(
        np.zeros_like(truth) if groups is None else groups, return_inverse=True
    )
    cells = (group * size + truth) * size + outputs.argmax(axis=1)
    by_group = np.bincount(cells, minlength=len(names) * size**2).reshape(-1, size, size)
    pooled = confusion_scores(by_group.sum(axis=0), classes)
    resampled = _rates(_resampled(by_group))
    for index, own in enumerate(pooled.classes.values()):
        auc = _auc(truth == index, outputs[:, index]) if index < outputs.shape[1] else None
        own.update(auc=auc, f1_interval=_interval(resampled["f1"][:, index]))
    pooled.update(
        {f"{key}_interval": _interval(resampled[key]) for key in ("accuracy", "macro_f1")}
    )
    if groups is not None and len(names) <= MAX_LISTED_RECORDS:
        pooled["records"] = {
            str(name): confusion_scores(confusion, classes)
            for name, confusion in zip(names, by_group, strict=True)
        }
    return TestScores.parse(pooled)


def score_values(
    truth: NDArray[np.floating],
    outputs: NDArray[np.floating],
    names: Sequence[str],
    groups: np.ndarray | None = None,
) -> TestScores:
    """Both are rows x outputs. Intervals come from resampling whole groups, or else rows."""
    listed, group = np.unique(
        np.arange(len(truth)) if groups is None else groups, return_inverse=True
    )
    centred = truth - np.median(truth, axis=0)
    sums = np.zeros((len(listed), 4, len(names)))
    np.add.at(
        sums, group, np.stack([np.ones_like(truth), centred, centred**2, (outputs - truth) ** 2], 1)
    )
    pooled = _value_scores(sums.sum(axis=0), names)
    if len(sums) > 1:
        # With very many, pooling neighbours gives the same interval sooner.
        pooling = np.arange(0, len(sums), -(-len(sums) // _RESAMPLES))
        resampled = _errors(_resampled(np.add.reduceat(sums, pooling)))
        pooled.update({f"{k}_interval": _interval(_mean(resampled[k])) for k in ("nrmse", "r2")})
    if groups is not None and len(listed) <= MAX_LISTED_RECORDS:
        pairs = zip(listed, sums, strict=True)
        pooled["records"] = {str(name): _value_scores(own, names) for name, own in pairs}
    return TestScores.parse(pooled)


def _value_scores(sums: NDArray[np.float64], names: Sequence[str]) -> Scores:
    errors = _errors(sums)
    return Scores(
        n_test=int(sums[0, 0]),
        confusion=[],
        classes={},
        outputs={
            name: OutputScores.parse({key: _defined(own[k]) for key, own in errors.items()})
            for k, name in enumerate(names)
        },
    ).updated(**{key: _defined(_mean(errors[key])) for key in ("nrmse", "r2")})


def _errors(sums: NDArray[np.float64]) -> dict[str, NDArray[np.float64]]:
    """From the sums of 1, the target, its square and the squared error, or a stack of those."""
    _, mean, square, error = np.moveaxis(sums / sums[..., :1, :], -2, 0)
    variance = square - mean**2
    share = error / np.where(variance > 1e-12 * square, variance, np.nan)
    return {"nrmse": np.sqrt(share), "r2": 1 - share, "rmse": np.sqrt(error)}


def _mean(by_output: NDArray[np.float64]) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return np.nansum(by_output, axis=-1) / np.isfinite(by_output).sum(axis=-1)


def confusion_scores(confusion: NDArray[np.integer], classes: Sequence[str]) -> Scores:
    rates = _rates(confusion)

    def of_class(index: int) -> ClassScores:
        se, ppv, sp, f1 = (_defined(rates[key][index]) for key in ("se", "ppv", "sp", "f1"))
        return ClassScores(se=se, ppv=ppv, sp=sp, f1=f1, support=int(confusion[index].sum()))

    return Scores(
        n_test=int(confusion.sum()),
        accuracy=float(rates["accuracy"]),
        macro_f1=float(rates["macro_f1"]),
        confusion=confusion.tolist(),
        classes={name: of_class(index) for index, name in enumerate(classes)},
    )


def _rates(confusion: np.ndarray) -> dict[str, NDArray[np.float64]]:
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


def _resampled(by_group: np.ndarray) -> np.ndarray:
    """Bootstrap totals. Every row of a report meets the same resampled patients."""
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


def _defined(value: float | np.ndarray) -> float | None:
    return float(value) if np.isfinite(value) else None
