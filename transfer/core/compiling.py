"""Compiling kernels, and keeping them on disk. Only this file uses Numba's private names.

Should one of those go, kernels are compiled anew in each run, and `tests/test_caches.py` fails.
"""

import os
import pickle
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from hashlib import sha256
from pathlib import Path
from typing import Any
from uuid import uuid4

import numba
from numba.core.caching import NullCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from hw_profiles import NeuroRCWarning
from transfer.core.fingerprint import source_digest

# Without Numba's runtime no array can be made, and no references are counted.
OPTIONS: Any = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
INLINED: Any = OPTIONS | {"forceinline": True, "no_cpython_wrapper": True}

inlined: Any = numba.njit(**INLINED)
"""For kernels alone: Python can't call it."""


def kernel(function: Callable[..., object], allocates: bool = False) -> Any:
    """Compile `function` on first use, and keep the result on disk until the source changes.

    Numba watches only the function's own file, and would miss an edit to an inlined helper or a
    constant. So the helpers' source counts too.
    """
    options = OPTIONS | {"_nrt": allocates}
    compiled: Any = numba.njit(nogil=True, **options)(function)
    try:
        compiled.enable_caching()
        stored = compiled._cache
        source = stored._cache_file._source_stamp, source_digest("transfer", "hw_profiles")
        stored._cache_file = _Shelf(Path(stored.cache_path, stored._impl.filename_base), source)
        stored.save_overload = partial(_save, stored.save_overload)
        if not allocates:
            stored.load_overload = partial(_load_alone, stored._load_overload)
    except (RuntimeError, OSError, AttributeError):  # no folder can be written to, or no such name
        compiled._cache = NullCache()
    return compiled


def allocating_kernel(function: Callable[..., object]) -> Any:
    """A `kernel` that may make arrays."""
    return kernel(function, allocates=True)


def awaits_caching(compiled: Any) -> bool:
    """Whether a `kernel` could be kept on disk, but is not there yet in any form."""
    shelf = getattr(compiled._cache, "_cache_file", None)
    return isinstance(shelf, _Shelf) and shelf.is_empty()


def _load_alone(load: Any, signature: Any, context: Any) -> Any:
    """Numba would first import all of its library, which only compiling needs."""
    rtsys.initialize(context)
    return load(signature, context)


class _Shelf:
    """A kernel's compiled forms, each in a file that says what it holds.

    Numba numbers them in a shared index. Two processes that compile at once can then take the same
    number, and from there on every run gets the code for the other's types.
    """

    def __init__(self, stem: Path, source: object) -> None:
        self._stem, self._version = stem, f"{numba.__version__} {source}".encode()

    def load(self, key: object) -> object:
        """None, for compiling anew, if the file is of other source, can't be read or is cut off."""
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            version, _, content = self._path(key).read_bytes().partition(b"\n")
            if version == self._version:
                own_key, compiled = pickle.loads(content)
                return compiled if own_key == key else None
        return None

    def is_empty(self) -> bool:
        for path in self._stem.parent.glob(f"{self._stem.name}.*.nbc"):
            with suppress(OSError), path.open("rb") as file:
                if file.readline() == self._version + b"\n":
                    return False
        return True

    def save(self, key: object, compiled: object) -> None:
        path = self._path(key)
        draft = path.with_suffix(f".{uuid4().hex}")
        try:
            draft.write_bytes(self._version + b"\n" + dumps((key, compiled)))
            os.replace(draft, path)
        finally:
            draft.unlink(missing_ok=True)

    def _path(self, key: object) -> Path:
        return Path(f"{self._stem}.{sha256(str(key).encode()).hexdigest()[:16]}.nbc")


def _save(save: Any, signature: Any, compiled: Any) -> None:
    try:
        save(signature, compiled)
    except OSError as error:
        _warn_once(error.strerror)


@cache
def _warn_once(cause: str | None) -> None:
    """It is no note for a report, whose results are the same."""
    warnings.warn(
        f"compiled kernels can't be kept on disk ({cause}), so each run compiles them anew; "
        "set NUMBA_CACHE_DIR to a folder with room",
        NeuroRCWarning,
        stacklevel=1,
    )
