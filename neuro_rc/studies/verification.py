"""From a device's recording to its profile, and a profile held against a recording."""

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import pandas as pd
from matplotlib.figure import Figure

from hw_profiles import Chip, DelayProfile, InputError, Profile, load_profile
from hw_profiles.crossbar import CrossbarProfile
from hw_profiles.loading import ProfileLike
from hw_profiles.node import NodeProfile
from hw_profiles.notes import noting_warnings, warn
from neuro_rc.core.config import Config, ConfigLike, config_of
from neuro_rc.core.files import AnyPath, write_csv, write_text
from neuro_rc.data.cell_reads import CellReads, read_cells
from neuro_rc.data.responses import Responses, read_responses
from neuro_rc.fitting.cells import cell_trust, check_cells, compared_cells, fit_cells, pooled
from neuro_rc.fitting.delay_node import fit_delay_node
from neuro_rc.fitting.driven_node import fit_driven_node
from neuro_rc.fitting.recordings import check_recording
from neuro_rc.fitting.replays import Replay
from neuro_rc.idle_settings import Scope, Use, warn_of_idle
from neuro_rc.report import verification_words as words
from neuro_rc.report.content import report_header
from neuro_rc.report.page import Drawings, render
from neuro_rc.report.schema import RecordingFacts, VerificationReport
from neuro_rc.report.tables import TextTable
from neuro_rc.report.terminal import Display
from neuro_rc.report.verification_figures import cell_figures, curve_figure, replay_figures
from neuro_rc.studies.arguments import check_counts
from neuro_rc.studies.command_line import command_line
from neuro_rc.studies.result import Result
from transfer.core.blas import serial_blas

Recordable: TypeAlias = DelayProfile | NodeProfile | CrossbarProfile

_FITTED_SHARE = 0.7
_SCOPE = Scope(("data.layout.", "data.fs"), "on a device's recording")


@dataclass(frozen=True, eq=False, repr=False)
class Verification(Result[VerificationReport]):
    """What `verify_profile` or `fit_device` found.

    Beside the report, `save` writes ``fitted.toml`` after a fit. After a verification it writes
    ``predicted.csv``, and the profile with its verdict as ``verified.toml``.

    Parameters
    ----------
    report : VerificationReport
        What ``report.json`` holds, as attributes and by key: `trust`, `r2` and `tasks`.
    profile : Profile
        With the verdict as its `verification`, which reports on it repeat.
    replay : Replay or None
        The recording and its emulation, which the figures show. A crossbar has none.
    """

    report_type = VerificationReport

    profile: Profile
    replay: Replay | None

    @property
    def results(self) -> list:
        """One line for each response, or for each time and third of a crossbar's range."""
        report = self.report
        return report.cells or [{"response": name, "r2": r2} for name, r2 in report.r2.items()]

    @property
    def predicted(self) -> pd.DataFrame | None:
        """The `time` in seconds and each response, without noise, for every row of the input."""
        if (replay := self.replay) is None:
            return None
        factors = [replay.recording.factors.get(name, 1.0) for name in replay.names]
        table = pd.DataFrame(replay.predicted / factors, columns=replay.names)
        table.insert(0, "time", replay.recording.times, allow_duplicates=True)
        return table

    def to_frame(self) -> pd.DataFrame:
        """Give the `results` as a table.

        Returns
        -------
        pandas.DataFrame
            With each response's `r2`, or with a crossbar's spreads and drifts.
        """
        return pd.DataFrame(self.results)

    def _display(self, details: bool) -> Display:
        tables = self._tables()
        names = ("tasks", "fitted", *("cells", "responses") * details)
        shown = [tables[name] for name in names if name in tables and tables[name].rows]
        return [*words.verdict(self.report), *shown, words.subject(self.report)]

    def _tables(self) -> dict[str, TextTable]:
        report, tables = self.report, {"responses": words.response_table(self.report.r2)}
        if report.command == "fit":
            tables["fitted"] = words.fitted_table(self.profile)
        if report.tasks:
            tables["tasks"] = words.task_table(report.tasks)
        return tables | ({"cells": words.cell_table(report)} if report.cells else {})

    def _page(self, drawings: Drawings) -> str:
        return render(
            "verification.html",
            drawings,
            report=self.report,
            subject=words.subject(self.report),
            answer=words.verdict(self.report),
            tables=self._tables(),
        )

    def _figures(self) -> dict[str, Figure]:
        figures = replay_figures(self.report, self.replay) if self.replay else {}
        if self.report.command == "fit" and isinstance(self.profile, DelayProfile):
            figures["curve"] = curve_figure(self.profile)
        return figures | (cell_figures(self.report) if self.report.cells else {})

    def _save_more(self, folder: Path) -> None:
        if self.report.command == "fit":
            write_text(folder / "fitted.toml", self.profile.to_toml())
            return
        if self.replay:
            write_csv(folder / "predicted.csv", self.predicted)
        if self.report.trust != "unchecked":
            write_text(folder / "verified.toml", self.profile.to_toml())


