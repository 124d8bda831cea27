"""A program that was written against a release keeps working."""

import dataclasses
import json
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import neuro_rc
import neuro_rc_aliases
from tests import surface

RELEASED = json.loads((Path(__file__).parent / "fixtures/surface-0.1.json").read_text())
# What that release's manual and notebooks import, beside `neuro_rc` itself.
DOCUMENTED = {
    "neuro_rc.methods.parts.classifier": ["Variant", "scores_of", "targets_of", "train_variants"],
    "neuro_rc.methods.parts.extractor": ["Design"],
    "neuro_rc.methods.parts.heads": ["Linear"],
    "neuro_rc.methods.parts.representations": ["Binned"],
}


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


@pytest.mark.parametrize("name", RELEASED["names"])
def test_a_public_name_takes_what_it_took(name):
    current = surface.describe(surface.public_names()[name])
    for member, released in RELEASED["names"][name].items():
        assert member in current
        # That one refused every call.
        if released is not None and (name, member) != ("neuro_rc.MethodModel", "export"):
            assert broken_calls(released, current[member]) == [], member


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_a_command_keeps_its_flags_and_their_defaults(command):
    released, current = RELEASED["flags"][command], surface.flags()[command]
    assert released.items() <= current.items()
    assert "required" not in [current[flag] for flag in current.keys() - released.keys()]


def test_every_setting_is_still_there():
    assert set(RELEASED["settings"]) <= set(surface.surface()["settings"])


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


def test_every_old_module_path_leads_to_the_same_objects():
    for old, homes in neuro_rc_aliases._MOVED.items():
        for name, thing in vars(import_module(homes[0])).items():
            assert name.startswith("__") or getattr(import_module(old), name) is thing


@pytest.mark.parametrize(
    "code",
    [
        "from transfer.sequences import Sequences",
        "import transfer; transfer.threads.serial_blas",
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
