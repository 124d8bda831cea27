"""Time the three engines against their peers, after checking that the outputs agree.

pip install ".[benchmarks]"
python benchmarks/run.py --json speed.json
"""

import argparse
import platform
import sys
from importlib import import_module
from pathlib import Path
from typing import Any

sys.path.insert(1, str(Path(__file__).resolve().parents[1]))

SIZES = {"spiking": (256, 1024), "delay": (50, 400), "esn": (256, 1000)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--json", type=Path, required=True, metavar="FILE")
    parser.add_argument("--only", choices=[*SIZES, "scaling"], action="append")
    parser.add_argument("--small", action="store_true", help="leave out the larger size of each")
    arguments = parser.parse_args()
    from scaling import scaling
    from workload import beats

    from neuro_rc.core.files import write_json
    from transfer.core.threads import thread_count

    wanted = arguments.only or [*SIZES, "scaling"]
    machine = {"platform": platform.platform(), "threads": thread_count(), "input": beats()[0]}
    results: dict[str, Any] = {"machine": machine, "sizes": {}}
    for work in filter(wanted.__contains__, SIZES):
        try:
            peers = import_module(f"{work}_peers")
        except ModuleNotFoundError as error:
            raise SystemExit(
                f'{error.name} is missing; run: pip install ".[benchmarks]"'
            ) from error
        for size in SIZES[work][: 1 if arguments.small else None]:
            print(f"{work}, {size} units", flush=True)
            contest = peers.contest(size)
            best = min(seconds for name, seconds in contest.seconds.items() if name != "neuro-rc")
            ratio = best / contest.seconds["neuro-rc"]
            print(f"  {ratio:.1f} times the best peer", flush=True)
            results.setdefault(work, contest.seconds)
            results["sizes"][f"{work}, {size}"] = {**vars(contest), "ratio": ratio}
    if "scaling" in wanted:
        results["scaling"] = {
            name or "esn": scaling(name) for name in ("dynapse1", "mackey-glass", None)
        }
    write_json(arguments.json, results)


if __name__ == "__main__":
    main()
