"""Keeping a copy of the toolkit's warnings, for the report."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from hw_profiles import NeuroRCWarning


@contextmanager
def noting_warnings() -> Iterator[list[str]]:
    """Each warning is still shown, once, and its text is added to the list."""
    notes: list[str] = []
    with warnings.catch_warnings():
        show = warnings.showwarning

        def note(message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
            if issubclass(category, NeuroRCWarning):
                if str(message) in notes:
                    return
                notes.append(str(message))
            show(message, category, *place, **more)

        warnings.showwarning = note
        yield notes
