"""A trained network in ngspice, beside what the emulator promised of it."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import NDArray

from hw_profiles import Chip, InputError
from hw_profiles.notes import noting_warnings
from neuro_rc.core.config import SHARED_READOUTS, ConfigLike, ReadoutKind
from neuro_rc.core.files import AnyPath, write_csv
from neuro_rc.data.dataset import Dataset, spread_sample
from neuro_rc.evaluation.truth import Truth
from neuro_rc.fitting.ngspice import NGSpice, ngspice_for
from neuro_rc.fitting.spice_engine import SpiceDevice, can_be_quick
from neuro_rc.frontends.loading import Data
from neuro_rc.model.contents import chosen_ensemble
from neuro_rc.model.export import measured_trials
from neuro_rc.model.model import Model
from neuro_rc.model.storage import load_model
from neuro_rc.pipeline.pipeline import Pipeline
from neuro_rc.report import circuit_pages as pages
from neuro_rc.report.content import report_header
from neuro_rc.report.page import Drawings
from neuro_rc.report.schema import CircuitCheckReport, Side
from neuro_rc.report.terminal import Display
from neuro_rc.studies.arguments import check_counts
from neuro_rc.studies.command_line import command_line
from neuro_rc.studies.result import Result
from transfer import Network, Sequences, SpikingNetwork, Substrate
from transfer.core.progress import track, track_work
from transfer.core.threads import thread_count
from transfer.export.spice import circuit_for, place_of
from transfer.spiking.energy import neuron_joules

_EMULATED_CHIPS, _LOTS, _FEW_TRIALS = 64, 400, 3


@dataclass(frozen=True, eq=False, repr=False)
class CircuitCheck(Result[CircuitCheckReport]):
    """What `verify_circuit` found. `save` also writes ``trials.csv``.

    Parameters
    ----------
    report : CircuitCheckReport
        What ``report.json`` holds, as attributes and by key: `promised`, `simulated` and `trust`.
    """

    report_type = CircuitCheckReport

    def to_frame(self) -> pd.DataFrame:
        """Give each trial's decision and power in ngspice, beside the emulator's.

        Returns
        -------
        pandas.DataFrame
            One line for each trial.
        """
        return pd.DataFrame(self.report.results)

    def _display(self, details: bool) -> Display:
        return pages.check_display(self.report)

    def _page(self, drawings: Drawings) -> str:
        return pages.check_page(self.report, drawings)

    def _figures(self) -> dict[str, Figure]:
        return pages.check_figures(self.report)

    def _save_more(self, folder: Path) -> None:
        write_csv(folder / "trials.csv", self.to_frame())


class _Run(NamedTuple):
    outputs: NDArray[np.float64]
    joules: NDArray[np.float64]
    """Of each trial."""
    seconds: float


def verify_circuit(
    model: Model | AnyPath,
    data: Data,
    on: str,
    circuit: AnyPath | None = None,
    *,
    chips: int = 10,
    limit: int | None = None,
    readout: ReadoutKind | None = None,
    config: ConfigLike = None,
    store: AnyPath | None = None,
) -> CircuitCheck:
    """Run a model's network in ngspice on test trials, and compare it with the emulator.

    The neurons, or the node, are the subcircuit. Synapses and converters are behavioural.

    Parameters
    ----------
    model : Model, str or path
        It was trained on a profile that `fit_circuit` made.
    data : str, path, Dataset, Split or tuple
        The model's test set is taken from it.
    on : str
        That profile's name.
    circuit : str or path, optional
        By default the file that the profile was fitted to.
    chips : int
        The trials are dealt over so many, and those over the corners. Each has a draw of the
        process kit's mismatch that the fit never saw. With 0, there is no mismatch.
    limit : int, optional
        Run at most so many trials, taken equally from each class. By default all of a test set of
        up to 500, and otherwise 100.
    readout : {"robust", "frozen", "inherited"}, optional
        By default `robust`, if the model has it.
    config : Config or dict, optional
        The ``data.*`` settings that reading `data` needs.
    store : str or path, optional
        A folder that keeps each finished run, so that a check which was stopped can go on.

    Returns
    -------
    CircuitCheck
        The scores, decisions and power on both sides.

    Raises
    ------
    InputError
        If the profile has no circuit, the netlist holds a control block or the like, or the
        circuit doesn't converge or runs out of time.
    NeuroRCError
        If ngspice is not installed.

    Examples
    --------
    `circuits` is the manual's folder of example circuits.

    >>> profile = neuro_rc.fit_circuit(circuits / "delay-node.toml").profile
    >>> signs = np.arange(60) % 2  # of synthetic trials
    >>> trials = np.random.default_rng(0).normal(2 * signs[:, None] - 1, 0.3, (60, 4))
    >>> model = neuro_rc.run_study((trials, signs), profile, chips=0, config={"esn.units": 8}).model
    >>> report = neuro_rc.verify_circuit(model, (trials, signs), profile.name, limit=4).report
    >>> report.agreement
    1.0
    """
    check_counts(chips, 0)
    if limit is not None and limit < 1:
        raise InputError(f"limit: must be 1 or more, not {limit}")
    repeat = command_line(
        "verify", "MODEL.nrc" if isinstance(model, Model) else model, data, on=on, circuit=circuit,
        chips=chips, limit=limit, readout=readout, config=config,
    )  # fmt: skip
    model = model if isinstance(model, Model) else load_model(model)
    profile = model.network(on).profile
    found = circuit_for(profile, None if circuit is None else Path(circuit))
    pipeline, kind = _shared_pipeline(model, on, readout)
    with (
        noting_warnings() as notes,
        ngspice_for(found, None if store is None else Path(store)) as spice,
    ):
        test, whole = _test_trials(model, data, config, limit)
        differ = bool(found.table.mismatch or profile.corners)
        chips = min(chips, len(test)) * differ
        facts = _compared(spice, pipeline, test, model.classes, chips)
    header = report_header("verify", pipeline.seed, None, [profile], notes, repeat)
    facts |= {"source": str(found.path), "ngspice": spice.version, "readout": kind, "chips": chips}
    facts |= {"data": str(test.info.get("source", "arrays")), "test_trials": whole}
    return CircuitCheck(CircuitCheckReport.parse(header | facts))


def _shared_pipeline(model: Model, on: str, kind: str | None) -> tuple[Pipeline, str]:
    held = model.pipelines[on][0].readouts_for(None)
    kind = kind or next((own for own in ("robust", *SHARED_READOUTS) if own in held), "robust")
    if kind not in SHARED_READOUTS:
        raise InputError(
            f"readout: a {kind} one belongs to an emulated chip, and ngspice draws others; choose "
            f"from {', '.join(SHARED_READOUTS)}"
        )
    pipeline, *others = chosen_ensemble(model, on, None, kind)  # type: ignore[arg-type]
    if others or pipeline.representation.streams:
        raise InputError(f"{on}: an ensemble, or a method that runs whole records, has no netlist")
    return pipeline, kind


def _test_trials(
    model: Model, data: Data, config: ConfigLike, limit: int | None
) -> tuple[Dataset, int]:
    test = max(measured_trials(model, data, config)[0], key=len)
    if model.form.labels_trials:
        test = test[np.isin(test.labels, model.classes)]
    if not len(test):
        raise InputError("data: no test trial is of the model's classes")
    limit = limit or (len(test) if len(test) <= 500 else 100)
    return test[spread_sample(test.labels, test.groups, limit, 0)], len(test)


def _compared(
    spice: NGSpice, pipeline: Pipeline, test: Dataset, classes: list[str], chips: int
) -> dict[str, object]:
    network = cast(Network, pipeline.network)
    truth, prediction = Truth.of([test], classes), test.form.prediction
    metrics = ["nrmse", "r2"] if test.form.regression else ["accuracy", "macro_f1"]
    # Dealt in the order of the classes, so that each chip gets its share of each.
    dealt = np.argsort(np.argsort(test.labels, kind="stable")) % max(chips, 1)
    owners = [Chip(number, pipeline.seed) if chips else None for number in dealt.tolist()]
    real, rows = _in_ngspice(spice, pipeline, test, owners)
    typical, draws = _in_the_emulator(pipeline, test, dealt, rows, chips)
    lots = pd.DataFrame([*map(truth.scores, draws)])[metrics].astype(float)
    span = np.nan_to_num(np.quantile(lots[metrics[0]], [0.025, 0.975])).tolist()

    lasting = test.sequences.lengths * getattr(network, "step_duration", 0.0)
    has_power, sides = typical.joules.any(), []
    corners = [place_of(network.profile, chip, spice.circuit)[0] for chip in owners]
    lines = {"label": test.labels, "chip": dealt if chips else None, "corner": corners}
    for prefix, run, scores in (
        ("", real, truth.scores(real.outputs)),
        ("emulated_", typical, {k: None if np.isnan(v) else v for k, v in lots.mean().items()}),
    ):
        own = _decisions(run.outputs[np.cumsum(rows) - 1], test, classes)
        own |= {"watts": run.joules / lasting} if has_power else {}
        lines |= {prefix + key: column for key, column in own.items()}
        sides.append(
            Side(
                scores={key: scores[key] for key in metrics},  # type: ignore[misc]
                watts=float(run.joules.sum() / lasting.sum()) if has_power else None,
                seconds=run.seconds,
            )
        )
    simulated, promised = sides
    ours, theirs = prediction.as_truth(typical.outputs[truth.kept]), real.outputs[truth.kept]
    return {
        "trials": len(test),
        "metric": metrics[0],
        "promised": promised,
        "promised_range": span,
        "simulated": simulated,
        "agreement": float(np.nan_to_num(prediction.agreement(ours, theirs))),
        "speedup": simulated.seconds / promised.seconds,
        "trust": _trust(promised, simulated, metrics[0], span),
        "results": pd.DataFrame(lines).to_dict("records"),
    }


def _outputs(pipeline: Pipeline, trials: Sequences, device: Substrate) -> NDArray[np.float64]:
    (readout,) = pipeline.readouts.values()
    return readout.scores(pipeline.read(trials, device))


def _in_ngspice(
    spice: NGSpice, pipeline: Pipeline, test: Dataset, owners: list[Chip | None]
) -> tuple[_Run, list[int]]:
    """With how many rows of the outputs each trial has."""
    network, first = cast(Network, pipeline.network), pipeline.scaled(test.sequences[:1])
    quick = len(test) > _FEW_TRIALS and can_be_quick(spice, network, owners[0], first)

    def run(trial: int) -> tuple[NDArray[np.float64], float, float]:
        device = SpiceDevice(spice, network, owners[trial], quick)
        outputs = _outputs(pipeline, test.sequences[[trial]], device)
        return outputs, sum(device.joules), sum(device.seconds)

    runs = track_work(run, range(len(test)), thread_count(), "Running ngspice")
    outputs, joules, seconds = zip(*runs, strict=True)
    return _Run(np.vstack(outputs), np.array(joules), sum(seconds)), [*map(len, outputs)]


def _in_the_emulator(
    pipeline: Pipeline, test: Dataset, dealt: NDArray[np.int64], rows: list[int], chips: int
) -> tuple[_Run, Iterator[NDArray[np.float64]]]:
    """Each trial on the mean chip of its corner; and the outputs of many lots like ngspice's."""
    corners = max(len(cast(Network, pipeline.network).profile.corners), 1)
    size = -(-_EMULATED_CHIPS // corners)
    lot: list[Chip | None] = [Chip(k, pipeline.seed) for k in range(size * corners)]
    lot = lot if chips else [None]
    emulated, seconds = [], []
    # The first chip runs twice, as it may have had to compile.
    for chip in track([lot[0], *lot], "Emulating the same trials"):
        began = time.process_time()
        emulated.append(_outputs(pipeline, test.sequences, pipeline.substrate(chip)))
        seconds.append(time.process_time() - began)
    table, owner, every = np.array(emulated[1:]), dealt.repeat(rows), np.arange(sum(rows))
    means = np.array([table[k::corners].mean(axis=0) for k in range(min(corners, len(table)))])
    joules = _neuron_joules(pipeline, test, lot, corners)[dealt % corners, np.arange(len(test))]
    typical = _Run(means[owner % corners, every], joules, max(float(np.median(seconds[1:])), 1e-6))
    if not chips:
        return typical, iter(table)
    # Each of ngspice's chips is stood in for by a random emulated one of its corner.
    picks = np.random.default_rng(0).integers(size, size=(_LOTS, chips))
    picks = picks * corners + np.arange(chips) % corners
    return typical, (table[pick[owner], every] for pick in picks)


def _neuron_joules(
    pipeline: Pipeline, test: Dataset, lot: Sequence[Chip | None], corners: int
) -> NDArray[np.float64]:
    """Corners x trials: what the neurons alone take, on the mean chip. A node has no estimate."""
    network, trials = pipeline.network, pipeline.scaled(test.sequences)
    if not isinstance(network, SpikingNetwork):
        return np.zeros((corners, len(test)))
    joules = np.array([neuron_joules(network, trials, chip) for chip in lot])
    return np.array([joules[k % len(lot) :: corners].mean(axis=0) for k in range(corners)])


def _decisions(outputs: np.ndarray, test: Dataset, classes: list[str]) -> dict[str, np.ndarray]:
    """Of each trial, or of its last step. `output` is the lead of the true class, or a value."""
    if not test.form.labels_trials:
        return {"output": outputs[:, 0]}
    is_true = test.labels[:, None] == np.array(classes)
    lead = outputs[is_true] - np.where(is_true, -np.inf, outputs).max(axis=1)
    return {"decision": np.array(classes)[outputs.argmax(axis=1)], "output": lead}


def _trust(promised: Side, simulated: Side, metric: str, span: list[float]) -> str:
    """A score counts as kept if it is near the promise, or where the chips' luck could put it."""
    ours, theirs = promised.scores[metric] or 0.0, simulated.scores[metric] or 0.0
    if abs(ours - theirs) > pages.SCORE_TOLERANCE + 1e-9 and not span[0] <= theirs <= span[1]:
        return "untrusted"
    ratio = (promised.watts or 1) / (simulated.watts or 1)
    return "trusted" if abs(ratio - 1) <= pages.POWER_TOLERANCE else "partly"
