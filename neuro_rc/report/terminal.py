"""Results as the terminal shows them. Users' text is never read as markup."""

import io
from itertools import groupby
from typing import TYPE_CHECKING, TypeAlias

from rich import box, table
from rich.console import Console
from rich.text import Text

from neuro_rc.report.glossary import Glossary
from neuro_rc.report.grades import Grade, Graded, with_tag

if TYPE_CHECKING:
    from neuro_rc.report.tables import TextTable

Display: TypeAlias = list["str | TextTable"]

_FILE_WIDTH, _TAG_WIDTH = 160, 9
_COLOURS: dict[Grade, str] = {
    "pass": "green",
    "pass if": "cyan",
    "partly": "yellow",
    "unsure": "yellow",
    "fail": "red",
    "note": "blue",
}


class Aside(str):
    """It explains terms, and is shown faintly."""


def explained(display: Display) -> Display:
    """With the new terms after each table, and after each run of sentences."""
    glossary, parts = Glossary(), Display()
    for _, run in groupby(display, lambda part: isinstance(part, str) or id(part)):
        parts += (own := [*run])
        texts = [text for part in own for text in ([part] if isinstance(part, str) else part.texts)]
        if terms := glossary.new_in(*texts):
            parts.append(Aside(f"Terms: {terms}"))
    return parts


def show(display: Display, console: Console | None = None) -> None:
    console = console or Console(highlight=False)
    if not console.is_terminal:
        console.width = _FILE_WIDTH
    for part in display:
        if isinstance(part, Graded):
            _show_graded(part, console)
        elif isinstance(part, str):
            style = "dim" if isinstance(part, Aside) else ""
            console.print(_plain(part), style=style, soft_wrap=True)
        else:
            for narrow in part.within(console.width):
                console.print(_rich_table(narrow, console.width))
            if part.caption:
                console.print(_plain(part.caption), style="italic", soft_wrap=True)


def as_text(display: Display) -> str:
    buffer = io.StringIO()
    show(display, Console(file=buffer, force_terminal=False, force_jupyter=False))
    return buffer.getvalue()


def _plain(text: str) -> Text:
    return Text("".join(c if c.isprintable() or c == "\n" else "?" for c in text))


def _show_graded(line: Graded, console: Console) -> None:
    """On a screen it wraps clear of the tags. In a file it stays one line."""
    tag = Text(line.tag.ljust(_TAG_WIDTH), f"bold {_COLOURS[line.grade]}")
    if not console.is_terminal:
        console.print(tag + _plain(line), soft_wrap=True)
        return
    grid = table.Table.grid(table.Column(width=_TAG_WIDTH), table.Column(overflow="fold"))
    grid.add_row(tag, _plain(line))
    console.print(grid)


def _rich_table(content: "TextTable", room: int) -> table.Table:
    drawn = table.Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    # Where the cells don't fit on one line, each column gets just the room for its longest word.
    columns = zip(content.columns, *content.rows, strict=True)
    fits = sum(max(len(with_tag(cell)) for cell in own) + 2 for own in columns) <= room
    for title, width in zip(content.columns, content.widths(), strict=True):
        drawn.add_column(_plain(title), overflow="fold", width=None if fits else width)
    for row in content.rows:
        drawn.add_row(*(_cell(cell, fits) for cell in row))
    return drawn


def _cell(cell: str, fits: bool) -> Text:
    text = _plain(with_tag(cell) if fits else with_tag(cell).replace(" (", "\n("))
    if isinstance(cell, Graded):
        text.stylize(f"bold {_COLOURS[cell.grade]}", -len(cell.tag))
    return text
