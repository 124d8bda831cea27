"""Gathering the beats of many recordings into a labelled data set."""

import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from hw_profiles import InputError, NeuroRCWarning
from neuro_rc.data.dataset import Dataset
from neuro_rc.ecg.beats import BEAT_RATE, extract_beats
from neuro_rc.ecg.recording import Recording
from transfer.sequences import Sequences

DEFAULT_CLASSES = ("N", "S", "V")

_NOTABLE_FLAGGED_SHARE = 0.01


def beat_dataset(
    recordings: Iterable[Recording], classes: Sequence[str] = DEFAULT_CLASSES, **info: Any
) -> Dataset:
    """The beats of `classes`, grouped by record. Other beats still count for RR intervals."""
    parts, labels, groups = [], [], []
    flagged: Counter[str] = Counter()
    left_out: Counter[str] = Counter()
    leads = set()
    for recording in recordings:
        beats = extract_beats(recording)
        wanted = np.isin(recording.labels, classes)
        parts.append(beats.sequences[wanted])
        labels.append(recording.labels[wanted])
        groups.append(np.full(wanted.sum(), recording.name))
        flagged.update(beats.flags[wanted & (beats.flags != "")].tolist())
        left_out.update(recording.labels[~wanted].tolist())
        leads.add(recording.lead)
    total = sum(map(len, parts))
    if not total:
        raise InputError(f"{info.get('source', 'the data')}: no beat is of {', '.join(classes)}")
    if flagged.total() > _NOTABLE_FLAGGED_SHARE * total:
        kinds = ", ".join(f"{count} {flag}" for flag, count in flagged.items())
        warnings.warn(
            f"{flagged.total()} of {total} beats have a faulty signal ({kinds})",
            NeuroRCWarning,
            stacklevel=2,
        )
    sequences = Sequences(
        np.concatenate([part.values for part in parts]),
        1 / BEAT_RATE,
        np.concatenate([part.lengths for part in parts]),
        np.concatenate([part.ids for part in parts]),
    )
    facts = {"leads": sorted(leads), "flagged": dict(flagged), "left_out": dict(left_out)}
    return Dataset(
        sequences, np.concatenate(labels), np.concatenate(groups), {"task": "beats", **facts, **info}
    )
