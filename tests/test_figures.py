"""The manual quotes the stored measurements as they are."""

import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]


def figures(root, command):
    script = root / "benchmarks" / "figures.py"
    return subprocess.run([sys.executable, script, command], capture_output=True, text=True)


def test_every_page_agrees_with_the_stored_figures():
    checked = figures(ROOT, "check")
    assert (checked.returncode, checked.stderr) == (0, "")


def test_an_altered_figure_is_found_and_mended(tmp_path):
    for folder in ("benchmarks", "docs"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("work"))
    page = Path(shutil.copy(ROOT / "README.md", tmp_path))
    text = page.read_text("utf-8")
    page.write_text(text.replace("<!-- end -->", "1<!-- end -->", 1), "utf-8")
    checked = figures(tmp_path, "check")
    assert (checked.returncode, checked.stderr.split()[:2]) == (1, ["README.md", "disagrees"])
    figures(tmp_path, "write")
    assert page.read_text("utf-8") == text
