"""Reading EDF, EDF+ and BDF files."""

import re
import warnings
from contextlib import suppress
from dataclasses import replace
from datetime import UTC
from pathlib import Path

import edfio
import numpy as np
from numpy.typing import NDArray

from hw_profiles import InputError
from neuro_rc.data.signals import Clock, Signals

EDF_MARK, BDF_MARK = b"0       ", b"\xffBIOSEMI"


def open_edf(path: Path) -> Signals:
    """Interruptions become gaps."""
    with path.open("rb") as file:
        is_bdf = file.read(len(BDF_MARK)) == BDF_MARK
    try:
        with warnings.catch_warnings():
            # edfio only warns of a file that is shorter than its header says.
            warnings.filterwarnings("error", "Incomplete data record|.*header indicates [0-9]")
            edf = (edfio.read_bdf if is_bdf else edfio.read_edf)(path, header_encoding="latin-1")
        if not edf.signals:
            raise InputError(f"{path}: it holds only annotations, and no signal")
        onsets = np.arange(edf.num_data_records) * edf.data_record_duration
        if edf.reserved[3:5] == "+D":
            onsets = _onsets(path, edf.num_data_records, 2 + is_bdf)
        channels = [_channel(path, signal, onsets) for signal in edf.signals]
        notes = edf.annotations
    except InputError:
        raise
    except Exception as error:  # edfio reports a malformed file with whatever its parser hits
        raise InputError(f"{path}: not a readable EDF file, or cut off ({error})") from error
    signals = Signals.of_channels(channels)
    with suppress(ValueError):  # the date may be withheld
        signals = replace(signals, clock=Clock(edf.startdatetime.replace(tzinfo=UTC).timestamp()))
    pauses = np.diff(onsets) - edf.data_record_duration
    gaps = pauses[pauses * signals.known_fs() > 0.5]
    return replace(
        signals,
        marks=(np.array([note.onset for note in notes]), [note.text for note in notes]),
        findings={"gaps": f"{len(gaps)}, of {gaps.sum():g} s in all"} if len(gaps) else {},
    )


def _channel(
    path: Path, signal: edfio.EdfSignal | edfio.BdfSignal, onsets: NDArray[np.float64]
) -> Signals:
    fs, size = signal.sampling_frequency, signal.samples_per_data_record
    starts = np.rint(onsets * fs).astype(np.int64)

    def reader(_: list[int], start: int, stop: int) -> np.ndarray:
        first, last = np.searchsorted(starts, [start - size + 1, stop])
        values = np.full(stop - start, np.nan)
        if last > first:
            try:
                stored = signal.get_data_slice(first * size / fs, np.nextafter(last * size / fs, 0))
            except (ValueError, ArithmeticError) as error:
                raise InputError(f"{path}: its signal can't be read ({error})") from error
            places = (starts[first:last, None] + np.arange(size)).ravel() - start
            inside = (places >= 0) & (places < len(values))
            values[places[inside]] = stored[inside]
        return values[:, None]

    length = int(starts[-1]) + size if len(starts) else 0
    return Signals(path, [signal.label], [signal.physical_dimension], fs, length, reader)


def _onsets(path: Path, records: int, width: int) -> NDArray[np.float64]:
    """Each data record's annotations start with its time, which edfio keeps to itself."""
    content = np.memmap(path, np.uint8, "r")
    count = int(bytes(content[252:256]))
    labels = content[256:][: 16 * count].view("S16")
    sizes = width * content[256 + 216 * count :][: 8 * count].view("S8").astype(int)
    own = next(n for n, label in enumerate(labels) if label[1:].startswith(b"DF Annotations"))
    rows = content[256 * (count + 1) :][: records * sizes.sum()].reshape(records, -1)
    texts = rows[:, sizes[:own].sum() :][:, : min(sizes[own], 40)]
    onsets = np.array([float(re.split(b"[\x14\x15]", bytes(text))[0]) for text in texts])
    if np.any(np.diff(onsets) <= 0):
        raise ValueError("its data records are not in the order of their times")
    return onsets - onsets[0]
