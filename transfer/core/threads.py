"""Threading that never changes a result: fixed pieces of work, collected in order."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

import numba

from transfer.core.blas import serial_blas

Item = TypeVar("Item")
Result = TypeVar("Result")

_AHEAD = 2


def thread_count() -> int:
    """`NUMBA_NUM_THREADS` where it is set, or else the cores that this process may use."""
    return max(1, int(os.environ.get("NUMBA_NUM_THREADS") or numba.config.NUMBA_NUM_THREADS))  # type: ignore[attr-defined]


def map_in_threads(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    items = list(items)
    with serial_blas():
        if len(items) < 2 or thread_count() == 1:
            return [work(item) for item in items]
        context = copy_context()  # it holds the report's notes and the progress bars
        with ThreadPoolExecutor(thread_count()) as pool:
            return list(pool.map(lambda item: context.copy().run(work, item), items))


def ahead(work: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    """`work` on each item, in order. While one result is used, the next two are under way.

    So the cores stay busy during the parts that only one thread can do.
    """
    with serial_blas():
        if len(items) < 2 or thread_count() == 1:
            yield from map(work, items)
            return
        context, under_way = copy_context(), deque[Future[Result]]()
        with ThreadPoolExecutor(_AHEAD) as pool:
            for item in items:
                under_way.append(pool.submit(context.copy().run, work, item))
                if len(under_way) > _AHEAD:
                    yield under_way.popleft().result()
            while under_way:
                yield under_way.popleft().result()
