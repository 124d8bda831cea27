"""What the manual quotes of the scores on tasks."""

from catalogue import DEVICE, LOOP_DEVICES, PRESETS, QTDB_UPDATES, SERIES_DEVICES, TASKS, slug
from quotes import median_and_worst, quote, table
from store import line_of, score_of, values

from neuro_rc.core.config import READOUT_KINDS

_COUNTS = {
    "accumulates": "Accumulates",
    "multiply_accumulates": "Multiply-accumulates",
    "dense_operations": "Dense operations",
    "activation_sparsity": "Activation sparsity",
    "connection_sparsity": "Connection sparsity",
    "footprint_bytes": "Footprint (bytes)",
}
_PRESETS = {
    "ideal": "Leaky neurons with no mismatch or noise",
    "dynapse1": "DYNAP-SE1 as leaky neurons, with 64 synapses each",
    "dynapse1-dpi": "The same chip with its own neuron circuit (DPI)",
    "dynapse2": "DYNAP-SE2, with DPI neurons and 4-bit weights",
    "xylo": "Xylo, in 16-bit integers",
    "loihi": "Loihi, in 24-bit integers",
    "brainscales2": "BrainScaleS-2, with adaptive neurons and 6-bit weights",
    "mackey-glass": "A delay node with 12-bit converters",
    "mackey-glass-ideal": "A delay node with no imperfection",
    "rram": "A resistive crossbar",
    "node": "A generic memristor",
}


def task_score(task: str, substrate: str, readout: str = "refit") -> float:
    metric = "macro_f1" if task.startswith("ECG") else "accuracy"
    return score_of(f"task-{slug(task)}", metric, substrate, readout)


@quote
def task_scores() -> str:
    wirings = {"": "Transferred", "/random": "Random", "/no_recurrence": "No recurrence"}
    return table(
        ["Task", "No reservoir", "ESN", "Wiring", "A readout for each chip", "One for all chips"],
        (
            (
                ["", "", ""]
                if suffix
                else [task, *(f"{task_score(task, on):.3f}" for on in ("input", "esn"))]
            )
            + [title, *(f"{task_score(task, DEVICE + suffix, r):.3f}" for r in ("refit", "robust"))]
            for task in TASKS
            for suffix, title in wirings.items()
        ),
    )


@quote
def vowels() -> str:
    bare, esn, chip = (score_of("vowels", "accuracy", on) for on in ("input", "esn", DEVICE))
    return (
        f"the bare input has an accuracy of {bare:.3f}, the ESN has {esn:.3f}, and the median "
        f"`{DEVICE}` chip with its own readout has {chip:.3f}"
    )


@quote
def ecg_scores() -> str:
    metrics = ("macro_f1", "V.f1", "S.f1")
    bare, esn = (line_of("ecg", substrate=on) for on in ("input", "esn"))
    ranges = (
        "{:.3f} ({:.2f} to {:.2f})".format(esn["scores"][m][0], *esn["intervals"][m])
        for m in metrics
    )
    rows = [["No reservoir", "", *(f"{bare['scores'][m][0]:.3f}" for m in metrics)]]
    rows += [["The ESN", "", *ranges]]
    for device in (DEVICE, "mackey-glass"):
        for readout in READOUT_KINDS:
            scores = line_of("ecg", substrate=device, readout=readout)["scores"]
            cells = (median_and_worst(*scores[metric][:2]) for metric in metrics)
            rows.append([f"`{device}`" * (readout == READOUT_KINDS[0]), f"`{readout}`", *cells])
    return table(["", "Readout", "Macro F1", "F1 of V beats", "F1 of S beats"], rows)


@quote
def raw_ecg() -> str:
    v_f1, s_found = (score_of("task-ecg-raw", metric, "esn") for metric in ("V.f1", "S.se"))
    return (
        f"the ESN has an F1 of {v_f1:.2f} for V beats, but finds only {s_found:.0%} of the S beats"
    )


@quote
def detected_beats() -> str:
    metrics = ("detection.se", "detection.ppv", "V.f1")
    found, real, v_f1 = (score_of("ecg-detected", metric, "esn") for metric in metrics)
    return (
        f"that finds {found:.1%} of the beats, and {real:.1%} of what it finds is real. The ESN's "
        f"F1 for V beats is then {v_f1:.3f}, against {score_of('ecg', 'V.f1', 'esn'):.3f} on "
        "annotated beats"
    )


