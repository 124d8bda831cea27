"""The parts that every `report.json` shares: its version, and how to repeat the run."""

import platform
from collections.abc import Iterable
from importlib.metadata import version
from typing import Any

from hw_profiles import Profile
from neuro_rc import __version__
from neuro_rc.config import Config
from neuro_rc.data.dataset import Dataset, Split

FORMAT = 1

_LIBRARIES = ("numpy", "scipy", "numba", "brian2", "scikit-learn")


def report_header(
    command: str, settings: dict[str, Any], config: Config | None, profiles: Iterable[Profile]
) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "command": command,
        **settings,
        **({"config": config.model_dump()} if config else {}),
        "profiles": {profile.name: profile.model_dump() for profile in profiles},
        "versions": {
            "neuro-rc": __version__,
            "python": platform.python_version(),
            **{name: version(name) for name in _LIBRARIES},
        },
    }


def describe_data(split: Split) -> dict[str, Any]:
    info, sequences = split.train.info, split.train.sequences
    return {
        "source": info.get("source", "arrays"),
        "task": info.get("task", "sequences"),
        "synthetic": info.get("synthetic", False),
        "credit": info.get("credit"),
        "protocol": split.protocol,
        "channels": sequences.n_channels,
        "dt": sequences.dt,
        "train": _describe_part(split.train),
        "test": _describe_part(split.test),
    }


def _describe_part(part: Dataset) -> dict[str, Any]:
    return {
        **{k: v for k, v in part.info.items() if k not in ("task", "synthetic", "credit")},
        "trials": len(part),
        "counts": part.counts(),
        "records": None if part.groups is None else sorted(set(part.groups.tolist())),
    }
