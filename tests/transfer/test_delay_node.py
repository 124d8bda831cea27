from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from hw_profiles import Chip, DeviceLimitError, NeuroRCWarning, load_profile
from neuro_rc import ESN
from transfer import DelayNetwork, Sequences, transfer_reservoir
from transfer.delay.taps import choose_taps

NODES, THETA = 5, 1.0


def classic_node(dt):
    """One fixed delay, short virtual nodes and a strong input: far from the settled map."""
    profile = load_profile("mackey-glass-ideal").replace({"dt": dt, "node.theta": THETA})
    mask = np.array([[0.3], [-0.2], [0.1], [-0.3], [0.25]])
    return DelayNetwork(
        profile, mask, np.full(NODES, 0.6), 1.0, np.array([NODES + 1]), np.full((1, NODES), 0.9),
        rest=0.4, swing=1.0, output_low=-1.0, output_high=1.0,
    )  # fmt: skip


@pytest.fixture(scope="module")
def inputs():
    return np.random.default_rng(0).uniform(-1, 1, (1, 6))


@pytest.fixture(scope="module")
def exact(inputs):
    """The delay equation, integrated slot by slot with SciPy's dense output as the history."""
    network, slots, x = classic_node(0.5), [], 0.4
    for held in (inputs[0, :, None] * network.mask[:, 0] + network.offsets).ravel():
        past = slots[-NODES - 1] if len(slots) > NODES else lambda _: 0.4

        def slope(time, x, past=past, held=held):
            z = 0.9 * past(time) + held
            return 0.8 * z / (1 + z**7) - x

        slots.append(
            solve_ivp(slope, (0, THETA), [x], dense_output=True, rtol=1e-11, atol=1e-12).sol
        )
        x = slots[-1](THETA)[0]
    return np.array([slot(THETA)[0] for slot in slots]) - 0.4


def test_the_reference_engine_solves_the_delay_equation(inputs, exact):
    states = classic_node(0.05).on(engine="reference").trace(inputs)
    np.testing.assert_allclose(states.ravel(), exact, atol=2e-6)


def test_the_fast_engine_converges_at_second_order(inputs, exact):
    steps = np.array([1 / 4, 1 / 8, 1 / 16, 1 / 32, 1 / 64])
    traces = [classic_node(dt).on(precision="float64").trace(inputs) for dt in steps.tolist()]
    errors = [np.abs(trace.ravel() - exact).max() for trace in traces]
    assert np.polyfit(np.log(steps), np.log(errors), 1)[0] == pytest.approx(2, abs=0.1)


def test_the_presets_step_errs_far_less_than_a_chip_differs(network_for, waves):
    network = network_for("mackey-glass")
    fine = replace(network, profile=network.profile.replace({"dt": 0.05}))
    coarse, exact, chip = (d.trace(waves) for d in (network.on(), fine.on(), network.on(Chip(0))))
    assert (coarse - exact).std() < 0.02 * exact.std()
    assert (coarse - exact).std() < 0.2 * (chip - coarse).std()


@pytest.mark.parametrize("topology", ["ring", "random"])
@pytest.mark.parametrize("activation", ["tanh", "linear"])
def test_an_ideal_node_gives_the_teachers_own_states(topology, activation, waves):
    esn = ESN.generate(
        2, 20, topology=topology, activation=activation, spectral_radius=0.6, input_scaling=0.3
    )
    network = transfer_reservoir(esn, waves, "mackey-glass-ideal")
    states, wanted = network.on(precision="float64").trace(waves), esn.trace(waves)
    assert network.fit["matrix_error"] == 0
    # The link that closes a ring arrives a step late, which the first few nodes feel.
    assert (states - wanted)[:, :, 6:].std() < 0.1 * wanted.std()


def test_a_shuffled_ring_needs_one_tap():
    order = np.random.default_rng(0).permutation(30)
    matrix = np.roll(np.eye(30), 1, axis=0)[np.ix_(order, order)]
    assert choose_taps(matrix, 1, 0).gains(matrix).sum() == 30


def test_the_node_order_keeps_more_than_the_given_one(teacher):
    power = teacher.weights**2
    as_given = sum(sorted(np.trace(power, offset) for offset in range(-23, 24))[-3:])
    layout = choose_taps(teacher.weights, 3, 0)
    assert sorted(layout.order) == list(range(24))
    assert (layout.gains(teacher.weights) ** 2).sum() > 1.5 * as_given


def test_the_reported_error_falls_with_more_taps(teacher, waves):
    profile = load_profile("mackey-glass")
    networks = [
        transfer_reservoir(teacher, waves, profile.replace({"limits.taps": k})) for k in (1, 4, 47)
    ]
    assert [len(network.delays) for network in networks[:2]] == [1, 4]
    errors = [network.fit["matrix_error"] for network in networks]
    assert errors[0] > errors[1] > errors[2] == 0
    # One tap carries the leak, and drops all the rest.
    matrix = 0.6 * np.eye(24) + 0.4 * teacher.weights
    dropped = np.linalg.norm(matrix - np.diag(np.diag(matrix))) / np.linalg.norm(matrix)
    assert errors[0] == pytest.approx(dropped)


def test_the_output_converter_has_its_levels(network_for, waves):
    network = network_for("mackey-glass")
    coarse = replace(network, profile=network.profile.replace({"converters.output_bits": 3}))
    assert 4 <= len(np.unique(coarse.on().trace(waves)[waves.valid])) <= 8


def test_input_outside_the_domain_is_warned_of(network_for, waves):
    with pytest.warns(NeuroRCWarning, match="out of its domain"):
        network_for("mackey-glass-ideal").on().run(Sequences.of(50 * waves.values))


def test_too_many_nodes_are_refused(teacher, waves):
    profile = load_profile("mackey-glass").replace({"limits.virtual_nodes": 20})
    with pytest.raises(DeviceLimitError, match=r"needs 24 virtual nodes.* is 20"):
        transfer_reservoir(teacher, waves, profile)
