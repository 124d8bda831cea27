"""The commands that show a device's profile, or make one from measurements."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Option, echo

from neuro_rc.cli import options as o

_RUNS = "ngspice-runs"
_RATE_CURVES = "fitted to the rate curves"

InputName = Annotated[
    str | None,
    Option("--input", metavar="NAME", help="The input's column; otherwise the likeliest."),
]


def stimulus(
    low: Annotated[float, Option(metavar="X", help="The lowest input that the device will get.")],
    high: Annotated[float, Option(metavar="X", help="The highest.")],
    hold: Annotated[
        float, Option(metavar="SECONDS", help="Of one value: about the device's response time.")
    ],
    out: o.Out,
    steps: Annotated[int, Option(metavar="N", help="How many values.")] = 5000,
    seed: Annotated[int, Option(metavar="S", help="Take another for a second recording.")] = 0,
) -> None:
    """Write a good input to record a device with, for fit and verify."""
    import neuro_rc
    from neuro_rc.core.files import output_folder, write_csv
    from neuro_rc.report.terminal import show

    table = neuro_rc.recording_stimulus(low, high, hold, steps, seed)
    write_csv(file := output_folder(out) / "stimulus.csv", table)
    show(
        [
            f"Play {file} to the device, which takes {table.time.iloc[-1]:.3g} s. Record the time, "
            "the input and the responses, at least once for each value.",
            "Then: neuro-rc fit RECORDING --profile node --out DIR",
        ]
    )


def fit(
    context: Context,
    curves: Annotated[
        list[Path],
        Argument(metavar="FILE...", help="A recording, or one for each of several like devices."),
    ],
    out: o.Out,
    profile: Annotated[
        str,
        Option(metavar="NAME", help="The kind of device. It gives all that FILE doesn't tell."),
    ] = "dynapse1",
    input_name: InputName = None,
    fs: o.Fs = None,
    layout: o.Layout = None,
    assignments: o.Assignments = None,
    seed: o.Seed = 0,
    details: o.Details = False,
) -> None:
    """Make a device's profile from a recording of it, or from its circuit.

    \b
    --profile mackey-glass  a delay node: time, input and its output
    --profile node          any other driven device: time, input and its responses
    --profile rram          a crossbar: cells' conductances over time
    --profile dynapse1      spiking neurons: current, neuron and rate (the default)
    A FILE.toml names a netlist, which ngspice runs.
    """
    import neuro_rc
    from neuro_rc.core.files import output_folder
    from neuro_rc.report.terminal import show

    folder = output_folder(out)
    is_circuit = curves[0].suffix.lower() == ".toml"
    if is_circuit or neuro_rc.load_profile(profile).spiking:
        if curves[1:] or input_name or fs or layout or assignments or seed:
            raise neuro_rc.InputError(
                "a circuit, or rate curves, are one file and take no option but --profile. For a "
                "recording over time, give --profile mackey-glass, node or rram"
            )
        if not is_circuit:
            _fit_rates(curves[0], profile, folder)
            return
        # A circuit has no default: it gets plain synapses.
        is_given = getattr(context.get_parameter_source("profile"), "name", "") != "DEFAULT"
        base = profile if is_given else None
        with neuro_rc.show_progress():
            found = neuro_rc.fit_circuit(curves[0], base, store=folder / _RUNS)
    else:
        settings = o.configured(None, assignments, layout=layout, fs=fs)
        found = neuro_rc.fit_device(
            curves, profile, input_name=input_name, config=settings, seed=seed
        )
    o.finish(found, folder, details)
    show([f"To use it: neuro-rc run DATA --profile {folder / 'fitted.toml'} --out DIR"])


def verify(
    subject: Annotated[
        str, Argument(metavar="PROFILE|MODEL", help="A TOML file or a preset; or a model.nrc.")
    ],
    data: Annotated[
        str, Argument(metavar="RECORDING|DATA", help="One that fit never saw; or the model's data.")
    ],
    out: o.Out,
    input_name: InputName = None,
    on: Annotated[
        str | None, Option(metavar="PROFILE", help="Whose network of the model to simulate.")
    ] = None,
    circuit: o.CircuitFile = None,
    chips: Annotated[
        int | None, Option(metavar="K", help="Monte Carlo chips to deal the trials over; 10.")
    ] = None,
    limit: Annotated[
        int | None,
        Option(metavar="N", help="Test trials to simulate; all of up to 500, and otherwise 100."),
    ] = None,
    readout: Annotated[o.ReadoutKind | None, Option(help="Otherwise robust.")] = None,
    lead: o.Lead = None,
    fs: o.Fs = None,
    labels: o.Labels = None,
    layout: o.Layout = None,
    assignments: o.Assignments = None,
    seed: o.Seed = 0,
    details: o.Details = False,
) -> None:
    """Show how well a profile predicts a recording, or a model its network in ngspice.

    \b
    neuro-rc verify PROFILE RECORDING --out DIR
    neuro-rc verify MODEL DATA --on NAME --circuit CIRCUIT.toml --out DIR
    """
    import neuro_rc
    from neuro_rc.core.files import output_folder

    folder = output_folder(out)
    settings = o.configured(None, assignments, layout=layout, lead=lead, fs=fs, labels=labels)
    if not (on or circuit or subject.lower().endswith(".nrc")):
        if chips is not None or limit is not None or readout:
            raise neuro_rc.InputError("--chips, --limit and --readout concern a model, with --on")
        found = neuro_rc.verify_profile(
            subject, data, input_name=input_name, config=settings, seed=seed
        )
        o.finish(found, folder, details)
        return
    if on is None or input_name or seed:
        raise neuro_rc.InputError(
            "a model needs --on PROFILE, and takes neither --input nor --seed"
        )
    with neuro_rc.show_progress():
        checked = neuro_rc.verify_circuit(
            subject,
            data,
            on,
            circuit,
            chips=10 if chips is None else chips,
            limit=limit,
            readout=readout.value if readout else None,
            config=settings,
            store=folder / _RUNS,
        )
    o.finish(checked, folder, details)


def _fit_rates(curves: Path, profile: str, folder: Path) -> None:
    import neuro_rc
    from neuro_rc.report.tables import TextTable
    from neuro_rc.report.terminal import show
    from neuro_rc.report.wording import counted

    found = neuro_rc.fit_profile(curves, profile)
    file, entries = found.save(folder), {e["key"]: e for e in found.profile.describe()}

    def cell(key: str, text: str) -> str:
        return (
            text
            if key not in entries or _RATE_CURVES in entries[key]["source"]
            else "not determined"
        )

    rows = []
    for name, mean in found.neurons.drop(columns="neuron").mean().items():
        spread = f"mismatch.{'dc' if name == 'offset' else name}"
        cells = (
            cell(f"neuron.{name}", f"{mean:.4g}"),
            cell(spread, f"{entries[spread]['value']:.3f}"),
        )
        rows.append([name, *cells])
    show(
        [
            f"The fit of {counted(len(found.neurons), 'neuron')} is off by {found.error:.1%}.",
            TextTable(["parameter", "mean (s, or a current)", "spread (CV)"], rows, text_columns=1),
            f"Plot: {file.with_suffix('.png')}",
            f"To use it: neuro-rc run DATA --profile {file} --out DIR",
        ]
    )


def identify(
    model: o.ModelFile,
    on: Annotated[str, Option(metavar="PROFILE", help="Whose network the chip is loaded with.")],
    out: o.Out,
    spikes: Annotated[
        Path | None,
        Option(metavar="FILE", help="The chip's responses: columns trial, time and neuron."),
    ] = None,
) -> None:
    """Make a profile of one fabricated chip, from its responses.

    Without --spikes, write the stimulus to play to it.
    """
    import neuro_rc
    from neuro_rc.core.files import output_folder, write_csv
    from neuro_rc.report.terminal import show

    loaded, folder = neuro_rc.load_model(model), output_folder(out)
    if spikes is None:
        write_csv(file := folder / "stimulus.csv", neuro_rc.chip_stimulus(loaded, on))
        show([f"Play {file} to the chip, each trial from rest, and give its spikes as --spikes."])
        return
    with neuro_rc.show_progress():
        found = neuro_rc.identify_chip(loaded, on, spikes)
    file = found.save(folder)
    show(
        [
            f"With the fitted values the emulation misses {found.error:.0%} of the variance of the "
            f"chip's spike counts, and with nominal ones {found.nominal_error:.0%}.",
            f"To refine for this chip alone: neuro-rc run DATA --profile {file} --refine --out DIR",
        ]
    )


def profiles(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="A preset or a TOML file.")] = None,
    toml: Annotated[
        bool, Option("--toml", help="Print it as a file to start your own from.")
    ] = False,
) -> None:
    """List the presets, or show one profile's values with their units and sources."""
    from hw_profiles import InputError, load_profile, preset_names
    from neuro_rc.report.tables import TextTable
    from neuro_rc.report.terminal import show

    if toml:
        if name is None:
            raise InputError("--toml: name a profile, as in: neuro-rc profiles dynapse1 --toml")
        echo(load_profile(name).to_toml().encode(), nl=False)  # TOML is UTF-8 on any console
        return
    if name is None:
        rows = [[preset, load_profile(preset).description] for preset in preset_names()]
        show([TextTable(["profile", "device"], rows, text_columns=1)])
        return
    profile = load_profile(name)
    rows = [
        [entry["key"], _shown(entry["value"]), entry["unit"], entry["meaning"], entry["source"]]
        for entry in profile.describe()
    ]
    table = TextTable(["key", "value", "unit", "meaning", "source"], rows)
    show([f"{profile.name}: {profile.description}", table])


def _shown(value: object) -> str:
    if isinstance(value, str):
        return value.strip()
    return f"{value:g}" if isinstance(value, float) else str(value).lower()
