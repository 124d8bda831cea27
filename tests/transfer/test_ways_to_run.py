"""Whole trials in one kernel, blocks of steps, and single streams all give the same bits."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from hw_profiles import Chip, InputError, load_profile
from neuro_rc import ESN
from neuro_rc.pipeline.representations import BareInput
from transfer import Reduction, Sequences, TransferOptions, transfer_reservoir
from transfer.core.compiling import kernel
from transfer.core.lanes import LANES, aligned, store, units_in_lanes
from transfer.core.substrate import side_by_side
from transfer.spiking.encoders import Encoder
from transfer.spiking.wiring import TILE, FanOut, SynapticLinks, Wiring, events_of, gather, take_up

FAULTS = {"faults.dead": 0.1, "faults.stuck": 0.1, "faults.lost_spikes": 0.1}
SLOW_CONVERTERS = {"converters.bandwidth": 1.0, "noise.jitter": 0.05, "node.saturation": 0.9}
READ = Reduction(3, last=True, window=15, smoothing=2.0)


@pytest.fixture(scope="module")
def wide():
    """More units than lanes, and no multiple of them."""
    return ESN.generate(2, 45, leak=0.4, connectivity=0.3, bias_scaling=0.3)


def way(substrate, trials, keep_state=False):
    return substrate._way(trials, False, keep_state)[0]


def assert_same(found, wanted, trials=slice(None)):
    for name in ("features", "activity", "traces"):
        np.testing.assert_array_equal(getattr(found, name)[trials], getattr(wanted, name))
    assert found.tallies.keys() == wanted.tallies.keys()
    for name, counted in wanted.tallies.items():
        np.testing.assert_array_equal(found.tallies[name][trials], counted)


@pytest.mark.parametrize("name", [None, "dynapse1", "dynapse1-dpi", "xylo", "mackey-glass", "rram"])
def test_whole_trials_equal_blocks(name, teacher, network_for, waves):
    substrate = network_for(name).on(Chip(0)) if name else teacher
    many = waves[np.arange(333) % len(waves)]
    assert (way(substrate, many), way(substrate, waves)) == ("whole", "blocks")
    whole, blocks = (substrate.run(trials, READ, traces=True) for trials in (many, waves))
    assert_same(whole, blocks, slice(280, 320))
    assert_same(whole, substrate.run(waves[:13], READ, traces=True), slice(320, None))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "changes"),
    [("dynapse1", FAULTS | {"drift.temperature": 10}), ("dynapse1-dpi", {}), ("xylo", {})],
)
def test_chips_side_by_side_give_what_each_gives_alone(name, changes, wide, waves):
    network = transfer_reservoir(wide, waves, load_profile(name).replace(changes))
    chips = [network.on(Chip(number), drifted=True) for number in (3, 0)]
    lot, many = side_by_side(chips), waves[np.arange(70) % len(waves)]
    assert (way(lot, many), way(lot, waves[:3])) == ("whole", "blocks")
    for trials in (many, waves[:3]):
        together = lot.run(trials, READ, traces=True, noise_seed=5)
        alone = [chip.run(trials, READ, traces=True, noise_seed=5, warn=False) for chip in chips]
        np.testing.assert_array_equal(together.traces, np.dstack([run.traces for run in alone]))
        assert together.traces.any()


def test_chips_that_share_no_work_are_not_put_side_by_side(network_for):
    assert side_by_side([network_for("rram").on(Chip(k)) for k in range(2)]) is None
    long_steps = replace(network_for("dynapse1"), substeps=5000)
    assert side_by_side([long_steps.on(Chip(k)) for k in range(2)]) is None


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.sampled_from([1, 3, 8]), st.floats(0.001, 1), st.integers(0, 99))
def test_a_line_that_seldom_spikes_keeps_its_credit(substeps, top_share, seed):
    """A step without a spike takes a short cut."""
    shares = np.random.default_rng(seed).uniform(-0.05, 0.05, (200, 1, 2))
    encoder = Encoder(np.zeros(1, int), np.ones(1), np.zeros(1), np.zeros(1, bool))
    spikes = encoder.encode(encoder.initial_state(2), shares, substeps, top_share)
    credit = 0.5 + (top_share * shares.clip(0)).repeat(substeps, axis=0).cumsum(axis=0)
    np.testing.assert_array_equal(spikes.cumsum(axis=0), np.floor(credit))


def assert_alone_as_among_others(substrate, waves):
    streams = Sequences.of(np.resize(waves.values, (5, 300, 2)), waves.dt)
    assert (way(substrate, streams[:1]), way(substrate, streams, True)) == ("singly", "blocks")
    spikes = substrate.spike_interval is not None
    wanted = {"traces": True, "spikes": spikes, "keep_state": True, "warn": False}
    together, alone = (substrate.run(trials, READ, **wanted) for trials in (streams, streams[3:]))
    assert_same(together, alone, slice(3, None))
    for key, array in alone.state.variables.items():
        np.testing.assert_array_equal(together.state.variables[key][..., 3:], array)
    assert alone.features.any()
    if spikes:
        np.testing.assert_array_equal(together.spikes[4], alone.spikes[1])


@pytest.mark.parametrize("noise", [0.0, 0.1])
def test_a_stream_alone_equals_one_among_others_on_an_esn(noise, wide, waves):
    assert_alone_as_among_others(ESN(**wide.to_parts() | {"noise": noise}), waves)


@pytest.mark.parametrize(
    ("name", "changes", "encoding"),
    [
        ("dynapse1", FAULTS, "delta"),
        *((name, FAULTS, "rate") for name in ("dynapse1-dpi", "xylo", "loihi")),
        ("mackey-glass", {}, "rate"),
        ("mackey-glass", SLOW_CONVERTERS, "rate"),
        ("rram", {"limits.rows": 19}, "rate"),
    ],
)
def test_a_stream_alone_equals_one_among_others(name, changes, encoding, wide, waves):
    profile, options = load_profile(name).replace(changes), TransferOptions(encoding=encoding)
    assert_alone_as_among_others(
        transfer_reservoir(wide, waves, profile, options).on(Chip(0)), waves
    )


@pytest.mark.slow
@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.integers(1, 90), max_size=5, unique=True), st.integers(0, 99))
def test_a_delay_node_follows_the_reference_whatever_its_delays(wide, waves, delays, seed):
    """Short ones cut the runs of nodes short, and a node may have any number of taps."""
    rng, network = np.random.default_rng(seed), delay_network(wide, waves)
    gains = rng.uniform(0, 0.2, (len(delays), 45)) * (rng.random((len(delays), 45)) < 0.6)
    network = replace(network, delays=np.array(delays, int), tap_gains=gains)
    trials, chip = waves[:1].first_steps(6), Chip(seed)
    device, wanted = (
        network.on(chip, precision="float64"),
        network.on(chip, "reference").trace(trials),
    )
    alone = device.run(trials, traces=True, keep_state=True, warn=False).traces
    np.testing.assert_array_equal(alone, device.trace(trials))
    np.testing.assert_allclose(alone, wanted, atol=0.01 * wanted.std())


@cache
def delay_network(teacher, trials):
    profile = load_profile("mackey-glass").replace({"dt": 0.125, "converters.output_bits": 0})
    return transfer_reservoir(teacher, trials, profile)


def test_a_subclass_keeps_its_own_advance(teacher, waves):
    class Doubled(ESN):
        def advance(self, *arguments):
            block = super().advance(*arguments)
            return replace(block, states=2 * block.states)

    many = waves[np.arange(200) % len(waves)]
    doubled = Doubled(teacher.weights, teacher.input_weights, teacher.bias, leak=teacher.leak)
    np.testing.assert_array_equal(doubled.run(many).features, 2 * teacher.run(many).features)


def test_a_substrate_of_ones_own_may_name_a_type_but_not_give_the_wrong_shape():
    own = BareInput(2, np.float64)
    assert own.run(np.ones((1, 3, 2)), READ).activity.tolist() == [[1, 1]]
    own.n_units = 3
    with pytest.raises(InputError, match="gave states of shape"):
        own.run(np.ones((1, 3, 2)))


@pytest.mark.parametrize(("trials", "steps"), [(1, 300), (5, 300), (200, 300)])
def test_an_overflow_is_refused_in_every_way(trials, steps):
    with pytest.raises(InputError, match="overflowed"):
        ESN([[1e3]], [1.0], activation="linear").run(np.ones((trials, steps)))


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.lists(st.integers(1, 70), min_size=1, max_size=40),
    st.integers(0, 12),
    st.booleans(),
    st.integers(0, 50),
    st.sampled_from([0.0, 3.0]),
)
def test_features_are_the_means_of_their_windows(lengths, bins, last, window, smoothing):
    reduction, rng = Reduction(bins, last or not bins, window, smoothing), np.random.default_rng(0)
    trials = [rng.normal(size=(length, 35)) for length in lengths]
    run = BareInput(35, np.dtype(np.float64)).run(trials, reduction)
    starts, stops = reduction.windows(np.array(lengths))
    for number, states in enumerate(trials):
        seen = lfilter([1 - reduction.decay], [1, -reduction.decay], states, axis=0)
        spans = zip(starts[:, number], stops[:, number], strict=True)
        means = np.concatenate([seen[start:stop].mean(axis=0) for start, stop in spans])
        np.testing.assert_allclose(run.features[number], means, atol=1e-12)
        np.testing.assert_allclose(run.activity[number], states.mean(axis=0), atol=1e-12)


@kernel
def _events(synapses, lines, fired, events):
    take_up(synapses, lines, fired)
    for row in range(len(fired)):
        if row % TILE == 0:
            gather(synapses, row // TILE)
        for kind, arrived in enumerate(events_of(synapses, row)):
            store(events, 4 * row + kind, arrived)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.integers(1, 70), st.sampled_from([0, 0.05, 0.3]), st.sampled_from([1, 5, 127]),
    st.sampled_from([1, 31]), st.integers(0, 99),
)  # fmt: skip
def test_events_are_the_weights_times_the_spikes(neurons, density, largest, most_spikes, seed):
    rng, shape = np.random.default_rng(seed), (neurons, 4, 3 + neurons)
    by_type = (rng.integers(1, largest + 1, shape) * (rng.random(shape) < density)).astype(np.int16)
    wiring = Wiring.of(SynapticLinks.of(by_type), most_spikes)
    lines, dtype = rng.integers(0, 2, (3, LANES), np.int8), wiring.weights.dtype
    fired = rng.integers(0, most_spikes + 1, (neurons, LANES)).astype(dtype)
    fired[:, 0], lines[:, 0] = most_spikes, 1
    found, synapses, ways = aligned((neurons, 4, LANES), dtype), wiring.at_work(), []
    # A few sources send their spikes, and many are gathered from. Nothing is left over in between.
    for share in (0.3, 0.1, 1, 0.3, 1):
        spiking = (rng.permutation(3 + neurons) < int(share * (3 + neurons)))[:, None]
        _events(synapses, lines * spiking[:3], fired * spiking[3:], found)
        wanted = by_type.astype(int) @ (np.vstack([lines, fired]) * spiking)
        np.testing.assert_array_equal(found, wanted)
        ways.append(synapses.were_sent[0])
    assert ways == [True, True, False, True, False]
    one = units_in_lanes(lines[:, 1]), units_in_lanes(fired[:, 1])
    _events(FanOut.of(SynapticLinks.of(by_type), dtype, LANES).at_work(3, neurons), *one, found)
    np.testing.assert_array_equal(found.transpose(0, 2, 1).reshape(-1, 4)[:neurons], wanted[..., 1])


@pytest.mark.parametrize("units", [1, 301])
@pytest.mark.parametrize("precision", ["float32", "float64"])
def test_an_esn_in_blocks_of_sources_follows_its_equation(units, precision, waves):
    esn = ESN.generate(2, units, leak=0.5, connectivity=0.2, precision=precision)
    x, found = np.zeros((3, units)), esn.trace(waves[:3].first_steps(17))
    for step in range(17):
        drive = x @ esn.weights.T + waves.values[:3, step] @ esn.input_weights.T + esn.bias
        x = 0.5 * x + 0.5 * np.tanh(drive)
        np.testing.assert_allclose(found[:, step], x, atol=100 * np.finfo(precision).eps)
