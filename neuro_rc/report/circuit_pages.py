"""A neuron's fit to its subcircuit, and a network's check in ngspice, as reports show them."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from neuro_rc.metrics.rows import metric_title
from neuro_rc.report.grades import TRUST_GRADES, Graded
from neuro_rc.report.page import COLOURS, Drawings, Plot, render, shortened
from neuro_rc.report.quantities import engineering
from neuro_rc.report.schema import CircuitCheckReport, CircuitFitReport
from neuro_rc.report.tables import TextTable, number
from neuro_rc.report.terminal import Display
from neuro_rc.report.verification_words import R2
from neuro_rc.report.wording import counted

RATE_TOLERANCE, SCORE_TOLERANCE, POWER_TOLERANCE = 0.03, 0.03, 0.2

_VERDICTS = {
    "trusted": "The circuit keeps the emulator's promise. Next: neuro-rc sweep finds the yield.",
    "partly": "The circuit keeps the emulator's promise of its score, but not of its power. Next: "
    "fit it again with a range of currents nearer to those in use.",
    "untrusted": "The circuit does not keep the emulator's promise. Next: see in the fit's report "
    "where the model misses the circuit, and whether it covers the range of input in use.",
}


def fit_record(report: CircuitFitReport) -> str:
    """What the profile keeps of the report, for later ones to repeat."""
    return (
        f"Checked against ngspice's simulation of {Path(report.source).name:.100}. {_rates(report)}"
    )


def fit_display(report: CircuitFitReport, details: bool) -> Display:
    tables = [_corner_table(report), *[_model_table(report)] * details]
    return [*_fit_answer(report), *tables, _fit_subject(report)]


def fit_page(report: CircuitFitReport, figures: Drawings) -> str:
    return render(
        "circuit.html",
        figures,
        report=report,
        title="How well does the emulated neuron match the circuit?",
        subject=_fit_subject(report),
        answer=_fit_answer(report),
        sections=[
            ("Rates and power", "rates", [_corner_table(report)]),
            ("The models that were tried", None, [_model_table(report)]),
        ],
    )


def fit_figures(report: CircuitFitReport) -> dict[str, Figure]:
    figure, table = Plot(figsize=(9, 3.6)), pd.DataFrame(report.results)
    rates, power = figure.subplots(1, 2)
    for number_, facts in enumerate(report.corners):
        colour, own = COLOURS[number_ % len(COLOURS)], table[table.corner == facts.corner]
        for seed, run in own.groupby(own.seed.fillna(0)):
            faint = 0.3 if seed else 1.0
            label = None if seed else shortened(facts.corner, 16)
            rates.plot(run.current, run.emulated_rate, color=colour, alpha=faint, lw=1, label=label)
            rates.plot(run.current, run.rate, ".", color=colour, alpha=faint, ms=4)
            power.plot(run.rate, run.watts, ".", color=colour, alpha=faint, ms=4)
        line = np.linspace(0, own.rate.max(), 200)
        power.plot(line, facts.watts_at(line), color=colour, lw=1)
    rates.set(xlabel="input current", ylabel="rate")
    power.set(xlabel="rate", ylabel="power from the supply", ylim=(0, None))
    for axis, unit in (
        (rates.xaxis, "A"),
        (rates.yaxis, "Hz"),
        (power.xaxis, "Hz"),
        (power.yaxis, "W"),
    ):
        axis.set_major_formatter(EngFormatter(unit))
    for axes in (rates, power):
        axes.locator_params(axis="x", nbins=5)
    figure.suptitle("Dots are ngspice's and lines the emulator's. Faint ones have mismatch", size=9)
    rates.legend(ncols=1 + len(report.corners) // 8)
    return {"rates": figure}


def _fit_subject(report: CircuitFitReport) -> str:
    runs = sum(facts.runs for facts in report.corners)
    return (
        f"{report.source}, simulated in ngspice {report.ngspice}: "
        f"{counted(len(report.corners), 'corner')}, with {counted(runs, 'Monte Carlo run')} in all."
    )


def _rates(report: CircuitFitReport) -> str:
    doubt = " Do not trust it." * (report.rate_error > 3 * RATE_TOLERANCE)
    return (
        f"The emulated rates are off by {report.rate_error:.1%}, at currents that the fit didn't "
        f"use.{doubt}"
    )


def _fit_answer(report: CircuitFitReport) -> list[str]:
    (profile,) = report.profiles.values()
    model = f"The neuron's model is: {report.model}."
    if len(report.tried) > 1:
        model += f" It is the best of the {len(report.tried)} that were tried."
    if report.rate_error > RATE_TOLERANCE:
        model += " To fit equations of your own, add them to the file as a table [neuron]."
    step = engineering(float(str(profile["dt"])), "s")
    is_close, is_near = (report.rate_error <= k * RATE_TOLERANCE for k in (1, 3))
    opening = "The emulated neuron matches the circuit. " * is_close
    return [
        Graded(opening + _rates(report), "pass" if is_close else "partly" if is_near else "fail"),
        model,
        f"The emulation takes steps of {step}. Its synapses are no part of your circuit. They are "
        "plain ones, or those of the --profile that you gave, scaled to the neuron's pace.",
    ]


def _corner_table(report: CircuitFitReport) -> TextTable:
    return TextTable(
        ["corner", "runs", "top rate", "its spread", "at rest", "while firing", "a spike", "error"],
        [
            [
                own.corner,
                str(own.runs),
                engineering(own.top_rate, "Hz"),
                "-" if own.top_rate_spread is None else f"{own.top_rate_spread:.1%}",
                engineering(own.static_watts, "W"),
                engineering(own.firing_watts, "W"),
                engineering(own.spike_joules, "J"),
                f"{own.power_error:.0%}",
            ]
            for own in report.corners
        ],
        caption="A neuron always draws the power at rest. While it fires, the next column comes on "
        "top, and so does the energy of each spike. The error says how far that sum is from "
        "ngspice's power, for the mean neuron.",
    )


def _model_table(report: CircuitFitReport) -> TextTable:
    return TextTable(
        ["model", "error of the rates", "error after a step"],
        [[one.name, f"{one.rate_error:.1%}", f"{one.step_error:.1%}"] for one in report.tried],
        caption="On the runs without mismatch, at the currents that were fitted.",
    )


def check_display(report: CircuitCheckReport) -> Display:
    return [*_check_answer(report), _side_table(report), _check_subject(report)]


def check_page(report: CircuitCheckReport, figures: Drawings) -> str:
    return render(
        "circuit.html",
        figures,
        report=report,
        title="Does the circuit keep the emulator's promise?",
        subject=_check_subject(report),
        answer=_check_answer(report),
        sections=[
            ("Trial by trial", "trials", [_side_table(report)]),
        ],
    )


def check_figures(report: CircuitCheckReport) -> dict[str, Figure]:
    table, figure = pd.DataFrame(report.results), Plot(figsize=(9, 3.6))
    lead = "the true class's score, less the best other's"
    shown = {"output": "the first output" if report.metric == "nrmse" else lead}
    shown |= {"watts": "the neurons' power"} if report.simulated.watts else {}
    for axes, (key, title) in zip(
        figure.subplots(1, len(shown), squeeze=False)[0], shown.items(), strict=True
    ):
        for colour, (corner, own) in enumerate(table.groupby("corner", sort=False)):
            pair = own[f"emulated_{key}"], own[key]
            axes.plot(
                *pair, ".", color=COLOURS[colour % len(COLOURS)], label=shortened(str(corner), 16)
            )
        ends = [table[key].min(), table[key].max()]
        axes.plot(ends, ends, color="#222", linewidth=0.8)
        axes.set(title=title.capitalize(), xlabel="emulated, on the mean chip", ylabel="in ngspice")
        if key == "watts":
            axes.xaxis.set_major_formatter(EngFormatter("W"))
            axes.yaxis.set_major_formatter(EngFormatter("W"))
            axes.locator_params(axis="x", nbins=5)
    if table.corner.nunique() > 1:
        axes.legend()
    return {"trials": figure}


def _check_subject(report: CircuitCheckReport) -> str:
    (name,) = report.profiles
    which = f"{report.trials:,} of the {report.test_trials:,} test trials of {report.data}"
    which += ", taken equally from each class" * (report.trials < report.test_trials)
    chips = f", dealt over {counted(report.chips, 'chip')}" * bool(report.chips)
    return (
        f"The network of {name} with its {report.readout} readout, simulated in ngspice "
        f"{report.ngspice} around {report.source}: {which}{chips}."
    )


def _check_answer(report: CircuitCheckReport) -> list[str]:
    title, (low, high) = metric_title(report.metric), report.promised_range
    ours, theirs = (
        number(side.scores[report.metric]) for side in (report.promised, report.simulated)
    )
    score = f"In ngspice its {title} is {theirs}, and the emulator promised {ours}"
    score += f" ({low:.3f} to {high:.3f}, for so few chips)." if high - low > 5e-4 else "."
    alike = f"{report.agreement:.1%} of its decisions are those of the mean emulated chip."
    if report.metric == "nrmse":
        alike = f"Its outputs follow the emulated ones with {R2} {report.agreement:.3f}."
    sentences = [Graded(_VERDICTS[report.trust], TRUST_GRADES[report.trust]), f"{score} {alike}"]
    if report.simulated.watts and report.promised.watts:
        watts = (engineering(side.watts, "W") for side in (report.simulated, report.promised))
        sentences.append("The neurons draw {}, and the emulator promised {}.".format(*watts))
    return [
        *sentences,
        f"The emulator is about {float(f'{report.speedup:.2g}'):,.0f} times as fast. This is a "
        "simulation, in which synapses, masks and converters are behavioural, and draw no power.",
    ]


def _side_table(report: CircuitCheckReport) -> TextTable:
    sides = {"emulator": report.promised, "ngspice": report.simulated}
    power = ["neurons' power"] * any(side.watts for side in sides.values())
    return TextTable(
        ["", *map(metric_title, report.promised.scores), *power, "time on one core"],
        [
            [
                name,
                *map(number, side.scores.values()),
                *(engineering(side.watts, "W") for _ in power),
                engineering(side.seconds, "s") if side.seconds < 100 else f"{side.seconds:,.0f} s",
            ]
            for name, side in sides.items()
        ],
        caption="The emulator's row is the mean over many chips, on the same trials.",
    )
