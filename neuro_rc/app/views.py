"""The page's widgets. Text from users' files goes only into widgets that read no Markdown."""

import threading
import time
from typing import NamedTuple

import streamlit as st

from hw_profiles import InputError
from neuro_rc.app.classify import WINDOW, Classified, classify, trace_figure
from neuro_rc.app.explore import CHIPS, Explored, Knobs, explore
from neuro_rc.app.playing import Player, Tape, taped
from neuro_rc.app.uploads import example_files
from neuro_rc.frontends.streams import StreamFrontEnd
from neuro_rc.model.model import Model
from neuro_rc.model.storage import load_model
from neuro_rc.report.costs import left_out_remark
from neuro_rc.report.detection import scored_lines
from neuro_rc.report.glossary import Glossary, beat_class_remark
from neuro_rc.report.page import figure_style, png
from neuro_rc.report.quantities import engineering
from neuro_rc.report.study_figures import played

_UPLOADS = {
    "beats": "An ECG as CSV, xlsx or EDF, or all files of a WFDB record; with any beat annotations",
    "rhythm": "ECGs as CSV, xlsx, EDF or WFDB records; with a labels.csv, if you have one",
    "sounds": "Sounds as WAV files; with a labels.csv, if you have one",
    "sequences": "A file of trials (npz, npy, ts or CSV), or recordings; with any labels.csv",
    "events": "Events as CSV, npz or HDF5; with a labels.csv, if you have one",
    "stream": "A recording as CSV, xlsx, EDF or WFDB; with its timed labels, if you have them",
}
_FRAME = 0.5  # seconds between a player's pictures

# Every browser tab has a thread, but warnings and the figure style belong to the process.
_one_at_a_time = threading.RLock()
_model = st.cache_resource(show_spinner=False)(load_model)


def draw_page(paths: list[str]) -> None:
    st.set_page_config(page_title="neuro-rc", layout="wide", initial_sidebar_state="expanded")
    st.sidebar.title("neuro-rc")
    path = st.sidebar.selectbox("Model", paths)
    try:
        model = _model(path)
        views = {"Classify": _classify_view, "Explore": _explore_view}
        if isinstance(model.front_end, StreamFrontEnd):
            views = {"Play": _play_view}
        view = st.sidebar.radio("View", [*views], horizontal=True)
        if model.synthetic:
            st.warning(
                "This model was trained on synthetic data, so its classes mean little on real "
                "recordings. `neuro-rc run` trains one on real data."
            )
        with _one_at_a_time, figure_style():
            views[view](path, model)
    except InputError as error:
        st.error("That didn't work.")
        st.text(str(error))
    st.caption("Devices are emulated, and not validated on silicon. This is no medical device.")


def _explain(*texts: str) -> None:
    if terms := Glossary().new_in(*texts):
        st.caption(terms)


class _Request(NamedTuple):
    files: dict[str, bytes]
    on: str
    chip: int | None
    lead: str | None
    fs: float | None


def _request(model: Model) -> _Request | None:
    """None until there is something to run."""
    on = st.sidebar.selectbox("Runs on", ["esn", *model.networks], format_func=_place)
    chip = None if on == "esn" else st.sidebar.number_input("Chip", 0, step=1)
    is_ecg = model.task in ("beats", "rhythm")
    lead = st.sidebar.text_input("Lead", placeholder="II") or None if is_ecg else None
    fs = st.sidebar.number_input("Sampling rate (Hz)", 0.001, value=None, placeholder="the file's")
    uploads = st.file_uploader(_UPLOADS[model.task], accept_multiple_files=True)
    files = {upload.name: upload.getvalue() for upload in uploads}
    if not files:
        if model.task != "beats":
            return None
        st.info("Until you upload one, this is a synthetic example.")
    return _Request(files or example_files(), on, chip, lead, fs)


@st.cache_data(max_entries=4, show_spinner="Classifying")
def _classified(path: str, request: _Request) -> Classified:
    return classify(_model(path), *request)


def _classify_view(path: str, model: Model) -> None:
    if not (request := _request(model)):
        return
    result = _classified(path, request)
    for note in result.notes:
        st.text(f"Warning: {note}")
    if model.classes:
        counts = result.table["label"].value_counts().items()
        found = ", ".join(f"{count} {name}" for name, count in counts)
        st.text(f"Found: {found}.{beat_class_remark(model.task, model.classes)}")
    if result.agreement:
        st.text(str(result.agreement))
        if result.agreement.compared:
            st.dataframe(result.agreement.by_class, hide_index=True)
            _explain(str(result.agreement), *result.agreement.by_class.columns)
    if len(result.trace):
        latest = int(len(result.trace) / result.fs - WINDOW)
        start = st.slider("From second", 0, latest) if latest > 0 else 0
        st.image(png(trace_figure(result, model.classes, start)))
    st.download_button("Download the classes", result.csv, "classes.csv", "text/csv")
    st.dataframe(result.table, hide_index=True)


