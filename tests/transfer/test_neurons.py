"""Single neurons and faults against closed forms, SciPy, and plain integer arithmetic."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from hw_profiles import Chip, NeuroRCWarning, load_profile
from transfer import Reduction, Sequences, SpikingNetwork, estimate_energy
from transfer.spiking.circuits import circuits_of
from transfer.spiking.encoders import Encoder

SECONDS = 4


def neurons(preset, currents, changes=None, weight=0, kind=1, strength=1e-3, line_share=0.25):
    """Unconnected neurons, each with its own current, that hear one regular input line."""
    profile = load_profile(preset).replace({"limits.own_bias": True, **(changes or {})})
    weights = np.zeros((len(currents), 2, 1 + len(currents)), np.int16)
    weights[:, kind, 0] = weight
    tau_slow = np.array([min(0.064, profile.synapses.tau_slow_max)])
    encoder = Encoder(np.array([0]), np.array([0.0]), np.array([line_share]), np.array([False]))
    return SpikingNetwork(
        profile, encoder, 1, round(0.01 / profile.dt), weights, np.zeros(len(currents), int),
        np.full((1, 4), strength), tau_slow, np.array(currents, float),
    )  # fmt: skip


def rates(network, chip=None):
    """In the second half of a few seconds."""
    run = network.on(chip).run(np.zeros((1, 100 * SECONDS)), Reduction(2), warn=False)
    return run.features[0, network.n_neurons :]


def lif_rate(current, tau=0.02, refractory=0.005):
    return 1 / (refractory + tau * np.log(current / (current - 1)))


def test_lif_rate_is_the_closed_form():
    currents = np.array([1.05, 1.5, 3.0, 10.0])
    measured = rates(neurons("ideal", [0.99, *currents], {"dt": 2e-5}))
    assert measured[0] == 0
    np.testing.assert_allclose(measured[1:], lif_rate(currents), atol=0.6, rtol=0.003)


@pytest.mark.parametrize("kind", [0, 1])
@pytest.mark.parametrize("weight", [-2, 3])
def test_a_synapse_adds_weight_times_strength_times_rate(kind, weight):
    network = neurons("ideal", [4.0], {"dt": 1e-4}, weight, kind, strength=5e-4, line_share=1.0)
    assert rates(network)[0] == pytest.approx(lif_rate(4 + weight * 5e-4 * 1000), rel=0.015)


def test_membrane_noise_has_the_stated_deviation():
    device = neurons("ideal", [0.0] * 64, {"noise.membrane": 0.1}).on()
    voltages = device.run(np.zeros((64, 30)), keep_state=True, warn=False).state.variables["v"]
    assert voltages.std() == pytest.approx(0.1, rel=0.04)
    assert abs(voltages.mean()) < 0.005
    correlations = np.corrcoef(voltages)[np.triu_indices(64, 1)]
    assert correlations.std() == pytest.approx(1 / 8, rel=0.1)  # as for independent neurons


def time_to_threshold(slope, start, threshold):
    def reached(_, v):
        return v[0] - threshold

    reached.terminal = True
    solution = solve_ivp(
        slope, (0, 1), [start], "Radau", events=reached, rtol=1e-8, atol=1e-6 * threshold
    )
    return solution.t_events[0][0]


@pytest.mark.parametrize(("dt", "tolerance"), [(2e-5, 0.015), (5e-4, 0.09)])
def test_dpi_rate_follows_its_equation(dt, tolerance):
    def rate(drive):  # in picoamperes
        def slope(_, current):
            drain = 5 - 100 / (1 + np.exp((1000 - current) / 20))
            tau = 2e-12 * 0.025 / (0.705 * 5e-12)
            return (4 * (drive - drain) - drain * current / 5) / (tau * (1 + 20 / current))

        return 1 / (0.005 + time_to_threshold(slope, 1.2, 2000))

    quiet = {"dt": dt, "noise.membrane": 0, "neuron.adaptation": 0}
    measured = rates(neurons("dynapse1-dpi", [1.5, 3.0, 6.0], quiet))
    np.testing.assert_allclose(measured, [rate(250 * k) for k in (1.5, 3, 6)], rtol=tolerance)


def test_adex_rate_follows_its_equation():
    def rate(drive):
        def slope(_, v):
            return (drive - v + 0.1 * np.exp((v - 1) / 0.1)) / 0.015

        return 1 / (0.002 + time_to_threshold(slope, 0.0, 1.5))

    quiet = {"dt": 2e-5, "noise.membrane": 0, "neuron.adaptation": 0, "neuron.coupling": 0}
    measured = rates(neurons("brainscales2", [1.2, 3.0], quiet))
    np.testing.assert_allclose(measured, [rate(1.2), rate(3.0)], rtol=0.015)


@pytest.mark.parametrize("preset", ["dynapse1-dpi", "brainscales2"])
def test_adaptation_slows_a_neuron(preset):
    plain, adapting = (rates(neurons(preset, [3.0], c))[0] for c in ({"neuron.adaptation": 0}, {}))
    assert adapting < 0.98 * plain


@pytest.mark.parametrize("preset", ["xylo", "loihi"])
def test_digital_neurons_keep_the_units_of_analog_ones(preset):
    """A current in thresholds gives nearly the LIF rate, as does the same through a synapse."""
    direct = rates(neurons(preset, [0.9, 2.0], strength=1e-4))
    network = neurons(preset, [1.0], weight=10, strength=1e-4, line_share=1.0)
    assert direct[0] == 0
    assert direct[1] == pytest.approx(lif_rate(2.0, 0.016, 0), rel=0.08)
    assert rates(network)[0] == pytest.approx(direct[1], rel=0.1)


def test_loihi_is_its_fixed_point_arithmetic():
    network = neurons("loihi", [2.5], weight=-37, strength=1e-4)
    registers = circuits_of(network, None)
    arriving = np.r_[0, np.diff(np.floor(0.5 + 0.25 * np.arange(500)))].astype(int)
    current = voltage = 0
    ticks = []
    for tick, spike in enumerate(arriving.tolist()):
        current = int(current * (4096 - registers["slow_register"]) / 4096) + (-37 * spike << 6)
        voltage = int(voltage * (4096 - registers["membrane_register"]) / 4096)
        voltage += current + int(registers["bias"][0])
        if voltage > registers["threshold"]:
            voltage = 0
            ticks.append(tick)
    (spikes,) = network.on().run(np.zeros((1, 50)), spikes=True).spikes
    assert len(ticks) > 10
    assert np.rint(spikes[:, 0] * 1000).tolist() == ticks


def test_faults_strike_their_share_of_neurons_and_spikes():
    healthy = rates(neurons("ideal", [3.0]))[0]
    changes = {"faults": {"dead": 0.2, "stuck": 0.1, "lost_spikes": 0.25}}
    network = neurons("ideal", [3.0] * 256, changes)
    measured = np.concatenate([rates(network, Chip(number)) for number in range(4)])
    dead, stuck = measured == 0, np.isclose(measured, 200)
    assert dead.mean() == pytest.approx(0.2, abs=0.04)
    assert stuck.mean() == pytest.approx(0.1, abs=0.03)
    assert measured[~dead & ~stuck].mean() == pytest.approx(0.75 * healthy, rel=0.01)


@pytest.mark.parametrize(("current", "word"), [(0.5, "silent"), (500.0, "saturated")])
def test_a_silent_or_saturated_network_is_warned_of(current, word):
    with pytest.warns(NeuroRCWarning, match=word):
        neurons("dynapse1", [current] * 4, weight=1).on().run(np.zeros((2, 50)))


def test_energy_is_the_counted_events_times_their_costs():
    network = neurons(
        "dynapse1", [3.0, 3.0], {"noise.membrane": 0, "energy.idle_power": 1e-6}, weight=2
    )
    trial = Sequences.of(np.zeros((1, 100)))
    spikes = len(network.on().run(trial, spikes=True).spikes[0])
    # In one second the line spikes 250 times, into one core and four entries.
    joules = spikes * 1.766e-9 + 250 * (6.84e-9 + 3.6e-10 + 4 * 3.24e-10) + 1e-6
    estimate = estimate_energy(network, trial)
    assert (estimate["input_spikes"], estimate["synaptic_events"]) == (250, 1000)
    assert (estimate["joules"], estimate["watts"]) == pytest.approx((joules, joules), rel=1e-6)
