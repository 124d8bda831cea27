"""An example circuit from end to end: python benchmarks/circuits.py DATA {neuron,delay-node}

DATA holds `mitdb`, `uea/JapaneseVowels`, and SKY130's models in `circuits/sky130`. The circuit is
fitted, a network is refined on that profile, and ngspice runs it on test trials. The figures are
printed as a line of JSON.
"""

import argparse
import json
import shutil
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import neuro_rc

EXAMPLES = Path(__file__).parents[1] / "docs/examples/circuits"
# The data, the settings, the most training and test trials, and the trials for ngspice.
CASES = {
    "neuron": ("mitdb", {"esn.units": 10}, 6000, 90),
    "delay-node": ("uea/JapaneseVowels", {}, None, 370),
}
FIT = ("rate_error", "median_r2", "tried")


def measured(name: str, data: Path, out: Path) -> dict[str, object]:
    place, settings, limit, trials = CASES[name]
    shutil.copy(EXAMPLES / f"{name}.cir", out)
    kit, circuit = (data / "circuits/sky130").resolve().as_posix(), out / f"{name}.toml"
    circuit.write_text((EXAMPLES / circuit.name).read_text().replace('"sky130/', f'"{kit}/'))
    clock, store = [time.perf_counter()], out / "ngspice-runs"
    fitted = neuro_rc.fit_circuit(circuit, store=store)
    clock.append(time.perf_counter())
    config = settings | {"transfer.refine": True, "readout.kinds": ["robust"]}
    study = neuro_rc.run_study(data / place, fitted.profile, chips=10, config=config, limit=limit)
    clock.append(time.perf_counter())
    check = neuro_rc.verify_circuit(study.model, data / place, "fitted", limit=trials, store=store)
    clock.append(time.perf_counter())
    keys = ("trials", "chips", "promised", "promised_range", "simulated", "agreement", "speedup")
    keys += ("trust",)
    steps = zip(("fit", "refine", "verify"), clock, clock[1:], strict=False)
    return {
        "circuit": name,
        **{key: fitted.report[key] for key in FIT if key in fitted.report},
        **{key: check.report[key] for key in keys},
        "seconds": {step: round(end - start) for step, start, end in steps},
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("circuit", choices=CASES)
    arguments = parser.parse_args()
    with TemporaryDirectory() as out:
        print(json.dumps(measured(arguments.circuit, arguments.data, Path(out))))


if __name__ == "__main__":
    main()