def fit_device(
    recordings: AnyPath | Sequence[AnyPath],
    extends: ProfileLike = "node",
    *,
    input_name: str | None = None,
    config: ConfigLike = None,
    seed: int = 0,
) -> Verification:
    """Make a device's profile from a recording of it, and check that on rows which it never saw.

    The check is of a fit to the first 70% of the rows, or of the cells. The profile is then fitted
    to all of them.

    Parameters
    ----------
    recordings : str, path, or a list of those
        Each has times, an input and the responses; or for a crossbar, conductances over time.
        Several files are of several like devices, and give the mismatch. The first is checked.
    extends : str, path or Profile
        Says what kind of device it is, and gives what a recording doesn't tell: ``"mackey-glass"``
        for a delay node, ``"rram"`` for a crossbar, and ``"node"`` for any other driven device.
    input_name : str, optional
        The input's column. By default one that is named like an input, or else the first signal.
    config : Config or dict, optional
        Its ``data.fs`` and ``data.layout.*`` count.
    seed : int
        Of the check's noise, and of which cells are held out.

    Returns
    -------
    Verification
        With the fitted `profile`.

    Raises
    ------
    InputError
        If a file can't be read, or is too short or constant, or shows no loop of a delay node.

    Warns
    -----
    NeuroRCWarning
        If a recording is clipped or chaotic, or doesn't determine a value.

    Examples
    --------
    >>> table = neuro_rc.recording_stimulus(0, 1, hold=0.01, steps=600)
    >>> table["current"] = (table.input**2).ewm(alpha=0.3).mean()
    >>> table.to_csv("device.csv", index=False)
    >>> neuro_rc.fit_device("device.csv").report.trust
    'trusted'
    """
    base = _recordable(extends, seed)
    paths = [recordings] if isinstance(recordings, str | PathLike) else [*recordings]
    if not paths:
        raise InputError("recordings: give at least one file")
    repeat = command_line(
        "fit", *paths, profile=extends, input=input_name, seed=seed, config=config
    )
    with noting_warnings() as notes, serial_blas():
        settings = _settings(config)
        profile: Profile
        if isinstance(base, CrossbarProfile):
            reads = pooled([read_cells(Path(path), settings.data.layout) for path in paths])
            check_cells(reads)
            profile, replay = fit_cells(reads, base, [*map(str, paths)]), None
            known = Chip(0, seed).generator("held-out cells").random(len(reads)) < _FITTED_SHARE
            with noting_warnings(quiet=True):
                first = fit_cells(reads.only(known), base, [reads.origin])
            findings = _cell_findings(first, reads.only(~known), int(known.sum()), seed)
        else:
            found = [_read(path, settings, input_name) for path in paths]
            profile, replay = fitted_node(found, base)
            findings = replay_findings(replay, seed)
    header = report_header("fit", seed, None, [profile], notes, repeat)
    return with_verdict(VerificationReport.parse(header | findings), profile, replay)


