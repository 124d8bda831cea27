"""Where the measurements are kept: a file of JSON for each."""

import json
from pathlib import Path

STORE = Path(__file__).resolve().parent / "figures"


def file_of(name: str) -> Path:
    return STORE / f"{name}.json"


def stored(name: str) -> dict:
    """Its `command`, `seed`, `commit` and `seconds`, and the `values` that it printed."""
    return json.loads(file_of(name).read_text("utf-8"))


def values(name: str) -> list[dict]:
    return stored(name)["values"]


def line_of(name: str, **marks: object) -> dict:
    """The last of its values that has those `marks`. A study's chips follow its nominal device."""
    return [line for line in values(name) if marks.items() <= line.items()][-1]


def score_of(name: str, metric: str, substrate: str, readout: str = "refit") -> float:
    """Of what `study.py` printed: the median chip's, or that of software."""
    return line_of(name, substrate=substrate, readout=readout)["scores"][metric][0]
