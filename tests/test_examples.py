"""The notebooks and the manual's examples are run as they stand."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib
import pytest
import typer

import neuro_rc
from docs.hooks import listed_names
from neuro_rc.cli import app
from tests import surface

ROOT = Path(__file__).parents[1]
MANUAL = sorted(ROOT.glob("docs/**/*.md"))
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *MANUAL]
# Where the data is that an example names.
REAL_DATA = {
    "mitdb": "mitdb",
    "fsdd": "fsdd",
    "braille.npz": "braille/braille.npz",
    "JapaneseVowels": "uea/JapaneseVowels",
}
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', re.DOTALL | re.MULTILINE)


def named(page):
    return page.relative_to(ROOT).as_posix()


def examples_of(page):
    """All its Python; and in the manual, the commands and files above the first section."""
    text = page.read_text("utf-8")
    opening = len(text.partition("\n## ")[0]) if page in MANUAL else 0
    return [
        block.groups()
        for block in BLOCK.finditer(text)
        if block[1] == "python" or (block.start() < opening and (block[1] == "sh" or block[2]))
    ]


def commands_of(script):
    return [shlex.split(line, comments=True) for line in script.replace("\\\n", "").splitlines()]


@pytest.fixture
def run_examples(cli, needs, request, tmp_path, monkeypatch):
    """Gives the names that the page's Python has left."""

    def run_command(words):
        for name in REAL_DATA.keys() & words:
            if not Path(name).exists():
                Path(name).symlink_to(request.getfixturevalue("real_data") / REAL_DATA[name])
        if "delay-node.toml" in words:
            needs(program="ngspice")
            shutil.copytree(ROOT / "docs/examples/circuits", tmp_path, dirs_exist_ok=True)
        if words[0] == "neuro-rc":
            finished = cli(*words[1:])
            assert finished.status == 0, finished.err
        else:
            needs(program=words[0])
            subprocess.run(" ".join(words), shell=True, check=True)

    def run(page):
        monkeypatch.chdir(ROOT if page.parent.name == "development" else tmp_path)
        monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
        matplotlib.use("agg")
        names = {}
        for language, file, text in examples_of(page):
            if file:
                Path(file).write_text(text, "utf-8")
            elif language == "python":
                exec(compile(text, page.name, "exec"), names)
            else:
                for words in commands_of(text):
                    run_command(words)
        return names

    return run


TUTORIAL = ROOT / "docs/tutorial.md"


@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in PAGES if examples_of(p) and p != TUTORIAL], ids=named)
def test_a_pages_examples_run(page, run_examples):
    run_examples(page)


@pytest.mark.slow
def test_the_tutorial_shows_what_it_says(run_examples):
    names = run_examples(TUTORIAL)
    first, refined = names["study"].report, names["refined"].report
    assert first.reservoirs_lead.low > 0.3
    (verdict,) = first.verdicts
    assert (verdict.remedies[0].readout, verdict.remedies[0].outcome) == ("frozen", "fail")
    assert (verdict.needs, verdict.outcome) == ("calibration", "pass")
    assert (refined.verdicts[0].needs, refined.verdicts[0].outcome) == ("nothing", "pass")
    doubled = names["sweep"].to_frame("yield").query("`mismatch.scale` == 2").set_index("readout")
    assert doubled["yield"].robust < 0.5 < doubled["yield"].calibrated


@pytest.mark.parametrize("page", MANUAL, ids=named)
def test_a_page_opens_with_its_purpose_and_an_example_that_is_run(page):
    text = page.read_text("utf-8")
    first = BLOCK.search(text)
    assert first.groups() == examples_of(page)[0]
    assert 15 < len(text[: first.start()].split()) < 150


def test_every_command_that_a_page_shows_has_its_options():
    commands = [
        words
        for page in PAGES
        for language, _, text in BLOCK.findall(page.read_text("utf-8"))
        if language == "sh"
        for words in commands_of(text)
        if words[0] == "neuro-rc" and words[1] != "--version"
    ]
    assert commands
    known = typer.main.get_command(app).commands
    for _, name, *words in commands:
        options = {option for parameter in known[name].params for option in parameter.opts}
        assert {word for word in words if word.startswith("--")} <= options, words


def test_the_api_reference_lists_every_public_name_once():
    listed = [name for page in MANUAL for name in listed_names(page.read_text("utf-8"))]
    assert sorted(listed) == sorted({name.rpartition(".")[2] for name in surface.public_names()})


def test_links_lead_somewhere():
    links = [
        (page, link)
        for page in PAGES
        for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    ]
    assert links
    assert [link for page, link in links if not (page.parent / link).exists()] == []


def test_the_manual_lists_every_setting():
    text = (ROOT / "docs/reference/settings.md").read_text("utf-8")
    assert [name for name in neuro_rc.Config.fields() if f"| `{name}` |" not in text] == []


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_runs(path, tmp_path, monkeypatch, needs):
    needs("nbclient", "ipykernel")
    import nbclient
    import nbformat

    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=":")
    notebook = nbclient.execute(nbformat.read(path, 4), cwd=tmp_path, timeout=300)
    assert any(cell.get("outputs") for cell in notebook.cells)


def test_the_citation_names_this_release():
    assert f"\nversion: {neuro_rc.__version__}\n" in (ROOT / "CITATION.cff").read_text()
