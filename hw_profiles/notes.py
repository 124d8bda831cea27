"""The toolkit's warnings. Reports keep them as notes, whatever Python's filters do with them."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from hw_profiles.errors import NeuroRCWarning

_blocks: ContextVar[tuple[tuple[list[str], bool], ...]] = ContextVar("notes", default=())


def warn(message: str) -> None:
    """Issue a `NeuroRCWarning`. Within `noting_warnings`, only the first time."""
    for notes, quiet in reversed(_blocks.get()):
        if message in notes:
            return
        notes.append(message)
        if quiet:
            return
    warnings.warn(message, NeuroRCWarning, stacklevel=3)


@contextmanager
def noting_warnings(quiet: bool = False) -> Iterator[list[str]]:
    """Gives the list that warnings are added to. If `quiet`, they go nowhere else."""
    notes: list[str] = []
    token = _blocks.set((*_blocks.get(), (notes, quiet)))
    try:
        yield notes
    finally:
        _blocks.reset(token)
