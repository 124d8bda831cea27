"""Opening a signal file of any format, which is told from its contents."""

import warnings
from dataclasses import replace
from pathlib import Path

from hw_profiles import InputError, NeuroRCWarning
from neuro_rc.data.arrays import is_numpy, open_array
from neuro_rc.data.edf import EDF_MARK, open_edf
from neuro_rc.data.signal_tables import open_table
from neuro_rc.data.signals import Signals
from neuro_rc.data.wfdb_records import is_wfdb, open_wfdb

SIGNAL_SUFFIXES = (".hea", ".edf", ".csv", ".tsv", ".txt", ".xlsx", ".npy", ".npz")


def open_signals(path: Path, fs: float | None = None) -> Signals:
    """`fs` gives the sampling rate, or overrules the file's."""
    try:
        signals = _open(path, fs)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from error
    if fs is not None and signals.fs is not None and abs(signals.fs / fs - 1) > 0.01:
        warnings.warn(
            f"{path}: the file says {signals.fs:g} Hz, but {fs:g} Hz is used as asked",
            NeuroRCWarning,
            stacklevel=2,
        )
    return signals if fs is None else replace(signals, fs=fs)


def _open(path: Path, fs: float | None) -> Signals:
    if is_wfdb(path):
        return open_wfdb(path)
    if not path.is_file():
        raise InputError(f"{path}: no such file or WFDB record")
    with path.open("rb") as file:
        start = file.read(256)
    if path.suffix.lower() == ".edf" or (start.startswith(EDF_MARK) and b"\n" not in start):
        return open_edf(path)
    if is_numpy(path):
        return open_array(path)
    if path.suffix.lower() == ".dat" and b"\0" in start:
        return open_wfdb(path)  # to name the missing header
    return open_table(path, fs)
