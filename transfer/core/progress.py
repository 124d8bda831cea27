"""Progress bars, which library code feeds without knowing whether anyone is watching."""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, TypeVar

from transfer.core.threads import ahead

if TYPE_CHECKING:
    from rich.progress import Progress

Item = TypeVar("Item")
Output = TypeVar("Output")

_display: ContextVar["Progress | None"] = ContextVar("display", default=None)


@contextmanager
def show_progress() -> Iterator[None]:
    """Show the progress of long steps, within a ``with`` block.

    Bars are drawn on standard error. If that is a file, a line is written for each step.

    Examples
    --------
    >>> with neuro_rc.show_progress():
    ...     study = neuro_rc.run_study(data, [], config={"esn.units": 16})
    """
    from rich import progress  # slow to load, and `predict` draws no bar
    from rich.console import Console

    display = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        refresh_per_second=4,
    )
    token = _display.set(display)
    try:
        with display:
            yield
    finally:
        _display.reset(token)


def track(items: Collection[Item], description: str) -> Iterator[Item]:
    """An indented `description` marks a minor step, which is not logged."""
    display = _display.get()
    if display is None:
        yield from items
        return
    logs = not display.console.is_terminal and not display.tasks and not description.startswith(" ")
    task = display.add_task(description, total=len(items))
    try:
        if logs:
            display.console.print(f"{description} ({len(items)})", markup=False, highlight=False)
        for item in items:
            yield item
            display.advance(task)
    finally:
        display.remove_task(task)


def track_work(
    work: Callable[[Item], Output], items: Sequence[Item], at_once: int, description: str
) -> Iterator[Output]:
    """`work` on each item, in order, with up to `at_once` side by side."""
    outputs = ahead(work, items, at_once) if at_once > 1 else map(work, items)
    for _, output in zip(track(items, description), outputs, strict=True):
        yield output
