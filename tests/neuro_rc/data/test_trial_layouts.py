"""The same synthetic trials in every form of table, array and folder."""

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import wfdb

from neuro_rc import (
    InputError,
    NeuroRCWarning,
    inspect_data,
    load_data,
    predict_file,
    run_study,
    score_spikes,
)
from neuro_rc.core.config import DataConfig
from neuro_rc.frontends.loading import load_sets

Y, STEPS = np.arange(24) % 3, np.arange(20)
X = np.sin((Y[:, None, None] + 1) * STEPS[:, None] / 7 + [0, 2])
X = (X + np.random.default_rng(0).normal(0, 0.1, X.shape)).round(3)
WORDS, PEOPLE = np.array([*"abc"])[Y], np.arange(24) // 6
SIDES = np.where(PEOPLE == 1, "test", "train")
WIDE = pd.DataFrame(X[:, :, 0])
LONG = pd.DataFrame(
    {
        "trial": np.arange(24).repeat(20),
        "time": np.tile(STEPS / 50, 24),
        "x": X[:, :, 0].ravel(),
        "y": X[:, :, 1].ravel(),
        "label": Y.repeat(20),
    }
)
BARE, PLAIN = {"header": False, "index": False}, {"index": False}


def first(table, **columns):
    return pd.concat([pd.DataFrame(columns), table], axis=1)


def read(path, **hints):
    (data,) = load_sets(path, DataConfig(layout=hints), customary=False).sets
    return data


def check(data, channels, trials=X):
    np.testing.assert_allclose(data.sequences.values, trials[:, :, :channels], atol=1e-6)
    assert data.labels.tolist() in (Y.astype(str).tolist(), WORDS.tolist())


