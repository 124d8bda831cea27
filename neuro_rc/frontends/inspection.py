"""Saying how data would be read, without running anything on it."""

from contextlib import suppress

import numpy as np

from hw_profiles import InputError
from hw_profiles.notes import noting_warnings
from neuro_rc.core.config import Config, ConfigLike, config_of
from neuro_rc.core.files import AnyPath
from neuro_rc.data.dataset import ONE_SERIES, scored
from neuro_rc.data.forecast_sets import SeriesSet
from neuro_rc.data.layout.findings import Conclusions, in_order
from neuro_rc.data.leads import is_ecg_lead
from neuro_rc.data.source import Source, located
from neuro_rc.data.timed_sets import StreamSet
from neuro_rc.frontends.choice import protocol_text, task_kind
from neuro_rc.frontends.loading import load_data

_MOST_CLASSES = 12


def inspect_data(path: AnyPath, *, config: ConfigLike = None) -> dict[str, str]:
    """Work out how a file or a folder is laid out, just as `load_data` and `predict_file` do.

    Parameters
    ----------
    path : str or path
        A recording, a file of trials, or a folder.
    config : Config or dict, optional
        Its ``data.*`` settings count. Those under ``data.layout`` override the guesses.

    Returns
    -------
    dict
        What was concluded, in words, by topic: such as ``time``, ``rate``, ``signals``, ``label``
        and ``split``. If the data can't be trained on, ``to train`` says why.

    Raises
    ------
    InputError
        If it can't be read, or two readings are plausible.

    Examples
    --------
    >>> with open("lead.csv", "w") as file:
    ...     file.writelines(["millis,ecg\\n", *(f"{8 * n},{n % 7}\\n" for n in range(99))])
    >>> neuro_rc.inspect_data("lead.csv")["rate"]
    '125 Hz, from the times'
    """
    with noting_warnings():  # each once, though the file may be read twice
        return in_order(_findings(path, config_of(config)))


def _findings(path: AnyPath, config: Config) -> Conclusions:
    settings = config.data
    place = located(path, settings.layout)
    is_file = not place.path.is_dir()
    if is_file and not settings.steps_ahead and not place.events() and not place.holds_trials():
        return _of_recordings(Source.of(place, settings))
    try:
        split = load_data(path, config=config)
    except InputError as error:
        if settings.steps_ahead:
            raise
        with suppress(InputError):
            if is_file and (events := place.events()):
                size = f"{len(np.unique(events.addresses, axis=0))} addresses"
                seconds = np.ptp(events.times) * (events.unit or 0) if len(events.times) else 0
                size += f", over {seconds:g} s" * bool(seconds)
                return events.described() | {"size": size, "to train": str(error)}
            if is_file and place.trials(settings.fs):
                return place.findings | {"to train": str(error)}
            return _of_recordings(Source.of(place, settings)) | {"to train": str(error)}
        raise
    train, test = split
    trials, layout = train.sequences, train.info.get("layout")
    found = {**layout} if isinstance(layout, dict) else {}
    found["task"] = task_kind(train)
    parts = "stretches" if isinstance(train, StreamSet) else "trials"
    found["trials"] = (
        f"{len(train) + len(test)} x {trials.values.shape[1]} x {trials.n_channels} ({parts} x "
        f"steps x channels), with steps of {trials.dt:g} s"
    )
    classes = sorted({*train.counts(), *test.counts()})
    listed = ", ".join(classes[:_MOST_CLASSES]) + ", ..." * (len(classes) > _MOST_CLASSES)
    found["targets"] = f"{train.form}" + f", of {len(classes)}: {listed}" * bool(classes)
    stated = (
        f", by {found['split']}"
        if "split" in found and split.protocol not in ("patient-wise", "by record")
        else ""
    )
    sizes = [f"{len(part)}" for part in split]
    if isinstance(train, SeriesSet) or split.protocol == ONE_SERIES:
        del found["trials"]
        sizes = [f"{scored(part).sum()} steps" for part in split]
    protocol = protocol_text(split.protocol, task_kind(train))
    return found | {"split": f"{protocol}{stated}; {sizes[0]} to train, {sizes[1]} to test"}


def _of_recordings(source: Source) -> Conclusions:
    record, config = source.records[0], source.config
    signals = record.open(config.fs)
    found = {"size": f"{signals.length} x {len(signals.names)} (samples x channels)"}
    if signals.fs is None:
        found["rate"] = "unknown"
    elif record.annotated:
        source.recording(record)
    elif any(map(is_ecg_lead, signals.names)) or config.lead is not None:
        record.lead(config.lead, config.fs)
    return source.findings() | found
