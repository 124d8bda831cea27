"""The demo: a small study that needs a reservoir, loses much to mismatch, and mends that."""

from neuro_rc.frontends.ecg.synthetic import swapped_leads
from neuro_rc.studies.run import Study, run_study

_SETTINGS = {
    "esn.units": 64,
    "esn.topology": "ring",
    "esn.spectral_radius": 0.8,
    "esn.leak": 0.25,
    "transfer.encoding": "rate",
}


def demo_study(devices: list[str], chips: int, seed: int) -> Study:
    return run_study(swapped_leads(), devices, chips=chips, seed=seed, config=_SETTINGS)
