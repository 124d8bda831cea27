import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hw_profiles import DeviceLimitError, load_profile
from hw_profiles.limits import check_limit
from transfer.spiking.placement import fill_cores, place
from transfer.spiking.routing import Routing

BOARD = load_profile("dynapse1").replace({"limits": {"cores": 2, "neurons_per_core": 10}})


def test_placement_finds_planted_clusters():
    rng = np.random.default_rng(0)
    cluster = rng.permutation(40) // 10
    links = rng.random((40, 40)) < np.where(cluster[:, None] == cluster, 0.7, 0.02)
    cores = place(links, BOARD.limits, 0)
    assert len(set(zip(cores, cluster, strict=True))) == 4
    placed, in_order = (
        Routing(BOARD.limits, c, links).crossing_share()
        for c in (cores, fill_cores(40, BOARD.limits))
    )
    assert placed < 0.2 * in_order


@given(
    st.integers(0, 99),
    st.integers(21, 80),
    st.integers(1, 3),
    st.integers(0, 9),
    st.sampled_from([0, 12]),
)
def test_all_routable_links_fit_together(seed, neurons, routes, fan_out, axons):
    limits = BOARD.limits.replace({"routes": routes, "fan_out": fan_out, "axons_per_core": axons})
    rng = np.random.default_rng(seed)
    links = rng.integers(3, size=(neurons, 4 + neurons))
    cores = place(links[:, 4:], limits, seed)
    allowed = Routing(limits, cores, links).routable(rng)
    assert np.bincount(cores).max() == 10
    assert not Routing(limits, cores, links).fits()
    assert Routing(limits, cores, allowed).fits()
    assert allowed[:, :4].all()


@pytest.mark.parametrize(
    ("links", "message"),
    [
        ([(0, 5), (0, 25)], "core 0 needs 2 sources at one address.* is 1"),
        ([(0, 7), (20, 7), (40, 7), (60, 7)], "neuron 7 needs 4 routes to chips.* is 3"),
    ],
)
def test_what_cannot_be_routed_is_named(links, message):
    matrix = np.zeros((80, 80))
    matrix[tuple(np.transpose(links))] = 1
    resources = Routing(BOARD.limits, fill_cores(80, BOARD.limits), matrix).resources()
    ((resource, amounts, limit, owner),) = (
        entry for entry in resources if max(entry[1]) > entry[2]
    )
    with pytest.raises(DeviceLimitError, match=message):
        check_limit(BOARD, amounts, limit, resource, owner)
