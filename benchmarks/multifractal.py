"""The time that one lead's multifractal spectrum takes, against SciPy's neighbour counts alone."""

import json
from pathlib import Path

import numpy as np
from scipy import spatial
from workload import timed

from neuro_rc.data.signals import Signals
from neuro_rc.frontends.ecg.multifractal.dimensions import autocorrelation_delay, delay_embedding
from neuro_rc.frontends.ecg.record_inputs import Spectra
from neuro_rc.frontends.ecg.synthetic import synthetic_recording

_CENTRES, _RADII = 500, np.geomspace(1e-3, 1, 80)


def compare(duration: int, fs: int) -> None:
    lead = synthetic_recording(0, 200, fs=fs).signal[: duration * fs]
    signals, spectra = Signals.of_array(Path(), lead[:, None], fs, ["II"]), Spectra(leads=["II"])
    (series,) = spectra.series(signals)
    points = delay_embedding(series, 4, autocorrelation_delay(series))
    points = points[:: -(-len(points) // 10_000)]

    def peer() -> object:
        distances = spatial.distance.cdist(points[:_CENTRES], points)
        return [np.searchsorted(row, _RADII) for row in np.sort(distances)]

    ours, theirs = timed(lambda: spectra.trial(signals))[0], timed(peer)[0]
    print(json.dumps({"duration": duration, "fs": fs, "seconds": ours, "peer_seconds": theirs}))


if __name__ == "__main__":
    compare(10, 500)
    compare(80, 1000)