@quote
def preset_scores() -> str:
    esn = [
        "",
        "The ESN",
        *[""] * (len(READOUT_KINDS) - 1),
        f"{score_of('presets', 'V.f1', 'esn'):.3f}",
    ]
    return table(
        ["Preset", "Device", *(f"`{readout}`" for readout in READOUT_KINDS)],
        [esn]
        + [
            [f"`{name}`", _PRESETS[name]]
            + [f"{score_of('presets', 'V.f1', name, readout):.3f}" for readout in READOUT_KINDS]
            for name in PRESETS
        ],
    )


@quote
def series_scores() -> str:
    substrates = ("input", "esn", *SERIES_DEVICES)
    return table(
        ["Task", "No reservoir", "ESN", *(f"On `{name}`" for name in SERIES_DEVICES)],
        (
            [f"`{task}`", *(f"{score_of(f'series-{task}', 'nrmse', on):.3f}" for on in substrates)]
            for task in ("mackey-glass", "narma10")
        ),
    )


@quote
def given_leak() -> str:
    esn, node = (score_of("series-given-leak", "nrmse", on) for on in ("esn", "mackey-glass"))
    return f"the ESN has {esn:.3f} and the device `mackey-glass` has {node:.3f}"


@quote
def dynamics() -> str:
    (found,) = values("dynamics")
    networks = {
        "teacher": "The teacher",
        "unrefined": "Transferred",
        "transferred": "Transferred and refined",
        "random": "Random recurrence",
        "no_recurrence": "No recurrence",
        "unrelated": "The transfer of an unrelated ESN",
    }
    measures = {
        "memory_capacity": "Memory capacity",
        "narma10_nrmse": "NARMA-10 (NRMSE)",
        "unit_fidelity": "Unit fidelity",
        "delayed_cue_accuracy": "Delayed cue",
    }
    found["unit_fidelity"].setdefault("teacher", 1)
    return table(
        ["", *measures.values()],
        (
            [title, *(f"{found[measure][name]:z.2f}" for measure in measures)]
            for name, title in networks.items()
        ),
    )


@quote
def delay_memory() -> str:
    return (
        "a ring keeps a capacity of {transferred:.1f} out of its {teacher:.1f}. A random delay "
        "that is tuned for memory alone has {random:.1f}"
    ).format(**values("dynamics-delay")[0]["memory_capacity"])


def _counts(line: dict) -> list[str]:
    return [
        format(line[key], ".3f" if "sparsity" in key else ",.0f") if key in line else ""
        for key in _COUNTS
    ]


@quote
def qtdb() -> str:
    published = {"Baronig et al. 2025, two layers": 0.882, "Yin et al. 2021": 0.859}
    lines = {"Our ESN, not refined": line_of(f"qtdb-{DEVICE}", on="esn")}
    lines |= {f"`{name}`": line_of(f"qtdb-{name}", on=name) for name in QTDB_UPDATES}
    return table(
        ["", "Accuracy (worst chip)", *_COUNTS.values()],
        [[f"In software: {who}", score, *_counts({})] for who, score in published.items()]
        + [
            [title, median_and_worst(line["median"], line["worst"]), *_counts(line)]
            for title, line in lines.items()
        ],
    )


@quote
def closed_loop() -> str:
    published = {"The published LSTM (Yik et al. 2025)": 13.37, "The published ESN": 14.79}
    titles = {"esn": "Our ESN"} | {name: f"`{name}`" for name in LOOP_DEVICES}
    return table(
        ["", "sMAPE (%)", "Valid steps", *_COUNTS.values()],
        [[who, score, "", *_counts({})] for who, score in published.items()]
        + [
            [title, f"{line['smape']:.1f}", f"{line['valid_steps']:.0f}", *_counts(line)]
            for on, title in titles.items()
            for line in [line_of("closed-loop", on=on)]
        ],
    )


@quote
def closed_loop_mean() -> str:
    return f"{line_of('closed-loop', on='mean')['smape']:.1f}%"
