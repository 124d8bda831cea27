"""The subcommand that reproduces a published method."""

from typing import Annotated

from typer import Argument

from neuro_rc.cli import options as o


def reproduce(method: Annotated[str, Argument(metavar="METHOD")], data: o.Data, out: o.Out) -> None:
    """Run a published method, and print our figures beside its own."""
    import neuro_rc

    with neuro_rc.show_progress():
        result = neuro_rc.reproduce(method, data)
    o.finish(result, out)
