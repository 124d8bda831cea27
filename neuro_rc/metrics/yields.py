"""What so many good chips among so many say of the yield, and when to stop drawing more."""

from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np
import scipy

from neuro_rc.metrics.intervals import ERROR_RATE

Verdict = Literal["assured", "not decided", "missed"]

MAX_CHIPS = 100_000
_WRONGLY_DROPPED = 0.01


@cache
def yield_interval(passed: int, chips: int) -> tuple[float, float]:
    """Clopper and Pearson's exact 95% interval."""
    low, high = scipy.stats.binomtest(passed, chips).proportion_ci(1 - ERROR_RATE)
    return float(low), float(high)


def verdict(low: float, high: float, wanted: float) -> Verdict:
    return "assured" if low >= wanted else "missed" if high < wanted else "not decided"


@cache
def chips_to_decide(share: float, wanted: float) -> int | None:
    """The fewest chips that give a verdict, if that `share` of them passes."""
    chips = np.r_[1:1000, np.geomspace(1000, MAX_CHIPS, 200).round(-1)]
    if share > wanted:
        tail = scipy.stats.binom.sf(np.floor(share * chips + 1e-9) - 1, chips, wanted)
    else:
        tail = scipy.stats.binom.cdf(np.ceil(share * chips - 1e-9), chips, wanted)
    return next(map(int, chips[tail <= ERROR_RATE / 2]), None)


@dataclass(frozen=True)
class StoppingRule:
    """For looking at a design's chips again and again, up to `most` of them.

    A design qualifies only once all `most` would assure its yield, whatever the rest of them do.
    So looking early makes a false assurance no likelier.
    """

    most: int
    wanted: float

    @property
    def spare(self) -> int:
        """The failures that still assure the yield; -1 if even none doesn't."""
        return _spare(self.most, self.wanted)

    @property
    def confirming(self) -> int:
        """Chips for testing the winner. With the fewest, one failure would leave it undecided."""
        return max(self.most, min(3 * (chips_to_decide(1.0, self.wanted) or 0), MAX_CHIPS))

    def still_needed(self, passed: int) -> int:
        return max(self.most - max(self.spare, 0) - passed, 0)

    def drops(self, passed: int, chips: int) -> bool:
        """If it can no longer qualify, or Robbins' (1970) confidence sequence is below `wanted`.

        That loses a design that has the wanted yield 1 time in 100 at most, however often it looks.
        """
        if chips - passed > max(self.spare, 0):
            return True
        evidence = (chips + 1) * scipy.stats.binom.pmf(passed, chips, self.wanted)
        return bool(passed < self.wanted * chips and evidence < _WRONGLY_DROPPED)


@cache
def _spare(chips: int, wanted: float) -> int:
    return (
        int(np.sum(scipy.stats.binom.cdf(np.arange(chips), chips, 1 - wanted) <= ERROR_RATE / 2))
        - 1
    )
