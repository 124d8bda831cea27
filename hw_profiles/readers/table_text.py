"""The text of a table file, whatever its encoding, or of a workbook."""

import csv
import io
import re
import zipfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import BinaryIO

from hw_profiles.errors import InputError
from hw_profiles.readers.text import decode_text, decode_words

MAX_TABLE_BYTES = 4 << 30
MAX_WORKBOOK_BYTES = 1 << 30  # unpacked
MAX_WORKBOOK_CELLS = 20_000_000  # rows x columns


def table_text(path: Path, holds_words: bool) -> str:
    try:
        if (size := path.stat().st_size) > MAX_TABLE_BYTES:
            raise InputError(f"{path}: {size} bytes; the limit for a table is {MAX_TABLE_BYTES}")
        with path.open("rb") as file:
            start = file.read(4096)
            if start.startswith(b"PK\x03\x04"):
                return _workbook_as_text(path, file)
            opening = decode_text(start[: len(start) // 4 * 4 or None])[:-2]
            if re.search(r"[\x00-\x08\x0e-\x19]", opening):
                raise InputError(f"{path}: this is not text; save a table as CSV or xlsx")
            file.seek(0)
            raw = file.read()
        return decode_words(raw, path) if holds_words else decode_text(raw)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from error


def _workbook_as_text(path: Path, file: BinaryIO) -> str:
    """The first sheet that holds anything. Formulas give their stored values."""
    import openpyxl

    try:
        with zipfile.ZipFile(file) as archive:
            unpacked = sum(entry.file_size for entry in archive.filelist)
        if unpacked > MAX_WORKBOOK_BYTES:
            raise ValueError(f"it unpacks to {unpacked} bytes; the limit is {MAX_WORKBOOK_BYTES}")
        for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()
            if rows := _filled_rows(sheet.iter_rows(values_only=True)):
                text, width = io.StringIO(), max(map(len, rows))
                writer = csv.writer(text, delimiter="\t", lineterminator="\n")
                for row in rows:
                    cells = ["" if cell is None else " ".join(str(cell).split()) for cell in row]
                    writer.writerow(cells + [""] * (width + 1 - len(row)))
                return text.getvalue()
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except Exception as error:  # openpyxl reports a damaged file with whatever its parser hits
        raise InputError(f"{path}: not a readable xlsx workbook ({error})") from error
    return ""


def _filled_rows(sheet: Iterable[Sequence[object]]) -> list[Sequence[object]]:
    """Up to the last cell that holds anything. The size that a sheet declares may be wrong."""
    rows: list[Sequence[object]] = []
    width = walked = 0
    for number, row in enumerate(sheet, 1):
        filled = next((n for n in range(len(row), 0, -1) if row[n - 1] not in (None, "")), 0)
        width, walked = max(width, filled), walked + len(row) + 1
        if max(walked, number * width * bool(filled)) > MAX_WORKBOOK_CELLS:
            raise InputError(
                f"it reaches row {number} and column {width or len(row)}, but rows times columns "
                f"may be at most {MAX_WORKBOOK_CELLS}; is there a stray cell?"
            )
        if filled:
            rows += [*[()] * (number - 1 - len(rows)), row[:filled]]
    return rows
