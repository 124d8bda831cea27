"""The options that several subcommands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option


class EngineName(StrEnum):
    fast = "fast"
    reference = "reference"


class FormatName(StrEnum):
    nir = "nir"
    pynn = "pynn"
    brian2 = "brian2"
    graphml = "graphml"
    dynapse = "dynapse"
    xylo = "xylo"
    c = "c"


Teacher = Annotated[
    Path | None, Option(metavar="FILE", help="Your own ESN's weights as .npz, or a NIR graph.")
]
Data = Annotated[str, Argument(metavar="DATA", help="A file or a folder, or the name mitdb.")]
ModelFile = Annotated[Path, Argument(metavar="MODEL", help="A model.nrc file.")]
Test = Annotated[str | None, Option(metavar="DATA", help="Test data; otherwise DATA is split.")]
Out = Annotated[Path, Option(metavar="DIR", help="Where the results go.")]
ConfigFile = Annotated[Path | None, Option("--config", metavar="FILE", help="Settings, as TOML.")]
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
    int | None, Option(metavar="N", help="Keep at most N training and N test trials.")
]
Engine = Annotated[EngineName, Option(help="Numba, or Brian2 and SciPy.")]
Lead = Annotated[str | None, Option(metavar="NAME|INDEX", help="The ECG lead; otherwise lead II.")]
Fs = Annotated[float | None, Option(metavar="HZ", help="The sampling rate, if files don't say.")]
Labels = Annotated[
    Path | None, Option(metavar="FILE", help="A table of labels, patients or beats.")
]
Strict = Annotated[
    bool | None, Option("--strict/--no-strict", help="Stop at a broken record, or skip it.")
]


def configured(file: Path | None, **data: Any) -> Any:
    """The configuration in `file`, with the data flags that were given laid over it."""
    from neuro_rc.config import Config

    given = {key: str(v) if isinstance(v, Path) else v for key, v in data.items() if v is not None}
    return (Config.read(file) if file else Config()).replace({"data": given})


def teacher_in(file: Path | None, config: Any) -> Any:
    from neuro_rc.teachers import load_teacher

    return load_teacher(file, 1 / config.data.fs if config.data.fs else None) if file else None


def finish(result: Any, out: Path) -> None:
    """Save first: a closed terminal must not cost the results."""
    from neuro_rc.report.terminal import show

    page = result.save(out)
    show([*result.display(), f"Report: {page}"])
