"""What the ECG machine measured for each Chapman record, from the set's `Diagnostics.xlsx`."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hw_profiles import InputError
from hw_profiles.readers.tables import read_table, with_header

MEASUREMENTS = (
    "VentricularRate", "AtrialRate", "QRSDuration", "QTInterval", "QTCorrected", "RAxis", "TAxis",
    "QRSCount", "QOnset", "QOffset", "TOffset",
)  # fmt: skip

_CHAPMAN_RECORDS = 10_646


def machine_measurements(folder: Path, records: list[str]) -> NDArray[np.float64] | None:
    """Records x `MEASUREMENTS`, or None if no table in or just above `folder` lists them all.

    The figshare form names its records in the table. PhysioNet's JSn is row n of the whole table.
    """
    places = (folder, folder.absolute().parent)
    files = [f for p in places if p.is_dir() for f in sorted(p.glob("[Dd]iagnostics.*"))]
    if not files:
        return None
    table = with_header(read_table(files[0], text=True), {"filename", "file_name"})
    plain = [key.replace("_", "") for key in table.keys]
    if missing := [name for name in ("FileName", *MEASUREMENTS) if name.lower() not in plain]:
        raise InputError(f"{files[0]}: no column is called {missing[0]}")
    row_of = {Path(name).stem: row for row, name in enumerate(table.texts(plain.index("filename")))}
    if len(table) == _CHAPMAN_RECORDS:
        numbered = (name for name in records if re.fullmatch(r"JS\d{5}", name))
        row_of |= {name: int(name[2:]) - 1 for name in numbered if 0 < int(name[2:]) <= len(table)}
    if not set(records) <= set(row_of):
        return None
    own = replace(table, cells=table.cells.iloc[[row_of[name] for name in records]])
    return np.column_stack(
        [own.numbers(plain.index(name.lower()), complete=True) for name in MEASUREMENTS]
    )
