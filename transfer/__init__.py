"""How a reservoir gets onto a device, and runs there."""

import neuro_rc_aliases
from transfer.core.device import Network
from transfer.core.options import TransferOptions
from transfer.core.reduction import Reduction
from transfer.core.sequences import Sequences
from transfer.core.substrate import Run, State, Substrate
from transfer.delay.network import DelayNetwork
from transfer.energy import estimate_energy
from transfer.mapping import random_control, transfer_reservoir
from transfer.spiking.network import SpikingNetwork

__all__ = [
    "DelayNetwork",
    "Network",
    "Reduction",
    "Run",
    "Sequences",
    "SpikingNetwork",
    "State",
    "Substrate",
    "TransferOptions",
    "estimate_energy",
    "random_control",
    "transfer_reservoir",
]

neuro_rc_aliases.answer_for(__name__)
