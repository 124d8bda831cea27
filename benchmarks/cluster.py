"""The search for the cheapest design, on a Dask cluster: python benchmarks/cluster.py DATA/fsdd

Two workers run on this machine. One is killed, and later the command itself, which is then given
again. The outcome must be that of a run without a cluster, and so must a refined network.
"""

import argparse
import json
import os
import shlex
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

import neuro_rc

SEARCH = shlex.split(
    "--profile dynapse1 --vary units=16,32,64,128 --vary limits.fan_in=16,32,64 "
    "--vary limits.entry_weight=1,3,7 --spec 'accuracy >= 0.9' --minimize energy --chips 36"
)
REFINED = shlex.split("--profile dynapse1 --vary units=64 --refine --readout robust --chips 4")
LOCAL = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


def started(stack, threads, *arguments):
    process = subprocess.Popen(
        [sys.executable, "-m", *map(str, arguments)],
        env=os.environ | {f"{name}_NUM_THREADS": str(threads) for name in ("NUMBA", "OMP")},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    stack.enter_context(process)
    stack.callback(process.kill)
    return process


def wait_until(condition, process):
    while not condition():
        if process.poll() is not None:
            raise SystemExit(f"{shlex.join(process.args)} ended too soon")
        time.sleep(0.05)


def finish(process):
    if process.wait():
        raise SystemExit(f"{shlex.join(process.args)} failed")


def stored(out):
    return {path: path.stat().st_mtime_ns for path in out.glob("chips/*/chip-*.json")}


def outcome(out):
    report, model = neuro_rc.load_report(out), out / "model.nrc"
    return report.results, report.get("best"), model.exists() and model.read_bytes()


def measured(data, folder, stack):
    def sweep(arguments, out, *more):
        return started(
            stack, 2, "neuro_rc", "sweep", data, *arguments, "--out", folder / out, *more
        )

    began = time.perf_counter()
    finish(sweep(SEARCH, "alone"))
    alone, file, out = time.perf_counter() - began, folder / "scheduler.json", folder / "cluster"
    finish(sweep(REFINED, "refined alone"))
    scheduler = started(
        stack, 1, "dask", "scheduler", "--port", 0, "--scheduler-file", file, *LOCAL
    )
    wait_until(lambda: file.exists() and file.read_text("utf-8").endswith("}"), scheduler)
    address = json.loads(file.read_text("utf-8"))["address"]
    worker = "dask", "worker", address, "--nthreads", 1, "--no-nanny", "--memory-limit", 0, *LOCAL
    doomed, _ = started(stack, 1, *worker), started(stack, 1, *worker)
    began, driver = time.perf_counter(), sweep(SEARCH, "cluster", "--scheduler", address)
    wait_until(lambda: len(stored(out)) >= 12, driver)
    doomed.kill()
    wait_until(lambda: len(stored(out)) >= 24, driver)
    driver.kill()
    kept = stored(out)
    started(stack, 1, *worker)
    finish(sweep(SEARCH, "cluster", "--scheduler", address))
    seconds, report = time.perf_counter() - began, neuro_rc.load_report(out)
    finish(sweep(REFINED, "refined", "--scheduler", address))
    return {
        "same": outcome(out) == outcome(folder / "alone"),
        "refined_same": outcome(folder / "refined") == outcome(folder / "refined alone"),
        "kept_chips": len(kept.items() & stored(out).items()),
        "failures": len(report.failures),
        "seconds": round(seconds),
        "seconds_alone": round(alone),
        **{key: report.search[key] for key in ("simulated", "exhaustive")},
        "best": report.best,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
    with TemporaryDirectory() as folder, ExitStack() as stack:
        print(json.dumps(measured(data, Path(folder), stack)))


if __name__ == "__main__":
    main()
