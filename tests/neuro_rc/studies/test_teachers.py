"""The ESN that is chosen for a task, and the models that people bring. All data is synthetic."""

import pickle
import re
import subprocess
import sys
import zipfile

import numpy as np
import pytest
import reservoirpy
from reservoirpy.nodes import Input, Reservoir, Ridge
from safetensors.numpy import save_file

import neuro_rc
from neuro_rc import ESN, InputError, NeuroRCWarning, run_study

rng = np.random.default_rng(0)
X = rng.uniform(-1, 1, (48, 40, 2))
Y = 0.3 * X[:, :, :1] + 0.5 * np.pad(X[:, :-1, :1], ((0, 0), (1, 0), (0, 0)))
QUICK = {"esn.units": 16, "transfer.tuning": False}


def test_the_esn_is_chosen_for_a_task_that_needs_a_short_memory():
    study = run_study((X[:, :, :1], Y), [])
    assert study.results[1].nrmse < 0.15
    assert study.model.esn.leak == study.report.chosen["esn.leak"] > 0.2
    assert f"Chosen on the training set: esn.leak={study.model.esn.leak:g}" in str(study)
    usual = run_study((X[:, :, :1], Y), [], config={"esn.leak": 0.2})
    assert usual.report.chosen is None
    assert usual.results[1].nrmse > 1.5 * study.results[1].nrmse


def test_the_test_set_plays_no_part_in_that_choice():
    chosen = [
        run_study((X[:32], Y[:32]), [], test=(X[32:], wanted), config=QUICK).report.chosen
        for wanted in (Y[32:], X[32:, :, 1:].cumsum(axis=1))
    ]
    assert chosen[0] == chosen[1] is not None


def test_a_sweeps_points_get_the_esn_that_a_study_would():
    sweep = neuro_rc.run_sweep((X, Y), "rram", {"noise.read": [0, 0.1]}, chips=1, config=QUICK)
    study = run_study((X, Y), [], config=QUICK)
    assert [point.chosen for point in sweep.report.points] == [study.report.chosen] * 2
    assert sweep.results[1].nrmse == study.results[1].nrmse


def reservoir(units=12, seed=0, **more):
    usual = {"sr": 0.8, "lr": 0.6, "bias": 0.1, "input_connectivity": 1.0, "rc_connectivity": 0.5}
    return Reservoir(units, seed=seed, **usual | more)


def with_feedback():
    first, readout = reservoir(), Ridge(1e-2)
    return (first >> readout) & (first << readout)


def side_by_side():
    source, first, second, readout = Input(), reservoir(), reservoir(9, 1), Ridge(1e-2)
    return (source >> first >> second) & ([source, first, second] >> readout)


RESERVOIRPY = {
    "a leak each": lambda: reservoir(lr=np.linspace(0.1, 1, 12)) >> Ridge(1e-2),
    "three layers": lambda: (
        reservoir() >> reservoir(9, 1, lr=0.3) >> reservoir(7, 2) >> Ridge(1e-2)
    ),
    "all layers read": side_by_side,
    "feedback": with_feedback,
    "feedback of a readout that takes the input": lambda: reservoirpy.ESN(
        reservoir=reservoir(), ridge=1e-2, feedback=True, input_to_readout=True
    ),
}


@pytest.mark.parametrize("kind", RESERVOIRPY)
def test_a_reservoirpy_model_gives_its_own_outputs_and_teaches_every_substrate(kind, tmp_path):
    theirs = RESERVOIRPY[kind]().fit(X[0], Y[0] + 1)
    ESN.from_reservoirpy(theirs).save(tmp_path / "mine.npz")
    devices, config = ["rram", "mackey-glass", "dynapse1"], {"readout.kinds": ["refit"]}
    study = run_study((X, Y + 1), devices, esn=tmp_path / "mine.npz", chips=1, config=config)
    study.model.save(tmp_path / "model.nrc")
    ours = neuro_rc.load_model(tmp_path / "model.nrc").predict(X[:3], readout="inherited")
    for trial, found in zip(X, ours, strict=False):
        theirs.reset()
        np.testing.assert_allclose(found, theirs.run(trial), atol=1e-9)
    bare, *others = study.to_frame().query("readout == 'refit'").nrmse
    assert max(others) < 0.8 * bare


