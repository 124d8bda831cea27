"""What the manual quotes of time and memory."""

from quotes import quote, rounded, table
from store import values


def _work(command: str) -> dict[str, dict]:
    return {found["work"]: found for found in values(f"command-{command}")}


def _command_row(title: str, found: dict) -> list[str]:
    seconds, older = found["seconds"], found.get("older", {}).get("seconds")
    memory = f"{found['megabytes']:,}" if "megabytes" in found else ""
    beside = [rounded(older, 3), rounded(older / seconds)] if older else ["", ""]
    return [title, memory, rounded(seconds, 3), *beside]


@quote
def command_times() -> str:
    demo, chips = _work("demo"), _work("chips")
    rows = {
        "The first `demo` after installing": demo["first"],
        "Later ones": demo["later"],
        "`run mitdb --chips 8`": _work("run")["run"],
        "`predict` on a half-hour record, on a chip": _work("predict")["predict"],
        "`predict` on a day of ECG, by the [monitor](../explanations/monitor.md)": _work("day")[
            "day"
        ],
        **{f"One stream of 4,096 steps on `{n}`": own for n, own in _work("stream").items()},
        **{"`{} mitdb --limit 500 --chips {}`".format(*n.split()): own for n, own in chips.items()},
    }
    titles = ["Work", "Peak megabytes", "Seconds", "In 0.2", "Times as fast"]
    return table(titles, (_command_row(*row) for row in rows.items()))


@quote
def thousand_chips() -> str:
    hundred, thousand = _work("thousand").values()
    rows = {"1,000": thousand, "100": hundred, "100, in release 0.2": hundred["older"]}
    return table(
        ["Chips", "Neurons", "Seconds in all", "Seconds for one more chip", "Peak megabytes"],
        (
            [
                title,
                f"{own['neurons']:.0f}",
                rounded(own["seconds"]),
                rounded(own["seconds_a_chip"]),
                f"{own['megabytes']:,}",
            ]
            for title, own in rows.items()
        ),
    )


def _sizes(name: str) -> list[dict]:
    return [*values(f"peers-{name}")[0]["sizes"].values()]


def _contest(name: str, corner: str, columns: list[str]) -> str:
    sizes = _sizes(name)
    peers = dict.fromkeys(peer for size in sizes for peer in size["ratios"])

    def cell(size: dict, peer: str) -> str:
        ratio = size["ratios"].get(peer)
        mark = "**" * (ratio == size["ratio"])
        return f"{mark}{rounded(ratio)}{mark}" if ratio else "-"

    return table(
        [corner, *columns],
        [
            ["neuro-rc", *(f"{rounded(1e3 * size['seconds']['neuro-rc'])} ms" for size in sizes)],
            *([peer, *(cell(size, peer) for size in sizes)] for peer in peers),
        ],
    )


@quote
def spiking_contest() -> str:
    columns = ["`dynapse1`, 256 neurons", "1,024", "`dynapse1-dpi`, 256", "Refined for 10 uJ"]
    return _contest("spiking", "Spiking, with mismatch", columns)


@quote
def delay_contest() -> str:
    return _contest("delay", "Delay node", ["50 virtual nodes", "400"])


@quote
def esn_contest() -> str:
    columns = ["256 units, every state", "binned", "1,000, every state", "binned", "As in a study"]
    return _contest("esn", "ESN", columns)


def _largest_errors(name: str) -> dict[str, float]:
    """Each simulator's, over all sizes."""
    errors = [size["error"] for size in _sizes(name)]
    return {who: max(own.get(who, 0) for own in errors) for who in set().union(*errors)}


@quote
def spiking_agreement() -> str:
    errors = _largest_errors("spiking")
    nest = errors.pop("NEST")
    return f"{max(errors.values()):.1%}, and NEST's by up to {nest:.1%}"


@quote
def delay_error() -> str:
    return f"{_largest_errors('delay')['neuro-rc']:.1%}"


@quote
def training_contest() -> str:
    def row(seed: int, ours: dict, theirs: dict) -> list[object]:
        runs = (
            f"{own['seconds']:.1f} s, for {own['accuracy']:.3f} in {own['updates']:,} updates"
            for own in (ours, theirs)
        )
        ratio = rounded(theirs["seconds"] / ours["seconds"])
        return [seed, f"{ours['seconds_before']:.1f} s", *runs, ratio]

    return table(
        ["Seed", "Our transfer", "Our refinement", "snnTorch", "Times our refinement"],
        (row(own["seed"], own["neuro-rc"], own["snnTorch"]) for own in values("training-contest")),
    )


@quote
def scaling() -> str:
    titles = {"esn": "The ESN", "refinement": "60 updates of refinement"}
    sizes = "trials", "steps", "units"
    return table(
        ["", *(f"Ten times the {size}" for size in sizes), "Gain from a second thread"],
        (
            [
                titles.get(name, f"`{name}`"),
                *("{time:.1f} ({memory:.1f})".format(**own[f"ten_times_the_{s}"]) for s in sizes),
                rounded(own["speedup_of_two_threads"]),
            ]
            for name, own in values("peers-scaling")[0]["scaling"].items()
        ),
    )
