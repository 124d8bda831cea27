"""Files that hold many trials: NumPy arrays, and the UCR/UEA archive's `.ts` and `.tsv` forms."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hw_profiles import InputError
from hw_profiles.readers.table_text import MAX_TABLE_BYTES
from hw_profiles.readers.tables import Table, whole_numbers_plain
from hw_profiles.readers.text import decode_text
from neuro_rc.core.config import TargetKind
from neuro_rc.data.formats.arrays import Arrays, find_array, stated_fs
from neuro_rc.data.targets import is_fractional, is_one_series

_LABEL_KEYS = ("label", "class", "target", "y")


@dataclass(frozen=True, eq=False)
class RawTrials:
    """As a file gives them. Trailing NaNs are padding, and others are gaps."""

    trials: np.ndarray | list[np.ndarray]
    """Trials x time x channels, or a list of time x channels."""
    labels: np.ndarray | list[str] | None = None
    groups: np.ndarray | list[str] | None = None
    fs: float | None = None
    kind: TargetKind | None = None
    """What the labels are, if the file says."""


def is_ts(path: Path, opening: bytes) -> bool:
    tagged = re.search(r"(?im)^\s*@(problemname|data)\b", decode_text(opening))
    return path.suffix.lower() == ".ts" or bool(tagged)


def trials_in_arrays(path: Path, arrays: Arrays) -> list[RawTrials]:
    """One set, or a training set and a test set."""
    sets = []
    for part in ("train", "test") if find_array(arrays, "x", "train") is not None else ("",):
        x, y, groups, lengths = (
            find_array(arrays, r, part) for r in ("x", "y", "groups", "lengths")
        )
        if x is None and part == "test":
            break
        if x is None:
            raise InputError(f"{path}: no array is called X or X_train; it has {', '.join(arrays)}")
        if y is not None and groups is None and lengths is None and is_one_series(x, y):
            x, y = x[None], y[None]
        if x.ndim not in (2, 3) or not x.size or x.dtype.kind not in "biuf":
            raise InputError(
                f"{path}: X: expected trials x time (x channels), not {x.dtype} {x.shape}"
            )
        trials: np.ndarray | list[np.ndarray] = np.atleast_3d(x)
        if lengths is not None:
            fits = lengths.shape == (len(x),) and lengths.dtype.kind in "iu"
            if not fits or lengths.min() < 1 or lengths.max() > x.shape[1]:
                raise InputError(f"{path}: lengths: expected one from 1 to {x.shape[1]} a trial")
            trials = [trial[:length] for trial, length in zip(trials, lengths, strict=True)]
            if y is not None and y.shape[1:2] == x.shape[1:2]:
                y = y[:, : lengths.max()]
        sets.append(RawTrials(trials, y, groups, stated_fs(path, arrays)))
    if any(is_fractional(raw.labels) for raw in sets):
        return [replace(raw, kind="values") for raw in sets]
    return sets


def trials_in_rows(table: Table) -> RawTrials:
    """One trial a row. The label comes first, unless a header names its column."""
    path = table.path
    label, group = table.find(*_LABEL_KEYS) or 0, table.find("patient", "group", "subject")
    columns = [column for column in range(len(table.names)) if column not in (label, group)]
    labels = whole_numbers_plain(table.texts(label))
    named = table.find(*_LABEL_KEYS) is not None
    if (
        not columns
        or (any(table.names) and not named)
        or (not named and len(set(labels)) > max(len(labels) / 2, 60))
    ):
        raise InputError(
            f"{path}: this looks like one recording, not like one labelled trial a row; give a "
            "folder of recordings with a labels.csv in it"
        )
    if "" in labels:
        raise table.error(labels.index(""), label, "the label is missing")
    values = np.column_stack([table.numbers(column) for column in columns])
    return RawTrials(values[:, :, None], labels, None if group is None else table.texts(group))


def read_ts(path: Path) -> RawTrials:
    if (size := path.stat().st_size) > MAX_TABLE_BYTES:
        raise InputError(f"{path}: {size} bytes; the limit is {MAX_TABLE_BYTES}")
    tags: dict[str, list[str]] = {}
    trials, labels = [], []
    for number, line in enumerate(map(str.strip, decode_text(path.read_bytes()).split("\n")), 1):
        where = f"{path}: line {number}"
        if not line or line.startswith(("#", "%")):
            continue
        if "data" not in tags:
            if not line.startswith("@"):
                raise InputError(f"{where}: expected a tag such as @data, not {line!r:.40}")
            tag, *words = line[1:].split() or [""]
            tags[tag.lower()] = words
            continue
        if _is_on(tags, "timestamps"):
            raise InputError(f"{path}: time stamps are not supported")
        fields = line.split(":")
        if _is_on(tags, "classlabel") or _is_on(tags, "targetlabel") or "classlabel" not in tags:
            labels.append(_declared(fields.pop().strip(), tags.get("classlabel", [])[1:], where))
        trials.append(_ts_trial(fields, where))
        if trials[-1].shape[1] != trials[0].shape[1]:
            raise InputError(
                f"{where}: {trials[-1].shape[1]} channels, but the first has {trials[0].shape[1]}"
            )
    if not trials:
        raise InputError(f"{path}: no trial follows an @data line")
    return RawTrials(trials, labels or None, kind="values" if _is_on(tags, "targetlabel") else None)


def _is_on(tags: dict[str, list[str]], tag: str) -> bool:
    return [word.lower() for word in tags.get(tag, [])[:1]] == ["true"]


def _declared(label: str, classes: list[str], where: str) -> str:
    known = next(
        (name for name in (label, *classes) if name in classes and name.lower() == label.lower()),
        None,
    )
    if not label or (classes and known is None):
        raise InputError(
            f"{where}: {label!r:.40} is not a class of @classLabel; is the line cut off?"
        )
    return known or label


def _ts_trial(fields: list[str], where: str) -> NDArray[np.float64]:
    try:
        channels = [np.array(field.replace("?", "nan").split(","), float) for field in fields]
    except ValueError as error:
        raise InputError(f"{where}: {error!s:.80}") from error
    if len({len(channel) for channel in channels}) != 1:
        raise InputError(f"{where}: expected one or more channels of equal length before the label")
    return np.column_stack(channels)
