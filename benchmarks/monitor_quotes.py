"""What the manual quotes of the ECG monitor and its firmware."""

import re

from catalogue import DEVICE, MICROWATTS
from quotes import median_and_worst, quote, rounded, table
from store import line_of, values

from neuro_rc.report.wording import listed

_DESIGNS = {DEVICE: "monitor-100uW", "xylo": "monitor-xylo", "mackey-glass": "monitor-mackey-glass"}
# Each column's key, and its digits.
_SCORES = {
    "Beats found (Se)": ("se", 3),
    "Found beats that are real (PPV)": ("ppv", 3),
    "F1 of V beats": ("V_f1", 2),
    "F1 of S beats": ("S_f1", 2),
    "False alarms an hour": ("false_alarms_per_hour", 0),
}
_TESTS = {"12 dB": "Noise at 12 dB", "6 dB": "Noise at 6 dB", "svdb": "Other patients"}


def monitor_on(on: str, test: str = "DS2") -> dict:
    return line_of(_DESIGNS.get(on, _DESIGNS[DEVICE]), test=test, on=on)


def _cells(line: dict) -> list[str]:
    return [median_and_worst(*line[key], digits) for key, digits in _SCORES.values()]


def _size(name: str) -> int:
    network = values(name)[0]["network"]
    return network.get("neurons") or network["virtual_nodes"]


@quote
def monitor_scores() -> str:
    titles = {
        "input": "No reservoir",
        "esn": "The ESN, not refined",
        DEVICE: f"`{DEVICE}`, {_size(_DESIGNS[DEVICE])} neurons",
        f"{DEVICE}/random": "The same with random wiring",
        f"{DEVICE}/no_recurrence": "The same with no recurrence",
        "xylo": f"`xylo`, {_size(_DESIGNS['xylo'])} neurons",
        "mackey-glass": f"`mackey-glass`, {_size(_DESIGNS['mackey-glass'])} virtual nodes",
    }
    return table(
        ["", *_SCORES, "Delay (s)", "Power (uW)"],
        (
            [title, *_cells(line), f"{line['delay'][0]:.2f}", watts and rounded(1e6 * watts[0])]
            for on, title in titles.items()
            for line in [monitor_on(on)]
            for watts in [line.get("watts", "")]
        ),
    )


@quote
def monitor_elsewhere() -> str:
    return table(
        ["Test", "On", *_SCORES],
        (
            [title, "The ESN", *_cells(monitor_on(on, test))]
            if on == "esn"
            else ["", f"`{on}`", *_cells(monitor_on(on, test))]
            for test, title in _TESTS.items()
            for on in ("esn", *_DESIGNS)
        ),
    )


@quote
def monitor_training() -> str:
    found = values("monitor-50uW")[0]
    return (
        f"Training for 50 uW and scoring 20 chips took {found['seconds'] / 60:.0f} minutes of one "
        f"core, in {found['gigabytes']:.1f} GB"
    )


@quote
def monitor_budgets() -> str:
    names = [f"monitor-{uw}uW" for uw in MICROWATTS]
    budgets, sizes = listed(MICROWATTS), listed(map(_size, names))
    least = line_of(names[-1], test="DS2", on=DEVICE)
    return (
        f"Budgets of {budgets} uW gave networks of {sizes} neurons. "
        f"The smallest still finds {least['se'][0]:.1%} of the beats, and {least['ppv'][0]:.1%} of "
        "what it finds is real"
    )


@quote
def firmware_costs() -> str:
    rows = []
    for on, title in {"esn": "The ESN", "xylo": "The network for `xylo`"}.items():
        found = line_of(_DESIGNS["xylo"], test="firmware", on=on)
        each_second, longest, stack = map(int, re.findall(r"\d+", found["said"][0]))
        rows.append(
            [
                title,
                *(f"{size:,}" for size in (found["flash"], found["ram"], stack)),
                f"{each_second / 1e6:.1f} million",
                f"{longest:,}",
                f"{found['differing']} of {found['beats']}",
            ]
        )
    sizes = (f"{part} (bytes)" for part in ("Flash", "RAM", "Stack"))
    counts = "Instructions a second", "In the longest call", "Beats that differ from `predict`'s"
    return table(["", *sizes, *counts], rows)
