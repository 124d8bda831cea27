"""How spikes travel between cores and chips, and which links a device can route."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hw_profiles.spiking import SpikingLimits
from transfer.core.device import Resource


@dataclass(frozen=True, eq=False)
class Routing:
    limits: SpikingLimits
    cores: NDArray[np.integer]
    """Each neuron's core, counted through the chips of a board."""
    links: np.ndarray
    """Neurons x sources, the input lines first: above zero where there is a link."""

    @property
    def n_lines(self) -> int:
        return self.links.shape[1] - len(self.cores)

    @cached_property
    def demand(self) -> NDArray[np.float64]:
        """Cores x sources: the links summed over a core's neurons."""
        cores = range(self.cores.max() + 1)
        return np.array([self.links[self.cores == core].sum(0, np.float64) for core in cores])

    @property
    def reached(self) -> NDArray[np.bool_]:
        """Cores x sources: whether a source's spikes are sent to a core."""
        return self.demand > 0

    @property
    def slots(self) -> NDArray[np.int64]:
        """Each neuron's place on its core."""
        order = np.argsort(self.cores, kind="stable")
        return np.argsort(order) - np.searchsorted(self.cores[order], self.cores)

    @property
    def addresses(self) -> NDArray[np.int64]:
        """Each source's address within a chip. Input lines take the last ones."""
        cores, per_core = self.limits.cores, self.limits.neurons_per_core
        lines = np.arange(-self.n_lines, 0) % (cores * per_core)
        return np.r_[lines, self.cores % cores * per_core + self.slots]

    @property
    def barred(self) -> NDArray[np.bool_]:
        """Cores x sources: links that the device forbids, however few they are."""
        limits, barred = self.limits, np.zeros((self.cores.max() + 1, self.links.shape[1]), bool)
        if limits.empty_entries_match:
            barred[:, self.addresses == 0] = True
        if limits.one_way_chips:
            is_odd = np.arange(len(barred)) // limits.cores % 2 == 1
            barred[:, self.n_lines :] |= np.outer(is_odd, ~is_odd[self.cores])
        return barred

    def barred_links(self) -> int:
        return int(np.count_nonzero(self.links * self.barred[self.cores]))

    def crossing_share(self) -> float:
        """The share of the recurrent links that leave their core."""
        recurrent = self.demand[:, self.n_lines :]
        inside = recurrent[self.cores, np.arange(len(self.cores))].sum()
        return float(1 - inside / recurrent.sum()) if recurrent.any() else 0.0

    def resources(self) -> list[Resource]:
        """As `SpikingNetwork.resources`, for those that the device limits."""
        limits, lines = self.limits, self.n_lines
        routes = np.count_nonzero(self._by_chip(self.demand)[:, lines:], axis=0)
        addresses = self.addresses
        sharing = [np.bincount(addresses[reached], minlength=1).max() for reached in self.reached]
        every: list[tuple[str, ArrayLike, int, str]] = [
            ("targets", np.count_nonzero(self.links[:, lines:], axis=0), limits.fan_out, "neuron"),
            (
                "recurrent links",
                np.count_nonzero(self.links[:, lines:]),
                limits.recurrent_links,
                "the network",
            ),
            ("axons", self.reached.sum(axis=1), limits.axons_per_core, "core"),
            ("routes to chips", routes, limits.routes, "neuron"),
            ("sources at one address", sharing, int(limits.shared_addresses), "core"),
        ]
        return [Resource(*resource) for resource in every if resource[2]]

    def fits(self) -> bool:
        within = all(np.max(amounts) <= limit for _, amounts, limit, _ in self.resources())
        return within and not self.barred_links()

    def routable(self, rng: np.random.Generator) -> NDArray[np.bool_]:
        """Neurons x sources: links that can all exist together, the weightiest preferred."""
        limits, lines = self.limits, self.n_lines
        # Ties are broken at random, and input lines always win.
        worth = self.demand + rng.uniform(0.01, 0.1, self.demand.shape) / limits.cores
        worth[:, :lines] += 2 * worth.max()
        worth *= ~self.barred
        if limits.routes:
            kept = _best(self._by_chip(worth), limits.routes, axis=0)
            worth[:, lines:] *= kept.repeat(limits.cores, axis=0)[: len(worth), lines:]
        if limits.shared_addresses:
            addresses = self.addresses
            for row in worth:
                highest = np.zeros(addresses.max() + 1)
                np.maximum.at(highest, addresses, row)
                row *= row == highest[addresses]
        if limits.axons_per_core:
            worth *= _best(worth, limits.axons_per_core, axis=1)
        allowed = (worth > 0)[self.cores]
        if limits.fan_out or limits.recurrent_links:
            merit = (self.links + rng.uniform(0.01, 0.1, self.links.shape))[:, lines:]
            recurrent = allowed[:, lines:]
            if limits.fan_out:
                recurrent &= _best(merit * recurrent, limits.fan_out, axis=0)
            if limits.recurrent_links:
                best = _best((merit * recurrent).ravel(), limits.recurrent_links, axis=0)
                recurrent &= best.reshape(merit.shape)
        return allowed

    def _by_chip(self, by_core: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.add.reduceat(by_core, np.arange(0, len(by_core), self.limits.cores))


def _best(values: NDArray[np.float64], count: int, axis: int) -> NDArray[np.bool_]:
    return np.argsort(np.argsort(-values, axis=axis), axis=axis) < count
