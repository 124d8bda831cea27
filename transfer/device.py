"""A network that was transferred onto a device, and the substrate that runs it."""

from abc import ABC, abstractmethod
from dataclasses import fields
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np

from hw_profiles import Chip, Profile
from transfer.substrate import Engine, Precision, Substrate, check_choice


class Network(ABC):
    """Everything that is loaded onto a device: plain data, the same for every chip.

    Subclasses are dataclasses of a profile, arrays and JSON values, and check the profile's
    limits when they are made.
    """

    __dataclass_fields__: ClassVar[dict[str, Any]]
    profile: Profile

    def on(
        self,
        chip: Chip | None = None,
        engine: Engine = "fast",
        precision: Precision = "float32",
        *,
        drifted: bool = False,
    ) -> Substrate:
        """This network on one chip, or on the nominal device (noise, but no mismatch or faults).

        `drifted` gives it as it is in use, after the profile's change of temperature.
        """
        check_choice("engine", engine, Engine)
        return self._engine(engine)(self, chip, precision, drifted)

    @abstractmethod
    def _engine(self, engine: Engine) -> "type[Device[Any]]":
        """The class that simulates this network. Imported here, as Brian2 is slow to load."""

    @abstractmethod
    def summary(self) -> dict[str, Any]:
        """Resources used and the quality of the fit, for reports."""

    @abstractmethod
    def resources(self) -> list[tuple[str, Any, Any, str]]:
        """Each limited resource: its name, the amount for each owner, the limit, and the owner."""

    def to_networkx(self, chip: Chip | None = None) -> Any:
        """A multigraph with every weight and parameter, of the nominal device or of `chip`."""
        from transfer.export.graph import network_graph

        return network_graph(self, chip)

    @abstractmethod
    def shuffled(self, rng: np.random.Generator) -> Self:
        """The same units, inputs and recurrent weights, with those weights' sources at random."""

    @abstractmethod
    def with_gains(self, input_gain: float, recurrent_gain: float) -> Self:
        """A copy with the input and the recurrence scaled, as far as the device sets them apart."""

    def to_parts(self) -> dict[str, Any]:
        """Arrays and JSON values from which `from_parts` rebuilds the network."""
        return {f.name: getattr(self, f.name) for f in fields(self) if f.name != "profile"}

    @classmethod
    def from_parts(cls, profile: Profile, parts: dict[str, Any]) -> Self:
        return cls(profile=profile, **parts)  # type: ignore[call-arg]


NetworkType = TypeVar("NetworkType", bound=Network)


class Device(Substrate, Generic[NetworkType]):
    """A network on one chip. Each device model has one subclass for each engine."""

    def __init__(
        self, network: NetworkType, chip: Chip | None, precision: Precision, drifted: bool = False
    ) -> None:
        check_choice("precision", precision, Precision)
        self.network, self.chip, self.drifted = network, chip, drifted
        self.dtype = np.dtype(precision if self.engine == "fast" else "float64")
        self.noise_stream = chip.stream if chip else ()
        self.prepare()

    @abstractmethod
    def prepare(self) -> None:
        """Derive this chip's parameters."""
