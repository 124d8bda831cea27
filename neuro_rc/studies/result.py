"""What the result of every study can do: show itself, give a table and figures, and be saved."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, Generic, TypeVar, cast

import pandas as pd
from matplotlib.figure import Figure

from hw_profiles import InputError
from hw_profiles.settings import suggestion
from neuro_rc.core.files import AnyPath, drafting, output_folder, write_json, write_text
from neuro_rc.metrics.rows import Row
from neuro_rc.report.page import Drawings, drawn, figure_style, render
from neuro_rc.report.schema import Report
from neuro_rc.report.tables import tidy_rows
from neuro_rc.report.terminal import Display, as_text, explained
from neuro_rc.studies.folders import figure_files, move_in

ReportType = TypeVar("ReportType", bound=Report)


@dataclass(frozen=True, eq=False, repr=False)
class Result(ABC, Generic[ReportType]):
    """It prints as a verdict and a short table, and shows its main figure in a notebook."""

    file_stem: ClassVar[str] = "report"
    report_type: ClassVar[type[Report]]

    report: ReportType

    def __post_init__(self) -> None:
        object.__setattr__(self, "report", self.report_type.parse(self.report))

    @property
    def results(self) -> list[Row]:
        """The report's rows: one for each substrate, chip and readout."""
        return list(cast(list[Row], self.report["results"]))

    def to_frame(self) -> pd.DataFrame:
        """Give the rows as a tidy table.

        Returns
        -------
        pandas.DataFrame
            One line for each substrate, chip and readout, and one column for each metric, such as
            `accuracy` or ``V.f1``. `chip` is missing for software and for the nominal device.
        """
        return pd.DataFrame(self._lines()).astype({"chip": "Int64"})

    def figures(self) -> dict[str, Figure]:
        """Draw every figure of the report.

        Returns
        -------
        dict of matplotlib.figure.Figure
            By name. Each can be changed, and saved as SVG, PDF or PNG with its ``savefig``.
        """
        with figure_style():
            return self._figures()

    def plot(self, name: str | None = None) -> Figure:
        """Draw one figure of the report.

        Parameters
        ----------
        name : str, optional
            A key of `figures`. By default the first, which is the main one.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it, and its ``savefig`` writes SVG, PDF or PNG.

        Raises
        ------
        InputError
            If there is no such figure.
        """
        figures = self.figures()
        if not figures:
            raise InputError("this result has no figure")
        if name is not None and name not in figures:
            raise InputError(f"no figure is called {name!r}; {suggestion(name, [*figures])}")
        return figures[name or next(iter(figures))]

    def display(self, details: bool = False) -> Display:
        """Give the sentences and tables that the terminal shows, with the answer first.

        Parameters
        ----------
        details : bool
            Also give every readout and the statistics, which the page always has.

        Returns
        -------
        list
            Of sentences and tables. Each term is explained after the part where it first appears.
        """
        return explained(self._display(details))

    def details(self) -> str:
        """Give the whole report as text: what `print` shows, every readout and the statistics."""
        return as_text(self.display(details=True))

    def page(self) -> str:
        """Render the report as one self-contained HTML page."""
        return self._page(drawn(self.figures()))

    def save(self, folder: AnyPath) -> Path:
        """Write the report as JSON and as a page, its figures as SVG, and whatever else it has.

        Parameters
        ----------
        folder : str or path
            It is made if need be.

        Returns
        -------
        pathlib.Path
            The page.

        Raises
        ------
        InputError
            If the folder can't be written to.

        Warns
        -----
        NeuroRCWarning
            If the folder held another study. Its files are kept, as ``model.former-1.nrc`` and so
            on.
        """
        folder, drawings = output_folder(folder), drawn(self.figures())
        with drafting(folder) as draft:
            write_json(draft / f"{self.file_stem}.json", self.report)
            write_text(draft / f"{self.file_stem}.html", self._page(drawings))
            for name, drawing in zip(
                figure_files(self.file_stem, drawings), drawings.values(), strict=True
            ):
                write_text(draft / name, drawing)
            self._save_more(draft)
            move_in(draft, folder, self.file_stem)
        return folder / f"{self.file_stem}.html"

    def _lines(self) -> list[dict[str, object]]:
        return tidy_rows(self.results)

    @abstractmethod
    def _display(self, details: bool) -> Display: ...

    @abstractmethod
    def _page(self, drawings: Drawings) -> str: ...

    @abstractmethod
    def _figures(self) -> dict[str, Figure]: ...

    def _save_more(self, folder: Path) -> None:
        return

    def __repr__(self) -> str:
        return as_text(self.display())

    def _repr_html_(self) -> str:
        display = [*self._display(False), *(f"Warning: {note}." for note in self.report.warnings)]
        return render("notebook.html", drawn(dict([*self.figures().items()][:1])), display=display)
