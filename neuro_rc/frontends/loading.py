"""From whatever a user points at, through the right front end, to a training and a test set."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from typing import TypeAlias, cast

from numpy.typing import ArrayLike

from hw_profiles import InputError
from neuro_rc.core.config import ConfigLike, DataConfig, TaskKind, config_of
from neuro_rc.core.files import AnyPath
from neuro_rc.data import databases
from neuro_rc.data.dataset import Dataset, Split, patients_of
from neuro_rc.data.labels import LabelTable
from neuro_rc.data.leads import is_ecg_lead
from neuro_rc.data.source import Source, located
from neuro_rc.data.trial_sets import trial_sets
from neuro_rc.frontends.ecg.dataset import BeatChannels
from neuro_rc.frontends.ecg.record_inputs import Rhythm
from neuro_rc.frontends.front_end import Channels, FrontEnd
from transfer.core.sequences import DEFAULT_DT, SequencesLike

Data: TypeAlias = AnyPath | Dataset | Split | tuple[SequencesLike, *tuple[ArrayLike, ...]]
"""A path or the name `mitdb`, a data set, a split, or the arguments of `Dataset.of`."""


@dataclass(frozen=True, eq=False)
class Loaded:
    """Data as it came: one set, or a training set and a test set."""

    sets: list[Dataset]
    protocol: str = Split.protocol
    source: Source | None = None
    """The last set's records, if it was made from recordings."""
    front_end: FrontEnd | None = None


def load_data(
    data: Data, test: Data | None = None, *, config: ConfigLike = None, seed: int = 0
) -> Split:
    """Read labelled data, turn it into trials, and split it.

    Files are recognised by their contents. Annotated ECGs give one trial a beat, and other
    recordings one trial each.

    Parameters
    ----------
    data : str, path, Dataset, Split or tuple
        A file or a folder, the name ``"mitdb"``, or ``(X, y)`` or ``(X, y, groups)``.
    test : str, path, Dataset or tuple, optional
        The test set. Without it `data` is split: as its database prescribes, or else by patient.
    config : Config or dict, optional
        Its ``data.*`` settings count, such as ``{"lead": "V1", "fs": 250}``.
    seed : int
        Of the split.

    Returns
    -------
    Split
        Which unpacks as ``train, test``.

    Raises
    ------
    InputError
        Naming the file and the cause, if it can't be read or has no labels.

    Warns
    -----
    NeuroRCWarning
        Of each record that is skipped, and each guess about a file.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(30, 20))
    >>> np.savez("trials.npz", X=X, y=np.arange(30) % 2, fs=250)
    >>> train, test = neuro_rc.load_data("trials.npz")
    >>> len(train), len(test), train.sequences.dt
    (20, 10, 0.004)
    """
    settings = config_of(config).data
    loaded = load_sets(data, settings, customary=test is None)
    if test is not None:
        train = loaded.sets[0]
        shared = loaded.front_end if isinstance(loaded.front_end, Channels) else None
        tested = load_sets(test, settings, shared, customary=False)
        if len(loaded.sets) + len(tested.sets) > 2:
            raise InputError("the data holds a test set of its own, so no other can be given")
        if task_kind(train) != task_kind(tested.sets[0]):
            raise InputError("the training data and the test data are of different kinds")
        loaded = replace(tested, sets=[train, *tested.sets])
    if len(loaded.sets) == 2:
        split = Split(loaded.sets[0], loaded.sets[1], loaded.protocol)
    else:
        split = loaded.sets[0].split(settings.test_folds, seed)
    return split if settings.snr is None else _with_noisy_test(split, loaded, settings.snr)


def load_sets(
    data: Data, config: DataConfig, front_end: FrontEnd | None = None, customary: bool = True
) -> Loaded:
    """Recordings go through `front_end`, or the one that suits them.

    With `customary`, a database that has a split of its own comes as two sets.
    """
    if isinstance(data, Split):
        return Loaded([*data], data.protocol)
    if isinstance(data, Dataset):
        return Loaded([data])
    if isinstance(data, tuple):
        return Loaded([Dataset.of(*data, dt=1 / config.fs if config.fs else DEFAULT_DT)])
    place, read_labels = located(data), cache(LabelTable.read)
    if sets := trial_sets(place, config, read_labels):
        return Loaded(sets)
    source = replace(Source.of(place, config, read_labels), keep_open=config.snr is not None)
    front_end, sources, protocol = front_end or _suitable(source), [source], Split.protocol
    if (
        customary
        and front_end.task == "beats"
        and (known := databases.customary_split(source.names))
    ):
        sources, protocol = [*map(source.only, known[:2])], known[2]
    return Loaded(
        [front_end.load(part).dataset for part in sources], protocol, sources[-1], front_end
    )


def task_kind(dataset: Dataset) -> TaskKind:
    return cast(TaskKind, dataset.info.get("task", "sequences"))


def usual_front_end(
    task: TaskKind, classes: Iterable[str], channels: list[str], dt: float
) -> FrontEnd:
    """The one that makes new files into trials like those that `load_data` gave."""
    if task == "beats":
        return BeatChannels.keeping(classes)
    if task == "rhythm":
        return Rhythm()
    return Channels(names=channels, fs=1 / dt if channels or dt != DEFAULT_DT else None)


def _suitable(source: Source) -> FrontEnd:
    """Beats if most records have them annotated. Whole ECGs are classified by their rhythm."""
    config, records = source.config, source.records
    annotated = sum(r.annotated for r in records)
    labelled = sum(r.label is not None for r in records)
    if config.task == "beats" or (config.task is None and annotated > labelled):
        return BeatChannels.keeping(config.classes)
    for record in records:
        with suppress(InputError):
            signals = record.open(config.fs)
            is_ecg = any(map(is_ecg_lead, signals.names)) or databases.is_chapman_table(record.path)
            if config.task == "rhythm" or (config.task is None and is_ecg):
                return Rhythm()
            if record.label or databases.label_in_header(signals.comments):
                return Channels(names=signals.names, fs=signals.fs)
            if not labelled:
                break
    return Channels()  # whose loading will name the fault


def _with_noisy_test(split: Split, loaded: Loaded, snr: float) -> Split:
    if loaded.source is None or loaded.front_end is None:
        raise InputError(
            "data.snr: noise is added to recordings, but the data are ready-made trials"
        )
    patients = set(patients_of(split.test))
    records = [record for record in loaded.source.records if record.group in patients]
    test = loaded.front_end.load(replace(loaded.source, records=records).with_noise(snr)).dataset
    return replace(split, test=replace(test, info={**split.test.info, "snr": snr}))
