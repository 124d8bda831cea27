"""A file of signals or trials. Its format is told once, from its contents, and it is read once."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Literal

from hw_profiles import InputError
from hw_profiles.notes import warn
from hw_profiles.readers.table_text import table_text
from hw_profiles.readers.tables import parse_table, with_header
from neuro_rc.data.formats.arrays import Arrays, find_array, is_numpy, open_array, read_arrays
from neuro_rc.data.formats.edf import EDF_MARK, open_edf
from neuro_rc.data.formats.event_files import (
    EVENT_TIME_KEYS,
    EventLists,
    events_in_arrays,
    events_in_table,
    may_list_events,
)
from neuro_rc.data.formats.hdf5 import HDF5_MARK, HDF5_SUFFIXES, read_hdf5
from neuro_rc.data.formats.signal_tables import open_table, signal_columns
from neuro_rc.data.formats.sounds import is_sound, open_sound
from neuro_rc.data.formats.trial_files import (
    RawTrials,
    is_ts,
    read_ts,
    trials_in_arrays,
    trials_in_rows,
)
from neuro_rc.data.formats.wfdb_records import is_wfdb, open_wfdb
from neuro_rc.data.signals import Signals

FileFormat = Literal["wfdb", "edf", "numpy", "hdf5", "sound", "ts", "table"]

SIGNAL_SUFFIXES = (".hea", ".edf", ".csv", ".tsv", ".txt", ".xlsx", ".npy", ".npz")

_OPENING_BYTES = 1 << 16
_HEADER_BYTES = 1 << 11


class DataFile:
    """What it has read is kept until `release`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._opened: dict[float | None, Signals] = {}
        self._may_list_events = False
        self._events: dict[bool, EventLists | None] = {}

    @cached_property
    def format(self) -> FileFormat:
        path = self.path
        if is_wfdb(path):
            return "wfdb"
        if not path.is_file():
            raise InputError(f"{path}: no such file or WFDB record")
        with self._naming_the_file(), path.open("rb") as file:
            opening = file.read(_OPENING_BYTES)
        self._may_list_events = may_list_events(opening[:_HEADER_BYTES])
        suffix, start = path.suffix.lower(), opening[:256]
        if suffix == ".edf" or (start.startswith(EDF_MARK) and b"\n" not in start):
            return "edf"
        if is_numpy(path, opening):
            return "numpy"
        if is_sound(path, opening):
            return "sound"
        if opening.startswith(HDF5_MARK) or suffix in HDF5_SUFFIXES:
            return "hdf5"
        if suffix == ".dat" and b"\0" in start:
            return "wfdb"  # whose reader names the missing header
        return "ts" if is_ts(path, opening) else "table"

    @cached_property
    def arrays(self) -> Arrays:
        return (read_hdf5 if self.format == "hdf5" else read_arrays)(self.path)

    @cached_property
    def _text(self) -> str:
        return table_text(self.path, holds_words=False)

    def signals(self, fs: float | None = None) -> Signals:
        """As one recording. `fs` gives the sampling rate, or overrules the file's."""
        if fs not in self._opened:
            with self._naming_the_file():
                signals = self._open(fs)
            if fs is not None and signals.fs is not None and abs(signals.fs / fs - 1) > 0.01:
                warn(
                    f"{self.path}: the file says {signals.fs:g} Hz, but {fs:g} Hz is used as asked"
                )
            self._opened[fs] = signals if fs is None else replace(signals, fs=fs)
        return self._opened[fs]

    def events(self, asked: bool = False) -> EventLists | None:
        """As lists of events, if it is that. A table with further numbers is so only if `asked`."""
        if asked not in self._events:
            found = None
            if self.format in ("numpy", "hdf5"):
                found = events_in_arrays(self.path, self.arrays)
            elif self.format == "table" and (self._may_list_events or asked):
                with self._naming_the_file():
                    table = parse_table(self.path, self._text, text=True)
                found = events_in_table(with_header(table, {*EVENT_TIME_KEYS}), asked)
            self._events[asked] = found
        return self._events[asked]

    def trials(self) -> list[RawTrials]:
        """As many trials: one set, or a training set and a test set."""
        with self._naming_the_file():
            if self.format in ("numpy", "hdf5"):
                return trials_in_arrays(self.path, self.arrays)
            if self.format == "ts":
                return [read_ts(self.path)]
            return [trials_in_rows(parse_table(self.path, self._text, ragged=True))]

    def holds_trials(self, channels: int, named: bool) -> bool:
        """Whether it is many trials, and not one recording, of so many (`named`) channels."""
        if self.format in ("numpy", "hdf5"):
            values = find_array(self.arrays, "x")
            if values is None or values.ndim == 3:
                return True
            return values.ndim == 2 and channels == 1 < min(values.shape)
        if self.format == "table" and channels == 1 and not named:
            return len(signal_columns(parse_table(self.path, self._text))[1]) > 2
        return self.format == "ts"

    def release(self) -> None:
        self._opened.clear()
        self._events.clear()
        for name in ("arrays", "_text"):
            vars(self).pop(name, None)

    def _open(self, fs: float | None) -> Signals:
        if self.format == "wfdb":
            return open_wfdb(self.path)
        if self.format == "edf":
            return open_edf(self.path)
        if self.format == "sound":
            return open_sound(self.path)
        if self.format in ("numpy", "hdf5"):
            return open_array(self.path, self.arrays)
        table = parse_table(self.path, self._text)
        del self._text  # it is several times the size of the numbers
        return open_table(table, fs)

    @contextmanager
    def _naming_the_file(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(f"{self.path}: {error.strerror or error}") from error
