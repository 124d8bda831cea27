"""What a check against a recording found, in sentences and tables."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from hw_profiles import DelayProfile, Profile
from hw_profiles.crossbar import CrossbarProfile
from hw_profiles.node import NodeProfile
from hw_profiles.profile import FITTED
from neuro_rc.fitting.cells import DRIFT_TOLERANCE, SPREAD_TOLERANCE, is_missed
from neuro_rc.fitting.promises import FILTER_LAGS, HORIZON, Promise
from neuro_rc.fitting.replays import LEAST_R2, broken_by
from neuro_rc.report.grades import TRUST_GRADES, Graded
from neuro_rc.report.quantities import engineering
from neuro_rc.report.schema import Report, VerificationReport
from neuro_rc.report.tables import TextTable, number
from neuro_rc.report.wording import capital, counted, listed

R2 = "R\N{SUPERSCRIPT TWO}"

_VERDICTS = {
    "trusted": "The emulation can be trusted for conditions like those of this recording.",
    "partly": "The emulation can be trusted only in part.",
    "untrusted": "Do not trust this emulation.",
    "unchecked": "The emulation was not verified.",
}
_RECORD_AGAIN = "fit a longer recording with less noise, made under the same conditions"
_ADVICE = {
    "trusted": "neuro-rc run tries the device on a task",
    "partly": f"{_RECORD_AGAIN}; or check what matters to you on the device itself",
    "untrusted": f"{_RECORD_AGAIN}, and see that --profile names the right kind of device",
    "unchecked": "neuro-rc verify checks it on a recording with responses that its fit never saw",
}
_TASKS = {
    "narma2": "NARMA-2",
    "memory": "recalling past inputs",
    "forecast": f"forecasting the input {HORIZON} steps ahead",
}
_LISTED_RESPONSES = 32


def verdict(report: VerificationReport) -> list[str]:
    """The answer first, and then what it rests on."""
    found = _of_cells(report) if report.cells else _of_responses(report)
    causes = [f"{capital(cause)}." for cause in report.causes]
    answer = f"{_VERDICTS[report.trust]} Next: {_ADVICE[report.trust]}."
    return [Graded(answer, TRUST_GRADES[report.trust]), *found, *causes]


def verification_record(report: VerificationReport) -> str:
    """What a profile keeps of the report, for later ones to repeat."""
    name = Path(report.recording.source).name
    if "source" in report.recording.layout:
        name = f"ngspice's simulation of {name}"
    kept = [_VERDICTS[report.trust], *verdict(report)[1 : 2 if report.cells else 3]]
    return f"Checked against {name:.100}. {' '.join(kept)}".replace(R2, "R^2")


def verification_sentences(report: Report) -> list[str]:
    return [
        f"{name}: {profile['verification']}"
        for name, profile in report.profiles.items()
        if profile.get("verification")
    ]


def subject(report: VerificationReport) -> str:
    (name,), facts = report.profiles, report.recording
    read = "".join(f" Its {role}: {how}." for role, how in facts.layout.items())
    if report.command == "verify":
        return f"{name} against {facts.source}.{read}"
    unit = "cells" if report.cells else "rows"
    return (
        f"A fit to {facts.source}.{read} The check is of a first fit to {facts.fitted_rows:,} of "
        f"its {facts.rows:,} {unit}; the profile was then fitted to all."
    )


def _of_responses(report: VerificationReport) -> list[str]:
    known, facts = [r2 for r2 in report.r2.values() if r2 is not None], report.recording
    if report.median_r2 is None:
        return ["The file has no response that varies, so there is nothing to compare with."]
    digits = 4 if report.median_r2 > 0.995 else 2
    score = f"{R2} {report.median_r2:z.{digits}f}"
    which = f"the response with {score}"
    if len(known) > 1:
        which = f"the median one of {len(known):,} responses with {score}"
        if poor := sum(r2 < LEAST_R2 for r2 in known):
            which += f" ({poor:,} of them below {LEAST_R2:g})"
    rows = f"{facts.scored_rows:,} rows that its fit never saw"
    if report.trust == "unchecked":
        rows = "too few rows to tell"
        if facts.fitted_rows:
            rows = "the very rows that it was fitted to; give it a new recording"
    sentences = [f"From the input alone it predicts {which}, on {rows}."]
    sentences += [_of_task(name, promise) for name, promise in report.tasks.items()]
    if not report.tasks:
        sentences.append("There are too few input steps to try a readout on.")
    if futile := [_TASKS[name] for name, own in report.tasks.items() if _is_futile(own)]:
        sentences.append(
            f"At {listed(futile)}, a linear filter of the last {FILTER_LAGS} inputs does as well "
            "as the device, or better."
        )
    return sentences


def _is_futile(promise: Promise) -> bool:
    if promise.measure != "NRMSE":
        return False
    return promise.linear_filter <= min(promise.measured, promise.retrained) + 0.01


def _of_task(name: str, promise: Promise) -> str:
    measure = "an error (NRMSE)" if promise.measure == "NRMSE" else "a capacity"
    joint = "and" if broken_by(promise) <= 1 else "but"
    return (
        f"At {_TASKS[name]}, a readout trained on the emulation promises {measure} of "
        f"{promise.promised:.3f}, {joint} on the recorded states it has {promise.measured:.3f}."
    )


def _of_cells(report: VerificationReport) -> list[str]:
    groups = report.cells
    spread = max(abs(group.emulated_spread / group.spread - 1) for group in groups)
    drift = max(abs(group.emulated_drift - group.drift) for group in groups)
    sentences = [
        f"On {report.recording.scored_rows:,} {'held-out ' * (report.command == 'fit')}cells, at "
        f"every time and in each third of the range, its spread is off by at most "
        f"{spread:.1%}, and its mean drift by at most {100 * drift:.2f} points."
    ]
    if missed := sum(map(is_missed, groups)):
        sentences.append(
            f"In {missed} of {counted(len(groups), 'group')} it is off by over "
            f"{SPREAD_TOLERANCE:.0%} or {100 * DRIFT_TOLERANCE:g} point, and by more than chance."
        )
    elif spread > SPREAD_TOLERANCE or drift > DRIFT_TOLERANCE:
        sentences.append("With so few cells in the tails, chance explains the largest differences.")
    return sentences


def task_table(tasks: Mapping[str, Promise]) -> TextTable:
    keys = ("promised", "measured", "retrained", "linear_filter")
    return TextTable(
        ["task", "measure", *(key.replace("_", " ") for key in keys)],
        [
            [_TASKS[name], own.measure, *(number(own[k]) for k in keys)]
            for name, own in tasks.items()
        ],
        2,
        "Promised: a readout trained and scored on the emulation, with its noise. Measured: the "
        "same readout on the recorded states. Retrained: one trained on those. Linear filter: of "
        f"the last {FILTER_LAGS} inputs, with no device. A capacity counts the inputs that can be "
        "recalled.",
    )


def response_table(r2: Mapping[str, float | None]) -> TextTable:
    rows = [[name, number(value, 4)] for name, value in r2.items()]
    caption = ""
    if len(rows) > _LISTED_RESPONSES:
        rows = rows[:: -(-len(rows) // _LISTED_RESPONSES)]
        caption = f"These are {len(rows)} of {len(r2):,} responses; report.json has all."
    return TextTable(["response", R2], rows, caption=caption)


def cell_table(report: VerificationReport) -> TextTable:
    return TextTable(
        [
            "time",
            "third",
            "cells",
            "spread (uS)",
            "emulated",
            "drift",
            "emulated",
            "tail",
            "emulated",
        ],
        [
            [
                engineering(own.seconds, "s"),
                own.third,
                f"{own.cells:,}",
                *(f"{1e6 * spread:.2f}" for spread in (own.spread, own.emulated_spread)),
                *(f"{drift:+z.1%}" for drift in (own.drift, own.emulated_drift)),
                *(f"{tail:.1%}" for tail in (own.tail, own.emulated_tail)),
            ]
            for own in report.cells
        ],
        2,
        "Drift is the mean change over the mean start. The tail is the share of cells beyond three "
        "deviations, which is 0.3% for normal errors.",
    )


def fitted_table(profile: Profile) -> TextTable:
    assumed = [
        entry["key"]
        for entry in profile.describe()
        if entry["key"].startswith(("mismatch.", "converters.", "cells.", "energy.", "noise.read"))
        and not entry["key"].endswith(("scale", "measured", "factor", "converter_bits"))
        and entry["value"] not in (0, "none")
        and not entry["source"].startswith(FITTED)
    ]
    caption = f"The data can't tell {listed(assumed)}. Those come from --profile." * bool(assumed)
    spreads = [
        [f"spread of {entry['key'].partition('.')[2]} among devices", f"{entry['value']:.1%}"]
        for entry in profile.describe()
        if entry["key"].startswith("mismatch.") and entry["value"] and FITTED in entry["source"]
    ]
    if not spreads and not isinstance(profile, CrossbarProfile):
        caption += " Mismatch takes recordings of several devices."
    return TextTable(["what was found", "value"], [*_found(profile), *spreads], 2, caption.strip())


def _found(profile: Profile) -> Iterable[list[str]]:
    if isinstance(profile, DelayProfile):
        tau, step = profile.energy.response_time, profile.converters.output_step
        yield ["delay", f"{engineering(profile.loop.delay * tau, 's')}"]
        yield ["response time", engineering(tau, "s")]
        yield ["feedback gain", f"{profile.loop.gain:.3g}"]
        yield ["virtual nodes in the loop", f"{profile.loop_nodes}"]
        yield ["noise at the output", f"{profile.noise.output:.2g}"]
        yield ["noise in the loop", f"{profile.noise.loop:.2g}"]
        yield ["step of the converter, or of the file's digits", f"{step:.3g}" if step else "none"]
    elif isinstance(profile, NodeProfile):
        taus = [engineering(tau, "s") for tau in profile.node.parameters.values()]
        yield ["responses", f"{profile.n_responses:,}"]
        yield ["time constants of the states", ", ".join(taus) or "none: it shows no memory"]
        yield ["range of the input", f"{profile.input.low:.4g} to {profile.input.high:.4g}"]
        yield ["hold of one input value", engineering(profile.node.hold, "s")]
    elif isinstance(profile, CrossbarProfile):
        ends = (engineering(end, "S") for end in (profile.cells.lowest, profile.cells.highest))
        times = [engineering(seconds, "s") for seconds in profile.relaxation.seconds]
        yield ["range of the conductance", " to ".join(ends)]
        yield ["times", " to ".join(dict.fromkeys([times[0], times[-1]]))]
        yield ["levels with errors of their own", f"{len(profile.relaxation.conductances)}"]
