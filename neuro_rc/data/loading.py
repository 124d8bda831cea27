"""From whatever a user points at to a training set and a test set."""

import re
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from hw_profiles import InputError
from neuro_rc.config import DataConfig
from neuro_rc.data import databases
from neuro_rc.data.arrays import read_arrays
from neuro_rc.data.dataset import Dataset, Split, TaskKind
from neuro_rc.data.gathering import as_trial, gapless
from neuro_rc.data.input_noise import RecordedNoise
from neuro_rc.data.labels import LabelTable, is_label_table, owner_of
from neuro_rc.data.leads import is_ecg_lead
from neuro_rc.data.mitdb import fetch_mitdb
from neuro_rc.data.records import Record, each_readable, find_records
from neuro_rc.data.signals import Signals
from neuro_rc.data.trial_files import RawTrials, is_ts, read_trials
from neuro_rc.data.wfdb_records import is_wfdb
from neuro_rc.ecg.dataset import beat_dataset, labelled_beats
from neuro_rc.ecg.rhythm import RHYTHM_STEP, rhythm_sequence
from transfer.sequences import DEFAULT_DT

Data = str | PathLike[str] | Dataset | Split | tuple[Any, ...]
"""A path or the name `mitdb`, a data set, a split, or the arguments of `Dataset.of`."""


def load_data(
    data: Data, test: Data | None = None, *, config: DataConfig | None = None, seed: int = 0
) -> Split:
    """Without `test`, the data's customary split, or else a patient-wise one."""
    config = config or DataConfig()
    if config.snr is not None:
        return _with_noisy_test(data, test, config, seed)
    return _split(data, test, config, seed)


def _with_noisy_test(data: Data, test: Data | None, config: DataConfig, seed: int) -> Split:
    """The division into patients doesn't depend on the noise, so the two loads agree on it."""
    noisy = _split(data, test, config, seed)
    if "snr" not in noisy.test.info:
        raise InputError(
            "data.snr: noise is added to recordings, but the data are ready-made trials"
        )
    clean = _split(data, test, config.replace({"snr": None}), seed)
    return replace(clean, test=noisy.test)


def _split(data: Data, test: Data | None, config: DataConfig, seed: int) -> Split:
    if test is None:
        loaded = _load(data, config, may_split=True)
        return loaded if isinstance(loaded, Split) else loaded.split(config.test_folds, seed)
    train = _load(data, config, may_split=False)
    like = train if isinstance(train, Dataset) else None
    tested = _load(test, config, may_split=False, like=like)
    if not (isinstance(train, Dataset) and isinstance(tested, Dataset)):
        raise InputError("the data holds a test set of its own, so no other can be given")
    if train.info.get("task", "sequences") != tested.info.get("task", "sequences"):
        raise InputError("the training data and the test data are of different kinds")
    return Split(train, tested)


def located(data: str | PathLike[str]) -> Path:
    path = Path(data).expanduser()
    if str(data) == "mitdb" and not path.exists():
        return fetch_mitdb()
    if not path.exists() and not is_wfdb(path):
        raise InputError(f"{data}: no such file or folder")
    return path


def _load(
    data: Data, config: DataConfig, may_split: bool, like: Dataset | None = None
) -> Dataset | Split:
    if isinstance(data, Dataset | Split):
        return data
    if isinstance(data, tuple):
        return Dataset.of(*data, dt=1 / config.fs if config.fs else DEFAULT_DT)
    path, labels = located(data), Path(config.labels) if config.labels else None
    if pair := _archive_pair(path):
        return Split(_trial_sets(pair[0], config)[0], _trial_sets(pair[1], config)[0])
    if path.is_file() and not _is_recording(path, labels):
        sets = _trial_sets(path, config)
        return Split(sets[0], sets[1]) if len(sets) == 2 else sets[0]

    records = find_records(path, labels)
    task, by_name = config.task or _task_of(records, config), {r.name: r for r in records}
    customary = databases.customary_split(by_name) if may_split and task == "beats" else None
    if customary is None:
        return records_dataset(records, task, config, path, like)
    if config.strict is None and databases.is_whole_mitdb(by_name):
        config = config.replace({"strict": True})
    train, test = (
        records_dataset(
            [by_name.get(n) or Record(n, path / f"{n}.hea") for n in names], task, config, path
        )
        for names in customary[:2]
    )
    return Split(train, test, customary[2])


