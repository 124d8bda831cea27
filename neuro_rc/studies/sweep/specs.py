"""What a good chip must reach: bounds on its scores, its energy, its latency and its resources."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

from hw_profiles import InputError
from hw_profiles.settings import suggestion
from neuro_rc.metrics.rows import (
    Row,
    find_metric,
    merit_of,
    metric_of,
    metric_title,
    metrics,
    shared_metric,
    sign_of,
)
from neuro_rc.metrics.verdicts import LOOP_SHARE, TOLERANCE
from neuro_rc.report.quantities import COSTS, amount

Resources = Mapping[str, float]
"""A network's summary."""

_PREFIXES = {"f": 1e-15, "p": 1e-12, "n": 1e-9, "u": 1e-6, "m": 1e-3, "": 1, "k": 1e3, "M": 1e6}
_SPELLINGS = str.maketrans(
    {
        "\N{GREATER-THAN OR EQUAL TO}": ">=",
        "\N{LESS-THAN OR EQUAL TO}": "<=",
        "\N{MICRO SIGN}": "u",
        "\N{GREEK SMALL LETTER MU}": "u",
    }
)
_BOUND = re.compile(r"([<>]=)\s*(-?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(\S*)")


def cost_named(text: str) -> str | None:
    """The key of `COSTS` that a user means."""
    plain = re.sub(r"[\s_-]+", " ", text.strip().lower())
    names = {
        key: (key.replace("_", " "), cost.title.replace("-", " ")) for key, cost in COSTS.items()
    }
    return next((key for key, spellings in names.items() if plain in spellings), None)


def cost_of(key: str, row: Row, network: Resources) -> float:
    value = network.get(key, row.energy.get(key) if row.energy else None)
    if not isinstance(value, int | float):
        lacks = "its profile gives no costs" if key in ("joules", "watts") else "it has none"
        raise InputError(f"the {COSTS[key].title} of {row.substrate} can't be counted: {lacks}")
    return value


@dataclass(frozen=True)
class Spec:
    metric: str
    """A score, or a key of `COSTS`."""
    least: float
    """The bound, which for an error or a cost is the most allowed."""

    @classmethod
    def parse(cls, text: str, classes: list[str], further: Sequence[str] = ()) -> Self:
        name, *rest = re.split(
            r"(?=[<>\N{GREATER-THAN OR EQUAL TO}\N{LESS-THAN OR EQUAL TO}][^<>]*$)", text
        )
        if name and (found := _BOUND.fullmatch("".join(rest).translate(_SPELLINGS).strip())):
            relation, number, unit = found.groups()
            if key := cost_named(name):
                spec = cls(key, float(f"{float(number) * _factor(unit, key, text):.12g}"))
                possible = spec.least > 0
            else:
                metric = _score_named(name, classes, further)
                spec = cls(metric, float(number) / (100 if unit and metric != "smape" else 1))
                if metric == "valid_steps":
                    possible = unit in ("", "steps") and spec.least > 0
                    spec = cls(metric, float(number))
                else:
                    possible = unit in ("", "%") and spec.sign * spec.least <= (spec.sign > 0)
            if possible and relation == spec.relation and math.isfinite(spec.least):
                return spec
        example = "V F1 >= 0.88" if classes else "NRMSE <= 0.3"
        raise InputError(
            f"spec: expected something like {example!r} or 'energy <= 20 uJ', not {text!r}"
        )

    @classmethod
    def near(cls, teachers: Sequence[Row]) -> Self:
        """The default: a little worse than the best of these ESNs."""
        if all(row.loop_runs for row in teachers):
            longest = max(row.valid_steps or 0 for row in teachers)
            return cls("valid_steps", max(round(LOOP_SHARE * longest), 1))
        metric = shared_metric(teachers)
        best = max(teachers, key=lambda row: merit_of(row, metric))
        bound = (metric_of(best, metric) or 0) - sign_of(metric) * TOLERANCE
        return cls(metric, round(bound, 2))

    @property
    def is_score(self) -> bool:
        return self.metric not in COSTS

    @property
    def sign(self) -> int:
        return sign_of(self.metric) if self.is_score else -1

    @property
    def relation(self) -> str:
        return ">=" if self.sign > 0 else "<="

    def measured(self, row: Row, network: Resources) -> float | None:
        return metric_of(row, self.metric) if self.is_score else cost_of(self.metric, row, network)

    def margin(self, row: Row, network: Resources) -> float:
        """As a share of the bound. It is negative if the chip misses that."""
        value = self.measured(row, network)
        return (
            -math.inf
            if value is None
            else self.sign * (value - self.least) / (abs(self.least) or 1)
        )

    def __str__(self) -> str:
        if self.is_score:
            return f"{metric_title(self.metric)} {self.relation} {self.least:g}"
        return f"{COSTS[self.metric].title} <= {amount(self.metric, self.least, digits=6)}"


def meets(specs: Sequence[Spec], row: Row, network: Resources) -> bool:
    return min(spec.margin(row, network) for spec in specs) >= 0


def missed(specs: Sequence[Spec], rows: Sequence[Row], network: Resources) -> dict[str, int]:
    """For each spec that some of the chips' `rows` fail: how many."""
    counts = {str(spec): sum(not meets([spec], row, network) for row in rows) for spec in specs}
    return {spec: count for spec, count in counts.items() if count}


def _score_named(name: str, classes: list[str], further: Sequence[str]) -> str:
    try:
        return find_metric(name, classes, further)
    except InputError:
        known = [
            *map(metric_title, metrics(classes, ["f1"], further)),
            *(c.title for c in COSTS.values()),
        ]
        if not classes and re.fullmatch(r"(?i)smape|valid.steps", name.strip()):
            raise InputError(
                f"spec: {name.strip()} is of a closed loop; set data.generate"
            ) from None
        raise InputError(
            f"spec: no score is called {name.strip()!r}, and no cost; "
            f"{suggestion(name.strip(), known)}"
        ) from None


def _factor(unit: str, key: str, text: str) -> float:
    base = COSTS[key].unit
    units = {prefix + base: factor for prefix, factor in _PREFIXES.items() if base} | {"": 1}
    if unit not in units:
        wanted = f"is in {base}, with a prefix such as u, m or k" if base else "is a plain number"
        raise InputError(f"spec: {COSTS[key].title} {wanted}, but {text!r} has {unit!r}")
    return units[unit]
