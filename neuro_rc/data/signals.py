"""A multichannel signal in a file, which can be read a stretch at a time."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hw_profiles import InputError

MAX_SAMPLES = 200_000_000  # a channel; 48 hours at 1 kHz fit
MAX_FS = 1e7

_MILLIVOLTS = {"v": 1e3, "volt": 1e3, "uv": 1e-3, "microvolt": 1e-3, "nv": 1e-6}


@dataclass(frozen=True, eq=False)
class Signals:
    path: Path
    names: list[str]
    """Empty strings if the file names no channel."""
    units: list[str]
    fs: float | None
    length: int
    reader: Callable[[list[int], int, int], np.ndarray]
    """Given channels, a first sample and a stop: time x channels in the file's units."""
    comments: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if not self.length or not self.names:
            raise InputError(f"{self.path}: it holds no signal")
        if self.length > MAX_SAMPLES:
            raise InputError(f"{self.path}: {self.length} samples; the limit is {MAX_SAMPLES}")
        if self.fs is not None and not 0 < self.fs <= MAX_FS:
            raise InputError(f"{self.path}: the sampling rate is {self.fs:g} Hz")

    @classmethod
    def of_array(
        cls,
        path: Path,
        values: np.ndarray,
        fs: float | None,
        names: list[str] | None = None,
        units: list[str] | None = None,
    ) -> "Signals":
        blank = [""] * values.shape[1]
        return cls(
            path, names or blank, units or blank, fs, len(values), lambda c, a, b: values[a:b, c]
        )

    def known_fs(self) -> float:
        if self.fs is None:
            raise InputError(
                f"{self.path}: the sampling rate is unknown, as the file has no time column; "
                "give it with --fs HZ"
            )
        return self.fs

    def read(
        self, channels: Sequence[int] | None = None, start: int = 0, stop: int | None = None
    ) -> NDArray[np.float64]:
        """Time x channels, with voltages in millivolts. NaN marks a gap."""
        channels = [*range(len(self.names))] if channels is None else [*channels]
        values = np.array(
            self.reader(channels, start, self.length if stop is None else stop), float
        )
        values[np.isinf(values)] = math.nan
        values *= [_millivolts(self.units[channel]) for channel in channels]
        return values


@dataclass(frozen=True, eq=False)
class LazyChannel:
    """One channel, which is read only as it is sliced."""

    signals: Signals
    channel: int

    def __len__(self) -> int:
        return self.signals.length

    def __getitem__(self, samples: slice) -> NDArray[np.float64]:
        start, stop, _ = samples.indices(len(self))
        return self.signals.read([self.channel], start, stop)[:, 0]


def bridged(samples: NDArray[np.float64]) -> NDArray[np.float64]:
    """With straight lines across the gaps, so that no filter spreads them."""
    known = np.isfinite(samples)
    if known.all() or not known.any():
        return np.nan_to_num(samples, copy=not known.all())
    return np.interp(np.arange(len(samples)), np.flatnonzero(known), samples[known])


def _millivolts(unit: str) -> float:
    plain = (
        unit.strip()
        .lower()
        .replace("\N{MICRO SIGN}", "u")
        .replace("\N{GREEK SMALL LETTER MU}", "u")
    )
    return _MILLIVOLTS.get(plain.removesuffix("s"), 1.0)
