"""Time the three engines against their peers, after checking that the outputs agree.

pip install ".[benchmarks]"
python benchmarks/run.py --json speed.json

Each contest has a process of its own, which is stopped at a limit of memory or time. What was
measured until then is kept.
"""

import argparse
import json
import multiprocessing
import platform
import sys
import time
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import psutil

sys.path.insert(1, str(Path(__file__).resolve().parents[1]))

CONTESTS: dict[str, list[tuple[Any, ...]]] = {
    "spiking": [(256,), (1024,), (256, "dynapse1-dpi"), ("refined",)],
    "delay": [(50,), (400,)],
    "esn": [
        *((units, output) for units in (256, 1000) for output in ("every state", "binned")),
        (256, "as in a study"),
    ],
    "scaling": [("dynapse1",), ("mackey-glass",), (None,), ("refinement",)],
}
_LARGE = (400, 1000, 1024)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--json", type=Path, required=True, metavar="FILE")
    parser.add_argument("--only", choices=CONTESTS, action="append")
    parser.add_argument("--small", action="store_true", help="leave out the larger size of each")
    parser.add_argument("--gigabytes", type=float, default=4, help="the limit for one contest")
    parser.add_argument("--minutes", type=float, default=10, help="the limit for one contest")
    arguments = parser.parse_args()
    from workload import source

    from neuro_rc.core.files import write_json
    from transfer.core.threads import thread_count

    machine = {"platform": platform.platform(), "threads": thread_count(), "input": source()}
    results: dict[str, Any] = {"machine": machine, "sizes": {}}
    for work in arguments.only or CONTESTS:
        for sizes in CONTESTS[work]:
            if arguments.small and sizes[0] in _LARGE:
                continue
            print(name := ", ".join(map(str, (work, *sizes))), flush=True)
            for found in _watched(work, sizes, arguments.gigabytes, arguments.minutes):
                if work == "scaling":
                    results.setdefault(work, {})[sizes[0] or "esn"] = found
                else:
                    results["sizes"][name] = found
                    if sizes == CONTESTS[work][0]:
                        results[work] = found.get("seconds")
                write_json(arguments.json, results)
            if ratio := results["sizes"].get(name, {}).get("ratio"):
                print(f"  {ratio:.1f} times the best peer", flush=True)
    print(json.dumps(results))
    if any(found.get("stopped") == "it failed" for found in results["sizes"].values()):
        raise SystemExit("a contest failed")


def _watched(work: str, sizes: tuple[Any, ...], gigabytes: float, minutes: float) -> Any:
    """Yields all that the contest has found, each time that grows."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe(duplex=False)
    process = context.Process(target=_contest, args=(work, sizes, theirs))
    process.start()
    watched, end, found, cause = (
        psutil.Process(process.pid),
        time.monotonic() + 60 * minutes,
        {},
        "",
    )
    while (process.is_alive() and not cause) or ours.poll():
        if ours.poll(0.2):
            yield (found := ours.recv())
        with suppress(psutil.NoSuchProcess):
            if watched.memory_info().rss > gigabytes * 2**30:
                cause = f"it took over {gigabytes:g} GB"
        if time.monotonic() > end:
            cause = f"it took over {minutes:g} minutes"
    if cause:
        with suppress(psutil.NoSuchProcess):
            for member in (*watched.children(recursive=True), watched):
                member.kill()
    process.join()
    if process.exitcode:
        print(f"  stopped, as {cause or 'it failed'}", flush=True)
        yield found | {"stopped": cause or "it failed"}


def _contest(work: str, sizes: tuple[Any, ...], results: Connection) -> None:
    from workload import Contest

    if work == "scaling":
        results.send(import_module("scaling").scaling(*sizes))
        return
    Contest.report = results.send
    try:
        import_module(f"{work}_peers").contest(*sizes)
    except ModuleNotFoundError as error:
        raise SystemExit(f'{error.name} is missing; run: pip install ".[benchmarks]"') from error


if __name__ == "__main__":
    main()
