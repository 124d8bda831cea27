"""Phrases that say of an estimate no more than its interval allows."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Protocol

from neuro_rc.metrics.intervals import Difference

CONDITIONS = {
    "nothing": "with one readout for all chips",
    "calibration": "if each chip is calibrated",
    "training": "if each chip gets a readout trained on it",
}
INTERVAL = "a 95% interval, which allows for chance in the chips and in the test set"


class Undecided(Protocol):
    @property
    def chips_to_decide(self) -> int | None: ...
    @property
    def tests_to_decide(self) -> int | None: ...
    @property
    def tests(self) -> str | None: ...


def listed(words: Iterable[object]) -> str:
    *firsts, last = [*map(str, words)] or [""]
    return f"{', '.join(firsts)} and {last}" if firsts else last


def capital(words: str) -> str:
    return words[0].upper() + words[1:]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def score_text(value: float) -> str:
    """Steps and percentages need fewer decimals than shares do."""
    return f"{value:z.{3 if abs(value) < 10 else 1}f}"


def bracketed(value: float | None, low: float | None, high: float | None) -> str:
    """With its interval, if it has one."""
    if value is None:
        return "-"
    return score_text(value) + (
        "" if low is None or high is None else f" ({score_text(low)} to {score_text(high)})"
    )


def magnitude(decided: Difference) -> str:
    """Without its sign, which a verb gives."""
    ends = sorted(abs(end or 0) for end in (decided.low, decided.high))
    return bracketed(abs(decided.value), *ends)


def percent(share: float) -> str:
    """Rounding makes no share look like all or none."""
    nearest = min(share, 1 - share) or 1
    return f"{100 * share:.{max(math.ceil(-math.log10(200 * nearest) + 1e-9), 0)}f}%"


def direction(low: float | None, high: float | None) -> int:
    """1 or -1 if the whole interval has that sign, and 0 if it is not decided."""
    return 0 if low is None or high is None else (low > 0) - (high < 0)


def would_decide(entries: Sequence[Undecided]) -> str:
    """Of the one that is nearest to a decision."""
    known = [entry for entry in entries if entry.tests_to_decide]
    if not known:
        tests = next((entry.tests for entry in entries if entry.tests), "trials")
        return f"it takes two or more chips, and two or more test {tests}, to tell"
    best = min(known, key=lambda e: (e.chips_to_decide or 1) * (e.tests_to_decide or 1))
    needs = [counted(best.chips_to_decide, "chip")] if best.chips_to_decide else []
    needs.append(f"{best.tests_to_decide:,} test {best.tests}")
    return f"it would take about {listed(needs)} to tell"


def by_readout(clauses: Mapping[str, str]) -> list[str]:
    """One sentence for the readouts that share a clause."""
    owners = defaultdict(list)
    for readout, clause in clauses.items():
        owners[clause].append(readout)
    return [f"With {listed(own)} readouts, {clause}." for clause, own in owners.items()]
