"""Running a sweep: every point's chips, stored as they finish, and then the analysis."""

import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hw_profiles import InputError, NeuroRCWarning, Profile, load_profile
from hw_profiles.loading import ProfileLike
from neuro_rc.config import Config
from neuro_rc.data.loading import Data, load_data
from neuro_rc.files import AnyPath, output_folder, write_csv
from neuro_rc.notes import noting_warnings
from neuro_rc.progress import track
from neuro_rc.report.content import describe_data, report_header
from neuro_rc.report.result import Result
from neuro_rc.report.summary import Row, main_metric, metric_of, metrics
from neuro_rc.report.sweep_page import sweep_display, sweep_page
from neuro_rc.report.terminal import Display
from neuro_rc.study.deployment import Deployment
from neuro_rc.study.run import check_counts, given_teacher, prepare_task
from neuro_rc.study.software import TrainedESN, bare_input_rows
from neuro_rc.study.task import Task
from neuro_rc.sweep import analysis
from neuro_rc.sweep.executors import Local, executor
from neuro_rc.sweep.points import Point, cause_points, grid_points
from neuro_rc.sweep.store import Store, fingerprint, task_fingerprint
from neuro_rc.teachers import AnyTeacher, teacher_name
from transfer.substrate import Engine, check_choice

_DEFAULT_MARGIN = 0.03  # below the ESN's score, where no spec is given


class Sweep(Result):
    """`save` also writes each of `tables` as a CSV file."""

    @property
    def tables(self) -> dict[str, list[Row]]:
        """Tidy tables by name, ready for `pandas.DataFrame`."""
        report = self.report
        marks = ("point", *report["keys"], "substrate", "chip", "readout", "n_test")
        results = [
            {
                **{key: row[key] for key in marks},
                **{metric: metric_of(row, metric) for metric in metrics(row["classes"])},
                **{
                    f"estimated_{key}": row.get("energy", {}).get(key)
                    for key in ("joules", "watts")
                },
            }
            for row in report["results"]
        ]
        names = ("scores", "yield", "tolerance", "causes", "energy")
        return {"results": results, **{name: report[name] for name in names}}

    def display(self) -> Display:
        return sweep_display(self.report)

    def page(self) -> str:
        return sweep_page(self.report)

    def _save_more(self, folder: Path) -> None:
        for name, rows in self.tables.items():
            if rows:
                write_csv(folder / f"{name}.csv", rows)
            else:  # an earlier sweep's would pass for this one's
                (folder / f"{name}.csv").unlink(missing_ok=True)


def run_sweep(
    data: Data,
    profile: ProfileLike,
    vary: Mapping[str, Sequence[Any]] | None = None,
    *,
    causes: bool = False,
    spec: str | None = None,
    wanted_yield: float = 0.9,
    test: Data | None = None,
    chips: int = 8,
    seed: int = 0,
    config: Config | None = None,
    esn: Any = None,
    engine: Engine = "fast",
    limit: int | None = None,
    scheduler: str | None = None,
    store: AnyPath | None = None,
) -> Sweep:
    """Score `chips` chips at every combination of `vary`, or with each of the `causes` of loss.

    `vary` maps keys of the profile or the configuration to values. Each point gives what
    `run_study` would give there. Finished chips are kept in the folder `store`, and found again.
    """
    check_choice("engine", engine, Engine)
    check_counts(chips, seed)
    profile, config, esn = load_profile(profile), config or Config(), given_teacher(esn)
    if causes and vary:
        raise InputError("a sweep either varies keys or splits the loss by cause; run two sweeps")
    if not chips or not 0 < wanted_yield <= 1:
        raise InputError("a sweep needs at least one chip, and a wanted yield above 0 and up to 1")
    points = cause_points(profile) if causes else grid_points(vary or {}, profile)
    if esn and any(key.startswith("esn.") for key in points[0].changes):
        raise InputError("the settings of an ESN that is given can't be varied")
    work = _Work(Store(output_folder(store) if store else None), chips, engine, esn)
    with noting_warnings() as notes, executor(scheduler) as pool:
        settings = None
        for variant, members in work.group(points, profile, config):
            try:
                if variant.data != settings:
                    split = load_data(data, test, config=variant.data, seed=seed).limited(
                        limit, seed
                    )
                    settings = variant.data
                task = prepare_task(split, variant, seed, esn)
            except InputError as error:
                work.failures += [(number, None, str(error)) for number in members]
                continue
            facts, classes = describe_data(split), task.classes
            wanted = analysis.Spec.parse(spec, classes) if spec else None
            work.run(pool, task, members)
        rows, networks = work.collect(points)

    keys = list(points[0].values)
    wanted = wanted or _default_spec(rows, classes)
    shown = list(dict.fromkeys([wanted.metric, *metrics(classes, ["f1"])]))
    scores, yields = (
        analysis.score_table(rows, keys, shown),
        analysis.yield_table(rows, keys, wanted),
    )
    repeat = {
        "chips": chips,
        "seed": seed,
        "engine": engine,
        "limit": limit,
        "teacher": teacher_name(esn),
    }
    return Sweep(
        {
            **report_header("sweep", repeat, config, [profile]),
            "data": facts,
            "classes": classes,
            "keys": keys,
            "points": [
                {**vars(point), "network": networks.get(n)} for n, point in enumerate(points)
            ],
            "spec": {**vars(wanted), "text": str(wanted), "wanted_yield": wanted_yield},
            "warnings": notes,
            "failures": [
                {"point": number, **points[number].values, "chip": chip, "error": error}
                for number, chip, error in work.failures
            ],
            "scores": scores,
            "yield": yields,
            "tolerance": analysis.tolerances(yields, keys, wanted_yield),
            "causes": analysis.cause_table(scores, wanted.metric) if causes else [],
            "energy": analysis.energy_table(rows, keys, wanted.metric),
            "results": rows,
        }
    )


