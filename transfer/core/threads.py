"""Threading that never changes a result: fixed pieces of work, collected in order."""

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack
from contextvars import copy_context
from functools import cache
from typing import TypeVar

import numba
import scipy.linalg  # noqa: F401  # loads SciPy's own BLAS before the controller looks for it
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")


def thread_count() -> int:
    """`NUMBA_NUM_THREADS` where it is set, or else the cores that this process may use."""
    return max(1, int(os.environ.get("NUMBA_NUM_THREADS") or numba.config.NUMBA_NUM_THREADS))  # type: ignore[attr-defined]


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


class _SerialBlas:
    """The limit belongs to the process: the first thread in sets it, and the last out lifts it."""

    def __init__(self) -> None:
        self._lock, self._holders, self._limit = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._holders:
                self._limit.enter_context(_controller().limit(limits=1, user_api="blas"))
            self._holders += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                self._limit.close()


_serial_blas = _SerialBlas()


def serial_blas() -> AbstractContextManager[None]:
    """Hold BLAS to one thread, because its rounding depends on how it splits the work."""
    return _serial_blas


def map_in_threads(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    items = list(items)
    with serial_blas():
        if len(items) < 2 or thread_count() == 1:
            return [work(item) for item in items]
        context = copy_context()  # it holds the report's notes and the progress bars
        with ThreadPoolExecutor(thread_count()) as pool:
            return list(pool.map(lambda item: context.copy().run(work, item), items))
