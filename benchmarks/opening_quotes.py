"""What the README and the tutorial quote."""

import textwrap

from catalogue import DEVICE
from device_quotes import probed
from monitor_quotes import monitor_on
from quotes import quote, table
from refinement_quotes import refined
from store import values
from task_quotes import task_score

_TASKS = {
    "ECG, with features": "Classing heartbeats, from features that the host measures",
    "ECG, raw": "Classing heartbeats, from the raw signal",
    "Spoken digits": "Spoken digits",
    "Delayed digits": "Spoken digits, recalled after a pause",
    "Braille": "Braille letters, from a touch sensor's events",
}
_WIDTH = 100


@quote
def headline() -> str:
    rows = []
    for task, title in _TASKS.items():
        is_ecg = task.startswith("ECG")
        own = refined(task)["macro_f1" if is_ecg else "accuracy"]
        scores = task_score(task, "input"), own["esn"], own["median"], own["worst"]
        rows.append((title, "Mean F1 of three classes" if is_ecg else "Accuracy", scores))
    bare, esn, chips = map(monitor_on, ("input", "esn", DEVICE))
    for title, score, key in (
        ("Finding beats in a running ECG, unaided", "Share of beats found", "se"),
        ("", "Share of found beats that are real", "ppv"),
        ("", "F1 of ventricular beats", "V_f1"),
    ):
        rows.append((title, score, (bare[key][0], esn[key][0], *chips[key])))
    return table(
        ["Task", "Score", "No reservoir", "ESN in software", "Median chip", "Worst chip"],
        ([title, score, *(f"{value:.3f}" for value in scores)] for title, score, scores in rows),
    )


@quote
def headline_checks() -> str:
    (neuron,), (node,) = values("circuit-neuron"), values("circuit-delay-node")
    sides = ("promised", "simulated")

    def accuracies(circuit: dict) -> list[str]:
        return ["Accuracy", *(f"{circuit[side]['scores']['accuracy']:.3f}" for side in sides)]

    def errors(file: str) -> list[str]:
        found = probed(file)[1]
        return [f"{found[side]:.3f}" for side in ("promised", "measured")]

    watts = (f"{1e6 * neuron[side]['watts']:.1f} uW" for side in sides)
    return table(
        ["Checked against", "What", "Predicted", "Found"],
        [
            ["Ten transistor neurons, simulated in ngspice", *accuracies(neuron)],
            ["", "Their power", *watts],
            ["A delay node's circuit, simulated in ngspice", *accuracies(node)],
            ["A real nanowire network", "Error in a memory task", *errors("pad131m.csv")],
            ["Another nanowire network", "Error of a forecast", *errors("pad99c.csv")],
            ["A real magnet", "Error of a forecast", *errors("skyrmion.npz")],
        ],
    )


def _printed(words: str) -> str:
    """The output of the tutorial's block that has those `words`, wrapped as in a terminal."""
    (text,) = (block["printed"] for block in values("tutorial") if words in block["code"])
    lines = (
        line.rstrip() if line.startswith(" ") else textwrap.fill(line, _WIDTH)
        for line in text.rstrip().splitlines()
    )
    return "\n".join(["", "", "```text", *lines, "```", "", ""])


@quote
def tutorial_study() -> str:
    return _printed("print(study)")


@quote
def tutorial_refined() -> str:
    return _printed("print(refined)")


@quote
def tutorial_sweep() -> str:
    return _printed("print(sweep)")


@quote
def tutorial_export() -> str:
    return _printed("model.export")
