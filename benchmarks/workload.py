"""The input and the networks that every benchmark shares, and the stopwatch."""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

import neuro_rc
from neuro_rc.core.config import DataConfig, ESNConfig
from neuro_rc.pipeline.scaler import Scaler

BINS = neuro_rc.Reduction(2)
TRIALS, CHANNELS = 2048, 8  # synthetic beats have no more channels


@dataclass
class Contest:
    """We are timed again right after each peer, as a shared machine's speed drifts."""

    ours: Callable[[], Any]
    trials: int
    """That `ours` runs."""
    seconds: dict[str, float] = field(default_factory=dict)
    """A trial, on two cores."""
    compile_seconds: dict[str, float] = field(default_factory=dict)
    error: dict[str, float] = field(default_factory=dict)
    """Root mean square, over the deviation of the right output."""
    ratios: dict[str, float] = field(default_factory=dict)
    report: ClassVar[Callable[[dict[str, Any]], None] | None] = None
    """Is told of each entry at once."""

    def enter(
        self, name: str, seconds: float, error: float, tolerance: float, compiling: float
    ) -> None:
        if not error <= tolerance:
            raise SystemExit(
                f"{name} disagrees: its error is {error:.3g}, not {tolerance:.3g} or less"
            )
        self.seconds[name], self.error[name] = seconds, float(error)
        self.compile_seconds[name] = max(compiling, 0.0)
        line = f"  {name}: {1e3 * seconds:.4g} ms a trial, error {error:.2g}"
        if name != "neuro-rc":
            self.ratios[name] = seconds / timed(self.ours)[0] * self.trials
            line += f", {self.ratios[name]:.1f} times ours"
        print(line, flush=True)
        if Contest.report:
            found = {key: value for key, value in vars(self).items() if isinstance(value, dict)}
            Contest.report({**found, "ratio": min(self.ratios.values(), default=None)})


def source() -> str:
    return "MIT-BIH record 208" if os.environ.get("NEURO_RC_DATA") else "synthetic"


@cache
def _data() -> Any:
    """MIT-BIH beats if NEURO_RC_DATA names the data, and otherwise synthetic ones."""
    if folder := os.environ.get("NEURO_RC_DATA"):
        records = [Path(folder, "mitdb", name) for name in ("208", "223")]
        return neuro_rc.load_data(*records, config=DataConfig()).train
    return neuro_rc.synthetic_cohort(10)


@cache
def beats() -> Any:
    trials = replace(_data().sequences, values=_data().sequences.values[:, :, :CHANNELS].copy())
    return Scaler.fit(trials).apply(trials[:TRIALS])


def refined_network(profile: str) -> tuple[Any, Any]:
    """For 10 uJ a beat, and its input."""
    config = {"transfer.energy": 10e-6, "readout.kinds": ["robust"]}
    unused = _data()[:32]  # no score is looked at
    model = neuro_rc.run_study(_data(), profile, test=unused, chips=0, config=config).model
    return model.network(profile), model.scaler.apply(_data().sequences[:TRIALS])


def teacher(units: int, **changes: Any) -> Any:
    return neuro_rc.ESN.generate(
        CHANNELS, **{**ESNConfig().model_dump(), "units": units, **changes}
    )


def timed(work: Callable[[], Any], repeats: int = 3) -> tuple[float, float, Any]:
    """The best time, how much longer the first call took, and the result.

    Quick work is repeated until it has taken half a second.
    """
    times: list[float] = []
    while len(times) <= repeats or sum(times[1:]) < 0.5:
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times[1:]), times[0] - min(times[1:]), result


def binned(states: Any) -> Any:
    """As `BINS` reduces trials x steps x units."""
    trials, _, units = states.shape
    return states.reshape(trials, BINS.bins, -1, units).mean(axis=2).reshape(trials, -1)


def relative_error(found: Any, right: Any) -> float:
    return float(((found - right) ** 2).mean() ** 0.5 / right.std())
