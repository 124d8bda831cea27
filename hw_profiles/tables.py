"""Reading a table as people save it: any encoding, delimiter or decimal mark, or a workbook."""

import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hw_profiles.documents import decode_text
from hw_profiles.errors import InputError, NeuroRCWarning

MAX_TABLE_BYTES = 4 << 30
MAX_WORKBOOK_BYTES = 1 << 30  # unpacked
MAX_COLUMNS = 100_000

_OPENING_LINES = 200
_DELIMITERS = ("\t", ";", "|", ",", " ")
_MISSING = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "?")
_NUMBER = re.compile(r"[-+−]?(\d[\d.,'’\s]*|[.,]\d+)([eE][-+]?\d+)?|[-+]?inf(inity)?", re.I)  # noqa: RUF001
_CLOCK = re.compile(r"[\['\"]*(\d{4}-\d\d-\d\d[T ])?\d+:\d\d(:\d\d)?([.,]\d+)?.{0,14}")
_UNIT = re.compile(
    r"[munµμpk]?(v|s|a|f|hz|sec|secs|volts?|seconds?)|(milli|micro)\w+|samples?|adu|nu|-+"
)
_NAME_AND_UNIT = re.compile(r"(.+?)\s*[(\[]\s*(.*?)\s*[)\]]")


@dataclass(frozen=True, eq=False)
class Table:
    path: Path
    names: list[str]
    """Empty strings if there is no header."""
    units: list[str]
    cells: Any
    """A pandas frame, indexed by line number. Columns that parsed as numbers hold numbers."""
    decimal_comma: bool

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def keys(self) -> list[str]:
        """The names in lower case, with words joined by underscores."""
        return [re.sub(r"[\W_]+", "_", name.lower()).strip("_") for name in self.names]

    def find(self, *keys: str) -> int | None:
        """The column of the first of `keys` that is present."""
        return next((self.keys.index(key) for key in keys if key in self.keys), None)

    def texts(self, column: int) -> list[str]:
        return [
            _cleaned(cell) for cell in self.cells.iloc[:, column].astype(object).fillna("").tolist()
        ]

    def numbers(self, column: int, complete: bool = False) -> NDArray[np.float64]:
        """NaN where a cell is empty, unless the column must be `complete`."""
        cells = self.cells.iloc[:, column]
        if cells.dtype.kind in "iuf":
            values = cells.to_numpy(np.float64)
        else:
            values = np.array(
                [self._number(*cell, column) for cell in enumerate(self.texts(column))]
            )
        if complete and not np.isfinite(values).all():
            raise self.error(int(np.argmin(np.isfinite(values))), column, "a number is missing")
        return values

    def is_numeric(self, column: int) -> bool:
        """Whether most of the column's first cells are numbers."""
        cells = self.cells.iloc[:, column].dropna()[:_OPENING_LINES].tolist()
        kinds = [_is_number(text) for text in map(_cleaned, cells) if text.lower() not in _MISSING]
        return sum(kinds) > len(kinds) / 2

    def error(self, row: int, column: int, cause: str) -> InputError:
        name = repr(self.names[column]) if self.names[column] else column + 1
        return InputError(f"{self.path}: line {self.cells.index[row]}, column {name}: {cause}")

    def _number(self, row: int, text: str, column: int) -> float:
        if text.lower() in _MISSING:
            return np.nan
        point, group = ",." if self.decimal_comma else ".,"
        plain = re.sub(r"['’\s]", "", text).replace("−", "-")  # noqa: RUF001
        if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(\{group}\d{{3}})+(\{point}\d*)?", plain):
            plain = plain.replace(group, "")
        if _is_number(text) and group not in plain:
            try:
                return float(plain.replace(point, "."))
            except ValueError:
                pass
        mark = f" with {point!r} as the decimal mark" if _is_number(text) else ""
        raise self.error(row, column, f"{text!r:.40} is not a number{mark}")


