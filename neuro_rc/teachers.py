"""Teachers that users bring: an ESN's weight arrays, or a spiking network as a NIR graph."""

from pathlib import Path
from typing import Any

from hw_profiles import InputError
from neuro_rc.data.arrays import is_numpy, read_arrays
from neuro_rc.esn import ESN
from neuro_rc.files import AnyPath
from transfer.spiking.imported import ImportedNetwork

AnyTeacher = ESN | ImportedNetwork

_ARGUMENTS = {
    "w": "weights",
    "win": "input_weights",
    "w_in": "input_weights",
    "lr": "leak",
    "b": "bias",
}


def load_teacher(path: AnyPath, dt: float | None = None) -> AnyTeacher:
    """An `.npz` file with the arguments of `ESN`, or a NIR graph that steps every `dt` seconds."""
    if not Path(path).is_file():
        raise InputError(f"{path}: no such file")
    if not is_numpy(Path(path)):
        from transfer.export.nir_import import read_nir

        return read_nir(path, dt)
    arrays = read_arrays(Path(path))
    arguments: dict[str, Any] = {
        _ARGUMENTS.get(k, k): v if v.ndim else v.item() for k, v in arrays.items()
    }
    try:
        return ESN(**arguments)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{path}: expected the arrays weights and input_weights, and perhaps bias and the "
            f"single values leak, activation and noise; it has {', '.join(arrays)}"
        ) from error


def teacher_from_parts(parts: dict[str, Any]) -> AnyTeacher:
    return ImportedNetwork(**parts) if "tau_mem" in parts else ESN(**parts)


def teacher_name(teacher: AnyTeacher | None) -> str:
    """For reports, whose teacher rows are all called `esn`."""
    return (
        "ESN"
        if teacher is None
        else "given ESN"
        if isinstance(teacher, ESN)
        else "imported network"
    )
