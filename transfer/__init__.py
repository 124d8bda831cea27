"""How a reservoir gets onto a device, and runs there."""

from transfer.delay.network import DelayNetwork
from transfer.device import Network
from transfer.energy import estimate_energy
from transfer.mapping import random_control, transfer_reservoir
from transfer.options import TransferOptions
from transfer.reduction import Reduction
from transfer.sequences import Sequences
from transfer.spiking.network import SpikingNetwork
from transfer.substrate import Run, State, Substrate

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
