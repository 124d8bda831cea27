"""The way back: networks made elsewhere, and spikes recorded elsewhere."""

import json

import numpy as np
import pytest

import neuro_rc
from neuro_rc import InputError, load_teacher, run_study


@pytest.fixture
def nir(needs):
    needs("nir")
    import nir

    return nir


def write_graph(nir, path, neurons, nested=False, between=None):
    rng = np.random.default_rng(0)
    feed, loop = (
        nir.Affine(rng.normal(0, 2, (20, 1)), np.full(20, 1.5)),
        nir.Linear(rng.normal(0, 1, (20, 20))),
    )
    nodes = {"cells": neurons, "loop": loop}
    edges = [("cells", "loop"), ("loop", "cells")]
    if nested:
        ports = {"input": nir.Input(np.array([20])), "output": nir.Output(np.array([20]))}
        nodes, edges = (
            {
                "cells": nir.NIRGraph(
                    nodes | ports, [*edges, ("input", "cells"), ("cells", "output")]
                )
            },
            [],
        )
    nodes |= {
        "input": nir.Input(np.array([1])),
        "feed": feed,
        "between": between or nir.Scale(np.ones(20)),
    }
    edges += [("input", "feed"), ("feed", "between"), ("between", "cells"), ("cells", "output")]
    nir.write(path, nir.NIRGraph({**nodes, "output": nir.Output(np.array([20]))}, edges))
    return feed, loop


def cells(nir, kind):
    shared = {"r": np.full(20, 1.5), "v_leak": np.zeros(20), "v_threshold": np.linspace(1, 2, 20)}
    tau = np.linspace(0.015, 0.03, 20)
    return (
        nir.LIF(tau, **shared) if kind == "LIF" else nir.CubaLIF(tau[::-1], tau, **shared, w_in=2.0)
    )


@pytest.mark.parametrize(
    ("kind", "nested"), [("LIF", False), ("CubaLIF", False), ("CubaLIF", True)]
)
def test_an_imported_graph_follows_nirs_equations(kind, nested, nir, tmp_path):
    node = cells(nir, kind)
    feed, loop = write_graph(nir, tmp_path / "g.nir", node, nested)
    inputs, (v, current, spikes), wanted = np.sin(np.arange(200) / 20), np.zeros((3, 20)), []
    for value in inputs:
        arriving = feed.weight[:, 0] * value + feed.bias + loop.weight @ spikes
        current = (
            arriving if kind == "LIF" else current + 0.002 / node.tau_syn * (2 * arriving - current)
        )
        v = v + 0.002 / (node.tau if kind == "LIF" else node.tau_mem) * (node.r * current - v)
        wanted.append(spikes := v > node.v_threshold)
        v[spikes] = 0
    assert np.sum(wanted) > 100
    np.testing.assert_array_equal(
        load_teacher(tmp_path / "g.nir", 0.002).trace(inputs[None])[0] > 0, wanted
    )


def test_an_imported_graph_is_studied_like_our_own(nir, cli, tmp_path):
    write_graph(nir, tmp_path / "g.nir", cells(nir, "CubaLIF"))
    classes = np.arange(120) % 2
    values = np.sin(
        np.arange(250) / 40
        + np.pi * classes[:, None]
        + np.random.default_rng(0).normal(0, 0.3, (120, 1))
    )
    np.savez(tmp_path / "data.npz", X=values, y=classes)
    command = [
        "run",
        tmp_path / "data.npz",
        "--teacher",
        tmp_path / "g.nir",
        "--chips",
        1,
        "--out",
        tmp_path,
    ]
    assert "--fs" in cli(*command).err
    assert cli(*command, "--fs", 500).status == 0
    assert json.loads((tmp_path / "report.json").read_text())["results"][-1]["accuracy"] > 0.9
    assert (
        np.mean(neuro_rc.load_model(tmp_path / "model.nrc").predict(values) == classes.astype(str))
        > 0.9
    )


def test_unsupported_nodes_are_named(nir, tmp_path):
    write_graph(nir, tmp_path / "g.nir", cells(nir, "LIF"), between=nir.Delay(np.ones(20)))
    with pytest.raises(InputError, match=r"g\.nir: unsupported nodes: between \(Delay\)"):
        load_teacher(tmp_path / "g.nir", 0.001)


def test_plain_weight_arrays_are_a_teacher(tmp_path):
    np.savez(tmp_path / "w.npz", W=0.5 * np.eye(3), Win=np.ones((3, 1)), leak=0.25)
    esn = load_teacher(tmp_path / "w.npz")
    assert esn.trace([[1.0]])[0, 0] == pytest.approx([0.25 * np.tanh(1)] * 3)
    with pytest.raises(InputError, match="can't be tuned"):
        run_study((np.ones((9, 2)), np.arange(9) % 2), esn=esn, tune=True)


def test_recorded_spikes_give_the_emulations_readout(small_study, cli, tmp_path):
    examples, device = small_study.model.examples, small_study.model.substrate("dynapse1", 0)
    run = device.run(examples.sequences[:150], neuro_rc.Reduction(2), spikes=True)
    rows = (
        f"t{k};{1000 * time + 0.5:.1f};{neuron:.0f}\n"
        for k, trial in enumerate(run.spikes)
        for time, neuron in trial
    )
    (tmp_path / "spikes.csv").write_text(
        "Trial;Time (ms);Neuron\n" + "".join(rows).replace(".", ",")
    )
    labels = (
        f"t{k},{label},{['train', 'test'][k % 3 == 0]}\n"
        for k, label in enumerate(examples.classes[:150])
    )
    (tmp_path / "labels.csv").write_text("trial,label,set\n" + "".join(labels))
    command = ["spikes", tmp_path / "spikes.csv", "--duration", 0.512, "--out", tmp_path]
    assert "--labels" in cli(*command).err
    assert cli(*command, "--labels", tmp_path / "labels.csv").status == 0
    readout, report = (
        json.loads((tmp_path / f"{name}.json").read_text()) for name in ("readout", "report")
    )
    features = run.features.reshape(150, 2, -1)[::3, :, np.array(readout["neurons"], int)].reshape(
        50, -1
    )
    predicted = (features @ readout["weights"] + readout["intercept"]).argmax(axis=1)
    assert report["results"][0]["accuracy"] == np.mean(predicted == examples.classes[:150:3]) > 0.7
