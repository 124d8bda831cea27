"""A neuron whose fast step, Brian2 model and C code all come from its equations."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from hw_profiles.equations.expressions import is_condition
from hw_profiles.equations.neuron import INPUTS, NeuronEquations
from hw_profiles.equations.programs import Statement
from hw_profiles.equations.writing import as_brian2, as_c
from transfer.core.lane_programs import Compiled, run_program
from transfer.core.lanes import Vector, aligned, convert, full, implements, load, own, store, where
from transfer.core.substrate import Variables
from transfer.spiking.neurons.analog import (
    C_FIELDS,
    C_SYNAPSES,
    DC,
    HELD,
    NOISE,
    Analog,
    AnalogNeuron,
    Spreads,
    neuron_table,
    synaptic_current,
)
from transfer.spiking.neurons.model import CNeuron
from transfer.spiking.parameters import Circuits
from transfer.spiking.time_loop import Arrivals, Neurons, step_row

_C = """\
static void rest(State *s, int n) {{
  memcpy(s->variables[n], initial, sizeof s->variables[n]);
}}

/* A step of Euler's rule. A term depends on this neuron's parameters alone. */
static int update(State *s, int n, const int events[4]) {{
{synapses}\
  const double *term = &terms[{terms} * n];
  int free = s->waiting[n] == 0;
  double {variables};
{statements}
  s->waiting[n] = spiked ? refractory_steps[n] - 1 : s->waiting[n] - !free;
  return spiked;
}}"""


class GeneratedParameters(NamedTuple):
    program: Compiled
    terms: np.ndarray
    table: np.ndarray


class GeneratedNeuron(AnalogNeuron[Analog]):
    """It is integrated by Euler's rule, and so are its synapses."""

    @property
    @abstractmethod
    def equations(self) -> NeuronEquations:
        """Their parameters are keys of the circuits."""

    @property
    def initial(self) -> Mapping[str, float]:
        return dict.fromkeys(self.equations.derivatives, 0.0)

    @abstractmethod
    def own_values(self, shared: Circuits, spreads: Spreads) -> Mapping[str, object]:
        """The parameters, `noise`, and any of the `shared` values in the model's own units."""

    def completed(self, shared: Circuits, spreads: Spreads) -> Circuits:
        tau = np.maximum(shared["tau_synapse"], self.profile.dt)
        synapses = {"tau_synapse": tau, "decay": 1 - self.profile.dt / tau}
        return cast(Circuits, {**shared, **synapses, **self.own_values(shared, spreads)})

    def kernel_parameters(self, circuits: Circuits, dtype: np.dtype) -> GeneratedParameters:
        table, program = neuron_table(circuits, circuits["jump"], dtype), self.equations.program
        terms = program.term_table(circuits, len(table)).astype(dtype, order="C")
        return GeneratedParameters(Compiled(program), terms, table)

    def at_rest(self, circuits: Circuits, trials: int, dtype: np.dtype) -> Variables:
        count, initial = len(circuits["dc"]), self._initial_values
        v = aligned((count, len(initial), trials), dtype, None)
        v[:] = initial[:, None]
        return {
            "v": v,
            "currents": aligned((4 * count, trials), dtype),
            "waiting": aligned((count, trials), dtype),
        }

    def for_brian2(self) -> dict[str, object]:
        equations = self.equations

        def code(statements: tuple[Statement, ...]) -> str:
            return "\n".join(f"{name} = {as_brian2(value)}" for name, value in statements)

        lines = [
            f"d{name}/dt = {as_brian2(slope)} / second : 1"
            + " (unless refractory)" * (name in equations.held)
            for name, slope in equations.derivatives.items()
        ]
        lines += [
            f"{name} = {as_brian2(value)} : 1" for name, value in equations.definitions.items()
        ]
        return {
            "method": "euler",
            "equations": "\n".join(lines),
            "step": code(equations.after_step),
            "threshold": as_brian2(equations.threshold),
            "reset": code(equations.reset),
            "initial": dict(self.initial),
        }

    def for_c(self, circuits: Circuits) -> CNeuron:
        program = self.equations.program
        names = dict(
            zip(INPUTS, ["dc[n]", *(f"current[{k}]" for k in range(4)), "0.0"], strict=True)
        )
        names |= {name: f"term[{k}]" for k, name in enumerate(program.term_names)}
        names |= {name: name for name in ("free", *program.variables)}
        places, lines = (
            {name: f"s->variables[n][{k}]" for k, name in enumerate(program.variables)},
            [],
        )
        for name, value in program.statements:
            kind = "" if name in names else "int " if is_condition(value) else "double "
            lines.append(f"  {kind}{name} = {as_c(value, names)};")
            names[name] = name
        code = _C.format(
            synapses=C_SYNAPSES,
            terms=len(program.terms),
            variables=", ".join(f"{name} = {place}" for name, place in places.items()),
            statements="\n".join(
                [*lines, *(f"  {place} = {name};" for name, place in places.items())]
            ),
        )
        data = {
            k: v for k, v in circuits.items() if k in ("decay", "jump", "dc", "refractory_steps")
        }
        data |= {
            "terms": program.term_table(circuits, len(circuits["dc"])),
            "initial": self._initial_values,
        }
        return CNeuron(f"double variables[UNITS][{len(places)}];\n  {C_FIELDS}", code, data)

    @property
    def _initial_values(self) -> NDArray[np.float64]:
        return np.array([self.initial[name] for name in self.equations.program.variables])


@implements(step_row, GeneratedParameters)
def _step(
    parameters: GeneratedParameters, neurons: Neurons, row: int, arrivals: Arrivals
) -> Vector:
    (program, terms, table), (v, currents, waiting, fired, _) = parameters, neurons
    events, bits, injected, injected_row = arrivals
    steady, held = own(table, row, DC), load(waiting, row)
    if len(injected):
        steady += load(injected, injected_row)
    inputs = (
        steady,
        synaptic_current(currents, events[0], table, row, 0),
        synaptic_current(currents, events[1], table, row, 1),
        synaptic_current(currents, events[2], table, row, 2),
        synaptic_current(currents, events[3], table, row, 3),
        convert(bits, v) * own(table, row, NOISE),
        held <= 0,
    )
    spiked = run_program(program, v, terms, row, inputs)
    store(waiting, row, where(spiked, own(table, row, HELD), held - 1))
    return where(spiked, full(1, fired), 0)
