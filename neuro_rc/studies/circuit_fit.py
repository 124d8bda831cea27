"""From a subcircuit and its process kit to a profile, by way of ngspice."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from hw_profiles import DelayProfile, InputError, Profile, load_profile
from hw_profiles.analog import AnalogProfile
from hw_profiles.circuits.circuit import Circuit
from hw_profiles.loading import ProfileLike
from hw_profiles.node import NodeProfile
from hw_profiles.notes import noting_warnings
from neuro_rc.core.files import AnyPath, write_csv, write_text
from neuro_rc.fitting.neuron_circuit import fit_neuron_circuit
from neuro_rc.fitting.ngspice import NGSpice, ngspice_for
from neuro_rc.fitting.node_circuit import circuit_recordings, with_corners, without_assumed_mismatch
from neuro_rc.report import circuit_pages as pages
from neuro_rc.report.content import report_header
from neuro_rc.report.page import Drawings
from neuro_rc.report.schema import CircuitFitReport, VerificationReport
from neuro_rc.report.terminal import Display
from neuro_rc.studies.command_line import command_line
from neuro_rc.studies.result import Result
from neuro_rc.studies.verification import Verification, fitted_node, replay_findings, with_verdict


@dataclass(frozen=True, eq=False, repr=False)
class FittedCircuit(Result[CircuitFitReport]):
    """What `fit_circuit` found of a neuron. `save` also writes ``fitted.toml`` and ``rates.csv``.

    Parameters
    ----------
    report : CircuitFitReport
        What ``report.json`` holds, as attributes and by key: `rate_error`, `model` and `corners`.
    profile : Profile
        Of a chip with such neurons.
    """

    report_type = CircuitFitReport

    profile: Profile

    def to_frame(self) -> pd.DataFrame:
        """Give ngspice's rates and power beside the emulated rates.

        Returns
        -------
        pandas.DataFrame
            One line for each corner, Monte Carlo run and current.
        """
        return pd.DataFrame(self.report.results)

    def _display(self, details: bool) -> Display:
        return pages.fit_display(self.report, details)

    def _page(self, drawings: Drawings) -> str:
        return pages.fit_page(self.report, drawings)

    def _figures(self) -> dict[str, Figure]:
        return pages.fit_figures(self.report)

    def _save_more(self, folder: Path) -> None:
        write_text(folder / "fitted.toml", self.profile.to_toml())
        write_csv(folder / "rates.csv", self.to_frame())


def fit_circuit(
    circuit: AnyPath, extends: ProfileLike | None = None, *, store: AnyPath | None = None
) -> FittedCircuit | Verification:
    """Run a subcircuit in ngspice, over its corners and Monte Carlo runs, and make its profile.

    A neuron is given steps of current. A node is given a random voltage, and is then fitted as
    `fit_device` fits a recording.

    Parameters
    ----------
    circuit : str or path
        A TOML file with the table ``[circuit]``, which names the netlist and its pins. A table
        ``[neuron]`` may give equations, which are tried first.
    extends : str, path or Profile, optional
        Gives what surrounds a neuron: limits, synapses and their costs, and any equations to try.
        A node is a delay node, unless this is ``"node"``.
    store : str or path, optional
        A folder that keeps each finished run, so that a fit which was stopped can go on.

    Returns
    -------
    FittedCircuit or Verification
        Of a neuron, or of a node. Either has the `profile`.

    Raises
    ------
    InputError
        If the netlist holds a control block or the like, a pin is unknown, the circuit doesn't
        converge or runs out of time, or the neuron never fires.
    NeuroRCError
        If ngspice is not installed.

    Examples
    --------
    `circuits` is the manual's folder of example circuits.

    >>> fitted = neuro_rc.fit_circuit(circuits / "delay-node.toml")
    >>> fitted.profile.kind, fitted.report.trust
    ('delay', 'trusted')
    """
    found, base = Circuit.read(Path(circuit)), None if extends is None else load_profile(extends)
    repeat = command_line("fit", circuit, profile=extends, config=None)
    kinds = AnalogProfile if found.table.currents else DelayProfile | NodeProfile
    if base is not None and not isinstance(base, kinds):
        needs = "an analog spiking chip" if found.table.currents else "mackey-glass or node"
        raise InputError(f"--profile: {base.name} doesn't suit {circuit}, which needs {needs}")
    with ngspice_for(found, None if store is None else Path(store)) as spice:
        if found.table.currents:
            return _of_neuron(spice, base, repeat)  # type: ignore[arg-type]
        return _of_node(spice, base or load_profile("mackey-glass"), repeat)  # type: ignore[arg-type]


def _of_neuron(spice: NGSpice, base: AnalogProfile | None, repeat: str) -> FittedCircuit:
    with noting_warnings() as notes:
        found = fit_neuron_circuit(spice, base)
    report = CircuitFitReport(
        **report_header("fit", 0, None, [found.profile], notes, repeat),
        source=str(spice.circuit.path),
        ngspice=spice.version,
        model=found.model,
        tried=found.tried,
        rate_error=found.rate_error,
        corners=found.corners,
        results=found.curves,
    )
    return FittedCircuit(report, found.profile.replace({"verification": pages.fit_record(report)}))


def _of_node(spice: NGSpice, base: DelayProfile | NodeProfile, repeat: str) -> Verification:
    with noting_warnings() as notes:
        recordings, base = circuit_recordings(spice), without_assumed_mismatch(base)
        profile, replay = fitted_node(next(iter(recordings.values())), base)
        profile = with_corners(profile, recordings, base)
        profile = profile.replace({"circuit.file": str(spice.circuit.path.resolve())})
        findings = replay_findings(replay, 0)
    header = report_header("fit", 0, None, [profile], notes, repeat)
    return with_verdict(VerificationReport.parse(header | findings), profile, replay)
