"""Writing outputs so that a failure never leaves half a file, or destroys an older one."""

import json
import os
import secrets
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

import numpy as np

from hw_profiles import InputError

AnyPath = str | PathLike[str]


def output_folder(path: AnyPath) -> Path:
    """Make the folder and try it out, so that a long job doesn't fail at its very end."""
    folder = Path(path)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: this is a file, but a folder is needed for the output")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"{folder}: can't write there: {error.strerror}") from error
    return folder


@contextmanager
def drafting(folder: Path) -> Iterator[Path]:
    """A hidden folder inside `folder`, where a set of files is written before any is moved in."""
    with tempfile.TemporaryDirectory(prefix=".", dir=folder) as name:
        yield Path(name)


@contextmanager
def replacing(path: AnyPath) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` once the block has succeeded."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise InputError(f"{path}: this is not an ordinary file, so it can't be replaced")
    draft = output_folder(target.parent) / f".{secrets.token_hex(6)}{target.suffix}"
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: AnyPath, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", errors="backslashreplace", newline="")


def write_json(path: AnyPath, content: object) -> None:
    with replacing(path) as draft, draft.open("w", encoding="ascii") as file:
        json.dump(content, file, indent=1, allow_nan=False, default=_plain)


def write_csv(path: AnyPath, columns: object) -> None:
    """Write a table, or anything that `pandas.DataFrame` takes. No cell can act as a formula."""
    import pandas as pd

    table = pd.DataFrame(columns).rename(columns=_inert)
    for name in table.select_dtypes(exclude=["number", "bool"]):
        table[name] = table[name].map(_inert)
    write_text(path, table.to_csv(index=False, lineterminator="\n"))


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"{type(value).__name__} has no JSON form")


def _inert(cell: object) -> object:
    if not isinstance(cell, str) or not cell.lstrip().startswith(("=", "+", "-", "@")):
        return cell
    is_number = cell[0] in "+-" and cell[1:].replace(".", "", 1).isdecimal()
    return cell if is_number else f"'{cell}"
