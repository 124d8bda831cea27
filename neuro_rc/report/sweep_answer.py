"""A sweep's answer in sentences. Each follows from an interval, or says that it is not decided."""

from collections import defaultdict
from collections.abc import Collection, Sequence

from neuro_rc.core.config import READOUT_KINDS, SHARED_READOUTS
from neuro_rc.metrics.rows import metric_title
from neuro_rc.metrics.yields import Verdict, chips_to_decide, verdict
from neuro_rc.report.costs import left_out_remark
from neuro_rc.report.grades import Graded
from neuro_rc.report.quantities import COSTS, amount, cost_title, engineering
from neuro_rc.report.schema import CauseEntry, Contender, SearchFacts, SweepReport, YieldEntry
from neuro_rc.report.wording import (
    bracketed,
    by_readout,
    counted,
    direction,
    listed,
    magnitude,
    percent,
    would_decide,
)

_LISTED_VALUES = 8


def lead_metric(report: SweepReport) -> str:
    return report.metric or report.spec.metric


def spec_text(report: SweepReport) -> str:
    return " and ".join(spec.text for spec in report.specs or [report.spec])


def verdict_of(entry: YieldEntry, report: SweepReport) -> Verdict:
    return verdict(entry.low, entry.high, report.spec.wanted_yield)


def point_text(report: SweepReport, number: int) -> str:
    values = report.points[number].values_.items()
    return ", ".join(f"{key} = {value}" for key, value in values) or "the one given"


def aim_text(report: SweepReport) -> str:
    return f"a yield of {_wanted(report)} for {spec_text(report)}"


def at_all(points: int) -> str:
    return "at both points" if points == 2 else f"at all {points} points"


def places_text(report: SweepReport, entries: Sequence[YieldEntry], points: int) -> str:
    """Where those entries are, among so many."""
    key, *others = varied_keys(report)
    if not entries:
        return "at neither point" if points == 2 else f"at none of the {points} points"
    if len(entries) == points:
        return at_all(points)
    if others or len(entries) > _LISTED_VALUES:
        return f"at {len(entries)} of the {points} points"
    return f"at {key} = {listed(entry[key] for entry in entries)}"


def cause_lines(report: SweepReport) -> list[Graded]:
    return [*map(Graded, _of_causes(report, {_lead_readout(report)}))]


def findings(report: SweepReport) -> list[str]:
    """What follows the headline."""
    if report.causes:
        transfer = (report.config or {}).get("transfer")
        return [
            "The networks are not tuned here, as each case would then get another design. So "
            "neuro-rc run may give better scores."
        ] * (isinstance(transfer, dict) and transfer.get("tuning") is False)
    return [*_of_corners(report), *_of_regions(report), *_of_effects(report), *_of_energy(report)]


def statistics(report: SweepReport) -> list[str]:
    """Of every readout."""
    if report.search:
        return []
    if report.causes:
        whole = [entry for entry in report.yield_ if entry.point == 0]
        others = {*READOUT_KINDS} - {_lead_readout(report)}
        return [*_of_causes(report, others), *_of_yield(report, whole, " with every imperfection")]
    return _of_yield(report, report.yield_)


def _of_yield(report: SweepReport, entries: Sequence[YieldEntry], where: str = "") -> list[str]:
    (name,), wanted, own = report.profiles, _wanted(report), defaultdict(list)
    for entry in entries:
        own[entry.readout].append(entry)
    clauses = {readout: _yield_clause(report, mine) for readout, mine in own.items()}
    question = f"Is the yield of {name}{where} at least {wanted}, for {spec_text(report)}?"
    return [" ".join([question, *by_readout(clauses), *_more_chips(report, entries)])]


def _yield_clause(report: SweepReport, entries: list[YieldEntry]) -> str:
    found: dict[str, list[YieldEntry]] = {"assured": [], "not decided": [], "missed": []}
    for entry in entries:
        found[verdict_of(entry, report)].append(entry)
    found = {word: own for word, own in found.items() if own}
    if len(entries) == 1:
        return f"that is {next(iter(found))}: {count_text(entries[0])}"
    if len(found) == 1:
        return f"that is {next(iter(found))} at each of the {len(entries)} points"
    key, *others = varied_keys(report)
    if others or len(entries) > _LISTED_VALUES:
        parts = (f"{word} at {len(own)}" for word, own in found.items())
        return f"that is {listed(parts)} of the {len(entries)} points"
    parts = (f"{word} at {key} = {listed(e[key] for e in own)}" for word, own in found.items())
    return f"that is {'; '.join(parts)}"


def count_text(entry: YieldEntry) -> str:
    return (
        f"{entry.passed} of {counted(entry.chips, 'chip')} met the spec "
        f"(95% interval {percent(entry.low)} to {percent(entry.high)})"
    )


