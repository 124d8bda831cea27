"""One design of the ECG monitor: python benchmarks/monitor.py DATA DESIGN

DATA holds the folders `mitdb`, `nstdb`, `svdb-dev` and `svdb-more`. The design is trained on DS1
and scored on DS2, and each substrate's scores on each test are printed as a line of JSON. The
firmware, which is built for `xylo`, needs arm-none-eabi-gcc and qemu-system-arm.
"""

import argparse
import json
import re
import resource
import subprocess
import time
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import wfdb
from catalogue import MICROWATTS

import neuro_rc
from neuro_rc.evaluation.truth import stream_scores
from neuro_rc.pipeline.running import monitored
from transfer.core.threads import map_in_threads

CHIPS, CHIPS_ELSEWHERE = 20, 4
DESIGNS = {f"{uw}uW": ("dynapse1", {"transfer.power": uw * 1e-6}) for uw in MICROWATTS}
DESIGNS |= {name: (name, {"transfer.refine": True}) for name in ("xylo", "mackey-glass")}
WITH_CONTROLS, TRIED_ELSEWHERE = "100uW", ("100uW", "xylo", "mackey-glass")
STREAM = {"data.ecg": "stream", "readout.kinds": ["robust"]}
FIRMWARE_RECORD, FIRMWARE_SECONDS = "200", 300


def summarised(rows):
    """The median and the worst of each score."""
    scores = {
        "se": [row.detection.se for row in rows],
        "ppv": [row.detection.ppv for row in rows],
        **{f"{name}_f1": [row.classes[name].f1 for row in rows] for name in "VS"},
    }
    costs = {
        "false_alarms_per_hour": [row.detection.false_alarms_per_hour for row in rows],
        "delay": [row.detection.delay for row in rows],
        "watts": [row.energy.watts for row in rows if row.get("energy")],
    }
    return {
        name: [float(f"{value:.5g}") for value in (np.median(values), worst(values))]
        for table, worst in ((scores, min), (costs, max))
        for name, values in table.items()
        if values and None not in values
    }


def on_ds2(study):
    rows = [row for row in study.report.results if row.chip is not None or "energy" not in row]
    for on in dict.fromkeys(row.substrate for row in rows):
        yield {"test": "DS2", "on": on} | summarised([r for r in rows if r.substrate == on])


def scored(model, on, test):
    pipeline, streams = model.pipelines[on][0], [*map(test.steps_of, test.passages())]
    kind = "refit" if on == "esn" else "robust"
    classes = model.classes

    def on_chip(chip):
        alone = pipeline.with_readout(None, kind)
        return stream_scores(
            test, monitored(alone, streams, model.dt, test.form, chip).decisions[kind], classes
        )

    return summarised(map_in_threads(on_chip, [None] if on == "esn" else range(CHIPS_ELSEWHERE)))


def elsewhere(model, device, data):
    """With electrode noise on DS2, and on the supraventricular database."""
    config = {"ecg": "stream"}
    tests = {
        f"{snr} dB": neuro_rc.load_data(data / "mitdb", config=config | {"snr": snr}).test
        for snr in (12, 6)
    }
    with TemporaryDirectory() as both:
        for file in data.glob("svdb-*/8*"):
            Path(both, file.name).symlink_to(file.resolve())
        tests["svdb"] = neuro_rc.load_data(data / "mitdb", test=both, config=config).test
    for on in ("esn", device):
        for where, test in tests.items():
            yield {"test": where, "on": on} | scored(model, on, test)


def firmware(model, data, out):
    """By the commands of each export's own README."""
    record = wfdb.rdrecord(str(data / "mitdb" / FIRMWARE_RECORD), physical=False, channels=[0])
    counts = record.d_signal[: FIRMWARE_SECONDS * record.fs, 0]
    for on in ("esn", "xylo"):
        folder, kind = out / f"firmware-{on}", None if on == "esn" else "robust"
        model.export(folder, on, "c", readout=kind)
        np.r_[1000 * record.fs, counts].astype("<i4").tofile(folder / "samples.bin")
        commands = re.findall(
            r"(?m)^(?:arm-none|qemu).*", (folder / "README.md").read_text("utf-8")
        )
        _, size, _, run = (
            subprocess.check_output(line.split(), cwd=folder, stderr=subprocess.STDOUT, text=True)
            for line in commands
        )
        text, initialised, zeroed = map(int, size.splitlines()[1].split()[:3])
        lines, expected = (
            run.splitlines(),
            model.stream(on, readout=kind, fs=record.fs).push(counts),
        )
        beats = {tuple(map(int, line.split()[:2])) for line in lines if not line.startswith("#")}
        ours = {*zip(expected["sample"], map(model.classes.index, expected["label"]), strict=True)}
        yield {
            "test": "firmware",
            "on": on,
            "flash": text + initialised,
            "ram": initialised + zeroed,
            "said": [line for line in lines if line.startswith("#")],
            "beats": len(ours),
            "differing": len(beats ^ ours),
        }


def measured(data, name):
    (device, settings), began = DESIGNS[name], time.perf_counter()
    config, controls = STREAM | settings, name == WITH_CONTROLS
    study = neuro_rc.run_study(
        data / "mitdb", device, chips=CHIPS, config=config, controls=controls
    )
    yield {
        "network": study.report.networks[device],
        "seconds": round(time.perf_counter() - began),
        "gigabytes": round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6, 2),
    }
    yield from on_ds2(study)
    if name in TRIED_ELSEWHERE:
        yield from elsewhere(study.model, device, data)
    if name == "xylo":
        with TemporaryDirectory() as out:
            yield from firmware(study.model, data, Path(out))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("design", choices=DESIGNS)
    options = parser.parse_args()
    warnings.simplefilter("ignore", neuro_rc.NeuroRCWarning)
    for line in measured(options.data, options.design):
        print(json.dumps(line), flush=True)


if __name__ == "__main__":
    main()
