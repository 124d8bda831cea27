from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, signal

from hw_profiles import InputError
from neuro_rc.data.signals import Signals
from neuro_rc.frontends.ecg.multifractal.dimensions import (
    ORDERS,
    autocorrelation_delay,
    delay_embedding,
    generalised_dimensions,
)
from neuro_rc.frontends.ecg.multifractal.spectrum import Spectrum
from neuro_rc.frontends.ecg.multifractal.surrogates import aaft_surrogate, surrogate_test
from neuro_rc.frontends.ecg.record_inputs import Spectra

P = 0.3


def cascade_dimensions(orders):
    return np.log2(P**orders + (1 - P) ** orders) / (1 - orders)


def henon(length):
    x, y, series = 0.0, 0.0, []
    for _ in range(length + 100):
        x, y = 1 - 1.4 * x * x + y, 0.3 * x
        series.append(x)
    return np.array(series[100:])


def test_the_binomial_cascade_has_its_closed_form():
    points = (np.random.default_rng(0).random((50_000, 24)) < P) @ 0.5 ** np.arange(1, 25)
    *found, information = generalised_dimensions(points, [*ORDERS, 1], centres=2000)
    errors = np.abs(found - cascade_dimensions(ORDERS))
    entropy = -P * np.log2(P) - (1 - P) * np.log2(1 - P)
    assert information == pytest.approx(entropy, abs=0.05)
    assert errors[ORDERS >= 0].max() < 0.06
    assert errors.max() < 0.15


def test_henon_and_lorenz_have_their_published_dimensions():
    def lorenz(_, u):
        return [10 * (u[1] - u[0]), u[0] * (28 - u[2]) - u[1], u[0] * u[1] - 8 / 3 * u[2]]

    times = np.arange(0, 1020, 0.05)
    orbit = integrate.odeint(lorenz, [1, 1, 20], times, tfirst=True, rtol=1e-6)[400:]
    assert generalised_dimensions(orbit, [2], centres=2000, theiler=20) == pytest.approx(
        2.05, abs=0.06
    )
    points = delay_embedding(henon(20_000), 2, 1)
    assert generalised_dimensions(points, [0, 2], centres=2000) == pytest.approx(
        [1.26, 1.21], abs=0.05
    )


def test_repeating_a_series_adds_no_neighbours_at_distance_zero():
    points = np.tile(delay_embedding(henon(4000), 2, 1), (5, 1))
    assert generalised_dimensions(points, [2]) == pytest.approx(1.21, abs=0.1)


def test_the_fitted_spectrum_is_the_cascades():
    spectrum, share = Spectrum.fit(cascade_dimensions(ORDERS)), np.linspace(0.05, 0.95, 19)
    alphas = -share * np.log2(P) - (1 - share) * np.log2(1 - P)
    assert spectrum(alphas) == pytest.approx(
        -share * np.log2(share) - (1 - share) * np.log2(1 - share), abs=0.02
    )
    assert [spectrum.alpha_min, spectrum.alpha_max] == pytest.approx(-np.log2([1 - P, P]), abs=0.01)
    assert spectrum(np.array([0.0, 0.4, 1.8, 6.0])).tolist() == [0] * 4


def test_a_flat_or_short_series():
    assert Spectrum.of_series(np.zeros(2000))(np.arange(1, 600) / 100).max() < 0.05
    with pytest.raises(InputError, match="too few"):
        Spectrum.of_series(np.arange(100.0))


def test_the_delay_of_a_sine():
    assert autocorrelation_delay(np.sin(np.arange(20_000) / 50)) == np.ceil(
        50 * np.arccos(1 / np.e)
    )


def test_surrogates_tell_chaos_from_filtered_noise():
    rng = np.random.default_rng(0)
    linear, *more = np.exp(0.2 * signal.lfilter([1], [1, -0.8], rng.normal(size=(6, 3000))))
    surrogate = aaft_surrogate(linear, rng)
    assert sorted(surrogate) == sorted(linear)
    lag_one = [np.corrcoef(x[1:], x[:-1])[0, 1] for x in (linear, surrogate)]
    assert lag_one[1] == pytest.approx(lag_one[0], abs=0.03)
    assert abs(np.corrcoef(linear, surrogate)[0, 1]) < 0.2
    assert np.median([surrogate_test(series, [2, 4])["p"] for series in more]) > 0.1
    assert surrogate_test(henon(3000), [2, 4])["p"] == 0.05


def test_a_model_of_one_lead_takes_the_chosen_one_of_several(ecg):
    leads = np.column_stack([np.sin(np.arange(2500) / 7), ecg.signal[:2500]])
    both, spectra = Signals.of_array(Path(), leads, 250, ["V5", "MLII"]), Spectra(leads=["ECG"])
    for lead, column in ((None, 1), ("V5", 0)):
        alone = Signals.of_array(Path(), leads[:, [column]], 250)
        assert np.array_equal(spectra.trial(both, lead), spectra.trial(alone))
