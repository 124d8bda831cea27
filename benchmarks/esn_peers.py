"""An ESN against reservoirpy and the reservoir-computing package, with the same output from all.

"every state" and "binned" have 10% connectivity, in single precision where a peer allows it.
"as in a study" is the default ring, binned, in double precision. A peer that uses one core has its
time halved.
"""

from typing import Any

import jax
import numpy as np
from jax.experimental.sparse import BCOO
from reservoir_computing.reservoir import Reservoir as BatchedReservoir
from reservoirpy import nodes
from reservoirpy.jax import nodes as jax_nodes
from scipy import sparse
from threadpoolctl import threadpool_limits
from workload import BINS, Contest, beats, binned, relative_error, teacher, timed

_TOLERANCE = 1e-4


def contest(units: int, output: str) -> Contest:
    studied, traced = output == "as in a study", output == "every state"
    jax.config.update("jax_enable_x64", studied)
    shape = {} if studied else {"topology": "random"}
    esn = teacher(units, **shape, **({} if studied else {"precision": "float32"}))
    sequences = beats()[: 512 if units < 500 else 256]
    values = sequences.values.astype(np.float64)
    result = Contest(
        lambda: esn.trace(sequences) if traced else esn.run(sequences, BINS).features, len(values)
    )

    def read(states: Any) -> Any:
        return states if traced else binned(states)

    right = read(teacher(units, **shape).trace(values))

    def enter(name: str, runs: list[Any], cores: int) -> None:
        """The fastest of several ways to run it."""
        with threadpool_limits(cores):
            seconds, compiling, found = min(
                (timed(run, 5 if cores > 1 else 1) for run in runs), key=lambda own: own[0]
            )
        error = relative_error(np.asarray(found), right)
        result.enter(name, seconds / len(values) * cores / 2, error, _TOLERANCE, compiling)

    enter("neuro-rc", [result.ours], 2)
    shared = {"Win": esn.input_weights, "bias": esn.bias, "lr": esn.leak}
    matrices = (esn.weights, sparse.csr_array(esn.weights))
    runs = [
        lambda W=W: read(np.asarray(nodes.Reservoir(W=W, **shared).run(values))) for W in matrices
    ]
    enter("reservoirpy, NumPy", runs, 1)

    def in_jax(weights: Any, mapped: bool) -> Any:
        def run(batch: Any) -> Any:
            return jax_nodes.Reservoir(units, W=weights, dtype=esn.dtype, **shared).run(batch)

        compiled = jax.jit(lambda batch: read((jax.vmap(run) if mapped else run)(batch)))
        return lambda: compiled(on_device).block_until_ready()

    on_device = jax.numpy.asarray(values, esn.dtype)
    forms = [esn.weights, *([BCOO.fromdense(esn.weights)] * studied)]
    enter("reservoirpy, JAX", [in_jax(W, False) for W in forms], 2)
    enter("reservoirpy, JAX under vmap", [in_jax(W, True) for W in forms], 2)

    # Its state is ours over the leak, and its bias is the weight of a constant input.
    other = BatchedReservoir(4, leak=esn.leak, circle=True)
    other._n_internal_units = units
    other._input_weights = np.column_stack([esn.input_weights, esn.bias])
    with_ones = np.pad(values, ((0, 0), (0, 0), (0, 1)), constant_values=1)

    def batched(weights: Any) -> Any:
        other._internal_weights = weights * esn.leak
        return read(other.get_states(with_ones, bidir=False)) * esn.leak

    enter("reservoir-computing", [lambda W=W: batched(W) for W in matrices], 1)
    return result
