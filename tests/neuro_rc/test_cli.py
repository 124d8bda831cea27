import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import neuro_rc
from hw_profiles.extras import require
from tests import surface


def test_help_loads_nothing_heavy():
    code = "import sys, neuro_rc.cli; print(*sorted(sys.modules))"
    root = Path(neuro_rc.__file__).parents[1]
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True, cwd=root).split()
    assert not {"numpy", "numba", "pydantic", "matplotlib"} & set(loaded)


def test_the_help_cuts_no_command_short(cli):
    commands = cli("--help").out.partition("Commands:")[2]
    assert "explore a device." in " ".join(commands.split())
    assert "..." not in commands


def test_every_public_name_exists():
    assert [name for name in neuro_rc.__all__ if getattr(neuro_rc, name).__name__ != name] == []


@pytest.mark.slow
def test_the_demo_needs_its_reservoir_loses_to_mismatch_and_mends_that(cli, tmp_path):
    finished = cli("demo", "--out", tmp_path / "demo")
    assert (finished.status, "Synthetic data" in finished.out) == (0, True)
    assert "warning" not in finished.err
    rows = json.loads((tmp_path / "demo/report.json").read_text())["results"]

    def scores(substrate, readout):
        own = [row for row in rows if (row["substrate"], row["readout"]) == (substrate, readout)]
        return sorted(row["macro_f1"] for row in own)

    assert scores("input", "refit")[0] < 0.6 < 0.95 < scores("esn", "refit")[0]
    assert scores("dynapse1", "frozen")[1] < 0.8 < 0.95 < scores("dynapse1", "calibrated")[0]


def test_profiles_shows_units_sources_and_assumptions(cli):
    assert "brainscales2" in cli("profiles").out
    lines = {
        line.split()[0]: line
        for line in cli("profiles", "dynapse1").out.splitlines()
        if line.strip()
    }
    assert lines["neuron.tau_mem"].split()[1:3] == ["0.02", "s"]
    assert "assumption" in lines["neuron.tau_mem"]
    assert "libcaer" in lines["limits.cores"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nothing-here"], "no such file or folder"),
        (["data.npz", "--profile", "dynapse"], "did you mean"),
        (["data.npz", "--profile", "typo.toml"], "typo.toml: unknown key 'limits.fanin'"),
        (["data.npz", "--profile", "tiny.toml"], "needs 256 neurons, but the limit on tiny is 16"),
        (["data.npz", "--config", "typo.toml"], "typo.toml: unknown key"),
        (["data.npz", "--chips", -1], "chips: must lie between"),
        (["data.npz", "--seed", -1], "seed: must be 0 or more"),
        (["data.npz", "--limit", 0], "limit: must be at least 1"),
        (["data.npz", "--engine", "warp"], "not one of"),
        (["data.npz", "--out", "data.npz"], "this is a file"),
    ],
)
def test_bad_input_exits_with_2_and_keeps_old_results(
    arguments, message, cli, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    np.savez("data.npz", X=np.random.default_rng(0).normal(size=(30, 5)), y=np.arange(30) % 2)
    Path("typo.toml").write_text('extends = "dynapse1"\nlimits.fanin = 3')
    Path("tiny.toml").write_text('extends = "dynapse1"\nlimits.neurons_per_core = 1')
    Path("report.json").write_text("earlier")
    finished = cli("run", "--out", ".", *arguments)
    assert (finished.status, Path("report.json").read_text()) == (2, "earlier")
    assert message in finished.err


def test_a_missing_extra_gives_the_install_command():
    with pytest.raises(neuro_rc.InputError, match=r'pip install "\.\[cluster\]"'):
        require("a_package_that_is_not_there", "cluster")


@pytest.mark.parametrize(
    ("page", "names"), [("cp1251", ["норма", "шум"]), ("gbk", ["正常", "噪声"])]
)
def test_a_named_code_page_gives_the_right_labels(page, names, cli, tmp_path):
    np.save(tmp_path / "X.npy", np.random.default_rng(0).normal(size=(30, 20)))
    (tmp_path / "labels.csv").write_text("\n".join(["label", *names * 15]), encoding=page)
    arguments = ("run", tmp_path / "X.npy", "--profile", "mackey-glass", "--chips", 0)
    finished = cli("--encoding", page, *arguments, "--out", tmp_path)
    assert (finished.status, "Windows-1252" in finished.err) == (0, False)
    assert set(json.loads((tmp_path / "report.json").read_text())["classes"]) == set(names)
    assert cli("--encoding", "zip", *arguments, "--out", tmp_path).status == 2


def test_pasted_settings_are_read_and_a_decimal_comma_is_named(tmp_path):
    (file := tmp_path / "c.toml").write_text('```toml\ndata.lead =\xa0"a\xa0b"\n```\n', "utf-8")
    assert neuro_rc.Config.read(file).data.lead == "a\xa0b"
    file.write_text("esn.leak = 0,25")
    with pytest.raises(neuro_rc.InputError, match=r"line 1.*a point, not a comma"):
        neuro_rc.Config.read(file)


def test_set_is_laid_over_the_file_and_under_the_flags(cli, tones, tmp_path):
    np.savez(tmp_path / "data.npz", X=tones[0], y=tones[1])
    (tmp_path / "c.toml").write_text("esn.units = 5\nesn.leak = 0.5\ndata.fs = 10")
    assignments = ["esn.units=7", "esn.topology = random", "readout.last=true", "esn.noise=.1"]
    assignments += ["data.classes=N,V", "data.fs=20"]
    command = ["run", tmp_path / "data.npz", "--config", tmp_path / "c.toml", "--out", tmp_path]
    command += ["--profile", "mackey-glass", "--chips", 0, "--fs", 40]
    assert cli(*command, *(word for a in assignments for word in ("--set", a))).status == 0
    wanted = {"esn": {"units": 7, "leak": 0.5, "topology": "random", "noise": 0.1}}
    wanted |= {"readout.last": True, "data": {"classes": ["N", "V"], "fs": 40}}
    assert neuro_rc.load_report(tmp_path).config == neuro_rc.Config().replace(wanted).model_dump()
    for wrong, message in [
        ("esn.units", "expected KEY=VALUE"),
        ("esn.unit=3", "--set: unknown key 'esn.unit'; did you mean 'esn.units'"),
        ("esn.units=many", "--set: esn.units: should be a valid integer"),
    ]:
        finished = cli(*command, "--set", wrong)
        assert (finished.status, message in finished.err) == (2, True)


def test_set_is_taken_wherever_config_is():
    commands = [flags for flags in surface.flags().values() if "--config" in flags]
    assert ["--set" in flags for flags in commands] == [True] * 7
