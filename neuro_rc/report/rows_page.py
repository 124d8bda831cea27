"""A page of tables, and of the scores and confusion matrices of some rows."""

from typing import Any

from neuro_rc.report.page import render
from neuro_rc.report.tables import Table, class_table


def rows_page(
    heading: str,
    report: dict[str, Any],
    subject: str,
    answer: list[str],
    tables: list[tuple[str, Table]],
    rows: dict[str, dict[str, Any]],
    figure: str | None = None,
) -> str:
    values = {"heading": heading, "subject": subject, "answer": answer, "tables": tables}
    return render(
        "rows.html", report=report, rows=rows, by_class=class_table(rows), figure=figure, **values
    )
