import contextlib

import edfio
import numpy as np
import openpyxl
import pytest
import wfdb
from hypothesis import given, settings
from hypothesis import strategies as st

from neuro_rc import InputError, NeuroRCWarning, load_data, load_model, load_profile
from neuro_rc.core.config import LayoutConfig
from neuro_rc.data.beat_marks import beats_in_table
from neuro_rc.data.formats.data_file import DataFile
from neuro_rc.data.labels import LabelTable
from neuro_rc.data.leads import choose_lead
from neuro_rc.data.signals import Signals

VALUES = np.random.default_rng(0).normal(size=(300, 2)).round(3)
TIMES = np.arange(300) / 360


def open_signals(path):
    return DataFile(path).signals()


def table(header="time,I,II", time="{:.6f}", cell="{:.3f}", gain=1, per_second=1):
    rows = (
        ",".join([time.format(t * per_second), *(cell.format(gain * v) for v in row)])
        for t, row in zip(TIMES, VALUES, strict=True)
    )
    return "\n".join([header, *rows]) + "\n"


def european(text):
    return text.replace(",", ";").replace(".", ",")


SAVED = {
    "clean": table().encode(),
    "byte-order mark and CRLF": table().replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16 with tabs": table().replace(",", "\t").encode("utf-16"),
    "code page": european(table("Zeit (s),I (µV),II (µV)", cell="{:.0f}", gain=1000)).encode(
        "cp1252"
    ),
    "decimal commas": european(table()).encode(),
    "title and units": (
        "Patient 7\nRecorded, 2020\n\n" + table("time,I,II\ns,uV,uV", gain=1000)
    ).encode(),
    "dashes for units": table("time,I,II\n-,-,-").encode(),
    "blank rows": table().replace("\n0.0", "\n,,\n\n0.0").encode(),
    "rounded milliseconds": table(
        "Time [ms], lead i , LEAD II", "{:.0f}", per_second=1000
    ).encode(),
    "PhysioNet's export": table(
        "'Elapsed time','I','II'\n'hh:mm:ss.mmm','mV','mV'", "'0:{:06.3f}'"
    ).encode(),
    "spaces": table().replace(",", "   ").encode(),
    "trailing delimiter": table().replace("\n", ",\n").encode(),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(form, tmp_path):
    (tmp_path / "ecg.csv").write_bytes(SAVED[form])
    signals = open_signals(tmp_path / "ecg.csv")
    assert (signals.fs, choose_lead(signals.names, None, "")) == (360, 1)
    np.testing.assert_allclose(signals.read(), VALUES, atol=1e-12)


def test_a_workbook_an_edf_file_and_arrays(tmp_path):
    book = openpyxl.Workbook()
    for row in (["An ECG"], [], ["time", "I", "II"], *np.column_stack([TIMES, VALUES]).tolist()):
        book.active.append(row)
    book.save(tmp_path / "ecg.xlsx")
    leads = [edfio.EdfSignal(1e3 * lead, 100, physical_dimension="uV") for lead in VALUES.T]
    edfio.Edf(leads).write(tmp_path / "ecg.edf")
    np.savez(tmp_path / "ecg.npz", signal=VALUES.T, fs=250)
    for name, fs in (("ecg.xlsx", 360), ("ecg.edf", 100), ("ecg.npz", 250)):
        signals = open_signals(tmp_path / name)
        assert signals.fs == fs
        np.testing.assert_allclose(signals.read([1], 7, 211), VALUES[7:211, 1:], atol=1e-4)
    (tmp_path / "ecg.edf").write_bytes((tmp_path / "ecg.edf").read_bytes()[:-50])
    with pytest.raises(InputError, match="cut off"):
        open_signals(tmp_path / "ecg.edf")


def test_a_guessed_code_page_is_warned_of(tmp_path):
    (tmp_path / "labels.csv").write_bytes("record,label\na,café\n".encode("cp1252"))
    with pytest.warns(NeuroRCWarning, match="Windows-1252 is assumed"):
        assert LabelTable.read(tmp_path / "labels.csv").column(1) == ["café"]


def test_missing_rows_and_cells_are_gaps(tmp_path):
    lines = table().splitlines()
    lines[11] = lines[11].rpartition(",")[0] + ",n/a"
    (tmp_path / "ecg.csv").write_text("\n".join(lines[:101] + lines[121:]))
    gaps = np.isnan(open_signals(tmp_path / "ecg.csv").read())
    assert np.flatnonzero(gaps[:, 1]).tolist() == [10, *range(100, 120)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("I,II\n1,2\n3,4\n", "sampling rate is unknown.*--fs"),
        ("time,I\n0,1\n1,2\n2,x\n", "line 4, column 'I': 'x' is not a number"),
        ("time,I\n0,1\n2,2\n1,3\n", "line 4.*doesn't rise"),
        ("", "empty"),
        ("just words\n", "no row of numbers"),
    ],
)
def test_an_unclear_table_is_explained(text, message, tmp_path):
    (tmp_path / "ecg.csv").write_text(text)
    with pytest.raises(InputError, match=rf"ecg\.csv.*{message}"):
        open_signals(tmp_path / "ecg.csv").known_fs()


