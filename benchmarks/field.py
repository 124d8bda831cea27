"""The field's own benchmarks: python benchmarks/field.py DATA {mackey-glass,qtdb} [PROFILE ...]

DATA holds `neurobench-mg/mackey_glass.npz` and `qtdb-spikes`. Each substrate gives a line of JSON,
with NeuroBench's counts for one step. Every choice is made on training data.
"""

import argparse
import json
import resource
import time
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np

import neuro_rc

COUNTS = ("accumulates", "multiply_accumulates", "dense_operations")
SHARES = ("activation_sparsity", "connection_sparsity", "footprint_bytes")
REPEATS, REPEAT_SHIFT, TRAINING_STEPS = 30, 37.5, 750
LOOP = {
    "data.generate": TRAINING_STEPS,
    "data.test_folds": 2,
    "data.washout": 45,
    "esn.units": 186,
    "readout.kinds": ["refit"],
}
SEGMENTS = {"esn.units": 128, "readout.kinds": ["robust"], "readout.class_weight_power": 0}


def counts_of(row, model, steps):
    """Of the reservoir alone. A device's are of a trial with so many `steps`."""
    if row.energy:
        per_step = {key: row.energy[key] / steps for key in COUNTS}
        return per_step | {key: row.energy[key] for key in SHARES}
    weights = np.hstack([model.esn.weights, model.esn.input_weights])
    return {
        "multiply_accumulates": np.count_nonzero(weights),
        "dense_operations": weights.size,
        "connection_sparsity": np.mean(weights == 0),
    }


def mackey_glass(data, profiles, options):
    """Each repeat has a new ESN and a new chip, which gets a readout of its own."""
    series, found = np.load(data / "neurobench-mg/mackey_glass.npz")["series"][0], defaultdict(list)
    config = LOOP | {"transfer.refine": options.refine}
    for repeat in range(options.repeats):
        own = series[int(REPEAT_SHIFT * repeat) :][: 2 * TRAINING_STEPS + 1]
        study = neuro_rc.run_study(own, profiles, chips=1, seed=repeat, config=config)
        steps = neuro_rc.load_data(own, config=LOOP).test.sequences.lengths[0]
        mean, later = own[:TRAINING_STEPS].mean(), own[-TRAINING_STEPS:]
        found["mean"].append({"smape": np.mean(200 * abs(mean - later) / (mean + later))})
        for row in study.results[1:]:
            scores = {"smape": row.smape, "valid_steps": row.valid_steps}
            found[row.substrate].append(scores | counts_of(row, study.model, steps))
    for name, rows in found.items():
        means = {key: np.mean([row[key] for row in rows]) for key in rows[0]}
        yield name, means | {"median_smape": np.median([row["smape"] for row in rows])}


def qtdb(data, profiles, options):
    """Twenty unseen chips share one readout. Unlabelled steps count as class 0, as published."""
    config = SEGMENTS | (
        {"transfer.refine": True, "transfer.updates": options.updates} if options.refine else {}
    )
    study = neuro_rc.run_study(data / "qtdb-spikes", profiles, chips=20, config=config)
    steps = study.model.examples.sequences.lengths.mean()
    for name in ("esn", *study.report.networks):
        rows = [
            r
            for r in study.results
            if r.substrate == name and (name == "esn" or r.chip is not None)
        ]
        scores = [row.accuracy for row in rows]
        yield (
            name,
            {"median": np.median(scores), "worst": min(scores)}
            | counts_of(rows[0], study.model, steps),
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("benchmark", choices=["mackey-glass", "qtdb"])
    parser.add_argument("profiles", nargs="*")
    parser.add_argument("--refine", action="store_true")
    parser.add_argument("--updates", type=int, default=6000, help="of qtdb's refinement")
    parser.add_argument("--repeats", type=int, default=REPEATS, help="of mackey-glass")
    options, began = parser.parse_args(), time.perf_counter()
    warnings.simplefilter("ignore", neuro_rc.NeuroRCWarning)
    run = qtdb if options.benchmark == "qtdb" else mackey_glass
    for name, figures in run(options.data, options.profiles, options):
        print(json.dumps({"on": name} | {key: float(f"{v:.4g}") for key, v in figures.items()}))
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(
        json.dumps(
            {"seconds": round(time.perf_counter() - began), "gigabytes": round(gigabytes, 2)}
        )
    )


if __name__ == "__main__":
    main()
