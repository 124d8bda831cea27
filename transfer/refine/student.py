"""What refinement asks of a kind of device."""

from abc import ABC, abstractmethod
from typing import Generic, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hw_profiles import Chip
from transfer.core.device import NetworkType
from transfer.refine.batches import Batch, TimeBins
from transfer.refine.objective import Objective

Arrays: TypeAlias = dict[str, np.ndarray]

INPUTS = "inputs"


class Observation(NamedTuple):
    """A batch on a virtual chip, as the fast engine ran it."""

    states: NDArray[np.float32]
    """Steps x units x lanes."""
    joules: float
    """Of a typical trial."""
    record: dict[str, np.ndarray]
    """Whatever else `Student.gradient` needs."""


class Student(ABC, Generic[NetworkType]):
    """A network's settings as real numbers that gradient descent can move.

    The forward pass is always the engine's own. Only the way back goes through a smooth model of
    the device, which is linearised about what the engine did.
    """

    grid = TimeBins()
    rates: dict[str, float | np.ndarray]
    """How far an update moves each parameter."""
    matrices: tuple[str, ...] = ()
    """The parameters whose updates are orthogonalised."""
    share_of_updates = 1.0
    """Of the usual number, that it needs."""
    is_traced = True
    """Whether JAX compiles `gradient`. Otherwise that is called as it is, with NumPy's arrays."""

    def __init__(self, start: NetworkType, objective: Objective) -> None:
        self.start, self.objective = start, objective

    @abstractmethod
    def parameters(self, rng: np.random.Generator, from_scratch: bool) -> dict[str, np.ndarray]:
        """Those of the start, or else random ones of the same size."""

    @abstractmethod
    def network(self, parameters: Arrays) -> NetworkType:
        """The nearest one within the device's limits."""

    @abstractmethod
    def observe(self, network: NetworkType, chip: Chip, batch: Batch) -> Observation: ...

    @abstractmethod
    def gradient(
        self, parameters: Arrays, record: Arrays, slopes: np.ndarray, price: np.float32
    ) -> Arrays:
        """Of the loss plus `price` times the energy.

        `slopes` are the loss's against the states, as bins x lanes x units. For an objective with a
        loop, those against the input may come along as `INPUTS`: steps x channels x lanes. Without
        them, the loop's errors are met, but not traced back to their cause.
        """

    @abstractmethod
    def work(self, steps: float) -> float:
        """A rough cost of one update, on batches of so many steps, in seconds on two cores."""

    @abstractmethod
    def least_joules(self) -> float:
        """What a typical trial costs, however small and quiet the network."""

    @abstractmethod
    def shrunk(self, share: float, worth: NDArray[np.floating]) -> NetworkType:
        """The start, with as many units as suit that `share` of the energy that can be saved."""

    def readied(self) -> NetworkType | None:
        """A better network than the start to learn the objective from, if one is known."""
        return None

    def bounded(self, parameters: Arrays) -> Arrays:
        """Within the ranges that the device can set."""
        return parameters

    def tidied(
        self, network: NetworkType, needed: NDArray[np.bool_]
    ) -> tuple[NetworkType, NDArray[np.bool_]]:
        """Without parts that have no effect on the `needed` units; and which units are left."""
        return network, np.ones_like(needed)
