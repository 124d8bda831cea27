"""The subcommand that serves the web page."""

from pathlib import Path
from typing import Annotated

from typer import Argument


def app(models: Annotated[list[Path] | None, Argument(metavar="[MODEL]...")] = None) -> None:
    """Serve a web page, on this machine only, to classify recordings and explore a device."""
    from neuro_rc.app.server import serve

    serve(models or [])
