"""The rules of real chips, for networks that were saved under a profile that lacked them."""

from dataclasses import replace
from itertools import permutations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hw_profiles import DeviceLimitError, load_profile
from hw_profiles.settings import numbers_of
from transfer.core.device import Network
from transfer.spiking.circuits import circuits_of
from transfer.spiking.network import SpikingNetwork

# What no relabelling can mend, by preset.
_RULES = {
    "xylo": "limits.recurrent_links",
    "loihi": "neuron.bias_exponent",
    "brainscales2": "synapses.tau_slow_max",
}
_PRESETS = {"xylo": "xylo", "lava": "loihi"}
_BOARD_CHIPS = 4


class Layout(NamedTuple):
    """Where each source sits on the board, the input lines first. They are on chip -1."""

    chips: NDArray[np.int64]
    addresses: NDArray[np.int64]
    """Within a chip, counted through its cores."""

    @classmethod
    def of(cls, network: SpikingNetwork) -> "Layout":
        chips = network.cores // network.profile.limits.cores
        return cls(np.r_[[-1] * len(network.encoder), chips], network.routing.addresses)

    def for_dynapse(self, network: SpikingNetwork) -> "Layout":
        """Relabelled, as far as that keeps the board's rules. The wiring stays as it is."""
        limits, sends = network.profile.limits, network.routing.reached.any(axis=0)
        every = np.arange(limits.cores * limits.neurons_per_core)
        free = np.setdiff1d(every, self.addresses[sends])
        # Flipping the same bits of every address keeps cores together and collisions as they are.
        flipped = min(free, key=lambda address: address % limits.neurons_per_core, default=0)
        orders = (np.r_[order, -1] for order in permutations(range(_BOARD_CHIPS)))
        layouts = (Layout(order[self.chips], self.addresses ^ flipped) for order in orders)
        return min(layouts, key=lambda layout: layout.wrong_way(network))

    def wrong_way(self, network: SpikingNetwork) -> int:
        """The links from even chips to odd ones."""
        is_odd, lines = self.chips % 2 == 1, len(network.encoder)
        return int(np.count_nonzero(network.routing.links[np.ix_(is_odd[lines:], ~is_odd)]))


def broken_rules(network: Network, layout: Layout | None, target: str) -> list[str]:
    """In words. The chip is told by the format, or else by the preset that the profile is of."""
    if not isinstance(network, SpikingNetwork) or layout is None:
        return []
    if target == "dynapse":
        counts = {
            "come from neuron 0 of core 0, and so would reach every empty CAM entry": int(
                np.count_nonzero(network.routing.links[:, layout.addresses == 0])
            ),
            "go from chips 0 and 2 to chips 1 and 3": layout.wrong_way(network),
        }
        return [f"{count} links {what}" for what, count in counts.items() if count]
    profile = network.profile
    preset = _PRESETS.get(target, profile.description.partition("Based on ")[2] or profile.name)
    if (key := _RULES.get(preset)) not in numbers_of(profile):
        return []
    limit = numbers_of(load_profile(preset))[key]
    ruled = profile.model_copy(
        update={
            table: getattr(profile, table).model_copy(update={name: limit})
            for table, name in [key.split(".")]
        }
    )
    try:
        kept = replace(network, profile=ruled)
    except DeviceLimitError as error:
        return [str(error)]
    before, after = (circuits_of(one, None).get("bias", 0) for one in (network, kept))
    clipped = np.count_nonzero(np.subtract(before, after))
    return [f"{clipped} biases need an exponent above {limit}"] * bool(clipped)
