import threading

from threadpoolctl import threadpool_limits

from hw_profiles.notes import noting_warnings, warn
from transfer.core.blas import _libraries, serial_blas
from transfer.core.threads import map_in_threads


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
