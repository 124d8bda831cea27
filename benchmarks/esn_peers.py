"""An ESN with 10% connectivity, against reservoirpy and the reservoir-computing package.

Ours and JAX run in single precision. A peer that uses one core has its time halved.
"""

from typing import Any

import jax
import numpy as np
from reservoir_computing.reservoir import Reservoir as BatchedReservoir
from reservoirpy import nodes
from reservoirpy.jax import nodes as jax_nodes
from scipy import sparse
from threadpoolctl import threadpool_limits
from workload import BINS, Contest, beats, relative_error, teacher, timed

_TOLERANCE = 1e-4


def contest(units: int) -> Contest:
    sequences, esn = beats()[1], teacher(units, topology="random", precision="float32")
    values = sequences.values[: 256 * 256 // units].astype(np.float64)
    right = teacher(units, topology="random").trace(values)
    result, error = Contest(), relative_error(esn.trace(values), right)
    seconds, compiling, _ = timed(lambda: esn.run(sequences, BINS))
    result.enter("neuro-rc", seconds / len(sequences), error, _TOLERANCE, compiling)

    def enter(name: str, runs: list[Any], cores: int) -> None:
        """The fastest of several ways to run one peer."""
        with threadpool_limits(cores):
            seconds, compiling, states = min(
                (timed(run, 2) for run in runs), key=lambda found: found[0]
            )
        error = relative_error(np.asarray(states), right)
        result.enter(name, seconds / len(values) * cores / 2, error, _TOLERANCE, compiling)

    shared = {"Win": esn.input_weights, "bias": esn.bias, "lr": esn.leak}
    matrices = (esn.weights, sparse.csr_array(esn.weights))
    enter(
        "reservoirpy, NumPy",
        [lambda W=W: nodes.Reservoir(W=W, **shared).run(values) for W in matrices],
        1,
    )

    def in_jax(batch: Any) -> Any:
        return jax_nodes.Reservoir(W=esn.weights, **shared).run(batch)

    on_device = jax.numpy.asarray(values, np.float32)
    ways = (jax.jit(in_jax), jax.jit(jax.vmap(in_jax)))
    for name, way in zip(("reservoirpy, JAX", "reservoirpy, JAX under vmap"), ways, strict=True):
        enter(name, [lambda way=way: way(on_device).block_until_ready()], 2)

    # Its state is ours over the leak, and its bias is the weight of a constant input.
    other, with_ones = (
        BatchedReservoir(4, leak=esn.leak, circle=True),
        np.pad(values, ((0, 0), (0, 0), (0, 1)), constant_values=1),
    )
    other._n_internal_units, other._input_weights = (
        units,
        np.column_stack([esn.input_weights, esn.bias]),
    )

    def batched(weights: Any) -> Any:
        other._internal_weights = weights * esn.leak
        return other.get_states(with_ones, bidir=False) * esn.leak

    enter("reservoir-computing", [lambda W=W: batched(W) for W in matrices], 1)
    return result
