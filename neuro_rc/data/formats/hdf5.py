"""The arrays of an HDF5 file. Nothing that it links to, in other files, is ever read."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from hw_profiles import InputError
from neuro_rc.data.formats.arrays import MAX_ARRAY_BYTES, Arrays

if TYPE_CHECKING:
    import h5py

HDF5_MARK = b"\x89HDF\r\n\x1a\n"
HDF5_SUFFIXES = (".h5", ".hdf5")

_MOST_ARRAYS = 10_000
_ROWS_AT_ONCE = 64


def read_hdf5(path: Path) -> Arrays:
    """By lower-case path, such as `spikes/times`. Rows of unequal lengths come as objects."""
    import h5py

    arrays: Arrays = {}
    room = MAX_ARRAY_BYTES

    def keep(name: str, item: "h5py.HLObject") -> None:
        nonlocal room
        if not isinstance(item, h5py.Dataset) or item.shape is None:
            return
        if item.is_virtual or item.external:
            raise InputError(f"{path}: {name}: it is stored in other files; copy it into this one")
        room -= item.size * item.dtype.itemsize
        parts = []
        # The size of ragged rows is only known once they are read.
        ragged = item.dtype.kind == "O" and item.ndim == 1
        for first in range(0, len(item), _ROWS_AT_ONCE) if ragged else [None]:
            if room < 0 or len(arrays) >= _MOST_ARRAYS:
                raise InputError(
                    f"{path}: the limit is {_MOST_ARRAYS} arrays, of {MAX_ARRAY_BYTES} bytes in all"
                )
            parts.append(item[()] if first is None else item[first : first + _ROWS_AT_ONCE])
            room -= sum(np.asarray(row).nbytes for row in parts[-1]) if ragged else 0
        array = np.concatenate(parts or [[]]) if ragged else np.asarray(parts[0])
        if h5py.check_string_dtype(item.dtype):
            array = np.strings.decode(array.astype(bytes), "utf-8", "replace")
        arrays[name.lower()] = array

    try:
        with h5py.File(path, "r") as file:
            file.visititems(keep)
    except (OSError, RuntimeError, KeyError, TypeError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{path}: not an HDF5 file, or a damaged one ({error!s:.120})") from error
    return arrays
