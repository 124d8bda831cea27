"""What the ESN adds to refinement: python benchmarks/teachers_worth.py DATA TASK [--seed N]

A network is refined from the transfer, and from random wiring as for the row `random` of
`--controls`. Both get the same updates. Each result is printed as a line of JSON.
"""

import argparse
import json
from pathlib import Path

from catalogue import DEVICE, TASKS
from field import SEGMENTS
from refinement import scored, transfer_of

from neuro_rc.evaluation.controls import random_networks
from neuro_rc.evaluation.designs import refined

# Where the data is, its settings, and the updates of a full run.
STUDIED = {
    "delayed-digits": (*TASKS["Delayed digits"], 1300),
    "braille": (*TASKS["Braille"], 500),
    "qtdb": ("qtdb-spikes", SEGMENTS, 1000),
}
LABELS, SHORT_RUNS = (1.0, 0.1, 0.0), (100, 300)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("task", choices=STUDIED)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    place, settings, full_run = STUDIED[arguments.task]
    for labels in LABELS:
        own = settings | {"transfer.labels": labels}
        task, teacher, start = transfer_of(arguments.data / place, own, DEVICE, arguments.seed)
        for updates in (*SHORT_RUNS * (labels == 1), full_run):
            task = task.with_config(task.given.replace({"transfer.updates": updates}))
            devices = {
                "transfer": refined(start, task),
                "random": next(random_networks(start, task)),
            }
            for name, device in devices.items():
                marks = {"start": name, "labels": labels, "allowed": updates}
                print(json.dumps(marks | scored(device, teacher, task)), flush=True)


if __name__ == "__main__":
    main()
