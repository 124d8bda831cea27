"""What the manual quotes of the published methods. Scores are in per cent."""

from catalogue import DEVICE, METHODS
from quotes import quote, rounded, table
from store import line_of, values

from neuro_rc.recipes.catalogue import METHODS as RECIPES
from neuro_rc.report.wording import listed

_PROTOCOLS = {"inter-patient": "New patients", "intra-patient": "Known patients"}
_RING_VARIANTS = {
    "ensemble": "The published method: 30 reservoirs, on lead II",
    "ensemble-second-lead": "The same on the second lead",
    "input": "No reservoir",
    "single": "One reservoir",
    "single-median-baseline": "One, with the baseline removed by two median filters",
    "single-sdsd": "One, which also gets the unevenness (SDSD) of ten beats",
    "single-slope-peaks": "One, on detected R peaks",
    "cnn-morlet": "A CNN on Morlet wavelets",
    "cnn-paul": "A CNN on Paul wavelets",
    "cnn-gaussian-derivative": "A CNN on derivatives of a Gaussian",
}


def _percent(method: str, variant: str, figure: str, **marks: str) -> float:
    return 100 * line_of(f"method-{method}", substrate=variant, **marks)["scores"][figure][0]


def _score(method: str, variant: str, figure: str, **marks: str) -> str:
    return f"{_percent(method, variant, figure, **marks):.1f}"


def _beside_published(method: str, variant: str, figure: str, **marks: str) -> str:
    published = line_of(f"method-{method}", substrate=variant, **marks).get("published", {})
    theirs = f" ({100 * published[figure]:.1f})" if figure in published else ""
    return _score(method, variant, figure, **marks) + theirs


def _variants(method: str) -> list[str]:
    lines = values(f"method-{method}")[1:]
    return [*dict.fromkeys(line["substrate"] for line in lines if "joules" not in line["scores"])]


@quote
def ring_esn() -> str:
    figures = ("Se", "PPV", "Sp", "accuracy")
    return table(
        ["Variant", "What it is", "Se", "PPV", "Specificity", "Accuracy"],
        (
            [f"`{name}`", title, *(_beside_published("ring-esn", name, one) for one in figures)]
            for name, title in _RING_VARIANTS.items()
        ),
    )


@quote
def slope_detector() -> str:
    found = values("method-ring-esn")[0]["slope_detector"]
    return "finds {se:.1%} of the beats, and {ppv:.1%} of what it finds is real".format(**found)


@quote
def ngrc_cascade() -> str:
    method, names = "ngrc-cascade", _variants("ngrc-cascade")

    def cells(name: str, protocol: str) -> list[str]:
        balanced = [own for own in (f"{name}+smote", f"{name}+repeat") if own in names]
        return [
            _beside_published(method, name, "AUC", protocol=protocol),
            ", ".join(_score(method, own, "AUC", protocol=protocol) for own in balanced),
        ]

    return table(
        ["Variant", *(title for own in _PROTOCOLS.values() for title in (own, "Balanced"))],
        (
            [f"`{name}`", *(cell for protocol in _PROTOCOLS for cell in cells(name, protocol))]
            for name in names
            if name.endswith(("ridge", "mlp"))
        ),
    )


@quote
def ngrc_by_class() -> str:
    def span(figure: str) -> str:
        scores = [
            _percent("ngrc-cascade", name, figure, protocol="inter-patient")
            for name in _variants("ngrc-cascade")
            if "-rc+" in name and "+rr" not in name and name.endswith(("ridge", "mlp"))
        ]
        return f"{min(scores):.0f} to {max(scores):.0f}"

    return f"{span('V.auc')} for V beats, but only {span('S.auc')} for S beats"


@quote
def ngrc_with_intervals() -> str:
    auc, found = (
        _percent("ngrc-cascade", "tanh-rc+rr+ridge", figure, protocol="inter-patient")
        for figure in ("S.auc", "S.se")
    )
    return f"Its AUC for S beats is {auc:.0f}, and yet it names only {found:.0f}% of them"