def _more_chips(report: SweepReport, entries: Sequence[YieldEntry]) -> list[str]:
    wanted = report.spec.wanted_yield
    shares = {e.yield_ for e in entries if verdict_of(e, report) == "not decided"}
    if not shares:
        return []
    needs = [chips_to_decide(share, wanted) for share in shares]
    if None not in needs:
        span = " to ".join(
            f"{n:,}" for n in sorted({min(filter(None, needs)), max(filter(None, needs))})
        )
        return [f"If the shares hold, {span} chips would decide it."]
    if fewest := chips_to_decide(1.0, wanted):
        return [
            f"It takes at least {fewest:,} chips to assure it, and far more where the share is "
            f"this close to {_wanted(report)}."
        ]
    return [f"No number of chips can assure a yield of {_wanted(report)}."]


def _wanted(report: SweepReport) -> str:
    return f"{100 * report.spec.wanted_yield:g}%"


def varied_keys(report: SweepReport) -> list[str]:
    """Those with more than one value among the scored points."""
    return [key for key in report.keys_ if len({entry[key] for entry in report.yield_}) > 1]


def _lead_readout(report: SweepReport) -> str:
    """The one that all chips share, if it was scored."""
    held = [entry.readout for entry in report.yield_]
    return "robust" if "robust" in held else next(reversed(held), "")


def _of_corners(report: SweepReport) -> list[str]:
    readout = _lead_readout(report)
    entries = [entry for entry in report.corners or [] if entry.readout == readout]
    if not entries:
        return []
    worst, corners = min(entries, key=lambda entry: entry.yield_), {e["corner"] for e in entries}
    where = f", at {point_text(report, worst.point)}" * (len(report.points) > 1)
    return [
        f"Those chips are dealt over {len(corners)} corners. With {readout} readouts, none has a "
        f"lower yield than {worst['corner']}{where}: {count_text(worst)}."
    ]


def _of_regions(report: SweepReport) -> list[str]:
    """Of a grid: the values that settle the verdict whatever the others, and the cheapest point."""
    keys, readout, places = varied_keys(report), _lead_readout(report), defaultdict(list)
    entries = [entry for entry in report.yield_ if entry.readout == readout]
    for key in keys if keys[1:] else ():
        verdicts = defaultdict(set)
        for entry in entries:
            verdicts[entry[key]].add(verdict_of(entry, report))
        for word in ("assured", "missed"):
            values = [value for value, found in verdicts.items() if found == {word}]
            if 0 < len(values) < len(verdicts):
                places[word].append(f"{key} is {' or '.join(map(str, values))}")
    clauses = [f"it is {word} wherever {', or '.join(own)}" for word, own in places.items()]
    assured = {entry.point for entry in entries if verdict_of(entry, report) == "assured"}
    costs = [(e.joules, e.point) for e in report.energy if e.joules and e.point in assured]
    if keys[1:] and costs:
        joules, point = min(costs)
        clauses.append(
            f"of the assured points, {point_text(report, point)} takes the least energy, "
            f"{engineering(joules, 'J')}"
        )
    return by_readout({readout: "; ".join(clauses)}) if clauses else []


def _of_effects(report: SweepReport) -> list[str]:
    effects, readout, sentences = report.effects or [], _lead_readout(report), []
    for one in (effect for effect in effects if effect.readout == readout):
        change, title = f"{one.key} from {one.first} to {one.last}", metric_title(one.metric)
        if sign := direction(one.low, one.high):
            verb = "improves" if sign > 0 else "worsens"
            sentences.append(f"Taking {change} {verb} {title} by {magnitude(one)}.")
        else:
            sentences.append(
                f"Taking {change} changes {title} by no more than chance could explain: "
                f"{bracketed(one.value, one.low, one.high)}."
            )
    over = ", averaged over the other keys" * (len(sentences) > 1)
    return [
        " ".join([*sentences, f"That is for the mean chip with {readout} readouts{over}."])
    ] * bool(sentences)


def _of_energy(report: SweepReport) -> list[str]:
    if report.data.is_stream and (watts := [entry.watts for entry in report.energy if entry.watts]):
        span = " to ".join(dict.fromkeys(engineering(v, "W") for v in (min(watts), max(watts))))
        return [f"Over the stream, it draws an estimated {span}.{left_out_remark(report.energy)}"]
    if not (joules := [entry.joules for entry in report.energy if entry.joules]):
        return []
    span = " to ".join(dict.fromkeys(engineering(v, "J") for v in (min(joules), max(joules))))
    noun = "classification" if report.classes else "trial"
    return [f"A {noun} takes an estimated {span}.{left_out_remark(report.energy)}"]


