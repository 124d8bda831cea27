"""The subcommand that runs a published method."""

from typing import Annotated

from typer import Argument, Option

from neuro_rc.cli import options as o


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
    strict: o.Strict = None,
    controls: o.Controls = False,
    refine: o.Refine = False,
    engine: o.Engine = o.EngineName.fast,
    config: o.ConfigFile = None,
    assignments: o.Assignments = None,
) -> None:
    """Run a published ECG method, and show its figures beside the publication's.

    With --profile, its reservoir is also transferred to that device.
    """
    import neuro_rc
    from neuro_rc.core.files import output_folder

    settings = o.configured(
        config, assignments, refine, lead=lead, fs=fs, labels=labels, strict=strict
    )
    output_folder(out)
    with neuro_rc.show_progress():
        result = neuro_rc.reproduce(
            method.value, data, profiles or (), chips=chips, seed=seed, limit=limit,
            variants=variants or (), baselines=baselines, config=settings, controls=controls,
            engine=engine.value,
        )  # fmt: skip
    o.finish(result, out)
