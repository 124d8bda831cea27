import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hw_profiles import Chip, InputError, load_profile, preset_names
from hw_profiles.chip import mismatch_factors

DYNAPSE = load_profile("dynapse1")


def profile_from(tmp_path, text):
    (tmp_path / "mine.toml").write_text(text)
    return load_profile(tmp_path / "mine.toml")


def test_the_presets_are_the_documented_ones():
    assert preset_names() == [
        "brainscales2", "dynapse1", "dynapse1-dpi", "dynapse2", "ideal", "loihi", "mackey-glass",
        "mackey-glass-ideal", "xylo",
    ]  # fmt: skip
    assert [load_profile(name).name for name in preset_names()] == preset_names()


def test_a_file_overrides_a_few_keys_of_a_preset(tmp_path):
    profile = profile_from(
        tmp_path, 'extends = "dynapse1"\nlimits.fan_in = 32\n[noise]\nmembrane = 0'
    )
    assert (profile.name, profile.limits.fan_in, profile.noise.membrane) == ("mine", 32, 0)
    assert profile.mismatch == DYNAPSE.mismatch
    sources = {entry["key"]: entry["source"] for entry in profile.describe()}
    assert sources["limits.fan_in"] == "assumption"
    assert "libcaer" in sources["limits.cores"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('extends = "dynapse1"\nmismatch.tau_men = 0.1', "'mismatch.tau_men'.*'mismatch.tau_mem'"),
        ('extends = "dynapse1"\nlimits.fan_in = 0', "limits.fan_in: should be greater than"),
        (
            'extends = "dynapse1"\nlimits.fan_in = "many"',
            "limits.fan_in: should be a valid integer",
        ),
        ('extends = "dynapse1"\nnoise.membrane = nan', "noise.membrane: should be a finite"),
        ('extends = "dynapse1"\ndt = 0.002', "input_rate.*more than one spike"),
        ('extends = "dynapse1-dpi"\nneuron.capacitance = 1e-14', "dt: must be at most half"),
        ('extends = "xylo"\nnoise.membrane = 0.1', "unknown key 'noise'"),
        ('extends = "dynapse"', "did you mean 'dynapse[12]'"),
        ('extends = "ideal"\nname = "esn"', "taken by a row"),
        ('kind = "lif"', "'limits' is missing"),
        ("limits.fan_in = 3", "kind: expected"),
        ("[limits", "not valid TOML"),
    ],
)
def test_a_bad_file_is_explained(tmp_path, text, message):
    with pytest.raises(InputError, match=f"(?s)mine.toml.*{message}"):
        profile_from(tmp_path, text)


@given(st.floats(0.01, 0.5), st.floats(0.1, 2))
def test_mismatch_has_mean_one_and_the_stated_spread(spread, scale):
    mismatch = DYNAPSE.replace({"mismatch": {"dc": spread, "scale": scale}}).mismatch
    factors = mismatch_factors(Chip(3), mismatch, "dc", 200_000)
    assert factors.min() > 0
    assert (factors.mean(), factors.std()) == pytest.approx((1, spread * scale), rel=0.03)


def test_a_chip_keeps_its_draws_and_shares_them_with_no_other():
    def draws(chip, scale=1.0, parameter="dc", count=4000):
        mismatch = DYNAPSE.replace({"mismatch.scale": scale}).mismatch
        return np.log(mismatch_factors(chip, mismatch, parameter, count))

    first = draws(Chip(0))
    assert np.corrcoef(first, draws(Chip(0), scale=3))[0, 1] == pytest.approx(1)
    np.testing.assert_array_equal(first[:10], draws(Chip(0), count=10))
    others = [draws(c) for c in (Chip(1), Chip(0, seed=1), Chip(0, virtual=True))]
    for other in [*others, draws(Chip(0), parameter="tau_mem")]:
        assert abs(np.corrcoef(first, other)[0, 1]) < 0.06
    assert not draws(None).any()


def test_measured_values_replace_the_log_normal(tmp_path):
    (tmp_path / "lab.csv").write_text(
        "neuron;tau_mem (ms);dc;note\n0;10,0;3;ok\n1;20,0;2\n2;30,0;1\n"
    )
    profile = profile_from(tmp_path, 'extends = "dynapse1"\nmismatch.measured = "lab.csv"')
    tau, dc = (mismatch_factors(Chip(0), profile.mismatch, name, 300) for name in ("tau_mem", "dc"))
    assert set(zip(tau.round(9), dc.round(9), strict=True)) == {(0.5, 1.5), (1, 1), (1.5, 0.5)}
    assert profile.mismatch.of("tau_mem") == pytest.approx(np.std([0.5, 1, 1.5]))
    without = profile.replace({"mismatch.scale": 0}).mismatch
    assert set(mismatch_factors(Chip(0), without, "dc", 9)) == {1}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("tau_men\n1\n2\n", "did you mean 'tau_mem'"),
        ("dc\n1\n-2\n", "all positive"),
        ("dc,tau_mem\n1,2\n,3\n2,2\n", "line 3"),
    ],
)
def test_bad_measurements_are_explained(tmp_path, table, message):
    (tmp_path / "lab.csv").write_text(table)
    with pytest.raises(InputError, match=message):
        profile_from(tmp_path, 'extends = "dynapse1"\nmismatch.measured = "lab.csv"')
