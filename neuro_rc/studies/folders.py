"""Putting a study's files into a folder without losing, or mixing with, another study's."""

import filecmp
import json
from itertools import count
from pathlib import Path

from hw_profiles import InputError
from hw_profiles.notes import warn

SWEEP_TABLES = ("results", "scores", "yield", "tolerance", "causes", "energy")

# What each command writes beside its report.
_COMPANIONS = {
    "run": ["model.nrc"],
    "reproduce": ["model.nrc"],
    "spikes": ["readout.json"],
    "sweep": [f"{name}.csv" for name in SWEEP_TABLES],
}


def move_in(draft: Path, folder: Path, stem: str) -> None:
    """Move the files of `draft` into `folder`. A former study's become `NAME.former-N.SUFFIX`.

    A sweep simply replaces a sweep's tables: that is how one is resumed, and its chips are kept.
    """
    new = sorted(file.name for file in draft.iterdir())
    before, now = (_command(place / f"{stem}.json") for place in (folder, draft))
    former = [
        folder / n for n in sorted({*new, *_COMPANIONS.get(before, ())}) if (folder / n).exists()
    ]
    if odd := [file for file in former if not file.is_file()]:
        raise InputError(f"{odd[0]}: this is not an ordinary file, so it can't be replaced")
    if before == now == "sweep":
        for file in former:
            if file.name not in new:
                file.unlink()
    elif not all(f.name in new and filecmp.cmp(f, draft / f.name, shallow=False) for f in former):
        number = next(n for n in count(1) if not any(folder.glob(f"*.former-{n}.*")))
        kept = [file.rename(file.with_stem(f"{file.stem}.former-{number}")) for file in former]
        warn(f"{folder}: it held another study, which is kept as {', '.join(f.name for f in kept)}")
    for name in new:
        (draft / name).replace(folder / name)


def _command(report: Path) -> str:
    try:
        return str(json.loads(report.read_bytes())["command"])
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return ""
