"""The main study: the bare input, the ESN, and each device's chips, on one task."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from matplotlib.figure import Figure

from hw_profiles import InputError
from hw_profiles.loading import ProfileLike
from hw_profiles.notes import noting_warnings
from neuro_rc.core.config import ConfigLike, config_of
from neuro_rc.evaluation.controls import score_controls
from neuro_rc.evaluation.designs import as_teaching, refined, train_designs, transferred
from neuro_rc.evaluation.illustration import (
    Continuation,
    Illustration,
    continuation,
    illustrated,
    unrelated_fidelity,
)
from neuro_rc.evaluation.inheritance import reading_of
from neuro_rc.evaluation.scoring import check_budget, outside_rows, score_chips, score_designs
from neuro_rc.evaluation.suiting import with_suited_esn
from neuro_rc.evaluation.task import Task
from neuro_rc.evaluation.tuning import tune as tune_config
from neuro_rc.frontends.loading import Data
from neuro_rc.idle_settings import Use, warn_of_idle
from neuro_rc.metrics.comparisons import compare_devices
from neuro_rc.metrics.verdicts import judge_devices, reservoirs_lead
from neuro_rc.model.model import Model
from neuro_rc.pipeline.pipeline import Pipeline
from neuro_rc.pipeline.teachers import TeacherLike, teacher_name
from neuro_rc.recipes.recipe import Subsampling
from neuro_rc.report.content import describe_data, report_header, suited_settings
from neuro_rc.report.page import Drawings
from neuro_rc.report.schema import RunReport
from neuro_rc.report.study_page import study_display, study_figures, study_page
from neuro_rc.report.summary import software_rows, summarise
from neuro_rc.report.terminal import Display
from neuro_rc.studies.arguments import (
    GivenTeacher,
    check_counts,
    check_readouts,
    check_refinement,
    listed_profiles,
    load_profiles,
    studied_split,
    studied_variants,
)
from neuro_rc.studies.command_line import command_line
from neuro_rc.studies.models import trained_model
from neuro_rc.studies.result import Result
from transfer.core.progress import track
from transfer.core.substrate import Engine, check_choice
from transfer.export.restrictions import Format, restricted_profile

DEFAULT_PROFILES = ("dynapse1", "mackey-glass")


@dataclass(frozen=True, eq=False, repr=False)
class Study(Result[RunReport]):
    """What `run_study` found. `save` also writes ``model.nrc``.

    Parameters
    ----------
    report : RunReport
        What ``report.json`` holds, as attributes and by key.
    model : Model
        The ESN, the networks and all their readouts.
    illustrations : dict
        For each device, one test trial as the figures show it.
    continuation : Continuation, optional
        With ``data.generate``, the ESN's first run in closed loop.
    """

    report_type = RunReport

    model: Model
    illustrations: dict[str, Illustration]
    continuation: Continuation | None = None

    def _display(self, details: bool) -> Display:
        return study_display(self.report, details)

    def _page(self, drawings: Drawings) -> str:
        return study_page(self.report, self.illustrations, drawings)

    def _figures(self) -> dict[str, Figure]:
        return study_figures(self.report, self.illustrations, self.continuation)

    def _save_more(self, folder: Path) -> None:
        self.model.save(folder / "model.nrc")


def run_study(
    data: Data,
    profiles: ProfileLike | Sequence[ProfileLike] = DEFAULT_PROFILES,
    *,
    test: Data | None = None,
    chips: int = 8,
    seed: int = 0,
    config: ConfigLike = None,
    esn: TeacherLike | None = None,
    engine: Engine = "fast",
    limit: int | None = None,
    controls: bool = False,
    tune: bool = False,
    target: Format | None = None,
) -> Study:
    """Train an ESN, transfer it to each device, and score chips against it.

    The bare input, the ESN and every chip get the same kind of readout and the same test set. Each
    chip is scored with five readouts, from `frozen`, which asks nothing of it, to `refit`, which
    is trained on it. The targets may be classes or values, for each trial or for each step.

    Parameters
    ----------
    data : str, path, Dataset, Split or tuple
        A file or a folder, ``(X, y)`` or ``(X, y, groups)``; or one of the names ``"mitdb"``,
        ``"narma10"`` and ``"mackey-glass"``. With ``data.horizon``, also a bare series.
    profiles : str, path, Profile, or a list of them
        The devices: presets' names, TOML files, or loaded profiles.
    test : str, path, Dataset or tuple, optional
        The test set. Without it `data` is split: as its database prescribes, or else by patient.
    chips : int
        How many chips to draw from each profile. With 0, only the nominal device is scored.
    seed : int
        Fixes every random draw: the split, the ESN, the chips and their noise.
    config : Config or dict, optional
        Settings. A dict holds only what differs from the defaults, such as ``{"esn.units": 512}``.
    esn : ESN, model, function, array or path, optional
        A teacher of your own: an ESN, a reservoirpy model, PyTorch's ``nn.RNN``, or the file of one
        (see `load_teacher`). Its input is not standardised. A readout that it brings along is
        scored as `inherited`. Any other model teaches through its outputs: give a function of
        trials x time x channels, or an array with its outputs for each trial of `data`.
    engine : {"fast", "reference"}
        Numba kernels, or Brian2 and SciPy, which are some hundred times slower.
    limit : int, optional
        Keep at most this many training trials and as many test trials, shared evenly among the
        classes.
    controls : bool
        Also score, on each device, a network with random recurrence (the median of five draws) and
        one with none, and measure the unit fidelity of an unrelated ESN's transfer. With
        ``transfer.refine`` both are refined too, the first from random wiring and with no teacher.
    tune : bool
        First search the ESN's settings, by cross-validation on the training set.
    target : str, optional
        An export format. Each device is restricted to what that can express.

    Returns
    -------
    Study
        The scores, the figures and the model.

    Raises
    ------
    InputError
        If the data, a profile or a setting can't be used.
    DeviceLimitError
        If the network doesn't fit a device.

    Warns
    -----
    NeuroRCWarning
        Of whatever may spoil the scores. The report keeps these, whatever the warning filters.

    Examples
    --------
    >>> data = neuro_rc.synthetic_cohort(patients=4, beats=80)
    >>> study = neuro_rc.run_study(data, "dynapse1", chips=1, config={"esn.units": 32})
    >>> study.to_frame().query("chip == 0").readout.tolist()
    ['frozen', 'robust', 'inherited', 'calibrated', 'refit']
    >>> study.plot().savefig("chips.svg")
    """
    check_choice("engine", engine, Engine)
    check_counts(chips, seed)
    settings, wanted = config_of(config), load_profiles(profiles)
    check_readouts(settings, chips, controls)
    if target is not None:
        wanted = [restricted_profile(profile, target)[0] for profile in wanted]
    with noting_warnings() as notes:
        check_refinement(settings.transfer, *wanted)
        brought = GivenTeacher.of(esn, settings)
        if (given := brought.reservoir) and tune:
            raise InputError("an ESN that is given can't be tuned")
        split, found = studied_split(data, test, settings, Subsampling(seed, limit), brought)
        task, tuning = Task.of([split], settings, seed).announced(), None
        use = Use(task.config, wanted, found, brought.origin, chips=chips, tunes=tune)
        warn_of_idle(settings, [use])
        task = task if given else with_suited_esn(task)
        if tune:
            tuned, tuning = tune_config(task)
            task = replace(task, config=tuned)
        bare, teacher = train_designs(studied_variants(task, given), task, "Training the ESN")
        teacher = as_teaching(teacher, task)
        # Every transfer goes first, so that a network that doesn't fit is refused early.
        devices = [transferred(teacher, task, p) for p in track(wanted, "Transferring it")]
        rows = score_designs([bare, teacher], task).rows + outside_rows(task)
        scored, summaries, illustrations, refinements = [], {}, {}, {}
        for start in devices:
            more, device = score_chips(refined(start, task), task, chips, engine)
            rows += more + (score_controls(start, task, chips, engine) if controls else [])
            if device.refinements:
                refinements[device.name] = device.refinements[0]
                check_budget(device.name, more, task.config.transfer)
            name = device.name
            scored.append(device)
            fidelity, illustrations[name] = illustrated(
                device.pipelines[0], task, 0 if chips else None, engine
            )
            summaries[name] = _network_facts(device.pipelines[0], fidelity)
            if controls:
                summaries[name]["unrelated_unit_fidelity"] = unrelated_fidelity(
                    start.pipelines[0], task, 0 if chips else None, engine
                )

    repeat = command_line(
        "run", data, test=test, profile=listed_profiles(profiles), teacher=esn, chips=chips,
        seed=seed, limit=limit, engine=engine, controls=controls, tune=tune, target=target,
        config=config,
    )  # fmt: skip
    labelled, software = len(task.labelled(task.splits[0])), software_rows(rows)
    report = RunReport(
        **report_header("run", seed, task.config, wanted, notes, repeat),
        chips=chips,
        engine=engine,
        limit=limit,
        controls=controls,
        tune=tune,
        target=target,
        teacher=teacher_name(given),
        inherited_from=reading_of(teacher.pipelines[0].inherited_from),
        suited=suited_settings(task, settings, given is not None),
        chosen=None if tune else task.chosen,
        taught=True if brought.outside else None,
        data=describe_data(split),
        classes=task.classes,
        networks=summaries,
        tuning=tuning,
        labelled=labelled if wanted and labelled < len(task.splits[0].train) else None,
        refinements=refinements or None,
        summary=summarise(rows),
        comparisons=compare_devices(software["ESN"], rows, [*summaries]),
        verdicts=judge_devices(software["ESN"], software["bare input"], rows, [*summaries]),
        reservoirs_lead=reservoirs_lead(software["ESN"], software["bare input"]),
        results=rows,
    )
    model = trained_model(split, task, teacher, scored)
    return Study(report, model, illustrations, continuation(teacher.pipelines[0], task))


def _network_facts(device: Pipeline, fidelity: float) -> dict[str, float]:
    assert device.network is not None
    # Programs written for release 0.1 look the measure up under its former name.
    facts = {**device.network.summary(), "unit_fidelity": fidelity, "state_fidelity": fidelity}
    if steps := getattr(device.representation, "smoothing", 0):
        facts["spike_filter_steps"] = steps
    return facts
