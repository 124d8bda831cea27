"""Training and scoring the shared readout on spikes or states that were recorded from a chip."""

from dataclasses import dataclass
from pathlib import Path
from typing import cast

from matplotlib.figure import Figure

from hw_profiles.notes import noting_warnings
from neuro_rc.core.config import ConfigLike, config_of
from neuro_rc.core.files import AnyPath, write_json
from neuro_rc.data.dataset import Split
from neuro_rc.data.labels import stated_split
from neuro_rc.evaluation.designs import representation_of, train_designs
from neuro_rc.evaluation.scoring import score_designs
from neuro_rc.evaluation.task import Task
from neuro_rc.frontends.loading import Data
from neuro_rc.frontends.spike_tables import read_spike_rates
from neuro_rc.idle_settings import DataUse, Scope, Use, warn_of_idle
from neuro_rc.pipeline.readout import Readout
from neuro_rc.pipeline.representations import Binned
from neuro_rc.pipeline.trainers import Linear
from neuro_rc.pipeline.variants import Design, Variant
from neuro_rc.recipes.recipe import Subsampling
from neuro_rc.report.content import describe_data, report_header
from neuro_rc.report.page import Drawings
from neuro_rc.report.schema import SpikesReport
from neuro_rc.report.spikes_page import spikes_display, spikes_figures, spikes_page
from neuro_rc.report.terminal import Display
from neuro_rc.studies.arguments import GivenTeacher, check_counts, studied_split
from neuro_rc.studies.command_line import command_line
from neuro_rc.studies.result import Result

_USED_SETTINGS = (
    "data.layout.", "data.test_folds", "batch_size", "readout.method", "readout.alpha",
    "readout.bins", "readout.class_weight_power", "readout.trials_per_class",
)  # fmt: skip
_USED_ON_STATES = (
    "data.fs", "data.labels", "data.targets", "data.washout", "readout.last", "readout.window",
)  # fmt: skip


@dataclass(frozen=True, eq=False, repr=False)
class RecordedStudy(Result[SpikesReport]):
    """What `score_spikes` or `score_states` found. `save` also writes ``readout.json``.

    Parameters
    ----------
    report : SpikesReport
        What ``report.json`` holds, as attributes and by key.
    readout : Readout
        Its weights take each time bin's rates in Hz, or its mean states; or each step's states.
    """

    report_type = SpikesReport

    readout: Readout

    def _display(self, details: bool) -> Display:
        return spikes_display(self.report, details)

    def _page(self, drawings: Drawings) -> str:
        return spikes_page(self.report, drawings)

    def _figures(self) -> dict[str, Figure]:
        return spikes_figures(self.report)

    def _save_more(self, folder: Path) -> None:
        layout = {key: self.report[key] for key in ("classes", "neurons", "duration", "bins")}
        write_json(folder / "readout.json", {**layout, **vars(self.readout)})


