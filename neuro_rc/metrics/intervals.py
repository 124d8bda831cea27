"""95% intervals of scores and of paired differences, which count both chips and test patients.

Chips and patients are crossed, like the readers and cases of a study in radiology, and are treated
as there: by jackknife pseudo-values over the cases (Dorfman, Berbaum and Metz 1992).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, reduce
from typing import Self

import numpy as np
import scipy
from numpy.typing import NDArray

from neuro_rc.metrics.rows import Row, sign_of, tally_of
from neuro_rc.metrics.tallies import MOST_PARTS, Tally
from transfer.core.record import TypedRecord

ERROR_RATE = 0.05
WORTH_DECIDING = 0.01
"""A smaller difference is counted as this large, in saying what would decide it."""

_RANKED_CHIPS = 6  # with fewer, even the lowest and highest chip miss the median too often


class Difference(TypedRecord):
    """The mean over chips. There is no interval with one chip, or one patient of the class."""

    value: float
    low: float | None
    high: float | None
    chips_to_decide: int | None = None
    tests_to_decide: int | None = None
    """If the interval holds 0: about how many chips, and test patients or trials, would not."""
    tests: str
    """What those count."""


@lru_cache(maxsize=4096)
def _student(samples: float, error_rate: float) -> float:
    return float(scipy.stats.t.isf(error_rate / 2, samples - 1))


def _pseudo_values(jackknife: NDArray[np.float64]) -> NDArray[np.float64]:
    parts = jackknife.shape[-1] - 1
    return parts * jackknife[..., :1] - (parts - 1) * jackknife[..., 1:]


def score_intervals(tally: Tally, metrics: list[str]) -> dict[str, list[float] | None]:
    """Of one readout on one device, over the test patients."""
    if len(tally) < 2:
        return dict.fromkeys(metrics)
    jackknife = tally.jackknife()
    table = np.array([jackknife[metric] for metric in metrics])
    errors = scipy.stats.sem(_pseudo_values(table), axis=1)
    return {
        metric: _skewed(value, error, metric, tally) if np.isfinite(value + error) else None
        for metric, value, error in zip(metrics, table[:, 0], errors, strict=True)
    }


def _skewed(value: float, error: float, metric: str, tally: Tally) -> list[float]:
    """A share gets the exact interval of as many trials as its error implies (Korn and Graubard
    1998), so even a perfect score has one. An error is taken on a logarithmic scale."""
    student = _student(tally.effective_parts(metric), ERROR_RATE)
    if not tally.classes:
        size = 1 - value if metric == "r2" else value
        factor = math.exp(min(student * error / size, 50)) if size else 1
        ends = np.array([size / factor, size * factor])
        return (1 - ends[::-1] if metric == "r2" else ends).tolist()
    trials = tally.trials_behind(metric)
    if error and 0 < value < 1:
        fewer = (_student(max(tally.units, MOST_PARTS), ERROR_RATE) / student) ** 2
        trials = min(trials, fewer * value * (1 - value) / error**2)
    right, wrong = value * trials, (1 - value) * trials
    low, high = scipy.stats.beta.ppf(
        [ERROR_RATE / 2, 1 - ERROR_RATE / 2], [right, right + 1], [wrong + 1, wrong]
    )
    low, high = float(low) if right > 0 else 0.0, float(high) if wrong > 0 else 1.0
    if metric == "macro_f1":
        below, above = _reach_of_rarest_class(tally)
        return [max(min(low, value - below), 0.0), min(max(high, value + above), 1.0)]
    return [low, high]


def _reach_of_rarest_class(tally: Tally) -> tuple[float, float]:
    """How far down and up its F1 alone can take macro F1. That is far more skewed than a mean."""
    actual, predicted = np.moveaxis(tally.sums[:, 1:3], 1, 0)
    rarest = int(np.where(actual.any(axis=0), actual.sum(axis=0), np.inf).argmin())
    f1 = tally.jackknife()[metric := f"{tally.classes[rarest]}.f1"]
    if not np.isfinite(error := scipy.stats.sem(_pseudo_values(f1))):
        return 0.0, 0.0
    low, high = _skewed(f1[0], error, metric, tally)
    count = np.count_nonzero((actual + predicted).any(axis=0))
    return float(f1[0] - low) / count, float(high - f1[0]) / count


@dataclass(frozen=True, eq=False)
class Sample:
    """A score on each chip, or a paired difference of such, with each test patient's part in it."""

    metric: str
    chips: list[int] | None
    """None for software or the nominal device, which pairs with any chip."""
    jackknife: NDArray[np.float64]
    """For each chip, as `Tally.jackknife` gives it."""
    tally: Tally

    @classmethod
    def of(cls, rows: Sequence[Row], metrics: Sequence[str]) -> dict[str, Self]:
        """For each metric that some of the rows have. The rows are of one design and readout."""
        tallies, found = [tally_of(row) for row in rows], {}
        jackknives = [[own[m] for m in metrics] for own in map(Tally.jackknife, tallies)]
        for metric, table in zip(metrics, np.swapaxes(jackknives, 0, 1), strict=True):
            if (known := np.isfinite(table[:, 0])).any():
                chips = [row.chip for row, kept in zip(rows, known, strict=True) if kept]
                drawn = [chip for chip in chips if chip is not None] or None
                found[metric] = cls(metric, drawn, table[known], tallies[0])
        return found

    @property
    def values(self) -> NDArray[np.float64]:
        return self.jackknife[:, 0]

    def pairs_with(self, other: "Sample") -> bool:
        share_chips = not (self.chips and other.chips) or bool({*self.chips} & {*other.chips})
        return share_chips and self.tally.pairs_with(other.tally)

    def lead_over(self, other: "Sample") -> Self:
        """By how much it is better, on the chips that both have."""
        return self._combined(other, sign_of(self.metric), -sign_of(self.metric))

    @staticmethod
    def mean(samples: Sequence["Sample"]) -> "Sample":
        total = reduce(lambda one, other: one._combined(other, 1, 1), samples)
        return replace(total, jackknife=total.jackknife / len(samples))

    def _combined(self, other: "Sample", ours: int, theirs: int) -> Self:
        if not (self.chips and other.chips):
            jackknife = ours * self.jackknife + theirs * other.jackknife
            return replace(self, chips=self.chips or other.chips, jackknife=jackknife)
        chips, here, there = np.intersect1d(self.chips, other.chips, return_indices=True)
        jackknife = ours * self.jackknife[here] + theirs * other.jackknife[there]
        return replace(self, chips=chips.tolist(), jackknife=jackknife)

    def median_interval(self) -> list[float] | None:
        """The chips' part and the patients' part add up in quadrature, on each side."""
        chips, _, patients = self._variances
        if not np.isfinite(chips + patients):
            return None
        median = float(np.median(self.values))
        if len(self.values) >= _RANKED_CHIPS:
            ends = [*scipy.stats.quantile_test(self.values).confidence_interval(1 - ERROR_RATE)]
        else:
            reach = math.sqrt(chips) * _student(max(len(self.values), 2), ERROR_RATE)
            ends = [self.values.mean() - reach, self.values.mean() + reach]
        own = _skewed(median, math.sqrt(patients), self.metric, self.tally)
        below, above = np.hypot(np.subtract(ends, median), np.subtract(own, median))
        usual = 0, 1 if self.tally.classes else np.inf
        least, most = (-np.inf, 1) if self.metric == "r2" else usual
        return np.clip([median - below, median + above], least, most).tolist()

    def interval(self) -> Difference:
        value, reach = float(self.values.mean()), self._reach(ERROR_RATE)
        most = 1.0 if self.tally.classes else math.inf
        ends = max(value - reach, -most), min(value + reach, most)
        low, high = ends if np.isfinite(reach) else (None, None)
        return Difference(value=value, low=low, high=high, tests=self.tally.unit)

    def difference(self) -> Difference:
        """The `interval`, with what it would take to exclude 0."""
        is_decided = abs(self.values.mean()) > self._reach(ERROR_RATE)
        return self.interval().updated(**{} if is_decided else self.to_decide(ERROR_RATE))

    def least_on_each_chip(self) -> float | None:
        """The lowest end of the chips' own intervals, which count the test patients alone."""
        ends = [
            replace(self, chips=None, jackknife=own[None]).interval().low for own in self.jackknife
        ]
        return None if None in ends else min(end or 0 for end in ends)

    def stands_out(self, among: int = 1) -> bool:
        """Whether it is above 0. Of `among` that are not, chance lets one pass 1 time in 20."""
        return bool(self.values.mean() > self._reach(outstanding(among)))

    def to_decide(self, error_rate: float) -> dict[str, int]:
        """The larger part of the uncertainty is shrunk, until the interval would exclude 0."""
        size, growth = max(abs(float(self.values.mean())), WORTH_DECIDING), np.ones(2)
        if not np.isfinite(self._reach(error_rate)):
            return {}
        while True:
            chips, patients, least = self._reaches(error_rate, *growth)
            if max(math.hypot(chips, patients), least) <= size:
                break
            growth[int(chips < patients or math.hypot(chips, patients) < least)] *= 1.1
        counts = np.ceil(growth * [len(self.chips or ()), self.tally.units]).astype(int)
        return {"chips_to_decide": int(counts[0]), "tests_to_decide": int(counts[1])}

    def _reach(self, error_rate: float) -> float:
        chips, patients, least = self._reaches(error_rate)
        return float(np.max([math.hypot(chips, patients), least]))

    def _reaches(
        self, error_rate: float, more_chips: float = 1, more_tests: float = 1
    ) -> tuple[float, float, float]:
        """Half-widths from the chips and from the patients, and a floor for their combination.

        Each has its own Student's t (Banerjee 1961), as Welch's single one covers too little with
        few chips. The floor is the patients' alone, or three trials where none differs.
        """
        chips, patients, alone = self._variances
        of_chips = _student(max(round(len(self.values) * more_chips), 2), error_rate)
        parts = self.tally.effective_parts(self.metric) * more_tests
        of_tests = _student(max(round(parts, 1), 2), error_rate)
        few_trials = 3 / max(self.tally.trials_behind(self.metric) * more_tests, 3)
        return (
            of_chips * math.sqrt(chips / more_chips),
            of_tests * math.sqrt(patients / more_tests),
            max(of_tests * math.sqrt(alone / more_tests), few_trials),
        )

    @cached_property
    def _variances(self) -> tuple[float, float, float]:
        """Of the mean: from chips, from patients beyond that, and from patients alone."""
        count, parts = len(self.values), len(self.tally)
        if parts < 2 or (self.chips and count < 2):
            return math.nan, math.nan, math.nan
        pseudo = _pseudo_values(self.jackknife)
        alone = float(scipy.stats.sem(pseudo.mean(axis=0))) ** 2
        if count == 1:
            return 0.0, alone, alone
        # How a chip and a patient interact is already part of the spread over chips.
        interaction = np.sum(scipy.stats.sem(pseudo - pseudo.mean(axis=0), axis=1) ** 2)
        beyond = np.maximum(alone - interaction / (count * (count - 1)), 0)
        return float(scipy.stats.sem(self.values)) ** 2, float(beyond), alone


def outstanding(among: int) -> float:
    """The error rate of a two-sided interval, for Bonferroni's one-sided test of so many."""
    return min(2 * ERROR_RATE / among, ERROR_RATE)
