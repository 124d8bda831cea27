"""What every result offers, and what `save` does to a folder."""

import html
import json
import pickle
import re
import shlex
import warnings
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import neuro_rc
from hw_profiles import InputError
from neuro_rc import Config, NeuroRCWarning, run_study, run_sweep

SMALL = {"esn.units": 8}


@pytest.fixture(scope="module")
def results(small_study, tones, beat_folder, tmp_path_factory):
    spikes, trial = tmp_path_factory.mktemp("spikes") / "spikes.csv", np.arange(30)
    table = {"trial": trial, "time": 0.1, "neuron": trial % 2, "label": trial % 2}
    pd.DataFrame(table).to_csv(spikes, index=False)
    teacher = neuro_rc.ESN.generate(1, 6, topology="ring")
    return {
        "run": small_study,
        "sweep": run_sweep(
            tones, "mackey-glass", {"mismatch.scale": [0, 1]}, chips=2, config=SMALL
        ),
        "dynamics": neuro_rc.measure_dynamics("mackey-glass", chips=1, esn=teacher),
        "spikes": neuro_rc.score_spikes(spikes),
        "reproduce": neuro_rc.reproduce(
            "delay-logistic", beat_folder, "mackey-glass", chips=0, limit=90
        ),
    }


@pytest.mark.parametrize("command", ["run", "sweep", "dynamics", "spikes", "reproduce"])
def test_a_result_gives_a_table_figures_and_a_typed_report(command, results, tmp_path):
    result, metric = results[command], "memory_capacity" if command == "dynamics" else "accuracy"
    frame = result.to_frame()
    assert frame[metric].tolist() == [getattr(row, metric) for row in result.results]
    assert frame.map(lambda cell: isinstance(cell, list | dict)).sum().sum() == 0
    for name, figure in result.figures().items():
        figure.savefig(tmp_path / f"{name}.svg")
        assert ElementTree.parse(tmp_path / f"{name}.svg").getroot().tag.endswith("svg")
    result.plot().savefig(tmp_path / "main.pdf")
    assert (tmp_path / "main.pdf").read_bytes().startswith(b"%PDF")
    assert re.search(r"<table>.*<svg", result._repr_html_(), re.DOTALL)
    page = result.save(tmp_path).read_text()
    saved = [*tmp_path.glob(f"{result.file_stem}-*.svg")]
    assert len(saved) == len(result.figures()) == page.count("<svg")
    assert not any("<image" in file.read_text() for file in saved)
    again = neuro_rc.load_report(tmp_path)
    assert (type(again), again, again.command) == (type(result.report), result.report, command)
    assert pickle.loads(pickle.dumps(again)).results[0] == result.results[0]


def test_a_row_is_read_by_attribute_or_by_key(small_study):
    row = small_study.results[-1]
    assert isinstance(row, neuro_rc.Row)
    assert (
        row.classes["V"].f1 == row["classes"]["V"]["f1"] == small_study.to_frame()["V.f1"].iloc[-1]
    )
    assert (row.energy.joules, row.control, "control" in row) == (
        row["energy"]["joules"],
        None,
        False,
    )
    with pytest.raises(AttributeError):
        row.acuracy  # noqa: B018
    with pytest.raises(InputError, match="did you mean 'chips'"):
        small_study.plot("chip")


def test_a_notebook_shows_users_text_as_text(tones):
    labels = np.array(["<script>", r"$\frac{$"])[tones[1]]
    study = run_study((tones[0], labels), "mackey-glass", chips=0, config=SMALL)
    in_software = run_study((tones[0], labels), [], config=SMALL)  # whose table has the classes
    assert "&lt;script&gt;" in in_software._repr_html_()
    assert "<script>" not in in_software._repr_html_() + study._repr_html_()
    assert study.plot("readouts")._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize("command", ["run", "sweep", "dynamics"])
def test_a_report_of_format_1_opens_whole(command, fixtures):
    path = fixtures / f"report-1-{command}.json"
    report = neuro_rc.load_report(path)
    assert (report, report.results[-1].chip) == (
        json.loads(path.read_text()),
        None if command == "dynamics" else 0,
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[", "damaged"),
        ('{"format": 2}', "newer release"),
        ('{"format": 1, "command": "run"}', "'seed' is missing"),
    ],
)
def test_a_wrong_report_is_explained(text, message, tmp_path):
    (tmp_path / "report.json").write_text(text)
    with pytest.raises(InputError, match=rf"report\.json.*{message}"):
        neuro_rc.load_report(tmp_path)


