"""Lists of events in tables, NumPy files and HDF5 files, as Tonic and the Heidelberg sets have."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hw_profiles import InputError
from hw_profiles.readers.tables import Table, whole_numbers_plain
from hw_profiles.readers.text import decode_text
from neuro_rc.data.formats.arrays import Arrays, find_array
from neuro_rc.data.layout.names import rank
from neuro_rc.data.layout.times import stated_unit, unix_unit

MAX_EVENTS = 200_000_000

TRIAL_KEYS = ("trial", "trials", "trial_id", "trial_ids", "sample_id")
CHANNEL_KEYS = (
    "neuron", "neurons", "neuron_id", "unit", "units", "unit_id", "channel", "channels", "address",
    "addresses",
)  # fmt: skip
EVENT_TIME_KEYS = (
    "time", "t", "elapsed_time", "timestamp", "time_stamp", "seconds", "sec", "s", "ms",
    "milliseconds", "zeit", "temps", "tiempo", "times", "timestamps", "ts", "spike_times",
    *(f"{name}_{unit}" for name in ("time", "t", "timestamp") for unit in ("s", "ms", "us")),
)  # fmt: skip
_POLARITY_KEYS = ("p", "polarity", "pol")


@dataclass(frozen=True, eq=False)
class EventLists:
    """The events of one or more trials, in any order."""

    path: Path
    names: list[str]
    """Of the trials."""
    trials: NDArray[np.int64]
    """Each event's place among `names`."""
    times: NDArray[np.float64]
    unit: float | None
    """Seconds in a unit of `times`. None if they are whole numbers of no stated unit."""
    addresses: np.ndarray
    """Each event's channel, as a number or a name; or as a row of (y, x, polarity)."""
    labels: np.ndarray | None = None
    groups: np.ndarray | None = None
    table: Table | None = None
    """That they came from, whose other columns may hold labels."""

    def __post_init__(self) -> None:
        if not self.names:
            raise InputError(f"{self.path}: it holds no event")
        if len(self.times) > MAX_EVENTS:
            raise InputError(f"{self.path}: {len(self.times)} events; the limit is {MAX_EVENTS}")
        if not len(self.trials) == len(self.times) == len(self.addresses):
            raise InputError(f"{self.path}: every event needs a time, a channel and a trial")
        if not np.isfinite(self.times).all():
            raise InputError(f"{self.path}: event {np.argmin(np.isfinite(self.times))} has no time")

    def among(self, names: list[str]) -> "EventLists":
        """With the trials `names`, of which those that it lacks are silent."""
        places = {name: place for place, name in enumerate(names)}
        trials = np.array([places.get(name, -1) for name in self.names])[self.trials]
        kept = trials >= 0
        return EventLists(
            self.path, names, trials[kept], self.times[kept], self.unit, self.addresses[kept]
        )


def may_list_events(opening: bytes) -> bool:
    """From a table's first bytes, which saves parsing every signal table twice."""
    words = set(re.findall(r"\w+", decode_text(opening).lower()))
    return opening.startswith(b"PK") or bool(words & {*CHANNEL_KEYS, *_POLARITY_KEYS})


def events_in_table(table: Table, asked: bool = False) -> EventLists | None:
    """None if it is no list of events. One with further numbers is so only if `asked`."""
    time, trial, channel = (table.find(*k) for k in (EVENT_TIME_KEYS, TRIAL_KEYS, CHANNEL_KEYS))
    pixel = [table.find("y"), table.find("x") if channel is None else channel]
    polarity = table.find(*_POLARITY_KEYS)
    if time is None or pixel[1] is None or (channel is None and polarity is None and not asked):
        return None
    known = {time, trial, polarity, *pixel[channel is not None :]}
    others = (c for c, key in enumerate(table.keys) if c not in known and key and not _is_fact(key))
    if not asked and any(map(table.is_numeric, others)):
        return None  # they may be the values of a signal in long form
    table = _without_units_row(table, time)
    addresses: np.ndarray
    if channel is not None and polarity is None and not table.is_numeric(channel):
        addresses = np.array(table.texts(channel))
    else:
        columns = pixel[0] if channel is None else None, pixel[1], polarity
        y, x, p = (None if c is None else table.numbers(c, complete=True) for c in columns)
        if not asked and any(np.any(part % 1) for part in (y, x, p) if part is not None):
            return None
        addresses = _addresses(table.path, y, x, p)
    named = [""] * len(table) if trial is None else whole_numbers_plain(table.texts(trial))
    names = [""] if trial is None else [*dict.fromkeys(named)]
    places = {name: place for place, name in enumerate(names)}
    times = table.numbers(time, complete=True)
    unit = stated_unit(table, time) or unix_unit(times) or (1.0 if np.any(times % 1) else None)
    trials = np.array([places[name] for name in named], np.int64)
    return EventLists(table.path, names, trials, times, unit, addresses, table=table)


