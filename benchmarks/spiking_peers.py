"""A network on one chip, against Brian2, ANNarchy, NEST and BrainPy.

Noise is off, which spares them their random numbers. We draw ours regardless.
"""

from collections.abc import Sequence
from dataclasses import replace
from importlib import import_module
from typing import Any

from spiking_work import Entry, Work
from workload import BINS, Contest, beats, refined_network, relative_error, teacher, timed

import neuro_rc

PEERS = ("brian2", "annarchy", "nest", "brainpy")


def contest(neurons: int | str, chip: Any = "dynapse1", peers: Sequence[str] = PEERS) -> Contest:
    """With `neurons` "refined", of the network that is refined for 10 uJ a beat."""
    if isinstance(neurons, int):
        network, trials = neuro_rc.transfer_reservoir(teacher(neurons), beats(), chip), beats()
    else:
        network, trials = refined_network(chip)
    network = replace(network, profile=network.profile.replace({"noise.membrane": 0}))
    device = network.on(neuro_rc.Chip(0))
    right = network.on(device.chip, precision="float64").run(trials[:256], BINS).features

    def ours() -> Any:
        return device.run(trials, BINS).features

    def enter(entry: Entry) -> None:
        error = relative_error(entry.features[:256], right[: len(entry.features)])
        result.enter(entry.name, entry.seconds, error, entry.tolerance, entry.compiling)

    result, (seconds, compiling, features) = Contest(ours, len(trials)), timed(ours)
    enter(Entry("neuro-rc", seconds / len(trials), compiling, features))
    for peer in peers:
        for entry in import_module(f"{peer}_peer").entries(Work(device, trials)):
            enter(entry)
    return result
