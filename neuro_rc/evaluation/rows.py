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
    """The test scores of one readout, on one substrate and chip.

    It is a dict too: ``row.accuracy`` is ``row["accuracy"]``. Scores are fractions.

    Attributes
    ----------
    substrate : str
        ``"input"``, ``"esn"``, a profile, a control, or a published method's variant.
    chip : int or None
        None for software and for the nominal device.
    readout : str
        ``"frozen"``, ``"robust"``, ``"calibrated"`` or ``"refit"``.
    n_test, accuracy, macro_f1, confusion
        Pooled over the test trials. The confusion matrix is true classes by predicted ones.
    classes : dict
        For each class: `se`, `ppv`, `sp`, `f1`, `auc`, `support` and `f1_interval`.
    accuracy_interval, macro_f1_interval : list of float
        95% intervals, from resampling the test patients.
    records : dict or None
        The scores of each patient or record.
    alpha : float or None
        A linear readout's penalty.
    energy : Energy or None
        A device's estimate for one trial. See `estimate_energy`.
    control, point
        The kind of control, and the point of a sweep.
    protocol, split, n_train, n_records, figures, published
        From `reproduce`: the protocol, and the publication's scores as ours and as theirs.
    """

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
        row.classes[name][key] if name else {**(getattr(row, "figures", None) or {}), **row}[metric]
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