@quote
def delay_logistic() -> str:
    method, figures = "delay-logistic", ("recall", "precision", "specificity", "accuracy")
    short_report = line_of(f"method-{method}", substrate="delay-node")["published"]
    return table(
        ["", "Tested on", "Se", "PPV", "Specificity", "Accuracy"],
        [
            [title, tested, *(_score(method, name, one, protocol=protocol) for one in figures)]
            for name, title in {"delay-node": "Our delay node", "input": "No reservoir"}.items()
            for protocol, tested in _PROTOCOLS.items()
        ]
        + [
            ["The short report", "", *(f"{100 * short_report[one]:.2f}" for one in figures)],
            ["IEEE JBHI 19(3), 2015", "", 84.83, 88.75, 97.75, 98.43],
        ],
    )


@quote
def twelve_lead() -> str:
    method, names = "twelve-lead", _variants("twelve-lead")
    return table(
        ["Variant", "With the study's normalisation", "Without it"],
        (
            [
                f"`{name}`",
                _beside_published(method, name, "accuracy"),
                _score(method, plain, "accuracy") if plain in names else "",
            ]
            for name in names
            for plain in [f"{name}-unnormalised"]
            if "published" in line_of(f"method-{method}", substrate=name)
        ),
    )


@quote
def twelve_lead_reservoir() -> str:
    own, bare = (_score("twelve-lead", name, "accuracy") for name in ("reservoir", "input"))
    return f"an accuracy of {own}, against {bare} for its bare `input`"


@quote
def multifractal() -> str:
    titles = {"last-state": "As published", "time-bins": "Our addition", "input": "No reservoir"}
    return table(
        ["Variant", "What it is", "Accuracy on Chapman", "Macro F1 on the 2017 challenge"],
        (
            [
                f"`{name}`",
                title,
                _beside_published("multifractal", name, "accuracy"),
                _beside_published("multifractal-2017", name, "macro F1"),
            ]
            for name, title in titles.items()
        ),
    )


@quote
def multifractal_leads() -> str:
    names = [name for name in _variants("multifractal") if name.startswith("time-bins-")]
    scores = (f"{_percent('multifractal', name, 'accuracy'):.0f}" for name in names)
    tested = line_of("method-multifractal", substrate="time-bins")["n_test"]
    return (
        f"With {listed(name.split('-')[2] for name in names)} leads, `time-bins` has "
        f"{listed(scores)}, on {tested} test records"
    )


@quote
def surrogates() -> str:
    def below(name: str) -> str:
        tests = values(f"method-{name}")[0]["surrogates"].values()
        return f"{sum(test['p'] <= 0.05 for test in tests)} of {len(tests)}"

    return f"{below('multifractal')} Chapman records, and in {below('multifractal-2017')}"


@quote
def spectrum_times() -> str:
    lead = values("peers-multifractal")[0]
    return (
        f"a lead of {lead['duration']} s at {lead['fs']} Hz takes {rounded(lead['seconds'])} s, "
        f"which is {lead['seconds'] / lead['peer_seconds']:.0%}"
    )


@quote
def patient_specific() -> str:
    own, bare = (_beside_published("patient-specific", on, "mean F1") for on in ("esn", "input"))
    return f"{own}, against {bare} for the bare input"


@quote
def methods_on_hardware() -> str:
    devices, readouts = (DEVICE, "mackey-glass"), ("frozen", "robust", "calibrated", "refit")
    rows = []
    for method in METHODS:
        variant, figure = RECIPES[method].on_hardware, next(iter(RECIPES[method].figures))
        protocol = line_of(f"method-{method}", substrate=DEVICE)["protocol"]
        software = _score(method, variant, figure, protocol=protocol)
        for device in devices:
            opening = [f"`{method}`", f"`{variant}`", figure.replace("recall", "Se"), software]
            scores = (_score(method, device, figure, readout=readout) for readout in readouts)
            rows.append([*(opening if device == DEVICE else [""] * 4), f"`{device}`", *scores])
    titles = ["Method", "Variant", "Score", "In software", "Device"]
    return table([*titles, *(f"`{readout}`" for readout in readouts)], rows)
