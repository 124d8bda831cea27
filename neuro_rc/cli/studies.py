"""The subcommands that train and measure."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Exit, Option

from neuro_rc.cli import options as o


def demo(
    out: o.Out = Path("neuro-rc-demo"),
    chips: o.Chips = 4,
    seed: o.Seed = 0,
    details: o.Details = False,
) -> None:
    """Run a small study offline, on synthetic heartbeats."""
    from transfer.warming import compiling_meanwhile

    devices = ["dynapse1", "mackey-glass"]
    with compiling_meanwhile(devices):
        import neuro_rc
        from neuro_rc.core.files import output_folder
        from neuro_rc.studies.command_line import command_line
        from neuro_rc.studies.demo import demo_study

        output_folder(out)
        with neuro_rc.show_progress():
            study = demo_study(devices, chips, seed)
    study.report["command_line"] = command_line("demo", chips=chips, seed=seed, config=None)
    o.finish(study, out, details)


def run(
    data: o.Data,
    out: o.Out,
    test: o.Test = None,
    config: o.ConfigFile = None,
    assignments: o.Assignments = None,
    profiles: o.Profiles = None,
    chips: o.Chips = 8,
    seed: o.Seed = 0,
    engine: o.Engine = o.EngineName.fast,
    limit: o.Limit = None,
    lead: o.Lead = None,
    fs: o.Fs = None,
    labels: o.Labels = None,
    layout: o.Layout = None,
    strict: o.Strict = None,
    controls: o.Controls = False,
    refine: o.Refine = False,
    readouts: o.Readouts = None,
    tune: Annotated[
        bool, Option("--tune", help="Search the ESN's settings on the training patients.")
    ] = False,
    teacher: o.Teacher = None,
    teacher_dt: o.TeacherDt = None,
    reset: o.Reset = None,
    target: Annotated[
        o.FormatName | None, Option(help="Keep to what this export format can express.")
    ] = None,
    beats: o.Beats = None,
    details: o.Details = False,
) -> None:
    """Train an ESN, transfer it, and report what each device loses.

    The default profiles are dynapse1 and mackey-glass.
    """
    import neuro_rc
    from hw_profiles.notes import noting_warnings
    from neuro_rc.core.config import config_of
    from neuro_rc.core.files import output_folder
    from neuro_rc.studies.arguments import GivenTeacher, load_profiles
    from neuro_rc.studies.run import DEFAULT_PROFILES

    settings = o.configured(
        config,
        assignments,
        refine,
        readouts,
        (teacher_dt, reset),
        layout,
        lead=lead,
        fs=fs,
        labels=labels,
        strict=strict,
        beats=beats and beats.value,
    )
    with noting_warnings(quiet=True):  # the study will repeat them
        is_graph = GivenTeacher.of(teacher, config_of(settings)).origin == "graph file"
    spiking_only = target not in (None, "graphml", "c") or is_graph
    own = {"xylo": ["xylo"], "lava": ["loihi"]}.get(target or "")
    default = own or DEFAULT_PROFILES[: 1 if spiking_only else None]
    devices = profiles or default
    load_profiles(devices)
    output_folder(out)
    with neuro_rc.show_progress():
        study = neuro_rc.run_study(
            data, devices, test=test, chips=chips, seed=seed, config=settings, engine=engine.value,
            limit=limit, controls=controls, tune=tune, esn=teacher,
            target=target.value if target else None,
        )  # fmt: skip
    o.finish(study, out, details)


def dynamics(
    profile: o.OneProfile,
    out: o.Out,
    chips: o.Chips = 4,
    seed: o.Seed = 0,
    config: o.ConfigFile = None,
    assignments: o.Assignments = None,
    refine: o.Refine = False,
) -> None:
    """Measure how much of a teacher's memory a transfer keeps."""
    import neuro_rc
    from neuro_rc.core.config import Config, config_of
    from neuro_rc.core.files import output_folder
    from neuro_rc.idle_settings import Scope, Use, warn_of_idle

    neuro_rc.load_profile(profile)
    settings = config_of(o.configured(config, assignments, refine))
    scope = Scope(("transfer.",), "on dynamics, which has its own teacher and input")
    others = settings.model_copy(update={"transfer": Config().transfer})
    warn_of_idle(others, [Use(settings, scope=scope)])
    output_folder(out)
    with neuro_rc.show_progress():
        result = neuro_rc.measure_dynamics(
            profile, chips=chips, seed=seed, options=settings.transfer
        )
    o.finish(result, out)


