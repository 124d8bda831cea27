import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, signal

from neuro_rc.frontends.ecg import filters
from neuro_rc.frontends.ecg.classic_detectors import nearest_within, slope_peaks, template_peaks
from neuro_rc.frontends.ecg.heart_rate import rate_features, running_sdsd, without_outliers
from neuro_rc.frontends.ecg.quality import dead
from neuro_rc.frontends.ecg.splines import interpolated

FS = 500
TIME = np.arange(10 * FS) / FS
PEAKS = np.arange(300, 4800, 400)
SPIKES = np.exp(-0.5 * ((np.arange(len(TIME))[:, None] - PEAKS) / 5) ** 2).sum(axis=1)
WANDER = 0.5 * np.sin(2 * np.pi * 0.1 * TIME)


@pytest.mark.parametrize("sample", [0, 40, 2500, 4999])
def test_loess_is_a_weighted_line_fit(sample):
    values, offsets = SPIKES + WANDER, (np.arange(len(TIME)) - sample) / 250
    weights = np.maximum(1 - np.abs(offsets) ** 3, 0) ** 3
    wanted = np.polyfit(offsets, values, 1, w=np.sqrt(weights))[1]
    assert filters.loess_baseline(values, FS)[sample] == pytest.approx(wanted)


def test_baselines_follow_the_wander_and_not_the_beats():
    assert filters.median_baseline(SPIKES + WANDER, FS) == pytest.approx(WANDER, abs=0.03)
    assert filters.polynomial_baseline(WANDER) == pytest.approx(WANDER, abs=1e-6)


def test_non_local_means_removes_noise_and_keeps_the_peaks():
    noise = np.random.default_rng(0).normal(0, 0.05, len(TIME))
    cleaned = filters.non_local_means(SPIKES + noise, FS)
    assert np.std(cleaned - SPIKES) < 0.4 * noise.std()
    assert cleaned[PEAKS].mean() == pytest.approx(1, abs=0.04)


def test_the_causal_filter_never_looks_ahead_even_over_a_gap():
    values = SPIKES + WANDER
    values[1900:2100] = np.nan
    whole = filters.causal_band_pass(values, FS)
    assert np.isfinite(whole).all()
    assert np.array_equal(whole[:2000], filters.causal_band_pass(values[:2000], FS))


def test_the_detectors_find_every_beat(ecg):
    assert template_peaks(SPIKES, FS) == pytest.approx(PEAKS, abs=10)
    assert slope_peaks(SPIKES + WANDER, FS).tolist() == PEAKS.tolist()
    assert slope_peaks(ecg.signal, ecg.fs) == pytest.approx(ecg.peaks, abs=0.05 * ecg.fs)
    assert len(template_peaks(0 * TIME, FS)) == len(slope_peaks(0 * TIME, FS)) == 0


@given(*[st.sets(st.integers(0, 300), max_size=12)] * 2)
def test_a_match_is_near_and_used_once(peaks, others):
    peaks, others = np.array(sorted(peaks), int), np.array(sorted(others), int)
    match = nearest_within(peaks, others, 10)
    assert len(set(match[match >= 0])) == np.sum(match >= 0)
    assert np.all(np.abs(others[match[match >= 0]] - peaks[match >= 0]) <= 10)
    assert np.all(match[np.isin(peaks, others)] >= 0)


def test_heart_rate_measures():
    assert rate_features(np.array([0.5, 1.0])).tolist() == [750, 250, 90, 30, 60, 120]
    assert without_outliers(np.array([1.0] * 9 + [2.0])).tolist() == [1] * 10
    rr = np.random.default_rng(0).uniform(0.6, 1, 30)
    assert running_sdsd(rr, 10)[-1] == pytest.approx(np.diff(rr)[-10:].std())


@pytest.mark.parametrize("length", [2, 300, 20_000])
@pytest.mark.parametrize(
    ("fs", "low", "high"), [(360, 0.5, 35), (50, 4, 20), (500, 0, 50), (1000, 0.01, 250)]
)
def test_butterworth_filters_give_what_scipys_give(fs, low, high, length):
    samples = 3 + np.random.default_rng(0).normal(size=length)
    band = ((low, high), "bandpass") if low else (high, "lowpass")
    sections = signal.butter(2, *band, fs=fs, output="sos")
    wanted = signal.sosfiltfilt(sections, samples, padlen=min(length - 1, fs))
    np.testing.assert_allclose(filters.band_pass(samples, fs, low, high), wanted, atol=1e-6)
    if low:
        found = filters.causal_band_pass(samples, fs, low, high)
        np.testing.assert_allclose(found, signal.sosfilt(sections, samples - samples[0]), atol=1e-7)


@given(st.integers(0, 40), st.integers(1, 30), st.sampled_from([5, 7.5]))
def test_a_lead_is_dead_where_it_is_missing_or_still_for_two_seconds(start, length, fs):
    samples, wanted = np.arange(71.0), np.zeros(71, bool)
    samples[start : start + length], samples[70] = -1, np.nan
    wanted[start : start + length], wanted[70] = length >= 2 * fs, True
    assert dead(samples, fs).tolist() == wanted.tolist()


@given(st.integers(1, 300), st.integers(0, 99))
def test_splines_equal_scipys(length, seed):
    rng = np.random.default_rng(seed)
    samples, positions = rng.normal(size=length), rng.uniform(-50, length + 50, (20, 7))
    wanted = ndimage.map_coordinates(np.pad(samples, 100, "edge"), [positions + 100])
    np.testing.assert_allclose(interpolated(samples, positions), wanted, atol=1e-12)
