"""Reading EDF and EDF+ files."""

import warnings
from pathlib import Path

import edfio
import numpy as np

from hw_profiles import InputError
from neuro_rc.data.signals import Signals

EDF_MARK = b"0       "


def open_edf(path: Path) -> Signals:
    """Channels that are sampled more slowly are interpolated to the fastest one's rate."""
    try:
        with warnings.catch_warnings():
            # edfio only warns of a file that is shorter than its header says.
            warnings.filterwarnings("error", "Incomplete data record|.*header indicates [0-9]")
            edf = edfio.read_edf(path, header_encoding="latin-1")
        channels = edf.signals
        fs = max(channel.sampling_frequency for channel in channels)
        length = round(edf.duration * fs)
        continuous = not edf.reserved.startswith("EDF+D") or edf.is_continuous
        names = [channel.label for channel in channels]
        units = [channel.physical_dimension for channel in channels]
    except Exception as error:  # edfio reports a malformed file with whatever its parser hits
        raise InputError(f"{path}: not a readable EDF file, or cut off ({error})") from error
    if not continuous:
        raise InputError(
            f"{path}: this EDF+ recording has interruptions; save its parts separately"
        )

    def column(index: int, start: int, stop: int) -> np.ndarray:
        rate = channels[index].sampling_frequency
        if rate == fs:
            return channels[index].get_data_slice(start / fs, min(stop / fs, edf.duration))
        samples = channels[index].data
        return np.interp(np.arange(start, stop) * rate / fs, np.arange(len(samples)), samples)

    def reader(wanted: list[int], start: int, stop: int) -> np.ndarray:
        try:
            return np.column_stack([column(index, start, stop) for index in wanted])
        except (ValueError, ArithmeticError) as error:
            raise InputError(f"{path}: its signal can't be read ({error})") from error

    return Signals(path, names, units, fs, length, reader)
