"""The time and peak memory of whole commands, as a user runs them.

python benchmarks/commands.py PATH/TO/mitdb [--beside OLDER_CHECKOUT] [--only NAME ...]

Each gives a line of JSON. With --beside, another release takes turns with this one.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable
from pathlib import Path
from statistics import median

HERE = Path(__file__).resolve().parents[1]
SMALL = ("--limit", "500", "--profile", "dynapse1")
ROBUST = ("--profile", "dynapse1", "--readout", "robust")
YIELD = (*ROBUST, "--set", "transfer.energy=10e-6", "--spec", "V F1 >= 0.94")
MONITOR = (*ROBUST, "--set", "data.ecg=stream", "--set", "transfer.power=100e-6")
STREAMED = ("dynapse1", "mackey-glass", "rram")
STREAM = """
import sys, timeit, neuro_rc
model = neuro_rc.load_model(sys.argv[1])
beats = model.examples.sequences
stream = neuro_rc.Sequences.of(beats.values[:64].reshape(1, -1, beats.n_channels), beats.dt)
chip = model.network(sys.argv[2]).on(neuro_rc.Chip(0))
print(min(timeit.repeat(lambda: chip.run(stream, warn=False), number=1, repeat=4)))
"""
# A day is made of all 48 half-hour records, one after another.
DAY = """
import pathlib, sys, numpy, wfdb
names = sorted(str(path.with_suffix("")) for path in pathlib.Path(sys.argv[1]).glob("???.hea"))
leads = [wfdb.rdrecord(name, channels=[0]).p_signal for name in names]
day = numpy.resize(numpy.vstack(leads), (24 * 3600 * 360, 1))
wfdb.wrsamp("day", 360, ["mV"], ["MLII"], day, fmt=["16"])
"""
Trees = dict[Path, Path]
"""Each release's checkout, with its working folder. Ours is the first."""


def python(tree: Path, folder: Path, *arguments: object) -> tuple[float, float, str]:
    """Its seconds, its megabytes as Linux reports them, and its output."""
    own = {"PYTHONPATH": str(tree), "NUMBA_CACHE_DIR": str(folder / "kernels")}
    environment, start = os.environ | own, time.perf_counter()
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    with subprocess.Popen(
        [sys.executable, *map(str, arguments)], cwd=folder, env=environment,
        stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True,
    ) as process:  # fmt: skip
        output = process.stdout.read()  # type: ignore[union-attr]
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(output)
    return time.perf_counter() - start, usage.ru_maxrss / 1024, output


def measured(trees: Trees, *arguments: object, repeats: int = 1) -> dict:
    """The median of some `repeats`."""
    turns = [
        [python(*own, "-m", "neuro_rc", *arguments)[:2] for own in trees.items()]
        for _ in range(repeats)
    ]
    return _by_release(
        {"seconds": round(median(seconds), 2), "megabytes": round(median(megabytes))}
        for seconds, megabytes in (zip(*own, strict=True) for own in zip(*turns, strict=True))
    )


def _by_release(found: Iterable[dict]) -> dict:
    ours, *older = found
    return ours | ({"older": older[0]} if older else {})


def _ours(trees: Trees) -> Trees:
    return {HERE: trees[HERE]}


def _warm(data: Path, trees: Trees, *more: object) -> None:
    """Compiles the kernels, and leaves a model."""
    measured(trees, "run", data, "--limit", 500, "--chips", 1, "--out", "out", *more)


def demo(data: Path, trees: Trees) -> dict:
    measured(trees, "demo")  # leaves the bytecode, as installing does
    for folder in trees.values():
        shutil.rmtree(folder / "kernels")
    return {"first": measured(trees, "demo"), "later": measured(trees, "demo", repeats=3)}


def run(data: Path, trees: Trees) -> dict:
    _warm(data, trees)
    return {"run": measured(trees, "run", data, "--chips", 8, "--out", "out")}


def predict(data: Path, trees: Trees) -> dict:
    _warm(data, trees)
    command = "predict", "out/model.nrc", data / "208", "--on", "dynapse1", "--chip", 0
    return {"predict": measured(trees, *command, "--out", "a.csv", repeats=9)}


def stream(data: Path, trees: Trees) -> dict:
    """Of 4,096 steps."""
    _warm(data, trees, *(word for name in STREAMED for word in ("--profile", name)))
    return {
        name: _by_release(
            {"seconds": round(float(python(*own, "-c", STREAM, "out/model.nrc", name)[2]), 4)}
            for own in trees.items()
        )
        for name in STREAMED
    }


def chips(data: Path, trees: Trees) -> dict:
    _warm(data, ours := _ours(trees))
    return {
        f"{name} {count}": measured(
            ours, name, data, *SMALL, "--chips", count, "--out", f"{name}{count}"
        )
        for name, count in (("run", 4), ("run", 40), ("sweep", 20), ("sweep", 200))
    }


def thousand(data: Path, trees: Trees) -> dict:
    """Each release also scores a hundred chips, which shows the time of one, and flat memory."""

    def sweep(own: Trees, count: int) -> dict:
        ((_, folder),), out = own.items(), f"yield{count}"
        found = measured(own, "sweep", data, *YIELD, "--chips", count, "--out", out)
        saved = {file: file.stat().st_mtime for file in folder.glob(f"{out}/chips/*/chip-*.json")}
        nominal = json.loads(next(iter(saved)).with_name("nominal.json").read_text("utf-8"))
        first, last = min(saved.values()), max(saved.values())
        # A lot's chips are saved together, so the first lot's time is not in that span.
        each = round((last - first) / sum(moment > first + 0.1 for moment in saved.values()), 3)
        return found | {"seconds_a_chip": each, "neurons": nominal["result"]["network"]["neurons"]}

    brief = "--limit", 500, "--set", "transfer.updates=2", "--chips", 72
    measured(trees, "sweep", data, *YIELD, *brief, "--out", "warm")
    hundred = _by_release(sweep({tree: folder}, 100) for tree, folder in trees.items())
    return {"hundred": hundred, "thousand": sweep(_ours(trees), 1000)}


def day(data: Path, trees: Trees) -> dict:
    """The monitor is trained briefly, which gives it its size and its power."""
    ours, brief = _ours(trees), ("--set", "transfer.updates=300", "--chips", 0)
    measured(ours, "run", data, *MONITOR, *brief, "--out", "monitor")
    python(HERE, ours[HERE], "-c", DAY, data)
    command = "predict", "monitor/model.nrc", "--on", "dynapse1", "--chip", 0, "--out", "day.csv"
    measured(ours, *command, data / "100")
    found = measured(ours, *command, "day")
    return {"day": found | {"beats": (ours[HERE] / "day.csv").read_text("utf-8").count("\n") - 1}}


def main() -> None:
    parts = {part.__name__: part for part in (demo, run, predict, stream, chips, thousand, day)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--beside", type=Path, metavar="OLDER_CHECKOUT")
    parser.add_argument("--only", choices=parts, action="append")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as ours, tempfile.TemporaryDirectory() as theirs:
        older = {arguments.beside.resolve(): Path(theirs)} if arguments.beside else {}
        for name in arguments.only or parts:
            found = parts[name](arguments.data.resolve(), {HERE: Path(ours), **older})
            for work, figures in found.items():
                print(json.dumps({"work": work, **figures}), flush=True)


if __name__ == "__main__":
    main()
