"""What the demo and the tutorial show: python benchmarks/pages.py {demo,tutorial}

Their pictures go into docs/images. Each block of the tutorial is printed as a line of JSON, with
its output.
"""

import argparse
import json
import shutil
import subprocess
import sys
from contextlib import chdir, redirect_stdout
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory

from quotes import IMAGES, tutorial_blocks


def demo() -> None:
    subprocess.run([sys.executable, "-m", "neuro_rc", "demo"], check=True, stdout=sys.stderr)
    shutil.copy("neuro-rc-demo/report-chips.svg", IMAGES / "demo.svg")
    report = json.loads(Path("neuro-rc-demo/report.json").read_text("utf-8"))
    print(json.dumps({"verdicts": report["verdicts"]}))


def tutorial() -> None:
    names: dict[str, object] = {}
    for code in tutorial_blocks():
        with redirect_stdout(StringIO()) as printed:
            exec(code, names)
        print(json.dumps({"code": code, "printed": printed.getvalue()}))


def main() -> None:
    pages = {"demo": demo, "tutorial": tutorial}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("page", choices=pages)
    with TemporaryDirectory() as folder, chdir(folder):
        pages[parser.parse_args().page]()
        for picture in Path().glob("*.png"):
            shutil.copy(picture, IMAGES)


if __name__ == "__main__":
    main()
