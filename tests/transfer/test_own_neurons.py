"""Neurons from equations, against Brian2 and against the built-in LIF neuron."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import neuro_rc
from hw_profiles import Chip, InputError, NeuroRCWarning, load_profile
from transfer import transfer_reservoir
from transfer.spiking.circuits import circuits_of
from transfer.spiking.rate_curve import rate_curve

EXAMPLES = {
    path.stem: path for path in sorted(Path(__file__).parents[2].glob("docs/examples/*.toml"))
}
EVERY_FUNCTION = {
    "equations": """
        dv/dt = (I - v - sin(N) * cos(v) / 9 + bend) / tau_mem : 1 (unless refractory)
        dN/dt = (tanh(v) - N + sinh(v / 9) / cosh(v / 9) * sign(I - 3)) / (40 * ms) : 1
        bend = clip(log(1 + v**2) - sqrt(abs(v)) + abs(v)**gamma - exp(-N), -0.2, 0.2) : 1
        count : 1
        """,
    "threshold": "v >= 1 + count and not (N < -5 or v == 7)",
    "reset": "v = -N * int(N != 0) / 9; count = (v - 1)**power / 9",
    "parameters": {"tau_mem": 0.02, "gamma": 0.7, "power": 3.0},
}

pytestmark = pytest.mark.usefixtures("quick_brian2")


def with_neuron(neuron, **changes):
    return load_profile("dynapse1").replace({"kind": "equations", "neuron": neuron, **changes})


def lif(current="I", **changes):
    equations = f"dv/dt = ({current} - v) / tau_mem : 1 (unless refractory)"
    neuron = {"equations": equations, "threshold": "v > 1", "reset": "v = 0"}
    return with_neuron({**neuron, "parameters": {"tau_mem": 0.02}}, **changes)


@pytest.mark.slow
@pytest.mark.parametrize("name", [*EXAMPLES, "every function"])
def test_brian2_gives_the_same_spikes(name, teacher, waves):
    profile = load_profile(EXAMPLES[name]) if name in EXAMPLES else with_neuron(EVERY_FUNCTION)
    network = transfer_reservoir(teacher, waves, profile.replace({"drift.temperature": 10.0}))
    fast, reference = (
        network.on(Chip(1), engine, "float64", drifted=True).run(
            waves[:3].first_steps(10), spikes=True
        )
        for engine in ("fast", "reference")
    )
    assert sum(map(len, fast.spikes)) > 200
    for ours, theirs in zip(fast.spikes, reference.spikes, strict=True):
        np.testing.assert_array_equal(ours, theirs)


def test_lif_from_equations_is_the_built_in_one_at_a_fine_step(network_for, waves):
    built_in = network_for("dynapse1")
    rates = [
        replace(built_in, profile=profile.replace({"dt": 1e-4}), substeps=10 * built_in.substeps)
        .on(Chip(0))
        .run(waves)
        .activity.mean(axis=0)
        for profile in (built_in.profile, lif())
    ]
    np.testing.assert_allclose(*rates, rtol=0.02)


def test_noise_moves_the_threshold_as_the_built_ins_does(network_for):
    built_in, noisy = network_for("dynapse1"), {"noise.membrane": 0.2}
    rates = [
        rate_curve(replace(built_in, profile=profile.replace(noisy)), np.full(256, 0.8)).mean()
        for profile in (built_in.profile, lif())
    ]
    assert rates[0] > 5
    assert rates[1] == pytest.approx(rates[0], rel=0.15)


@pytest.mark.parametrize("current", ["I / pA", "I / 500 + 4"])
def test_the_transfer_finds_the_scale_of_the_input(current, teacher, waves):
    exact = {"mismatch.scale": 0.0, "noise.membrane": 0.0}
    usual, scaled = (
        transfer_reservoir(teacher, waves, lif(text, **exact)) for text in ("I", current)
    )
    assert scaled.fit["current_error"] == pytest.approx(usual.fit["current_error"], rel=0.1)
    np.testing.assert_allclose(
        *(n.on().run(waves).activity.mean() for n in (usual, scaled)), rtol=0.1
    )


def test_a_parameter_spreads_and_drifts_by_its_own_keys(network_for):
    profile = load_profile(EXAMPLES["adaptive-lif"]).replace(
        {"drift": {"temperature": 10.0, "spread": 0.0}}
    )
    network = replace(network_for("dynapse1"), profile=profile)
    steps = np.concatenate([circuits_of(network, Chip(k))["own_b"] for k in range(100)])
    assert (steps.mean(), steps.std()) == pytest.approx((0.05, 0.01), rel=0.05)
    before, after = (circuits_of(network, Chip(0), drifted) for drifted in (False, True))
    np.testing.assert_allclose(after["own_tau_mem"] / before["own_tau_mem"], np.exp(-0.05))
    np.testing.assert_array_equal(after["own_tau_w"], 0.1)


def test_a_neuron_that_blows_up_on_a_chip_is_warned_of(network_for, waves):
    network = replace(
        network_for("dynapse1"),
        profile=lif(
            **{
                "mismatch.tau_mem": 2.0,
                "mismatch.scale": 50.0,
                "neuron.threshold": "abs(v - 2) < 1",
            }
        ),
    )
    with pytest.warns(NeuroRCWarning, match="blow up on this input"):
        network.on(Chip(0)).run(waves)


def test_a_group_with_units_fires_here_as_it_does_in_brian2(network_for):
    import brian2 as b2
    from brian2 import ms, mV, nA, nS, pF

    constants = {
        "C": 281 * pF,
        "gL": 30 * nS,
        "EL": -70.6 * mV,
        "DeltaT": 2 * mV,
        "scale": 144 * ms,
    }
    group = b2.NeuronGroup(
        4,
        """dv/dt = (gL * (EL - v) + gL * DeltaT * exp((v - VT) / DeltaT) + I - w) / C : volt
        dw/dt = (4 * nS * (v - EL) - w) / scale : amp
        VT : volt (constant)
        I : amp""",
        threshold="v > VT + 5 * DeltaT",
        reset="v = EL; w += 0.0805 * nA",
        refractory="2 * ms",
        method="euler",
        namespace=constants,
        dt=0.5 * ms,
    )
    group.v, group.VT = constants["EL"], [-50, -50, -52, -48] * mV
    profile = neuro_rc.profile_from_brian2(group, "ideal", {"dt": 5e-4})
    assert profile.mismatch.of("VT") == pytest.approx(2**0.5 / 50)
    origin, unit = profile.nominal.working_range
    assert origin + unit == pytest.approx(1, rel=0.02)

    currents = np.array([0.9, 1.3, 2.0, 4.0])
    group.VT, group.I = -50 * mV, currents * profile.neuron.parameters["input_unit"] * 1e9 * nA
    monitor = b2.SpikeMonitor(group)
    b2.Network(group, monitor).run(1500 * ms, namespace={})
    counts = np.bincount(monitor.i[monitor.t >= 500 * ms], minlength=4)
    ours = rate_curve(
        replace(network_for("dynapse1"), profile=profile.replace({"limits.fan_in": 64})), currents
    )
    assert counts[1] > 0
    np.testing.assert_allclose(ours, counts, atol=1)
    with pytest.raises(InputError, match="no parameter 'Iin'"):
        neuro_rc.profile_from_brian2(group, current="Iin")


@pytest.mark.parametrize("preset", ["ideal", "brainscales2", "dynapse1-dpi"])
def test_a_higher_threshold_takes_more_current(preset, network_for, waves):
    network = network_for(preset)
    exact = {"mismatch.scale": 0.0, "mismatch.chip_error": 0.0, "noise.membrane": 0.0}

    def rate(factor, current):
        table = {"neuron": [0.0], "threshold": [factor]}
        profile = network.profile.replace({**exact, "mismatch.chip": table})
        alone = replace(
            network, profile=profile, weights=0 * network.weights, dc=0 * network.dc + current
        )
        return alone.on(Chip(0)).run(waves[:1], warn=False).activity[0, 0]

    assert (rate(1.0, 1.5) > 0, rate(2.0, 1.5), rate(2.0, 3.0) > 0) == (True, 0, True)
