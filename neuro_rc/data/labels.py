"""Tables beside the signals, which give labels, patients or beats."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hw_profiles import InputError
from hw_profiles.notes import warn
from hw_profiles.readers.tables import Table, read_table, whole_numbers_plain, with_header
from neuro_rc.data.formats.event_files import TRIAL_KEYS
from neuro_rc.data.formats.signal_tables import seconds
from neuro_rc.data.recording import BEAT_CLASS

_RECORD = (
    "record",
    "file",
    "filename",
    "file_name",
    "recording",
    "record_name",
    "name",
    "trial",
    "id",
)
_LABEL = ("label", "class", "rhythm", "diagnosis", "symbol", "type", "target", "y", "labels")
_PATIENT = ("patient", "patient_id", "subject", "subject_id", "group", "speaker")
_SETS = {
    **dict.fromkeys(("train", "training"), "train"),
    **dict.fromkeys(("val", "valid", "validation", "dev"), "validation"),
    **dict.fromkeys(("test", "testing", "eval"), "test"),
}
_SAMPLE = ("sample", "sample_number", "sample_index", "peak", "r_peak")
_TIME = ("time", "seconds", "t", "onset")

_TABLE_NAME = re.compile(
    r"(.*[._ -])?(labels?|annotations?|ann|beats|reference(-v\d+)?|diagnostics|patients|groups)"
    r"\.(csv|tsv|txt|xlsx)",
    re.IGNORECASE,
)
_BEAT_WORDS = {"NORMAL": "N", "SVEB": "S", "PAC": "S", "APC": "S", "VEB": "V", "PVC": "V"}
_NOT_BEATS = tuple("+~|\"x![]()ptu`'^sT*D=@")


class TrialFacts(NamedTuple):
    label: str
    patient: str
    side: str
    """The last two may be empty."""


@dataclass(frozen=True, eq=False)
class LabelTable:
    """Columns are found by their names. Without a header they are the record and the label."""

    table: Table
    record: int | None
    label: int | None
    patient: int | None

    @classmethod
    def read(cls, path: Path) -> "LabelTable":
        keys = {*_RECORD, *_LABEL, *_PATIENT, *_SAMPLE, *_TIME}
        table = with_header(read_table(path, text=True), keys)
        if any(table.names):
            found = cls(table, table.find(*_RECORD), table.find(*_LABEL), table.find(*_PATIENT))
        elif len(table.names) <= 2:
            found = cls(table, 0 if len(table.names) == 2 else None, len(table.names) - 1, None)
        else:
            found = cls(table, None, None, None)
        if found.label is None and found.patient is None and not found.holds_beats:
            raise InputError(
                f"{path}: no column is called label; name the columns record, label and, if you "
                "have them, patient and sample or time"
            )
        return found

    @classmethod
    def within(cls, table: Table) -> "LabelTable":
        """The columns of a table of spikes that describe their trials."""
        return cls(
            table, table.find(*TRIAL_KEYS), table.find("label", "class"), table.find(*_PATIENT)
        )

    @property
    def holds_beats(self) -> bool:
        return self.table.find(*_SAMPLE, *_TIME) is not None

    def column(self, index: int | None) -> list[str] | None:
        """Every cell must be filled."""
        if index is None:
            return None
        cells = whole_numbers_plain(self.table.texts(index))
        if "" in cells:
            raise self.table.error(cells.index(""), index, "the cell is empty")
        return cells

    def sets(self) -> list[str] | None:
        """Each row's side of the split, if a column names them: train, validation or test."""
        if (column := self.table.find("set", "split", "subset")) is None:
            return None
        cells = self.table.texts(column)
        if None in (sides := [*map(set_named, cells)]):
            if not any(sides):
                return None
            raise self.table.error(sides.index(None), column, "the set must be train or test")
        return [side or "" for side in sides]

    def trial_facts(self) -> dict[str, TrialFacts]:
        """By trial. A trial may have many rows, if they agree."""
        table, trials, labels = self.table, self.column(self.record), self.column(self.label)
        if not trials or not labels:
            raise InputError(
                f"{table.path}: expected the columns trial and label; or give --labels FILE"
            )
        blank = [""] * len(trials)
        rows = zip(labels, self.column(self.patient) or blank, self.sets() or blank, strict=True)
        facts: dict[str, TrialFacts] = {}
        for line, trial, own in zip(table.cells.index, trials, rows, strict=True):
            if facts.setdefault(trial, TrialFacts(*own)) != own:
                raise InputError(f"{table.path}: line {line}: trial {trial} is labelled twice")
        return facts

    def rows(self, rows: list[int]) -> "LabelTable":
        table = Table(**{**vars(self.table), "cells": self.table.cells.iloc[rows]})
        return LabelTable(table, self.record, self.label, self.patient)

    def beats(self, fs: float) -> tuple[NDArray[np.float64], NDArray[np.str_]]:
        """Each beat's sample and AAMI class. Beats without a label column are of class Q."""
        table, sample, time = self.table, self.table.find(*_SAMPLE), self.table.find(*_TIME)
        if sample is not None:
            samples = table.numbers(sample, complete=True)
        elif time is not None:
            samples = seconds(table, time) * fs
        else:
            raise InputError(f"{table.path}: beats need a column called sample or time")
        if self.label is None:
            return samples, np.full(len(samples), "Q")
        classes = []
        for row, symbol in enumerate(table.texts(self.label)):
            name = BEAT_CLASS.get(symbol) or _BEAT_WORDS.get(symbol.upper(), "")
            if not name and symbol not in (*_NOT_BEATS, ""):
                cause = f"{symbol!r:.40} is neither an AAMI class (N, S, V, F, Q) nor a WFDB symbol"
                raise table.error(row, self.label, cause)
            classes.append(name)
        labels = np.array(classes, str)
        return samples[labels != ""], labels[labels != ""]


def set_named(word: str) -> str | None:
    return _SETS.get(word.lower())


def stated_split(sides: list[str], origin: Path) -> NDArray[np.bool_] | None:
    """Which are to be tested, if `sides` name both a training set and another."""
    if "train" not in sides or not {"test", "validation"} & set(sides):
        return None
    tested = "test" if "test" in sides else "validation"
    if others := sum(side not in ("train", tested) for side in sides):
        warn(f"{origin}: the {others} trials that are in neither train nor {tested} are trained on")
    return np.array(sides) == tested


def is_label_table(path: Path) -> bool:
    return bool(_TABLE_NAME.fullmatch(path.name))


def owner_of(path: Path) -> str:
    """The record that a table such as `100.beats.csv` is named after; empty if there is none."""
    found = _TABLE_NAME.fullmatch(path.name)
    return found[1][:-1] if found and found[1] else ""