def score_spikes(
    spikes: AnyPath,
    labels: AnyPath | None = None,
    *,
    duration: float | None = None,
    config: ConfigLike = None,
    seed: int = 0,
) -> RecordedStudy:
    """Train and score a readout on spikes that were recorded from a chip.

    Parameters
    ----------
    spikes : str or path
        A table with the columns trial, time and neuron. Times count from the trial's start, in
        seconds unless the header names a unit.
    labels : str or path, optional
        A table with the columns trial and label, and perhaps patient, or set (train or test).
        Without it, `spikes` must have them. A labelled trial with no spike counts as silent.
    duration : float, optional
        Of a trial, in seconds. By default up to the latest spike.
    config : Config or dict, optional
        Its ``readout.*`` settings and ``data.test_folds`` count.
    seed : int
        Of the split.

    Returns
    -------
    RecordedStudy
        The scores and the readout.

    Raises
    ------
    InputError
        Naming the file and the line, if a table can't be used.

    Examples
    --------
    >>> import pandas as pd
    >>> trial = np.arange(30)
    >>> table = {"trial": trial, "time": 0.1, "neuron": trial % 2, "label": trial % 2}
    >>> pd.DataFrame(table).to_csv("spikes.csv", index=False)
    >>> neuro_rc.score_spikes("spikes.csv", duration=0.5).results[0].accuracy
    1.0
    """
    check_counts(0, seed)
    settings = config_of(config)
    bins = max(settings.readout.bins, 1)
    repeat = command_line(
        "spikes", spikes, labels=labels, duration=duration, seed=seed, config=config
    )
    with noting_warnings() as notes:
        data, sets, neurons, duration = read_spike_rates(
            Path(spikes), labels, duration, bins, settings.data.layout
        )
        if (tested := stated_split(sets.tolist(), Path(labels or spikes))) is None:
            split = data.split(settings.data.test_folds, seed)
        else:
            split = Split(data[~tested], data[tested])
        task = Task.of([split], settings, seed).announced()
        found = DataUse("files of trials", "sequences", task.form, len(neurons), tested is not None)
        scope = Scope(_USED_SETTINGS, "on recorded spikes")
        warn_of_idle(settings, [Use(settings, data=found, scope=scope)])
        variant = Variant("recorded", Design(Binned(bins)), Linear.of(settings.readout))
        rows, (design,) = score_designs(train_designs([variant], task), task)
    report = SpikesReport(
        **report_header("spikes", seed, settings, [], notes, repeat),
        duration=duration,
        bins=bins,
        data=describe_data(split),
        classes=task.classes,
        neurons=neurons,
        results=rows,
    )
    return RecordedStudy(report, cast(Readout, design.pipelines[0].readouts[None, "refit"]))


def score_states(
    data: Data, test: Data | None = None, *, config: ConfigLike = None, seed: int = 0
) -> RecordedStudy:
    """Train and score a readout on analog states that were recorded from a device.

    Parameters
    ----------
    data : str, path, arrays or Dataset
        Trials x time x states, with classes or values as targets, in any form that `load_data`
        takes. The states go to the readout as they are: no reservoir is emulated.
    test : as `data`, optional
        Without it, a part of `data` is held out.
    config : Config or dict, optional
        Its ``data.*`` and ``readout.*`` settings count.
    seed : int
        Of the split.

    Returns
    -------
    RecordedStudy
        The scores and the readout.

    Raises
    ------
    InputError
        If the data can't be used.

    Examples
    --------
    >>> labels = np.arange(60) % 2
    >>> states = np.random.default_rng(0).normal(size=(60, 20, 4)) + 2 * labels[:, None, None]
    >>> neuro_rc.score_states((states, labels)).results[0].accuracy
    1.0
    """
    check_counts(0, seed)
    settings = config_of(config)
    repeat = command_line("states", data, test=test, seed=seed, config=config)
    with noting_warnings() as notes:
        split, found = studied_split(data, test, settings, Subsampling(seed, None), GivenTeacher())
        task = Task.of([split], settings, seed).announced()
        scope = Scope((*_USED_SETTINGS, *_USED_ON_STATES), "on recorded states")
        warn_of_idle(settings, [Use(task.config, data=found, scope=scope)])
        read = representation_of(task)
        variant = Variant(
            "recorded", Design(read, standardize=False), Linear.of(task.config.readout)
        )
        rows, (design,) = score_designs(train_designs([variant], task), task)
    trials = split.train.sequences
    report = SpikesReport(
        **report_header("states", seed, task.config, [], notes, repeat),
        duration=float(trials.lengths.max() * trials.dt),
        bins=getattr(read, "bins", 0),
        data=describe_data(split),
        classes=task.classes,
        neurons=[str(channel) for channel in range(trials.n_channels)],
        results=rows,
    )
    return RecordedStudy(report, cast(Readout, design.pipelines[0].readouts[None, "refit"]))
