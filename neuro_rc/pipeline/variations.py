"""Trials near those at hand, for learning what another network does there."""

from dataclasses import replace

import numpy as np

from transfer import Sequences


def varied_trials(trials: Sequences, most: float, rng: np.random.Generator) -> Sequences:
    """Each channel gets another gain and offset, of up to `most` of its deviation."""
    sounding = replace(trials, lengths=trials.lengths - trials.silence).valid
    mean, deviation = trials.values[sounding].mean(axis=0), trials.values[sounding].std(axis=0)
    strengths = rng.uniform(0, most, (len(trials), 1, 1))
    gains, offsets = strengths * rng.normal(size=(2, len(trials), 1, trials.n_channels))
    moved = mean + (trials.values - mean) * np.exp(gains) + offsets * deviation
    return replace(
        trials, values=np.where(sounding[:, :, None], moved, 0).astype(trials.values.dtype)
    )


def thinned_events(trials: Sequences, most: float, rng: np.random.Generator) -> Sequences:
    """Each channel loses up to that share of its events, and the rest their times within a bin."""
    kept = 1 - rng.uniform(0, most, (len(trials), 1, trials.n_channels))
    counts = rng.binomial(np.rint(trials.values).astype(np.int64), kept)
    return replace(trials, values=counts.astype(trials.values.dtype), events=None)