def records_dataset(
    records: list[Record],
    task: TaskKind,
    config: DataConfig,
    path: Path,
    like: Dataset | None = None,
) -> Dataset:
    """`like` is a training set, whose channels and sampling rate this one must share."""
    skipped: list[str] = []
    credit = databases.credit_for([record.name for record in records])
    info: dict[str, Any] = {"source": str(path), "credit": credit, "skipped": skipped, "task": task}
    if config.snr is not None:
        beside = path.absolute().parent / "nstdb"
        if not config.noise and not beside.is_dir():
            raise InputError(f"data.snr: there is no {beside}; name a noise record with --noise")
        noise, info["snr"] = RecordedNoise(Path(config.noise or beside), config.snr), config.snr
        records = [replace(record, noise=noise) for record in records]
    if task == "beats":

        def beats(record: Record) -> Dataset:
            recording = record.recording(config.lead, config.fs)
            return labelled_beats(recording, config.classes, record.group)

        return beat_dataset(each_readable(records, beats, bool(config.strict), skipped), **info)

    layout = (
        [like.info["channel_names"], 1 / like.sequences.dt]
        if like and "channel_names" in like.info
        else []
    )

    def whole(record: Record) -> tuple[Any, str, str]:
        signals = record.open(config.fs)
        label = label_of(record, signals)
        if task == "rhythm":
            return rhythm_sequence(signals, config.lead), label, record.group
        layout[:] = layout or [signals.names, signals.fs]
        return as_trial(signals, *layout), label, record.group

    trials, labels, groups = zip(
        *each_readable(records, whole, bool(config.strict), skipped), strict=True
    )
    dt = RHYTHM_STEP
    if task == "sequences":
        info["channel_names"], dt = layout[0], 1 / layout[1] if layout[1] else DEFAULT_DT
    return Dataset(gapless(list(trials), dt, path), np.array(labels), np.array(groups), info)


def label_of(record: Record, signals: Signals) -> str:
    label = record.label or databases.label_in_header(signals.comments)
    if label is None:
        raise InputError(
            f"{record.path}: it has no label and no beat annotations; put a labels.csv with the "
            "columns record and label beside it, or name such a table with --labels FILE"
        )
    return label


def _task_of(records: list[Record], config: DataConfig) -> TaskKind:
    """Beats if most records have them annotated. Whole ECGs are classified by their rhythm."""
    labelled = sum(record.label is not None for record in records)
    if sum(record.annotated for record in records) > labelled:
        return "beats"
    for record in records[:10]:
        try:
            names = record.open(config.fs).names
        except InputError:
            continue
        is_ecg = any(map(is_ecg_lead, names)) or databases.is_chapman_table(record.path)
        return "rhythm" if is_ecg else "sequences"
    return "sequences"


def _is_recording(path: Path, labels: Path | None) -> bool:
    if is_wfdb(path) or path.suffix.lower() == ".edf":
        return True
    return not is_ts(path) and any(
        LabelTable.read(table).holds_beats for table in _tables_of(path, labels)
    )


def _tables_of(path: Path, labels: Path | None) -> list[Path]:
    """The table that was asked for, or else those named after `path`, or else general ones."""
    beside = [
        table for table in sorted(path.parent.iterdir()) if is_label_table(table) and table != path
    ]
    own = [table for table in beside if owner_of(table).lower() == path.stem.lower()]
    return own or ([labels] if labels else [table for table in beside if not owner_of(table)])


def _archive_pair(path: Path) -> list[Path] | None:
    """A folder of the UCR/UEA archive holds NAME_TRAIN and NAME_TEST."""
    for suffix in (".ts", ".tsv") if path.is_dir() else ():
        pair = [sorted(path.glob(f"*_{part}{suffix}")) for part in ("TRAIN", "TEST")]
        if len(pair[0]) == len(pair[1]) == 1:
            return [pair[0][0], pair[1][0]]
    return None


def _trial_sets(path: Path, config: DataConfig) -> list[Dataset]:
    sets = []
    for raw in read_trials(path):
        raw = raw if raw.labels is not None else _labelled_from_beside(raw, path, config)
        fs = config.fs or raw.fs
        sequences = gapless(raw.trials, 1 / fs if fs else DEFAULT_DT, path)
        try:
            sets.append(
                replace(Dataset.of(sequences, raw.labels, raw.groups), info={"source": str(path)})
            )
        except InputError as error:
            raise InputError(f"{path}: {error}") from error
    return sets


def _labelled_from_beside(raw: RawTrials, path: Path, config: DataConfig) -> RawTrials:
    """From a table with one row a trial, or from `y.npy` beside `X.npy`."""
    twin = path.with_name(re.sub(r"^[xX](?=[._])", "y", path.name))
    if twin != path and twin.is_file() and not config.labels:
        return replace(raw, labels=read_arrays(twin).get("x"))
    for file in _tables_of(path, Path(config.labels) if config.labels else None):
        table = LabelTable.read(file)
        if table.label is not None:
            return replace(
                raw, labels=table.column(table.label), groups=table.column(table.patient)
            )
    raise InputError(
        f"{path}: it has no labels; add an array y, or name a table with --labels FILE"
    )
