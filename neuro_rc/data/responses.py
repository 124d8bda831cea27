"""A recording of one driven device: times, its input, and its responses."""

import re
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hw_profiles import InputError
from hw_profiles.notes import warn
from hw_profiles.readers.table import Table, key_of
from hw_profiles.units import si_unit, unit_factor
from neuro_rc.core.config import LayoutConfig
from neuro_rc.data.formats.arrays import find_array, stated_fs
from neuro_rc.data.formats.data_file import DataFile
from neuro_rc.data.layout.columns import Columns
from neuro_rc.data.layout.findings import Conclusions
from neuro_rc.data.layout.names import asked_column, rank
from neuro_rc.data.layout.sampling import time_unit
from neuro_rc.data.layout.times import read_times
from neuro_rc.data.signals import bridged

MAX_VALUES = 50_000_000

_INPUT = re.compile(r"(v_?)?(inputs?|in|stimulus|stim|drive|excitation)(_\w+)?|u")
_JITTER = 0.25  # of the usual step. Times that stray less are taken as evenly spaced
_MOST_MISSING = 0.05


@dataclass(frozen=True, eq=False)
class Responses:
    """A row's input was held since the row before, and its responses are read at its time."""

    origin: str
    times: NDArray[np.float64]
    inputs: NDArray[np.float64]
    values: NDArray[np.float64]
    """Rows x responses, in SI units as far as the file names units."""
    names: list[str]
    factors: dict[str, float] = field(default_factory=dict)
    """That took each response there from the file's unit."""
    has_clock: bool = True
    """If not, its rows are taken to be a second apart."""
    findings: Conclusions = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    """Of the `values`, by name; and under "" of the inputs."""

    def __len__(self) -> int:
        return len(self.times)

    def first(self, rows: int) -> Self:
        kept = slice(rows)
        return replace(
            self, times=self.times[kept], inputs=self.inputs[kept], values=self.values[kept]
        )

    def ordered(self, names: list[str]) -> Self:
        """With its responses in that order, if it has the same names."""
        if {*names} != {*self.names}:
            return self
        places = {name: column for column, name in enumerate(self.names)}
        return replace(self, names=names, values=self.values[:, [places[n] for n in names]])

    @cached_property
    def is_even(self) -> bool:
        steps = np.diff(self.times)
        usual = np.median(steps)
        return bool(np.mean(np.abs(steps - usual) <= _JITTER * usual) >= 0.98) and bool(
            abs(steps.mean() - usual) <= 0.1 * usual and steps.max() < 1.9 * usual
        )

    @cached_property
    def interval(self) -> float:
        """The usual seconds between rows."""
        steps = np.diff(self.times)
        return float(steps.mean() if self.is_even else np.median(steps))

    @property
    def durations(self) -> NDArray[np.float64]:
        """For which each row's input was held."""
        if self.is_even:
            return np.full(len(self), self.interval)
        return np.r_[self.interval, np.diff(self.times)]

    def delayed_inputs(self, seconds: float) -> NDArray[np.float64]:
        """As they were so long before each row."""
        ends = np.cumsum(self.durations)
        rows = np.searchsorted(ends, ends - seconds - self.interval / 2 * bool(seconds))
        return self.inputs[np.minimum(rows, len(self) - 1)]

    def evened(self) -> Self:
        """With evenly spaced rows, between the same two ends."""
        if self.is_even:
            return self
        count = min(round(np.ptp(self.times) / self.interval) + 1, 4 * len(self))
        times = np.linspace(self.times[0], self.times[-1], count)
        rows = np.searchsorted(self.times, times - (times[1] - times[0]) / 2)
        values = [np.interp(times, self.times, own) for own in self.values.T]
        return replace(
            self, times=times, inputs=self.inputs[rows], values=np.reshape(values, (-1, count)).T
        )

    @cached_property
    def hold_ends(self) -> NDArray[np.int64]:
        """The last row of each value of the input, which a scope may have sampled many times."""
        if self._edges is None:
            return np.arange(len(self))
        rows, places = self._edges
        return np.rint(np.interp(np.arange(places[-1] + 1), places, rows)).astype(np.int64)

    def finer_inputs(self, fine: int, lag: float = 0.0) -> NDArray[np.float64]:
        """The mean input in each of `fine` steps of each even row, as it was `lag` rows before.

        A generator's clock isn't the scope's, so its edges fall between the rows. If they are
        regular, a line through them all tells where.
        """
        bounds, pad = np.arange(len(self) + 1.0), abs(lag) + 1
        if self._edges is not None:
            rows, places = self._edges
            shifts = np.polyval(np.polyfit(places, rows, 1), places) - rows
            if np.quantile(np.abs(shifts), 0.95) < 0.6:
                bounds[rows + 1] += np.clip(shifts, -0.5, 0.5)
        bounds[[0, -1]] += -pad, pad
        sums = np.r_[0, np.cumsum((self.inputs - self.inputs[0]) * np.diff(bounds))]
        steps = np.arange(len(self) * fine + 1) / fine - lag
        return self.inputs[0] + fine * np.diff(np.interp(steps, bounds, sums))

    @cached_property
    def _edges(self) -> tuple[NDArray[np.int64], NDArray[np.float64]] | None:
        """If the input is held: the rows after which it jumps, and how many holds in they are."""
        jumps = np.abs(np.diff(self.inputs))
        is_edge = jumps > max(8 * np.quantile(jumps, 0.4), 0.02 * np.ptp(self.inputs))
        rows = np.flatnonzero(is_edge & ~np.r_[False, is_edge[:-1]])
        if len(rows) < 8 or np.sum(jumps[is_edge] ** 2) < 0.5 * np.sum(jumps**2):
            return None
        gaps = np.diff(rows)
        # Two like values in a row show no edge, so each gap is divided into whole holds.
        counts = np.rint(gaps / gaps[gaps < 1.6 * np.quantile(gaps, 0.2)].mean())
        return rows, np.r_[0, np.cumsum(np.maximum(counts, 1))]

    @property
    def hold(self) -> float:
        """The seconds for which a value of the input lasts."""
        return self.interval * float(np.diff(self.hold_ends).mean())


