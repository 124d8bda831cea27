"""What digital neurons share: the integers that they get for a network's settings in thresholds."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import ClassVar, NamedTuple, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from hw_profiles import Chip
from hw_profiles.digital import DigitalProfile
from transfer.core.lanes import aligned
from transfer.core.substrate import Variables
from transfer.spiking.neurons.model import CNeuron, CoreSettings, NeuronModel
from transfer.spiking.parameters import TYPE_SIGNS, Circuits

Digital = TypeVar("Digital", bound=DigitalProfile)

_C_REST = "static void rest(State *s, int n) { s->v[n] = s->fast[n] = s->slow[n] = 0; }\n\n"


class Decay(NamedTuple):
    register: int
    loss: float
    """The share of a state that is lost in a step."""


class IntegerNeuron(NeuronModel[Digital]):
    is_integer = True
    current_unit = "integers"
    parameter_type: ClassVar[type]
    """A named tuple of the circuits' keys."""
    brian2_step: ClassVar[str]
    """Sets `fired`. Doubles hold these integers exactly."""
    c_step: ClassVar[str]
    subtracts: ClassVar[bool] = False
    early_decays: ClassVar[int] = 0
    """How often a current decays before the membrane first sees it."""

    @property
    def weight_shift(self) -> int:
        return 0

    @abstractmethod
    def decay(self, tau: float) -> Decay:
        """The nearest that can be set."""

    @abstractmethod
    def tau_for(self, loss: float) -> float:
        """The time constant for which `decay` comes nearest to that `loss` in a step."""

    @abstractmethod
    def own_registers(self, bias: NDArray[np.float64], outputs: int) -> Mapping[str, object]:
        """With the `bias` as it can be set."""

    def realisable_strengths(
        self, strengths: NDArray[np.float64], tau_slow: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        """The slow one is followed."""
        taus = self.profile.synapses.tau_fast or tau_slow[0], tau_slow[0]
        tau_mem = self.profile.neuron.tau_mem
        threshold = self._threshold(strengths[0, 2], tau_slow[0], tau_mem)
        charges = [self.charge(tau, tau_mem) for tau in taus]
        return np.tile(np.repeat(charges, 2) / threshold, (len(strengths), 1))

    def circuits(self, settings: CoreSettings, chip: Chip | None, drifted: bool) -> Circuits:
        """Registers are single numbers, unless the neurons have `factors` of their own."""
        neuron, count, shift = self.profile.neuron, len(settings.dc), settings.weight_shift
        shared = np.array([[neuron.tau_mem, settings.tau_slow[0], settings.strengths[0, 2]]])
        own = shared if settings.factors is None else shared * settings.factors
        columns = zip(*(self._settings(*row) for row in own.tolist()), strict=True)
        fast, slow, membrane, threshold = map(np.array, columns)
        top = 2 ** (neuron.state_bits - 1)
        threshold = np.minimum(threshold << shift, top // 2)
        unit, kept = threshold * membrane[:, 1], 1 - np.column_stack([fast[:, 1], slow[:, 1]])
        registers = {
            "current_unit": unit,
            "threshold": threshold,
            "fast_register": fast[:, 0].astype(np.int64),
            "slow_register": slow[:, 0].astype(np.int64),
            "membrane_register": membrane[:, 0].astype(np.int64),
        }
        values = {
            **{k: v.item() if settings.factors is None else v for k, v in registers.items()},
            "decay": np.broadcast_to(kept.repeat(2, axis=1), (count, 4)).copy(),
            "jump": np.tile(TYPE_SIGNS.astype(float), (count, 1)),
            "top": top,
            "weight_shift": self.weight_shift + shift,
        }
        bias = np.clip(settings.dc * unit, 1 - top, top - 1)
        return cast(Circuits, {**values, **self.own_registers(bias, settings.outputs)})

    def kernel_parameters(self, circuits: Circuits, dtype: np.dtype) -> tuple:
        registers = self._registers(circuits).items()
        return self.parameter_type(
            **{
                k: np.c_[v].astype(np.int32) if isinstance(v, np.ndarray) else v
                for k, v in registers
            }
        )

    def at_rest(self, circuits: Circuits, trials: int, dtype: np.dtype) -> Variables:
        rows = {"v": 1, "currents": 2, "waiting": 0}
        return {
            k: aligned((each * len(circuits["bias"]), trials), np.int32) for k, each in rows.items()
        }

    def for_brian2(self) -> dict[str, object]:
        step = "\n".join(map(str.strip, self.brian2_step.strip().splitlines()))
        return {"method": None, "step": step, "initial": dict.fromkeys(("v", "fast", "slow"), 0.0)}

    def for_c(self, circuits: Circuits) -> CNeuron:
        return CNeuron(
            "long v[UNITS], fast[UNITS], slow[UNITS];",
            _C_REST + self.c_step,
            self._registers(circuits),
        )

    def synapse_gain(self, tau: float) -> float:
        """What one step of weight adds to the voltage in all, before any leak."""
        return 2**self.weight_shift * (1 / self.decay(tau).loss - self.early_decays)

    def charge(self, tau: float, tau_mem: float) -> float:
        """The time integral of the voltage that one step of weight causes."""
        return float(self.synapse_gain(tau) * self.profile.dt / self.decay(tau_mem).loss)

    def _registers(self, circuits: Circuits) -> dict[str, object]:
        count, declared = len(circuits["bias"]), self.parameter_type.__annotations__
        return {
            name: value if declared[name] is int else np.full(count, value, np.int64)
            for name, value in circuits.items()
            if name in declared
        }

    def _settings(
        self, tau_mem: float, tau_slow: float, strength: float
    ) -> tuple[Decay, Decay, Decay, int]:
        taus = self.profile.synapses.tau_fast or tau_slow, tau_slow, tau_mem
        fast, slow, membrane = map(self.decay, taus)
        return fast, slow, membrane, self._threshold(strength, tau_slow, tau_mem)

    def _threshold(self, strength: float, tau_slow: float, tau_mem: float) -> int:
        """At most half the states' range, which leaves room above and below."""
        highest, step = 2 ** (self.profile.neuron.state_bits - 2), 2**self.weight_shift
        wanted = min(self.charge(tau_slow, tau_mem) / max(strength, 1e-300), highest)
        return int(max(round(wanted / step), 1) * step)
