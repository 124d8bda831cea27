import os
import shutil
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import neuro_rc
from neuro_rc.cli import main

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=30,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def unavailable():
    """Skips a test for want of something, except in CI, where every test must run."""

    def stop(reason):
        (pytest.fail if os.environ.get("NEURO_RC_SKIP_NOTHING") else pytest.skip)(reason)

    return stop


@pytest.fixture(scope="session")
def needs(unavailable):
    """`needs("nir")` for a module, and `needs(program="gcc")` for a program."""

    def check(*modules, program=None):
        for module in modules:
            if find_spec(module) is None:
                unavailable(f"{module} is not installed")
        if program and not shutil.which(program):
            unavailable(f"{program} is not on the PATH")

    return check


@pytest.fixture(scope="session")
def real_data(unavailable):
    if not os.environ.get("NEURO_RC_DATA"):
        unavailable("NEURO_RC_DATA doesn't name the folder of real recordings")
    return Path(os.environ["NEURO_RC_DATA"])


@pytest.fixture
def quick_brian2():
    """Small networks finish in NumPy before Cython would have compiled them."""
    import brian2

    before, brian2.prefs.codegen.target = brian2.prefs.codegen.target, "numpy"
    yield
    brian2.prefs.codegen.target = before


@dataclass
class Finished:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Runs the command line in this process. An unexpected exception fails the test."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        return Finished(stopped.value.code, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def cohort():
    """A small synthetic one."""
    return neuro_rc.synthetic_cohort(patients=9, beats=120)


@pytest.fixture(scope="session")
def small_config():
    return neuro_rc.Config().replace({"esn.units": 48})


@pytest.fixture(scope="session")
def small_study(cohort, small_config):
    """Two chips each of dynapse1 and mackey-glass."""
    return neuro_rc.run_study(cohort, chips=2, config=small_config)


@pytest.fixture(scope="session")
def model_file(small_study, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "model.nrc"
    small_study.model.save(path)
    return path