def verify_profile(
    profile: ProfileLike,
    recording: AnyPath,
    *,
    input_name: str | None = None,
    config: ConfigLike = None,
    seed: int = 0,
) -> Verification:
    """Hold a profile against a recording. The emulation runs freely, from the input alone.

    Rows that the profile was fitted to are recognised, and not scored. A readout is also trained
    on the emulation and applied to the recorded states, to see whether it keeps its promise.

    Parameters
    ----------
    profile : str, path or Profile
        Of a driven node, a delay node with a fixed loop, or a crossbar.
    recording : str or path
        As for `fit_device`. One without responses is only predicted.
    input_name : str, optional
        The input's column. By default one that is named like an input, or else the first signal.
    config : Config or dict, optional
        Its ``data.fs`` and ``data.layout.*`` count.
    seed : int
        Of the emulation's noise.

    Returns
    -------
    Verification
        With the verdict as ``report.trust``, and the `predicted` responses.

    Raises
    ------
    InputError
        If the file can't be read, or the profile predicts no such recording.

    Warns
    -----
    NeuroRCWarning
        If the input goes beyond the range or the rate that the profile was fitted on.

    Examples
    --------
    >>> neuro_rc.recording_stimulus(0, 1.5, hold=0.004).to_csv("input.csv", index=False)
    >>> neuro_rc.verify_profile("node", "input.csv").predicted.columns.tolist()
    ['time', 'current']
    """
    device, replay = _recordable(profile, seed), None
    repeat = command_line("verify", profile, recording, input=input_name, seed=seed, config=config)
    with noting_warnings() as notes, serial_blas():
        settings = _settings(config)
        if isinstance(device, CrossbarProfile):
            reads = read_cells(Path(recording), settings.data.layout)
            findings = _cell_findings(device, reads, 0, seed)
        else:
            replay = Replay.of(device, _read(recording, settings, input_name))
            findings = replay_findings(replay, seed)
    header = report_header("verify", seed, None, [device], notes, repeat)
    return with_verdict(VerificationReport.parse(header | findings), device, replay)


def _recordable(profile: ProfileLike, seed: int) -> Recordable:
    check_counts(0, seed)
    if not isinstance(found := load_profile(profile), Recordable):
        raise InputError(
            f"{found.name} is no delay node, driven node or crossbar, so it has no such recording. "
            "A spiking chip is fitted to rate curves, and one of its lot with neuro-rc identify"
        )
    return found


def _settings(config: ConfigLike) -> Config:
    settings = config_of(config)
    warn_of_idle(settings, [Use(settings, scope=_SCOPE)])
    return settings


def _read(path: AnyPath, settings: Config, input_name: str | None) -> Responses:
    return read_responses(Path(path), settings.data.layout, settings.data.fs, input_name)


def fitted_node(
    recordings: list[Responses], base: DelayProfile | NodeProfile
) -> tuple[DelayProfile | NodeProfile, Replay]:
    """With the replay of a first fit, to the start of the first recording."""

    def fitted(own: list[Responses]) -> DelayProfile | NodeProfile:
        if isinstance(base, DelayProfile):
            return fit_delay_node(own, base)
        return fit_driven_node(own, base)

    first = recordings[0]
    for recording in recordings:
        check_recording(recording)
        if len(recording.names) != len(first.names):
            raise InputError(
                f"{recording.origin}: it has {len(recording.names)} responses, but {first.origin} "
                f"has {len(first.names)}; like devices need the same ones"
            )
    profile = fitted([recording.ordered(first.names) for recording in recordings])
    with noting_warnings(quiet=True):
        try:
            check_recording(start := first.first(round(_FITTED_SHARE * len(first))))
            return profile, Replay.of(fitted([start]), first)
        except InputError:
            pass
    warn(f"{first.origin}: it is too short to spare its end for a check")
    return profile, Replay.of(profile, first)


def replay_findings(replay: Replay, seed: int) -> dict[str, object]:
    found, recording = dict(replay.checked(seed)), replay.recording
    for cause in found["causes"]:  # type: ignore[attr-defined]
        warn(f"{recording.origin}: {cause}")
    counts = {key: found.pop(key) for key in ("rows", "fitted_rows", "scored_rows")}
    facts = RecordingFacts.parse(
        {"source": recording.origin, "layout": recording.findings} | counts
    )
    return found | {"recording": facts, "cells": []}


def _cell_findings(
    profile: CrossbarProfile, reads: CellReads, fitted: int, seed: int
) -> dict[str, object]:
    if not (groups := compared_cells(profile, reads, seed)):
        raise InputError(
            f"{reads.origin}: it is too short: too few cells were read to compare with"
        )
    facts = RecordingFacts(
        source=reads.origin,
        layout={},
        rows=fitted + len(reads),
        fitted_rows=fitted,
        scored_rows=len(reads),
    )
    empty: dict[str, object] = {"causes": [], "r2": {}, "median_r2": None, "tasks": {}}
    return empty | {"recording": facts, "trust": cell_trust(groups), "cells": groups}


def with_verdict(
    report: VerificationReport, profile: Profile, replay: Replay | None
) -> Verification:
    if report.command == "fit" or report.trust != "unchecked":
        profile = profile.replace({"verification": words.verification_record(report)})
    return Verification(report, profile, replay)
