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
from neuro_rc.evaluation.rows import Row
from neuro_rc.report.page import figure_style, render
from neuro_rc.report.schema import Report
from neuro_rc.report.tables import tidy_rows
from neuro_rc.report.terminal import Display, as_text
from neuro_rc.studies.folders import move_in

ReportType = TypeVar("ReportType", bound=Report)


@dataclass(frozen=True, eq=False, repr=False)
class Result(ABC, Generic[ReportType]):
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
        return pd.DataFrame(self._lines()).astype({"chip": "Int64"})

    def figures(self) -> dict[str, Figure]:
        with figure_style():
            return self._figures()

    def plot(self, name: str | None = None) -> Figure:
        figures = self.figures()
        if not figures:
            raise InputError("this result has no figure")
        if name is not None and name not in figures:
            raise InputError(f"no figure is called {name!r}; {suggestion(name, [*figures])}")
        return figures[name or next(iter(figures))]

    @abstractmethod
    def display(self) -> Display:
        """Give the tables and sentences that the terminal shows."""

    @abstractmethod
    def page(self) -> str:
        """Render the report as one self-contained HTML page."""

    def save(self, folder: AnyPath) -> Path:
        folder = output_folder(folder)
        with drafting(folder) as draft:
            self._save_more(draft)
            write_json(draft / f"{self.file_stem}.json", self.report)
            write_text(draft / f"{self.file_stem}.html", self.page())
            move_in(draft, folder, self.file_stem)
        return folder / f"{self.file_stem}.html"

    def _lines(self) -> list[dict[str, object]]:
        return tidy_rows(self.results)

    @abstractmethod
    def _figures(self) -> dict[str, Figure]: ...

    def _save_more(self, folder: Path) -> None:
        return

    def __repr__(self) -> str:
        return as_text(self.display())

    def _repr_html_(self) -> str:
        display = [*self.display(), *(f"Warning: {note}." for note in self.report.warnings)]
        return render("notebook.html", dict([*self.figures().items()][:1]), display=display)
