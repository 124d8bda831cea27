"""The loss by cause, as paired differences. A cause stands out only if chance can't explain it."""

from neuro_rc.evaluation.intervals import Sample, outstanding
from neuro_rc.report.schema import CauseEntry
from neuro_rc.studies.sweep.analysis import TEACHER, Samples
from neuro_rc.studies.sweep.points import Point


def cause_table(points: list[Point], samples: Samples, metric: str) -> list[CauseEntry]:
    """Of `all`, the gain is that of leaving out every imperfection, which the causes share."""
    numbers = {tuple(point.values.values()): number for number, point in enumerate(points)}
    causes = [*dict.fromkeys(str(point.values["cause"]) for point in points)][2:]
    readouts = dict.fromkeys(readout for _, readout in samples if readout != TEACHER)
    teacher = next((sample for (_, name), sample in samples.items() if name == TEACHER), None)
    table = []
    for readout in readouts:
        at = {mark: samples.get((number, readout)) for mark, number in numbers.items()}
        ideal, real = at["transfer", "alone"], at["all", "together"]
        shared, transfer = _lead(ideal, real), _lead(teacher, ideal)
        leads = {
            "all": (_lead(teacher, real), shared),
            "transfer": (transfer, None),
            **{c: (_lead(ideal, at[c, "alone"]), _lead(at[c, "left out"], real)) for c in causes},
        }
        for cause, (loss, gain) in leads.items():
            among, judged = 1, shared if cause == "all" else transfer
            if cause in causes:
                # One test for both: either alone misses causes that mask or that need each other.
                among, judged = len(causes), Sample.mean([loss, gain]) if loss and gain else None
            stands_out = bool(judged and judged.stands_out(among))
            if cause in causes:
                stands_out &= bool(shared and shared.stands_out())
            entry: dict[str, object] = {"cause": cause, "readout": readout, "metric": metric}
            entry |= _columns("loss_alone", loss) | _columns("gain_if_left_out", gain)
            entry["stands_out"] = stands_out
            if judged and not stands_out:
                entry |= judged.to_decide(outstanding(among)) | {"tests": judged.tally.unit}
            table.append(CauseEntry.parse(entry))
    return table


def _lead(better: Sample | None, worse: Sample | None) -> Sample | None:
    return better.lead_over(worse) if better and worse and better.pairs_with(worse) else None


def _columns(name: str, lead: Sample | None) -> dict[str, object]:
    found, short = lead.difference() if lead else None, name.partition("_")[0]
    ends = {f"{short}_{end}": found and found[end] for end in ("low", "high")}
    return {name: found and found.value, **ends}
