"""Reading WFDB records and their beat annotations."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import wfdb
from numpy.typing import NDArray

from hw_profiles import InputError
from hw_profiles.documents import decode_text
from neuro_rc.data.leads import Lead, choose_lead
from neuro_rc.ecg.recording import BEAT_CLASS, Recording

MAX_SAMPLES = 200_000_000  # a lead; 48 hours at 1 kHz fit

_SUFFIXES = (".hea", ".dat", ".atr", ".mat")
_BYTES_PER_SAMPLE = {
    "8": 1, "80": 1, "16": 2, "61": 2, "160": 2, "24": 3, "32": 4,
    "212": 3 / 2, "310": 4 / 3, "311": 4 / 3,
}  # fmt: skip


def record_path(path: Path) -> Path:
    """A record's path without a suffix, given any of its files."""
    return path.with_suffix("") if path.suffix.lower() in _SUFFIXES else path


def file_of(record: Path, suffix: str) -> Path:
    return record.with_name(record.name + suffix)


def find_records(folder: Path) -> list[Path]:
    """Every record of which `folder` holds or lists a part, so that none goes missing unseen."""
    names = {path.stem for suffix in ("hea", "atr") for path in folder.glob(f"[!.]*.{suffix}")}
    for listing in (folder / "RECORDS", folder / "SHA256SUMS.txt"):
        if listing.is_file():
            entries = [Path(word) for word in decode_text(listing.read_bytes()).split()]
            wanted = "" if listing.name == "RECORDS" else ".hea"
            names |= {e.stem for e in entries if e.suffix == wanted and len(e.parts) == 1}
            break
    return [folder / name for name in sorted(names)]


def read_record(path: Path, lead: Lead | None = None) -> Recording:
    """One lead of a record, with its annotated beats."""
    record = record_path(path)
    samples, fs, lead_name = read_lead(record, lead)
    peaks, labels = _read_beats(record, fs, len(samples))
    return Recording(record.name, samples, fs, peaks, labels, lead_name)


def read_lead(record: Path, lead: Lead | None) -> tuple[NDArray[np.float64], float, str]:
    """A lead's samples, the sampling rate, and the lead's name."""
    header_file = file_of(record, ".hea")
    if not header_file.is_file():
        raise InputError(f"{header_file}: the header of record {record.name} is missing")
    with _blaming(header_file, "not a readable WFDB header"):
        header = wfdb.rdheader(_local(record), rd_segments=True)
        names = [name or f"signal {index}" for index, name in enumerate(header.sig_name)]
    if not header.fs or not 0 < header.fs < math.inf:
        raise InputError(f"{header_file}: the sampling rate is {header.fs}")
    if (header.sig_len or 0) > MAX_SAMPLES:
        raise InputError(f"{header_file}: {header.sig_len} samples; the limit is {MAX_SAMPLES}")
    for segment in getattr(header, "segments", None) or [header]:
        if segment is not None:
            _check_signal_files(record.parent, segment)
    index = choose_lead(names, lead, str(header_file))
    with _blaming(header_file, "its signal can't be read"):
        samples = wfdb.rdrecord(_local(record), channels=[index]).p_signal[:, 0]
    return samples, float(header.fs), names[index]


def _local(record: Path) -> str:
    """wfdb opens what looks like a URL, which an absolute path never does."""
    return str(record.absolute())


@contextmanager
def _blaming(path: Path, what: str) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:  # wfdb reports a malformed file with whatever its parser hits
        raise InputError(f"{path}: {what} ({error or type(error).__name__})") from error


def _check_signal_files(folder: Path, header: Any) -> None:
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


def _read_beats(record: Path, fs: float, length: int) -> tuple[NDArray[np.int64], NDArray[np.str_]]:
    path = file_of(record, ".atr")
    if not path.is_file():
        raise InputError(f"{path}: the beat annotations of record {record.name} are missing")
    with _blaming(path, "not readable as WFDB annotations"):
        complete = path.read_bytes().endswith(b"\0\0")
        annotations = wfdb.rdann(_local(record), "atr") if complete else None
    if annotations is None:
        raise InputError(f"{path}: the file is cut off: it lacks the end mark of an annotation file")
    labels = np.array([BEAT_CLASS.get(symbol, "") for symbol in annotations.symbol], str)
    samples = np.rint(annotations.sample * (fs / (annotations.fs or fs))).astype(np.int64)
    peaks, first = np.unique(samples[labels != ""], return_index=True)
    if len(peaks) and (peaks[0] < 0 or peaks[-1] > length + fs):
        raise InputError(
            f"{path}: beats are annotated from sample {peaks[0]} to {peaks[-1]}, but the signal "
            f"has {length} samples; is it cut off?"
        )
    inside = peaks < length
    return peaks[inside], labels[labels != ""][first][inside]
