"""A tree of JSON values and arrays in one zip file. Reading one never runs code."""

import json
import math
import zipfile
import zlib
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from hw_profiles import InputError
from hw_profiles.readers.declared_sizes import check_bytes, check_count
from neuro_rc.core.files import AnyPath, replacing

MAX_BYTES = 1 << 30  # unpacked
MAX_INDEX_BYTES = 1 << 25

ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, OSError)

_INDEX = "model.json"
_ARRAY = "$array"


def write_archive(path: AnyPath, tree: dict[str, object]) -> None:
    """Equal trees give equal bytes: members carry no date, and arrays have one order."""
    with replacing(path) as draft, zipfile.ZipFile(draft, "w") as archive:

        def member(name: str) -> IO[bytes]:
            entry = zipfile.ZipInfo(name)
            entry.compress_type = zipfile.ZIP_DEFLATED
            return archive.open(entry, "w")

        def stored(value: np.ndarray | np.generic) -> object:
            if isinstance(value, np.generic):
                return value.item()
            name = f"arrays/{len(archive.filelist)}.npy"
            with member(name) as file:
                npy.write_array(file, np.asarray(value, order="C"), allow_pickle=False)
            return {_ARRAY: name}

        index = json.dumps(tree, indent=1, allow_nan=False, default=stored)
        with member(_INDEX) as file:
            file.write(index.encode())


def read_archive(path: AnyPath) -> dict[str, object]:
    if not Path(path).is_file():
        raise InputError(f"{path}: no such model file")
    try:
        with zipfile.ZipFile(path) as archive:
            return _read_tree(archive)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except (*ZIP_ERRORS, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path}: not a model file, or a damaged one ({error})") from error


def read_array(file: IO[bytes], size: int) -> np.ndarray:
    """The array in a `.npy` stream of `size` bytes. Its header can't claim more than is there."""
    try:
        version = npy.read_magic(file)
        read_header = npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0
        shape, _, dtype = read_header(file)
    except Exception as error:  # the header is parsed as a Python literal, which fails in many ways
        raise InputError(f"not a NumPy array ({error})") from error
    if dtype.hasobject:
        raise InputError(
            "an array holds Python objects, which can't be read without running code; "
            "save numbers or strings"
        )
    if min(shape, default=0) < 0 or math.prod(shape) * max(dtype.itemsize, 1) > size - file.tell():
        raise InputError(f"an array of shape {shape} is cut off")
    check_count("an array", math.prod(shape))
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)


def _read_tree(archive: zipfile.ZipFile) -> dict[str, object]:
    check_bytes(sum(entry.file_size for entry in archive.filelist), MAX_BYTES)
    if archive.getinfo(_INDEX).file_size > MAX_INDEX_BYTES:
        raise InputError(f"{_INDEX} is above the limit of {MAX_INDEX_BYTES} bytes")
    arrays: dict[str, np.ndarray] = {}

    def resolved(table: dict[str, object]) -> object:
        if list(table) != [_ARRAY]:
            return table
        name = str(table[_ARRAY])
        if name not in arrays:
            with archive.open(name) as file:
                arrays[name] = read_array(file, archive.getinfo(name).file_size)
            if arrays[name].dtype.kind not in "biuf" or not np.isfinite(arrays[name]).all():
                raise InputError(f"{name}: expected finite numbers")
        return arrays[name]

    def refuse(constant: str) -> None:
        raise InputError(f"{_INDEX}: {constant} is not a finite number")

    with archive.open(_INDEX) as file:
        index = file.read(MAX_INDEX_BYTES)
    tree = json.loads(index, object_hook=resolved, parse_constant=refuse)
    if not isinstance(tree, dict):
        raise InputError(f"{_INDEX}: expected a table")
    return tree
