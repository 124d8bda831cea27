"""Reading a table as people save it: any encoding, delimiter or decimal mark, or a workbook."""

import csv
import io
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice, zip_longest
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from hw_profiles.errors import InputError
from hw_profiles.notes import warn
from hw_profiles.readers.decimal_commas import with_points
from hw_profiles.readers.table_layout import (
    MISSING,
    cleaned,
    delimiter_of,
    first_data_row,
    full_rows,
    has_decimal_comma,
    is_data,
    is_number,
    names_and_units,
    split_line,
)
from hw_profiles.readers.table_text import (
    table_text,
)

if TYPE_CHECKING:
    import pandas as pd

MAX_COLUMNS = 100_000

_OPENING_LINES = 200
_SHORTEST_ROW = 16
_PLAIN_NUMBER = r"-?[0-9]+(\.[0-9]+)?"


@dataclass(frozen=True, eq=False)
class Table:
    path: Path
    names: list[str]
    """Empty strings if there is no header."""
    units: list[str]
    cells: "pd.DataFrame"
    """Indexed by line number. Columns that parsed as numbers hold numbers."""
    decimal_comma: bool = False
    preamble: list[str] = field(default_factory=list)
    """The lines above the cells, as they were written."""

    def __len__(self) -> int:
        return len(self.cells)

    @cached_property
    def keys(self) -> list[str]:
        """The names in lower case, with words joined by underscores."""
        return [*map(key_of, self.names)]

    def find(self, *keys: str) -> int | None:
        """The column of the first of `keys` that is present."""
        return next((self.keys.index(key) for key in keys if key in self.keys), None)

    def texts(self, column: int) -> list[str]:
        return [
            cleaned(cell) for cell in self.cells.iloc[:, column].astype(object).fillna("").tolist()
        ]

    def filled(self, column: int, cause: str) -> list[str]:
        """Names or labels. An empty cell is refused with `cause`."""
        cells = whole_numbers_plain(self.texts(column))
        if "" in cells:
            raise self.error(cells.index(""), column, cause)
        return cells

    def numbers(self, column: int, complete: bool = False) -> NDArray[np.float64]:
        """NaN where a cell is empty, unless the column must be `complete`."""
        cells = self.cells.iloc[:, column]
        if cells.dtype.kind in "iuf":
            values = cells.to_numpy(np.float64)
        elif not self.decimal_comma and cells.astype(str).str.fullmatch(_PLAIN_NUMBER).all():
            values = cells.to_numpy().astype(np.float64)
        else:
            values = np.array(
                [self._number(*cell, column) for cell in enumerate(self.texts(column))]
            )
        if complete and not np.isfinite(values).all():
            raise self.error(int(np.argmin(np.isfinite(values))), column, "a number is missing")
        return values

    def is_numeric(self, column: int) -> bool:
        """Whether most of the column's first cells are numbers."""
        own = self.cells.iloc[:, column]
        if own.dtype.kind in "iuf":
            return bool(own.notna().any())
        cells = own.dropna().iloc[:_OPENING_LINES].tolist()
        kinds = [is_number(text) for text in map(cleaned, cells) if text.lower() not in MISSING]
        return sum(kinds) > len(kinds) / 2

    def rows(self, rows: slice | list[int] | np.ndarray) -> "Table":
        return replace(self, cells=self.cells.iloc[rows])

    def title(self, column: int) -> str:
        return (
            f"column {self.names[column]!r:.40}" if self.names[column] else f"column {column + 1}"
        )

    def error(self, row: int, column: int, cause: str) -> InputError:
        line = self.cells.index[row]
        return InputError(f"{self.path}: line {line}, {self.title(column)}: {cause}")

    def _number(self, row: int, text: str, column: int) -> float:
        if text.lower() in MISSING:
            return np.nan
        point, group = ",." if self.decimal_comma else ".,"
        plain = re.sub(r"['’\s]", "", text).replace("−", "-")  # noqa: RUF001
        if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(\{group}\d{{3}})+(\{point}\d*)?", plain):
            plain = plain.replace(group, "")
        if is_number(text) and group not in plain:
            try:
                return float(plain.replace(point, "."))
            except ValueError:
                pass
        mark = f" with {point!r} as the decimal mark" if is_number(text) else ""
        raise self.error(row, column, f"{text!r:.40} is not a number{mark}")


def key_of(name: str) -> str:
    return re.sub(r"[\W_]+", "_", name.lower()).strip("_")


def read_table(path: Path, text: bool = False) -> Table:
    """The table in a file. See `parse_table`."""
    return parse_table(path, table_text(path, text), text)


