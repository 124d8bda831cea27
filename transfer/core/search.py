"""A small search over positive settings, such as gains."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

_MOST_MOVES = 24


def climb(
    merit: Callable[[NDArray[np.float64]], float], start: Sequence[float]
) -> NDArray[np.float64]:
    """Scale one setting at a time, by 2 and then by its root, for as long as `merit` rises."""

    def settings(half_octaves: tuple[int, ...]) -> NDArray[np.float64]:
        return np.array(start) * 2 ** (np.array(half_octaves) / 2)

    @cache
    def merit_at(half_octaves: tuple[int, ...]) -> float:
        return merit(settings(half_octaves))

    axes = np.eye(len(start), dtype=int)
    place = (0,) * len(start)
    for stride in (2, 1):
        for _ in range(_MOST_MOVES):
            best = max((tuple(place + stride * step) for step in (*axes, *-axes)), key=merit_at)
            if not merit_at(best) > merit_at(place) + 1e-4 * abs(merit_at(best)):
                break
            place = best
    return settings(place)
