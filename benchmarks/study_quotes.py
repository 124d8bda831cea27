"""What the manual quotes of sweeps and searches."""

from quotes import quote, rounded
from store import values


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
