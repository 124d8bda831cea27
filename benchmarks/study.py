"""What a command reports, in brief: python benchmarks/study.py run DATA --chips 3

It takes the arguments of `neuro-rc`, but for --out. The first line of JSON is the report without
its long parts. Each further line sums up the rows that differ only in their chip.
"""

import json
import subprocess
import sys
from collections import defaultdict
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

KEPT = ("verdicts", "yield", "saved", "on_hardware", "chosen", "memory_capacity", "narma10_nrmse")
KEPT += ("unit_fidelity", "delayed_cue_accuracy")
MARKS = ("substrate", "readout", "protocol", "point")
SCORES = ("accuracy", "macro_f1", "nrmse")


def scores_of(row: dict) -> dict:
    scores = {name: row.get(name) for name in SCORES} | (row.get("figures") or {})
    for name in "VS":
        own = row["classes"].get(name, {})
        scores |= {f"{name}.{key}": own.get(key) for key in ("se", "f1", "auc")}
    scores |= {f"detection.{key}": (row.get("detection") or {}).get(key) for key in ("se", "ppv")}
    scores["joules"] = (row.get("energy") or {}).get("joules")
    return {name: value for name, value in scores.items() if value is not None}


def summed_up(rows: list[dict]) -> dict:
    """Each score's median, least and most. Software has its intervals and published figures too."""
    scores, first = [*map(scores_of, rows)], rows[0]
    spreads = {
        name: [float(f"{pick(own[name] for own in scores):.5g}") for pick in (median, min, max)]
        for name in scores[0]
        if all(name in own for own in scores)
    }
    if first["chip"] is not None:
        return {"chips": len(rows), "scores": spreads}
    intervals = {f"{name}.f1": first["classes"].get(name, {}).get("f1_interval") for name in "VS"}
    intervals["macro_f1"] = first.get("macro_f1_interval")
    facts = {key: first[key] for key in ("published", "n_test") if first.get(key)}
    intervals = {name: ends for name, ends in intervals.items() if ends}
    return {"chips": 0, "scores": spreads, "intervals": intervals} | facts


def main() -> None:
    with TemporaryDirectory() as out:
        command = [sys.executable, "-m", "neuro_rc", *sys.argv[1:], "--out", out]
        subprocess.run(command, check=True, stdout=sys.stderr)
        name = "dynamics" if sys.argv[1] == "dynamics" else "report"
        report = json.loads(Path(out, f"{name}.json").read_text("utf-8"))
    facts = {key: report.get("data", {}).get(key) for key in ("slope_detector", "surrogates")}
    facts |= {key: report.get(key) for key in KEPT}
    print(json.dumps({key: value for key, value in facts.items() if value}))
    alike = defaultdict(list)
    for row in report["results"] if name == "report" else ():
        alike[*map(row.get, MARKS), row["chip"] is None].append(row)
    for rows in alike.values():
        marks = {mark: rows[0][mark] for mark in MARKS if rows[0].get(mark) is not None}
        print(json.dumps(marks | summed_up(rows)))


if __name__ == "__main__":
    main()
