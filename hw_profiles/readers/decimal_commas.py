"""Mending tables in which a comma is both the delimiter and the decimal mark."""

import re
from pathlib import Path

from hw_profiles.errors import InputError
from hw_profiles.readers.table_layout import is_unit

_WHOLE_NUMBERS = re.compile(r" *[-+]?\d+(,[-+]?\d+([eE][-+]?\d+)?)*[,\s]*")
_ENOUGH_ROWS = 50


def with_points(path: Path, content: str, opening: list[str], mark: str | None) -> str:
    """With a point for each comma that splits a number. The decimal `mark` may be known."""
    lines = [line for line in opening if line.strip(" ,")]
    if mark == "point" or not all(map(_WHOLE_NUMBERS.fullmatch, lines[len(lines) // 2 :])):
        return content
    rows = [line.strip(" ,").split(",") for line in lines if _WHOLE_NUMBERS.fullmatch(line)]
    width, named = max(map(len, rows), default=0), _names_above(opening)
    if width < 2 or (named and named >= width and not mark):
        return content
    full = [row for row in rows if len(row) == width]
    verdicts = {column: _is_fraction(full, column) for column in range(1, width)}
    fractions = {column for column, verdict in verdicts.items() if verdict}
    halves = {*range(1, width, 2)}
    if mark or (named == width / 2 and False not in map(verdicts.get, halves)):
        fractions = halves
    elif width == 2 and verdicts[1] is None and len(full) >= _ENOUGH_ROWS:
        raise InputError(
            f"{path}: {','.join(full[0])} may be one number or two; say which with "
            "--layout decimal=comma or decimal=point"
        )
    if not fractions:
        return content
    if width > 2 and (len(full) < len(rows) or named not in (None, width - len(fractions))):
        raise InputError(
            f"{path}: its commas seem to divide both columns and decimals; save it with "
            "semicolons between the columns, or give --layout decimal=point"
        )

    def mended(line: str) -> str:
        if not _WHOLE_NUMBERS.fullmatch(line):
            return line if line.strip(" ,") else ""
        cells = line.strip(" ,").split(",")
        return "".join(",."[c in fractions] + cell for c, cell in enumerate(cells))[1:]

    return "\n".join(map(mended, content.split("\n")))


def _names_above(opening: list[str]) -> int | None:
    """How many the header has. A line such as `Unit,uV` is none."""
    first = next(n for n, line in enumerate(opening) if _WHOLE_NUMBERS.fullmatch(line))
    above = [line.strip(" ,").split(",") for line in opening[:first] if line.strip(" ,")]
    if not above:
        return None
    key, *values = above[-1]
    ends_notes = len(above) > 2 and not opening[first - 1].strip(" ,")
    is_note = ends_notes or (len(values) == 1 and is_unit(values[0]) and not is_unit(key))
    return None if is_note else len(above[-1])


def _is_fraction(rows: list[list[str]], column: int) -> bool | None:
    """No whole number is written as -0 or 07, but a tenth of all fractions start with a zero."""
    before, own = ([row[c].strip() for row in rows] for c in (column - 1, column))
    if any(cell[0] in "+-" for cell in own) or any(re.match(r"-?0\d", cell) for cell in before):
        return False
    if "-0" in before or any(re.match(r"0\d", cell) for cell in own):
        return True
    digits = all(len(cell) == 1 for cell in own) and len({*own}) > 7
    counts = len({*before}) == len(before) or own[1:3] in (["1", "2"], ["2", "3"])
    return None if len(rows) < _ENOUGH_ROWS or (digits and not counts) else False