@pytest.mark.parametrize("on", ["rram", "mackey-glass-ideal"])
def test_each_unit_keeps_its_own_leak_on_a_device(on):
    """Alone, and on faint white noise, a unit keeps 1 - leak of its state from step to step."""
    leaks = np.linspace(0.2, 1, 8)
    esn = ESN(np.zeros((8, 8)), np.full((8, 2), 0.1), leak=leaks)
    network = neuro_rc.transfer_reservoir(esn, X, on)
    for substrate, units in ((esn, slice(None)), (network.on(), network.teacher_units(8))):
        states = substrate.trace(X)[:, 10:]
        states = states - states.mean(axis=(0, 1))
        kept = (states[:, 1:] * states[:, :-1]).mean(axis=(0, 1)) / states.var(axis=(0, 1))
        np.testing.assert_allclose(kept, 1 - leaks[units], atol=0.06)
    np.testing.assert_array_equal(esn.run(X[:1], keep_state=True).features, esn.run(X).features[:1])


TORCH_CHECK = """
import sys
sys.path.append(sys.argv[1])
import numpy as np, torch, neuro_rc
from safetensors.torch import save_file

class Net(torch.nn.Module):
    def __init__(self, recurrent):
        super().__init__()
        self.recurrent, self.head = recurrent, torch.nn.Linear(6, 1)

    def forward(self, x):
        return self.head(self.recurrent(x)[0])

torch.manual_seed(0)
X = np.random.default_rng(0).uniform(-1, 1, (24, 20, 2)).astype("f4")
kinds = {"RNN": {"num_layers": 2}, "GRU": {}}
for kind, options in kinds.items():
    net = Net(getattr(torch.nn, kind)(2, 6, batch_first=True, **options))
    y = net(torch.tensor(X)).detach().numpy()
    save_file(net.state_dict(), f"{kind}.safetensors", {"nonlinearity": "tanh"})
    for given in (net, "RNN.safetensors")[: 1 + (kind == "RNN")]:
        rows = neuro_rc.run_study((X, y), [], esn=given, config={"esn.leak": 1} ).results
        assert rows[2].substrate == {"RNN": "esn", "GRU": "teacher"}[kind], rows[2]
        assert rows[2].readout == "inherited" and rows[2].nrmse < 1e-4, rows[2]
try:
    neuro_rc.load_teacher("GRU.safetensors")
except neuro_rc.InputError as error:
    print(error)
"""


def test_pytorchs_rnn_is_run_exactly_and_its_gru_teaches(python_with, tmp_path):
    where = [python_with("NORSE"), "-c", "import site; print(site.getsitepackages()[0])"]
    packages = subprocess.check_output(where, text=True).strip()
    said = subprocess.check_output(
        [sys.executable, "-c", TORCH_CHECK, packages], cwd=tmp_path, text=True
    )
    assert "it has gates" in said


def test_a_state_dict_follows_pytorchs_equation(tmp_path):
    shapes = {"weight_ih_l0": (5, 2), "weight_hh_l0": (5, 5), "bias_ih_l0": 5, "bias_hh_l0": 5}
    tensors = {name: rng.normal(0, 0.4, shape).astype("f4") for name, shape in shapes.items()}
    save_file({f"rnn.{name}": own for name, own in tensors.items()}, tmp_path / "weights")
    with pytest.warns(NeuroRCWarning, match="taken to be tanh"):
        states = neuro_rc.load_teacher(tmp_path / "weights").trace(X[:1])[0]
    entering, recurrent, *biases = tensors.values()
    expected = np.tanh(X[0, 1:] @ entering.T + states[:-1] @ recurrent.T + sum(biases))
    np.testing.assert_allclose(states[1:], expected, atol=1e-6)
    (tmp_path / "cut.safetensors").write_bytes((tmp_path / "weights").read_bytes()[:-9])
    with pytest.raises(InputError, match=r"cut\.safetensors: it is damaged"):
        neuro_rc.load_teacher(tmp_path / "cut.safetensors")


