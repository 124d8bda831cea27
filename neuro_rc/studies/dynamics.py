"""How much of a teacher's dynamics a transfer keeps, against two controls."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from hw_profiles import Chip, InputError, load_profile
from hw_profiles.loading import ProfileLike
from hw_profiles.notes import noting_warnings
from hw_profiles.settings import settings_from
from neuro_rc.core.config import Config
from neuro_rc.evaluation.controls import DRAWS, draw_seed, median_draw
from neuro_rc.evaluation.fidelity import UnitTraces
from neuro_rc.evaluation.probes import Probe, delayed_cue_accuracy
from neuro_rc.idle_settings import Scope, Use, warn_of_idle
from neuro_rc.pipeline.esn import ESN
from neuro_rc.pipeline.teachers import TeacherLike, as_teacher, unrelated
from neuro_rc.report.content import report_header
from neuro_rc.report.dynamics_page import dynamics_display, dynamics_figures, dynamics_page
from neuro_rc.report.page import Drawings
from neuro_rc.report.schema import DynamicsReport, DynamicsRow
from neuro_rc.report.terminal import Display
from neuro_rc.studies.arguments import check_counts, check_refinement
from neuro_rc.studies.command_line import command_line
from neuro_rc.studies.result import Result
from transfer import Network, TransferOptions, random_control, transfer_reservoir
from transfer.core.progress import track
from transfer.refine.refinement import refine

MEASURES = (
    "memory_capacity",
    "narma10_nrmse",
    "unit_fidelity",
    "state_fidelity",
    "delayed_cue_accuracy",
)

_LEAKY_TEACHER = {"topology": "random", "leak": 0.35, "input_scaling": 0.1}
_RING_TEACHER = {"topology": "ring", "input_scaling": 0.1}
_SPIKING_LAGS, _DELAY_LAGS = 40, 120
_SCOPE = Scope(
    tuple(f"transfer.{name}" for name in TransferOptions.model_fields if name != "tuning"),
    "on dynamics, whose transfers aren't tuned",
)


class Dynamics(Result[DynamicsReport]):
    """What `measure_dynamics` found. Its rows are one for each network and chip.

    Parameters
    ----------
    report : DynamicsReport
        What ``dynamics.json`` holds, as attributes and by key.
    """

    file_stem = "dynamics"
    report_type = DynamicsReport

    def _display(self, details: bool) -> Display:
        return dynamics_display(self.report)

    def _page(self, drawings: Drawings) -> str:
        return dynamics_page(self.report, drawings)

    def _lines(self) -> list[dict[str, object]]:
        return [
            {key: row.get(key) for key in ("network", "chip", *MEASURES)}
            for row in self.report.results
        ]

    def _figures(self) -> dict[str, Figure]:
        return dynamics_figures(self.report)


def measure_dynamics(
    profile: ProfileLike,
    *,
    chips: int = 4,
    seed: int = 0,
    esn: TeacherLike | None = None,
    options: TransferOptions | Mapping[str, object] | None = None,
) -> Dynamics:
    """Measure how much of a teacher's memory a transfer keeps, against two controls.

    The input is synthetic: a new uniform value every 0.1 s. Each network has one set of weights
    for all chips; only the readouts are a chip's own. The random control is the median of five
    draws, and the transfer of an unrelated ESN is the control for the fidelity.

    Parameters
    ----------
    profile : str, path or Profile
        A preset's name, a TOML file, or a loaded profile.
    chips : int
        How many chips to draw from each profile. With 0, only the nominal device is scored.
    seed : int
        Of the teacher, the input and the chips.
    esn : ESN, reservoirpy model or path, optional
        A teacher with a single input. By default a leaky random one for a spiking chip, and a ring
        for any other device.
    options : TransferOptions or dict, optional
        The input encoding, the neurons for each unit, and the like. With `refine`, the transferred
        network is trained to recall its input, and the controls are not.

    Returns
    -------
    Dynamics
        Memory capacity, NARMA-10 error, unit fidelity and delayed-cue accuracy.

    Raises
    ------
    InputError
        If the profile or the teacher can't be used.
    DeviceLimitError
        If the network doesn't fit a device.

    Examples
    --------
    >>> ring = neuro_rc.ESN.generate(1, 12, topology="ring", input_scaling=0.1)
    >>> report = neuro_rc.measure_dynamics("mackey-glass-ideal", chips=0, esn=ring).report
    >>> report.memory_capacity["transferred"] > report.memory_capacity["no_recurrence"]
    True
    """
    check_counts(chips, seed)
    options = settings_from(TransferOptions, options, "options")
    repeat = command_line(
        "dynamics", profile=profile, chips=chips, seed=seed, config=Config(transfer=options)
    )
    profile = load_profile(profile)
    spiking = profile.spiking
    drawn = {"units": 256, "spectral_radius": 0.9, **(_LEAKY_TEACHER if spiking else _RING_TEACHER)}
    teacher = ESN.generate(1, seed=seed, **drawn) if esn is None else as_teacher(esn)  # type: ignore[arg-type]
    if teacher.n_channels != 1:
        raise InputError(f"the ESN takes {teacher.n_channels} channels, but these tasks have one")
    lags, rng = _SPIKING_LAGS if spiking else _DELAY_LAGS, np.random.default_rng(seed)
    design, probe = Probe.draw(rng, lags, 96, 32), Probe.draw(rng, lags, 192, 64)

    def memory(network: Network) -> float:
        return design.measure(network.on(Chip(0, seed, virtual=True))).memory_capacity

    def measure(name: str, network: Network | None, number: int | None) -> DynamicsRow:
        chip = None if number is None else Chip(number, seed)
        substrate = teacher if network is None else network.on(chip)
        fidelity = UnitTraces.of(teacher, substrate, network, probe.test).fidelity
        return DynamicsRow.parse(
            {
                "network": name,
                "chip": number,
                **probe.measure(substrate, narma=True),
                "delayed_cue_accuracy": delayed_cue_accuracy(substrate, seed),
                "unit_fidelity": fidelity,
                "state_fidelity": fidelity,
            }
        )

    def measured(name: str, number: int | None) -> DynamicsRow:
        drawn = [measure(name, network, number) for network in networks[name]]
        return median_draw(drawn, lambda row: row.memory_capacity) if drawn[1:] else drawn[0]

    def designs(name: str) -> list[Network]:
        if name == "random":
            (network,) = networks["transferred"]
            return [random_control(network, memory, draw_seed(seed, k)) for k in range(DRAWS)]
        source = unrelated(teacher, seed) if name == "unrelated" else teacher
        recurrent = name != "no_recurrence"
        return [transfer_reservoir(source, sample, profile, plain, seed=seed, recurrent=recurrent)]

    with noting_warnings() as notes:
        names = ("transferred", "random", "no_recurrence", "unrelated")
        sample, plain = Probe.draw(rng, lags, 256, 0).train, options.unrefined()
        check_refinement(options, profile)
        settings = Config(transfer=options)
        warn_of_idle(settings, [Use(settings, [profile], scope=_SCOPE)])
        networks: dict[str, list[Network]] = {}
        for name in track(names, "Designing the networks"):
            networks[name] = designs(name)
        if options.refines:
            (start,) = networks["transferred"]
            objective = design.objective(teacher, rng, options.labels)
            networks |= {
                "transferred": [refine(start, objective, options, seed).network],
                "unrefined": [start],
            }
        networks["transferred"][0].on().run(sample[:32])  # warns if it is silent or saturated
        numbers: list[int | None] = [*range(chips)] or [None]
        jobs = track(
            [(name, number) for name in networks for number in numbers], "Measuring each chip"
        )
        rows = [measure("teacher", None, None), *(measured(*job) for job in jobs)]

    def medians(key: str) -> dict:
        return {
            name: np.median(
                [getattr(row, key) for row in rows if row.network == name], axis=0
            ).tolist()
            for name in ("teacher", *networks)
        }

    return Dynamics(
        DynamicsReport(
            **report_header(
                "dynamics", seed, None, [profile], notes, repeat if esn is None else None
            ),
            chips=chips,
            teacher=drawn if esn is None else None,
            options=options.model_dump(),
            networks={profile.name: networks["transferred"][0].summary()},
            **{key: medians(key) for key in (*MEASURES, "memory_curve")},
            results=rows,
        )
    )
