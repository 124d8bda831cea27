"""Tables of text, built once for both the terminal and the page."""

import math
from dataclasses import dataclass
from typing import Any

from neuro_rc.report.summary import metric_title, shown_metrics, spread_text


@dataclass(frozen=True)
class Table:
    columns: list[str]
    rows: list[list[str]]
    text_columns: int = 1
    """How many of the first columns hold words, not numbers."""
    caption: str = ""


def number(value: Any, digits: int = 3) -> str:
    if value is None:
        return "-"
    return f"{value:.{digits}f}" if isinstance(value, float) else str(value)


def engineering(value: float | None, unit: str) -> str:
    """Three digits and an SI prefix."""
    if not value:
        return "-"
    rounded = float(f"{value:.3g}")
    step = min(max(math.floor(math.log10(rounded) / 3), -4), 0)
    return f"{rounded / 1000.0**step:.3g} {('', 'm', 'µ', 'n', 'p')[-step]}{unit}"


def summary_table(report: dict[str, Any]) -> Table:
    shown, rows = shown_metrics(report["classes"]), []
    for entry in report["summary"]:
        chips = entry["chips"] or ("nominal" if entry["substrate"] in report["profiles"] else "")
        scores = [spread_text(entry["scores"][metric]) for metric in shown]
        rows.append([entry["substrate"], str(chips), entry["readout"], *scores])
    return Table(
        ["substrate", "chips", "readout", *map(metric_title, shown)],
        rows,
        text_columns=3,
        caption="Over chips: median (lowest-highest).",
    )


def data_sentence(report: dict[str, Any]) -> str:
    data = report["data"]
    noun = {"beats": "beats", "rhythm": "records"}.get(data["task"], "trials")
    return (
        f"{'Synthetic data: ' if data['synthetic'] else ''}{data['source']}, {data['protocol']}; "
        f"{data['train']['trials']:,} training and {data['test']['trials']:,} test {noun}."
    )
