import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from transfer.core.lane_math import exp2, expm1, log_abs, sin_squared, tanh
from transfer.core.lanes import LANES, aligned, load, store
from transfer.core.noise import BITS_TO_UNIT_VARIANCE, bits_table, normal_table, trial_keys
from transfer.core.products import row_by_row


@numba.njit
def apply_all(values, out):
    for row in range(len(values)):
        x = load(values, row)
        store(out[0], row, expm1(x))
        store(out[1], row, log_abs(x))
        store(out[2], row, tanh(x))
        store(out[3], row, sin_squared(x))
        store(out[4], row, exp2(x))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_elementary_functions_equal_numpys(dtype):
    sizes = np.geomspace(1e-6, 20, 50 * LANES)
    values = np.r_[sizes, -sizes].astype(dtype).reshape(-1, LANES)
    out, x, eps = (
        np.empty((5, *values.shape), dtype),
        values.astype(np.float64),
        np.finfo(dtype).eps,
    )
    apply_all(values, out)
    np.testing.assert_allclose(out[0], np.expm1(x), rtol=20 * eps)
    np.testing.assert_allclose(out[1], np.log(np.abs(x)), rtol=8 * eps, atol=2 * eps)
    np.testing.assert_allclose(out[2], np.tanh(x), rtol=8 * eps)
    np.testing.assert_allclose(out[3], np.sin(x) ** 2, atol=40 * eps)
    np.testing.assert_allclose(out[4], np.exp2(x), rtol=4 * eps)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(
    st.integers(0, 9), st.integers(1, 100), st.integers(1, 5), st.sampled_from(["f4", "f8", "i8"])
)
def test_a_product_row_by_row_is_numpys_in_any_batch(count, size, columns, dtype):
    rng = np.random.default_rng(size)
    rows, matrix = rng.normal(0, 9, (size, count)).astype(dtype).T, rng.normal(size=(size, columns))
    found = row_by_row(rows, matrix)
    np.testing.assert_allclose(found, rows @ matrix, atol=1e-11)
    np.testing.assert_array_equal(row_by_row(rows[1:], matrix), found[1:])
    with pytest.raises(ValueError, match="don't fit"):
        row_by_row(rows[:, 1:], matrix)


def test_aligned_arrays_start_on_a_cache_line():
    assert {aligned((n, LANES), np.int8).ctypes.data % 64 for n in range(1, 20)} == {0}


def test_noise_is_white_in_every_direction():
    keys = trial_keys(np.arange(64), 0)
    uniform = bits_table(keys, np.arange(128), 64).view(np.int32) * BITS_TO_UNIT_VARIANCE
    normal = normal_table(keys, 0, 128 * 64).reshape(uniform.shape)
    assert stats.kstest(uniform.ravel(), "uniform", (-(3**0.5), 12**0.5)).pvalue > 0.001
    for draws in (uniform, normal):
        assert (draws.mean(), draws.var()) == pytest.approx((0, 1), abs=0.006)
        for axis in range(3):
            for lag in (1, 2, 3):
                assert abs(np.mean(draws * np.roll(draws, lag, axis))) < 0.006
