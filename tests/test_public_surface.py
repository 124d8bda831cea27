"""A program that was written against a release keeps working."""

import dataclasses
import json
import subprocess
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

import neuro_rc
from tests import surface

FIXTURES = Path(__file__).parent / "fixtures"
RELEASES = {
    v: json.loads((FIXTURES / f"surface-{v}.json").read_text()) for v in ("0.1", "0.2", "0.3")
}
SECOND = FIXTURES / "release-0.2"
RELEASED_SCORES = json.loads((SECOND / "scores.json").read_text())
# What the first release's manual and notebooks import, beside `neuro_rc` itself.
DOCUMENTED = {
    "neuro_rc.methods.parts.classifier": ["Variant", "scores_of", "targets_of", "train_variants"],
    "neuro_rc.methods.parts.extractor": ["Design"],
    "neuro_rc.methods.parts.heads": ["Linear"],
    "neuro_rc.methods.parts.representations": ["Binned"],
}
DOCUMENTED_LATER = [
    "hw_profiles.notes.warn",
    "hw_profiles.profile.quantity",
    "neuro_rc.pipeline.estimators.EXEMPT_CHECKS",
    "neuro_rc.pipeline.representations.Binned",
    *(f"neuro_rc.pipeline.trainers.{name}" for name in ("Linear", "targets_of")),
    *(
        f"neuro_rc.pipeline.variants.{n}"
        for n in ("Design", "Variant", "scores_of", "train_variants")
    ),
    *(f"transfer.core.energy.{name}" for name in ("Energy", "estimate")),
    "transfer.core.family.CSource",
    "transfer.core.substrate.Block",
]


def pinned(part):
    return [(version, key) for version, surface in RELEASES.items() for key in surface[part]]


def broken_calls(released, current):
    """The parameters with which a call that worked would fail, or do something else."""
    released = [p for p in released if not p[1].startswith("VAR_")]
    positional = [p[0] for p in released if p[1] == "POSITIONAL_OR_KEYWORD"]
    now = {name: (kind, default) for name, kind, default in current}
    order = [p[0] for p in current if p[1] == "POSITIONAL_OR_KEYWORD"]
    broken = [name for place, name in enumerate(positional) if order[place : place + 1] != [name]]
    for name, _, default in released:
        if name not in now or default not in ("required", now[name][1]):
            broken.append(name)
    known = {p[0] for p in released}
    return broken + [
        name
        for name, kind, default in current
        if name not in known and default == "required" and not kind.startswith("VAR_")
    ]


def test_a_changed_signature_is_noticed():
    released = surface.parameters(lambda a, b=1, *, c=2: 0)
    assert broken_calls(released, surface.parameters(lambda a, b=1, d=0, *, c=2, e=3: 0)) == []
    assert broken_calls(released, surface.parameters(lambda a, *, b=1, c=3, e: 0)) == [*"bce"]


@pytest.mark.parametrize(("version", "name"), pinned("names"))
def test_a_public_name_takes_what_it_took(version, name):
    current = surface.describe(surface.public_names()[name])
    for member, released in RELEASES[version]["names"][name].items():
        assert member in current
        # That one refused every call.
        if released is not None and (version, name, member) != (
            "0.1",
            "neuro_rc.MethodModel",
            "export",
        ):
            assert broken_calls(released, current[member]) == [], member


@pytest.mark.parametrize(("version", "command"), pinned("flags"))
def test_a_command_keeps_its_flags_and_their_defaults(version, command):
    released, current = RELEASES[version]["flags"][command], surface.flags()[command]
    assert released.items() <= current.items()
    assert "required" not in [current[flag] for flag in current.keys() - released.keys()]


def test_every_setting_is_still_there():
    assert {key for _, key in pinned("settings")} <= set(surface.surface()["settings"])


