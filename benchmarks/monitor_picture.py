"""The picture of the monitor's scores against its power. It carries the figures that it shows."""

import json

import numpy as np
from catalogue import MICROWATTS
from matplotlib.figure import Figure
from quotes import IMAGES
from store import line_of

_FILE = IMAGES / "monitor-power.png"
_PANELS = {
    "Finding beats": {"se": "share found (Se)", "ppv": "share real (PPV)"},
    "Classing them": {"V_f1": "F1 of ventricular beats", "S_f1": "F1 of supraventricular beats"},
}


def _points() -> list[dict]:
    return [line_of(f"monitor-{uw}uW", test="DS2", on="dynapse1") for uw in MICROWATTS]


def is_power_curve_current() -> bool:
    return _FILE.exists() and json.dumps(_points()).encode() in _FILE.read_bytes()


def draw_power_curve() -> None:
    points, figure = _points(), Figure((8, 3.2), layout="constrained")
    microwatts = [1e6 * point["watts"][0] for point in points]
    for axes, (title, names) in zip(figure.subplots(1, 2), _PANELS.items(), strict=True):
        for key, label in names.items():
            median, worst = np.array([point[key] for point in points]).T
            (line,) = axes.plot(microwatts, median, "o-", label=label)
            axes.fill_between(microwatts, worst, median, color=line.get_color(), alpha=0.2, lw=0)
        axes.set(xscale="log", xlabel="Estimated power of the chip's events (µW)", title=title)
        axes.set_ylabel("Score (1 is perfect)")
        axes.set_xticks(MICROWATTS, labels=map(str, MICROWATTS))
        axes.set_xticks([], minor=True)
        axes.legend()
    figure.savefig(_FILE, dpi=110, metadata={"Description": json.dumps(points)})
