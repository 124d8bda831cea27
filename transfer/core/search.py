"""A small search over positive settings, such as gains."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

_MOST_MOVES = 24


def climb(
    merit: Callable[[NDArray[np.float64]], float], start: Sequence[float], hasty: bool = False
) -> NDArray[np.float64]:
    """Scale one setting at a time, by 2 and then by its root, for as long as `merit` rises.

    Each move is the best of all, unless the search is `hasty`. Then it is the first that gains a
    hundredth, and the last move is tried first, which takes about half as many evaluations.
    """

    def settings(half_octaves: tuple[int, ...]) -> NDArray[np.float64]:
        return np.array(start) * 2 ** (np.array(half_octaves) / 2)

    @cache
    def merit_at(half_octaves: tuple[int, ...]) -> float:
        return merit(settings(half_octaves))

    def gains(there: tuple[int, ...]) -> bool:
        margin = (0.01 if hasty else 1e-4) * abs(merit_at(there))
        return merit_at(there) > merit_at(place) + margin

    axes = np.eye(len(start), dtype=int)
    place, moves = (0,) * len(start), [*axes, *-axes]
    for stride in (2, 1):
        for _ in range(_MOST_MOVES):
            around = [tuple(place + stride * move) for move in moves]
            best = next(filter(gains, around), place) if hasty else max(around, key=merit_at)
            if not gains(best):
                break
            place, first = best, around.index(best) * hasty
            moves = moves[first:] + moves[:first]
    return settings(place)
