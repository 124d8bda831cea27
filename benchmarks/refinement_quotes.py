"""What the manual quotes of refinement."""

from statistics import mean

from catalogue import SEEDS, TIMED_REFINEMENTS, slug
from quotes import median_and_worst, quote, rounded, table
from store import values

_TASKS = {"delayed-digits": "Delayed digits", "braille": "Braille", "qtdb": "QTDB"}
_LABELS = {1.0: "All labels", 0.1: "A tenth of the labels", 0.0: "No labels"}


def refined(row: str) -> dict:
    return values(f"refine-{slug(row)}")[0]


def _chips(scores: dict) -> str:
    return median_and_worst(scores["median"], scores["worst"])


@quote
def refinement_scores() -> str:
    rows = [
        ("Spoken digits", "Spoken digits", "dynapse1", "accuracy"),
        *(
            (f"Digits, {n}", "Spoken digits", n, "accuracy")
            for n in ("dynapse1-dpi", "xylo", "brainscales2")
        ),
        *((task, task, "dynapse1", "accuracy") for task in ("Delayed digits", "Braille")),
        *((task, task, "dynapse1", "macro_f1") for task in ("ECG, raw", "ECG, with features")),
        ("ECG, mackey-glass", "ECG, with features", "mackey-glass", "macro_f1"),
    ]
    return table(
        ["Task", "Device", "Score", "ESN", "Median chip (worst)", "Updates", "Seconds"],
        (
            [
                task,
                f"`{device}`",
                metric.replace("_f1", " F1"),
                f"{found[metric]['esn']:.3f}",
                _chips(found[metric]),
                f"{found['updates']:,}",
                rounded(found["seconds"]),
            ]
            for row, task, device, metric in rows
            for found in [refined(row)]
        ),
    )


@quote
def refinement_times() -> str:
    return table(
        ["Task", "Seconds", "In 0.2", "Times as fast", "Accuracy", "In 0.2"],
        (
            [
                row,
                *(f"{own['seconds']:.0f}" for own in (ours, ours["older"])),
                rounded(ours["older"]["seconds"] / ours["seconds"]),
                *(_chips(own["accuracy"]) for own in (ours, ours["older"])),
            ]
            for row in TIMED_REFINEMENTS
            for ours in [refined(row)]
        ),
    )


@quote
def budgets() -> str:
    free = refined("ECG, with features")
    rows = {"None": free} | {f"{n} uJ": refined(f"ECG, {n} uJ") for n in (10, 2, 1)}
    esn = ["The ESN", "", free["units"], *(f"{free[f'{c}.f1']['esn']:.3f}" for c in "VS")]
    return table(
        ["Budget", "A beat takes", "Neurons", "V F1", "S F1"],
        [esn]
        + [
            [title, f"{rounded(own['microjoules'][0])} uJ", own["units"]]
            + [_chips(own[f"{name}.f1"]) for name in "VS"]
            for title, own in rows.items()
        ],
    )


def _worth(task: str, labels: float, start: str, updates: int | None) -> str:
    """The last of a seed's runs is the full one."""
    marks = {"labels": labels, "start": start} | ({"allowed": updates} if updates else {})
    runs = ([v for v in values(f"worth-{task}-{s}") if marks.items() <= v.items()] for s in SEEDS)
    scores = [own[-1]["accuracy"]["median"] for own in runs]
    return f"{mean(scores):.3f} ({min(scores):.2f} to {max(scores):.2f})"


@quote
def teachers_worth() -> str:
    cases = [(title, labels, None) for labels, title in _LABELS.items()]
    cases += [(f"All labels, {updates} updates", 1.0, updates) for updates in (100, 300)]
    return table(
        ["Task", "Trained with", "From the transfer", "From random wiring"],
        (
            [
                name * (case is cases[0]),
                case[0],
                *(_worth(task, case[1], start, case[2]) for start in ("transfer", "random")),
            ]
            for task, name in _TASKS.items()
            for case in cases
        ),
    )
