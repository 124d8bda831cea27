"""The arrays of a MATLAB file."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hw_profiles import InputError
from neuro_rc.data.formats.arrays import MAX_ARRAY_BYTES, Arrays
from neuro_rc.data.formats.hdf5 import read_hdf5

MATLAB_MARK = b"MATLAB "


def read_matlab(path: Path) -> Arrays:
    """By lower-case name. A struct's fields count as arrays, and vectors have one axis."""
    from scipy import io

    try:
        if io.matlab.matfile_version(path)[0] == 2:  # HDF5, with the axes reversed
            found = {n.rpartition("/")[2]: a.T for n, a in read_hdf5(path).items() if n[0] != "#"}
        else:
            size = sum(8 * math.prod(shape) for _, shape, _ in io.whosmat(path, appendmat=False))
            if size > MAX_ARRAY_BYTES:
                raise InputError(f"{path}: {size} bytes unpacked; the limit is {MAX_ARRAY_BYTES}")
            found = dict(_fields(io.loadmat(path, appendmat=False, simplify_cells=True)))
    except InputError:
        raise
    except Exception as error:  # SciPy reports a malformed file with whatever its parser hits
        raise InputError(f"{path}: not a readable MATLAB file ({error!s:.120})") from error
    arrays = {n: a.ravel() if a.ndim == 2 and 1 in a.shape else a for n, a in found.items()}
    return {"x": next(iter(arrays.values()))} if len(arrays) == 1 else arrays


def _fields(struct: dict[str, object]) -> Iterator[tuple[str, np.ndarray]]:
    for name, value in struct.items():
        if isinstance(value, dict):
            yield from _fields(value)
        elif not name.startswith("__"):
            array = np.asarray(value)
            array = _of_cells(array.ravel().tolist()) if array.dtype.kind == "O" else array
            yield name.lower(), np.strings.strip(array) if array.dtype.kind == "U" else array


def _of_cells(cells: list[object]) -> np.ndarray:
    """Words, or trials, which are padded with NaN."""
    parts = [np.asarray(cell) for cell in cells]
    if not all(part.ndim and part.dtype.kind in "biuf" for part in parts):
        return np.array([str(cell) for cell in cells])
    if len({part.shape[1:] for part in parts}) > 1:
        parts = [part.T for part in parts]
    shape = len(parts), max(map(len, parts)), *parts[0].shape[1:]
    if 8 * math.prod(shape) > MAX_ARRAY_BYTES:
        raise ValueError(f"its cells take over {MAX_ARRAY_BYTES} bytes")
    padded = np.full(shape, np.nan)
    for row, part in zip(padded, parts, strict=True):
        row[: len(part)] = part
    return padded