def events_in_arrays(path: Path, arrays: Arrays) -> EventLists | None:
    """None if they are no list of events."""
    named = {name.rpartition("/")[2]: array for name, array in arrays.items()}
    records = next((array for array in arrays.values() if array.dtype.names), None)
    fields = (
        {n.lower(): records[n] for n in records.dtype.names or ()} if records is not None else {}
    )
    columns = fields or named

    def column(*keys: str) -> np.ndarray | None:
        return next((columns[key] for key in keys if key in columns), None)

    key = next((key for key in EVENT_TIME_KEYS if key in columns), None)
    channel, polarity = column(*CHANNEL_KEYS), column(*_POLARITY_KEYS)
    rows = None
    if channel is None and (fields or polarity is not None):
        rows, channel = column("y"), column("x")
    elif not fields and find_array(named, "x") is not None:
        return None  # a signal, with its times and its channels' names
    if key is None or channel is None:
        return None
    times, trial = columns[key], column(*TRIAL_KEYS)
    if times.dtype.kind == "O" or times.ndim == 2:
        trials, parts = _flattened(path, [times, rows, channel, polarity])
        names, (times, rows, channel, polarity) = [*map(str, range(len(times)))], parts
    elif trial is not None:
        listed, trials = np.unique(trial, return_inverse=True)
        names = whole_numbers_plain(listed.astype(str).tolist())
    else:
        names, trials = [""], np.zeros(times.size, np.int64)
    if times.ndim != 1 or times.dtype.kind not in "iuf":
        raise InputError(f"{path}: {key}: expected a list of numbers")
    # Tonic counts whole microseconds, and the Heidelberg sets seconds.
    stated = {"ms": 1e-3, "us": 1e-6, "s": 1.0}.get(key.rpartition("_")[2])
    whole = not np.any(times % 1)
    unit = stated or (1.0 if not whole else 1e-6 if fields and key == "t" else None)
    addresses = _addresses(path, rows, channel, polarity)
    events = EventLists(path, names, trials, times.astype(np.float64), unit, addresses)
    beside = {k: v for k, v in named.items() if k != "y" or fields or rows is None}
    labels = arrays.get("target/0", fields.get("label", find_array(beside, "y")))
    groups = named.get("speaker", find_array(named, "groups"))
    if trial is not None and labels is not None and np.size(labels) != len(times):
        counted = [*map(str, range(np.size(labels)))]  # some trials may have no event
        events = events.among(counted) if set(names) < set(counted) else events
    labels, groups = (_by_trial(events, facts) for facts in (labels, groups))
    return replace(events, labels=labels, groups=groups)


def _is_fact(key: str) -> bool:
    return rank(key, "label") == 0 or {rank(key, "patient"), rank(key, "split")} != {None}


def _without_units_row(table: Table, time: int) -> Table:
    if not len(table):
        return table
    first = replace(table, cells=table.cells.iloc[:1])
    cells = [first.texts(column)[0].strip("()[]") for column in range(len(table.names))]
    stated = replace(table, units=cells, cells=table.cells.iloc[1:])
    return stated if cells[time] and stated_unit(stated, time) else table


def _flattened(path: Path, columns: list) -> tuple[NDArray[np.int64], list]:
    """From one row a trial. Rows of equal length are padded with NaN or a negative time."""
    lengths = [np.size(row) for row in columns[0]]
    if any(c is not None and [*map(np.size, np.atleast_1d(c))] != lengths for c in columns):
        raise InputError(f"{path}: each trial needs as many channels as times")
    flat = [None if c is None else np.concatenate([*map(np.ravel, c), []]) for c in columns]
    times = np.asarray(flat[0])
    if times.dtype.kind != "f":
        raise InputError(f"{path}: the times must be numbers")
    real = (times >= 0) & (times < np.inf) | (columns[0].ndim == 1)
    trials = np.repeat(np.arange(len(lengths)), lengths)
    return trials[real], [None if part is None else part[real] for part in flat]


def _by_trial(events: EventLists, facts: np.ndarray | None) -> np.ndarray | None:
    """They may be given once a trial, or repeated for each of its events."""
    if facts is None or len(facts := np.atleast_1d(facts)) == len(events.names):
        return facts
    _, firsts = np.unique(events.trials, return_index=True)
    whole = len(facts) == len(events.trials) and len(firsts) == len(events.names)
    if not whole or np.any(facts[firsts][events.trials] != facts):
        raise InputError(
            f"{events.path}: expected one label or patient for each of {len(events.names)} trials"
        )
    return facts[firsts]


def _addresses(
    path: Path, y: np.ndarray | None, x: np.ndarray | None, polarity: np.ndarray | None
) -> np.ndarray:
    assert x is not None
    if x.dtype.kind == "U" and x.ndim == 1 and y is None and polarity is None:
        return x
    parts = [np.zeros(x.shape) if part is None else part for part in (y, x, polarity)]
    if any(part.shape != (x.size,) or part.dtype.kind not in "biuf" for part in parts):
        raise InputError(f"{path}: every event needs a time, a channel and a trial")
    rows = np.column_stack([parts[0], parts[1], parts[2] > 0])
    if not np.all((rows >= 0) & (rows < 1 << 31) & (rows % 1 == 0)):
        raise InputError(f"{path}: channels must be whole numbers, counted from 0")
    return rows.astype(np.int32)
