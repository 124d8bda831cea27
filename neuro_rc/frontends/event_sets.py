"""Labelled data sets from files of events: one file of many trials, or a folder of single ones."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hw_profiles import InputError
from neuro_rc.core.config import DataConfig
from neuro_rc.data.dataset import Dataset
from neuro_rc.data.formats.data_file import DataFile
from neuro_rc.data.formats.event_files import EventLists
from neuro_rc.data.labels import LabelTable, stated_split
from neuro_rc.data.layout.names import set_named
from neuro_rc.data.records import Record
from neuro_rc.data.source import Source
from neuro_rc.data.trial_sets import TableReader, tables_of
from neuro_rc.frontends.events import Events, joined_events


class LabelledEvents(NamedTuple):
    events: EventLists
    sides: list[str]
    """Each trial's side of the split, if that is stated."""


def events_of(file: DataFile, config: DataConfig) -> EventLists | None:
    if config.task not in (None, "events"):
        return None
    return file.events(asked=config.task == "events")


def holds_events(source: Source) -> bool:
    """By its first record that can be read."""
    for record in source.records:
        with suppress(InputError):
            return not record.annotated and events_of(record.file, source.config) is not None
    return False


def events_in_file(file: DataFile, config: DataConfig, read: TableReader) -> LabelledEvents | None:
    """With labels from its own arrays or columns, or else from a table beside it."""
    if (events := events_of(file, config)) is None:
        return None
    if events.labels is not None and not config.labels:
        return LabelledEvents(events, [""] * len(events.names))
    own = (
        LabelTable.within(events.table, config.layout)
        if events.table and not config.labels
        else None
    )
    if own is None or own.label is None:
        own = next(map(read, tables_of(file.path, config)), None)
    if own is None:
        raise InputError(
            f"{file.path}: its events have no labels; add them as label, or name a table of "
            "trial and label with --labels FILE"
        )
    facts = own.trial_facts()
    if unknown := [name for name in events.names if name not in facts]:
        raise InputError(f"{own.table.path}: trial {unknown[0]!r} has no label")
    labels, patients, sides = zip(*facts.values(), strict=True)
    groups = np.array(patients) if patients[0] else None
    events = replace(events.among([*facts]), labels=np.array(labels), groups=groups)
    return LabelledEvents(events, [*sides])


def events_in_folder(source: Source) -> list[LabelledEvents]:
    """One set of a trial a file; or one for each file of many, such as `shd_train.h5`."""

    def read(record: Record) -> tuple[Record, EventLists]:
        if (events := events_of(record.file, source.config)) is None:
            raise InputError(f"{record.path}: it holds no list of events")
        if events.labels is None:
            if len(events.names) > 1 or record.label is None:
                raise InputError(
                    f"{record.path}: it has no label; put it in a folder named after its class, "
                    "or put a labels.csv with the columns record and label beside it"
                )
            events = replace(events, labels=np.array([record.label]))
        return record, events

    records, parts = zip(*source.each(read), strict=True)
    if any(len(part.names) > 1 for part in parts):
        return _sides_by_name(source.path, records, parts)
    patients = [record.group for record in records]
    joined = replace(
        joined_events([*parts], [record.name for record in records], source.path),
        labels=np.concatenate([part.labels for part in parts]),
        groups=np.array(patients) if any(record.known_patient for record in records) else None,
    )
    return [LabelledEvents(joined, [record.side for record in records])]


def event_sets(
    found: list[LabelledEvents], config: DataConfig, front_end: Events | None, customary: bool
) -> list[Dataset]:
    """With `customary`, a stated split makes two sets of one."""
    front_end, sets = front_end or Events.suited_to([part.events for part in found], config), []
    for events, sides in found:
        trials = front_end.trials(events)
        try:
            data = Dataset.of(trials, np.asarray(events.labels), events.groups, kind=config.targets)
        except InputError as error:
            raise InputError(f"{events.path}: {error}") from error
        layout = {"format": f"lists of events, {len(events.times)} in all"}
        data = replace(
            data, info={"source": str(events.path), "layout": layout}, front_end=front_end
        )
        tested = stated_split(sides, events.path) if customary else None
        sets += [data] if tested is None else [data[~tested], data[tested]]
    return sets


def _sides_by_name(
    folder: Path, records: tuple[Record, ...], parts: tuple[EventLists, ...]
) -> list[LabelledEvents]:
    words = (record.path.stem.replace("-", "_").split("_") for record in records)
    sides = [next(filter(None, map(set_named, own)), "") for own in words]
    if sides.count("train") != 1 or sides.count("test") != 1:
        raise InputError(
            f"{folder}: its files hold many trials each; name one of them, and another with --test"
        )
    chosen = (parts[sides.index(side)] for side in ("train", "test"))
    return [LabelledEvents(events, [""] * len(events.names)) for events in chosen]
