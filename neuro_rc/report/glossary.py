"""The terms of reports, each of which is explained where it first appears."""

import re
from collections.abc import Iterable

from neuro_rc.report.wording import listed

_SQUARED = "\N{SUPERSCRIPT TWO}"
_TERMS = {
    "ESN": "The ESN (echo state network) is the reservoir in software, which devices imitate.",
    "[Rr]eadouts?": "A readout is the linear layer that turns a reservoir's activity into answers.",
    "bare input": "The bare input is what a readout gets if there is no reservoir.",
    "chips": "Chips are emulated copies of a device, each with its own random errors of "
    "manufacture, called mismatch.",
    "nominal": "The nominal device has no mismatch.",
    "frozen": "The frozen readout is trained on a device without mismatch.",
    "robust": "The robust readout is one for all chips, trained on others than are scored.",
    "inherited": "The inherited readout is the ESN's own, carried over without labels.",
    "calibrat(?:ed|ion)": "Calibration corrects the readout on each chip, and needs no labels.",
    "refit": "The refit readout is trained on each chip, with labels.",
    "(?:random|no) recurrence": "Random and no recurrence are controls: the same device without "
    "the ESN's wiring.",
    "F1": "F1 is 1 if a class is never missed and never claimed wrongly; macro F1 is its mean "
    "over the classes.",
    "Se": "Se (sensitivity) is the share of the true cases that were found.",
    "PPV": "PPV (positive predictive value) is the share of the found cases that are true.",
    "Sp": "Sp (specificity) is the share of the other cases that were not taken for this class.",
    "AUC": "AUC is the area under the ROC curve: 1 is perfect, and 0.5 is chance.",
    "NRMSE": "NRMSE is the error over the target's standard deviation: 0 is perfect, and guessing "
    "the mean gives 1.",
    f"R{_SQUARED}": f"R{_SQUARED} is the share of the variance that is explained: 1 is perfect, "
    "and guessing the mean gives 0.",
    "sMAPE": "sMAPE is the mean error as a percentage of the values' size.",
    "valid steps": "Valid steps are those before a forecast that runs on its own outputs strays.",
    "[Yy]ield": "The yield is the share of chips that meet the spec.",
    "assure[ds]": "A yield is assured if its whole 95% interval reaches the wanted one.",
    "corners?": "A corner is a combination of process, supply and temperature.",
    "memory capacity": "Memory capacity counts the past inputs that a readout can recall.",
    "NARMA-(?:2|10)": "NARMA is a standard task that needs both memory and products.",
    "[Uu]nit fidelity": "Unit fidelity is 1 if each neuron copies the ESN's unit that it stands "
    "for, and 0 if it follows that one no better than the others.",
    "delayed cue": "The delayed cue is -1 or 1, and must be recalled six random steps later.",
    "[Ff]an-in": "The fan-in is the number of synapses of a neuron.",
    "[Tt]aps": "Taps are the points at which a delay line is fed back.",
    "[Vv]irtual nodes": "Virtual nodes are the time slots in which one device plays many units.",
}
_BEAT_CLASSES = {
    "N": "normal",
    "S": "supraventricular",
    "V": "ventricular",
    "F": "a fusion of N and V",
    "Q": "paced or unknown",
}


def beat_class_remark(task: str, classes: Iterable[str]) -> str:
    """What the letters stand for, with a space in front. Other tasks' classes are the user's."""
    meanings = [f"{name} ({_BEAT_CLASSES[name]})" for name in classes if name in _BEAT_CLASSES]
    return f" The beats' classes are {listed(meanings)}." if meanings and task == "beats" else ""


class Glossary:
    """For one report, which it follows from top to bottom."""

    def __init__(self) -> None:
        self._unexplained = dict(_TERMS)

    def new_in(self, *texts: str) -> str:
        """Explains the terms of `texts` that have not appeared before, in their order."""
        text = "\n".join(texts)
        found = {term: re.search(rf"(?<![\w-]){term}(?!\w)", text) for term in self._unexplained}
        places = {term: match.start() for term, match in found.items() if match}
        return " ".join(
            self._unexplained.pop(term) for term in sorted(places, key=places.__getitem__)
        )
