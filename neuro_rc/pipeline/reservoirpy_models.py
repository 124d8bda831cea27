"""Reading the weights out of a reservoirpy 0.4 model, without importing that library."""

import numpy as np

from hw_profiles import InputError
from hw_profiles.notes import warn
from transfer.core.teacher import Activation


def reservoirpy_arguments(model: object) -> dict[str, object]:
    """Those of the `ESN` that equals it."""
    parts = getattr(model, "nodes", None) or [model]
    nodes = [node for node in parts if hasattr(node, "Win")]
    if len(nodes) != 1 or type(nodes[0]).__name__ != "Reservoir":
        raise InputError("expected a reservoirpy model with exactly one plain Reservoir")
    (node,) = nodes
    if not node.initialized:
        raise InputError("the reservoirpy model has no weights yet; fit or run it first")
    feeding = [edge[0] for edge in getattr(model, "edges", ()) if edge[-1] is node]
    if any(type(source).__name__ != "Input" for source in feeding):
        raise InputError("the reservoir must be driven by the input alone, without feedback")
    if np.ptp(np.asarray(node.lr)):
        raise InputError("lr: every unit must have the same leak rate")
    probe = np.linspace(-3, 3, 7)
    curves: dict[Activation, np.ndarray] = {"tanh": np.tanh(probe), "linear": probe}
    for activation, curve in curves.items():
        if np.allclose(node.activation(probe), curve, atol=1e-6):
            reservoir = {"weights": node.W, "input_weights": node.Win, "bias": node.bias}
            dynamics = {"leak": float(np.mean(node.lr)), "activation": activation}
            return reservoir | dynamics | _readout(model, node)
    raise InputError("activation: the reservoir's must be tanh or the identity")


def _readout(model: object, reservoir: object) -> dict[str, object]:
    """That of a model whose only other node is linear, and reads the reservoir and the input."""
    passive = ("Input", "Output", "Identity")
    nodes, edges = getattr(model, "nodes", ()), getattr(model, "edges", ())
    others = [n for n in nodes if n is not reservoir and type(n).__name__ not in passive]
    if not others or not all(node.initialized for node in others):
        return {}
    node = others[0]
    sources = [(source, delay) for source, delay, target in edges if target is node]
    kinds = [type(source).__name__ for source, delay in sources if not delay]
    if (
        len(others) > 1
        or getattr(node, "Wout", None) is None
        or len(kinds) < len(sources)
        or sorted(kinds) not in (["Reservoir"], ["Input", "Reservoir"])
    ):
        warn(
            "the reservoirpy model's readout is left out: only a single Ridge, RLS or LMS node "
            "that reads the reservoir, and perhaps the input, can be inherited"
        )
        return {}
    sizes = np.cumsum([source.output_dim for source, _ in sources])
    parts = dict(zip(kinds, np.split(np.asarray(node.Wout), sizes[:-1]), strict=True))
    return {
        "readout_weights": parts["Reservoir"],
        "readout_bias": np.asarray(node.bias),
        "readout_input_weights": parts.get("Input"),
    }
