"""The page and the terminal table of a measurement of dynamics."""

from matplotlib.figure import Figure

from neuro_rc.report.grades import Graded
from neuro_rc.report.page import COLOURS, Drawings, Plot, render
from neuro_rc.report.schema import DynamicsReport
from neuro_rc.report.tables import TextTable, number
from neuro_rc.report.terminal import Display
from neuro_rc.report.verification_words import verification_sentences

_SUBJECT = (
    "Synthetic input: uniform noise, one value a step. Every score is on input that its readout "
    "never saw."
)
_MOST_MEMORY = 0.9
_TITLES = {
    "memory_capacity": "memory capacity",
    "narma10_nrmse": "NARMA-10 NRMSE",
    "unit_fidelity": "unit fidelity",
    "delayed_cue_accuracy": "delayed cue",
}


def dynamics_display(report: DynamicsReport) -> Display:
    return [_answer(report), _table(report), *verification_sentences(report), _SUBJECT]


def dynamics_figures(report: DynamicsReport) -> dict[str, Figure]:
    return {"memory": _memory_curves(report)}


def dynamics_page(report: DynamicsReport, figures: Drawings) -> str:
    return render(
        "dynamics.html",
        figures,
        report=report,
        subject=_SUBJECT,
        answer=[_answer(report), *verification_sentences(report)],
        table=_table(report),
    )


def _answer(report: DynamicsReport) -> Graded:
    (name,), memory = report.profiles, report.memory_capacity
    share = memory["transferred"] / (memory["teacher"] or 1)
    text = (
        f"{name} keeps {share:.0%} of the ESN's memory: it has a memory capacity of "
        f"{memory['transferred']:.2f}, against {memory['teacher']:.2f}. With random recurrence it "
        f"has {memory['random']:.2f}, and with no recurrence {memory['no_recurrence']:.2f}."
    )
    if "unrefined" in memory:
        text += f" Those two were not refined; before refinement it had {memory['unrefined']:.2f}."
    elif share < _MOST_MEMORY:
        text += " Next: --refine trains the network for the device, so that it may keep more."
    return Graded(text)


def _table(report: DynamicsReport) -> TextTable:
    titles = {key: title for key, title in _TITLES.items() if key in report}
    return TextTable(
        ["network", *titles.values()],
        [
            [name.replace("_", " "), *(number(getattr(report, key)[name]) for key in titles)]
            for name in report.memory_capacity
        ],
        caption=(f"Medians over {report.chips} chips." if report.chips else "The nominal device.")
        + " The teacher is the ESN."
        + " The unrelated network is the transfer of another one." * bool(report.unit_fidelity),
    )


def _memory_curves(report: DynamicsReport) -> Figure:
    figure = Plot(figsize=(9, 3.6))
    axes = figure.subplots()
    for (name, curve), colour in zip(report.memory_curve.items(), ("#222", *COLOURS), strict=False):
        label = f"{name.replace('_', ' ')} ({report.memory_capacity[name]:.1f})"
        axes.plot(curve, ".-", color=colour, label=label)
        for row in report.results:
            if row.network == name:
                axes.plot(row.memory_curve, color=colour, linewidth=0.5, alpha=0.3)
    axes.set(xlabel="input steps ago", ylabel="share of the input's variance recalled")
    axes.legend()
    return figure
