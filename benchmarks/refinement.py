"""What refinement reaches: python benchmarks/refinement.py DATA [--row NAME ...]

DATA holds the public data sets. Each row is scored on 20 chips with the one robust readout, and
printed as a line of JSON. With --beside, an older checkout then does the same work.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from catalogue import DEVICE, TASKS

import neuro_rc
from neuro_rc.evaluation.designs import (
    TrainedDesign,
    as_teaching,
    refined,
    train_designs,
    transferred,
)
from neuro_rc.evaluation.readouts import with_readouts
from neuro_rc.evaluation.scoring import score_designs
from neuro_rc.evaluation.suiting import with_suited_esn
from neuro_rc.evaluation.task import Task
from neuro_rc.metrics.rows import main_metric, metric_of
from neuro_rc.studies.arguments import studied_variants

FEATURES, DIGITS = "ECG, with features", "Spoken digits"
ROWS = {
    **{task: (task, DEVICE, {}) for task in TASKS},
    **{f"ECG, {n} uJ": (FEATURES, DEVICE, {"transfer.energy": n * 1e-6}) for n in (10, 2, 1)},
    "ECG, mackey-glass": (FEATURES, "mackey-glass", {}),
    **{f"Digits, {name}": (DIGITS, name, {}) for name in ("dynapse1-dpi", "xylo", "brainscales2")},
}
CHIPS = 20


def transfer_of(data: Path | neuro_rc.Split, settings: dict, profile: str, seed: int) -> tuple:
    """The task, its teacher, and that on the device."""
    config = neuro_rc.Config().replace({**settings, "transfer.refine": True})
    split = neuro_rc.load_data(data, config=config) if isinstance(data, Path) else data
    task = with_suited_esn(Task.of([split], config, seed=seed))
    teacher = as_teaching(train_designs(studied_variants(task, None)[1:], task)[0], task)
    return task, teacher, transferred(teacher, task, neuro_rc.load_profile(profile))


def scored(device: TrainedDesign, teacher: TrainedDesign, task: Task) -> dict[str, object]:
    device = with_readouts(device, task, kinds=["robust"])
    (esn,) = score_designs([teacher], task).rows
    rows = [score_designs([device], task, k, kinds=["robust"]).rows[0] for k in range(CHIPS)]
    scores = {}
    for metric in {"accuracy", main_metric(esn), *["V.f1", "S.f1"] * ("V" in esn.classes)}:
        values = np.array([metric_of(row, metric) for row in rows], float)
        spread = {"esn": metric_of(esn, metric), "median": np.median(values), "worst": values.min()}
        scores[metric] = {key: round(float(value), 4) for key, value in spread.items()}
    joules = [row.energy.joules for row in rows]
    return {
        **dict(sorted(scores.items())),
        "microjoules": [round(1e6 * float(pick(joules)), 2) for pick in (np.median, max)],
        "units": device.network.on().n_units,
        "updates": device.refinements[0].updates,
    }


def measured(data: Path, name: str, seed: int) -> dict[str, object]:
    title, profile, changes = ROWS[name]
    place, settings = TASKS[title]
    task, teacher, start = transfer_of(data / place, settings | changes, profile, seed)
    refined(start, task.with_config(task.given.replace({"transfer.updates": 2})))  # compiles
    began = time.perf_counter()
    device = refined(start, task)
    seconds, found = round(time.perf_counter() - began, 1), scored(device, teacher, task)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    gigabytes = round(peak / (1e9 if sys.platform == "darwin" else 1e6), 2)
    return {"row": name, **found, "seconds": seconds, "peak_gigabytes": gigabytes}


def measured_by(checkout: Path, data: Path, name: str) -> dict[str, object]:
    """By that release's own script, which knows only seed 0."""
    command = [sys.executable, "benchmarks/refinement.py", data.resolve(), "--row", name]
    environment = os.environ | {"PYTHONPATH": str(checkout.resolve())}
    return json.loads(subprocess.check_output(command, cwd=checkout, env=environment))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--row", action="append", choices=ROWS, help="by default, all")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--beside", type=Path, metavar="OLDER_CHECKOUT")
    arguments = parser.parse_args()
    for name in arguments.row or ROWS:
        found = measured(arguments.data, name, arguments.seed)
        if arguments.beside:
            found["older"] = measured_by(arguments.beside, arguments.data, name)
        print(json.dumps(found), flush=True)


if __name__ == "__main__":
    main()
