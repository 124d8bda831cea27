"""From a sweep's rows to its answers: scores with intervals, yield, loss by cause, and energy."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import cast

import numpy as np
from scipy import stats

from hw_profiles import InputError
from neuro_rc.evaluation.rows import (
    Row,
    find_metric,
    merit_of,
    metric_of,
    metric_title,
    metrics,
    sign_of,
)
from neuro_rc.report.schema import CauseEntry, EnergyEntry, ScoreEntry, Tolerance, YieldEntry

_RESAMPLES = 1000


@dataclass(frozen=True)
class Spec:
    metric: str
    least: float
    """The bound, which for an error is the most allowed."""

    @classmethod
    def parse(cls, text: str, classes: list[str]) -> "Spec":
        plain = text.replace("\N{GREATER-THAN OR EQUAL TO}", ">=")
        plain = plain.replace("\N{LESS-THAN OR EQUAL TO}", "<=").strip()
        if found := re.fullmatch(r"(.+?)\s*([<>]=)\s*(-?\d*\.?\d+)\s*(%?)", plain):
            spec = cls(find_metric(found[1], classes), float(found[3]) / (100 if found[4] else 1))
            if found[2] == spec.relation and sign_of(spec.metric) * spec.least <= (
                found[2] == ">="
            ):
                return spec
        example = "V F1 >= 0.88" if classes else "NRMSE <= 0.3"
        raise InputError(f"spec: expected something like {example!r}, not {text!r}")

    @property
    def relation(self) -> str:
        return ">=" if sign_of(self.metric) > 0 else "<="

    def is_met_by(self, row: Row) -> bool:
        return merit_of(row, self.metric) >= sign_of(self.metric) * self.least

    def __str__(self) -> str:
        return f"{metric_title(self.metric)} {self.relation} {self.least:g}"


def over_chips(rows: list[Row], keys: list[str]) -> Iterator[tuple[dict[str, object], list[Row]]]:
    """For each point and readout: what marks it, and its chips' rows."""
    groups = defaultdict(list)
    for row in rows:
        if row.chip is not None:
            groups[row.point, row.readout].append(row)
    for members in groups.values():
        yield {key: members[0][key] for key in ("point", *keys, "readout")}, members


def score_table(rows: list[Row], keys: list[str], shown: list[str]) -> list[ScoreEntry]:
    """The median over chips, with a 95% interval from resampling them, beside the ESN's score."""
    esn, table = (
        {row.point: row for row in rows if (row.substrate, row.readout) == ("esn", "refit")},
        [],
    )
    for mark, members in over_chips(rows, keys):
        for metric in shown:
            values = np.array([v for row in members if (v := metric_of(row, metric)) is not None])
            if not len(values):
                continue
            rng, shape = np.random.default_rng(0), (_RESAMPLES // 10, len(values))
            medians = [np.median(rng.choice(values, shape), axis=1) for _ in range(10)]
            low, high = np.quantile(medians, [0.025, 0.975]).tolist()
            spread = {"median": float(np.median(values)), "low": low, "high": high}
            spread |= {"min": float(values.min()), "max": float(values.max())}
            teacher = metric_of(esn[members[0].point], metric)
            table.append(
                ScoreEntry.parse(
                    {**mark, "metric": metric, "chips": len(values), **spread, "esn": teacher}
                )
            )
    return table


def yield_table(rows: list[Row], keys: list[str], spec: Spec) -> list[YieldEntry]:
    """The share of chips that meet `spec`, with its exact (Clopper-Pearson) 95% interval."""
    table = []
    for mark, members in over_chips(rows, keys):
        passed = sum(map(spec.is_met_by, members))
        low, high = map(float, stats.binomtest(passed, len(members)).proportion_ci())
        counts = {"chips": len(members), "passed": passed, "yield": passed / len(members)}
        table.append(
            YieldEntry.parse({**mark, "spec": str(spec), **counts, "low": low, "high": high})
        )
    return table


def tolerances(yields: list[YieldEntry], keys: list[str], wanted: float) -> list[Tolerance]:
    """For each readout, the largest swept mismatch up to which the yield is as `wanted`.

    `largest` goes by the measured yield, and `largest_assured` by its interval's lower end.
    """
    key = next((key for key in keys if key.startswith("mismatch.")), "")
    curves: dict[tuple[tuple[str, object], ...], dict[float, YieldEntry]] = defaultdict(dict)
    for entry in yields if key else ():
        mark = tuple((k, entry[k]) for k in (*keys, "readout") if k != key)
        curves[mark][cast(float, entry[key])] = entry
    table = []
    for mark, curve in curves.items():
        swept = sorted(curve)
        met = next((n for n, x in enumerate(swept) if curve[x].yield_ < wanted), len(swept))
        assured = next((n for n, x in enumerate(swept) if curve[x].low < wanted), len(swept))
        values = [None, *swept, None]
        found = {
            "largest": values[met],
            "first_to_fail": values[met + 1],
            "largest_assured": values[assured],
        }
        table.append(Tolerance.parse({**dict(mark), "key": key, "wanted_yield": wanted, **found}))
    return table


def cause_table(scores: list[ScoreEntry], metric: str) -> list[CauseEntry]:
    """What each cause costs the median chip on its own, and what taking it away wins back."""
    found = {(str(s["cause"]), s["switched"], s.readout): s for s in scores if s.metric == metric}

    def difference(higher: ScoreEntry | None, lower: ScoreEntry | None) -> float | None:
        return sign_of(metric) * (higher.median - lower.median) if higher and lower else None

    def below_esn(entry: ScoreEntry | None) -> float | None:
        if entry is None or entry.esn is None:
            return None
        return sign_of(metric) * (entry.esn - entry.median)

    table = []
    for cause, readout in dict.fromkeys((cause, readout) for cause, _, readout in found):
        ideal = found.get(("transfer", "alone", readout))
        real = found.get(("all", "together", readout))
        whole = {"transfer": below_esn(ideal), "all": below_esn(real)}
        alone = whole.get(cause, difference(ideal, found.get((cause, "alone", readout))))
        gain = difference(found.get((cause, "left out", readout)), real)
        table.append(
            CauseEntry(
                cause=cause, readout=readout, metric=metric, loss_alone=alone, gain_if_left_out=gain
            )
        )
    return table


def energy_table(rows: list[Row], keys: list[str], metric: str, readout: str) -> list[EnergyEntry]:
    """Medians over chips of the estimate for one classification, with that readout's score."""
    table = []
    for mark, members in over_chips(rows, keys):
        if mark["readout"] == readout:
            energies = [row.energy for row in members if row.energy]
            columns = {name: [getattr(e, name) for e in energies] for name in energies[0]}
            columns |= {
                name: [metric_of(row, name) for row in members]
                for name in (metrics(members[0].classes)[0], metric)
            }
            medians = {
                name: None if None in v else float(np.median(v)) for name, v in columns.items()
            }
            table.append(EnergyEntry.parse({**mark, **medians, "estimate": True}))
    return table
