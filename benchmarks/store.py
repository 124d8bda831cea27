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