TABLES = {
    "label first": (first(WIDE, y=Y), BARE, 1),
    "label last": (WIDE.assign(y=Y.astype(float)), BARE, 1),
    "words last": (WIDE.assign(y=WORDS), BARE, 1),
    "pandas": (WIDE.assign(label=Y), {}, 1),
    "pandas with a numbered label": (pd.DataFrame(np.c_[WIDE, Y]), {}, 1),
    "pandas without its index": (pd.DataFrame(np.c_[Y, WIDE]), PLAIN, 1),
    "pandas without its header": (WIDE.assign(y=Y), {"header": False}, 1),
    "times as names": (first(WIDE.set_axis(STEPS / 50, axis=1), label=WORDS), PLAIN, 1),
    "an id and an odd name": (
        first(WIDE.add_prefix("t"), ID=range(24)).assign(kind=WORDS),
        PLAIN,
        1,
    ),
    "an age": (first(WIDE.add_prefix("V"), age=PEOPLE + 30, target=Y), PLAIN, 1),
    "one-hot": (
        pd.get_dummies(WIDE.add_prefix("s").assign(label=Y), columns=["label"], dtype=int),
        PLAIN,
        1,
    ),
    "two channels": (
        first(WIDE.add_prefix("ax_").join(pd.DataFrame(X[:, :, 1]).add_prefix("ay_")), label=Y),
        PLAIN,
        2,
    ),
    "a row a channel": (
        first(
            pd.DataFrame(X.transpose(0, 2, 1).reshape(48, 20)).add_prefix("t"),
            trial=np.arange(48) // 2,
            channel=[*"xy"] * 24,
            label=Y.repeat(2),
        ),
        PLAIN,
        2,
    ),
    "sorted as text": (WIDE.add_prefix("t").sort_index(axis=1).assign(label=Y), PLAIN, 1),
    "ids in steps of three": (first(WIDE, id=3 * np.arange(24)).assign(y=Y), BARE, 1),
    "long with an odd name": (LONG.rename(columns={"trial": "Versuch"}), PLAIN, 2),
    "long": (LONG, {}, 2),
    "long, by time": (LONG.sort_values("time", kind="stable"), PLAIN, 2),
    "long with words": (
        first(
            LONG.drop(columns=["trial", "label", "y"]),
            id=[f"r{t}" for t in LONG.trial],
            activity=WORDS.repeat(20),
        ),
        PLAIN,
        1,
    ),
    "long without times": (LONG.drop(columns="time"), PLAIN, 2),
    "long with steps": (
        LONG.assign(time=np.tile(STEPS, 24)).rename(columns={"time": "step", "trial": "series_id"}),
        PLAIN,
        2,
    ),
    "long without trials": (LONG.drop(columns="trial"), PLAIN, 2),
    "long, counted by class": (LONG.assign(trial=LONG.trial // 3), PLAIN, 2),
    "tidy": (LONG.melt(["trial", "time", "label"], var_name="sensor"), PLAIN, 2),
}


@pytest.mark.parametrize(
    "saved", [{}, {"sep": ";", "decimal": ","}, {"sep": "\t", "encoding": "utf-16"}]
)
@pytest.mark.parametrize("form", TABLES)
def test_a_table_of_trials(form, saved, tmp_path):
    table, options, channels = TABLES[form]
    table.to_csv(tmp_path / "a.csv", **options, **saved)
    check(data := read(tmp_path / "a.csv"), channels)
    assert data.sequences.dt == (0.02 if "time" in table else 0.01)


def test_whole_numbers_with_a_label_last(tmp_path):
    counts = np.rint(100 * X + 500)
    pd.DataFrame(counts[:, :, 0].astype(int)).assign(y=Y).to_csv(tmp_path / "a.csv", **BARE)
    check(read(tmp_path / "a.csv"), 1, counts)


def test_one_series_with_a_label_at_each_step(tmp_path):
    LONG.drop(columns="trial").assign(time=np.arange(480) / 50).to_csv(tmp_path / "a.csv")
    data = read(tmp_path / "a.csv")
    assert data.sequences.values.shape == (1, 480, 2)
    assert data.targets[0].tolist() == LONG.label.astype(str).tolist()


@pytest.mark.parametrize(
    ("table", "options", "message", "hints"),
    [
        (
            first(WIDE, a=PEOPLE).assign(y=Y),
            BARE,
            "label=1 or label=22",
            {"label": 22, "patient": 1},
        ),
        (
            LONG.drop(columns=["time", "y"]).rename(columns={"x": "f1"}).assign(f2=LONG.y, f3=0.5),
            PLAIN,
            "form=wide or form=long",
            {"form": "long", "signals": ["f1"]},
        ),
        (LONG.drop(columns="y"), BARE, "--layout", {"trial": 1, "time": 2, "label": -1}),
    ],
)
def test_two_readings_are_named(table, options, message, hints, tmp_path):
    table.to_csv(tmp_path / "a.csv", **options)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "a.csv")
    check(read(tmp_path / "a.csv", **hints), 1)


@pytest.mark.parametrize("name", ["participant_id", "Subject No", "user", "PID"])
def test_patients_and_splits_in_a_table(name, tmp_path):
    table = LONG.assign(**{name: PEOPLE.repeat(20)})
    table.to_csv(tmp_path / "a.csv")
    split = load_data(tmp_path / "a.csv")
    assert split.protocol == "patient-wise"
    assert not {*split.train.groups} & {*split.test.groups}
    table.assign(Split=SIDES.repeat(20)).to_csv(tmp_path / "a.csv")
    np.testing.assert_allclose(
        load_data(tmp_path / "a.csv").test.sequences.values, X[6:12], atol=1e-6
    )


def write_records(folder, name=lambda n: f"r{n:02}.csv", **columns):
    for n, own in LONG.groupby("trial"):
        (folder / name(n)).parent.mkdir(parents=True, exist_ok=True)
        inside = {key: values[n] for key, values in columns.items()}
        own[["time", "x", "y"]].assign(**inside).to_csv(folder / name(n), index=False)
    return pd.DataFrame({"sample": [name(n) for n in range(24)], "time": "10:00", "label": WORDS})


def test_a_folder_says_how_it_was_split(tmp_path):
    labels = write_records(tmp_path)
    labels.to_csv(tmp_path / "labels.csv")
    check(read(tmp_path), 2)
    assert load_data(tmp_path).protocol == "by record"
    moves = np.array(["sit", "run", "walk"])[Y]
    labels[["sample"]].assign(label=moves).to_csv(tmp_path / "labels.csv", **BARE)
    assert read(tmp_path).labels.tolist() == moves.tolist()
    with pytest.raises(InputError, match="no column 'who' gives the patient"):
        load_data(tmp_path, config={"data.layout.patient": "who"})
    pd.get_dummies(labels, columns=["label"], prefix="", prefix_sep="", dtype=int).assign(
        who=PEOPLE
    ).to_csv(tmp_path / "labels.csv", index=False)
    check(data := read(tmp_path, patient="who"), 2)
    assert data.groups.tolist() == PEOPLE.astype(str).tolist()
    labels[:0].to_csv(tmp_path / "labels.csv", index=False)
    with pytest.raises(InputError, match="no rows"):
        load_data(tmp_path)


def test_labels_and_patients_within_the_files(tmp_path):
    write_records(tmp_path, label=Y, subject=PEOPLE)
    check(data := read(tmp_path), 2)
    assert (len({*data.groups}), load_data(tmp_path).protocol) == (4, "patient-wise")


def test_a_folder_for_each_class(tmp_path):
    write_records(tmp_path, lambda n: f"{SIDES[n]}/{WORDS[n]}/{n}.csv")
    train, test = load_data(tmp_path)
    assert (train.counts(), test.counts()) == (dict.fromkeys("abc", 6), dict.fromkeys("abc", 2))


def test_a_pair_of_files_and_a_lone_one(tmp_path):
    TABLES["label last"][0].to_csv(tmp_path / "mitbih_train.csv", **BARE)
    check(read(tmp_path), 1)
    TABLES["label last"][0][:6].to_csv(tmp_path / "mitbih_test.csv", **BARE)
    assert [*map(len, load_data(tmp_path))] == [24, 6]


def test_arrays_in_other_orders(tmp_path):
    np.savez(tmp_path / "a.npz", X=X.transpose(0, 2, 1), y=np.eye(3)[Y])
    with pytest.warns(NeuroRCWarning, match="20 steps of 2 channels"):
        check(read(tmp_path / "a.npz"), 2)
    assert read(tmp_path / "a.npz", axes=["trials", "time", "channels"]).sequences.n_channels == 20
    scipy.io.savemat(
        tmp_path / "a.mat", {"data": X.transpose(1, 2, 0), "labels": WORDS.astype(object), "Fs": 50}
    )
    cells = np.empty(24, object)
    cells[:] = [*X]
    scipy.io.savemat(tmp_path / "b.mat", {"X": cells, "y": Y[:, None]}, do_compression=True)
    with h5py.File(tmp_path / "c.mat", "w", userblock_size=512) as file:
        file.update({"X": X.T, "y": Y[None]})
    with (tmp_path / "c.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    for name in "abc":
        check(read(tmp_path / f"{name}.mat"), 2)


def test_arff_and_stamped_ts(tmp_path):
    steps = "".join(f"@attribute att{n} numeric\n" for n in STEPS)
    rows = [[",".join(map(str, channel)) for channel in trial.T] for trial in X]
    forms = {
        "a.arff": (
            f"@relation é\n{steps}@attribute k {{a,b,c}}\n@data\n",
            lambda n: f"{rows[n][0]},{WORDS[n]}",
        ),
        "b.arff": (
            f"@relation r\n@attribute b relational\n{steps}@end b\n@attribute k {{a,b,c}}\n@data\n",
            lambda n: "'" + "\\n".join(rows[n]) + f"',{WORDS[n]}",
        ),
        "c.ts": (
            "@timeStamps true\n@classLabel true a b c\n@data\n",
            lambda n: (
                "".join(
                    ",".join(f"(2020-01-01 10:00:{2 * t:02},{v})" for t, v in enumerate(channel))
                    + ":"
                    for channel in X[n].T
                )
                + WORDS[n]
            ),
        ),
    }
    for name, (header, row) in forms.items():
        (tmp_path / name).write_text(header + "\n".join(map(row, range(24))), "utf-8")
        check(data := read(tmp_path / name), 1 + (name != "a.arff"))
    assert data.sequences.dt == 2


def test_ptbxl(tmp_path):
    lead = (
        np.exp(-(((np.arange(800) % 80 - 40) / 2) ** 2))[:, None]
        + 0.01 * np.sin(np.arange(800))[:, None]
    )
    codes = ["{'NORM': 100.0, 'SR': 0.0}", "{'AFIB': 0.0, 'IMI': 35.0}"] * 2 + ["{'IMI': 35.0}"]
    table = pd.DataFrame(
        {"ecg_id": range(1, 6), "patient_id": 7.0 + np.arange(5), "scp_codes": codes}
    )
    for rate in ("lr", "hr"):
        (tmp_path / rate).mkdir()
        table[f"filename_{rate}"] = [f"{rate}/{n:05}_{rate}" for n in table.ecg_id]
        for n in table.ecg_id:
            wfdb.wrsamp(
                f"{n:05}_{rate}",
                100,
                ["mV"],
                ["II"],
                lead,
                fmt=["16"],
                write_dir=str(tmp_path / rate),
            )
    table.assign(strat_fold=[1, 9, 10, 10, 1]).to_csv(tmp_path / "ptbxl_database.csv", index=False)
    train, test = load_data(tmp_path)
    assert (train.groups.tolist(), test.labels.tolist()) == (["7", "8"], ["SR", "AFIB"])


def test_predict_reads_what_run_read(tmp_path):
    LONG.to_csv(tmp_path / "a.csv")
    study = run_study(tmp_path / "a.csv", [], config={"esn.units": 8})
    assert "Read as table; form: long, a step a row; time: column 'time'" in str(study)
    assert inspect_data(tmp_path / "a.csv")["trials"].startswith("24 x 20 x 2")
    LONG[["y", "x", "time", "trial"]].to_csv(tmp_path / "b.csv")
    np.save(tmp_path / "c.npy", X.transpose(0, 2, 1))
    for name in ("a.csv", "b.csv", "c.npy"):
        assert (
            predict_file(study.model, tmp_path / name).label.tolist()
            == study.model.predict(X).tolist()
        )


def test_spikes_past_the_duration_are_counted(tmp_path):
    trials, path = np.arange(24).repeat(5), tmp_path / "a.csv"
    table = pd.DataFrame({"trial": trials, "neuron": Y[trials], "label": Y[trials]})
    times = np.tile([0.0, 0.1, 0.2, 0.3, 0.6], 24)
    table.assign(time=times).to_csv(path)
    with pytest.warns(NeuroRCWarning, match="24 of 120 spikes lie past"):
        score_spikes(path, duration=0.5)
    for wrong, message, hints in (
        (1e3 * times, "96 of 120 spikes lie past", {"time_unit": "ms"}),
        (times + trials, "one clock ran", {"origin": "clock"}),
    ):
        table.assign(time=wrong).to_csv(path)
        with pytest.raises(InputError, match=message):
            score_spikes(path, duration=0.7)
        assert (
            score_spikes(path, duration=0.7, config={"data": {"layout": hints}}).results[0].accuracy
            == 1
        )
