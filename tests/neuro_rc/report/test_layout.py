"""In a browser, nothing on a page overlaps or is cut off."""

import shutil

import numpy as np
import pytest

from neuro_rc import run_study, run_sweep

QUICK = {"transfer.tuning": False, "esn.units": 6}
FAULTS = """() => {
  const faults = [], box = element => element.getBoundingClientRect();
  document.querySelectorAll("details").forEach(details => details.open = true);
  for (const svg of document.querySelectorAll("svg")) {
    const frame = box(svg);
    const texts = [...svg.querySelectorAll("text")].map(t => [t.textContent, box(t)]);
    texts.forEach(([name, a], index) => {
      const margins = [a.left - frame.left, frame.right - a.right];
      margins.push(a.top - frame.top, frame.bottom - a.bottom);
      if (Math.min(...margins) < -1) faults.push(`cut off: ${name}`);
      for (const [other, b] of texts.slice(0, index)) {
        const across = Math.min(a.right, b.right) - Math.max(a.left, b.left);
        const down = Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top);
        if (across > 1 && down > 2.5) faults.push(`overlap: ${name} / ${other}`);
      }
    });
  }
  for (const element of document.querySelectorAll("html, div, pre"))
    if (element.scrollWidth > element.clientWidth + 1)
      faults.push(`too wide: ${element.innerText.slice(0, 60)}`);
  return faults;
}"""


def classes(count):
    """Synthetic, with long names."""
    rng, labels = np.random.default_rng(0), np.arange(max(9 * count, 90)) % count
    names = np.array([f"a_rather_long_name_for_the_class_number_{k}" for k in range(count)])
    means = rng.normal(size=(count, 6))
    return means[labels] + rng.normal(0, 0.8, (len(labels), 6)), names[labels]


@pytest.fixture(scope="module")
def faults_of(needs):
    needs("playwright", program="chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1050, "height": 900})

        def faults(html):
            page.set_content(html)
            return page.evaluate(FAULTS)

        yield faults
        browser.close()


def test_the_check_sees_faults(faults_of):
    text = '<text x="{}" y="20">words</text>'
    page = f'<svg width="99">{"".join(map(text.format, (0, 5, 90)))}</svg><pre>{"x" * 999}</pre>'
    assert {fault.partition(":")[0] for fault in faults_of(page)} == {
        "overlap",
        "cut off",
        "too wide",
    }


@pytest.mark.parametrize("count", [2, 12, 35])
def test_a_studys_page(count, faults_of):
    study = run_study(classes(count), "mackey-glass", chips=2, config=QUICK)
    assert faults_of(study.page()) == []


@pytest.mark.parametrize("form", ["one key", "two keys", "three keys", "search", "causes"])
def test_a_sweeps_page(form, faults_of):
    keys = {"esn.units": [4, 6, 9], "converters.output_bits": [3, 12], "mismatch.scale": [0.5, 4]}
    vary = dict([*keys.items()][: {"one key": 1, "two keys": 2, "causes": 0}.get(form)])
    options = {"causes": form == "causes", "minimize": "energy" if form == "search" else None}
    config = QUICK | ({} if form == "one key" else {"readout.kinds": ["frozen", "refit"]})
    asked = {"chips": 2, "wanted_yield": 0.1, "config": config}
    sweep = run_sweep(
        classes(35 if form == "two keys" else 2), "mackey-glass", vary, **asked, **options
    )
    assert faults_of(sweep.page()) == []
