"""A driven node as a student: its mask is all that can be set."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from hw_profiles import Chip
from hw_profiles.equations.expressions import numpy_name
from transfer.core.lanes import LANES
from transfer.node.energy import node_energy
from transfer.node.fast import FastDrivenNode
from transfer.node.network import NodeNetwork
from transfer.refine.batches import Batch
from transfer.refine.objective import Objective
from transfer.refine.student import INPUTS, Arrays, Observation, Student
from transfer.refine.tracing import traced

_RATE = 0.02  # of a typical weight
_RANGE_PENALTY, _MARGIN = 10.0, 0.95
_Pair = tuple[jax.Array, jax.Array]


class NodeStudent(Student[NodeNetwork]):
    """The way back goes through the node's own equations, with the chip's parameters.

    JAX does only that, lane by lane. How it rounds a sum over lanes would depend on the cores.
    """

    is_traced = False

    def __init__(self, start: NodeNetwork, objective: Objective) -> None:
        super().__init__(start, objective)
        self._joules = node_energy(start, objective.trials, None).joules or 0.0
        self._nominal = FastDrivenNode(start, None, "float32")
        self._through_node = traced(self._held_slopes)
        self.rates = {"mask": _RATE * float(np.sqrt(np.mean(start.mask**2))), "offsets": _RATE / 3}

    def parameters(self, rng: np.random.Generator, from_scratch: bool) -> dict[str, np.ndarray]:
        mask, offsets = self.start.mask, self.start.offsets
        if from_scratch:
            mask = rng.permuted(mask) * rng.choice([-1, 1], mask.shape)
            offsets = rng.permutation(offsets)
        return {"mask": mask, "offsets": offsets}

    def network(self, parameters: Arrays) -> NodeNetwork:
        mask, offsets = (np.asarray(parameters[name], np.float64) for name in ("mask", "offsets"))
        return replace(self.start, mask=mask, offsets=offsets)

    def observe(self, network: NodeNetwork, chip: Chip, batch: Batch) -> Observation:
        device, trials = FastDrivenNode(network, chip, "float32"), batch.trials
        start = batch.start(device, chip)
        first = start.state["values"][: len(device.specimen.initial)].copy()
        states = device.advance(*start, False).states
        record = {
            "first": first,
            INPUTS: start.inputs,
            "valid": trials.valid.T[:, None],
            "terms": device.specimen.terms[0],
            "step": np.array(device.step),
            "weights": device.weights[:, : len(network.profile.node.outputs)],
        }
        record = {name: values.astype(np.float32) for name, values in record.items()}
        return Observation(states, self._joules, record)

    def gradient(
        self, parameters: Arrays, record: Arrays, slopes: np.ndarray, price: np.float32
    ) -> Arrays:
        nominal, inputs = self._nominal, record[INPUTS]
        masked = parameters["mask"] @ inputs + parameters["offsets"][:, None]
        helds = (nominal.centre + nominal.reach * masked.clip(-1, 1)).astype(np.float32)
        by_node = slopes.mT.reshape(len(slopes), self.start.n_nodes, -1, LANES)
        chip = {name: record[name] for name in ("first", "terms", "step")}
        by_held = self._through_node(chip, helds, record["weights"].T @ by_node)["helds"]
        # A root has no slope at 0, where a state may well start.
        by_masked = np.nan_to_num(by_held, posinf=0, neginf=0) * (np.abs(masked) < 1)
        by_masked *= np.float32(nominal.reach)
        beyond = np.sign(masked) * (np.abs(masked) > _MARGIN) * record["valid"]
        by_masked += _RANGE_PENALTY / masked.size * beyond
        with np.errstate(all="ignore"):  # the optimiser drops what has blown up
            looped = {INPUTS: parameters["mask"].T @ by_masked} if self.objective.loop else {}
            by_mask = (by_masked @ inputs.mT).sum(axis=0)
            return {"mask": by_mask, "offsets": by_masked.sum(axis=(0, 2)), **looped}

    def _held_slopes(self, chip: Arrays, helds: jax.Array, by_output: jax.Array) -> Arrays:
        """Against what is held at the node's input, from those against its outputs."""
        nominal, program = self._nominal, self.start.profile.node.program
        initial = jnp.asarray(nominal.specimen.initial, jnp.float32)[:, None] + jnp.zeros(LANES)
        count, terms = len(initial), dict(zip(program.term_names, chip["terms"], strict=True))

        def hold(variables: jax.Array, held: jax.Array) -> _Pair:
            def substep(variables: jax.Array, _: None) -> _Pair:
                values: dict = terms | dict(zip(program.variables, variables, strict=False))
                values |= zip(program.inputs, (held, chip["step"]), strict=True)
                program.run(values, lambda name, given: getattr(jnp, numpy_name(name))(*given))
                rows = jnp.stack([values[name] + 0 * held for name in program.variables])
                return rows[:count], rows[count:]

            variables, outputs = jax.lax.scan(substep, variables, length=nominal.substeps)
            return variables, outputs[-1]

        def step(variables: jax.Array, helds: jax.Array) -> _Pair:
            return jax.lax.scan(hold, initial if self.start.resets else variables, helds)

        def outputs(helds: jax.Array) -> jax.Array:
            return jax.lax.scan(step, jnp.asarray(chip["first"]), helds)[1]

        return {"helds": jax.vjp(outputs, helds)[1](by_output)[0]}

    def work(self, steps: float) -> float:
        size = len(self.start.profile.node.program.statements) * self._nominal.substeps
        return 0.006 + steps * self.start.n_nodes * (
            4e-7 * size + 2e-8 * self._nominal.weights.size
        )

    def least_joules(self) -> float:
        return self._joules / self.start.n_nodes

    def shrunk(self, share: float, worth: NDArray[np.floating]) -> NodeNetwork:
        start, count = self.start, 1 + int(share * (self.start.n_nodes - 1))
        by_node = worth.reshape(start.n_nodes, -1).sum(axis=1)
        kept = np.sort(np.argsort(-by_node, kind="stable")[:count])
        return replace(start, mask=start.mask[kept], offsets=start.offsets[kept])
