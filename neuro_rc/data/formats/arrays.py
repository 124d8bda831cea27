"""NumPy files, as one signal or as a set of trials."""

import zipfile
from pathlib import Path

import numpy as np

from hw_profiles import InputError
from neuro_rc.core.archive import ZIP_ERRORS, read_array
from neuro_rc.data.signals import Signals

MAX_ARRAY_BYTES = 4 << 30

_NPY_MARK = b"\x93NUMPY"
_ALIASES = {
    "x": ("x", "data", "trials", "sequences", "signal", "signals", "ecg", "arr_0"),
    "y": ("y", "labels", "label", "classes", "target", "targets", "arr_1"),
    "groups": ("groups", "group", "patients", "patient", "subjects"),
    "lengths": ("lengths",),
    "names": ("leads", "channels", "names"),
}

Arrays = dict[str, np.ndarray]


def is_numpy(path: Path, opening: bytes) -> bool:
    """Given the file's first bytes. A zip starts with the name of its first member."""
    if opening.startswith(_NPY_MARK) or path.suffix.lower() in (".npy", ".npz"):
        return True
    name = opening[30:][: int.from_bytes(opening[26:28], "little")]
    return opening.startswith(b"PK\x03\x04") and name.endswith(b".npy")


def read_arrays(path: Path) -> Arrays:
    """By lower-case name. The one array of a `.npy` file is `x`."""
    try:
        with path.open("rb") as file:
            if file.read(len(_NPY_MARK)) == _NPY_MARK:
                file.seek(0)
                return {"x": read_array(file, _checked_size(path.stat().st_size))}
            archive = zipfile.ZipFile(file)
            _checked_size(sum(entry.file_size for entry in archive.filelist))
            arrays = {
                entry.filename.removesuffix(".npy").lower(): read_array(
                    archive.open(entry), entry.file_size
                )
                for entry in archive.filelist
            }
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except (*ZIP_ERRORS, ValueError) as error:
        raise InputError(f"{path}: not a NumPy file, or a damaged one ({error})") from error
    return {"x": next(iter(arrays.values()))} if len(arrays) == 1 else arrays


def find_array(arrays: Arrays, role: str, part: str = "") -> np.ndarray | None:
    """The array that plays `role`, such as `y`, in the `part` that is `train`, `test` or all."""
    forms = ("{}_" + part, part + "_{}") if part else ("{}",)
    names = [form.format(alias) for alias in _ALIASES[role] for form in forms]
    return next((arrays[name] for name in names if name in arrays), None)


def stated_fs(path: Path, arrays: Arrays) -> float | None:
    for name, power in (("fs", 1), ("dt", -1)):
        if name in arrays:
            value = arrays[name]
            if value.size != 1 or value.dtype.kind not in "iuf" or not 1e-9 < value.item() < 1e9:
                raise InputError(f"{path}: {name}: expected one positive number")
            return float(value.item()) ** power
    return None


def open_array(path: Path, arrays: Arrays) -> Signals:
    """The longer axis is time."""
    values, names = find_array(arrays, "x"), find_array(arrays, "names")
    if values is None:
        raise InputError(f"{path}: no array is called signal or x; it has {', '.join(arrays)}")
    if values.ndim not in (1, 2) or not values.size or values.dtype.kind not in "iuf":
        raise InputError(
            f"{path}: a signal is numbers as time (x channels), not {values.dtype} {values.shape}"
        )
    values = values.reshape(len(values), -1)
    values = values.T if values.shape[1] > len(values) else values
    if names is not None and names.shape != values.shape[1:]:
        raise InputError(f"{path}: {names.size} names for {values.shape[1]} channels")
    labels = None if names is None else names.astype(str).tolist()
    return Signals.of_array(path, values, stated_fs(path, arrays), labels)


def _checked_size(size: int) -> int:
    if size > MAX_ARRAY_BYTES:
        raise InputError(f"its arrays take {size} bytes, but the limit is {MAX_ARRAY_BYTES}")
    return size
