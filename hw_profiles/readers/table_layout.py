"""Telling a table's delimiter, header, units and decimal mark from its first lines."""

import csv
import re
from collections import Counter

_DELIMITERS = ("\t", ";", "|", ",", " ")
MISSING = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "?")
_NUMBER = re.compile(r"[-+−]?(\d[\d.,'’\s]*|[.,]\d+)([eE][-+]?\d+)?|[-+]?inf(inity)?", re.I)  # noqa: RUF001
_CLOCK = re.compile(r"[\['\"]*(\d{4}-\d\d-\d\d[T ])?\d+:\d\d(:\d\d)?([.,]\d+)?.{0,14}")
_UNIT = re.compile(
    r"[munµμpk]?(v|s|a|f|hz|sec|secs|volts?|seconds?)|(milli|micro)\w+|samples?|adu|nu|-+"
)
_NAME_AND_UNIT = re.compile(r"(.+?)\s*[(\[]\s*(.*?)\s*[)\]]")


def cleaned(cell: object) -> str:
    return str(cell).strip().strip("'\"\u200b\ufeff").strip()


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text))


def split_line(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = " ".join(line.split())
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [*map(cleaned, cells)]


def delimiter_of(lines: list[str]) -> str:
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


def full_rows(rows: list[list[str]]) -> list[int]:
    """The lines that are not blank, comments, or titles with fewer cells than the table."""
    filled = [sum(map(bool, row)) for row in rows]
    counts = Counter(count for count in filled if count)
    if not counts:
        return []
    usual = max(counts, key=lambda count: (counts[count], count))
    return [
        line
        for line, row in enumerate(rows)
        if (filled[line] > usual / 2 or (filled[line] and len(row) >= usual and is_data(row)))
        and not row[0].startswith("sep=")
    ]


def is_data(row: list[str]) -> bool:
    cells = [cell for cell in row if cell]
    if set(cells) <= {"-", "--"}:  # a units row that gives none
        return False
    values = [is_number(c) or c.lower() in MISSING or bool(_CLOCK.fullmatch(c)) for c in cells]
    # A title such as "Sample rate, 360" holds a number too, but starts with words.
    return any(values) and (values[0] or sum(values) > len(cells) / 2)


def names_and_units(rows: list[list[str]], width: int) -> tuple[list[str], list[str]]:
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


def has_decimal_comma(cells: list[str], delimiter: str) -> bool:
    """Cells such as 1,234 or 1.234 could be either, and then the delimiter decides."""
    numbers = [cell for cell in cells if is_number(cell)]
    for mark, other in (",.", ".,"):
        fractions = [
            cell
            for cell in numbers
            if cell.count(mark) == 1 and cell.rfind(mark) > cell.rfind(other)
        ]
        if any(not re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}\{mark}\d{{3}}", cell) for cell in fractions):
            return mark == ","
    return delimiter != "," and any("," in cell for cell in numbers)
