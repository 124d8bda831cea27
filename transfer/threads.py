"""Threading that never changes a result: fixed pieces of work, collected in order."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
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


@contextmanager
def serial_blas() -> Iterator[None]:
    """Hold BLAS to one thread, because its rounding depends on how it splits the work."""
    with _controller().limit(limits=1, user_api="blas"):
        yield


def map_in_threads(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    items = list(items)
    with serial_blas():
        if len(items) < 2 or thread_count() == 1:
            return [work(item) for item in items]
        with ThreadPoolExecutor(thread_count()) as pool:
            return list(pool.map(work, items))
