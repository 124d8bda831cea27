"""Rendering a self-contained page: templates that escape all text, and embedded figures."""

import base64
import io
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import matplotlib
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555")
READOUT_COLOURS = dict(
    zip(("refit", "frozen", "robust", "calibrated", "inherited"), COLOURS, strict=False)
)

_STYLE = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.prop_cycle": f"cycler(color={COLOURS})",
    "figure.constrained_layout.use": True,
    "legend.frameon": False,
    "text.parse_math": False,
}


@contextmanager
def figure_style() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")  # in a user's label
        yield


def png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=150, metadata={"Software": None})
    return buffer.getvalue()


class Plot(Figure):
    """A figure that a notebook shows without pyplot, and that keeps its style when it is saved."""

    def draw(self, renderer: RendererBase) -> None:
        with figure_style():
            super().draw(renderer)

    def _repr_png_(self) -> bytes:
        return png(self)


def embedded(figure: Figure) -> str:
    return f"data:image/png;base64,{base64.b64encode(png(figure)).decode()}"


def render(template: str, figures: Mapping[str, Figure], **values: object) -> str:
    environment = Environment(
        loader=PackageLoader("neuro_rc.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(template).render(
        figures={name: embedded(figure) for name, figure in figures.items()}, **values
    )
