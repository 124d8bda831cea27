import os
import subprocess
import sys
import threading
import time

import pytest
from threadpoolctl import threadpool_limits

from hw_profiles.notes import noting_warnings, warn
from transfer.core.blas import _libraries, serial_blas
from transfer.core.threads import ahead, map_in_threads


def blas_threads():
    """Of NumPy's and SciPy's. Other packages may load more, later."""
    return {library.num_threads for library in _libraries()}


def test_blas_stays_serial_until_the_last_thread_is_done_and_no_longer():
    """The first to come is the first to go, which is the order that nested limits get wrong."""
    inside, go = threading.Event(), threading.Event()

    def second():
        with serial_blas():
            inside.set()
            go.wait()

    with threadpool_limits(2, "blas"):
        thread = threading.Thread(target=second)
        with serial_blas():
            thread.start()
            inside.wait()
        between = blas_threads()
        go.set()
        thread.join()
        assert (between, blas_threads()) == ({1}, {2})


def test_scipys_blas_is_held_even_if_it_is_first_imported_meanwhile():
    script = """
from threadpoolctl import threadpool_info
from transfer.core.blas import serial_blas
with serial_blas():
    import scipy.linalg
    print({found["num_threads"] for found in threadpool_info() if found["user_api"] == "blas"})
"""
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    assert (
        subprocess.check_output([sys.executable, "-c", script], env=environment).strip() == b"{1}"
    )


def test_warnings_from_threads_reach_the_notes_in_the_items_order(monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "2")
    overtaken = threading.Event()

    def work(text):
        if text == "slow":
            assert overtaken.wait(60)
        warn(text)
        overtaken.set()
        return 1 / len(text)

    with noting_warnings(quiet=True) as notes, pytest.raises(ZeroDivisionError):
        map_in_threads(work, ["slow", "quick", "slow", ""])
    assert notes == ["slow", "quick", ""]


def test_after_an_error_nested_work_is_not_begun(monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "2")
    under_way, begun = threading.Event(), []

    def piece(number):
        under_way.set()
        begun.append(number)
        time.sleep(0.01)

    def work(item):
        if item == "fails":
            assert under_way.wait(60)
            raise KeyboardInterrupt
        map_in_threads(piece, range(5000))

    with pytest.raises(KeyboardInterrupt):
        list(ahead(work, ["fails", "long"]))
    assert 0 < len(begun) < 2500


@pytest.mark.parametrize("threads", ["1", "2"])
def test_work_ahead_keeps_its_order_and_stops_with_its_user(threads, monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", threads)
    assert list(ahead(str, range(7))) == list("0123456")
    begun = []
    with threadpool_limits(2, "blas"):
        results = ahead(begun.append, range(100))
        next(results)
        results.close()
        assert blas_threads() == {2}
    assert 1 <= len(begun) <= 3
    with pytest.raises(ZeroDivisionError):
        list(ahead(lambda k: 1 / k, [2, 1, 0, 1, 2]))