def parse_table(
    path: Path, content: str, text: bool = False, ragged: bool = False, decimal: str | None = None
) -> Table:
    """A table of measurements, whose header is found by where the numbers start.

    With `text`, cells stay as they were typed and the first full row is left among them: only the
    caller can tell whether it is a header. See `with_header`. With `ragged`, rows may be of any
    length. The `decimal` mark, point or comma, is otherwise told from the numbers.
    """
    import pandas as pd

    opening = _opening(content)
    if not text and delimiter_of(opening) == ",":
        opening = _opening(content := with_points(path, content, opening, decimal))
        decimal = decimal if '"' in "".join(opening[-1:]) else None
    delimiter = delimiter_of(opening)
    try:
        rows = [split_line(line, delimiter) for line in opening]
    except csv.Error as error:
        raise InputError(f"{path}: not a readable table ({error})") from error
    full = full_rows(rows)
    if ragged:
        full = sorted({*full, *(n for n, row in enumerate(rows) if len(row) > 2 and is_data(row))})
    if not full:
        raise InputError(f"{path}: the table is empty")
    first = full[0] if text else first_data_row(rows, full)
    if first is None:
        raise InputError(f"{path}: no row of numbers is among its first {_OPENING_LINES} lines")
    width = max(len(rows[line]) for line in full)
    if ragged:
        split = (line.split(delimiter.strip(" ") or None) for line in content.split("\n"))
        width = max(width, *map(len, split))
    if width > MAX_COLUMNS:
        raise InputError(f"{path}: {width} columns; the limit is {MAX_COLUMNS}")
    comma = has_decimal_comma([cell for row in rows[first:] for cell in row], delimiter)
    comma = decimal == "comma" if decimal else comma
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
    names, units = names_and_units([rows[line] for line in full if line < first], width)
    return _without_blanks(Table(path, names, units, cells, comma, opening[:first]))


def transposed(content: str, most_rows: int) -> str | None:
    """A table of a few long rows, with those as its columns. None if it has another shape."""
    opening = [line for line in _opening(content) if line.strip()]
    if not opening or len(opening) == _OPENING_LINES:
        return None
    delimiter = delimiter_of([max(opening, key=len)[:10_000]])
    try:
        rows = [split_line(line, delimiter) for line in content.split("\n") if line.strip()]
    except csv.Error:
        return None
    longest = max(map(len, rows))
    long = [row for row in rows if len(row) > longest / 2]
    if len(long) > most_rows or longest < 8 * len(long) + _SHORTEST_ROW:
        return None
    notes = [" ".join(row) for row in rows if len(row) <= longest / 2]
    return "\n".join([*notes, *map("\t".join, zip_longest(*long, fillvalue=""))])


def _opening(content: str) -> list[str]:
    return [line.rstrip("\n") for line in islice(io.StringIO(content[: 1 << 24]), _OPENING_LINES)]


def with_header(table: Table, known: set[str] | Callable[[str], object]) -> Table:
    """Take the header of a `text` table from the first row that holds one of the `known` keys."""
    for row in range(min(len(table), 20)):
        names, units = names_and_units(
            [[*map(cleaned, table.cells.iloc[row].fillna(""))]], len(table.names)
        )
        headed = Table(table.path, names, units, table.cells.iloc[row + 1 :], table.decimal_comma)
        if any(map(known if callable(known) else known.__contains__, headed.keys)):
            return headed
    return table


def _without_blanks(table: Table) -> Table:
    """Drop blank lines, comments, and columns with neither a name nor a value."""
    cells = table.cells
    for column in cells.select_dtypes(exclude="number"):
        cells[column] = cells[column].mask(cells[column].astype(str).str.strip() == "")
    keep = cells.notna().any(axis=1)
    if cells.dtypes.iloc[0].kind not in "iuf":
        keep &= ~cells.iloc[:, 0].astype(str).str.startswith("# ")
        last = np.flatnonzero(keep)[-1:]
        if len(last) and cleaned(cells.iloc[last[0], 0]).lower() in ("total", "sum"):
            warn(f"{table.path}: line {cells.index[last[0]]} is a total, and is left out")
            keep.iloc[last[0]] = False
    cells = cells if keep.all() else cells[keep]
    used = [c for c, name in enumerate(table.names) if name or cells.iloc[:, c].notna().any()]
    if not len(cells):
        raise InputError(f"{table.path}: the table is empty")
    names, units = ([column[c] for c in used] for column in (table.names, table.units))
    return replace(table, names=names, units=units, cells=cells.iloc[:, used])


def whole_numbers_plain(cells: list[str]) -> list[str]:
    """`1.0` is `1`, as spreadsheets blur the two."""
    return [re.sub(r"^(-?\d+)[.,]0+$", r"\1", cell) for cell in cells]
