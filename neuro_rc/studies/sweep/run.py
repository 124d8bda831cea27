"""A sweep: many chips at each point of a grid, or with each cause of loss on and off."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import cast

import pandas as pd
from matplotlib.figure import Figure

from hw_profiles import InputError, Profile, load_profile
from hw_profiles.loading import ProfileLike
from hw_profiles.notes import noting_warnings
from hw_profiles.settings import given_settings, suggestion
from neuro_rc.core.config import ConfigLike, config_of
from neuro_rc.core.files import AnyPath, output_folder, write_csv, write_text
from neuro_rc.frontends.loading import Data
from neuro_rc.idle_settings import Use
from neuro_rc.metrics.rows import Row, further_metrics, metrics, shared_metric
from neuro_rc.metrics.yields import StoppingRule
from neuro_rc.model.model import Model
from neuro_rc.pipeline.teachers import TeacherLike, teacher_name
from neuro_rc.recipes.recipe import Subsampling
from neuro_rc.recipes.tasks import method_config, method_named, method_scope
from neuro_rc.report.content import report_header, suited_settings
from neuro_rc.report.page import Drawings, figure_style
from neuro_rc.report.schema import SpecFacts, SweepReport, SweptPoint
from neuro_rc.report.sweep_answer import varied_keys
from neuro_rc.report.sweep_page import summary_figures, sweep_display, sweep_figures, sweep_page
from neuro_rc.report.tables import tidy_rows
from neuro_rc.report.terminal import Display
from neuro_rc.studies.arguments import GivenTeacher, check_counts
from neuro_rc.studies.command_line import assignment, command_line
from neuro_rc.studies.folders import MODEL_FILE, PROFILE_FILE, SWEEP_TABLES
from neuro_rc.studies.result import Result
from neuro_rc.studies.sweep import analysis
from neuro_rc.studies.sweep.analysis import cause_table
from neuro_rc.studies.sweep.executors import executor
from neuro_rc.studies.sweep.grid import SweepGrid
from neuro_rc.studies.sweep.plans import SweepOutcome, search_cheapest, sweep_all
from neuro_rc.studies.sweep.points import cause_points, grid_points, units_of
from neuro_rc.studies.sweep.store import Store
from neuro_rc.studies.sweep.tasks import TaskSource
from neuro_rc.studies.sweep.work import Work
from transfer.core.substrate import Engine, check_choice


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Result[SweepReport]):
    """What `run_sweep` found. `save` also writes each of `tables` as a CSV file.

    Parameters
    ----------
    report : SweepReport
        What ``report.json`` holds, as attributes and by key.
    model : Model, optional
        Of the design that a search found and confirmed. It is saved as ``model.nrc``.
    profile : Profile, optional
        That design's device. It is saved as ``best-profile.toml``.
    """

    report_type = SweepReport

    model: Model | None = None
    profile: Profile | None = None

    @property
    def tables(self) -> dict[str, list[dict[str, object]]]:
        """The tidy tables as lists of dicts, by the names that `to_frame` takes."""
        return {
            name: self._lines() if name == "results" else cast(list, self.report.get(name) or [])
            for name in SWEEP_TABLES
        }

    def to_frame(self, table: str = "results") -> pd.DataFrame:
        """Give one of the sweep's tidy tables.

        Parameters
        ----------
        table : str
            ``"results"`` has one line for each point, chip and readout. The others sum up the
            chips: scores, yield, tolerance, effects, causes, energy, corners and designs.

        Returns
        -------
        pandas.DataFrame
            With a column for each varied key.

        Raises
        ------
        InputError
            If there is no such table.
        """
        if table not in SWEEP_TABLES:
            raise InputError(f"no table is called {table!r}; {suggestion(table, [*SWEEP_TABLES])}")
        return super().to_frame() if table == "results" else pd.DataFrame(self.report.get(table))

    def plot(self, name: str | None = None) -> Figure:
        # The page has no chart of a single point, but a program may ask for one.
        if name in ("scores", "yield") and not varied_keys(self.report):
            with figure_style():
                if figure := summary_figures(self.report).get(name):
                    return figure
        return super().plot(name)

    def _display(self, details: bool) -> Display:
        return sweep_display(self.report, details)

    def _page(self, drawings: Drawings) -> str:
        return sweep_page(self.report, drawings)

    def _lines(self) -> list[dict[str, object]]:
        return tidy_rows(
            self.results, ["point", *self.report.keys_] + ["stage"] * bool(self.report.search)
        )

    def _figures(self) -> dict[str, Figure]:
        return sweep_figures(self.report)

    def _save_more(self, folder: Path) -> None:
        for name, rows in self.tables.items():
            if rows:
                write_csv(folder / f"{name}.csv", rows)
        if self.model and self.profile:
            self.model.save(folder / MODEL_FILE)
            write_text(folder / PROFILE_FILE, self.profile.to_toml())


def run_sweep(
    data: Data,
    profile: ProfileLike,
    vary: Mapping[str, Sequence[object]] | None = None,
    *,
    causes: bool = False,
    spec: str | Sequence[str] | None = None,
    wanted_yield: float = 0.9,
    test: Data | None = None,
    chips: int = 8,
    seed: int = 0,
    config: ConfigLike = None,
    esn: TeacherLike | None = None,
    engine: Engine = "fast",
    limit: int | None = None,
    scheduler: str | None = None,
    store: AnyPath | None = None,
    method: str | None = None,
    minimize: str | None = None,
) -> Sweep:
    """Score many chips at each of many settings, and find their yield.

    Each point gives what `run_study` would give there, and chip k keeps its random draws from
    point to point.

    Parameters
    ----------
    data : str, path, Dataset, Split or tuple
        A file or a folder, the name ``"mitdb"``, or ``(X, y)`` or ``(X, y, groups)``.
    profile : str, path or Profile
        A preset's name, a TOML file, or a loaded profile.
    vary : dict, optional
        Maps keys of the profile or of the configuration to lists of values. Every combination is a
        point.
    causes : bool
        In place of `vary`, switch each imperfection on alone, and leave each out alone.
    spec : str or list of str, optional
        What a good chip reaches, such as ``"V F1 >= 0.88"`` and ``"energy <= 20 uJ"``. Power,
        latency and resources can be bounded too. By default it is 0.03 below the ESN.
    wanted_yield : float
        The share of chips that should meet it.
    test : str, path, Dataset or tuple, optional
        The test set. Without it `data` is split: as its database prescribes, or else by patient.
    chips : int
        How many to score at each point; in a search, at most. It takes 36 to assure 90%.
    seed : int
        Fixes every random draw: the split, the ESN, the chips and their noise.
    config : Config or dict, optional
        Settings. A dict holds only what differs from the defaults, such as ``{"esn.units": 512}``.
    esn : ESN, reservoirpy model or path, optional
        A teacher of your own, or the file of one (see `load_teacher`). Its input is not
        standardised. A readout that it brings along is scored as `inherited`.
    engine : {"fast", "reference"}
        Numba kernels, or Brian2 and SciPy, which are some hundred times slower.
    limit : int, optional
        Keep at most this many training trials and as many test trials, shared evenly among the
        classes.
    scheduler : str, optional
        The address of a Dask cluster. By default the local cores are used.
    store : str or path, optional
        A folder that keeps each finished chip, so that the sweep can be resumed or extended. Chips
        from other code or other settings are never reused.
    method : str, optional
        Sweep this published method's reservoir, under its protocol. See `reproduce`.
    minimize : str, optional
        ``"energy"``, another cost or a varied key. Then the cheapest point whose yield is assured
        is searched for on validation trials, and only that one is scored on the test set.

    Returns
    -------
    Sweep
        Scores, yield and energy at each point. A search has its `report.best` and its `model`.

    Raises
    ------
    InputError
        If a key or a spec is unknown, a varied key changes nothing, or every point fails.
    NeuroRCError
        If the cluster is lost.

    Warns
    -----
    NeuroRCWarning
        Of each point that fails. The others go on.

    Examples
    --------
    >>> vary = {"mismatch.scale": [0, 2]}
    >>> sweep = neuro_rc.run_sweep(data, "mackey-glass", vary, chips=2, config={"esn.units": 16})
    >>> sweep.to_frame("yield").groupby("mismatch.scale").size().tolist()
    [5, 5]
    """
    check_choice("engine", engine, Engine)
    check_counts(chips, seed)
    device, recipe = load_profile(profile), method_named(method) if method else None
    if causes and (vary or minimize):
        raise InputError("a sweep either varies keys or splits the loss by cause; run two sweeps")
    if not chips or not 0 < wanted_yield <= 1:
        raise InputError("a sweep needs at least one chip, and a wanted yield above 0 and up to 1")
    points = cause_points(device) if causes else grid_points(vary or {}, device)
    texts = [spec] if isinstance(spec, str) and spec else [*(spec or ())]
    stored = Store(output_folder(store) if store else None)
    stored.warn_of_other_code()
    with noting_warnings() as notes:
        settings = method_config(recipe, config) if recipe else config_of(config)
        if causes and "tuning" not in given_settings(settings.transfer):
            # Tuned apart, the points would differ by their designs as much as by their causes.
            settings = settings.replace({"transfer.tuning": False})
        source = TaskSource(
            data, test, GivenTeacher.of(esn, settings), recipe, Subsampling(seed, limit)
        )
        source.check()
        use = Use(
            settings,
            teacher=source.teacher.origin,
            scope=method_scope(recipe) if recipe else None,
            validates=minimize is not None,
            saves_model=minimize is not None,
        )
        grid = SweepGrid(points, device, settings, config_of(config), not causes, use)
        with executor(scheduler) as pool:
            new_work = partial(Work, pool, stored, engine, source)
            if minimize is None:
                found = sweep_all(grid, new_work(), texts, chips)
            else:
                rule = StoppingRule(chips, wanted_yield)
                found = search_cheapest(grid, new_work, texts, minimize, rule)

    axes = {key: [*dict.fromkeys(p.values[key] for p in points)] for key in vary or ()}
    repeat = command_line(
        "sweep", data, test=test, profile=profile, teacher=esn, method=method, causes=causes,
        vary=[assignment(*axis) for axis in axes.items()], spec=texts, yield_=wanted_yield,
        minimize=minimize, chips=chips, seed=seed, limit=limit, engine=engine, config=config,
    )  # fmt: skip
    task = found.prepared.task
    facts = {
        **report_header("sweep", seed, settings, [device], notes, repeat),
        "chips": chips,
        "engine": engine,
        "limit": limit,
        "teacher": recipe.on_hardware if recipe else teacher_name(source.teacher.reservoir),
        "method": method,
        "suited": suited_settings(task, settings, source.teacher.reservoir is not None),
        "data": found.prepared.facts,
        "classes": task.classes,
    }
    report = SweepReport.parse(facts | _answers(grid, found, wanted_yield, causes))
    return Sweep(report, found.model, found.profile)


def _answers(
    grid: SweepGrid, found: SweepOutcome, wanted: float, causes: bool
) -> dict[str, object]:
    """The tables are of the test set. A search adds its validation to the rows."""
    keys, rows, specs, classes = grid.keys, found.tested, found.specs, found.prepared.task.classes
    scores = [spec.metric for spec in specs if spec.is_score] or [shared_metric(rows)]
    usual_metrics = metrics(classes, ["f1"], max(map(further_metrics, rows), default=()))
    samples = analysis.samples_of(rows, [*dict.fromkeys([*scores, *usual_metrics])])
    yields = analysis.yield_table(rows, keys, specs, found.networks, wanted)
    held = [row.readout for row in rows if row.chip is not None]
    refines = grid.config.transfer.refines or any(
        f"transfer.{k}" in keys for k in ("energy", "power", "refine")
    )
    usual = found.best.readout if found.best else "robust" if refines else "refit"
    readout = usual if usual in held or not held else held[-1]
    described = [SpecFacts(**vars(spec), text=str(spec), wanted_yield=wanted) for spec in specs]
    answers: dict[str, object] = {
        "keys": keys,
        "units": units_of(keys, grid.profile),
        "points": [
            SweptPoint(
                values_=p.values,
                changes=p.changes,
                network=found.networks[n] or None,
                chosen=found.chosen.get(n),
            )
            for n, p in enumerate(grid.points)
        ],
        "spec": described[0],
        "specs": described,
        "metric": scores[0],
        "failures": found.failures,
        "scores": analysis.score_table(rows, keys, samples),
        "yield": yields,
        "tolerance": [] if found.search else analysis.tolerances(yields, keys, wanted),
        "effects": [] if causes else analysis.effect_table(grid.points, samples[scores[0]]),
        "causes": cause_table(grid.points, samples[scores[0]], scores[0]) if causes else [],
        "energy": analysis.energy_table(rows, keys, scores[0], readout),
    }
    if corners := analysis.corner_table(rows, keys, specs, found.networks, wanted):
        answers["corners"] = corners
    if found.search:
        answers |= {"search": found.search, "designs": found.designs, "best": found.best}
        stages = {"validation": found.validated, "test": rows}
        rows = [row.updated(stage=stage) for stage, own in stages.items() for row in own]
    return answers | {"results": [Row.parse(row) for row in rows]}
