"""Reading WFDB records and their beat annotations, and writing annotations."""

import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import wfdb
from numpy.typing import NDArray

from hw_profiles import InputError
from neuro_rc.core.files import replacing
from neuro_rc.data.recording import BEAT_CLASS
from neuro_rc.data.signals import Signals

_SUFFIXES = (".hea", ".dat", ".atr", ".mat")
_MAX_HEADER_BYTES = 1 << 22
_MAX_ANNOTATION_BYTES = 1 << 25
_BYTES_PER_SAMPLE = {
    "8": 1, "80": 1, "16": 2, "61": 2, "160": 2, "24": 3, "32": 4,
    "212": 3 / 2, "310": 4 / 3, "311": 4 / 3,
}  # fmt: skip


def file_of(path: Path, suffix: str) -> Path:
    """One file of a record, given its name or any of its files."""
    record = path.with_suffix("") if path.suffix.lower() in _SUFFIXES else path
    return record.with_name(record.name + suffix)


def is_wfdb(path: Path) -> bool:
    return file_of(path, ".hea").is_file() or path.suffix.lower() in (".hea", ".atr", ".mat")


def open_wfdb(path: Path) -> Signals:
    header_file = file_of(path, ".hea")
    if not header_file.is_file():
        raise InputError(f"{header_file}: the header of record {header_file.stem} is missing")
    _check_size(header_file, _MAX_HEADER_BYTES)
    with _blaming(header_file, "not a readable WFDB header"):
        header = wfdb.rdheader(_local(path), rd_segments=True)
        segments = [part for part in getattr(header, "segments", None) or [header] if part]
        names = [name or f"signal {index}" for index, name in enumerate(header.sig_name)]
        for segment in segments:
            _check_signal_files(path.parent, segment)
        # Differences can only be summed from the start, and an unknown length must be measured.
        seekable = bool(header.sig_len) and all("8" not in (part.fmt or ()) for part in segments)
        whole = None if seekable else wfdb.rdrecord(_local(path)).p_signal
    units = list(segments[0].units)

    def reader(channels: list[int], start: int, stop: int) -> np.ndarray:
        if whole is not None:
            return whole[start:stop, channels]
        with _blaming(header_file, "its signal can't be read"):
            return wfdb.rdrecord(_local(path), start, stop, channels=channels).p_signal

    length = header.sig_len if whole is None else len(whole)
    return Signals(
        header_file, names, units, float(header.fs), length, reader, header.comments or []
    )


def read_annotations(path: Path, fs: float) -> tuple[NDArray[np.float64], NDArray[np.str_]]:
    """The sample and AAMI class of each beat in a record's `.atr` file."""
    path = file_of(path, ".atr")
    _check_size(path, _MAX_ANNOTATION_BYTES)
    with _blaming(path, "not readable as WFDB annotations"):
        if not path.read_bytes().endswith(b"\0\0"):
            raise InputError(f"{path}: the file is cut off: it lacks an annotation file's end mark")
        annotations = wfdb.rdann(_local(path), "atr")
    labels = np.array([BEAT_CLASS.get(symbol, "") for symbol in annotations.symbol], str)
    samples = annotations.sample * (fs / (annotations.fs or fs))
    return samples[labels != ""], labels[labels != ""]


def write_annotations(
    path: Path, samples: NDArray[np.integer], labels: Iterable[str], fs: float
) -> None:
    """Each class is written as its own WFDB symbol, or as Q. What is not ventricular is N."""
    known = {"VEB": "V", "PVC": "V", "other": "N", **{name: name for name in "NSVFQ"}}
    with replacing(path) as draft, tempfile.TemporaryDirectory() as folder:
        symbols = [known.get(label, "Q") for label in labels]
        wfdb.wrann("beats", "ann", np.asarray(samples), symbols, fs=fs, write_dir=folder)
        shutil.copyfile(Path(folder, "beats.ann"), draft)


def _local(path: Path) -> str:
    """wfdb opens what looks like a URL, which an absolute path never does."""
    return str(file_of(path, "").absolute())


@contextmanager
def _blaming(path: Path, what: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # wfdb reports a malformed file with whatever its parser hits
        raise InputError(f"{path}: {what} ({str(error) or type(error).__name__})") from error


def _check_size(path: Path, limit: int) -> None:
    if (size := path.stat().st_size) > limit:
        raise InputError(f"{path}: {size} bytes; the limit for such a file is {limit}")


def _check_signal_files(folder: Path, header: wfdb.Record) -> None:
    for name in set(header.file_name or ()) - {"~"}:
        path = folder / name
        if not path.is_file():
            raise InputError(f"{path}: the signal file of record {header.record_name} is missing")
        signals = [index for index, file in enumerate(header.file_name) if file == name]
        samples = (header.sig_len or 0) * sum(header.samps_per_frame[index] for index in signals)
        width = _BYTES_PER_SAMPLE.get(header.fmt[signals[0]], 0)  # 0: compressed
        expected = (header.byte_offset[signals[0]] or 0) + int(samples * width)
        if path.stat().st_size < expected:
            raise InputError(
                f"{path}: the file is cut off: it has {path.stat().st_size} bytes, "
                f"but the header's {header.sig_len} samples need {expected}"
            )
