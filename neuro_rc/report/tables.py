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


def class_table(rows: dict[str, dict[str, Any]]) -> Table:
    lines = []
    for title, row in rows.items():
        for name, scores in row["classes"].items():
            interval = "-".join(map(number, scores.get("f1_interval") or ["", ""]))
            values = [
                number(scores.get(key)) for key in ("support", "se", "ppv", "sp", "auc", "f1")
            ]
            lines.append([title, name, *values, interval])
            title = ""
    return Table(
        ["", "class", "trials", "Se", "PPV", "Sp", "AUC", "F1", "95% interval of F1"],
        lines,
        text_columns=2,
        caption="Intervals come from resampling test patients, or trials if there are no patients.",
    )


def data_sentence(report: dict[str, Any]) -> str:
    data = report["data"]
    noun = {"beats": "beats", "rhythm": "records"}.get(data["task"], "trials")
    return (
        f"{'Synthetic data: ' if data['synthetic'] else ''}{data['source']}, {data['protocol']}; "
        f"{data['train']['trials']:,} training and {data['test']['trials']:,} test {noun}."
    )
