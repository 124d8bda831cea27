"""Uploaded files as a folder that the readers take, and messages about them in the page's terms."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

from hw_profiles import InputError
from hw_profiles.notes import noting_warnings
from neuro_rc.core.files import write_csv
from neuro_rc.frontends.ecg.synthetic import synthetic_recording

ONE_AT_A_TIME = "upload one recording at a time, with all of its files"


def example_files() -> dict[str, bytes]:
    """A synthetic patient who is not in the demo's cohort."""
    recording = synthetic_recording(1001, beats=60)
    table = pd.DataFrame(
        {"time": np.arange(len(recording.signal)) / recording.fs, "II (mV)": recording.signal}
    )
    return {"synthetic.csv": table.to_csv(index=False).encode()}


@contextmanager
def uploaded(files: dict[str, bytes]) -> Iterator[tuple[Path, list[str]]]:
    """Their folder, and a list that holds the warnings once the block has ended."""
    with tempfile.TemporaryDirectory() as name, noting_warnings(quiet=True) as notes:
        folder = Path(name).resolve()
        try:
            for file, content in files.items():
                (folder / Path(file).name).write_bytes(content)
            yield folder, notes
        except (InputError, OSError) as error:
            raise InputError(_as_uploaded(str(error), folder)) from error
    notes[:] = [_as_uploaded(note, folder) for note in notes]


def as_csv(table: pd.DataFrame, folder: Path) -> bytes:
    """As `predict` writes it."""
    write_csv(folder / ".classes", table)
    return (folder / ".classes").read_bytes()


def _as_uploaded(message: str, folder: Path) -> str:
    """The page has a field for each flag, and the user knows nothing of the folder."""
    message = message.replace(str(folder / "_")[:-1], "").replace(str(folder), "the upload")
    return message.replace("with --fs HZ", "under Sampling rate").replace(
        "with --lead", "under Lead"
    )
