"""Sound files, through libsndfile: WAV in any common encoding, and FLAC."""

from pathlib import Path

import numpy as np

from hw_profiles import InputError
from neuro_rc.data.signals import Signals

SOUND_SUFFIXES = (".wav", ".wave", ".flac")


def is_sound(path: Path, opening: bytes) -> bool:
    marked = opening[8:12] == b"WAVE" or opening.startswith(b"fLaC")
    return marked or path.suffix.lower() in SOUND_SUFFIXES


def open_sound(path: Path) -> Signals:
    """Samples lie between -1 and 1, whatever their bit depth."""
    import soundfile

    def read(channels: list[int], start: int, stop: int) -> np.ndarray:
        try:
            with path.open("rb") as file:
                samples, _ = soundfile.read(file, start=start, stop=stop, always_2d=True)
        except soundfile.LibsndfileError as error:
            raise InputError(f"{path}: the sound is damaged ({error.error_string})") from error
        return samples[:, channels]

    try:
        with path.open("rb") as file:
            facts = soundfile.info(file)
    except soundfile.LibsndfileError as error:
        cause = error.error_string
        raise InputError(f"{path}: not a sound file, or a damaged one ({cause})") from error
    blank = [""] * facts.channels
    return Signals(path, blank, blank, float(facts.samplerate), facts.frames, read)