def read_responses(
    path: Path, hints: LayoutConfig, fs: float | None = None, input_name: str | None = None
) -> Responses:
    """The input is the signal of that name, or one that is named like an input, or the first."""
    file = DataFile(path, hints)
    if file.format == "table":
        columns = file.recording_columns()
    else:
        table, rate = _array_table(file, input_name) if file.holds_arrays else _signal_table(file)
        columns = replace(Columns.of(table, hints), fs=rate)
    findings = {topic: own for topic, own in columns.findings().items() if topic == "form"}
    table, signals = columns.table, [*columns.signals]
    if len(table) * len(signals) > MAX_VALUES:
        raise InputError(f"{path}: it has over {MAX_VALUES:,} values; give a part of it")
    if len(table) < 3 or not signals:
        raise InputError(f"{path}: expected rows of time, input and responses")
    driven, findings["input"] = _input_column(table, signals, input_name)
    signals = [column for column in signals if column != driven]
    names = [table.names[column] or f"column {column + 1}" for column in signals]
    if len({*names, "time"}) <= len(names):
        raise InputError(f"{path}: each response needs a name of its own, other than time")
    factors = [unit_factor(table.units[column]) for column in signals]
    values = np.reshape([_filled(table, c) for c in signals], (-1, len(table))).T * factors
    inputs = table.numbers(driven, complete=True) * unit_factor(table.units[driven])
    times, findings["time"] = _times(columns, fs)
    kept = np.ones(len(table), bool) if times is None else np.r_[True, np.diff(times) > 0]
    return Responses(
        str(path),
        np.arange(len(table), dtype=float) if times is None else times[kept],
        inputs[kept],
        values[kept],
        names,
        dict(zip(names, factors, strict=True)),
        times is not None,
        findings,
        {n: si_unit(table.units[c]) for n, c in zip(["", *names], [driven, *signals], strict=True)},
    )