def read_table(path: Path, text: bool = False, ragged: bool = False) -> Table:
    """A table of measurements, whose header is found by where the numbers start.

    With `text`, cells stay as they were typed and the first full row is left among them: only the
    caller can tell whether it is a header. See `with_header`. With `ragged`, rows may be of any
    length.
    """
    import pandas as pd

    content = _content(path, text)
    opening = [
        line.rstrip("\n") for line in islice(io.StringIO(content[: 1 << 24]), _OPENING_LINES)
    ]
    delimiter = _delimiter(opening)
    try:
        rows = [_split(line, delimiter) for line in opening]
    except csv.Error as error:
        raise InputError(f"{path}: not a readable table ({error})") from error
    full = _full_rows(rows)
    if ragged:
        full = sorted({*full, *(n for n, row in enumerate(rows) if len(row) > 2 and _is_data(row))})
    if not full:
        raise InputError(f"{path}: the table is empty")
    first = full[0] if text else next((n for n in full if _is_data(rows[n])), None)
    if first is None:
        raise InputError(f"{path}: no row of numbers is among its first {_OPENING_LINES} lines")
    width = max(len(rows[line]) for line in full)
    if ragged:
        split = (line.split(delimiter.strip(" ") or None) for line in content.split("\n"))
        width = max(width, *map(len, split))
    if width > MAX_COLUMNS:
        raise InputError(f"{path}: {width} columns; the limit is {MAX_COLUMNS}")
    comma = _has_decimal_comma([cell for row in rows[first:] for cell in row], delimiter)
    try:
        cells = pd.read_csv(
            io.BytesIO(content.encode(errors="replace").split(b"\n", first)[-1]),
            sep=r"\s+" if delimiter == " " else delimiter,
            header=None,
            names=range(width),
            decimal="," if comma and delimiter != "," else ".",
            dtype=str if text or (comma and delimiter == ",") else None,
            keep_default_na=False,
            na_values=[""] if text else ["", "nan", "NaN", "NA"],
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
        )
    except (ValueError, OverflowError) as error:
        cause = re.sub(r"line (\d+)", lambda found: f"line {int(found[1]) + first}", str(error))
        raise InputError(f"{path}: not a readable table ({cause.strip()})") from error
    cells.index += first + 1
    if len(cells) and cells.index[0] != first + 1:
        raise InputError(f"{path}: its rows have different numbers of cells")
    names, units = _header([rows[line] for line in full if line < first], width)
    return _without_blanks(Table(path, names, units, cells, comma))


def with_header(table: Table, known: set[str]) -> Table:
    """Take the header of a `text` table from the first row that holds one of the `known` keys."""
    for row in range(min(len(table), 20)):
        names, units = _header(
            [[*map(_cleaned, table.cells.iloc[row].fillna(""))]], len(table.names)
        )
        headed = Table(table.path, names, units, table.cells.iloc[row + 1 :], table.decimal_comma)
        if known & set(headed.keys):
            return headed
    return table


def _content(path: Path, holds_words: bool) -> str:
    try:
        if (size := path.stat().st_size) > MAX_TABLE_BYTES:
            raise InputError(f"{path}: {size} bytes; the limit for a table is {MAX_TABLE_BYTES}")
        with path.open("rb") as file:
            start = file.read(4096)
        if start.startswith(b"PK\x03\x04"):
            return _workbook_as_text(path)
        if re.search(
            r"[\x00-\x08\x0e-\x19]", decode_text(start[: len(start) // 4 * 4 or None])[:-2]
        ):
            raise InputError(f"{path}: this is not text; save a table as CSV or xlsx")
        raw = path.read_bytes()
        content = decode_text(raw)
        if holds_words and 0 not in start and "\ufffd" in raw.decode(errors="replace"):
            message = f"{path}: it is not Unicode, so Windows-1252 is assumed; if names come out "
            warnings.warn(message + "garbled, save it as UTF-8", NeuroRCWarning, stacklevel=2)
        return content
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from error


def _workbook_as_text(path: Path) -> str:
    """The first sheet that holds anything. Formulas give their stored values."""
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(entry.file_size for entry in archive.filelist)
        if unpacked > MAX_WORKBOOK_BYTES:
            raise ValueError(f"it unpacks to {unpacked} bytes; the limit is {MAX_WORKBOOK_BYTES}")
        with path.open("rb") as file:
            for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()
                rows = [row or ("",) for row in sheet.iter_rows(values_only=True)]
                if any(cell not in (None, "") for row in rows for cell in row):
                    text, width = io.StringIO(), max(map(len, rows))
                    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
                    for row in rows:
                        cells = [
                            "" if cell is None else " ".join(str(cell).split()) for cell in row
                        ]
                        writer.writerow(cells + [""] * (width + 1 - len(row)))
                    return text.getvalue()
    except Exception as error:  # openpyxl reports a damaged file with whatever its parser hits
        raise InputError(f"{path}: not a readable xlsx workbook ({error})") from error
    return ""


def _cleaned(cell: Any) -> str:
    return str(cell).strip().strip("'\"\u200b\ufeff").strip()


def _is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text))


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = " ".join(line.split())
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [*map(_cleaned, cells)]


