"""The time and peak memory of whole commands, as a user runs them.

python benchmarks/commands.py PATH/TO/mitdb [--beside OLDER_CHECKOUT] [--only NAME ...]

With --beside, `run`, `predict` and `stream` take turns with those of another release.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

HERE = Path(__file__).resolve().parents[1]
SMALL = ("--limit", "500", "--profile", "dynapse1")
YIELD = ("--profile", "dynapse1", "--set", "transfer.energy=10e-6", "--readout", "robust")
STREAMED = ("dynapse1", "mackey-glass", "rram")
PARTS = ("run", "predict", "stream", "chips", "yield")
STREAM = """
import sys, timeit, neuro_rc
model = neuro_rc.load_model(sys.argv[1])
beats = model.examples.sequences
stream = neuro_rc.Sequences.of(beats.values[:64].reshape(1, -1, beats.n_channels), beats.dt)
chip = model.network(sys.argv[2]).on(neuro_rc.Chip(0))
print(min(timeit.repeat(lambda: chip.run(stream, warn=False), number=1, repeat=4)))
"""


def python(tree: Path, folder: Path, *arguments: object) -> tuple[float, float, str]:
    """Its seconds, its megabytes as Linux reports them, and its output."""
    environment, start = os.environ | {"PYTHONPATH": str(tree)}, time.perf_counter()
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


def measure(trees: dict[Path, Path], *arguments: object, repeats: int = 1) -> None:
    """The median of some `repeats`, for each tree with its working folder."""
    turns = [
        [python(*own, "-m", "neuro_rc", *arguments)[:2] for own in trees.items()]
        for _ in range(repeats)
    ]
    found = [
        [median(column) for column in zip(*own, strict=True)] for own in zip(*turns, strict=True)
    ]
    print("neuro-rc", *arguments)
    for tree, (seconds, megabytes) in zip(trees, found, strict=True):
        ratio = f", {seconds / found[0][0]:.2f} times ours" * (tree != HERE)
        print(f"  {tree.name}: {seconds:.2f} s, {megabytes:.0f} MB{ratio}", flush=True)


def measure_streams(data: Path, trees: dict[Path, Path]) -> None:
    """A release that lacks a device is left out."""
    for name in STREAMED:
        print(f"One stream of 4,096 steps on {name}")
        for tree, folder in trees.items():
            if any(tree.rglob(f"{name}.toml")):
                study = "run", data, "--limit", 500, "--chips", 1, "--profile", name, "--out", name
                python(tree, folder, "-m", "neuro_rc", *study)
                output = python(tree, folder, "-c", STREAM, f"{name}/model.nrc", name)[2]
                print(f"  {tree.name}: {float(output):.3f} s", flush=True)


def measure_all(data: Path, trees: dict[Path, Path], parts: list[str]) -> None:
    ours = {HERE: trees[HERE]}
    for own in trees.items():  # compiles the kernels, and leaves a model
        python(*own, "-m", "neuro_rc", "run", data, "--limit", 500, "--chips", 1, "--out", "out")
    if "run" in parts:
        measure(trees, "run", data, "--chips", 8, "--out", "out")
    if "predict" in parts:
        chip = "--on", "dynapse1", "--chip", 0
        measure(trees, "predict", "out/model.nrc", data / "208", *chip, "--out", "a.csv", repeats=9)
    if "stream" in parts:
        measure_streams(data, trees)
    if "chips" in parts:
        for command, chips in (("run", 4), ("run", 40), ("sweep", 20), ("sweep", 200)):
            measure(ours, command, data, *SMALL, "--chips", chips, "--out", f"{command}{chips}")
    if "yield" in parts:
        measure(
            ours, "sweep", data, *YIELD, "--chips", 1000, "--spec", "V F1 >= 0.94", "--out", "y"
        )
        saved = [file.stat().st_mtime for file in trees[HERE].glob("y/chips/*/chip-*.json")]
        print(f"  of which the chips: {max(saved) - min(saved):.0f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--beside", type=Path, metavar="OLDER_CHECKOUT")
    parser.add_argument("--only", choices=PARTS, action="append")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as ours, tempfile.TemporaryDirectory() as theirs:
        older = {arguments.beside.resolve(): Path(theirs)} if arguments.beside else {}
        measure_all(
            arguments.data.resolve(), {HERE: Path(ours), **older}, arguments.only or [*PARTS]
        )


if __name__ == "__main__":
    main()
