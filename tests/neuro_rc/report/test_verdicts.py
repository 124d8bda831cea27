"""A report opens with a verdict, which follows from its intervals. All data here is synthetic."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import neuro_rc
from neuro_rc import run_study, run_sweep
from neuro_rc.metrics.rows import tallied, tally_of
from neuro_rc.metrics.scores import score, score_values
from neuro_rc.metrics.verdicts import TOLERANCE, judge_devices, reservoirs_lead
from neuro_rc.report.glossary import Glossary
from neuro_rc.report.verdict_words import device_line, reservoir_line

QUICK = {"transfer.tuning": False, "esn.units": 8}
TRUTH = np.arange(4000) % 2


def row_of(scores, substrate, chip=None, readout="refit"):
    marks = {"substrate": substrate, "chip": chip, "readout": readout}
    return tallied(neuro_rc.Row.parse(marks | scores), tally_of(scores))


def classifier(errors, *marks, seed=0, trials=4000):
    wrong = np.random.default_rng(seed).random(trials) < errors
    return row_of(score(TRUTH[:trials], np.eye(2)[TRUTH[:trials] ^ wrong], "ab"), *marks)


def judged(errors, chips=6, trials=4000, bare=0.45):
    """Of a device whose readouts err so often, where the ESN errs in a tenth of the trials."""
    rows = [
        classifier(share, "mine", chip, kind, seed=chip + 1, trials=trials)
        for kind, share in errors.items()
        for chip in range(chips)
    ]
    rivals = classifier(0.1, "esn", trials=trials), classifier(bare, "input", trials=trials)
    return judge_devices(*rivals, rows, ["mine"])[0]


@pytest.mark.parametrize(
    ("errors", "grade", "needs", "opening"),
    [
        ((0.1, 0.1, 0.1), "pass", "nothing", "mine works, and one readout serves all its chips."),
        ((0.3, 0.1, 0.1), "pass if", "calibration", "mine works if each chip is calibrated."),
        ((0.3, 0.2, 0.1), "pass if", "training", "mine works if each chip gets a readout"),
        ((0.3, 0.25, 0.2), "fail", "training", "mine does not keep the score of the ESN."),
        ((0.7, 0.7, 0.6), "fail", "training", "mine does worse than no reservoir at all."),
    ],
)
def test_the_least_that_a_chip_needs_is_named(errors, grade, needs, opening):
    verdict = judged(dict(zip(("robust", "calibrated", "refit"), errors, strict=True)))
    line = device_line(verdict, is_refined=False)
    assert (line.grade, verdict.needs, line[: len(opening)]) == (grade, needs, opening)
    assert ("--refine" in line.partition("Next: ")[2]) == (grade != "pass")


def test_a_small_run_settles_nothing():
    line = device_line(judged({"robust": 0.1}, chips=2, trials=60), is_refined=False)
    assert (line.grade, "too small to be sure" in line) == ("unsure", True)


@given(st.floats(0.05, 0.25), st.integers(1, 5), st.sampled_from([80, 600, 4000]))
def test_a_line_obeys_its_interval(errors, chips, trials):
    verdict = judged({"robust": errors}, chips, trials)
    line, loss = device_line(verdict, is_refined=False), verdict.remedy.loss
    assert (line.grade == "pass") == (loss.high is not None and loss.high <= TOLERANCE)
    if line.grade == "fail":
        assert max(loss.low or 0, verdict.remedy.least_loss or 0) > TOLERANCE
    for bound in re.findall(r"(?:loses less than|loses between \S+ and) (\d\.\d+)", line):
        assert float(bound) >= loss.high
    for bound in re.findall(r"loses between (\d\.\d+)", line):
        assert float(bound) <= loss.low


def test_two_chips_that_are_both_far_off_fail():
    rng = np.random.default_rng(0)
    wanted = rng.normal(size=(200, 1))

    def row(error, *marks):
        found = wanted + rng.normal(0, error, wanted.shape)
        return row_of(score_values(wanted, found, ["y"]), *marks)

    chips = [row(error, "mine", chip, "robust") for chip, error in enumerate((1.4, 2.8))]
    (verdict,) = judge_devices(row(0.003, "esn"), row(0.5, "input"), chips, ["mine"])
    assert verdict.remedy.loss.low < 0  # two chips say little of the mean of all
    line = device_line(verdict, is_refined=False)
    assert (line.grade, line.split(". ")[0]) == ("fail", "mine does worse than no reservoir at all")


@pytest.mark.parametrize(
    ("errors", "finding"),
    [
        (0.3, "The reservoir helps."),
        (0.1, "The bare input does as well as the reservoir."),
        (0.02, "The bare input does better than the reservoir."),
    ],
)
def test_the_bare_input_is_set_against_the_reservoir(errors, finding):
    esn, bare = classifier(0.1, "esn"), classifier(errors, "input", seed=1)
    assert reservoir_line(esn, bare, reservoirs_lead(esn, bare)).startswith(finding)


def test_a_term_is_explained_once():
    glossary = Glossary()
    assert glossary.new_in("NRMSE 0.3 for the ESN").startswith("NRMSE is")
    assert glossary.new_in("the ESN, in Sequences") == ""


def test_a_study_opens_with_a_line_for_each_device(small_study):
    first, second = small_study.display()[:2]
    assert (first.split()[0], second.split()[0]) == ("dynapse1", "mackey-glass")
    assert str(small_study).startswith(first.tag)
    assert "inherited" not in str(small_study)
    assert "inherited" in small_study.details()
    for text in (small_study.details(), small_study.page()):
        assert text.count("Calibration corrects the readout") == 1


def test_the_flag_adds_the_other_readouts(cli, tones, tmp_path):
    np.savez(tmp_path / "tones.npz", X=tones[0], y=tones[1])
    words = ["run", tmp_path / "tones.npz", "--profile", "mackey-glass", "--chips", 1]
    words += ["--set", "esn.units=8", "--out", tmp_path / "out"]
    assert ["inherited" in cli(*words, *flag).out for flag in ([], ["--details"])] == [False, True]


def test_letters_are_spelt_out_for_beats_alone(tones, small_study):
    assert "N (normal), S (supraventricular) and V (ventricular)" in str(small_study)
    lettered = tones[0], np.array(["N", "S", "V"])[tones[1]]
    assert "ventricular" not in str(run_study(lettered, [], config=QUICK))


def test_only_ecg_has_patients(tones, small_study):
    data = neuro_rc.Dataset.of(*tones, groups=np.arange(90) // 10)
    study = run_study(data, "mackey-glass", chips=2, config=QUICK)
    page = re.sub(r"<pre>.*?</pre>", "", study.page(), flags=re.DOTALL)  # lists every setting
    assert "patient" not in study.details() + page
    assert "patient" in small_study.details()


def test_one_point_gets_no_curve_and_a_swept_axis_has_its_unit(tones):
    point = run_sweep(tones, "dynapse1", chips=2, config=QUICK)
    assert [*point.figures()] == ["chips"]
    sweep = run_sweep(tones, "dynapse1", {"neuron.tau_mem": [0.01, 0.02]}, chips=2, config=QUICK)
    assert "neuron.tau_mem (s)" in [axes.get_xlabel() for axes in sweep.plot().axes]


@pytest.mark.slow
@pytest.mark.parametrize(("least", "leading"), [(0.9, "yield, with"), (0, "of the median chip")])
def test_a_sweeps_page_leads_with_the_yield_where_its_verdicts_differ(least, leading, tones):
    vary, spec = {"noise.output": [0.0005, 0.9]}, f"accuracy >= {least}"
    page = run_sweep(tones, "mackey-glass", vary, chips=4, config=QUICK, spec=spec).page()
    assert leading in page.partition("</figure>")[0].partition("<figure")[2]
