"""Running a way back that is written in JAX."""

from collections.abc import Callable
from threading import Lock

import numpy as np

from hw_profiles.extras import require
from transfer.refine.student import Arrays


def traced(function: Callable[..., Arrays]) -> Callable[..., Arrays]:
    """Compiled once for each shape of its arguments. It takes and gives NumPy's arrays."""
    require("jax", "refine")
    import jax

    compiled: dict[str, Callable[..., Arrays]] = {}
    compiling = Lock()

    def call(*arguments: object) -> Arrays:
        shapes = str(jax.tree.map(np.shape, arguments))
        with compiling:  # or every thread would compile it for itself
            if shapes not in compiled:
                compiled[shapes] = jax.jit(function).lower(*arguments).compile()
        return {name: np.asarray(own) for name, own in compiled[shapes](*arguments).items()}

    return call