def _delimiter(lines: list[str]) -> str:
    """The first one that divides most lines. One column with decimal commas has none."""
    for line in lines[:2]:
        if declared := re.fullmatch(r'"?sep=(.)"?', line):
            return declared[1]
    lines = [re.sub(r'"[^"]*"', "0", line) for line in lines if line.strip()]
    late, every = lines[len(lines) // 2 :], lines
    for delimiter in _DELIMITERS:
        if sum(delimiter in line.strip(" ") for line in late) <= len(late) / 2:
            continue
        is_fraction = [
            bool(re.fullmatch(r"\s*-?\d+(,\d+)?([eE][-+]?\d+)?\s*", line)) for line in every
        ]
        header = [line for line, fraction in zip(every, is_fraction, strict=True) if not fraction]
        one_column = all(is_fraction[-len(late) :]) and (
            "," not in header[-1] if header else any(re.search(r",0\d|-0,", line) for line in every)
        )
        if delimiter == "," and one_column:
            return ";"
        if delimiter == "," and all(_spaced_fractions(line) for line in late):
            return " "
        return delimiter
    return "\t"


def _spaced_fractions(line: str) -> bool:
    cells = line.split()
    return len(cells) > 1 and all(re.fullmatch(r"-?\d+(,\d+)?", cell) for cell in cells)


def _full_rows(rows: list[list[str]]) -> list[int]:
    """The lines that are not blank, comments, or titles with fewer cells than the table."""
    filled = [sum(map(bool, row)) for row in rows]
    counts = Counter(count for count in filled if count)
    if not counts:
        return []
    usual = max(counts, key=lambda count: (counts[count], count))
    return [
        line
        for line, row in enumerate(rows)
        if (filled[line] > usual / 2 or (filled[line] and len(row) >= usual and _is_data(row)))
        and not row[0].startswith("sep=")
    ]


def _is_data(row: list[str]) -> bool:
    cells = [cell for cell in row if cell]
    if set(cells) <= {"-", "--"}:  # a units row that gives none
        return False
    values = [_is_number(c) or c.lower() in _MISSING or bool(_CLOCK.fullmatch(c)) for c in cells]
    # A title such as "Sample rate, 360" holds a number too, but starts with words.
    return any(values) and (values[0] or sum(values) > len(cells) / 2)


def _header(rows: list[list[str]], width: int) -> tuple[list[str], list[str]]:
    """Names and units from the rows above the data. Units may have a row, or follow in brackets."""
    rows = [[*row, *[""] * width][:width] for row in rows]
    units = [""] * width
    if len(rows) > 1:
        last = [cell.strip("()[] ") for cell in rows[-1]]
        if 2 * sum(bool(_UNIT.fullmatch(cell.lower())) for cell in last) >= sum(map(bool, last)):
            units, rows = last, rows[:-1]
    names = [name.lstrip("#% ") for name in rows[-1]] if rows else [""] * width
    for column, name in enumerate(names):
        found = _NAME_AND_UNIT.fullmatch(name) or re.fullmatch(
            r"(.+?)[_ /]+([muµμ]V|m?s|sec)", name
        )
        if found:
            names[column], units[column] = found[1], found[2]
    return names, units


def _has_decimal_comma(cells: list[str], delimiter: str) -> bool:
    """Cells such as 1,234 or 1.234 could be either, and then the delimiter decides."""
    numbers = [cell for cell in cells if _is_number(cell)]
    for mark, other in (",.", ".,"):
        fractions = [
            cell
            for cell in numbers
            if cell.count(mark) == 1 and cell.rfind(mark) > cell.rfind(other)
        ]
        if any(not re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}\{mark}\d{{3}}", cell) for cell in fractions):
            return mark == ","
    return delimiter != "," and any("," in cell for cell in numbers)


def _without_blanks(table: Table) -> Table:
    """Drop blank lines, comments, and columns with neither a name nor a value."""
    cells = table.cells
    for column in cells.select_dtypes(exclude="number"):
        cells[column] = cells[column].mask(cells[column].astype(str).str.strip() == "")
    keep = cells.notna().any(axis=1)
    if cells.dtypes.iloc[0].kind not in "iuf":
        keep &= ~cells.iloc[:, 0].astype(str).str.startswith("# ")
    cells = cells if keep.all() else cells[keep]
    used = [c for c, name in enumerate(table.names) if name or cells.iloc[:, c].notna().any()]
    if not len(cells):
        raise InputError(f"{table.path}: the table is empty")
    names, units = ([column[c] for c in used] for column in (table.names, table.units))
    return Table(table.path, names, units, cells.iloc[:, used], table.decimal_comma)
