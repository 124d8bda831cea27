"""A delay node's f: one of two built in, a formula, or a measured curve."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hw_profiles.delay import Node
from hw_profiles.equations.expressions import apply, computed, names_in, substituted
from hw_profiles.equations.programs import Program
from hw_profiles.equations.writing import as_c
from transfer.core.lane_math import exp2, log2_abs, sin_squared
from transfer.core.lane_programs import Compiled, run_program
from transfer.core.lanes import implements, load, store

_CENTRES = np.linspace(0.0, 2.0, 81)
_SPREADS = np.geomspace(1e-3, 2.0, 67)
_INDEX_CELLS = 4096


class Nonlinearity(ABC):
    """Each method takes a chip's own `p`. Where f has no p, its spread stretches z."""

    domain = (-math.inf, math.inf)
    """Of z."""
    outside = ""
    """What the emulation does beyond that."""
    span = (-4.0, 4.0)
    """Of z, in which a network can be expected to stay."""

    def __init__(self, node: Node) -> None:
        self.node = node

    @staticmethod
    def of(node: Node) -> "Nonlinearity":
        named = {"mackey-glass": _MackeyGlass, "sin2": _SineSquared}
        return (_Measured if node.curve else named.get(node.nonlinearity, _Formula))(node)

    def __call__(self, z: NDArray[np.float64], p: float | None = None) -> NDArray[np.float64]:
        """With the node's saturation, and the nominal p unless one is given."""
        rail = self.node.saturation
        with np.errstate(all="ignore"):
            return self._values(
                np.clip(z, -rail, rail) if rail else z, self.node.p if p is None else p
            )

    def operating_points(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The centres of z, and its deviations, that are worth trying."""
        return _CENTRES, _SPREADS

    @abstractmethod
    def _values(self, z: NDArray[np.float64], p: float) -> NDArray[np.float64]: ...

    @abstractmethod
    def for_kernel(self, p: float, dtype: np.dtype) -> tuple:
        """What `apply_curve` takes."""

    @abstractmethod
    def for_c(self, p: float) -> tuple[str, dict[str, object]]:
        """The body of a function of z, and the data that it needs."""


def apply_curve(curve: tuple, z: np.ndarray, scratch: np.ndarray) -> None:
    """Replaces each row of `z` by f of it."""
    raise NotImplementedError("exists only inside kernels")


class _Exponent(NamedTuple):
    p: float


class _MackeyGlass(Nonlinearity):
    outside = "z is negative, where the emulation takes |z|^p,"

    def __init__(self, node: Node) -> None:
        super().__init__(node)
        # Odd p has a pole at z = -1, and a fractional power of a negative z is undefined.
        self.domain = (0.0 if node.p % 2 else -math.inf, math.inf)

    def _values(self, z: NDArray[np.float64], p: float) -> NDArray[np.float64]:
        return z / (1 + np.abs(z) ** p)

    def for_kernel(self, p: float, dtype: np.dtype) -> _Exponent:
        return _Exponent(p)

    def for_c(self, p: float) -> tuple[str, dict[str, object]]:
        return "return z / (1 + pow(fabs(z), exponent));", {"exponent": p}


@implements(apply_curve, _Exponent)
def _apply_mackey_glass(curve: _Exponent, z: np.ndarray, scratch: np.ndarray) -> None:
    """In two passes, as one long chain of dependent operations leaves the processor idle."""
    for point in range(len(z)):
        store(scratch, point, log2_abs(load(z, point)) * curve.p)
    for point in range(len(z)):
        store(z, point, load(z, point) / (exp2(load(scratch, point)) + 1))


class _PhaseGain(NamedTuple):
    p: float


class _SineSquared(Nonlinearity):
    def operating_points(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        return _CENTRES / self.node.p, _SPREADS / self.node.p

    def _values(self, z: NDArray[np.float64], p: float) -> NDArray[np.float64]:
        return np.sin(p * z) ** 2

    def for_kernel(self, p: float, dtype: np.dtype) -> _PhaseGain:
        return _PhaseGain(p)

    def for_c(self, p: float) -> tuple[str, dict[str, object]]:
        return "return pow(sin(exponent * z), 2);", {"exponent": p}


@implements(apply_curve, _PhaseGain)
def _apply_sine_squared(curve: _PhaseGain, z: np.ndarray, scratch: np.ndarray) -> None:
    for point in range(len(z)):
        store(z, point, sin_squared(load(z, point) * curve.p))


class _CompiledFormula(NamedTuple):
    program: Compiled
    terms: np.ndarray


class _Formula(Nonlinearity):
    outside = "z is where the formula gives no number"

    def __init__(self, node: Node) -> None:
        super().__init__(node)
        self._formula = node.formula()
        if "p" not in names_in(self._formula):
            stretched = apply("*", "z", apply("/", "p", node.p))
            self._formula = substituted(self._formula, {"z": stretched})
        self._program = Program.of([], ["z"], [("f", self._formula)], "f")
        zs = np.linspace(*self.span, 801)
        if len(defined := zs[np.isfinite(self(zs))]):
            ends = zip(defined[[0, -1]], self.span, strict=True)
            low, high = (math.inf * end if found == end else float(found) for found, end in ends)
            self.domain = low, high

    def operating_points(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        return np.r_[-_CENTRES[:0:-1], _CENTRES], _SPREADS

    def _values(self, z: NDArray[np.float64], p: float) -> NDArray[np.float64]:
        return computed(self._formula, {"z": z, "p": p})

    def for_kernel(self, p: float, dtype: np.dtype) -> _CompiledFormula:
        terms = self._program.term_table({"p": p}, 1).astype(dtype)
        return _CompiledFormula(Compiled(self._program), terms)

    def for_c(self, p: float) -> tuple[str, dict[str, object]]:
        return f"return {as_c(self._formula, {'z': 'z', 'p': 'exponent'})};", {"exponent": p}


@implements(apply_curve, _CompiledFormula)
def _apply_formula(curve: _CompiledFormula, z: np.ndarray, scratch: np.ndarray) -> None:
    for point in range(len(z)):
        store(z, point, run_program(curve.program, z, curve.terms, 0, (load(z, point),)))


class _Table(NamedTuple):
    inputs: np.ndarray
    outputs: np.ndarray
    slopes: np.ndarray
    starts: NDArray[np.int64]
    """For evenly spaced z: the last point that isn't above it."""


class _Measured(Nonlinearity):
    """Straight between the points, and level beyond the ends."""

    outside = "z is past the ends of the measured curve, where it is taken as level,"

    def __init__(self, node: Node) -> None:
        super().__init__(node)
        self._inputs, self._outputs = (np.array(node.curve[name]) for name in ("input", "output"))
        self.span = self.domain = float(self._inputs[0]), float(self._inputs[-1])

    def operating_points(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        return np.linspace(*self.domain, 161), _SPREADS * np.ptp(self.domain) / 4

    def _values(self, z: NDArray[np.float64], p: float) -> NDArray[np.float64]:
        return np.interp(z, self._stretched(p), self._outputs)

    def for_kernel(self, p: float, dtype: np.dtype) -> _Table:
        inputs = self._stretched(p)
        slopes = np.r_[np.diff(self._outputs) / np.diff(inputs), 0]
        cells = np.linspace(inputs[0], inputs[-1], _INDEX_CELLS + 1)
        return _Table(inputs, self._outputs, slopes, np.searchsorted(inputs, cells, "right") - 1)

    def for_c(self, p: float) -> tuple[str, dict[str, object]]:
        body = """int low = 0, high = sizeof curve_inputs / sizeof *curve_inputs - 1;
  z = clip(z, curve_inputs[low], curve_inputs[high]);
  while (high - low > 1) {
    int middle = (low + high) / 2;
    if (curve_inputs[middle] > z) high = middle; else low = middle;
  }
  double share = (z - curve_inputs[low]) / (curve_inputs[high] - curve_inputs[low]);
  return curve_outputs[low] + share * (curve_outputs[high] - curve_outputs[low]);"""
        return body, {"curve_inputs": self._stretched(p), "curve_outputs": self._outputs}

    def _stretched(self, p: float) -> NDArray[np.float64]:
        return self._inputs * (self.node.p / p)


@implements(apply_curve, _Table)
def _apply_table(curve: _Table, z: np.ndarray, scratch: np.ndarray) -> None:
    inputs, outputs, slopes, starts = curve
    low, high, last = inputs[0], inputs[-1], len(inputs) - 1
    cells = _INDEX_CELLS / (high - low)
    for point in range(len(z)):
        for lane in range(z.shape[1]):
            inside = min(z[point, lane], high) if z[point, lane] > low else low
            place = starts[int((inside - low) * cells)]
            while place < last and inputs[place + 1] < inside:
                place += 1
            z[point, lane] = outputs[place] + slopes[place] * (inside - inputs[place])
