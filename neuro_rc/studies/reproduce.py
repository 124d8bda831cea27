"""Running a published method, and setting its figures beside the publication's."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from hw_profiles import InputError, Profile
from hw_profiles.extras import require
from hw_profiles.loading import ProfileLike
from hw_profiles.notes import noting_warnings, warn
from hw_profiles.settings import flattened, merged, suggestion
from neuro_rc.core.config import Config, ConfigLike, config_of
from neuro_rc.core.files import AnyPath
from neuro_rc.data.dataset import Cohort, Dataset, Split
from neuro_rc.evaluation.controls import score_controls
from neuro_rc.evaluation.designs import (
    TrainedDesign,
    as_teaching,
    refined,
    train_designs,
    transferred,
)
from neuro_rc.evaluation.readouts import with_readouts
from neuro_rc.evaluation.scoring import score_chips, score_designs
from neuro_rc.evaluation.task import Task
from neuro_rc.idle_settings import Use, warn_of_idle
from neuro_rc.metrics.comparisons import compare_devices
from neuro_rc.metrics.rows import Row
from neuro_rc.metrics.verdicts import judge_devices
from neuro_rc.model.model import MethodModel
from neuro_rc.model.trials import SavedTrials, SplitRecord
from neuro_rc.pipeline.variants import Variant
from neuro_rc.recipes.recipe import Experiment, Method, Subsampling
from neuro_rc.recipes.tasks import (
    ProtocolTask,
    is_method_setting,
    method_config,
    method_named,
    method_scope,
    method_source,
)
from neuro_rc.report.content import report_header
from neuro_rc.report.method_page import method_figures, method_page
from neuro_rc.report.method_tables import method_display
from neuro_rc.report.page import Drawings
from neuro_rc.report.schema import MethodFacts, MethodReport, SavedVariant
from neuro_rc.report.tables import tidy_rows
from neuro_rc.report.terminal import Display
from neuro_rc.studies.arguments import (
    check_counts,
    check_readouts,
    check_refinement,
    listed_profiles,
    load_profiles,
)
from neuro_rc.studies.command_line import command_line
from neuro_rc.studies.result import Result
from transfer.core.progress import track
from transfer.core.substrate import Engine, check_choice

_VALIDATION_TRIALS, _VALIDATION_FOLDS = 12_000, 3


@dataclass(frozen=True, eq=False, repr=False)
class Reproduction(Result[MethodReport]):
    """What `reproduce` found. Its rows are one for each variant and protocol, and each chip.

    `save` also writes ``model.nrc``.

    Parameters
    ----------
    report : MethodReport
        What ``report.json`` holds, as attributes and by key.
    model : MethodModel
        The variant that validated best, and the devices.
    """

    report_type = MethodReport

    model: MethodModel

    def _display(self, details: bool) -> Display:
        return method_display(self.report, details)

    def _page(self, drawings: Drawings) -> str:
        return method_page(self.report, drawings)

    def _lines(self) -> list[dict[str, object]]:
        return tidy_rows(self.results, ["protocol"])

    def _figures(self) -> dict[str, Figure]:
        return method_figures(self.report)

    def _save_more(self, folder: Path) -> None:
        self.model.save(folder / "model.nrc")


def reproduce(
    method: str,
    data: AnyPath,
    profiles: ProfileLike | Sequence[ProfileLike] = (),
    *,
    chips: int = 4,
    seed: int = 0,
    limit: int | None = None,
    variants: Collection[str] = (),
    baselines: bool | None = None,
    config: ConfigLike = None,
    controls: bool = False,
    engine: Engine = "fast",
) -> Reproduction:
    """Run a published ECG method, and set its scores beside the publication's.

    Parameters
    ----------
    method : str
        ``"ring-esn"``, ``"ngrc-cascade"``, ``"multifractal"``, ``"delay-logistic"``,
        ``"twelve-lead"`` or ``"patient-specific"``.
    data : str or path
        A folder of records, or the name ``"mitdb"``.
    profiles : str, path, Profile, or a list of them
        Devices that the method's reservoir is also transferred to.
    chips : int
        How many chips to draw from each profile. With 0, only the nominal device is scored.
    seed : int
        Fixes every random draw: the split, the ESN, the chips and their noise.
    limit : int, optional
        Keep at most this many training trials and as many test trials, shared evenly among the
        classes.
    variants : list of str
        The ones to run, in place of all.
    baselines : bool, optional
        Whether to run the comparisons without a reservoir. By default they run if the
        ``baselines`` extra is installed.
    config : Config or dict, optional
        Of the settings, those for reading the data and for the transfer count. The rest is fixed
        by the publication.
    controls : bool
        Also score, on each device, a network with random recurrence and one with none.
    engine : {"fast", "reference"}
        Numba kernels, or Brian2 and SciPy, which are some hundred times slower.

    Returns
    -------
    Reproduction
        The scores, the figures and the model.

    Raises
    ------
    InputError
        If the method or a variant is unknown, or the data doesn't suit it.
    DeviceLimitError
        If the network doesn't fit a device.

    Examples
    --------
    Here ``records`` is a folder of synthetic ECGs with annotated beats.

    >>> result = neuro_rc.reproduce("ring-esn", records, variants=["single"])
    >>> result.to_frame().loc[0, ["substrate", "protocol"]].tolist()
    ['single', 'inter-patient']
    """
    recipe, wanted, sampling = (
        method_named(method),
        load_profiles(profiles),
        Subsampling(seed, limit),
    )
    check_choice("engine", engine, Engine)
    check_counts(chips, seed)
    if limit is not None and limit < 1:
        raise InputError(f"limit: must be at least 1, not {limit}")
    if controls and not wanted:
        raise InputError("controls are networks on a device; name one with --profile")
    with noting_warnings() as notes:
        settings = method_config(recipe, config)
        check_refinement(settings.transfer, *wanted)
        check_readouts(settings, chips, controls)
        if settings.transfer.refines and not wanted:
            raise InputError("refinement is of a network on a device; name one with --profile")
        use = Use(settings, wanted, scope=method_scope(recipe), chips=chips)
        warn_of_idle(config_of(config), [use])
        source = method_source(data, settings.data)
        first, *others = _selected(
            recipe, recipe.experiments(source, sampling), variants, baselines, wanted
        )
        if clash := {p.name for p in wanted} & {
            v.name for e in (first, *others) for v in e.variants
        }:
            raise InputError(f"a profile can't share its name with the variant {clash.pop()}")
        run, cohort = _Run(recipe, settings, sampling, wanted, chips, engine), first.load()
        main = ProtocolTask.of(cohort, first.protocols[0](cohort, seed), settings, sampling)
        rows, designs = run.scored(main, first.variants, on_devices=True, controls=controls)
        names = [profile.name for profile in wanted]
        references = [row for row in rows if row.substrate == recipe.on_hardware]
        comparisons = [one for row in references for one in compare_devices(row, rows, names)]
        verdicts = [one for row in references for one in judge_devices(row, None, rows, names)]
        rows += run.software_rows(replace(first, protocols=first.protocols[1:]), cohort)
        model, validation = run.model(first, cohort.dataset[main.trained], main.task, designs)
        facts = dict(cohort.dataset.info)
        del cohort, main, designs
        for experiment in others:
            # The data may not suit a side experiment, such as a second lead's.
            try:
                cohort = experiment.load()
                facts = cohort.dataset.info | facts
                rows += run.software_rows(experiment, cohort)
            except InputError as error:
                warn(f"{', '.join(v.name for v in experiment.variants)} could not be run: {error}")

    database = next(
        (n for n in recipe.published if n == source.database), next(iter(recipe.published))
    )
    for row in rows:
        figures = recipe.published[database].get((row.substrate, row.protocol or ""), {})
        row["published"] = {
            title: round(value / 100, 6) for title, value in figures.items()
        } or None
    repeat = command_line(
        "reproduce", method, data, profile=listed_profiles(profiles), variant=[*variants],
        baselines=baselines, no_baselines=baselines is False, chips=chips, seed=seed, limit=limit,
        engine=engine, controls=controls, config=config,
    )  # fmt: skip
    report = MethodReport(
        **report_header("reproduce", seed, None, wanted, notes, repeat),
        method=method,
        chips=chips,
        limit=limit,
        engine=engine,
        controls=controls,
        variants=list(variants) or None,
        publication=recipe.publication,
        published_on=database,
        remarks=list(recipe.remarks),
        data=MethodFacts.parse(
            {**facts, "database": source.database, "skipped": sorted(set(source.skipped))}
        ),
        classes=list(rows[0].classes),
        saved=SavedVariant(variant=model.variant, validation=validation),
        on_hardware=recipe.on_hardware,
        networks={name: network.summary() for name, network in model.networks.items()},
        comparisons=comparisons,
        verdicts=verdicts,
        results=rows,
    )
    used = flattened(settings.replace({"data": source.config.model_dump()}).model_dump())
    report["config"] = merged({}, {k: v for k, v in used.items() if is_method_setting(k)})
    return Reproduction(report, model)


@dataclass(frozen=True, eq=False)
class _Run:
    method: Method
    config: Config
    sampling: Subsampling
    profiles: list[Profile]
    chips: int
    engine: Engine

    def scored(
        self,
        protocol: ProtocolTask,
        variants: list[Variant],
        on_devices: bool = False,
        controls: bool = False,
    ) -> tuple[list[Row], dict[str, TrainedDesign]]:
        """The rows, and every design and device by its name."""
        task, names = protocol.task.announced(), ", ".join(v.name for v in variants[:2])
        title = f"{names}{' and others' * (len(variants) > 2)}, {protocol.plan.name}"
        rows, trained = score_designs(train_designs(variants, task, title), task)
        designs = {design.name: design for design in trained}
        for device in self._devices(designs, task) if on_devices else ():
            more, designs[device.name] = score_chips(
                refined(device, task), task, self.chips, self.engine
            )
            rows += more + (
                score_controls(device, task, self.chips, self.engine) if controls else []
            )
        return protocol.described(rows, self.method), designs

    def software_rows(self, experiment: Experiment, cohort: Cohort) -> list[Row]:
        plans = (protocol(cohort, self.sampling.seed) for protocol in experiment.protocols)
        tasks = (ProtocolTask.of(cohort, plan, self.config, self.sampling) for plan in plans)
        return [row for task in tasks for row in self.scored(task, experiment.variants)[0]]

    def model(
        self, experiment: Experiment, train: Dataset, task: Task, designs: dict[str, TrainedDesign]
    ) -> tuple[MethodModel, dict[str, float]]:
        """Of the candidate that validates best on the training set. Test scores play no part."""
        method, by_name = self.method, {variant.name: variant for variant in experiment.variants}
        names = [name for name in method.candidates if name in by_name] or [method.on_hardware]
        validation = self._validated([by_name[n] for n in names], train) if len(names) > 1 else {}
        best, tested = max(names, key=lambda name: validation.get(name, 0)), len(task.splits) == 1
        if not tested:
            # Cross-validation leaves no one training set, so the saved model learns from all.
            task = Task.of([Split(train, train[:1])], self.config, task.seed, published=True)
            needed = [v for v in experiment.variants if v.name in (best, method.on_hardware)]
            designs = {design.name: design for design in train_designs(needed, task)}
            for start in self._devices(designs, task):
                device = refined(start, task)
                for chip in (None, *range(self.chips)):
                    device = designs[device.name] = with_readouts(device, task, chip, self.engine)
        (split,), (members,) = task.splits, designs[best].ensembles
        model = MethodModel(
            method.name,
            best,
            split.classes,
            experiment.front_end,
            members,
            self.config.data.lead,
            {profile.name: designs[profile.name].pipelines[0] for profile in self.profiles},
            examples=SavedTrials.of(members[0], split, self.config.saved_examples),
            transfer=self.config.transfer,
            split=SplitRecord.of(split, tested),
        )
        return model, validation

    def _devices(self, designs: dict[str, TrainedDesign], task: Task) -> list[TrainedDesign]:
        if not self.profiles:
            return []
        teacher = as_teaching(designs[self.method.on_hardware], task)
        return [transferred(teacher, task, p) for p in track(self.profiles, "Transferring it")]

    def _validated(self, variants: list[Variant], train: Dataset) -> dict[str, float]:
        """Each variant's first figure, cross-validated by patient on training trials alone."""
        seed = self.sampling.seed
        sample = train[
            np.sort(np.random.default_rng(seed).permutation(len(train))[:_VALIDATION_TRIALS])
        ]
        fold = sample.folds(_VALIDATION_FOLDS, seed)
        usable = [k for k in np.unique(fold) if len(set(sample.labels[fold != k])) > 1]
        if not usable:
            return {}
        task = Task.of(
            [Split(sample[fold != k], sample[fold == k]) for k in usable], self.config, seed
        )
        rows = score_designs(train_designs(variants, task, "Choosing the model to save"), task).rows
        figure = next(iter(self.method.figures.values()))
        return {row.substrate: figure(row) or 0.0 for row in rows}


def _selected(
    method: Method,
    experiments: list[Experiment],
    names: Collection[str],
    baselines: bool | None,
    devices: list[Profile],
) -> list[Experiment]:
    """With the variants that were asked for and can run, and always one that can be saved."""
    known = {v.name: v for experiment in experiments for v in experiment.variants}
    for name in set(names) - set(known):
        raise InputError(f"{method.name} has no variant {name!r}; {suggestion(name, list(known))}")
    wanted = set(names or known)
    if devices or not wanted & {method.on_hardware, *method.candidates}:
        wanted.add(method.on_hardware)
    comparisons = {name for name in wanted if known[name].needs}
    missing = sorted({m for name in comparisons for m in known[name].needs if not find_spec(m)})
    if missing and baselines is not False:
        try:
            require(missing[0], "baselines")
        except InputError as error:
            if baselines or names:
                raise
            message = f"the comparisons without a reservoir were left out: {error}"
            warn(message)
    if missing or baselines is False:
        wanted -= comparisons
    chosen = [replace(e, variants=[v for v in e.variants if v.name in wanted]) for e in experiments]
    return [experiment for experiment in chosen if experiment.variants]
