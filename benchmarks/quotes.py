"""How a page quotes the stored measurements.

Between `<!-- figure: NAME -->` and `<!-- end -->` stands what the function of that name gives: a
table, or some words within a line.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
IMAGES = ROOT / "docs/images"
QUOTES: dict[str, Callable[[], str]] = {}
_MARKED = re.compile(r"(<!-- figure: ([\w-]+) -->).*?(<!-- end -->)", re.DOTALL)


def quote(function: Callable[[], str]) -> Callable[[], str]:
    QUOTES[function.__name__.replace("_", "-")] = function
    return function


def table(titles: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [re.sub(" +", " ", f"| {' | '.join(map(str, row))} |") for row in (titles, *rows)]
    return "\n".join(["", "", lines[0], "|---" * len(titles) + "|", *lines[1:], "", ""])


def rounded(value: float, digits: int = 2) -> str:
    """To so many significant `digits`, but for those before the point."""
    return f"{value:,.0f}" if value >= 10 ** (digits - 1) - 0.05 else f"{value:#.{digits}g}"


def median_and_worst(median: float, worst: float, digits: int = 3) -> str:
    """The worst is left out where it reads the same."""
    first, second = (f"{value:,.{digits}f}" for value in (median, worst))
    return first if first == second else f"{first} ({second})"


def tutorial_blocks() -> list[str]:
    text = (ROOT / "docs/tutorial.md").read_text("utf-8")
    return re.findall(r"```python\n(.*?)```", text, re.DOTALL)


def rewritten(text: str) -> str:
    return _MARKED.sub(lambda found: found[1] + QUOTES[found[2]]() + found[3], text)


def quoted_in(text: str) -> set[str]:
    return {found[2] for found in _MARKED.finditer(text)}
