"""Scores and report rows as typed records, and the names of their metrics."""

from collections.abc import Iterable

from hw_profiles import InputError
from hw_profiles.settings import suggestion
from transfer.core.record import TypedRecord
from transfer.energy import Energy

_CLASS_SCORES = {"se": "Se", "ppv": "PPV", "sp": "Sp", "f1": "F1", "auc": "AUC"}


class ClassScores(TypedRecord):
    """One class against the rest, as fractions. An undefined score is None."""

    se: float | None
    ppv: float | None
    sp: float | None
    f1: float | None
    support: int
    auc: float | None = None
    f1_interval: list[float] | None = None


class Scores(TypedRecord):
    n_test: int
    accuracy: float
    macro_f1: float
    """The mean over the classes whose F1 is defined."""
    confusion: list[list[int]]
    """True classes by predicted ones."""
    classes: dict[str, ClassScores]


class TestScores(Scores):
    """With 95% intervals, and the scores of each patient or record."""

    accuracy_interval: list[float] | None
    macro_f1_interval: list[float] | None
    records: dict[str, Scores] | None = None


class Row(TestScores):
    """One readout, on one substrate and chip. The later fields belong to some studies only."""

    substrate: str
    chip: int | None
    readout: str
    alpha: float | None = None
    energy: Energy | None = None
    control: str | None = None
    point: int | None = None
    protocol: str | None = None
    split: str | None = None
    n_train: int | None = None
    n_records: int | None = None
    figures: dict[str, float | None] | None = None
    published: dict[str, float] | None = None


def metric_of(row: Scores, metric: str) -> float | None:
    """`accuracy`, `macro_f1`, one class's score such as `V.f1`, or one of a method's figures."""
    name, _, key = metric.rpartition(".")
    value = (
        row.classes[name][key] if name else (row | (getattr(row, "figures", None) or {}))[metric]
    )
    return float(value) if isinstance(value, int | float) else None


def metric_title(metric: str) -> str:
    name, _, key = metric.rpartition(".")
    return f"{name} {_CLASS_SCORES[key]}" if name else metric.replace("_f1", " F1")


def metrics(classes: Iterable[str], keys: Iterable[str] = _CLASS_SCORES) -> list[str]:
    return ["accuracy", "macro_f1", *(f"{name}.{key}" for name in classes for key in keys)]


def find_metric(text: str, classes: list[str]) -> str:
    """The metric that a user means by, say, `V F1` or `macro_f1`."""
    known = metrics(classes)
    for plain in (str, str.lower):
        for metric in known:
            if plain(text.strip()) in map(
                plain, (metric, metric_title(metric), metric.replace(".", "_"))
            ):
                return metric
    raise InputError(f"no score is called {text!r}; {suggestion(text, known)}")


def main_metric(classes: list[str]) -> str:
    """For heartbeats, the ventricular class's F1."""
    return next((f"{name}.f1" for name in ("V", "VEB") if name in classes), "macro_f1")