@dataclass
class _Work:
    store: Store
    chips: int
    engine: Engine
    esn: AnyTeacher | None
    keys: dict[int, list[str]] = field(default_factory=dict)
    """Where each point is stored: the software rows, the nominal device, and the chips."""
    failures: list[tuple[int, int | None, str]] = field(default_factory=list)
    """Point, chip (None if all) and cause."""

    def group(
        self, points: list[Point], profile: Profile, config: Config
    ) -> list[tuple[Config, dict[int, Profile]]]:
        """Points with one configuration share their data and their teacher."""
        variants: dict[str, Config] = {}
        groups: dict[str, dict[int, Profile]] = defaultdict(dict)
        for number, point in enumerate(points):
            try:
                device, variant = point.applied(profile, config)
            except InputError as error:
                self.failures.append((number, None, str(error)))
                continue
            variants[key := variant.model_dump_json()] = variant
            groups[key][number] = device
        return [(variants[key], members) for key, members in groups.items()]

    def run(self, pool: Local, task: Task, members: dict[int, Profile]) -> None:
        base = task_fingerprint(task, self.esn)
        missing: dict[str, tuple[Profile | None, int | None]] = {f"{base}/software": (None, None)}
        for number, profile in members.items():
            folder = fingerprint(base, profile.model_dump(exclude={"sources"}), self.engine)
            own = {f"{folder}/chip-{chip}": (profile, chip) for chip in range(self.chips)}
            own = {f"{folder}/nominal": (profile, None), **own}  # type: ignore[dict-item]
            self.keys[number] = [f"{base}/software", *own]
            missing |= own
        missing = {key: job for key, job in missing.items() if self.store.get(key) is None}

        def jobs() -> Iterator[tuple[str, Any]]:
            shared, designed = pool.share(task), None
            teacher = pool.submit(TrainedESN.of, shared, self.esn)
            for key, (profile, chip) in missing.items():
                if profile is None:
                    yield key, pool.submit(_software, shared, teacher)
                    continue
                if profile is not designed:
                    designed = profile
                    deployment = pool.submit(
                        Deployment.design, shared, teacher, profile, self.engine
                    )
                yield key, pool.submit(_chip, shared, teacher, deployment, chip)

        errors, finished = {}, pool.finished(jobs())
        for _ in track(missing, "Simulating chips") if missing else ():
            key, outcome = next(finished)
            if outcome.error:
                errors[key] = outcome.error
            else:
                self.store.put(key, {**outcome.value, "notes": outcome.notes})
        for number in members:
            failed = [
                (missing[key][1], errors[key]) for key in self.keys[number][1:] if key in errors
            ]
            whole = len(failed) > self.chips and len({error for _, error in failed}) == 1
            self.failures += [(number, *failure) for failure in failed[: 1 if whole else None]]

    def collect(self, points: list[Point]) -> tuple[list[Row], dict[int, Any]]:
        """All rows in a fixed order, and each point's network. Failures and notes are warned of."""
        self.failures.sort(key=lambda failure: failure[0])
        rows, notes = [], []
        networks: dict[int, Any] = {}
        for number in sorted(self.keys):
            results = [*map(self.store.get, self.keys[number])]
            for result in filter(None, results) if results[0] and any(results[1:]) else ():
                rows += [
                    {"point": number, **points[number].values, **row} for row in result["rows"]
                ]
                networks[number] = result.get("network") or networks.get(number)
                notes += [f"{points[number]}: {note}" for note in result["notes"]]
        if not rows:
            raise InputError(self.failures[0][2])
        notes += [f"{points[number]} FAILED: {error}" for number, _, error in self.failures]
        for note in dict.fromkeys(notes):
            warnings.warn(note, NeuroRCWarning, stacklevel=2)
        return rows, networks


def _software(task: Task, teacher: TrainedESN) -> dict[str, Any]:
    return {"rows": _pooled(bare_input_rows(task) + teacher.rows(task))}


def _chip(
    task: Task, teacher: TrainedESN, deployment: Deployment, chip: int | None
) -> dict[str, Any]:
    rows = _pooled(deployment.score(task, teacher, chip).rows)
    return {"rows": rows, **({"network": deployment.network.summary()} if chip is None else {})}


def _pooled(rows: list[Row]) -> list[Row]:
    """Scores for each record would outweigh all else in a sweep of many chips."""
    return [{key: value for key, value in row.items() if key != "records"} for row in rows]


def _default_spec(rows: list[Row], classes: list[str]) -> analysis.Spec:
    esn, metric = next(row for row in rows if row["substrate"] == "esn"), main_metric(classes)
    metric = "accuracy" if metric_of(esn, metric) is None else metric
    return analysis.Spec(metric, round((metric_of(esn, metric) or 0) - _DEFAULT_MARGIN, 2))
