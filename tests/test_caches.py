"""No cache outlives an edit of the source. These work on a copy of it."""

import math
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.fixture
def copy(tmp_path):
    for package in ("neuro_rc", "transfer", "hw_profiles"):
        shutil.copytree(
            ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__")
        )
    return tmp_path


def printed(code, folder):
    return subprocess.check_output(
        [sys.executable, "-B", "-c", code], cwd=folder, text=True
    ).split()


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.slow
def test_an_engine_is_compiled_anew_when_an_inlined_helper_changes(copy):
    code = (
        "from neuro_rc.pipeline import esn\n"
        "print(esn.ESN([[0]], [1]).trace([[0.5]]).item(), len(esn.advance.stats.cache_hits))"
    )
    (first, _), (again, hits) = printed(code, copy), printed(code, copy)
    assert (float(first), again, hits) == (pytest.approx(math.tanh(0.5)), first, "1")
    edit(copy / "transfer/core/lane_math.py", "expm1(x + x)", "expm1(x + x + x + x)")
    assert float(printed(code, copy)[0]) == pytest.approx(math.tanh(1))


KERNEL = """
import os, subprocess, sys
import numpy as np
from transfer.core.compiling import kernel
from transfer.core.constant import VALUE

@kernel
def value():
    return VALUE

@kernel
def first(values):
    return values[0]

def fail(*_):
    raise OSError(28, "No space left on device")

def overtaken(*paths, replace=os.replace):
    subprocess.run([sys.executable, "-B", "mine.py", "int8"], check=True)
    replace(*paths)
    os._exit(0)

os.replace = {"full": fail, "overtaken": overtaken}.get(sys.argv[-1], os.replace)
if sys.argv[1:2] in (["int8"], ["float64"]):
    print(first(np.full(1, 2.5).astype(sys.argv[1])))
else:
    print(value(), len(value.stats.cache_hits))
"""


@pytest.fixture
def run_kernel(copy):
    """Sets a constant in another file than the kernel's, and runs that in a new process."""
    (copy / "transfer/__init__.py").write_text("")  # the engines would only take time
    (copy / "mine.py").write_text(KERNEL)

    def run(constant, *arguments, **environment):
        (copy / "transfer/core/constant.py").write_text(f"VALUE = {constant}")
        return subprocess.run(
            [sys.executable, "-B", "mine.py", *arguments],
            cwd=copy, text=True, capture_output=True, check=True,
            env={k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | environment,
        )  # fmt: skip

    return run


def test_a_cache_is_used_until_any_source_changes_and_survives_a_full_disk(run_kernel):
    assert [run_kernel(n).stdout.split() for n in (1, 1, 2)] == [["1", "0"], ["1", "1"], ["2", "0"]]
    full = run_kernel(3, "full")
    assert (full.stdout.split(), "No space left on device" in full.stderr) == (["3", "0"], True)
    assert run_kernel(3).stdout.split() == ["3", "0"]


def test_processes_that_compile_a_kernel_at_once_each_keep_their_own_types(run_kernel):
    assert run_kernel(1, "float64", "overtaken").stdout.split() == ["2"]
    assert run_kernel(1, "float64").stdout.split() == ["2.5"]


def test_a_cache_that_is_cut_off_or_has_no_folder_is_done_without(run_kernel, copy):
    run_kernel(1)
    for length in (40, -40):
        (file,) = (copy / "__pycache__").glob("*.nbc")
        file.write_bytes(file.read_bytes()[:length])
        assert run_kernel(1).stdout.split() == ["1", "0"]
    shutil.rmtree(copy / "__pycache__")
    (copy / "__pycache__").touch()  # so that no one, not even root, can make the folder
    nowhere = str(copy / "__pycache__/home")
    assert run_kernel(1, HOME=nowhere, XDG_CACHE_HOME=nowhere).stdout.split() == ["1", "0"]


WARMED = """
import sys, time, numpy
from transfer import transfer_reservoir, warming
from transfer.core.compiling import awaits_caching
from transfer.core.whole_trials import run_whole
from neuro_rc import ESN
with warming.compiling_meanwhile(["mackey-glass"]):
    was_cold, end = awaits_caching(run_whole), time.monotonic() + 200
    while awaits_caching(run_whole) and time.monotonic() < end:
        time.sleep(0.1)
trials = numpy.random.default_rng(0).standard_normal((99, 40, 3), numpy.float32)
transfer_reservoir(ESN.generate(3, 20), trials[:8], "mackey-glass").on().run(trials, warn=False)
print(was_cold, len(run_whole.stats.cache_hits), len(run_whole.stats.cache_misses))
"""


@pytest.mark.slow
def test_a_second_process_compiles_the_kernel_that_the_first_needs(copy, monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "2")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(copy / "kernels"))
    assert printed(WARMED, copy) == ["True", "1", "0"]


@pytest.mark.slow
def test_stored_chips_are_keyed_on_the_code(copy):
    code = (
        "import neuro_rc as n; from neuro_rc.studies.sweep import store\n"
        "data = n.Dataset.of([[1], [2], [3], [4]], [0, 0, 1, 1])\n"
        "print(store.task_fingerprint(store.Task.of([data.split(2)], n.Config(), 0), None, None))"
    )
    before = printed(code, copy)
    assert printed(code, ROOT) == before
    edit(copy / "neuro_rc/evaluation/readouts.py", "CHIPS = 128", "CHIPS = 256")
    assert printed(code, copy) != before