@pytest.mark.parametrize(
    "name", ["100_3chan", "a103l.mat", "s0010_re.hea", "test01_00s_skew", "v102s.dat"]
)
def test_wfdb_records_read_as_wfdb_reads_them(name, real_data):
    path = real_data / "wfdb-formats" / name
    whole = wfdb.rdrecord(str(path.with_suffix(""))).p_signal
    np.testing.assert_array_equal(open_signals(path).read([1], 101, 900), whole[101:900, 1:2])


def test_a_record_in_segments_with_a_gap(tmp_path, write_record):
    length = open_signals(write_record(tmp_path, "part")).length
    (tmp_path / "layout.hea").write_text(
        "layout 2 250 0\n~ 0 1000/mV 16 0 0 0 0 V5\n~ 0 1000/mV 16 0 0 0 0 MLII\n"
    )
    (tmp_path / "long.hea").write_text(
        f"long/4 2 250 {2 * length + 50}\nlayout 0\npart {length}\n~ 50\npart {length}\n"
    )
    lead = open_signals(tmp_path / "long").read([1])[:, 0]
    assert np.flatnonzero(np.isnan(lead)).tolist() == list(range(length, length + 50))
    np.testing.assert_array_equal(lead[:length], lead[-length:])


def test_input_past_a_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(5 << 30)
    with (tmp_path / "huge.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
        )
    np.save(tmp_path / "pickled.npy", np.array([{}]))
    for name, message in (
        ("huge.csv", "the limit"),
        ("huge.npy", "cut off"),
        ("pickled.npy", "running code"),
    ):
        with pytest.raises(InputError, match=message):
            open_signals(tmp_path / name)


SEEDS = {
    "ecg.csv": (table()[:400], lambda path: open_signals(path).read()),
    "labels.csv": (
        "sample,label\n5,N\n90,V\n",
        lambda path: beats_in_table(
            LabelTable.read(path), Signals.of_array(path, VALUES, 250), LayoutConfig()
        ),
    ),
    "a.ts": ("@classLabel true a b\n@data\n" + "1,2,?,4:3,4,5,6:a\n2,1:0,1:b\n" * 3, load_data),
    "a.tsv": ("1\t0.5\t0.2\t0.1\n2\t0.1\t0.3\tNaN\n" * 3, load_data),
    "a.toml": ('extends = "dynapse1"\n[limits]\nfan_in = 32\n[mismatch]\ndc = 0.1\n', load_profile),
}
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 6), st.text('\n\t ,;:."-#@?e019é\0[=', max_size=4)),
    max_size=4,
)


@pytest.mark.filterwarnings("ignore::hw_profiles.NeuroRCWarning")
@pytest.mark.parametrize("name", SEEDS)
@settings(max_examples=150)
@given(EDITS)
def test_a_mangled_file_reads_or_is_refused_plainly(name, tmp_path, edits):
    text, read = SEEDS[name]
    for place, cut, inserted in edits:
        at = int(place * len(text))
        text = text[:at] + inserted + text[at + cut :]
    (tmp_path / name).write_text(text, encoding="utf-8")
    message = name
    try:
        read(tmp_path / name)
    except InputError as error:
        message = str(error)
    assert name in message or "trial" in message


@settings(max_examples=60)
@given(st.floats(0, 0.999), st.integers(1, 255))
def test_a_damaged_model_is_refused_or_is_whole(model_file, small_study, tmp_path, place, flip):
    content = bytearray(model_file.read_bytes())
    content[int(place**0.05 * len(content))] ^= flip
    (tmp_path / "model.nrc").write_bytes(content)
    with contextlib.suppress(InputError):
        model = load_model(tmp_path / "model.nrc")
        for key, readout in small_study.model.readouts.items():
            np.testing.assert_array_equal(model.readouts[key].weights, readout.weights)
