"""The options that several subcommands share."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

if TYPE_CHECKING:
    from neuro_rc.studies.result import Result


class EngineName(StrEnum):
    fast = "fast"
    reference = "reference"


class ReadoutKind(StrEnum):
    frozen = "frozen"
    robust = "robust"
    inherited = "inherited"
    calibrated = "calibrated"
    refit = "refit"


class BeatSource(StrEnum):
    annotated = "annotated"
    detect = "detect"


class ResetName(StrEnum):
    zero = "zero"
    subtract = "subtract"


class FormatName(StrEnum):
    nir = "nir"
    pynn = "pynn"
    brian2 = "brian2"
    graphml = "graphml"
    dynapse = "dynapse"
    xylo = "xylo"
    lava = "lava"
    c = "c"
    spice = "spice"


class MethodName(StrEnum):
    ring_esn = "ring-esn"
    ngrc_cascade = "ngrc-cascade"
    multifractal = "multifractal"
    delay_logistic = "delay-logistic"
    twelve_lead = "twelve-lead"
    patient_specific = "patient-specific"


Teacher = Annotated[
    Path | None,
    Option(
        metavar="FILE",
        help="An ESN as .npz, nn.RNN as safetensors, a NIR graph, or outputs as .npy.",
    ),
]
TeacherDt = Annotated[
    float | None, Option(metavar="SECONDS", help="The step of a NIR graph; snnTorch's is 1e-4.")
]
Reset = Annotated[
    ResetName | None, Option(help="What a spike does to a NIR graph's voltage; otherwise zero.")
]
Data = Annotated[
    str, Argument(metavar="DATA", help="A file or a folder; or mitdb, narma10 or mackey-glass.")
]
ModelFile = Annotated[Path, Argument(metavar="MODEL", help="A model.nrc file.")]
Test = Annotated[str | None, Option(metavar="DATA", help="Test data; otherwise DATA is split.")]
Out = Annotated[Path, Option(metavar="DIR", help="Where the results go.")]
ConfigFile = Annotated[Path | None, Option("--config", metavar="FILE", help="Settings, as TOML.")]
Assignments = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="A setting, such as esn.units=512; may be repeated."),
]
Controls = Annotated[
    bool, Option("--controls", help="Add networks with random recurrence and with none.")
]
Refine = Annotated[
    bool, Option("--refine", help="Train the network by gradient descent over virtual chips.")
]
Readouts = Annotated[
    list[ReadoutKind] | None,
    Option("--readout", help="Train and score only this readout; may be repeated."),
]
OneProfile = Annotated[
    str, Option("--profile", metavar="NAME|FILE", help="A preset or a TOML file.")
]
Profiles = Annotated[
    list[str] | None,
    Option("--profile", metavar="NAME|FILE", help="A preset or a TOML file; may be repeated."),
]
Chips = Annotated[int, Option(metavar="K", help="Chips to draw from each profile.")]
ChipNumber = Annotated[
    int | None, Option(metavar="K", help="A chip; otherwise the nominal device.")
]
Seed = Annotated[int, Option(metavar="S", help="Of the ESN, the chips and the noise.")]
Limit = Annotated[
    int | None,
    Option(metavar="N", help="Keep at most N training and N test trials, balanced by class."),
]
Engine = Annotated[EngineName, Option(help="Numba, or Brian2 and SciPy.")]
Lead = Annotated[str | None, Option(metavar="NAME|INDEX", help="The ECG lead; otherwise lead II.")]
Fs = Annotated[float | None, Option(metavar="HZ", help="The sampling rate, if files don't say.")]
Labels = Annotated[
    Path | None, Option(metavar="FILE", help="A table of labels, patients or beats.")
]
Beats = Annotated[
    BeatSource | None,
    Option(help="With detect, the host finds the test beats, and missed and extra ones count."),
]
Layout = Annotated[
    list[str] | None,
    Option(
        metavar="KEY=VALUE",
        help="Overrides a guess that inspect shows, such as time=millis; may be repeated.",
    ),
]
CircuitFile = Annotated[
    Path | None, Option("--circuit", metavar="FILE", help="The TOML file that describes a circuit.")
]
Details = Annotated[
    bool, Option("--details", help="Also print all readouts and statistics, as on the page.")
]
Strict = Annotated[
    bool | None, Option("--strict/--no-strict", help="Stop at a broken record, or skip it.")
]


def configured(
    file: Path | None,
    assignments: list[str] | None,
    refine: bool = False,
    readouts: list[ReadoutKind] | None = None,
    graph: tuple[float | None, ResetName | None] = (None, None),
    layout: list[str] | None = None,
    **data: object,
) -> dict[str, object]:
    """The settings in `file`, with those of --set and then the flags laid over them."""
    from hw_profiles import InputError
    from hw_profiles.readers.toml import read_toml, typed_value
    from hw_profiles.settings import merged
    from neuro_rc.core.config import Config

    changes: dict[str, object] = {}
    for text in (*(assignments or ()), *(f"data.layout.{text}" for text in layout or ())):
        key, _, word = (part.strip() for part in text.partition("="))
        if not key or not word:
            raise InputError(f"--set: expected KEY=VALUE, such as esn.units=512, not {text!r}")
        default = getattr(Config.fields().get(key), "default", None)
        listed = isinstance(default, list) and not word.startswith("[")
        changes[key] = [part.strip() for part in word.split(",")] if listed else typed_value(word)
    flags: dict[str, object] = {
        "data": {key: value for key, value in data.items() if value is not None}
    }
    flags |= {"transfer": {"refine": True}} if refine else {}
    flags |= {"readout": {"kinds": [kind.value for kind in readouts]}} if readouts else {}
    dt, reset = graph
    given = {"teacher.dt": dt, "teacher.reset": reset.value if reset else None}
    flags |= {key: value for key, value in given.items() if value is not None}
    settings: dict[str, object] = {}
    for origin, layer in (
        (str(file), read_toml(file) if file else {}),
        ("--set", changes),
        ("options", flags),
    ):
        settings = merged(settings, layer)
        Config.parse(settings, origin)
    return settings


def finish(result: "Result", out: Path, details: bool = False) -> None:
    """Save first: a closed terminal must not cost the results."""
    from neuro_rc.report.terminal import show

    page = result.save(out)
    show([*result.display(details), f"Report: {page}"])
