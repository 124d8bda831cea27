"""Signals in CSV, TSV and xlsx tables: one column a channel, and perhaps a time column."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hw_profiles import InputError
from hw_profiles.readers.tables import Table
from neuro_rc.data.signals import MAX_SAMPLES, Signals

TIME_KEYS = (
    "time", "t", "elapsed_time", "timestamp", "time_stamp", "datetime", "date_time", "seconds",
    "sec", "s", "ms", "milliseconds", "zeit", "temps", "tiempo",
)  # fmt: skip
COUNTER_KEYS = (
    "sample",
    "samples",
    "sample_number",
    "sample_index",
    "sample_interval",
    "index",
    "n",
)

_SECONDS = {
    "s": 1.0,
    "sec": 1.0,
    "second": 1.0,
    "ms": 1e-3,
    "msec": 1e-3,
    "millisecond": 1e-3,
    "us": 1e-6,
    "microsecond": 1e-6,
    "min": 60.0,
}
_CLOCK = re.compile(r"\[?(?:(\d+):)?(\d+):(\d+(?:[.,]\d*)?)\]?")


def open_table(table: Table, fs: float | None) -> Signals:
    """Rows that the time column shows to be missing become a gap. With `fs`, it may be uneven."""
    path, (time, columns) = table.path, signal_columns(table)
    if not columns:
        raise InputError(f"{path}: no column holds a signal")
    values, rate = np.column_stack([table.numbers(column) for column in columns]), None
    if time is not None and len(table) > 1:
        try:
            values, rate = _on_even_grid(table, time, values)
        except InputError:
            if fs is None:
                raise
    names, units = ([row[column] for column in columns] for row in (table.names, table.units))
    return Signals.of_array(path, values, rate, names, units)


def signal_columns(table: Table) -> tuple[int | None, list[int]]:
    """The time column, if there is one, and those of the channels."""
    time = table.find(*TIME_KEYS)
    skipped = {c for c, key in enumerate(table.keys) if key in COUNTER_KEYS}
    if time is None and len(table.names) > 1 and not table.names[0] and _rises(table):
        skipped.add(0)
        time = None if np.all(np.diff(table.numbers(0)) == 1) else 0
    elif not table.names[0] and any(table.names):
        skipped.add(0)
    columns = [
        c for c in range(len(table.names)) if c not in (time, *skipped) and table.is_numeric(c)
    ]
    return time, columns


def time_unit(table: Table, column: int) -> float | None:
    """In seconds, if the column's name or its units row states one."""
    unit = (table.units[column] or table.keys[column].rpartition("_")[2]).lower()
    unit = unit.replace("\N{MICRO SIGN}", "u")
    return _SECONDS.get(unit) or _SECONDS.get(unit.removesuffix("s"))


def seconds(table: Table, column: int) -> NDArray[np.float64]:
    """A time column: numbers in its stated unit, clock readings, or ISO dates (from the first)."""
    if table.is_numeric(column):
        return table.numbers(column, complete=True) * (time_unit(table, column) or 1.0)
    texts = table.texts(column)
    clocks = [_CLOCK.fullmatch(text) for text in texts]
    if all(clocks):
        parts = [[float(part.replace(",", ".")) for part in c.groups("0")] for c in clocks if c]
        return np.array(parts) @ [3600, 60, 1]
    moments = pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True)
    if moments.hasnans:
        row = int(np.argmax(moments.isna()))
        raise table.error(row, column, f"{texts[row]!r:.40} is not a time; or give --fs HZ")
    return (moments - moments[0]).total_seconds().to_numpy()


def _rises(table: Table) -> bool:
    if not table.is_numeric(0) or len(table) < 8:
        return False
    steps = np.diff(table.numbers(0))
    return bool(np.all(steps > 0) and np.quantile(steps, 0.9) < 2.1 * steps.min())


def _on_even_grid(
    table: Table, column: int, values: NDArray[np.float64]
) -> tuple[NDArray[np.float64], float]:
    times = seconds(table, column)
    steps = np.diff(times)
    if not np.all(steps > 0):
        raise table.error(
            int(np.argmin(steps > 0)) + 1,
            column,
            "the time doesn't rise; if it is only rounded, give the sampling rate with --fs HZ",
        )
    # Times are often rounded, so the typical step is a mean and the grid is fitted.
    typical = steps[steps < 1.75 * np.quantile(steps, 0.75)].mean()
    places = np.r_[0, np.cumsum(np.maximum(np.floor(steps / typical + 0.35), 1))]
    if places[-1] * values.shape[1] > min(MAX_SAMPLES, 100 * values.size):
        raise table.error(int(steps.argmax()) + 1, column, "the time jumps too far")
    interval, start = np.polyfit(places, times - times[0], 1)
    misfit = np.abs(times - times[0] - start - interval * places)
    if np.quantile(misfit, 0.9) > interval:
        raise table.error(
            int(misfit.argmax()), column, "the samples are not evenly spaced; give --fs HZ"
        )
    fs = float(f"{1 / interval:.9g}")
    if round(fs) and abs(1 / round(fs) - interval) * places[-1] <= 2 * misfit.max() + 1e-9:
        fs = float(round(fs))
    if len(values) == places[-1] + 1:
        return values, fs
    even = np.full((int(places[-1]) + 1, values.shape[1]), np.nan)
    even[places.astype(np.int64)] = values
    return even, fs
