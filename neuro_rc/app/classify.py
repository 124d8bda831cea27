"""Classifying an upload, and drawing its trace."""

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import NDArray

from hw_profiles import InputError
from hw_profiles.notes import noting_warnings
from neuro_rc.core.config import config_of
from neuro_rc.core.files import write_csv
from neuro_rc.data.formats.data_file import DataFile
from neuro_rc.data.leads import choose_lead
from neuro_rc.data.source import Source
from neuro_rc.frontends.ecg.synthetic import synthetic_recording
from neuro_rc.model.model import Model
from neuro_rc.model.predict import predict_records
from neuro_rc.report.page import COLOURS

WINDOW = 10.0  # seconds of trace that are shown at a time


@dataclass(frozen=True, eq=False)
class Classified:
    table: pd.DataFrame
    csv: bytes
    trace: NDArray[np.floating]
    """Empty for events, values and per-step classes, which are shown as a table alone."""
    fs: float
    notes: list[str]


def example_files() -> dict[str, bytes]:
    """A synthetic patient who is not in the demo's cohort."""
    recording = synthetic_recording(1001, beats=60)
    table = pd.DataFrame(
        {"time": np.arange(len(recording.signal)) / recording.fs, "II": recording.signal}
    )
    return {"synthetic.csv": table.to_csv(index=False).encode()}


def classify(
    model: Model,
    files: dict[str, bytes],
    on: str,
    chip: int | None,
    lead: str | None,
    fs: float | None,
) -> Classified:
    with tempfile.TemporaryDirectory() as name, noting_warnings(quiet=True) as notes:
        folder = Path(name).resolve()
        try:
            for file, content in files.items():
                (folder / Path(file).name).write_bytes(content)
            settings = config_of({"lead": lead or model.lead, "fs": fs}).data
            source = replace(Source.of(DataFile(folder), settings), keep_open=True)
            record, *others = source.records
            if others:
                raise InputError("upload one recording at a time, with all of its files")
            table = predict_records(model, model.scorer(on, chip), source)
            trace, rate = np.zeros(0, np.float32), 1 / model.dt
            if model.classes and not model.form.per_step and model.task != "events":
                signals, shown = record.open(fs), 0
                if model.task in ("beats", "rhythm"):
                    shown = choose_lead(signals.names, settings.lead, str(signals.path))
                trace, rate = signals.read([shown])[:, 0].astype(np.float32), signals.fs or rate
        except (InputError, OSError) as error:
            raise InputError(_as_uploaded(str(error), folder)) from error
        write_csv(folder / ".classes", table)
        csv = (folder / ".classes").read_bytes()
    return Classified(table, csv, trace, rate, [_as_uploaded(note, folder) for note in notes])


def trace_figure(result: Classified, classes: list[str], start: float) -> Figure:
    """The trace, with each beat's class above it and the class scores below."""
    figure, table, end = Figure(figsize=(10, 3.8)), result.table, start + WINDOW
    signal, scores = figure.subplots(2, sharex="time" in table, height_ratios=(2, 1))
    samples = np.arange(round(start * result.fs), min(round(end * result.fs), len(result.trace)))
    signal.plot(samples / result.fs, result.trace[samples], color="#222", linewidth=0.8)
    signal.set_ylabel("signal")
    scores.set_ylabel("score")
    if "time" not in table:
        signal.set_title(table["label"][0])
        scores.bar(classes, [table[f"score_{name}"][0] for name in classes])
        return figure
    beats = table[table["time"].between(start, end)]
    for index, name in enumerate(classes):
        colour = COLOURS[index % len(COLOURS)]
        scores.plot(beats["time"], beats[f"score_{name}"], "o", color=colour, label=name)
        for time in beats["time"][beats["label"] == name]:
            signal.text(
                time,
                1,
                name,
                color=colour,
                ha="center",
                weight="bold",
                transform=signal.get_xaxis_transform(),
            )
    scores.set_xlabel("time (s)")
    figure.legend(loc="outside right lower")
    return figure


def _as_uploaded(message: str, folder: Path) -> str:
    """The page has a field for each flag, and the user knows nothing of the folder."""
    message = message.replace(str(folder / "_")[:-1], "").replace(str(folder), "the upload")
    return message.replace("with --fs HZ", "under Sampling rate").replace(
        "with --lead", "under Lead"
    )
