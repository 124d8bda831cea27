"""A sweep's verdict in one line: where the yield is reached, and what each chip needs for that."""

from neuro_rc.metrics.rows import metric_of, metric_title, sign_of
from neuro_rc.metrics.verdicts import judged_readouts
from neuro_rc.metrics.yields import chips_to_decide
from neuro_rc.report.grades import Grade, Graded
from neuro_rc.report.schema import SweepReport, YieldEntry
from neuro_rc.report.sweep_answer import (
    aim_text,
    at_all,
    count_text,
    places_text,
    verdict_of,
)
from neuro_rc.report.wording import CONDITIONS, capital, score_text

Tiers = dict[str, list[YieldEntry]]
"""For each thing that a chip can be asked for, the points' yields."""


def headline(report: SweepReport) -> list[Graded]:
    entries = [entry for entry in report.yield_ if not report.causes or entry.point == 0]
    tiers = {
        needs: [entry for entry in entries if entry.readout == kind]
        for needs, kind in judged_readouts({entry.readout for entry in entries}).items()
    }
    if not tiers:
        return []
    grade, sentences = (_of_grid if max(map(len, tiers.values())) > 1 else _of_point)(report, tiers)
    return [Graded(" ".join([*sentences, f"Next: {_advice(report, tiers, grade)}"]), grade)]


def bare_input_line(report: SweepReport) -> list[Graded]:
    """If a readout with no reservoir meets the spec on the score."""
    spec, rows = report.spec, [row for row in report.results if row.substrate == "input"]
    scores = [score for row in rows if (score := metric_of(row, spec.metric)) is not None]
    sign = sign_of(spec.metric)
    if not scores or min(sign * score for score in scores) < sign * spec.least:
        return []
    return [
        Graded(
            f"A readout on the bare input meets {spec.text} too, with "
            f"{metric_title(spec.metric)} {score_text(sign * min(sign * s for s in scores))}. So "
            "this spec needs no reservoir."
        )
    ]


def _with(report: SweepReport, tiers: Tiers, verdict: str) -> Tiers:
    return {n: [e for e in own if verdict_of(e, report) == verdict] for n, own in tiers.items()}


def _of_point(report: SweepReport, tiers: Tiers) -> tuple[Grade, list[str]]:
    (name,), aim, wanted = report.profiles, aim_text(report), report.spec.wanted_yield
    entries = {needs: own[0] for needs, own in tiers.items()}
    assured = [needs for needs, e in entries.items() if verdict_of(e, report) == "assured"]
    needs = (assured or sorted(entries, key=lambda n: -min(entries[n].yield_, wanted)))[0]
    entry, how, first = entries[needs], CONDITIONS[needs], next(iter(entries))
    grade: Grade = "pass" if needs == "nothing" else "pass if"
    if assured:
        sentences = [f"{name} reaches {aim} {how}: {count_text(entry)}."]
    elif verdict_of(entry, report) == "missed":
        best = "At best, " * (len(entries) > 1) + how
        grade, sentences = "fail", [f"{name} misses {aim}. {capital(best)}, {count_text(entry)}."]
    else:
        grade = "unsure"
        sentences = [
            f"{name} may {'reach' if entry.yield_ >= wanted else 'miss'} {aim} {how}, but there "
            f"are too few chips to be sure: {count_text(entry)}."
        ]
    if first != needs:
        sentences.append(
            f"{capital(CONDITIONS[first])}, {entries[first].passed or 'none'} of them did."
        )
    return grade, sentences


def _of_grid(report: SweepReport, tiers: Tiers) -> tuple[Grade, list[str]]:
    (name,), aim, points = report.profiles, aim_text(report), max(map(len, tiers.values()))
    reached, verb = _with(report, tiers, "assured"), "reaches"
    most = max(map(len, reached.values()))
    grade: Grade = "pass" if len(reached.get("nothing", ())) == points else "pass if"
    grade = grade if most == points else "partly"
    if not most:
        if _with(report, tiers, "missed") == tiers:
            return "fail", [f"{name} misses {aim} {at_all(points)}."]
        wanted, grade, verb = report.spec.wanted_yield, "unsure", "may reach"
        reached = {n: [e for e in own if e.yield_ >= wanted] for n, own in tiers.items()}
        if not any(reached.values()):
            return grade, [f"{name} probably misses {aim} {at_all(points)}."]
    sentences: list[str] = []
    so_far = -1
    for needs, own in reached.items():
        if len(own) > so_far:
            where = places_text(report, own, points)
            sentences.append(
                f"{capital(CONDITIONS[needs])}, it {'does' if most else 'may do'} so {where}."
                if sentences
                else f"{capital(CONDITIONS[needs])}, {name} {verb} {aim} {where}."
            )
            so_far = len(own)
    return grade, sentences + ["There are too few chips to be sure."] * (grade == "unsure")


def _advice(report: SweepReport, tiers: Tiers, grade: Grade) -> str:
    wanted, transfer = report.spec.wanted_yield, (report.config or {}).get("transfer", {})
    open_ = [e.yield_ for own in _with(report, tiers, "not decided").values() for e in own]
    if grade == "unsure" and (chips := chips_to_decide(max(open_), wanted)):
        return f"give --chips {chips}, which would settle the best case if its share holds."
    if grade in ("pass", "partly") and not report.causes:
        return "with --vary and --minimize energy, a sweep finds the cheapest design that passes."
    if grade == "pass":
        return "neuro-rc run saves a model of this design, for export."
    if not (isinstance(transfer, dict) and transfer.get("refine")):
        return "--refine trains the network for the device, so that more chips may pass."
    if report.causes:
        return "--vary shows how small an imperfection must be."
    return "--causes shows which imperfection costs most."