def _input_column(table: Table, signals: list[int], asked: str | None) -> tuple[int, str]:
    if asked is not None:
        if (column := asked_column(table, asked)) is None:
            has = ", ".join(filter(None, table.names[:20]))
            raise InputError(f"{table.path}: --input: there is no {asked!r}; it has {has}")
        return column, table.title(column)
    whole = [key_of(f"{name} {unit}") for name, unit in zip(table.names, table.units, strict=True)]
    if named := [c for c in signals if any(map(_INPUT.fullmatch, (table.keys[c], whole[c])))]:
        return named[0], table.title(named[0])
    if len(signals) > 1:
        warn(
            f"{table.path}: nothing is named input, so {table.title(signals[0])} is taken as that; "
            "--input names another"
        )
    return signals[0], f"{table.title(signals[0])}, as the first signal"


def _filled(table: Table, column: int) -> NDArray[np.float64]:
    values = table.numbers(column)
    if (missing := ~np.isfinite(values)).mean() > _MOST_MISSING:
        cause = f"{missing.mean():.0%} of its numbers are missing; --layout signals= leaves it out"
        raise table.error(int(missing.argmax()), column, cause)
    if missing.any():
        warn(f"{table.path}: some responses have missing numbers, which straight lines replace")
    return bridged(values) if missing.any() else values


def _times(columns: Columns, fs: float | None) -> tuple[NDArray[np.float64] | None, str]:
    table, column = columns.table, columns.roles.get("time")
    if fs is not None and not 0 < fs < np.inf:
        raise InputError(f"--fs: expected a rate above 0, not {fs}")
    if rate := fs or (columns.fs if column is None else None):
        return np.arange(len(table)) / rate, f"{rate:g} rows a second"
    if column is None:
        return None, "none, so a row counts as a second"
    times = read_times(table, column, columns.hints, columns.day)
    steps = np.diff(times.values)
    # A logger or a simulator may write a moment twice. The second is then left out.
    if np.any(steps < 0) or np.mean(steps == 0) > 0.02:
        row = int(np.argmax(steps < 0 if np.any(steps < 0) else steps == 0)) + 1
        raise table.error(row, column, "the time doesn't rise; to do without it, give --fs HZ")
    unit, kind = time_unit(columns, column, times, float(np.median(steps)), columns.fs)
    return times.values * unit, f"{table.title(column)}, {kind}"


def _signal_table(file: DataFile) -> tuple[Table, float | None]:
    signals = file.signals()
    cells = pd.DataFrame(signals.reader([*range(len(signals.names))], 0, signals.length))
    return Table(file.path, signals.names, signals.units, cells), signals.fs


def _array_table(file: DataFile, input_name: str | None) -> tuple[Table, float | None]:
    """The arrays that are as long as the input, side by side. Others, such as an axis, are not."""
    path, given = file.path, find_array(file.arrays, "names")
    arrays = {
        name: array.squeeze()
        for name, array in file.arrays.items()
        if array.dtype.kind in "iuf" and array.size > 2 and array.squeeze().ndim <= 2
    }
    if not arrays:
        raise InputError(f"{path}: it has no arrays of an input and its responses")
    largest = max(arrays.values(), key=np.size)
    lengths = [len(array) for array in arrays.values() if array.ndim == 1]
    named = [
        len(array)
        for name, array in arrays.items()
        if array.ndim == 1
        and (name == str(input_name).lower() or _INPUT.fullmatch(name) or rank(name, "time") == 0)
    ]
    rows = next(iter([*named, *(n for n in largest.shape if n in lengths)]), max(largest.shape))
    names, parts = [], []
    for name, array in sorted(arrays.items(), key=lambda pair: pair[1].ndim):
        if rows not in array.shape:
            continue
        parts.append((array if len(array) == rows else array.T).reshape(rows, -1))
        if given is not None and given.shape == (width := parts[-1].shape[1],) != (1,):
            names += given.astype(str).tolist()
        elif (width := parts[-1].shape[1]) > 1 and len(arrays) == 1:
            names += [""] * width
        else:
            names += [name] if width == 1 else [f"{name}_{column}" for column in range(width)]
    cells = pd.DataFrame(np.hstack(parts, dtype=np.float64), index=range(1, rows + 1))
    return Table(path, names, [""] * len(names), cells), stated_fs(path, file.arrays)
