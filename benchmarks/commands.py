"""The time and peak memory of whole commands, as a user runs them.

python benchmarks/commands.py PATH/TO/mitdb
"""

import os
import sys
import tempfile
import time

SMALL = ("--limit", "500", "--profile", "dynapse1")


def measure(*arguments: str) -> None:
    """Memory is in the unit that Linux reports."""
    quiet = [(os.POSIX_SPAWN_OPEN, stream, os.devnull, os.O_WRONLY, 0) for stream in (1, 2)]
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "neuro_rc", *arguments]
        command += [] if "--help" in arguments else ["--out", out]
        start = time.perf_counter()
        _, status, usage = os.wait4(
            os.posix_spawn(sys.executable, command, os.environ, file_actions=quiet), 0
        )
    if status:
        raise SystemExit(f"neuro-rc {' '.join(arguments)} failed")
    print(
        f"{time.perf_counter() - start:7.2f} s {usage.ru_maxrss / 1024:6.0f} MB ",
        *arguments,
        flush=True,
    )


if __name__ == "__main__":
    (data,) = sys.argv[1:]
    measure("--help")
    measure("demo")
    measure("run", data, "--chips", "8")
    for chips in ("4", "20"):
        measure("run", data, *SMALL, "--chips", chips)
    for chips in ("20", "200"):
        measure("sweep", data, *SMALL, "--chips", chips)
