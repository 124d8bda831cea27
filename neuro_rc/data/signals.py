"""A multichannel signal in a file, which can be read a stretch at a time."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hw_profiles import InputError

MAX_SAMPLES = 200_000_000  # a channel; 48 hours at 1 kHz fit
MAX_FS = 1e7

_MILLIVOLTS = {
    "v": 1e3, "volt": 1e3, "mv": 1.0, "millivolt": 1.0, "uv": 1e-3, "microvolt": 1e-3, "nv": 1e-6,
}  # fmt: skip


class Clock(NamedTuple):
    """How a recording tells the time, so that beats can be put on it."""

    start: float = 0.0
    """Seconds at the first sample."""
    rate: float | None = None
    """Samples in one of its seconds, if its times say."""
    unit: float = 1.0
    first_count: float | None = None
    """Of a column that counts the samples."""
    has_gaps: bool = False
    """Whether it shows that rows are missing."""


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
    clock: Clock = field(default_factory=Clock)
    marks: tuple[NDArray[np.float64], list[str]] | None = None
    """Annotations within the file: seconds from its first sample, and their texts."""
    facts: dict[str, str] = field(default_factory=dict)
    """The label and the patient, if it names them."""
    findings: dict[str, str] = field(default_factory=dict)
    own_rates: list["Signals"] | None = None
    """Each channel alone, if their rates differ."""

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

    @classmethod
    def of_channels(cls, channels: list["Signals"]) -> "Signals":
        """Those that are sampled more slowly are interpolated to the fastest one's rate."""
        fastest = max(channels, key=Signals.known_fs)

        def column(own: Signals, start: int, stop: int) -> np.ndarray:
            if own.fs == fastest.fs:
                return own.reader([0], start, stop)[:, 0]
            places = np.arange(start, stop) * own.known_fs() / fastest.known_fs()
            first, last = int(places[0]), min(int(places[-1]) + 2, own.length)
            return np.interp(places, np.arange(first, last), own.reader([0], first, last)[:, 0])

        return replace(
            fastest,
            names=[own.names[0] for own in channels],
            units=[own.units[0] for own in channels],
            reader=lambda wanted, a, b: np.column_stack(
                [column(channels[c], a, b) for c in wanted]
            ),
            own_rates=channels if any(own.fs != fastest.fs for own in channels) else None,
        )

    def only(self, channels: list[int]) -> "Signals":
        """Those alone, at the rate of the fastest of them."""
        if self.own_rates:
            own = Signals.of_channels([self.own_rates[channel] for channel in channels])
            kept = replace(
                self, fs=own.fs, length=own.length, reader=own.reader, own_rates=own.own_rates
            )
        else:
            kept = replace(
                self, reader=lambda wanted, a, b: self.reader([channels[c] for c in wanted], a, b)
            )
        names, units = ([row[channel] for channel in channels] for row in (self.names, self.units))
        return replace(kept, names=names, units=units)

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
        values *= [_millivolts(self.units[channel]) or 1.0 for channel in channels]
        return values

    def unit_read(self, channel: int) -> str:
        """That of the values which `read` gives. It is empty if the file states none."""
        return "mV" if _millivolts(self.units[channel]) else self.units[channel]


@dataclass(frozen=True, eq=False)
class LazyChannel:
    """A single channel, which is read only as it is sliced."""

    signals: Signals

    def __len__(self) -> int:
        return self.signals.length

    def __getitem__(self, samples: slice) -> NDArray[np.float64]:
        start, stop, _ = samples.indices(len(self))
        return self.signals.read([0], start, stop)[:, 0]


def bridged(samples: NDArray[np.float64]) -> NDArray[np.float64]:
    """With straight lines across the gaps, so that no filter spreads them."""
    known = np.isfinite(samples)
    if known.all() or not known.any():
        return np.nan_to_num(samples, copy=not known.all())
    return np.interp(np.arange(len(samples)), np.flatnonzero(known), samples[known])


def _millivolts(unit: str) -> float | None:
    """In one `unit`, if that is a voltage."""
    plain = (
        unit.strip()
        .lower()
        .replace("\N{MICRO SIGN}", "u")
        .replace("\N{GREEK SMALL LETTER MU}", "u")
    )
    return _MILLIVOLTS.get(plain.removesuffix("s"))
