"""The manual's figures: measure them, and store each with its command, seed and commit.

python benchmarks/figures.py list
python benchmarks/figures.py run DATA [NAME ...] [--older CHECKOUT]
python benchmarks/figures.py write
python benchmarks/figures.py check

A name may have wildcards, and without any, all are run. DATA holds the public data sets, each in a
folder of its own. CHECKOUT is one of release 0.2, beside which some times are measured.
`write` puts the stored figures into the pages, and `check` fails if that would change a page.
"""

import argparse
import json
import os
import shlex
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from fnmatch import fnmatch
from importlib import import_module
from pathlib import Path

from catalogue import MEASUREMENTS
from monitor_picture import draw_power_curve, is_power_curve_current
from quotes import PAGES, QUOTES, ROOT, quoted_in, rewritten, tutorial_blocks
from store import STORE, file_of, stored, values

from neuro_rc.core.files import write_json, write_text

HERE = ROOT / "benchmarks"
_CODE = ("neuro_rc", "transfer", "hw_profiles", "benchmarks/*.py")
_THREADS = ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NPROC")


def _git(*arguments: str) -> str:
    return subprocess.check_output(["git", *arguments], cwd=ROOT, text=True).strip()


def _located(word: str, folders: dict[str, Path | None]) -> object:
    first, _, rest = word.partition("/")
    return word if first not in folders else folders[first] and folders[first] / rest


def measure(name: str, folders: dict[str, Path | None]) -> bool:
    """In a process of its own. Whether that worked."""
    measurement, began = MEASUREMENTS[name], time.perf_counter()
    words = [_located(word, folders) for word in shlex.split(measurement.command)]
    if None in words:
        print(f"{name}: left out, as it needs --older", flush=True)
        return False
    commit, threads = _git("rev-parse", "--short=7", "HEAD"), str(measurement.cores)
    environment = os.environ | dict.fromkeys(_THREADS, threads)
    environment |= {"PYTHONPATH": str(ROOT), "NEURO_RC_DATA": str(folders["DATA"])}
    done = subprocess.run(
        [sys.executable, *map(str, words)],
        cwd=HERE,
        env=environment,
        capture_output=True,
        text=True,
    )
    lines = [json.loads(line) for line in done.stdout.splitlines() if line.startswith("{")]
    if done.returncode or not lines:
        print(f"{name} failed:\n{done.stderr[-2000:]}", flush=True)
        return False
    seconds = round(time.perf_counter() - began)
    facts = {"command": measurement.command, "seed": measurement.seed, "commit": commit}
    write_json(file_of(name), facts | {"seconds": seconds, "values": lines})
    print(f"{name}: {seconds} s", flush=True)
    return True


def run(options: argparse.Namespace) -> None:
    if changed := _git("status", "--porcelain", "--", *_CODE):
        raise SystemExit(f"commit these first, as a figure names its commit:\n{changed}")
    matches = [[name for name in MEASUREMENTS if fnmatch(name, p)] for p in options.names or ["*"]]
    if not all(matches):
        raise SystemExit(f"no figure is called {options.names[matches.index([])]}; try `list`")
    names = [*dict.fromkeys(name for own in matches for name in own)]
    folders = {"DATA": options.data, "WORK": options.work, "OLDER": options.older}
    folders = {word: folder and folder.resolve() for word, folder in folders.items()}
    for folder in (STORE, options.work):
        folder.mkdir(parents=True, exist_ok=True)
    alone = [n for n in names if MEASUREMENTS[n].is_timed or MEASUREMENTS[n].cores > 1]
    worked = [measure(name, folders) for name in alone]
    with ThreadPoolExecutor(options.jobs) as pool:
        worked += pool.map(lambda n: measure(n, folders), [n for n in names if n not in alone])
    sys.exit(not all(worked))


def show(_: argparse.Namespace) -> None:
    for name in MEASUREMENTS:
        known = file_of(name).exists() and stored(name)
        print(
            name, "{commit}, in {seconds} s".format(**known) if known else "not measured", sep=": "
        )


def _texts() -> dict[Path, str]:
    for module in HERE.glob("*_quotes.py"):
        import_module(module.stem)
    return {page: page.read_text("utf-8") for page in PAGES}


def write(_: argparse.Namespace) -> None:
    for page, text in _texts().items():
        if (current := rewritten(text)) != text:
            write_text(page, current)
            print(f"{page.relative_to(ROOT)} changed; see that its sentences still hold")
    if not is_power_curve_current():
        draw_power_curve()


def check(_: argparse.Namespace) -> None:
    texts = _texts()
    faults = [
        f"{page.relative_to(ROOT)} disagrees with the stored figures; run `write`"
        for page, text in texts.items()
        if rewritten(text) != text
    ]
    faults += [f"no page has {name}" for name in QUOTES.keys() - quoted_in("".join(texts.values()))]
    faults += [
        f"{name} was not measured by its present command"
        for name, measurement in MEASUREMENTS.items()
        if not file_of(name).exists() or stored(name)["command"] != measurement.command
    ]
    if not is_power_curve_current():
        faults.append("the monitor's picture is of other figures; run `write`")
    if [block["code"] for block in values("tutorial")] != tutorial_blocks():
        faults.append("the tutorial's code has changed; measure `tutorial` again")
    sys.exit("\n".join(faults) or None)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    commands = parser.add_subparsers(required=True)
    for name, act in {"list": show, "write": write, "check": check}.items():
        commands.add_parser(name).set_defaults(act=act)
    running = commands.add_parser("run")
    running.set_defaults(act=run)
    running.add_argument("data", type=Path)
    running.add_argument("names", nargs="*")
    running.add_argument("--older", type=Path, metavar="CHECKOUT")
    running.add_argument("--work", type=Path, default=HERE / "work", help="for models and reports")
    running.add_argument(
        "--jobs", type=int, default=1, help="at a time, of those that aren't timed"
    )
    options = parser.parse_args()
    options.act(options)


if __name__ == "__main__":
    main()