@pytest.mark.parametrize("study", ["run", "sweep"])
def test_the_report_keeps_its_notes_when_warnings_are_ignored(study, cohort):
    saturated = {**SMALL, "esn.input_scaling": 5000}
    sides = {"test": cohort[1::6], "chips": 1, "config": saturated}
    with warnings.catch_warnings(record=True) as shown:
        warnings.simplefilter("ignore")
        result = {"run": run_study, "sweep": run_sweep}[study](cohort[::6], "mackey-glass", **sides)
    assert shown == []
    for notice in ("intra-patient", "the ESN is saturated"):
        assert sum(notice in note for note in result.report.warnings) == 1
        assert notice in result.page()


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def test_another_studys_files_are_kept_and_named(results, tones, tmp_path):
    results["run"].save(tmp_path)
    first = contents(tmp_path)
    results["run"].save(tmp_path)
    assert contents(tmp_path) == first
    with pytest.warns(NeuroRCWarning, match=r"another study.*model\.former-1\.nrc"):
        run_study(tones, [], config=SMALL).save(tmp_path)
    assert {
        n.replace(".former-1", ""): c for n, c in contents(tmp_path).items() if "former" in n
    } == first
    assert neuro_rc.load_model(tmp_path / "model.nrc").classes == ["0", "1"]
    with pytest.warns(NeuroRCWarning, match=r"model\.former-2\.nrc"):
        results["sweep"].save(tmp_path)
    assert not (tmp_path / "model.nrc").exists()
    with pytest.warns(NeuroRCWarning, match=r"yield\.former-3\.csv"):
        results["spikes"].save(tmp_path)
    assert {name for name in contents(tmp_path) if "former" not in name} == {
        "report.json",
        "report.html",
        "report-classes.svg",
        "readout.json",
    }


def test_an_extended_sweep_just_replaces_its_tables(results, tones, tmp_path):
    results["sweep"].save(tmp_path)
    run_sweep(tones, "mackey-glass", chips=1, config=SMALL).save(tmp_path)
    assert set(contents(tmp_path)) == {
        "report.json",
        "report.html",
        "results.csv",
        "scores.csv",
        "yield.csv",
        "energy.csv",
        "report-chips.svg",
    }


@pytest.mark.parametrize("command", ["run", "sweep"])
def test_the_pages_command_line_repeats_the_study(command, tones, tmp_path, monkeypatch, cli):
    monkeypatch.chdir(tmp_path)
    np.savez("my tones.npz", X=tones[0], y=tones[1])
    config = {**SMALL, "readout.kinds": ["frozen", "refit"], "transfer.tuning": False}
    options = {"chips": 2, "seed": 3, "limit": 50, "config": config}
    if command == "sweep":
        options |= {"vary": {"esn.topology": ["ring", "random"]}, "spec": ["accuracy >= 0.5"]}
    study = {"run": run_study, "sweep": run_sweep}[command]
    result = study("my tones.npz", "mackey-glass", **options)
    typed = html.unescape(re.search("<code>neuro-rc (.*?)</code>", result.page())[1])
    assert cli(*shlex.split(typed)).status == 0
    assert neuro_rc.load_report("out") == result.report


def test_a_sweep_of_format_1_still_shows(fixtures):
    sweep = neuro_rc.Sweep(neuro_rc.load_report(fixtures / "report-1-sweep.json"))
    assert "there are too few chips to be sure" in repr(sweep)
    assert "of one chip, which gives no interval" in sweep.page()


def test_a_dict_is_as_good_as_a_config(tones):
    forms = [Config().replace({"esn.units": 8}), {"esn.units": np.int64(8)}, {"esn": {"units": 8}}]
    first, *others = (run_study(tones, [], config=form).report for form in forms)
    assert others == [first, first]
    assert neuro_rc.load_data(tones, config={"fs": 50}).train.sequences.dt == 0.02
    with pytest.raises(InputError, match=r"config: unknown key 'esn\.unit'; did you mean"):
        run_study(tones, [], config={"esn.unit": 8})
    with pytest.warns(NeuroRCWarning, match=r"esn\.leak has no effect on a given teacher"):
        run_study(tones, [], esn=neuro_rc.ESN.generate(1, 4), config={"esn.leak": 0.5})


def test_the_verdicts_picture_shows_where_passing_ends(cohort):
    """Even if all scores lie close together, far from there."""
    study = neuro_rc.run_study(cohort, "mackey-glass-ideal", chips=1, config={"esn.units": 16})
    (verdict,) = study.report.verdicts
    low, high = study.plot().axes[0].get_xlim()
    assert low < verdict.teacher - verdict.tolerance < high
