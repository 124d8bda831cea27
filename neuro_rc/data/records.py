"""The records in a folder, each with what the tables beside it say of it."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from hw_profiles import InputError
from hw_profiles.notes import warn
from neuro_rc.data import databases
from neuro_rc.data.folders import signal_files
from neuro_rc.data.formats.data_file import DataFile
from neuro_rc.data.formats.wfdb_records import file_of, is_wfdb, read_annotations
from neuro_rc.data.input_noise import RecordedNoise
from neuro_rc.data.labels import LabelTable, is_label_table, owner_of, set_named
from neuro_rc.data.leads import Lead, choose_lead
from neuro_rc.data.recording import Recording, Samples
from neuro_rc.data.signals import LazyChannel, Signals

MAX_RECORDS = 200_000

Detector: TypeAlias = Callable[[Samples, float, str], NDArray[np.int64]]


@dataclass(frozen=True, eq=False)
class Record:
    name: str
    file: DataFile
    patient: str | None = None
    label: str | None = None
    beat_table: LabelTable | None = None
    noise: RecordedNoise | None = None
    side: str = ""
    """Of the split, if that is stated: train, validation or test."""

    @property
    def path(self) -> Path:
        return self.file.path

    @property
    def group(self) -> str:
        return self.patient or databases.patient_of(self.path) or self.name

    @property
    def annotated(self) -> bool:
        return self.beat_table is not None or self._annotation_file.is_file()

    @property
    def _annotation_file(self) -> Path:
        return file_of(self.path, ".atr") if is_wfdb(self.path) else self.path.with_suffix(".atr")

    def open(self, fs: float | None = None) -> Signals:
        is_chapman = databases.is_chapman_table(self.path)
        signals = self.file.signals(fs or (databases.CHAPMAN_FS if is_chapman else None))
        if is_chapman:
            signals = replace(signals, units=[unit or "uV" for unit in signals.units])
        return self.noise.added_to(signals) if self.noise else signals

    def recording(
        self, lead: Lead | None = None, fs: float | None = None, detector: Detector | None = None
    ) -> Recording:
        """One lead, with its annotated beats, or with those of `detector` as class Q."""
        signals = self.open(fs)
        index, fs = choose_lead(signals.names, lead, str(signals.path)), signals.known_fs()
        samples = LazyChannel(signals, index)
        if detector:
            peaks = detector(samples, fs, str(signals.path))
            labels = np.full(len(peaks), "Q")
        else:
            peaks, labels = self._beats(signals)
        return Recording(self.name, samples, fs, peaks, labels, signals.names[index])

    def known_label(self, fs: float | None) -> str:
        """From a table beside it, or else from its header."""
        label = self.label or databases.label_in_header(self.open(fs).comments)
        if label is None:
            raise InputError(
                f"{self.path}: it has no label and no beat annotations; put a labels.csv with the "
                "columns record and label beside it, or name such a table with --labels FILE"
            )
        return label

    def _beats(self, signals: Signals) -> tuple[np.ndarray, np.ndarray]:
        fs, origin = signals.known_fs(), self._annotation_file
        if self.beat_table is not None:
            (samples, labels), origin = self.beat_table.beats(fs), self.beat_table.table.path
        elif origin.is_file():
            samples, labels = read_annotations(origin, fs)
        else:
            raise InputError(
                f"{origin}: the beat annotations of record {self.name} are missing; put them there "
                f"or in {self.name}.beats.csv, or predict with --beats detect"
            )
        if len(samples) and (samples.min() < 0 or samples.max() > signals.length + fs):
            raise InputError(
                f"{origin}: beats are annotated from sample {samples.min():.0f} to "
                f"{samples.max():.0f}, but the signal has {signals.length} samples; is it cut off?"
            )
        peaks, first = np.unique(np.rint(samples).astype(np.int64), return_index=True)
        return peaks[peaks < signals.length], labels[first][peaks < signals.length]


def find_records(
    place: DataFile,
    labels: Path | None = None,
    read: Callable[[Path], LabelTable] = LabelTable.read,
) -> list[Record]:
    """The one record at `place`, or all in that folder. `labels` replaces the tables found."""
    path = place.path
    folder = path if path.is_dir() else path.parent
    files = signal_files(folder, labels) if path.is_dir() else [path]
    if not files:
        raise InputError(f"{path}: it holds no WFDB, EDF, CSV, TSV, xlsx, NumPy, HDF5 or WAV file")
    if len(files) > MAX_RECORDS:
        raise InputError(f"{path}: {len(files)} records; the limit is {MAX_RECORDS}")
    stems = [file_of(file, "").name if is_wfdb(file) else file.stem for file in files]
    if len(set(stems)) < len(stems):
        stems = [file.relative_to(folder).as_posix().removesuffix(".hea") for file in files]
    records = {
        stem.lower(): Record(stem, place if file == path else DataFile(file))
        for stem, file in zip(stems, files, strict=True)
    }

    places = sorted({folder, *(file.parent for file in files)})
    tables = (
        [labels]
        if labels
        else [t for p in places for t in sorted(p.iterdir()) if is_label_table(t)]
    )
    for table in tables:
        owner = owner_of(table).lower()
        if path.is_dir() or labels or owner in ("", *records):
            _apply(read(table), records, owner, path.is_dir(), bool(labels))
    found = list(records.values())
    if path.is_dir() and not any(record.label or record.annotated for record in found):
        return _labelled_by_folder(found, folder)
    return found


def _labelled_by_folder(records: list[Record], top: Path) -> list[Record]:
    """As in `yes/1.wav` or `train/yes/1.wav`. Only sounds and events are laid out like that."""
    try:
        if records[0].file.format != "sound" and not records[0].file.events():
            return records
    except InputError:
        return records
    found = []
    for record in records:
        folders = record.path.relative_to(top).parts[:-1]
        side = next(filter(None, map(set_named, folders)), record.side)
        label = next((name for name in reversed(folders) if not set_named(name)), None)
        found.append(replace(record, label=label, side=side))
    if len({record.label for record in found} - {None}) < 2:
        return [replace(record, label=None) for record in found]
    return found


def _apply(
    table: LabelTable, records: dict[str, Record], owner: str, whole: bool, asked: bool
) -> None:
    """Give each record the rows that name it. `whole` if every row should find its record."""
    rows = defaultdict(list)
    names = table.column(table.record)
    if names is None or (owner in records and table.holds_beats):
        only = owner if owner in records else next(iter(records)) if len(records) == 1 else None
        if only is None and not owner:
            raise InputError(f"{table.table.path}: no column is called record or file")
        names = [only or owner] * len(table.table)
    for row, name in enumerate(names):
        plain = Path(name.replace("\\", "/").lower())
        forms = [plain.as_posix(), plain.name, plain.stem]
        rows[next((form for form in forms if form in records), name)].append(row)

    sides = None if table.holds_beats else table.sets()
    for key in rows.keys() & records.keys():
        own = table.rows(rows[key])
        facts = {
            "patient": own.column(own.patient),
            "label": None if own.holds_beats else own.column(own.label),
            "side": sides and [sides[row] for row in rows[key]],
        }
        for what, cells in facts.items():
            if cells and len(set(cells)) > 1:
                raise InputError(
                    f"{table.table.path}: record {records[key].name} has more than one {what}"
                )
            if cells:
                records[key] = replace(records[key], **{what: cells[0]})  # type: ignore[arg-type]
        if own.holds_beats:
            records[key] = replace(records[key], beat_table=own)
    absent = [name for name in rows if name not in records]
    if asked and len(absent) == len(rows):
        raise InputError(f"{table.table.path}: it names none of the records, such as {absent[0]!r}")
    if whole and 0 < len(absent) < len(rows):
        warn(f"{table.table.path}: {len(absent)} records, such as {absent[0]}, have no file")
