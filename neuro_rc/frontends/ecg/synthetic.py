"""Synthetic ECG, for trying things out. Waves are Gaussian bumps; no real patient is behind it."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from neuro_rc.data.dataset import Dataset
from neuro_rc.data.recording import Recording
from neuro_rc.frontends.ecg.dataset import BeatChannels, RawBeats, joined_beats

# P, Q, R, S and T: seconds from the R peak, width in seconds, height in millivolts.
_WAVES = np.array(
    [
        [-0.17, 0.025, 0.13],
        [-0.03, 0.008, -0.12],
        [0.0, 0.010, 1.1],
        [0.03, 0.009, -0.25],
        [0.26, 0.055, 0.28],
    ]
)
_P, _QRS, _T = 0, slice(1, 4), 4
_WHEN, _WIDTH, _HEIGHT = range(3)


def synthetic_cohort(patients: int = 30, beats: int = 240, seed: int = 0) -> Dataset:
    """Make labelled synthetic ECG beats, for trying things out. No real patient is behind them.

    Parameters
    ----------
    patients : int
        How many. They differ in shape, rate, rhythm and noise.
    beats : int
        For each patient.
    seed : int
        Of the draw.

    Returns
    -------
    Dataset
        Beats of the classes N, S and V, grouped by patient. Each is 64 steps of 8 ms, with the
        first eight of the channels that `load_data` gives a real beat.

    Raises
    ------
    InputError
        If there are fewer than three beats a patient.

    Examples
    --------
    >>> neuro_rc.synthetic_cohort(patients=2, beats=50).sequences.values.shape
    (100, 64, 8)
    """
    recordings = (synthetic_recording(patient, beats, seed) for patient in range(patients))
    facts = {"source": "the built-in cohort", "synthetic": True}
    return joined_beats(map(BeatChannels.keeping().labelled, recordings), facts).dataset


def swapped_leads(patients: int = 90, beats: int = 40) -> Dataset:
    """Normal and ventricular beats, as the bare waveform. Every other lead is upside down.

    So no weighted sum of the samples tells a wide beat from a narrow one, but a reservoir can.
    """
    front_end = RawBeats.keeping("NV").replace({"before": 24})
    leads = (synthetic_recording(patient, beats, is_plain=True) for patient in range(patients))
    swapped = (replace(lead, signal=lead.signal * (-1) ** k) for k, lead in enumerate(leads))
    facts = {
        "source": "heartbeats, half of them from leads that are upside down",
        "synthetic": True,
    }
    cohort = joined_beats(map(front_end.labelled, swapped), facts)
    return replace(cohort.dataset, front_end=front_end)


def synthetic_recording(
    patient: int, beats: int = 240, seed: int = 0, fs: float = 250, is_plain: bool = False
) -> Recording:
    """Patients differ in shape, rate, rhythm and noise, and some ectopic beats are hard to tell.

    Unless it `is_plain`: then all normal beats are narrow, and ventricular ones common and wide.
    """
    rng = np.random.default_rng([seed, patient])
    normal = _WAVES * rng.lognormal(0, [0.1, 0.2, 0.4], _WAVES.shape)
    normal[_QRS, :_HEIGHT] *= rng.choice([1.0, 2.0 - is_plain], p=[0.8, 0.2])  # bundle branch block
    normal[_T, _HEIGHT] *= rng.choice([1, -1], p=[0.8, 0.2])
    narrowest = 2.2 if is_plain else 1.2
    shapes = {"N": normal, "S": _atrial(normal, rng), "V": _ventricular(normal, narrowest, rng)}

    ectopic = np.array([0, 0.3]) if is_plain else rng.uniform([0.01, 0.02], [0.12, 0.18])
    labels = rng.choice(list(shapes), beats, p=[1 - ectopic.sum(), *ectopic])
    early = {"N": 1.0, "S": rng.uniform(0.62, 0.88), "V": rng.uniform(0.6, 0.95)}
    rr = np.array([early[label] for label in labels])
    rr[1:] += np.where(labels[:-1] == "V", 1 - early["V"], 0)  # the compensatory pause
    breathing = 1 + rng.uniform(0, 0.06) * np.sin(np.arange(beats) * rng.uniform(0.8, 1.6))
    rr *= rng.uniform(0.6, 1.1) * breathing * rng.lognormal(0, rng.uniform(0.015, 0.09), beats)
    peaks = np.rint((0.5 + np.cumsum(rr)) * fs).astype(np.int64)

    time = np.arange(peaks[-1] + round(fs)) / fs
    signal = rng.uniform(0, 0.3) * np.sin(rng.uniform(1, 2) * time)
    signal += rng.normal(0, rng.uniform(0.02, 0.12), len(time))
    around = np.arange(-round(0.5 * fs), round(0.7 * fs))
    for peak, label in zip(peaks, labels, strict=True):
        waves = shapes[label] * rng.lognormal(0, [0.03, 0.08, 0.12], _WAVES.shape)
        when, width, height = waves.T[:, :, None]
        signal[peak + around] += (height * np.exp(-0.5 * ((around / fs - when) / width) ** 2)).sum(
            0
        )
    return Recording(f"synthetic{patient:02d}", signal, fs, peaks, labels, "II")


def _atrial(normal: NDArray[np.float64], rng: np.random.Generator) -> NDArray[np.float64]:
    waves = normal.copy()
    waves[_P] *= rng.uniform([0.7, 0.8, -1.0], [1.1, 1.2, 1.2])
    return waves


def _ventricular(
    normal: NDArray[np.float64], narrowest: float, rng: np.random.Generator
) -> NDArray[np.float64]:
    waves, polarity = normal.copy(), rng.choice([1, -1], p=[0.7, 0.3])
    waves[_P, _HEIGHT] = 0
    waves[_QRS, :_HEIGHT] = _WAVES[_QRS, :_HEIGHT] * rng.uniform(narrowest, 3.0)
    waves[_QRS, _HEIGHT] *= polarity * rng.lognormal(0, 0.3, 3)
    waves[_T, _HEIGHT] = -polarity * rng.uniform(0, 0.5)
    return waves
