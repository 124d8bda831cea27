"""Neurons from equations: python benchmarks/equations.py [--digits FSDD]

Times the example neurons against Brian2's C++ standalone mode, and a LIF neuron from equations
against the built-in one. With --digits, it scores the examples on spoken digits instead.
"""

import argparse
import json
from dataclasses import replace
from pathlib import Path
from statistics import median

from spiking_peers import contest
from workload import BINS, beats, teacher, timed

import neuro_rc

EXAMPLES = sorted(Path(__file__).parents[1].glob("docs/examples/*.toml"))
LIF = {
    "kind": "equations",
    "neuron.equations": "dv/dt = (I - v) / tau_mem : 1 (unless refractory)",
    "neuron.threshold": "v > 1",
    "neuron.reset": "v = 0",
    "neuron.parameters.tau_mem": 0.02,
}


def speeds() -> None:
    trials = beats()
    built_in = neuro_rc.transfer_reservoir(teacher(256), trials, "dynapse1")
    chips = [
        network.on(neuro_rc.Chip(0))
        for network in (built_in, replace(built_in, profile=built_in.profile.replace(LIF)))
    ]
    own, generated = (timed(lambda chip=chip: chip.run(trials, BINS), 7)[0] for chip in chips)
    print(json.dumps({"neuron": "lif", "over_built_in": generated / own}))
    for example in EXAMPLES:
        quiet = neuro_rc.load_profile(example).replace({"noise.membrane": 0})
        ratio = min(contest(256, quiet, ["brian2"]).ratios.values())
        print(json.dumps({"neuron": example.stem, "ratio": ratio}), flush=True)


def scores(digits: Path) -> None:
    study = neuro_rc.run_study(digits, EXAMPLES, chips=5, config={"readout.kinds": ["refit"]})
    for example, name in zip(EXAMPLES, study.report.networks, strict=True):
        own = [r.accuracy for r in study.results if r.substrate == name and r.chip is not None]
        print(json.dumps({"neuron": example.stem, "accuracy": [median(own), min(own)]}))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--digits", type=Path, metavar="FSDD")
    if digits := parser.parse_args().digits:
        scores(digits)
    else:
        speeds()


if __name__ == "__main__":
    main()
