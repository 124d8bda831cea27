"""Threading that never changes a result: fixed pieces of work, collected in order."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextvars import ContextVar, copy_context
from typing import Generic, NamedTuple, TypeVar

import numba

from hw_profiles.notes import noting_warnings, warn
from transfer.core.blas import serial_blas

Item = TypeVar("Item")
Result = TypeVar("Result")

_unwanted: ContextVar[tuple[threading.Event, ...]] = ContextVar("unwanted", default=())
"""One for each pool that this work is nested in. It is set once nobody waits for that pool."""


def thread_count() -> int:
    """`NUMBA_NUM_THREADS` where it is set, or else the cores that this process may use."""
    return max(1, int(os.environ.get("NUMBA_NUM_THREADS") or numba.config.NUMBA_NUM_THREADS))  # type: ignore[attr-defined]


def map_in_threads(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    items = list(items)
    return list(_in_order(work, items, thread_count(), len(items)))


def ahead(
    work: Callable[[Item], Result], items: Sequence[Item], at_once: int = 2
) -> Iterator[Result]:
    """`work` on each item, in order. While one result is used, the next `at_once` are under way.

    So the cores stay busy during the parts that only one thread can do.
    """
    return _in_order(work, items, min(at_once, thread_count()), at_once)


def _in_order(
    work: Callable[[Item], Result], items: Sequence[Item], threads: int, most_ahead: int
) -> Iterator[Result]:
    """Warnings come in the items' order too. After an error or an interrupt, no more is begun."""
    with serial_blas():
        if min(len(items), threads) < 2:
            yield from map(work, items)
            return
        # The context also holds the report's notes and the progress bars.
        context, unwanted, under_way = copy_context(), threading.Event(), deque[_Piece[Result]]()
        context.run(_unwanted.set, (*_unwanted.get(), unwanted))
        with ThreadPoolExecutor(threads) as pool:
            try:
                for item in items:
                    notes: list[str] = []
                    future = pool.submit(context.copy().run, _quietly, work, item, notes)
                    under_way.append(_Piece(future, notes))
                    if len(under_way) > most_ahead:
                        yield under_way.popleft().collected()
                while under_way:
                    yield under_way.popleft().collected()
            finally:
                unwanted.set()


class _Piece(NamedTuple, Generic[Result]):
    future: Future[Result]
    notes: list[str]

    def collected(self) -> Result:
        self.future.exception()  # waits
        for note in self.notes:
            warn(note)
        return self.future.result()


def _quietly(work: Callable[[Item], Result], item: Item, notes: list[str]) -> Result:
    if any(event.is_set() for event in _unwanted.get()):
        raise CancelledError
    with noting_warnings(quiet=True) as own:
        try:
            return work(item)
        finally:
            notes += own
