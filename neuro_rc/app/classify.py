"""Classifying an upload, and drawing its trace."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import NDArray

from hw_profiles import InputError
from neuro_rc.app.annotations import LabelMatches, labels_of_records, labels_of_trials
from neuro_rc.app.uploads import ONE_AT_A_TIME, as_csv, uploaded
from neuro_rc.core.config import config_of
from neuro_rc.data.bare_series import series_in
from neuro_rc.data.formats.data_file import DataFile
from neuro_rc.data.labels import is_label_table
from neuro_rc.data.leads import lead_in
from neuro_rc.data.source import Source
from neuro_rc.model.model import Model
from neuro_rc.model.predict import holds_trials_for, predict_records, predict_series, predict_trials
from neuro_rc.report.page import COLOURS, shortened
from neuro_rc.targets.forecasts import ForecastForm

WINDOW = 10.0  # seconds of trace that are shown at a time


@dataclass(frozen=True, eq=False)
class Classified:
    table: pd.DataFrame
    csv: bytes
    trace: NDArray[np.floating]
    """Empty for events, values and per-step classes, which are shown as a table alone."""
    fs: float
    unit: str
    """The trace's, if its file states one."""
    notes: list[str]
    agreement: LabelMatches | None
    """With the upload's own labels, if it has any."""


def classify(
    model: Model,
    files: dict[str, bytes],
    on: str,
    chip: int | None,
    lead: str | None,
    fs: float | None,
) -> Classified:
    with uploaded(files) as (folder, notes):
        scorer = model.scorer(on, chip)
        settings, unit = config_of({"lead": lead or model.lead, "fs": fs}).data, ""
        if isinstance(model.form, ForecastForm):
            bare = series_in(DataFile(folder), fs, model.front_end.channel_names() or None)
            table, stated = predict_series(model, bare, None, on, chip), None
            trace, rate = np.zeros(0, np.float32), 1 / model.dt
        elif place := _file_of_trials(model, folder):
            table = predict_trials(model, scorer, place, fs)
            raw = place.trials(fs, len(model.scaler.mean))[-1]
            stated = labels_of_trials(place, raw, settings)
            trace, rate = np.asarray(raw.trials[0], np.float32)[:, 0], 1 / model.dt
        else:
            source = replace(Source.of(DataFile(folder), settings), keep_open=True)
            if model.task == "beats" and source.records[1:]:
                raise InputError(ONE_AT_A_TIME)
            table = predict_records(model, scorer, source)
            stated, (trace, rate, unit) = labels_of_records(source, table), _trace(model, source)
        if not model.form.labels_trials:
            trace = trace[:0]
        elif stated is not None and len(stated) == len(table):
            table = table.assign(annotated=stated)
        csv = as_csv(table, folder)
    return Classified(table, csv, trace, rate, unit, notes, LabelMatches.of(model, table))


def _file_of_trials(model: Model, folder: Path) -> DataFile | None:
    signals = [
        DataFile(file)
        for file in sorted(folder.iterdir())
        if not is_label_table(file) and file.name.lower() != "y.npy"
    ]
    return signals[0] if len(signals) == 1 and holds_trials_for(model, signals[0]) else None


def _trace(model: Model, source: Source) -> tuple[NDArray[np.float32], float, str]:
    """Of the first record that was read."""
    if model.task == "events":
        return np.zeros(0, np.float32), 1 / model.dt, ""
    record = next(record for record in source.records if record.name not in source.skipped)
    signals, shown = record.open(source.config.fs), 0
    if model.task in ("beats", "rhythm"):
        shown = lead_in(signals, source.config.lead)
    trace = signals.read([shown])[:, 0].astype(np.float32)
    return trace, signals.fs or 1 / model.dt, signals.unit_read(shown)


def trace_figure(result: Classified, classes: list[str], start: float) -> Figure:
    """The trace, with each beat's class above it and the class scores below."""
    figure, table, end = Figure(figsize=(10, 3.8)), result.table, start + WINDOW
    signal, scores = figure.subplots(2, sharex="time" in table, height_ratios=(2, 1))
    samples = np.arange(round(start * result.fs), min(round(end * result.fs), len(result.trace)))
    signal.plot(samples / result.fs, result.trace[samples], color="#222", linewidth=0.8)
    signal.set_ylabel(f"signal ({shortened(result.unit, 12) or 'a.u.'})")
    scores.set_ylabel("score (highest wins)")
    if "time" not in table:
        first = f", the first of {len(table)}" * (len(table) > 1)
        signal.set(title=f"Class {table['label'][0]}{first}", xlabel="time (s)")
        scores.tick_params(axis="x", labelrotation=90 * (sum(map(len, classes)) > 60))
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
    if result.agreement:
        missed = beats[result.agreement.disagrees[beats.index]]
        for time, stated in zip(missed["time"], missed["annotated"], strict=True):
            place = signal.get_xaxis_transform()
            signal.text(
                time, 0.02, f"annotated {stated}", color="#b00", ha="center", transform=place
            )
    scores.set_xlabel("time (s)")
    figure.legend(loc="outside right lower")
    return figure
