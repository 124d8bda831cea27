"""Data sets from files of ready-made trials, with the labels that lie in or beside them."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import numpy as np

from hw_profiles import InputError
from neuro_rc.core.config import DataConfig
from neuro_rc.data.dataset import Dataset
from neuro_rc.data.formats.arrays import read_arrays
from neuro_rc.data.formats.data_file import DataFile
from neuro_rc.data.formats.trial_files import RawTrials
from neuro_rc.data.gathering import gapless
from neuro_rc.data.labels import LabelTable, is_label_table, owner_of
from neuro_rc.data.targets import is_fractional
from transfer.core.sequences import DEFAULT_DT

TableReader: TypeAlias = Callable[[Path], LabelTable]


def trial_sets(place: DataFile, config: DataConfig, read: TableReader) -> list[Dataset]:
    """One set, or a training set and a test set. Empty if `place` holds recordings."""
    path = place.path
    if pair := _archive_pair(path):
        return [_labelled_sets(DataFile(file), config, read)[0] for file in pair]
    if not path.is_file() or place.format in ("wfdb", "edf", "sound"):
        return []
    if place.format != "ts" and any(read(table).holds_beats for table in tables_of(path, config)):
        return []
    return _labelled_sets(place, config, read)


def tables_of(path: Path, config: DataConfig) -> list[Path]:
    """The table that was asked for, or else those named after `path`, or else general ones."""
    beside = [
        table for table in sorted(path.parent.iterdir()) if is_label_table(table) and table != path
    ]
    own = [table for table in beside if owner_of(table).lower() == path.stem.lower()]
    return own or (
        [Path(config.labels)]
        if config.labels
        else [table for table in beside if not owner_of(table)]
    )


def _archive_pair(path: Path) -> list[Path] | None:
    """A folder of the UCR/UEA archive holds NAME_TRAIN and NAME_TEST."""
    for suffix in (".ts", ".tsv") if path.is_dir() else ():
        pair = [sorted(path.glob(f"*_{part}{suffix}")) for part in ("TRAIN", "TEST")]
        if len(pair[0]) == len(pair[1]) == 1:
            return [pair[0][0], pair[1][0]]
    return None


def _labelled_sets(file: DataFile, config: DataConfig, read: TableReader) -> list[Dataset]:
    path, sets = file.path, []
    for raw in file.trials():
        raw = raw if raw.labels is not None else labelled_from_beside(raw, path, config, read)
        fs = config.fs or raw.fs
        sequences = gapless(raw.trials, 1 / fs if fs else DEFAULT_DT, path)
        labels = np.asarray(raw.labels)
        if labels.shape[1:2] == (max(map(len, raw.trials)),):
            labels = labels[:, : sequences.values.shape[1]]  # less any padding
        try:
            data = Dataset.of(sequences, labels, raw.groups, kind=config.targets or raw.kind)
            sets.append(replace(data, info={"source": str(path)}))
        except InputError as error:
            raise InputError(f"{path}: {error}") from error
    return sets


def labelled_from_beside(
    raw: RawTrials, path: Path, config: DataConfig, read: TableReader
) -> RawTrials:
    """From a table with one row a trial, or from `y.npy` beside `X.npy`."""
    twin = path.with_name(re.sub(r"^[xX](?=[._])", "y", path.name))
    if twin != path and twin.is_file() and not config.labels:
        labels = read_arrays(twin).get("x")
        return replace(raw, labels=labels, kind="values" if is_fractional(labels) else None)
    for file in tables_of(path, config):
        table = read(file)
        if table.label is not None:
            return replace(
                raw, labels=table.column(table.label), groups=table.column(table.patient)
            )
    raise InputError(
        f"{path}: it has no labels; add an array y, or name a table with --labels FILE"
    )
