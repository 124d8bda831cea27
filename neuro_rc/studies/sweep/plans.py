"""The two ways of spending chips: the same number at every point, or a search and its test."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from hw_profiles import InputError, Profile
from hw_profiles.notes import warn
from neuro_rc.core.config import SHARED_READOUTS
from neuro_rc.data.timed_sets import TimedSet
from neuro_rc.frontends.choice import protocol_text
from neuro_rc.metrics.rows import DETECTION, Row
from neuro_rc.metrics.tallies import LOOP
from neuro_rc.metrics.yields import StoppingRule, chips_to_decide, yield_interval
from neuro_rc.model.model import Model
from neuro_rc.report.quantities import cost_title
from neuro_rc.report.schema import Best, Contender, DesignEntry, Failure, SearchFacts
from neuro_rc.studies.sweep.analysis import energy_table, teacher_rows
from neuro_rc.studies.sweep.grid import Group, SweepGrid
from neuro_rc.studies.sweep.idle_keys import refuse_unchanged
from neuro_rc.studies.sweep.search import FIRST_CHIP, Search, SearchGoal
from neuro_rc.studies.sweep.specs import Spec, meets
from neuro_rc.studies.sweep.tasks import LoadedTask
from neuro_rc.studies.sweep.work import Work


@dataclass(eq=False)
class SweepOutcome:
    prepared: LoadedTask
    specs: list[Spec]
    """Those on scores first."""
    networks: dict[int, dict[str, float]]
    failures: list[Failure]
    chosen: dict[int, dict[str, float] | None]
    """The ESN's settings, at each point where they were chosen on the training set."""
    tested: list[Row] = field(default_factory=list)
    validated: list[Row] = field(default_factory=list)
    search: SearchFacts | None = None
    designs: list[DesignEntry] | None = None
    best: Best | None = None
    model: Model | None = None
    profile: Profile | None = None


def sweep_all(grid: SweepGrid, work: Work, texts: Sequence[str], chips: int) -> SweepOutcome:
    for prepared, config, members in grid.groups(work):
        specs = _parsed(texts, prepared)
        work.add(prepared, config, members)
        # A cost that this device lacks shows on the first chip.
        first = next(iter(members))
        work.simulate({first: [None, 0]}, "  the first chip", again=True)
        _try_out(specs, work, first)
        rest = {n: [*range(1, chips)] if n == first else [None, *range(chips)] for n in members}
        work.simulate(rest, "Simulating chips")
    by_point = grid.rows(work)
    if grid.varies:
        refuse_unchanged(grid.points, by_point)
    grid.announce(work)
    rows = [row for own in by_point.values() for row in own]
    specs = specs or [Spec.near(teacher_rows(rows))]
    return SweepOutcome(
        prepared, specs, _networks(grid, work), grid.failures(work), work.chosen, rows
    )


def search_cheapest(
    grid: SweepGrid,
    new_work: Callable[[], Work],
    texts: Sequence[str],
    minimize: str,
    rule: StoppingRule,
) -> SweepOutcome:
    """The test set is scored once, with the design that was chosen without it."""
    objective, work = SearchGoal.parse(minimize, grid), new_work()
    _check_search(grid, work, rule)
    groups: dict[int, Group] = {}
    loaded = None
    for group in grid.groups(work):
        if group.prepared is not loaded:
            loaded, validation = group.prepared, group.prepared.for_validation(group.config)
        specs = _parsed(texts, group.prepared)
        work.add(validation, group.config, group.members)
        groups |= dict.fromkeys(group.members, group)
    for some in ([*groups][:1], [*groups][1:]):
        work.simulate({n: [None, FIRST_CHIP] for n in some}, "Designing points", again=True)
        for number in some[:1]:
            _try_out(specs + [Spec(objective.key, 1)] * (not objective.is_varied), work, number)
    by_point = grid.rows(work)
    refuse_unchanged(grid.points, by_point, spared=[objective.key])
    if not any(spec.is_score for spec in specs):
        specs.insert(0, Spec.near([teacher_rows(rows)[0] for rows in by_point.values()]))

    search = Search(grid, work, objective, specs, rule)
    chosen = search.choose()
    shown = chosen or search.nearest()
    if not objective.is_varied and search.all_cost_the_same:
        warn(
            f"minimize: every point has the same {cost_title(objective.key)}, so the choice among "
            "them means nothing; see what the estimate leaves out"
        )
    grid.announce(work)
    group = groups[shown.point]
    found = SweepOutcome(
        group.prepared, specs, _networks(grid, work), grid.failures(work), work.chosen
    )
    found.validated = [row for rows in grid.rows(work).values() for row in rows]
    found.designs = search.designs(shown.readout)
    work.release(groups)
    testing = new_work()
    if chosen:
        _confirm(found, grid, testing, group, chosen, rule)
    found.search = SearchFacts(
        minimize=objective.key,
        validation=f"{validation.facts.test.trials:,} trials of the training set, "
        f"{protocol_text(validation.facts.protocol, validation.facts.task)}",
        simulated=work.simulated + testing.simulated,
        exhaustive=len(by_point) * (rule.most + 1),
        chosen=chosen,
        nearest=None if chosen else shown,
    )
    return found


