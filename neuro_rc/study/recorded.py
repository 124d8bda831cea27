"""Training and scoring the shared readout on spikes that were recorded from a chip."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hw_profiles import InputError
from hw_profiles.tables import Table, read_table, with_header
from neuro_rc.config import Config
from neuro_rc.data.dataset import Dataset, Split
from neuro_rc.data.gathering import MAX_VALUES
from neuro_rc.data.labels import LabelTable, whole_numbers_plain
from neuro_rc.data.signal_tables import TIME_KEYS, seconds
from neuro_rc.files import AnyPath, write_json
from neuro_rc.notes import noting_warnings
from neuro_rc.readout import Readout
from neuro_rc.report.content import describe_data, report_header
from neuro_rc.report.result import Result
from neuro_rc.report.rows_page import rows_page
from neuro_rc.report.tables import class_table, data_sentence
from neuro_rc.report.terminal import Display
from neuro_rc.study.software import BareInput
from neuro_rc.study.task import Task
from transfer import Reduction


@dataclass(frozen=True, eq=False, repr=False)
class RecordedStudy(Result):
    """`save` also writes `readout.json`, whose weights take each bin's rates in Hz."""

    readout: Readout

    def display(self) -> Display:
        return [data_sentence(self.report), class_table(self._rows), *self._answer]

    def page(self) -> str:
        subject = data_sentence(self.report)
        return rows_page(
            "A readout on recorded spikes", self.report, subject, self._answer, self._rows
        )

    @property
    def _rows(self) -> dict[str, Any]:
        return {"recorded": self.results[0]}

    @property
    def _answer(self) -> list[str]:
        row = self.results[0]
        return [f"Accuracy is {row['accuracy']:.3f} and macro F1 {row['macro_f1']:.3f}."]

    def _save_more(self, folder: Path) -> None:
        layout = {key: self.report[key] for key in ("classes", "neurons", "duration", "bins")}
        write_json(folder / "readout.json", {**layout, **vars(self.readout)})


def score_spikes(
    spikes: AnyPath,
    labels: AnyPath | None = None,
    *,
    duration: float | None = None,
    config: Config | None = None,
    seed: int = 0,
) -> RecordedStudy:
    """`spikes` is a table of trial, time from the trial's start, and neuron.

    `labels`, or else `spikes` itself, has the columns trial and label, and perhaps patient, or set
    (train or test). A labelled trial with no spike counts as silent.
    """
    config, path = config or Config(), Path(spikes)
    table = with_header(read_table(path, text=True), {"trial", "neuron"})
    columns = table.find("trial"), table.find(*TIME_KEYS), table.find("neuron", "neuron_id", "unit")
    if columns[0] is None or columns[1] is None or columns[2] is None or not len(table):
        raise InputError(
            f"{path}: expected rows of spikes under the columns trial, time and neuron"
        )
    times = seconds(table, columns[1])
    duration = float(times.max() or 1.0) if duration is None else duration
    if times.min() < 0 or not 0 < duration < np.inf:
        raise InputError(f"{path}: times count from the trial's start, and a duration is positive")
    facts = _trial_facts(LabelTable.read(Path(labels)) if labels else _own_labels(table))
    index = {name: number for number, name in enumerate(facts)}
    trials, names = (
        whole_numbers_plain(table.texts(column)) for column in (columns[0], columns[2])
    )
    if unknown := next((row for row, name in enumerate(trials, 1) if name not in index), 0):
        raise table.error(unknown - 1, columns[0], f"trial {trials[unknown - 1]!r} has no label")
    neurons = sorted(set(names), key=lambda name: (len(name), name))
    bins, number = max(config.readout.bins, 1), {name: n for n, name in enumerate(neurons)}
    if len(facts) * bins * len(neurons) > MAX_VALUES:
        raise InputError(
            f"{path}: {len(facts)} trials of {len(neurons)} neurons are past the limit"
        )
    rates = np.zeros((len(facts), bins, len(neurons)))
    place = [index[t] for t in trials], np.minimum(times / duration * bins, bins - 1).astype(int)
    cells: Any = (*place, [number[name] for name in names])
    np.add.at(rates, cells, (times <= duration) * bins / duration)

    classes, patients, sets = map(np.array, zip(*facts.values(), strict=True))
    data = Dataset.of(rates, classes, patients if patients[0] else None, dt=duration / bins)
    data.info["source"] = str(path)
    with noting_warnings() as notes:
        split = (
            Split(data[sets == "train"], data[sets == "test"])
            if sets[0]
            else data.split(config.data.test_folds, seed)
        )
        task, substrate = Task.of(split, config, seed, standardize=False), BareInput(len(neurons))
        readout = task.fit(substrate, Reduction(bins))
        rows = task.rows("recorded", None, substrate, {"refit": readout}, Reduction(bins))
    report = {
        **report_header("spikes", {"seed": seed, "duration": duration, "bins": bins}, config, []),
        "data": describe_data(split),
        "classes": task.classes,
        "neurons": neurons,
        "warnings": notes,
        "results": rows,
    }
    return RecordedStudy(report, readout)


def _own_labels(table: Table) -> LabelTable:
    return LabelTable(
        table, table.find("trial"), table.find("label", "class"), table.find("patient")
    )


def _trial_facts(labels: LabelTable) -> dict[str, tuple[str, str, str]]:
    """Each trial's label, patient and set; the last two may be empty."""
    table = labels.table
    trials, classes = labels.column(labels.record), labels.column(labels.label)
    if not trials or not classes:
        raise InputError(
            f"{table.path}: expected the columns trial and label; or give --labels FILE"
        )
    patients, sets = (
        labels.column(c) or [""] * len(trials) for c in (labels.patient, table.find("set", "split"))
    )
    facts: dict[str, tuple[str, str, str]] = {}
    for row, (trial, *own) in enumerate(
        zip(trials, classes, patients, map(str.lower, sets), strict=True)
    ):
        if own[2] not in ("", "train", "test"):
            raise InputError(
                f"{table.path}: line {table.cells.index[row]}: the set must be train or test"
            )
        if facts.setdefault(trial, (own[0], own[1], own[2])) != tuple(own):
            raise InputError(
                f"{table.path}: line {table.cells.index[row]}: trial {trial} is labelled twice"
            )
    return facts
