"""A page of the scores and confusion matrices of some rows."""

from typing import Any

from neuro_rc.report.page import render
from neuro_rc.report.tables import class_table


def rows_page(
    heading: str,
    report: dict[str, Any],
    subject: str,
    answer: list[str],
    rows: dict[str, dict[str, Any]],
) -> str:
    values = {"heading": heading, "subject": subject, "answer": answer}
    return render("rows.html", report=report, rows=rows, by_class=class_table(rows), **values)
