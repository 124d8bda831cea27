import threading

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


def test_a_warning_from_a_worker_thread_reaches_the_notes():
    with noting_warnings(quiet=True) as notes:
        map_in_threads(warn, ["one", "two", "one"])
    assert set(notes) == {"one", "two"}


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
