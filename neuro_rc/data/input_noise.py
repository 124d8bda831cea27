"""Adding recorded noise, such as that of the MIT-BIH Noise Stress Test Database, to a signal."""

import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hw_profiles import InputError
from neuro_rc.data.formats.data_file import DataFile
from neuro_rc.data.gathering import resampled
from neuro_rc.data.signals import Signals, bridged

_MEASURED_SECONDS = 300


class RecordedNoise:
    """A noise record, or a folder whose record `em` (electrode motion) is taken."""

    def __init__(self, path: Path, snr: float) -> None:
        self._source = DataFile(path / "em.hea" if path.is_dir() else path).signals()
        self._snr = snr
        self._at_rate: dict[float, NDArray[np.float64]] = {}

    def added_to(self, signals: Signals) -> Signals:
        """Each channel gets its own stretch of the noise, which is the same at every ratio.

        Signal power is an eighth of the squared peak-to-peak amplitude, which is the median over
        two-second windows. Noise power is the mean variance within one-second windows.
        """
        fs = signals.known_fs()
        noise = self._unit_noise(fs)
        opening = signals.read(stop=min(signals.length, round(_MEASURED_SECONDS * fs)))
        swings = [np.median(np.ptp(_windows(bridged(lead), 2 * fs), axis=1)) for lead in opening.T]
        gains = np.array(swings) / np.sqrt(8) * 10 ** (-self._snr / 20)
        rng = np.random.default_rng(zlib.crc32(signals.path.stem.encode(errors="replace")))
        starts = rng.integers(len(noise), size=len(gains))

        def reader(channels: list[int], start: int, stop: int) -> np.ndarray:
            added = noise.take(np.arange(start, stop)[:, None] + starts[channels], mode="wrap")
            return signals.read(channels, start, stop) + added * gains[channels]

        return replace(signals, reader=reader, units=[""] * len(gains), own_rates=None)

    def _unit_noise(self, fs: float) -> NDArray[np.float64]:
        if fs not in self._at_rate:
            source = self._source
            noise = resampled(source.read([0]), source.known_fs(), fs, source.path)[:, 0]
            if not (power := _windows(noise, fs).var(axis=1).mean()):
                raise InputError(f"{source.path}: the noise is flat")
            # Mirrored, so that it has no step where it repeats.
            self._at_rate[fs] = (np.r_[noise, noise[::-1]] - noise.mean()) / np.sqrt(power)
        return self._at_rate[fs]


def _windows(samples: NDArray[np.float64], size: float) -> NDArray[np.float64]:
    length = min(max(round(size), 2), len(samples))
    return samples[: len(samples) // length * length].reshape(-1, length)
