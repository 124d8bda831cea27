"""How well fits predict real recordings: python benchmarks/recordings.py DATA

DATA holds the folder `recordings`, with the files below. Each is fitted with the defaults, and the
check on its held-out part is printed as a line of JSON.
"""

import argparse
import json
import time
import warnings
from pathlib import Path

import numpy as np

import neuro_rc

RECORDINGS = {
    "delay-node/scope.csv": "mackey-glass",
    "nanowire/pad131m.csv": "node",
    "nanowire/pad99c.csv": "node",
    "chiral-magnet/skyrmion.npz": "node",
    "rram-relaxation/tech_b.csv": "rram",
    "rram-relaxation/tech_c.csv": "rram",
}


def measured(file: Path, kind: str) -> dict[str, object]:
    began, found = time.perf_counter(), neuro_rc.fit_device(file, kind)
    report, profile = found.report, found.profile
    figures = {"trust": report.trust, "median_r2": report.median_r2, "tasks": report.tasks}
    if kind == "mackey-glass":
        tau = profile.energy.response_time
        figures |= {"delay": profile.loop.delay * tau, "response": tau, "gain": profile.loop.gain}
    if report.cells:
        cells = found.to_frame()
        spreads = np.abs(cells.emulated_spread / cells.spread - 1)
        drifts = 100 * np.abs(cells.emulated_drift - cells.drift)
        figures |= {
            "groups": len(cells),
            "spread_within_a_tenth": int((spreads <= 0.1).sum()),
            "spread_error": [spreads.median(), spreads.max()],
            "standard_error": [cells.spread_error.median(), cells.spread_error.max()],
            "drift_within_a_point": int((drifts <= 1).sum()),
            "drift_error_in_points": [drifts.median(), drifts.max()],
        }
    return {"file": file.name, **figures, "seconds": round(time.perf_counter() - began, 1)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    folder = parser.parse_args().data / "recordings"
    warnings.simplefilter("ignore", neuro_rc.NeuroRCWarning)
    for name, kind in RECORDINGS.items():
        print(json.dumps(measured(folder / name, kind)), flush=True)


if __name__ == "__main__":
    main()
