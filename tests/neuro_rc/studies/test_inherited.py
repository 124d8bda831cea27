"""A trained ESN keeps its readout, and each device gets it without a label."""

import numpy as np
import pytest
import reservoirpy
from reservoirpy.nodes import Reservoir, Ridge, Tanh

import neuro_rc
from neuro_rc import ESN, Dataset, NeuroRCWarning, run_study

RNG = np.random.default_rng(0)
X = np.sin(
    RNG.uniform(0.1, 0.4, (40, 1, 1)) * np.arange(40)[:, None] + RNG.uniform(0, 6, (40, 1, 2))
)
Y = np.roll(X, 2, axis=1) * [1, 3]


@pytest.fixture(scope="module")
def trained(tones):
    """An ESN, its states on the tones, and three classes in an order that isn't ours."""
    trials = tones[0]
    labels = np.where(tones[1], "V", np.where(trials[:, -1] > -0.8, "N", "F"))
    esn = ESN.generate(1, 30, leak=0.6, input_scaling=0.5, bias_scaling=0.5)
    return esn, esn.trace(trials), labels


def least_squares(features, targets):
    design = np.column_stack([np.ones(len(features)), features])
    return np.linalg.solve(design.T @ design + 1e-3 * np.eye(design.shape[1]), design.T @ targets)


@pytest.mark.parametrize("direct", [False, True])
def test_the_esn_row_is_the_reservoirpy_models_own(direct, tmp_path):
    theirs = reservoirpy.ESN(units=30, lr=0.5, ridge=1e-3, seed=0, input_to_readout=direct)
    theirs.fit(X[:30], Y[:30])
    wanted = []
    for trial in X[30:]:
        theirs.reset()
        wanted.append(theirs.run(trial))
    study = run_study(
        (X[:30], Y[:30]), "mackey-glass-ideal", test=(X[30:], Y[30:]), esn=theirs, chips=0
    )
    study.save(tmp_path)
    model = neuro_rc.load_model(tmp_path / "model.nrc")
    np.testing.assert_allclose(model.predict(X[30:], readout="inherited"), wanted, atol=1e-9)
    own, carried = (row for row in study.results if row.readout == "inherited")
    errors = np.sqrt(((wanted - Y[30:]) ** 2).mean(axis=(0, 1))) / Y[30:].std(axis=(0, 1))
    assert (own.substrate, own.nrmse) == ("esn", pytest.approx(errors.mean()))
    assert carried.nrmse == pytest.approx(own.nrmse, abs=0.03)
    assert model.score(X[30:], np.array(wanted), "mackey-glass-ideal", readout="inherited") > 0.99


@pytest.mark.parametrize("reading", ["the last state", "the mean state", "2 time bins"])
@pytest.mark.parametrize("layout", ["ours", "transposed", "bias first"])
def test_a_files_readout_is_applied_as_it_was_trained(reading, layout, trained, tones, tmp_path):
    esn, states, labels = trained
    features = {
        "the last state": states[:, -1],
        "the mean state": states.mean(axis=1),
        "2 time bins": states.reshape(90, 2, 8, 30).mean(axis=2).reshape(90, -1),
    }[reading]
    solution = least_squares(features, labels[:, None] == np.unique(labels))
    readout = {
        "ours": {"readout_weights": solution[1:], "readout_bias": solution[0]},
        "transposed": {"Wout": solution[1:].T, "bout": solution[:1].T},
        "bias first": {"W_out": solution.T},
    }[layout]
    np.savez(
        tmp_path / "t.npz", W=esn.weights, Win=esn.input_weights, bias=esn.bias, lr=0.6, **readout
    )
    study = run_study((tones[0], labels), [], esn=tmp_path / "t.npz")
    wanted = np.unique(labels)[(features @ solution[1:] + solution[0]).argmax(axis=1)]
    assert study.model.predict(tones[0], readout="inherited").tolist() == wanted.tolist()
    assert f"The ESN's own readout is applied to {reading}." in repr(study)


def test_labels_play_no_part_in_carrying_it_over(trained, tones):
    esn, states, _ = trained
    halves = states.reshape(90, 2, 8, 30).mean(axis=2).reshape(90, -1)
    solution = least_squares(halves, 2 * tones[1] - 1.0)
    teacher = ESN(**esn.to_parts(), readout_weights=solution[1:], readout_bias=solution[0])
    wrong = np.where(np.arange(90) < 25, 1 - tones[1], tones[1])
    right, misled = (
        run_study((tones[0], y), "dynapse1", test=Dataset.of(*tones), esn=teacher, chips=1)
        for y in (tones[1], wrong)
    )
    for kind, same in (("inherited", True), ("robust", False)):
        weights = (study.model.readout("dynapse1", 0, kind).weights for study in (right, misled))
        assert np.array_equal(*weights) == same
    assert misled.model.score(*tones, "dynapse1", 0, "inherited") > 0.9


def test_our_own_esns_readout_is_carried_over_too(small_study, cohort):
    model, trials = small_study.model, cohort.split().test.sequences
    for name in model.networks:
        assert np.mean(model.predict(trials, name, 1, "inherited") == model.predict(trials)) > 0.9


def test_a_readout_that_cannot_be_kept_is_never_dropped_silently(trained, tones):
    teacher = ESN(**trained[0].to_parts(), readout_weights=np.ones((30, 5)))
    with pytest.warns(NeuroRCWarning, match="own readout is left out: it has 30 inputs and 5"):
        assert len(run_study(tones, [], esn=teacher).results) == 2
    stacked = Reservoir(10, seed=0) >> Ridge(1e-3, name="a") >> Tanh() >> Ridge(1e-3, name="b")
    stacked.fit(X[0], {"a": Y[0], "b": Y[0]})
    with pytest.warns(NeuroRCWarning, match="model's readout is left out"):
        assert ESN.from_reservoirpy(stacked).readout is None


def test_a_sweep_compares_chips_with_the_studys_own_esn_row(trained, tones):
    teacher = ESN(**trained[0].to_parts(), readout_weights=np.zeros((30, 2)))
    sweep = neuro_rc.run_sweep(tones, "mackey-glass", esn=teacher, chips=1)
    _, refit, inherited, *_ = sweep.results
    assert inherited.accuracy == 0.5 < refit.accuracy == sweep.report.scores[0].esn
