"""Which front end suits some data, and which one a data set came through."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import cast

from hw_profiles import InputError
from hw_profiles.settings import given_settings
from neuro_rc.core.config import Config, DataConfig, TaskKind, config_of
from neuro_rc.data import databases
from neuro_rc.data.dataset import Dataset
from neuro_rc.data.leads import is_ecg_lead
from neuro_rc.data.records import Record
from neuro_rc.data.source import Source
from neuro_rc.frontends.ecg.beats import CHANNELS
from neuro_rc.frontends.ecg.dataset import BeatChannels, RawBeats
from neuro_rc.frontends.ecg.monitor import ECGMonitor
from neuro_rc.frontends.ecg.record_inputs import Rhythm
from neuro_rc.frontends.events import Events, is_raster, widened
from neuro_rc.frontends.front_end import Channels, FrontEnd
from neuro_rc.frontends.sounds import FilterBank
from neuro_rc.frontends.streams import StreamFrontEnd
from transfer.core.sequences import DEFAULT_DT

_BUILT_IN: dict[object, dict[str, object]] = {
    "narma10": {"esn.leak": 1.0, "esn.input_scaling": 0.1},
    "mackey-glass": {"esn.leak": 0.7, "esn.input_scaling": 0.5},
}


def for_records(source: Source) -> FrontEnd:
    """Beats if most records have them annotated. Whole ECGs are classified by their rhythm."""
    config, records = source.config, source.records
    labelled = sum(r.label is not None for r in records)
    if config.ecg == "stream" or config.task == "stream":
        return _for_streams(source)
    if config.task == "beats" or (config.task is None and _more_annotated(records, labelled)):
        if config.ecg == "raw":
            return RawBeats.keeping(config.classes)
        return BeatChannels.keeping(config.classes).taking(len(CHANNELS))
    for record in records:
        with suppress(InputError):
            if config.task == "sounds" or (config.task is None and record.file.format == "sound"):
                return FilterBank.suited_to(source)
            signals = record.open(config.fs)
            is_ecg = any(map(is_ecg_lead, signals.names)) or databases.is_chapman_table(record.path)
            if config.task == "rhythm" or (config.task is None and is_ecg):
                return Rhythm()
            if record.stated_label(config.fs):
                return Channels(names=signals.names, fs=signals.fs)
            if not labelled:
                break
    return Channels()  # whose loading will name the fault


def _for_streams(source: Source) -> StreamFrontEnd:
    """It follows the first record that can be read."""
    config, errors = source.config, []
    is_ecg = config.ecg == "stream"
    for record in source.records:
        try:
            signals = record.lead(config.lead, config.fs) if is_ecg else record.open(config.fs)
            signals.known_fs()
        except InputError as error:
            errors.append(error)
        else:
            return (ECGMonitor if is_ecg else StreamFrontEnd).suited_to(signals, config)
    raise errors[0]


def _more_annotated(records: list[Record], than: int) -> bool:
    """Finding out may take reading a record, so no more are asked than it takes."""
    return any(islice((True for record in records if record.annotated), than, None))


def for_trials(data: Dataset, config: DataConfig) -> Events | None:
    if config.task == "sounds":
        raise InputError("data.task: sounds are read from a folder of WAV files, not from trials")
    if config.task == "stream" or config.ecg == "stream":
        raise InputError(
            "a stream needs recordings with timed labels, but the data are ready-made trials; from "
            "arrays, make one with neuro_rc.stream_data"
        )
    trials, sensor = data.sequences, cast(list[int] | None, data.info.get("sensor"))
    if config.task == "events" or (config.task is None and is_raster(trials, bool(sensor))):
        return Events.of_raster(trials, sensor)
    return None


def usual_front_end(
    task: TaskKind, classes: Iterable[str], channels: list[str], dt: float, width: int
) -> FrontEnd:
    """For trials of `width` channels that came without one."""
    if task == "beats":
        return (RawBeats if width == 1 else BeatChannels).keeping(classes).taking(width)
    if task == "rhythm":
        return Rhythm()
    return Channels(names=channels, fs=1 / dt if channels or dt != DEFAULT_DT else None)


def front_end_of(dataset: Dataset) -> FrontEnd:
    """The one that makes new files into trials like these."""
    if isinstance(dataset.front_end, FrontEnd):
        return dataset.front_end
    names = cast(list[str], dataset.info.get("channel_names", []))
    trials = dataset.sequences
    return usual_front_end(
        task_kind(dataset), dataset.counts(), names, trials.dt, trials.n_channels
    )


def task_kind(dataset: Dataset) -> TaskKind:
    if isinstance(dataset.front_end, FrontEnd):
        return dataset.front_end.task
    return cast(TaskKind, dataset.info.get("task", "sequences"))


def owner_of(task: str) -> str:
    """What a group of trials is called in such a task."""
    return {"beats": "patient", "rhythm": "patient", "sounds": "speaker"}.get(task, "subject")


def protocol_text(protocol: str, task: str) -> str:
    """A split by groups is stored as patient-wise, whatever those are."""
    return f"split by {owner_of(task)}" if protocol == "patient-wise" else protocol


def narrowed(data: Dataset, channels: int) -> Dataset:
    """Beats for a teacher or a model that was made when they had fewer channels."""
    if not isinstance(data.front_end, FrontEnd) or channels >= data.sequences.n_channels:
        return data
    fewer = data.front_end.taking(channels)
    return replace(data, sequences=fewer.own_channels(data.sequences), front_end=fewer)


def for_teacher(data: Dataset, channels: int) -> Dataset:
    """With as many `channels` as a teacher takes, if the data allows."""
    if isinstance(data.front_end, Events) and data.sequences.events is not None:
        return widened(data, data.front_end.with_channels(channels))
    return narrowed(data, channels)


def data_defaults(train: Dataset) -> dict[str, object]:
    defaults = dict(front_end_of(train).defaults)
    if train.info.get("synthetic"):
        defaults |= _BUILT_IN.get(train.info.get("source"), {})
    # A unit's own time constant is to be twice the silence.
    if (steps := train.sequences.silence) and 0.5 / steps < config_of(defaults).esn.leak:
        defaults["esn.leak"] = float(f"{0.5 / steps:.2g}")
    return defaults


def suited(config: Config, defaults: dict[str, object]) -> Config:
    """The settings that `config` gives, over `defaults`."""
    if "readout.window" in given_settings(config):
        defaults = defaults | {"readout.bins": 1}
    return config_of(config, config_of(defaults))
