"""BrainPy on JAX, in single precision, with a batch of trials and dense matrices."""

from collections.abc import Iterator
from typing import Any

import brainpy as bp
import brainpy.math as bm
import jax.numpy as jnp
import numpy as np
from spiking_work import TYPES, Entry, Work
from workload import BINS, timed

_BATCHES = (32, 256)


class _Network(bp.DynamicalSystem):
    def __init__(self, work: Work) -> None:
        super().__init__()
        self.own = {k: jnp.asarray(v, np.float32) for k, v in work.values().items()}
        self.kind, self.tick = work.kind, work.device.network.profile.dt
        self.links = [
            (from_lines, kind, jnp.asarray(weights.toarray(), np.float32))
            for from_lines, kind, weights in work.projections(1)
        ]
        shape = len(work.trials), work.device.n_units
        self.c = bm.var_list([bm.Variable(jnp.zeros(shape)) for _ in TYPES])
        self.v, self.w, self.waiting, self.fired, self.counts = (
            bm.Variable(jnp.zeros(shape)) for _ in range(5)
        )

    def run(self, lines: Any) -> Any:
        """From bins x device steps x trials x lines to bins x trials x neurons."""
        for variable in (*self.c, self.v, self.w, self.waiting, self.fired):
            variable.value = jnp.zeros(variable.shape)
        self.v.value += self.own.get("reset", 0.0)

        def counted(some: Any) -> Any:
            self.counts.value = jnp.zeros(self.counts.shape)
            bm.for_loop(self.update, some)
            return self.counts.value

        return bm.for_loop(counted, lines)

    def update(self, lines: Any) -> None:
        own, v, currents = (
            self.own,
            self.v.value,
            [self.c[k].value * self.own[f"decay{k}"] for k in TYPES],
        )
        for from_lines, kind, weights in self.links:
            currents[kind] += (lines if from_lines else self.fired.value) @ weights
        for k in TYPES:
            self.c[k].value = currents[k]
        inputs = [currents[k] * own[f"weight{k}"] for k in TYPES]
        if self.kind == "lif":
            moved = v + (own["dc"] - v) * own["rate"] + sum(inputs)
        else:
            moved = self._dpi(v, inputs)
        v = jnp.where(self.waiting.value < 1, moved, v)
        fired = v > own.get("threshold", 1.0)
        self.v.value = jnp.where(fired, own.get("reset", 0.0), v)
        self.waiting.value = jnp.where(fired, own["rest"], self.waiting.value - 1)
        if self.kind == "dpi":
            self.w.value = (
                self.w.value * (1 - self.tick / own["tau_adaptation"]) + fired * own["adaptation"]
            )
        self.fired.value = fired.astype(np.float32)
        self.counts.value += self.fired.value

    def _dpi(self, v: Any, inputs: list[Any]) -> Any:
        own, leak, gain = self.own, self.own["leak_current"], self.own["gain"]
        growth = jnp.exp((own["feedback_midpoint"] - v) / own["feedback_width"])
        drain = leak + self.w.value - inputs[1] - own["feedback_height"] / (1 + growth)
        drive = jnp.maximum(own["dc"] + inputs[0] + inputs[2] + inputs[3], own["dark_current"])
        pushed = gain * (drive - drain) - drain * v / leak
        moved = v + pushed * v / (v + gain * leak) * (self.tick / own["tau_mem"])
        return jnp.maximum(moved, own["dark_current"])


def entries(work: Work) -> Iterator[Entry]:
    """The better size of batch."""
    sizes = _BATCHES if work.device.n_units <= 256 else _BATCHES[:1]
    found = [_entry(work._replace(trials=work.trials[:size])) for size in sizes]
    yield min(found, key=lambda entry: entry.seconds)


def _entry(work: Work) -> Entry:
    # A line's spike arrives in the step after it was sent.
    sent = np.pad(work.lines()[:-1], ((1, 0), (0, 0), (0, 0))).transpose(0, 2, 1)
    lines = jnp.asarray(sent.reshape(BINS.bins, -1, *sent.shape[1:]), np.float32)
    run = bm.jit(_Network(work).run)
    seconds, compiling, counts = timed(lambda: np.asarray(run(lines)), 2)
    features = work.features(counts.swapaxes(0, 1))
    return Entry("BrainPy on JAX, batched", seconds / len(work.trials), compiling, features)