@st.cache_resource(max_entries=4, show_spinner="Listening to the whole recording")
def _taped(path: str, request: _Request) -> Tape:
    return taped(_model(path), *request)


def _play_view(path: str, model: Model) -> None:
    if not (request := _request(model)):
        return
    tape, noun = _taped(path, request), "beats" if model.task == "beats" else "events"
    for note in tape.notes:
        st.text(f"Warning: {note}")
    switch, slider = st.columns([1, 5], vertical_alignment="bottom")
    is_playing, latest = switch.toggle("Play"), int(tape.seconds - WINDOW)
    start = slider.slider("From second", 0, latest) if latest > 0 else 0
    if st.session_state.get("played") != (tape, start):
        st.session_state.played = tape, start
        st.session_state.player = Player(model, tape, request.on, request.chip)
        st.session_state.player.play_until(start + WINDOW)
    player = st.session_state.player
    clock = player.seconds - time.monotonic() if is_playing else None
    st.fragment(_frame, run_every=_FRAME if is_playing else None)(player, clock, noun)
    st.caption(
        f"Annotated {noun} stand above the signal. Those that the network found stand below it, "
        "each with a line to the moment of its decision."
        + beat_class_remark(model.task, model.classes)
    )
    if scores := tape.table.attrs.get("scores"):
        for line in (lines := scored_lines(scores, noun, True)):
            st.text(line)
        _explain(*lines)
    st.download_button(f"Download all the {noun}", tape.csv, f"{noun}.csv", "text/csv")


def _frame(player: Player, clock: float | None, noun: str) -> None:
    """While it plays, the recording's time is the machine's plus `clock`."""
    with _one_at_a_time, figure_style():
        if clock is not None:
            player.play_until(time.monotonic() + clock)
        excerpt = player.excerpt()
        st.image(png(played(excerpt, (excerpt.start, excerpt.start + WINDOW))))
    counts = ", ".join(f"{count} {name}" for name, count in player.counts.items())
    st.text(f"{noun.capitalize()} found in the first {player.seconds:.1f} s: {counts}")


def _place(on: str) -> str:
    return "software" if on == "esn" else on


@st.cache_data(max_entries=64, show_spinner="Transferring")
def _explored(path: str, on: str, knobs: Knobs, chips: int) -> Explored:
    return explore(_model(path), on, knobs, chips)


def _explore_view(path: str, model: Model) -> None:
    if not model.networks:
        raise InputError("exploring needs a model with a device; train one with --profile")
    on = st.sidebar.selectbox("Device", list(model.networks))
    profile = model.network(on).profile
    dials, exact = profile.dials(), not hasattr(profile, "noise")
    first, second, *others = st.columns(2 + len(dials))
    knobs = Knobs(
        first.slider("Mismatch (times the profile's)", 0.0, 5.0, 1.0, 0.25, disabled=exact),
        second.slider("Noise (times the profile's)", 0.0, 20.0, 1.0, 0.5, disabled=exact),
        tuple(
            column.slider(dial.label, 1, dial.most, dial.value)
            for column, dial in zip(others, dials, strict=True)
        ),
    )
    result = _explored(path, on, knobs, st.sidebar.slider("Chips", 1, 20, CHIPS))
    title, form = ("Accuracy", ".1%") if result.metric == "accuracy" else ("NRMSE", ".3f")
    shown = {f"{title}, {name}": format(value or 0, form) for name, value in result.scores.items()}
    shown["Estimated energy a trial"] = engineering(result.energy.joules, "J")
    for column, (label, value) in zip(st.columns(4), shown.items(), strict=True):
        column.metric(label, value)
    _explain("chips", *(dial.label for dial in dials), *shown)
    if result.energy.joules:
        st.caption(f"The energy is an estimate.{left_out_remark([result.energy])}")
    for name, own in result.ranges.items():
        if own:
            st.text(f"Over the chips, {name} readouts give {own.min:{form}} to {own.max:{form}}.")
    st.image(result.spread)
    st.image(result.picture)
    st.caption(
        "The figures are the median chip's, and the activity is chip 0's. The ESN is transferred "
        "anew, and neither tuned nor refined. Scores are cross-validated on the few hundred "
        "training trials that the model keeps, so they show trends. For figures to rely on, use "
        "`neuro-rc sweep`."
    )
