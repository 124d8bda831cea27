"""What the result of every command can do: print itself, and save its files."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from neuro_rc.files import AnyPath, output_folder, write_json, write_text
from neuro_rc.report.terminal import Display, as_text


@dataclass(frozen=True, eq=False, repr=False)
class Result(ABC):
    file_stem: ClassVar[str] = "report"

    report: dict[str, Any]
    """What the JSON file holds."""

    @property
    def results(self) -> list[dict[str, Any]]:
        """The report's rows."""
        return list(self.report["results"])

    @abstractmethod
    def display(self) -> Display:
        """The tables and sentences for the terminal."""

    @abstractmethod
    def page(self) -> str:
        """One self-contained HTML page."""

    def save(self, folder: AnyPath) -> Path:
        """Write the JSON file, the page, and whatever else the result has. Returns the page."""
        folder = output_folder(folder)
        self._save_more(folder)
        write_json(folder / f"{self.file_stem}.json", self.report)
        write_text(page := folder / f"{self.file_stem}.html", self.page())
        return page

    def _save_more(self, folder: Path) -> None:
        return

    def __repr__(self) -> str:
        return as_text(self.display())
