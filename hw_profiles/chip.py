"""One chip: a reproducible draw from a profile's mismatch."""

import math
import zlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hw_profiles.errors import InputError
from hw_profiles.profile import Mismatch


@dataclass(frozen=True)
class Chip:
    """Chip `number` of the lot `seed`.

    Virtual chips are for fitting weights and readouts. They come from a stream of their own, so
    none is ever a chip that gets scored.
    """

    number: int
    seed: int = 0
    virtual: bool = False

    def __post_init__(self) -> None:
        if self.number < 0 or self.seed < 0:
            raise InputError("a chip's number and seed must be 0 or more")

    @property
    def stream(self) -> tuple[int, ...]:
        return self.seed, self.number, 1 + self.virtual


def mismatch_factors(
    chip: Chip | None, mismatch: Mismatch, parameter: str, count: int, part: str = ""
) -> NDArray[np.float64]:
    """Log-normal factors with mean 1 for `count` circuits; ones for the nominal device.

    Each parameter (and `part` of it) has its own stream. Changing one spread, or the number of
    circuits, therefore leaves every other draw as it was.
    """
    if chip is None:
        return np.ones(count)
    rng = np.random.default_rng([*chip.stream, zlib.crc32(f"{parameter}{part}".encode())])
    sigma = math.sqrt(math.log1p(mismatch.of(parameter) ** 2))
    return np.exp(sigma * rng.standard_normal(count) - sigma**2 / 2)
