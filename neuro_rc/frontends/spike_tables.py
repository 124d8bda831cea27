"""Tables of recorded spikes, as each neuron's firing rate in a few time bins."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hw_profiles import InputError
from hw_profiles.readers.tables import Table, read_table, whole_numbers_plain, with_header
from neuro_rc.core.files import AnyPath
from neuro_rc.data.dataset import Dataset
from neuro_rc.data.formats.signal_tables import TIME_KEYS, seconds
from neuro_rc.data.gathering import MAX_VALUES
from neuro_rc.data.labels import LabelTable


class SpikeRates(NamedTuple):
    data: Dataset
    """Trials x bins x neurons, in Hz."""
    sets: NDArray[np.str_]
    """For each trial: train, validation, test, or empty."""
    neurons: list[str]
    duration: float


def read_spike_table(path: Path) -> tuple[Table, tuple[int, int, int]]:
    """With the columns of the trials, the times and the neurons."""
    table = with_header(read_table(path, text=True), {"trial", "neuron"})
    trial, time = table.find("trial"), table.find(*TIME_KEYS)
    neuron = table.find("neuron", "neuron_id", "unit")
    if trial is None or time is None or neuron is None or not len(table):
        raise InputError(
            f"{path}: expected rows of spikes under the columns trial, time and neuron"
        )
    return table, (trial, time, neuron)


def read_spike_rates(
    path: Path, labels: AnyPath | None, duration: float | None, bins: int
) -> SpikeRates:
    table, columns = read_spike_table(path)
    times = seconds(table, columns[1])
    duration = float(times.max() or 1.0) if duration is None else duration
    if times.min() < 0 or not 0 < duration < np.inf:
        raise InputError(f"{path}: times count from the trial's start, and a duration is positive")
    facts = (LabelTable.read(Path(labels)) if labels else LabelTable.within(table)).trial_facts()
    index = {name: number for number, name in enumerate(facts)}
    trials, names = (
        whole_numbers_plain(table.texts(column)) for column in (columns[0], columns[2])
    )
    if unknown := next((row for row, name in enumerate(trials, 1) if name not in index), 0):
        raise table.error(unknown - 1, columns[0], f"trial {trials[unknown - 1]!r} has no label")
    neurons = sorted(set(names), key=lambda name: (len(name), name))
    number = {name: n for n, name in enumerate(neurons)}
    if len(facts) * bins * len(neurons) > MAX_VALUES:
        raise InputError(
            f"{path}: {len(facts)} trials of {len(neurons)} neurons are past the limit"
        )
    rates = np.zeros((len(facts), bins, len(neurons)))
    place = [index[t] for t in trials], np.minimum(times / duration * bins, bins - 1).astype(int)
    cells = tuple(map(np.asarray, (*place, [number[name] for name in names])))
    np.add.at(rates, cells, (times <= duration) * bins / duration)

    classes, patients, sets = map(np.array, zip(*facts.values(), strict=True))
    data = Dataset.of(rates, classes, patients if patients[0] else None, dt=duration / bins)
    data.info["source"] = str(path)
    return SpikeRates(data, sets, neurons, duration)
