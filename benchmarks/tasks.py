"""The README's table: python benchmarks/tasks.py DATA --out DIR

DATA is a folder that holds `mitdb`, `fsdd` and `braille/braille.npz`. Each task's report goes into
a folder of DIR, and the table is printed as Markdown.
"""

import argparse
from pathlib import Path

import neuro_rc
from neuro_rc.report.schema import RunReport
from neuro_rc.report.summary import headline_metric

DEVICE = "dynapse1"
TASKS = {
    "ECG, with features": ("mitdb", {}),
    "ECG, raw": ("mitdb", {"data.ecg": "raw"}),
    "Spoken digits": ("fsdd", {}),
    "Delayed digits": ("fsdd", {"data.silence": 0.15, "readout.window": 0.1}),
    "Braille": ("braille/braille.npz", {}),
}
COLUMNS = {
    "Bare input": "input",
    "ESN": "esn",
    "Chips": DEVICE,
    "Random recurrence": f"{DEVICE}/random",
    "No recurrence": f"{DEVICE}/no_recurrence",
}


def cell(report: RunReport, substrate: str) -> str:
    """The median chip with a readout of its own, and then with the one robust readout."""
    # Those of chips come after the nominal device's, and so take their place.
    found = {entry.readout: entry for entry in report.summary if entry.substrate == substrate}
    spreads = (found[k].scores[headline_metric(report)] for k in ("refit", "robust") if k in found)
    return " / ".join(f"{spread.median:.3f}" for spread in spreads if spread)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--chips", type=int, default=3)
    parser.add_argument("--task", action="append", choices=TASKS, help="by default, all")
    arguments = parser.parse_args()
    print(f"| Task | {' | '.join(COLUMNS)} |\n{'|---' * (len(COLUMNS) + 1)}|")
    for title in arguments.task or TASKS:
        place, config = TASKS[title]
        study = neuro_rc.run_study(
            arguments.data / place, DEVICE, chips=arguments.chips, config=config, controls=True
        )
        study.save(arguments.out / title.lower().replace(",", "").replace(" ", "-"))
        cells = (cell(study.report, substrate) for substrate in COLUMNS.values())
        print(f"| {title} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