def _of_causes(report: SweepReport, readouts: Collection[str]) -> list[str]:
    title, sentences, own, open_ = metric_title(lead_metric(report)), [], defaultdict(list), []
    for entry in (entry for entry in report.causes if entry.readout in readouts):
        own[entry.readout].append(entry)
    for readout, (whole, transfer, *causes) in own.items():
        found = sorted((c for c in causes if c.stands_out), key=_size, reverse=True)
        parts = [
            f"Among the causes, {c.cause} stands out: alone it costs {_loss(c)}, and leaving it "
            f"out wins back {_gain(c)}."
            for c in found
        ]
        if whole.stands_out:
            parts.insert(0, f"The imperfections together cost {title} {_gain(whole)}.")
            if not found:
                parts.append(f"No single one stands out; {would_decide(causes)}.")
        else:
            open_.append(whole)
        if transfer.stands_out:
            parts.append(f"The transfer itself loses {_loss(transfer)} to the ESN.")
        if parts:
            text = " ".join(parts)
            sentences.append(f"With {readout} readouts, {text[0].lower()}{text[1:]}")
    if open_:
        highs = [whole.gain_high for whole in open_ if whole.gain_high is not None]
        bound = f" If they cost any {title}, it is at most {max(highs, default=0):.3f}."
        sentences.append(
            f"With {listed(whole.readout for whole in open_)} readouts, the imperfections together "
            f"cost no more than chance could explain; {would_decide(open_)}."
            + bound
            * (len(highs) == len(open_))
        )
    return sentences


def _size(cause: CauseEntry) -> float:
    return (cause.loss_alone or 0) + (cause.gain_if_left_out or 0)


def _loss(cause: CauseEntry) -> str:
    return bracketed(cause.loss_alone, cause.loss_low, cause.loss_high)


def _gain(cause: CauseEntry) -> str:
    return bracketed(cause.gain_if_left_out, cause.gain_low, cause.gain_high)


def search_answer(report: SweepReport, search: SearchFacts) -> list[str]:
    aim = aim_text(report)
    effort = (
        f"The search used {search.validation}. It simulated {search.simulated:,} devices, where "
        f"the whole grid takes {search.exhaustive:,}."
    )
    if search.nearest:
        near, fewest = search.nearest, chips_to_decide(1.0, report.spec.wanted_yield) or 0
        advice = "try larger networks, a looser spec, or --refine if you haven't"
        if is_unsure := report.chips < fewest:
            advice = f"give at least {fewest} chips, as no point can with fewer"
        elif is_unsure := near.passed > report.spec.wanted_yield * near.chips:
            advice = "give more --chips, as the nearest point may well be good enough"
        return [
            Graded(
                f"No point qualifies: none assures {aim} within {counted(report.chips, 'chip')}. "
                f"Next: {advice}.",
                "unsure" if is_unsure else "fail",
            ),
            f"The nearest is {_design(report, near)}: {near.passed} of "
            f"{counted(near.chips, 'chip')} met the spec, and the median one had "
            f"{_measured(near)}.{_failed(near.missed, near.chips)}",
            effort,
        ]
    assert search.chosen is not None
    chosen, tested = search.chosen, {entry.readout: entry for entry in report.yield_}
    own, cheapest = tested.get(chosen.readout), cost_title(search.minimize)
    validation = f"On validation trials, its median chip had {_measured(chosen)}."
    if not report.best or not own:
        outcome = "it could not be built from the whole training set."
        if own:
            more = _failed(own.missed, own.chips) + " ".join(["", *_more_chips(report, [own])])
            outcome = f"that is {verdict_of(own, report)}: {count_text(own)}.{more}"
        return [
            Graded(
                f"No design is confirmed. By {cheapest}, the cheapest point that assures {aim} on "
                f"validation trials is {_design(report, chosen)}. On the test set, {outcome} Next: "
                "a stricter spec would leave it a margin for other trials.",
                "unsure" if own and verdict_of(own, report) == "not decided" else "fail",
            ),
            validation,
            effort,
        ]
    joules = report.best.joules
    energy = f" A trial takes an estimated {engineering(joules, 'J')}."
    energy += left_out_remark(report.energy)
    others = [
        kind
        for kind in READOUT_KINDS[: READOUT_KINDS.index(chosen.readout)]
        if kind in tested and verdict_of(tested[kind], report) == "assured"
    ]
    return [
        Graded(
            f"By {cheapest}, the cheapest design that assures {aim} is {_design(report, chosen)}. "
            "Next: neuro-rc export writes its model.nrc for a chip's toolchain.",
            "pass" if chosen.readout in SHARED_READOUTS else "pass if",
        ),
        *[energy.strip()] * bool(joules),
        "It was chosen without the test set, and confirmed there on fresh chips: "
        f"{count_text(own)}."
        + f" The yield is assured there with {listed(others)} readouts too."
        * bool(others),
        f"{validation} {effort}",
    ]


def _failed(missed: dict[str, int] | None, chips: int) -> str:
    parts = [
        f"{spec} failed on {n} of {counted(chips, 'chip')}" for spec, n in (missed or {}).items()
    ]
    return f" The spec {listed(parts)}." * bool(parts)


def _design(report: SweepReport, one: Contender) -> str:
    return f"{point_text(report, one.point)}, with {one.readout} readouts"


def _measured(one: Contender) -> str:
    return listed(
        f"{cost_title(key)} {amount(key, value)}"
        if key in COSTS
        else f"{metric_title(key)} {bracketed(value, None, None)}"
        for key, value in one.measured.items()
    )
