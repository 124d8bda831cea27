"""Holding BLAS to one thread, because its rounding depends on how it splits the work."""

import ctypes
import importlib
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib.machinery import PathFinder

import scipy
from threadpoolctl import LibController, ThreadpoolController

_lock = threading.Lock()
_holders: Counter[LibController] = Counter()
_before: dict[LibController, int] = {}


@contextmanager
def serial_blas() -> Iterator[None]:
    """Where the limit belongs to the process, the first thread in sets it and the last lifts it."""
    with _lock:
        own = {library: library.num_threads for library in _libraries()}
        for library, threads in own.items():
            if not _holders[library]:
                _before[library] = threads
            _holders[library] += 1
            _limit(library, 1)
    try:
        yield
    finally:
        with _lock:
            for library, shared in _libraries().items():
                _holders[library] -= 1
                if not shared or not _holders[library]:
                    _limit(library, _before[library] if shared else own[library])


@cache
def _libraries() -> dict[LibController, bool]:
    """Each one, and whether all threads share its limit. That depends on how it was built."""

    def is_shared(library: LibController) -> bool:
        before = library.num_threads
        other = threading.Thread(target=_limit, args=(library, 1))
        other.start()
        other.join()
        shared = library.num_threads == 1
        _limit(library, before)
        return shared

    _load_scipys_blas()
    return {
        found: is_shared(found)
        for found in ThreadpoolController().select(user_api="blas").lib_controllers
    }


def _load_scipys_blas() -> None:
    """Only a loaded library can be held. Importing all of `scipy.linalg` would slow `predict`."""
    spec = PathFinder.find_spec("cython_blas", [f"{folder}/linalg" for folder in scipy.__path__])
    try:
        ctypes.CDLL(spec.origin)  # type: ignore[union-attr]
    except (AttributeError, OSError):  # SciPy is laid out otherwise
        importlib.import_module("scipy.linalg")


def _limit(library: LibController, threads: int) -> None:
    # Newer releases of threadpoolctl obey only the thread that came first, until told otherwise.
    release = getattr(library, "clear_controlling_thread", lambda force: None)
    release(force=True)
    library.set_num_threads(threads)
    release(force=True)
