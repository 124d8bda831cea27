"""The main study: the bare input, the ESN, and each device's chips, on one task."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import cast

from matplotlib.figure import Figure

from hw_profiles import InputError
from hw_profiles.loading import ProfileLike
from hw_profiles.notes import noting_warnings
from neuro_rc.core.config import ConfigLike, config_of
from neuro_rc.core.progress import track
from neuro_rc.evaluation.controls import score_controls
from neuro_rc.evaluation.designs import as_teaching, train_designs, transferred
from neuro_rc.evaluation.fidelity import Illustration, illustrated
from neuro_rc.evaluation.scoring import score_chips, score_designs
from neuro_rc.evaluation.task import Task
from neuro_rc.evaluation.tuning import tune as tune_config
from neuro_rc.frontends.loading import Data, load_data, task_kind, usual_front_end
from neuro_rc.model.model import Model
from neuro_rc.model.trials import SavedTrials, SplitRecord
from neuro_rc.pipeline.teachers import TeacherLike, teacher_name
from neuro_rc.report.content import describe_data, report_header
from neuro_rc.report.schema import RunReport
from neuro_rc.report.study_page import study_display, study_figures, study_page
from neuro_rc.report.summary import summarise
from neuro_rc.report.terminal import Display
from neuro_rc.studies.arguments import check_counts, given_teacher, load_profiles, studied_variants
from neuro_rc.studies.result import Result
from transfer.core.substrate import Engine, check_choice
from transfer.export.restrictions import Format, restricted_profile

DEFAULT_PROFILES = ("dynapse1", "mackey-glass")


@dataclass(frozen=True, eq=False, repr=False)
class Study(Result[RunReport]):
    report_type = RunReport

    model: Model
    illustrations: dict[str, Illustration]

    def display(self) -> Display:
        return study_display(self.report)

    def page(self) -> str:
        return study_page(self.report, self.illustrations, self.figures())

    def _figures(self) -> dict[str, Figure]:
        return study_figures(self.report, self.illustrations)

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
    check_choice("engine", engine, Engine)
    check_counts(chips, seed)
    if tune and esn is not None:
        raise InputError("an ESN that is given can't be tuned")
    settings, wanted = config_of(config), load_profiles(profiles)
    if target is not None:
        wanted = [restricted_profile(profile, target)[0] for profile in wanted]
    with noting_warnings() as notes:
        given = given_teacher(esn, settings)
        split = load_data(data, test, config=settings, seed=seed).limited(limit, seed)
        task, tuning = Task.of([split], settings, seed).announced(), None
        if tune:
            tuned, tuning = tune_config(task)
            task = replace(task, config=tuned)
        bare, teacher = train_designs(studied_variants(task, given), task, "Training the ESN")
        teacher = as_teaching(teacher, task)
        # Every transfer goes first, so that a network that doesn't fit is refused early.
        devices = [transferred(teacher, task, p) for p in track(wanted, "Transferring it")]
        rows = score_designs([bare, teacher], task).rows
        pipelines, summaries, illustrations = {"esn": teacher.pipelines}, {}, {}
        for device in devices:
            more, scored = score_chips(device, task, chips, engine)
            rows += more + (score_controls(device, task, chips, engine) if controls else [])
            name, pipelines[device.name] = device.name, scored.pipelines
            fidelity, illustrations[name] = illustrated(
                device.pipelines[0], task, 0 if chips else None, engine
            )
            summaries[name] = {**device.network.summary(), "state_fidelity": fidelity}

    report = RunReport(
        **report_header("run", seed, task.config, wanted, notes),
        chips=chips,
        engine=engine,
        limit=limit,
        controls=controls,
        tune=tune,
        target=target,
        teacher=teacher_name(given),
        data=describe_data(split),
        classes=task.classes,
        networks=summaries,
        tuning=tuning,
        summary=summarise(rows),
        results=rows,
    )
    (trained,), dt = task.splits, split.train.sequences.dt
    channels = cast(list[str], split.train.info.get("channel_names", []))
    model = Model.of(
        usual_front_end(task_kind(split.train), trained.classes, channels, dt),
        pipelines,
        trained.classes,
        dt,
        settings.data.lead,
        examples=SavedTrials.of(teacher.pipelines[0], trained, settings.saved_examples),
        transfer=settings.transfer,
        synthetic=report.data.synthetic,
        split=SplitRecord.of(trained),
    )
    return Study(report, model, illustrations)
