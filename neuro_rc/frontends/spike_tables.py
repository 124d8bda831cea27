"""Tables of recorded spikes, as each neuron's firing rate in a few time bins."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hw_profiles import InputError
from hw_profiles.notes import warn
from hw_profiles.readers.tables import Table, read_table, whole_numbers_plain, with_header
from neuro_rc.core.config import LayoutConfig
from neuro_rc.core.files import AnyPath
from neuro_rc.data.dataset import Dataset
from neuro_rc.data.gathering import MAX_VALUES
from neuro_rc.data.labels import LabelTable
from neuro_rc.data.layout.names import named
from neuro_rc.data.layout.times import read_times

_FAR_PAST = 100  # times the duration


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
    trial, time = table.find("trial"), next(iter(named(table, "time")), None)
    neuron = table.find("neuron", "neuron_id", "unit")
    if trial is None or time is None or neuron is None or not len(table):
        raise InputError(
            f"{path}: expected rows of spikes under the columns trial, time and neuron"
        )
    return table, (trial, time, neuron)


def read_spike_rates(
    path: Path, labels: AnyPath | None, duration: float | None, bins: int, hints: LayoutConfig
) -> SpikeRates:
    table, columns = read_spike_table(path)
    trials, names = (whole_numbers_plain(table.texts(columns[c])) for c in (0, 2))
    times = _from_each_start(path, read_times(table, columns[1], hints).seconds, trials, hints)
    duration = float(times.max() or 1.0) if duration is None else duration
    if times.min() < 0 or not 0 < duration < np.inf:
        raise InputError(f"{path}: times count from the trial's start, and a duration is positive")
    _check_within(path, times, duration)
    described = LabelTable.read(Path(labels), hints) if labels else LabelTable.within(table, hints)
    facts = described.trial_facts()
    index = {name: number for number, name in enumerate(facts)}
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


def _from_each_start(
    path: Path, times: NDArray[np.float64], trials: list[str], hints: LayoutConfig
) -> NDArray[np.float64]:
    """On a running clock, the time bins would tell the trials apart by their order alone."""
    by_trial = pd.Series(times).groupby(np.array(trials))
    if hints.origin == "clock":
        return times - by_trial.transform("min").to_numpy()
    spans = by_trial.agg(["min", "max"]).sort_values("min").to_numpy()
    in_turn = (
        len(spans) > 3 and np.all(spans[1:, 0] > spans[:-1, 1]) and len(times) > 2 * len(spans)
    )
    if in_turn and hints.origin is None:
        raise InputError(
            f"{path}: no two trials overlap in time, as if one clock ran through them. To count "
            "from each trial's first spike give --layout origin=clock, and otherwise origin=start"
        )
    return times


def _check_within(path: Path, times: NDArray[np.float64], duration: float) -> None:
    if late := int(np.sum(times > duration)):
        counted = f"{path}: {late} of {len(times)} spikes lie past the duration of {duration:g} s"
        if times.max() > _FAR_PAST * duration and 2 * late > len(times):
            raise InputError(
                f"{counted}, up to {times.max():g}; if the times are not in seconds, give "
                "--layout time_unit=ms or time_unit=us"
            )
        warn(f"{counted}, and are left out")
