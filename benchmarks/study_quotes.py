"""What the manual quotes of sweeps and searches."""

from catalogue import DEVICE, MISMATCH_SCALES
from quotes import quote, rounded, table
from store import line_of, values

from neuro_rc.core.config import READOUT_KINDS


def _yield(name: str, point: int, readout: str) -> str:
    entries = values(name)[0]["yield"]
    (own,) = (e for e in entries if (e["point"], e["readout"]) == (point, readout))
    return f"{own['yield']:.0%} ({100 * own['low']:.0f} to {100 * own['high']:.0f})"


@quote
def yield_study() -> str:
    return table(
        ["`mismatch.scale`", *(f"`{readout}`" for readout in READOUT_KINDS)],
        (
            [scale, *(_yield("yield", point, readout) for readout in READOUT_KINDS)]
            for point, scale in enumerate(MISMATCH_SCALES)
        ),
    )


@quote
def tails() -> str:
    rows = []
    for entry in values("tails")[0]["yield"]:
        if entry["readout"] == "frozen":
            point = entry["point"]
            chips = line_of("tails", substrate=DEVICE, readout="frozen", point=point)
            shares = (f"{entry[f'mismatch.{key}']:.0%}" for key in ("tau_mem", "outliers.tau_mem"))
            yields = (_yield("tails", point, readout) for readout in ("frozen", "robust"))
            rows.append([*shares, f"{chips['scores']['accuracy'][0]:.3f}", *yields])
    titles = "Median accuracy, `frozen`", "Yield, `frozen`", "Yield, `robust`"
    return table(["Spread", "Outliers", *titles], rows)


@quote
def cheapest_design() -> str:
    (found,) = values("search")
    best = found["best"]
    units, fan_in, weight = best["values"].values()
    low, high = best["yield_interval"]
    return (
        f"{units} units, a fan-in of {fan_in} and {weight.bit_length()}-bit weights, at an "
        f"estimated {rounded(1e6 * best['joules'])} uJ a trial with `{best['readout']}` readouts.\n"
        f"On the test set, {best['yield']:.0%} of fresh chips meet the spec ({low:.0%} to "
        f"{high:.0%}). The search simulates {found['simulated']:,} devices, where the whole grid "
        f"would take {found['exhaustive']:,}"
    )


@quote
def search_on_a_cluster() -> str:
    (found,) = values("search")
    if found["same"] and found["refined_same"]:
        return "the same as without a cluster, to the last bit"
    return "not the same as without a cluster"