def test_the_released_manuals_own_recipe_runs(cohort):
    parts = {n: getattr(import_module(m), n) for m, names in DOCUMENTED.items() for n in names}
    train, test = cohort.split()
    binned = parts["Binned"](2, bidirectional=True)
    design = parts["Design"](binned, neuro_rc.ESN.generate, standardize=True, products=10)
    mine = parts["Variant"]("mine", design, parts["Linear"](penalty=100, oversampler="smote"))
    targets = parts["targets_of"](train, ["N", "S", "V"], 0)
    pair = dataclasses.replace(mine, members=2)
    trained = parts["train_variants"]([pair], train.sequences, targets, seed=0)
    scores = parts["scores_of"](trained, test.sequences, test.groups)["mine"]
    assert (scores.argmax(axis=1) == test.class_indices(["N", "S", "V"])).mean() > 0.85


def test_every_old_module_path_leads_to_the_same_objects(needs):
    needs("jax")
    for package in surface.PACKAGES:
        for old, homes in import_module(f"{package}.former_paths").MODULES.items():
            for name, thing in vars(import_module(homes[0])).items():
                assert name.startswith("__") or getattr(import_module(old), name) is thing


def test_every_module_of_the_last_release_is_found():
    assert [name for name in RELEASES["0.2"]["modules"] if not find_spec(name)] == []
    for path in DOCUMENTED_LATER:
        module, _, name = path.rpartition(".")
        assert hasattr(import_module(module), name)


@pytest.mark.parametrize(
    "code",
    [
        "from transfer.sequences import Sequences",
        "import transfer; transfer.threads.serial_blas",
        "import hw_profiles; hw_profiles.loading.parse_profile; hw_profiles.tables.read_table",
        "from neuro_rc.evaluation.scores import score; from neuro_rc.sweep import causes",
        "from hw_profiles.documents import Settings, read_toml",
        "import neuro_rc.study.run; neuro_rc.study.run.Study; neuro_rc.esn.ESN\n"
        "from neuro_rc.model import Model; from neuro_rc.ecg import synthetic\n"
        "from neuro_rc.sweep.run import Sweep; from neuro_rc.methods.recipes import METHODS",
    ],
)
def test_an_old_path_works_as_a_programs_first_import(code):
    subprocess.run([sys.executable, "-c", code], check=True, cwd=Path(__file__).parents[1])


def test_settings_files_of_format_1_open(fixtures):
    profile = neuro_rc.load_profile(fixtures / "profile-1.toml")
    assert (profile.limits.fan_in, profile.faults.dead, profile.sources["limits.fan_in"]) == (
        32,
        0.02,
        "the data sheet",
    )
    config = neuro_rc.Config.read(fixtures / "config-1.toml")
    assert (config.data.classes, config.esn.units, config.transfer.encoding) == (
        ["N", "V"],
        512,
        "delta",
    )


@pytest.mark.parametrize("name", RELEASED_SCORES)
def test_a_model_of_the_second_release_gives_its_scores(name):
    model, stored = neuro_rc.load_model(SECOND / f"{name}.nrc"), RELEASED_SCORES[name]
    inputs = np.abs(np.sin(np.arange(40 * len(model.scaler.mean)))).reshape(2, 20, -1)
    assert type(model.front_end).__name__ == stored["front_end"]
    for on, scores in stored["scores"].items():
        found = model.scores(inputs.round(int(name != "events")), on, None if on == "esn" else 0)
        np.testing.assert_allclose(found, scores, rtol=1e-3, atol=0.02)


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        ("run", lambda report: neuro_rc.Study(report, None, {})),
        ("sweep", neuro_rc.Sweep),
        ("search", neuro_rc.Sweep),
        ("spikes", lambda report: neuro_rc.RecordedStudy(report, None)),
        ("reproduce", lambda report: neuro_rc.Reproduction(report, None)),
    ],
)
def test_a_report_of_the_second_release_opens_whole_and_shows(name, shown):
    path = SECOND / f"report-{name}.json"
    result = shown(neuro_rc.load_report(path))
    assert result.report == json.loads(path.read_text())
    assert len(result.to_frame()) == len(result.report.results)
    assert result.report.data.source in repr(result)
    assert result.report.data.source in result.page()


def test_chips_and_a_profile_of_the_second_release_open():
    rows = neuro_rc.load_report(SECOND / "report-sweep.json").results
    assert {*neuro_rc.load_chips(SECOND)["macro_f1"]} == {row.macro_f1 for row in rows}
    assert neuro_rc.load_profile(SECOND / "profile.toml").energy.sample == 3e-10