def sweep(
    context: Context,
    data: o.Data,
    profile: o.OneProfile,
    out: o.Out,
    vary: Annotated[
        list[str] | None,
        Option(metavar="KEY=V1,V2,...", help="A profile key, esn.units or snr; may be repeated."),
    ] = None,
    causes: Annotated[bool, Option("--causes", help="Split the loss by cause.")] = False,
    spec: Annotated[
        list[str] | None,
        Option(
            metavar="TEXT",
            help="Such as 'V F1 >= 0.88' or 'energy <= 20 uJ'; may be repeated. Otherwise 0.03 "
            "worse than the ESN.",
        ),
    ] = None,
    minimize: Annotated[
        str | None,
        Option(
            metavar="energy|KEY",
            help="Find the cheapest point whose yield is assured, and save its design. Then "
            "--chips is the most for a point; otherwise twice what can assure the yield.",
        ),
    ] = None,
    wanted_yield: Annotated[
        float, Option("--yield", metavar="SHARE", help="The yield wanted.")
    ] = 0.9,
    noise: Annotated[
        Path | None,
        Option(metavar="RECORD", help="Recorded noise for snr; otherwise nstdb beside DATA."),
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Of a Dask cluster; otherwise the local cores.")
    ] = None,
    test: o.Test = None,
    config: o.ConfigFile = None,
    assignments: o.Assignments = None,
    chips: o.Chips = 8,
    seed: o.Seed = 0,
    engine: o.Engine = o.EngineName.fast,
    limit: o.Limit = None,
    lead: o.Lead = None,
    fs: o.Fs = None,
    labels: o.Labels = None,
    layout: o.Layout = None,
    strict: o.Strict = None,
    teacher: o.Teacher = None,
    teacher_dt: o.TeacherDt = None,
    reset: o.Reset = None,
    refine: o.Refine = False,
    readouts: o.Readouts = None,
    method: Annotated[
        o.MethodName | None,
        Option(help="Sweep a published method's reservoir, under its protocol."),
    ] = None,
    beats: o.Beats = None,
    details: o.Details = False,
) -> None:
    """Study score, yield and energy against a device's settings.

    Run the same command again to resume an interrupted sweep.
    """
    import neuro_rc
    from neuro_rc.metrics.yields import MAX_CHIPS, chips_to_decide
    from neuro_rc.studies.sweep.points import parse_variation

    source = context.get_parameter_source("chips")
    if minimize and source and source.name == "DEFAULT" and 0 < wanted_yield < 1:
        chips = min(2 * (chips_to_decide(1.0, wanted_yield) or chips), MAX_CHIPS)
    varied: dict[str, list[object]] = {}
    for key, values in map(parse_variation, vary or ()):
        varied.setdefault(key, []).extend(values)
    settings = o.configured(
        config,
        assignments,
        refine,
        readouts,
        (teacher_dt, reset),
        layout,
        lead=lead,
        fs=fs,
        labels=labels,
        strict=strict,
        beats=beats and beats.value,
        noise=noise,
    )
    try:
        with neuro_rc.show_progress():
            result = neuro_rc.run_sweep(
                data, profile, varied, causes=causes, spec=spec, wanted_yield=wanted_yield,
                test=test, chips=chips, seed=seed, config=settings, engine=engine.value,
                limit=limit, scheduler=scheduler, store=out / "chips", esn=teacher,
                method=method and method.value, minimize=minimize,
            )  # fmt: skip
        o.finish(result, out, details)
    except KeyboardInterrupt:
        stored = sum(1 for _ in out.glob("chips/*/chip-*.json"))
        print(
            f"Interrupted. {stored} finished chips are kept in {out / 'chips'}. "
            f"To resume, run the same command again:\n  {context.obj}",
            file=sys.stderr,
        )
        raise Exit(130) from None


def spikes(
    table: Annotated[Path, Argument(metavar="SPIKES.csv", help="Columns trial, time and neuron.")],
    out: o.Out,
    labels: Annotated[
        Path | None, Option(metavar="FILE", help="Columns trial, label and perhaps patient or set.")
    ] = None,
    duration: Annotated[
        float | None,
        Option(metavar="SECONDS", help="Of a trial; otherwise up to the latest spike."),
    ] = None,
    config: o.ConfigFile = None,
    assignments: o.Assignments = None,
    seed: o.Seed = 0,
    layout: o.Layout = None,
    details: o.Details = False,
) -> None:
    """Train and score a readout on spikes recorded from a real chip."""
    import neuro_rc

    result = neuro_rc.score_spikes(
        table,
        labels,
        duration=duration,
        config=o.configured(config, assignments, layout=layout),
        seed=seed,
    )
    o.finish(result, out, details)


def states(
    data: Annotated[str, Argument(metavar="DATA", help="Labelled trials of the device's states.")],
    out: o.Out,
    test: o.Test = None,
    fs: o.Fs = None,
    labels: o.Labels = None,
    layout: o.Layout = None,
    config: o.ConfigFile = None,
    assignments: o.Assignments = None,
    seed: o.Seed = 0,
    details: o.Details = False,
) -> None:
    """Train and score a readout on analog states recorded from a real device."""
    import neuro_rc

    settings = o.configured(config, assignments, layout=layout, fs=fs, labels=labels)
    o.finish(neuro_rc.score_states(data, test, config=settings, seed=seed), out, details)


def reproduce(
    method: Annotated[o.MethodName, Argument(metavar="METHOD", help=", ".join(o.MethodName))],
    data: o.Data,
    out: o.Out,
    profiles: o.Profiles = None,
    chips: o.Chips = 4,
    seed: o.Seed = 0,
    limit: o.Limit = None,
    variants: Annotated[
        list[str] | None,
        Option("--variant", metavar="NAME", help="Run this one and not all; may be repeated."),
    ] = None,
    baselines: Annotated[
        bool | None,
        Option(help="The comparisons without a reservoir; otherwise if their extra is installed."),
    ] = None,
    lead: o.Lead = None,
    fs: o.Fs = None,
    labels: o.Labels = None,
    layout: o.Layout = None,
    strict: o.Strict = None,
    controls: o.Controls = False,
    refine: o.Refine = False,
    engine: o.Engine = o.EngineName.fast,
    config: o.ConfigFile = None,
    assignments: o.Assignments = None,
    details: o.Details = False,
) -> None:
    """Run a published ECG method, and show its figures beside the publication's.

    With --profile, its reservoir is also transferred to that device.
    """
    import neuro_rc
    from neuro_rc.core.files import output_folder

    settings = o.configured(
        config, assignments, refine, layout=layout, lead=lead, fs=fs, labels=labels, strict=strict
    )
    output_folder(out)
    with neuro_rc.show_progress():
        result = neuro_rc.reproduce(
            method.value, data, profiles or (), chips=chips, seed=seed, limit=limit,
            variants=variants or (), baselines=baselines, config=settings, controls=controls,
            engine=engine.value,
        )  # fmt: skip
    o.finish(result, out, details)
