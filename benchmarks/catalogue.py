"""Every measurement that the manual quotes, by the name under which it is stored."""

from typing import NamedTuple


class Measurement(NamedTuple):
    command: str
    """A script here that prints lines of JSON. DATA, WORK and OLDER stand for folders."""
    seed: int = 0
    cores: int = 1
    is_timed: bool = False
    """If so, nothing else runs beside it."""


def slug(title: str) -> str:
    return title.lower().replace(",", "").replace(" ", "-")


def _study(arguments: str, *profiles: str) -> Measurement:
    return Measurement(" --profile ".join([f"study.py {arguments}", *profiles]))


DEVICE = "dynapse1"
TASKS = {
    "ECG, with features": ("mitdb", {}),
    "ECG, raw": ("mitdb", {"data.ecg": "raw"}),
    "Spoken digits": ("fsdd", {}),
    "Delayed digits": ("fsdd", {"data.silence": 0.15, "readout.window": 0.1}),
    "Braille": ("braille/braille.npz", {}),
}
SEEDS = range(3)
TIMED_REFINEMENTS = ("Spoken digits", "Delayed digits", "Braille")
OTHER_REFINEMENTS = (
    "ECG, with features", "ECG, raw", "ECG, 10 uJ", "ECG, 2 uJ", "ECG, 1 uJ", "ECG, mackey-glass",
    "Digits, dynapse1-dpi", "Digits, xylo", "Digits, brainscales2",
)  # fmt: skip
PRESETS = (
    "ideal", "dynapse1", "dynapse1-dpi", "dynapse2", "xylo", "loihi", "brainscales2",
    "mackey-glass", "mackey-glass-ideal", "rram", "node",
)  # fmt: skip
MICROWATTS = 100, 50, 25, 10
QTDB_UPDATES = {"dynapse1": 6000, "xylo": 3000, "loihi": 3000}
LOOP_DEVICES = ("mackey-glass", "node", "xylo", "dynapse1", "rram")
SERIES_DEVICES = ("mackey-glass-ideal", "mackey-glass", "dynapse1")
MISMATCH_SCALES = 1, 2, 4, 8
NIR_GRAPHS = {
    "noDelay_bias_zero": ("zero", "loihi"),
    "noDelay_noBias_subtract": ("subtract", "xylo"),
}
METHODS = {
    "ring-esn": "mitdb",
    "ngrc-cascade": "mitdb",
    "delay-logistic": "mitdb",
    "twelve-lead": "chapman",
    "multifractal": "chapman",
    "patient-specific": "mitdb",
}

_STUDIES = {
    **{page: Measurement(f"pages.py {page}") for page in ("demo", "tutorial")},
    **{
        f"task-{slug(title)}": _study(
            " --set ".join(
                [f"run DATA/{place} --chips 3 --controls", *map("{}={}".format, own, own.values())]
            ),
            DEVICE,
        )
        for title, (place, own) in TASKS.items()
    },
    "ecg": _study("run DATA/mitdb --chips 8", DEVICE, "mackey-glass"),
    "ecg-detected": _study("run DATA/mitdb --beats detect --chips 0", "mackey-glass-ideal"),
    "presets": _study("run DATA/mitdb --limit 6000 --chips 3", *PRESETS),
    "vowels": _study("run DATA/uea/JapaneseVowels --chips 8", DEVICE, "mackey-glass"),
    "yield": _study(
        "sweep DATA/mitdb --limit 3000 --chips 40 --spec 'V F1 >= 0.88' --vary mismatch.scale="
        + ",".join(map(str, MISMATCH_SCALES)),
        DEVICE,
    ),
    "tails": _study(
        "sweep DATA/mitdb --limit 3000 --chips 40 --readout frozen --readout robust --set "
        "transfer.tuning=false --vary mismatch.tau_mem=0.12,0.07 "
        "--vary mismatch.outliers.tau_mem=0,0.02",
        DEVICE,
    ),
    **{
        f"series-{name}": _study(f"run {name} --chips 3", *SERIES_DEVICES)
        for name in ("mackey-glass", "narma10")
    },
    "series-given-leak": _study("run mackey-glass --chips 3 --set esn.leak=0.7", "mackey-glass"),
    "dynamics": _study("dynamics --refine", DEVICE),
    "dynamics-delay": _study("dynamics", "mackey-glass-ideal"),
    **{
        f"nir-{reset}-{profile}": _study(
            f"run DATA/braille/braille.npz --teacher DATA/nir-hardware/braille_{graph}.nir "
            f"--teacher-dt 1e-4 --reset {reset} {options}",
            profile,
        )
        for graph, (reset, digital) in NIR_GRAPHS.items()
        for profile, options in ((digital, "--chips 1"), (DEVICE, "--chips 8 --refine"))
    },
    **{
        f"method-{name}": _study(f"reproduce {name} DATA/{place} --chips 2", DEVICE, "mackey-glass")
        for name, place in METHODS.items()
    },
    "method-multifractal-2017": _study("reproduce multifractal DATA/cinc2017"),
}

_REFINEMENTS = {
    **{
        f"monitor-{design}": Measurement(f"monitor.py DATA {design}")
        for design in (*map("{}uW".format, MICROWATTS), "xylo", "mackey-glass")
    },
    **{
        f"qtdb-{profile}": Measurement(f"field.py DATA qtdb {profile} --refine --updates {updates}")
        for profile, updates in QTDB_UPDATES.items()
    },
    **{
        f"worth-{task}-{seed}": Measurement(f"teachers_worth.py DATA {task} --seed {seed}", seed)
        for task in ("delayed-digits", "braille", "qtdb")
        for seed in SEEDS
    },
    **{
        f"refine-{slug(row)}": Measurement(
            f"refinement.py DATA --row '{row}' --beside OLDER", is_timed=True
        )
        for row in TIMED_REFINEMENTS
    },
    **{
        f"refine-{slug(row)}": Measurement(f"refinement.py DATA --row '{row}'")
        for row in OTHER_REFINEMENTS
    },
    "search": Measurement("cluster.py DATA/fsdd", cores=2),
}

_DEVICES = {
    "recordings": Measurement("recordings.py DATA"),
    **{
        f"circuit-{name}": Measurement(f"circuits.py DATA {name}")
        for name in ("neuron", "delay-node")
    },
    "own-neurons": Measurement("equations.py --digits DATA/fsdd"),
    "closed-loop": Measurement(f"field.py DATA mackey-glass {' '.join(LOOP_DEVICES)}"),
}

_SPEEDS = {
    "peers-equations": Measurement("equations.py", cores=2, is_timed=True),
    "peers-multifractal": Measurement("multifractal.py", is_timed=True),
    "training-contest": Measurement("training.py DATA", is_timed=True),
    **{
        f"command-{name}": Measurement(
            f"commands.py DATA/mitdb --only {name} --beside OLDER", cores=2, is_timed=True
        )
        for name in ("demo", "run", "predict", "stream", "chips", "thousand", "day")
    },
    **{
        f"peers-{name}": Measurement(
            f"run.py --only {name} --json WORK/{name}.json", cores=2, is_timed=True
        )
        for name in ("spiking", "delay", "esn", "scaling")
    },
}

MEASUREMENTS = _STUDIES | _REFINEMENTS | _DEVICES | _SPEEDS
