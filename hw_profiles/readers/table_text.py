"""The text of a table file, whatever its encoding, or of a workbook."""

import csv
import io
import re
import zipfile
from pathlib import Path
from typing import BinaryIO

from hw_profiles.errors import InputError
from hw_profiles.notes import warn
from hw_profiles.readers.text import code_page, decode_text

MAX_TABLE_BYTES = 4 << 30
MAX_WORKBOOK_BYTES = 1 << 30  # unpacked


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
        content = decode_text(raw)
        if (
            holds_words
            and not code_page.get()
            and 0 not in start
            and "\ufffd" in raw.decode(errors="replace")
        ):
            message = (
                f"{path}: it is not Unicode, so Windows-1252 is assumed; if names come out "
                "garbled, save it as UTF-8, or name its code page: neuro-rc --encoding cp1251 ..."
            )
            warn(message)
        return content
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
            rows = [row or ("",) for row in sheet.iter_rows(values_only=True)]
            if any(cell not in (None, "") for row in rows for cell in row):
                text, width = io.StringIO(), max(map(len, rows))
                writer = csv.writer(text, delimiter="\t", lineterminator="\n")
                for row in rows:
                    cells = ["" if cell is None else " ".join(str(cell).split()) for cell in row]
                    writer.writerow(cells + [""] * (width + 1 - len(row)))
                return text.getvalue()
    except Exception as error:  # openpyxl reports a damaged file with whatever its parser hits
        raise InputError(f"{path}: not a readable xlsx workbook ({error})") from error
    return ""
