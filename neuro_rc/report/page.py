"""Rendering a self-contained page: templates that escape all text, and vector figures."""

import io
import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TypeAlias

import matplotlib
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure

from neuro_rc.report.glossary import Glossary

Drawings: TypeAlias = Mapping[str, str]
"""Figures as SVG documents, by name."""

SIGNATURE = "A figure of a neuro-rc report"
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
    "svg.fonttype": "none",
    "font.sans-serif": ["DejaVu Sans", "Arial"],
}
_FIGURE_TEXT = re.compile(r">([^<>]+)</text>")
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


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


def drawn(figures: Mapping[str, Figure]) -> Drawings:
    """The same figure always gives the same bytes."""
    drawings = {}
    for name, figure in figures.items():
        buffer = io.StringIO()
        with figure_style(), matplotlib.rc_context({"svg.hashsalt": ascii(name)}):
            figure.savefig(buffer, format="svg", metadata={"Creator": SIGNATURE, "Date": None})
        drawings[name] = _NOT_XML.sub("?", buffer.getvalue())
    return drawings


def shortened(text: str, most: int) -> str:
    """Users' names in a figure, which has no room to wrap them. Its table has them whole."""
    half = (most - 1) // 2
    return text if len(text) <= most else f"{text[:half]}\N{HORIZONTAL ELLIPSIS}{text[-half:]}"


def render(template: str, drawings: Drawings, **values: object) -> str:
    environment = Environment(
        loader=PackageLoader("neuro_rc.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {"new_terms": Glossary().new_in, "words_of": _FIGURE_TEXT.findall}
    figures = {name: _inline(drawing) for name, drawing in drawings.items()}
    return environment.get_template(template).render(figures=figures, **values)


def _inline(drawing: str) -> str:
    """Matplotlib has escaped its text. A page needs no namespaces and no metadata."""
    tag, _, rest = drawing[drawing.index("<svg") :].partition("<metadata>")
    return re.sub(r' xmlns\S*="[^"]*"', "", tag) + rest.partition("</metadata>")[2]
