"""From a teacher and a profile to a network, whatever the kind of device."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hw_profiles import (
    DelayProfile,
    DeviceLimitError,
    InputError,
    Profile,
    SpikingProfile,
    load_profile,
)
from hw_profiles.loading import ProfileLike
from transfer.delay.mapping import transfer_to_delay_node
from transfer.delay.network import DelayNetwork
from transfer.device import Network
from transfer.lanes import LANES
from transfer.options import TransferOptions
from transfer.search import climb
from transfer.sequences import Sequences
from transfer.spiking.imported import ImportedNetwork
from transfer.spiking.mapping import transfer_to_spiking
from transfer.spiking.network import SpikingNetwork
from transfer.teacher import Teacher
from transfer.threads import serial_blas

_SAMPLE_STEPS = 1 << 15
_LONGEST_SAMPLE_TRIAL = _SAMPLE_STEPS // LANES


def transfer_reservoir(
    teacher: Teacher | ImportedNetwork,
    sample: Any,
    profile: ProfileLike,
    options: TransferOptions | None = None,
    *,
    seed: int = 0,
    recurrent: bool = True,
) -> Network:
    """One network for all chips of `profile`, which imitates `teacher` on input like `sample`.

    With `recurrent=False` the fit may use no link between units: a control.
    """
    profile, sample = load_profile(profile), design_sample(Sequences.of(sample), seed)
    if sample.n_channels != teacher.input_weights.shape[1]:
        raise InputError(
            f"the sample has {sample.n_channels} channels, "
            f"but the teacher takes {teacher.input_weights.shape[1]}"
        )
    with serial_blas():
        if isinstance(profile, SpikingProfile):
            options = options or TransferOptions()
            return transfer_to_spiking(teacher, sample, profile, options, seed, recurrent)
        assert isinstance(profile, DelayProfile)
        if isinstance(teacher, ImportedNetwork):
            raise InputError(f"a spiking network can't be put on {profile.name}, a delay node")
        return transfer_to_delay_node(teacher, sample, profile, seed, recurrent)


def design_sample(sequences: Sequences, seed: int) -> Sequences:
    """As much of `sequences` as a fit needs, in random order."""
    sequences = sequences.first_steps(_LONGEST_SAMPLE_TRIAL)
    trials = _SAMPLE_STEPS // sequences.values.shape[1] // LANES * LANES
    return sequences[np.random.default_rng(seed).permutation(len(sequences))[:trials]]


def random_control(network: Network, merit: Callable[[Network], float], seed: int = 0) -> Network:
    """`network` with its recurrence rewired at random, at the two gains of highest `merit`."""
    shuffled = network.shuffled(np.random.default_rng(seed))

    def merit_of(gains: NDArray[np.float64]) -> float:
        try:
            return merit(shuffled.with_gains(*gains))
        except DeviceLimitError:
            return -math.inf

    return shuffled.with_gains(*climb(merit_of, (1.0, 1.0)))


def network_from_parts(profile: Profile, parts: dict[str, Any]) -> Network:
    kind = SpikingNetwork if isinstance(profile, SpikingProfile) else DelayNetwork
    return kind.from_parts(profile, parts)