class Trap:
    def __reduce__(self):
        return pytest.fail, ("the pickle was opened",)


@pytest.mark.parametrize("name", ["a.pkl", "a.bin", "old", "a.pt"])
def test_a_pickle_is_called_that_and_never_opened(name, tmp_path):
    content = pickle.dumps(Trap(), 0 if name == "old" else 4)
    (path := tmp_path / name).write_bytes(content)
    if name == "a.pt":
        with zipfile.ZipFile(path, "w") as file:
            file.writestr("archive/data.pkl", content)
    for read in (neuro_rc.load_teacher, lambda path: run_study((X, Y), [], esn=path)):
        with pytest.raises(InputError, match=r"it is a pickle.*save_file.*from_reservoirpy"):
            read(path)


def test_a_function_an_array_and_a_file_of_outputs_teach_alike(tmp_path):
    def model(trials):
        return 2 * trials[:, :, :1]

    np.save(tmp_path / "outputs.npy", model(X))
    config = QUICK | {"esn.leak": 1.0, "esn.input_scaling": 0.2, "readout.kinds": ["inherited"]}
    first, *others = (
        run_study((X, Y), "mackey-glass-ideal", esn=given, chips=0, config=config)
        for given in (model, model(X), tmp_path / "outputs.npy")
    )
    assert all(other.results == first.results for other in others)
    found = first.model.predict(X, "mackey-glass-ideal", readout="inherited")
    # The teacher's gain on the present input is 2, and that of the targets 0.3.
    assert np.polyfit(X[:, :, 0].ravel(), found.ravel(), 1)[0] == pytest.approx(2, rel=0.1)
    assert first.results[2].substrate == "teacher"
    assert re.search(rf"given model +{first.results[2].nrmse:.3f}", str(first))


@pytest.mark.parametrize("form", ["scores", "probability", "logit", "names"])
def test_classes_may_be_taught_in_any_form(form, tones):
    trials, numbers = tones
    names = np.array(["low", "high"])[numbers]
    outputs = {
        "scores": np.eye(2)[1 - numbers],  # in the order of the sorted names
        "probability": 0.9 - 0.8 * numbers,
        "logit": 0.3 - 0.6 * numbers[:, None],
        "names": names,
    }[form]
    assert run_study((trials, names), [], esn=outputs, config=QUICK).results[2].accuracy == 1


def test_outputs_that_dont_fit_the_data_are_refused_or_warned_of(tones):
    for given, message in (
        (np.zeros((7, 2)), "for each of 90 trials"),
        (np.zeros((90, 5)), "gives 5 outputs, but the task has 2"),
        (np.full(90, "x"), "none of the classes"),
        (lambda trials: trials[:1], "it gave an array of"),
    ):
        with pytest.raises(InputError, match=message):
            run_study(tones, [], esn=given, config=QUICK)
    with pytest.warns(NeuroRCWarning, match="in the order of the trials"):
        run_study(tones, [], esn=1 - tones[1], config=QUICK)


@pytest.mark.slow
def test_refinement_leans_on_a_teacher_only_as_far_as_it_helps(tones):
    config = QUICK | {"transfer.refine": True, "transfer.updates": 200, "readout.kinds": ["robust"]}
    trust, accuracy = {}, {}
    for name, said in {"right": tones[1], "wrong": 1 - tones[1]}.items():
        study = run_study(tones, "rram", esn=said, chips=2, config=config)
        trust[name] = study.report.refinements["rram"].checkpoints[-1].trust
        accuracy[name] = study.results[-1].accuracy
    assert trust["wrong"] < 0.1 < 0.9 < trust["right"]
    assert min(accuracy.values()) > 0.9
