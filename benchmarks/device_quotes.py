"""What the manual quotes of devices that were fitted, imported or written as equations."""

from catalogue import DEVICE, NIR_GRAPHS
from quotes import median_and_worst, quote, rounded, table
from store import line_of, score_of, values

RECORDINGS = {
    "scope.csv": "A JFET delay node, simulated in ngspice",
    "pad131m.csv": "A real nanowire network, with random input",
    "pad99c.csv": "Another, driven by a sine",
    "skyrmion.npz": "A real chiral magnet",
}
_VERDICTS = {"trusted": "Trusted", "partly": "Trusted in part", "untrusted": "Not trusted"}


def probed(file: str) -> tuple[str, dict]:
    """A recording's task, and the errors in it."""
    tasks = line_of("recordings", file=file)["tasks"]
    return ("NARMA-2", tasks["narma2"]) if "narma2" in tasks else ("Forecast", tasks["forecast"])


@quote
def recordings() -> str:
    sides = {
        "promised": "Error on the emulation",
        "measured": "On the recording",
        "linear_filter": "With no device",
    }
    rows = []
    for file, title in RECORDINGS.items():
        found, (task, errors) = line_of("recordings", file=file), probed(file)
        cells = (f"{errors[side]:.3f}" for side in sides)
        rows.append([title, f"{found['median_r2']:.4f}", task, *cells, _VERDICTS[found["trust"]]])
    return table(["Recording", "R²", "Task", *sides.values(), "Verdict"], rows)


@quote
def delay_fit() -> str:
    found = line_of("recordings", file="scope.csv")
    return (
        f"{1e3 * found['delay']:.3f} ms, {1e6 * found['response']:.1f} us and {found['gain']:.3f}"
    )


@quote
def cells() -> str:
    both = [line_of("recordings", file=f"tech_{letter}.csv") for letter in "bc"]
    rows = {
        "Groups whose spread is within 10%": "{spread_within_a_tenth} of {groups}",
        "The spread's error: median (worst)": "{spread_error[0]:.0%} ({spread_error[1]:.0%})",
        "Its standard error: median (worst)": "{standard_error[0]:.0%} ({standard_error[1]:.0%})",
        "Groups whose drift is within a percentage point": "{drift_within_a_point} of {groups}",
        "The drift's worst error": "{drift_error_in_points[1]:.1f} points",
    }
    return table(
        ["", "Technology B", "Technology C"],
        ([title, *(form.format(**own) for own in both)] for title, form in rows.items()),
    )


@quote
def circuits() -> str:
    (neuron,), (node,) = values("circuit-neuron"), values("circuit-delay-node")
    both, sides = (neuron, node), {"promised": "as promised", "simulated": "in ngspice"}
    fits = f"Rates are off by {neuron['rate_error']:.1%}", f"R² is {node['median_r2']:.5f}"
    rows = [["The fit, on input that it didn't use", *fits]]
    for side, words in sides.items():
        rows.append([f"Accuracy {words}", *(f"{o[side]['scores']['accuracy']:.3f}" for o in both)])
    rows.append(["Trials that both decide alike", *(f"{own['agreement']:.0%}" for own in both)])
    for side, words in sides.items():
        rows.append([f"The neurons' power {words}", f"{1e6 * neuron[side]['watts']:.2f} uW", ""])
    speedups = (float(format(own["speedup"], ".1g")) for own in both)
    factors = (f"{speedup:,.0f}" for speedup in speedups)
    rows.append(["The emulation is faster by a factor of about", *factors])
    times = ("{fit:,}, {refine:,} and {verify:,}".format(**own["seconds"]) for own in both)
    rows.append(["Seconds to fit, to refine and to verify, on one core", *times])
    return table(["", "Ten SKY130 neurons", "The delay node"], rows)


def _graph(reset: str, profile: str, on: str = "", readout: str = "inherited") -> float:
    return score_of(f"nir-{reset}-{profile}", "accuracy", on or profile, readout)


@quote
def nir_braille() -> str:
    return table(
        [
            "Network",
            "In software",
            "Weight for weight",
            f"On `{DEVICE}`",
            "With a `robust` readout",
        ],
        (
            [
                f"`{graph}`",
                f"{_graph(reset, digital, 'esn'):.3f}",
                f"{_graph(reset, digital):.3f} on `{digital}`",
                *(f"{_graph(reset, DEVICE, readout=r):.3f}" for r in ("inherited", "robust")),
            ]
            for graph, (reset, digital) in NIR_GRAPHS.items()
        ),
    )


@quote
def nir_loss() -> str:
    return f"{_graph('subtract', 'xylo', 'esn') - _graph('subtract', 'xylo'):.3f}"


@quote
def own_neurons() -> str:
    return table(
        ["Neuron", "Accuracy of the median chip (worst)", "Times as fast as Brian2's best"],
        (
            [
                f"`{line['neuron']}.toml`",
                median_and_worst(*line["accuracy"]),
                rounded(line_of("peers-equations", neuron=line["neuron"])["ratio"]),
            ]
            for line in values("own-neurons")
        ),
    )


@quote
def own_lif() -> str:
    return rounded(line_of("peers-equations", neuron="lif")["over_built_in"])
