"""A reproduction's tables and sentences, for both the terminal and the page."""

from collections import defaultdict
from typing import cast

from neuro_rc.metrics.rows import Row
from neuro_rc.metrics.verdicts import TOLERANCE
from neuro_rc.report.grades import Graded
from neuro_rc.report.schema import MethodReport, Spread
from neuro_rc.report.summary import spread_of, spread_text
from neuro_rc.report.tables import TextTable, loss_table
from neuro_rc.report.terminal import Display
from neuro_rc.report.verdict_words import control_sentences, device_line, verdict_table
from neuro_rc.report.wording import counted

_DATABASES = {
    "mitdb": "MIT-BIH",
    "aha": "the AHA database (154 records)",
    "chapman": "the Chapman set (10,646 records)",
    "cinc2017": "the 2017 challenge (8,528 records)",
    "ptb": "the PTB database",
}


def method_display(report: MethodReport, details: bool) -> Display:
    tables = [*comparison_tables(report), *short_table(report)]
    more = [device_table(report), loss_table(report.comparisons)] if report.networks else []
    return [
        *verdicts(report),
        *tables,
        *remarks(report),
        subject(report),
        *(table for table in more if details and table.rows),
    ]


def verdicts(report: MethodReport) -> list[Graded]:
    is_refined = bool(cast(dict, (report.config or {}).get("transfer", {})).get("refine"))
    lines = [device_line(one, is_refined, "the software") for one in report.verdicts or ()]
    return [_against_publication(report), *lines]


def short_table(report: MethodReport) -> list[TextTable]:
    if not report.verdicts:
        return []
    return [verdict_table(report.verdicts, {report.on_hardware: reference_row(report)})]


def _against_publication(report: MethodReport) -> Graded:
    where = _DATABASES[report.published_on]
    gaps = [
        min(own)
        for row in report.results
        if (own := [(figures_of(row).get(t) or 0) - v for t, v in (row.published or {}).items()])
    ]
    if not gaps:
        return Graded(
            f"We know no published figure for these variants on {where}, so there is nothing "
            "to compare with." + " Next: leave out --variant." * bool(report.variants)
        )
    if report.data.database != report.published_on:
        return Graded(f"The published figures are of {where}, so these are not comparable.")
    if report.limit:
        return Graded(
            f"The published figures are of all of {where}. --limit evens out the classes, so these "
            "are not comparable."
        )
    near = sum(gap >= -TOLERANCE for gap in gaps)
    return Graded(
        f"Of {counted(len(gaps), 'published result')} on {where}, this run reproduces "
        f"{near or 'none'}. That means no figure is over {100 * TOLERANCE:g} points below the "
        "publication's."
        + f" The largest shortfall is {-100 * min(gaps):.1f} points."
        * (near < len(gaps)),
        "pass" if near == len(gaps) else "partly" if near else "fail",
    )


def subject(report: MethodReport) -> str:
    return f"{report.method} ({report.publication}), on {report.data.source}."


def device_rows(report: MethodReport) -> list[Row]:
    """Those of the profiles and of their controls."""
    return [row for row in report.results if row.substrate in report.networks or row.control]


def figures_of(row: Row) -> dict[str, float | None]:
    return row.figures or {}


def reference_row(report: MethodReport) -> Row:
    """That of the variant whose reservoir is on the devices."""
    return next(row for row in report.results if row.substrate == report.on_hardware)


def comparison_tables(report: MethodReport) -> list[TextTable]:
    """One for each protocol."""
    by_protocol = defaultdict(list)
    for row in report.results:
        if row.substrate not in report.networks and not row.control:
            by_protocol[row.split].append(row)
    noun = "beats" if report.data.task == "beats" else "trials"
    return [
        TextTable(
            ["variant", "records", f"test {noun}", *figures_of(rows[0])],
            [
                [row.substrate, f"{row.n_records:,}", f"{row.n_test:,}", *_compared(row)]
                for row in rows
            ],
            caption=f"Protocol: {protocol}. Scores are in per cent, with any published one in "
            "brackets.",
        )
        for protocol, rows in by_protocol.items()
    ]


def _compared(row: Row) -> list[str]:
    published = row.published or {}
    return [
        ("-" if value is None else f"{100 * value:.1f}")
        + (f" ({100 * published[title]:.1f})" if title in published else "")
        for title, value in figures_of(row).items()
    ]


def _device_spreads(report: MethodReport) -> dict[tuple[str, bool, str], dict[str, Spread | None]]:
    """By profile, whether on chips, and readout: each figure's median and range."""
    groups = defaultdict(list)
    for row in device_rows(report):
        groups[row.substrate, row.chip is not None, row.readout].append(figures_of(row))
    return {
        key: {title: spread_of([figures[title] for figures in rows]) for title in rows[0]}
        for key, rows in groups.items()
    }


def device_table(report: MethodReport) -> TextTable:
    reference = reference_row(report)
    titles = list(figures_of(reference))[:3]
    own = [spread_text(spread_of([figures_of(reference)[title]])) for title in titles]
    rows = [[reference.substrate, "", "refit", *own]] + [
        [name, str(report.chips) if on_chips else "nominal", readout]
        + [spread_text(spreads[title]) for title in titles]
        for (name, on_chips, readout), spreads in _device_spreads(report).items()
    ]
    caption = f"Protocol: {reference.split}. Over chips: median (lowest-highest)."
    return TextTable(["substrate", "chips", "readout", *titles], rows, 3, caption)


def remarks(report: MethodReport) -> list[str]:
    data, saved, sentences = report.data, report.saved, list(report.remarks)
    if detector := data.slope_detector:
        sentences.append(
            f"The slope detector has Se {detector['se']:.3f} and PPV {detector['ppv']:.3f} on all "
            "records. The beats that it misses are not scored."
        )
    if tests := data.surrogates:
        below = sum(test.p <= 0.05 for test in tests.values())
        sentences.append(
            f"In {below} of {len(tests)} sampled records, D_2 lies below that of every AAFT "
            "surrogate, which is the sign of nonlinearity."
        )
    for verdict in report.verdicts or ():
        sentences += control_sentences(verdict, report.comparisons or [])
    why = ", which validated best on the training set" if saved.validation else ""
    return [*sentences, f"The saved model is {saved.variant}{why}."]
