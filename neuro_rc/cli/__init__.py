"""The `neuro-rc` command. Each subcommand imports the toolkit only when it runs."""

import atexit
import gc
import shlex
import signal
import sys
import warnings
from typing import Annotated

import typer

from neuro_rc.cli import devices, files, models, studies
from neuro_rc.core.version import __version__

_OBJECTS_BETWEEN_COLLECTIONS = 50_000

app = typer.Typer(
    help="Transfer an echo state network onto emulated hardware, and measure what that costs.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for _command in (
    studies.demo,
    files.inspect,
    studies.run,
    models.predict,
    studies.dynamics,
    studies.sweep,
    models.export,
    studies.spikes,
    studies.states,
    studies.reproduce,
    devices.profiles,
    devices.stimulus,
    devices.fit,
    devices.verify,
    devices.identify,
    models.app,
):
    # Left to itself, Click would cut the summary off at the end of the line.
    app.command(short_help=(_command.__doc__ or "").partition("\n")[0])(_command)


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"neuro-rc {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    context: typer.Context,
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_print_version, is_eager=True),
    ] = False,
    encoding: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The code page of text files that are not Unicode."),
    ] = None,
) -> None:
    if encoding:
        from hw_profiles.readers.text import reading_code_page

        context.with_resource(reading_code_page(encoding))


def main(arguments: list[str] | None = None) -> None:
    """Exits with 0 when done, 2 on bad input or usage, and 1 on anything else."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    if arguments is None:
        # Libraries make many objects that live to the end. Searching those for cycles, again and
        # again and then at exit, would slow a short command.
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        atexit.register(gc.freeze)
    # Unwinding removes half-written drafts.
    previous = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            typed = ["neuro-rc", *(sys.argv[1:] if arguments is None else arguments)]
            app(arguments, prog_name="neuro-rc", obj=shlex.join(typed))
    except Exception as error:
        from hw_profiles import InputError, NeuroRCError

        if not isinstance(error, NeuroRCError | OSError | MemoryError):
            raise
        print(f"error: {str(error) or 'out of memory'}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    finally:
        signal.signal(signal.SIGTERM, previous)


def _show_warning(message: object, *_: object, **__: object) -> None:
    print(f"warning: {message}", file=sys.stderr)
