"""Events: counted in bins for the ESN and the delay node, and kept as they are for a chip."""

import math
from dataclasses import replace
from pathlib import Path
from typing import ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from hw_profiles import InputError
from hw_profiles.notes import warn
from neuro_rc.core.config import DataConfig, TaskKind
from neuro_rc.data.formats.event_files import EventLists
from neuro_rc.data.gathering import MAX_VALUES, as_trial
from neuro_rc.data.leads import Lead
from neuro_rc.data.signals import Signals
from neuro_rc.frontends.front_end import RecordFrontEnd
from transfer import Sequences
from transfer.core.sequences import events_by_trial, same_interval

MAX_CHANNELS = 8192

_MOST_STEPS = 256
_STEPS = [float(f"{digit}e{power}") for power in range(-3, 5) for digit in (1, 2, 5)]
_LONGEST_IN_MILLISECONDS = 20_000


class Events(RecordFrontEnd):
    """A trial lasts as long as the longest in training, or longer if it has a later event."""

    task: ClassVar[TaskKind] = "events"
    defaults: ClassVar[dict[str, object]] = {"transfer.encoding": "events", "readout.bins": 4}

    step: float = Field(gt=0, description="Seconds in a bin")
    steps: int = Field(ge=1, le=MAX_VALUES)
    sensor: list[int] = Field(
        min_length=3, max_length=3, description="Rows, columns and polarities, in that order"
    )
    names: list[str] = Field([], description="Of the channels, if they are not numbered")
    unit: float | None = Field(None, gt=0, description="Seconds, for times that state no unit")
    from_first_event: bool = Field(False, description="Whether times are on a running clock")

    @classmethod
    def of_raster(cls, raster: Sequences) -> Self:
        return cls(
            step=raster.dt, steps=int(raster.lengths.min()), sensor=[1, raster.n_channels, 1]
        )

    @classmethod
    def suited_to(cls, sets: list[EventLists], config: DataConfig) -> Self:
        """With a channel for every address of the `sets`, and bins that suit the first."""
        train, path = sets[0], sets[0].path
        if not len(train.times):
            raise InputError(f"{path}: it holds no event")
        firsts, lasts = (_each_trial(train, extreme) for extreme in (np.fmin, np.fmax))
        running = np.nanmedian(firsts) > 3 * np.nanmax(lasts - firsts) > 0
        if running:
            warn(f"{path}: the clock runs on between trials, so each starts at its first event")
        longest, unit = np.nanmax(lasts - firsts * running), None
        if train.unit is None:
            unit = 1e-6 if longest > _LONGEST_IN_MILLISECONDS else 1e-3
            warn(
                f"{path}: its times are whole numbers of no stated unit, and are read as "
                f"{'micro' if unit < 1e-3 else 'milli'}seconds; name them time_s, time_ms or "
                "time_us to say otherwise"
            )
        seconds, (sensor, names) = max(longest, 0) * (train.unit or unit or 1.0), _channels(sets)
        most = min(_MOST_STEPS, MAX_VALUES // (math.prod(sensor) * len(train.names)) - 1)
        fitting = next((step for step in _STEPS if seconds <= most * step), _STEPS[-1])
        step = 1 / config.fs if config.fs else fitting
        return cls(
            step=step,
            steps=int(min(seconds / step + 1e-6, MAX_VALUES - 1)) + 1,
            sensor=sensor,
            names=names,
            unit=unit,
            from_first_event=bool(running),
        )

    @property
    def dt(self) -> float:
        return self.step

    @property
    def host_work(self) -> str:
        return (
            f"takes the data as events. The ESN and a delay node get their counts in bins of "
            f"{1e3 * self.step:g} ms, and a spiking chip by default the events themselves"
        )

    def trial(self, signals: Signals, lead: Lead | None = None) -> NDArray[np.float64]:
        """Of a file that holds one raster. Counts can't be resampled."""
        if signals.fs and not same_interval(1 / signals.fs, self.step):
            raise InputError(
                f"{signals.path}: it has {signals.fs:g} bins a second, but the training data had "
                f"{1 / self.step:g}"
            )
        return as_trial(signals, [""] * math.prod(self.sensor), None)

    def trials(self, events: EventLists) -> Sequences:
        times, channels = events.times, self._channel_numbers(events)
        if self.from_first_event:
            times = times - _each_trial(events, np.fmin)[events.trials]
        if np.any(times < 0):
            raise InputError(
                f"{events.path}: times count from a trial's start, so none is negative"
            )
        # The small amount keeps a time on the grid out of the bin before, whatever its rounding.
        places = times * ((events.unit or self.unit or 1.0) / self.step)
        places += 1e-7 * (1 + places)
        steps = max(self.steps, places.max(initial=0) // 1 + 1)
        shape = (len(events.names), steps, math.prod(self.sensor))
        if math.prod(shape) > MAX_VALUES:
            raise InputError(
                f"{events.path}: {shape[0]} trials of {steps:.0f} bins and {shape[2]} channels are "
                f"past the limit of {MAX_VALUES} values; check the times' unit, or lower --fs"
            )
        counts = np.zeros((shape[0], int(steps), shape[2]), np.float32)
        np.add.at(counts, (events.trials, places.astype(np.int64), channels), 1)
        lengths = np.full(len(counts), self.steps)
        np.maximum.at(lengths, events.trials, places.astype(np.int64) + 1)
        timed = events_by_trial(events.trials, places, channels, len(counts))
        return Sequences(
            counts, self.step, lengths, np.arange(len(counts)), numbered=True, events=timed
        )

    def _channel_numbers(self, events: EventLists) -> NDArray[np.int64]:
        addresses = events.addresses
        if not len(addresses):
            return np.zeros(0, np.int64)
        if self.names or addresses.ndim == 1:
            found, place = np.unique(_as_names(addresses), return_inverse=True)
            if unknown := set(found.tolist()) - set(self.names):
                raise InputError(
                    f"{events.path}: the training data had no channel {min(unknown)!r}"
                )
            return np.array([self.names.index(name) for name in found.tolist()])[place]
        rows = addresses * [1, 1, self.sensor[2] > 1]
        if np.any(rows >= self.sensor):
            raise InputError(
                f"{events.path}: it has events on channels past the {math.prod(self.sensor)} of "
                "the training data"
            )
        return np.ravel_multi_index(tuple(rows.T), self.sensor)


def is_raster(sequences: Sequences) -> bool:
    """Counts that are mostly zero, and otherwise small."""
    if np.any(sequences.values[:1] % 1):  # which saves looking at the rest of a signal
        return False
    counts = sequences.values[sequences.values != 0]
    sparse = 0 < 3 * counts.size <= sequences.lengths.sum() * sequences.n_channels
    return bool(sparse and counts.min() > 0 and counts.mean() <= 3 and not np.any(counts % 1))


def joined_events(parts: list[EventLists], names: list[str], path: Path) -> EventLists:
    """Of files that hold a trial each."""
    active = [part for part in parts if len(part.times)] or parts
    units = {part.unit for part in active} - {None}
    if len(units) > 1 or len({part.addresses.ndim for part in active}) > 1:
        raise InputError(f"{path}: its files differ in their unit of time or their kind of channel")
    return replace(
        parts[0],
        path=path,
        names=names,
        trials=np.repeat(np.arange(len(parts)), [len(part.times) for part in parts]),
        times=np.concatenate([part.times for part in active]),
        unit=next(iter(units), None),
        addresses=np.concatenate([part.addresses for part in active]),
    )


def _each_trial(events: EventLists, extreme: np.ufunc) -> NDArray[np.float64]:
    found = np.full(len(events.names), np.nan)
    extreme.at(found, events.trials, events.times)
    return found


def _as_names(addresses: np.ndarray) -> NDArray[np.str_]:
    return addresses if addresses.ndim == 1 else addresses[:, 1].astype(str)


def _channels(sets: list[EventLists]) -> tuple[list[int], list[str]]:
    """The sensor's shape, and the channels' names if they have any."""
    names: list[str] = []
    if any(part.addresses.ndim == 1 for part in sets):
        found = {name for part in sets for name in np.unique(_as_names(part.addresses)).tolist()}
        names = sorted(found, key=lambda name: (len(name), name))
        sensor = [1, len(names), 1]
    else:
        rows = np.concatenate([part.addresses for part in sets])
        sensor = [*(rows[:, :2].max(axis=0) + 1).tolist(), int(np.ptp(rows[:, 2])) + 1]
    if math.prod(sensor) > MAX_CHANNELS:
        raise InputError(
            f"{sets[0].path}: its events have {math.prod(sensor)} channels, but the limit is "
            f"{MAX_CHANNELS}; pool neighbouring ones first"
        )
    return sensor, names
