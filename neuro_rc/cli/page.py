"""The subcommand that serves the web page."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def app(
    models: Annotated[
        list[Path] | None, Argument(metavar="[MODEL]...", help="Model files; otherwise the demo's.")
    ] = None,
    port: Annotated[int, Option(min=1, max=65535, help="On 127.0.0.1.")] = 8501,
) -> None:
    """Serve a web page, on this machine only, to classify recordings and explore a device."""
    from neuro_rc.app.server import serve

    serve(models or [], port)
