"""Teachers that users bring: an ESN's weight arrays, or a spiking network as a NIR graph."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import transfer
from hw_profiles import InputError
from hw_profiles.loading import ProfileLike
from neuro_rc.core.files import AnyPath
from neuro_rc.data.formats.data_file import DataFile
from neuro_rc.pipeline.esn import ESN
from transfer import Network, TransferOptions
from transfer.core.sequences import SequencesLike
from transfer.core.teacher import Teacher
from transfer.spiking.imported import ImportedNetwork

AnyTeacher = ESN | ImportedNetwork
TeacherLike: TypeAlias = AnyTeacher | AnyPath | object
"""A teacher, the file of one, or a reservoirpy model."""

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
    if (file := DataFile(Path(path))).format != "numpy":
        from transfer.export.nir_import import read_nir

        return read_nir(path, dt)
    arrays = file.arrays
    arguments = {_ARGUMENTS.get(k, k): v if v.ndim else v.item() for k, v in arrays.items()}
    try:
        return ESN(**arguments)  # type: ignore[arg-type]  # it checks them
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{path}: expected the arrays weights and input_weights, and perhaps bias and the "
            f"single values leak, activation and noise; it has {', '.join(arrays)}"
        ) from error


def as_teacher(given: TeacherLike, dt: float | None = None) -> AnyTeacher:
    """`dt` is the step of a NIR graph that states none."""
    if isinstance(given, AnyTeacher):
        return given
    return (
        load_teacher(given, dt)
        if isinstance(given, str | PathLike)
        else ESN.from_reservoirpy(given)
    )


def transfer_reservoir(
    teacher: TeacherLike,
    sample: SequencesLike,
    profile: ProfileLike,
    options: TransferOptions | Mapping[str, object] | None = None,
    *,
    seed: int = 0,
    recurrent: bool = True,
) -> Network:
    known = teacher if isinstance(teacher, Teacher) else as_teacher(teacher)
    return transfer.transfer_reservoir(
        known, sample, profile, options, seed=seed, recurrent=recurrent
    )


def teacher_name(teacher: AnyTeacher | None) -> str:
    """For reports, whose teacher rows are all called `esn`."""
    return (
        "ESN"
        if teacher is None
        else "given ESN"
        if isinstance(teacher, ESN)
        else "imported network"
    )
