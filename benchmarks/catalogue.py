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


SEEDS = range(3)
TIMED_REFINEMENTS = ("Spoken digits", "Delayed digits", "Braille")
OTHER_REFINEMENTS = (
    "ECG, with features", "ECG, raw", "ECG, 10 uJ", "ECG, 2 uJ", "ECG, 1 uJ", "ECG, mackey-glass",
    "Digits, dynapse1-dpi", "Digits, xylo", "Digits, brainscales2",
)  # fmt: skip

MEASUREMENTS = {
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
    "training-contest": Measurement("training.py DATA", is_timed=True),
    "search": Measurement("cluster.py DATA/fsdd", cores=2),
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