def _confirm(
    found: SweepOutcome,
    grid: SweepGrid,
    work: Work,
    group: Group,
    chosen: Contender,
    rule: StoppingRule,
) -> None:
    """It is trained anew on the whole training set, and gets the chips that `run` would draw."""
    number, config = chosen.point, group.config
    if chosen.readout in SHARED_READOUTS:
        config = config.replace({"readout.kinds": [chosen.readout]})
    work.add(group.prepared, config, {number: group.members[number]})
    work.simulate(
        {number: [None, *range(rule.confirming)]}, "Testing the chosen design", again=True
    )
    grid.announce(work)
    found.failures += grid.failures(work)
    if work.failures(number):
        return
    found.tested, found.chosen[number] = grid.rows(work)[number], work.chosen[number]
    network = found.networks[number] = work.network(number) or {}
    own = [row for row in found.tested if row.chip is not None and row.readout == chosen.readout]
    passed = sum(meets(found.specs, row, network) for row in own)
    interval = yield_interval(passed, len(own))
    if interval[0] >= rule.wanted:
        (energy,) = energy_table(own, [], found.specs[0].metric, chosen.readout)
        found.best = Best(
            values_=grid.points[number].values,
            readout=chosen.readout,
            joules=energy.joules,
            yield_=passed / len(own),
            yield_interval=[*interval],
        )
        found.profile = group.members[number]
        found.model = work.model(number, group.prepared.split, rule.confirming)


def _check_search(grid: SweepGrid, work: Work, rule: StoppingRule) -> None:
    if work.source.method:
        raise InputError("minimize: a published protocol leaves no validation set to choose on")
    if "data.snr" in grid.points[0].changes:
        raise InputError("minimize: snr can't be varied, since only the test set gets the noise")
    if (fewest := chips_to_decide(1.0, rule.wanted)) is None:
        raise InputError(f"minimize: no number of chips assures a yield of {rule.wanted:g}")
    if rule.spare < 0:
        warn(
            f"{rule.most} chips can't assure a yield of {100 * rule.wanted:g}%, so no point can "
            f"qualify; that takes at least {fewest}"
        )
    if grid.config.data.snr is not None:
        warn("the design is chosen on trials without noise, since only the test set gets that")


def _parsed(texts: Sequence[str], prepared: LoadedTask) -> list[Spec]:
    task = prepared.task
    further: tuple[str, ...] = DETECTION if isinstance(prepared.split.test, TimedSet) else ()
    further += LOOP if task.config.data.generate else ()
    specs = dict.fromkeys(Spec.parse(text, task.classes, further) for text in texts)
    return sorted(specs, key=lambda spec: not spec.is_score)


def _try_out(specs: list[Spec], work: Work, number: int) -> None:
    if specs and (network := work.network(number)):
        for row in (row for row in work.rows(number) if row.energy):
            meets(specs, row, network)


def _networks(grid: SweepGrid, work: Work) -> dict[int, dict[str, float]]:
    return {number: work.network(number) or {} for number in range(len(grid.points))}
