"""Each fast route against numpy's plain one."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from statsmodels_sysdiag._data.timeline import Timeline
from statsmodels_sysdiag._util.linalg import (
    gram,
    gram_factor,
    inverse,
    inverse_and_logdet,
    logdet,
    orthonormalize,
    solve_positive,
    whitening,
)


@given(st.integers(1, 14), st.sampled_from([1, 70]), st.sampled_from([20, 60]), st.integers(0, 99))
@settings(max_examples=40)
def test_stacks(size, samples, nobs, seed):
    rng = np.random.default_rng(seed)
    a, b = rng.standard_normal((samples, size, nobs)), rng.standard_normal((1, 3, nobs))
    s = a @ a.swapaxes(1, 2)
    assert_allclose(gram(a), s, atol=1e-11)
    assert_allclose(gram(a, b), a @ b.swapaxes(1, 2), atol=1e-11)
    assert_allclose(solve_positive(s, a[..., 0]), np.linalg.solve(s, a[..., :1])[..., 0], atol=1e-9)
    assert_allclose(inverse_and_logdet(s)[0], np.linalg.inv(s), atol=1e-9)
    s[0] = 0
    expected = np.r_[np.nan, np.linalg.slogdet(s[1:])[1]]
    with np.errstate(all="ignore"):
        assert_allclose([logdet(s), inverse_and_logdet(s)[1]], [expected] * 2)


@given(st.lists(st.integers(0, 6), min_size=1, unique=True), st.booleans())
@settings(max_examples=40)
def test_products_of_lags(lags, trimmed):
    z, depth = np.random.default_rng(0).standard_normal((2, 3, 50)), max(lags) * trimmed
    timeline = Timeline(np.arange(50))
    past = timeline.lags(z, lags)[..., depth:]
    assert_allclose(timeline.lag_gram(z, lags, depth), past @ past.swapaxes(1, 2), atol=1e-11)


@pytest.mark.parametrize(("samples", "size"), [(3, 5), (100, 5), (200, 30)])
def test_one_singular_matrix_leaves_the_others_their_inverse(samples, size):
    rows = np.random.default_rng(0).standard_normal((samples, size, 3 * size))
    rows[1, 2] = 0
    products = rows @ rows.swapaxes(1, 2)
    inverted = inverse(products)
    assert np.isnan(inverted[1]).all()
    assert_allclose(np.delete(inverted, 1, 0), np.linalg.inv(np.delete(products, 1, 0)), atol=1e-12)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(0, 7), st.booleans(), st.integers(0, 1000))
def test_nearly_collinear_rows_get_the_factor_of_householders_qr(digits, repeated, seed):
    """A constant and the lags of a level, which is far from zero for its changes."""
    levels = 10.0**digits + np.random.default_rng(seed).standard_normal((3, 85)).cumsum(axis=1)
    z = np.stack([np.ones((3, 80)), *(levels[:, j : j + 80] for j in range(5))], axis=1)
    q, r = np.linalg.qr(z.swapaxes(1, 2))
    sizes = np.abs(np.einsum("rii->ri", r))
    if repeated:  # In one sample only.
        z[2, -1], sizes[2, -1] = z[2, 1] + (-1 if digits < 4 else 1) * z[2, 2], 0
    basis, lower = orthonormalize(z)
    x, whiten, guided = whitening(z, like=lower[:1])
    for rows, factor in (basis, lower), (whiten @ x, guided):
        assert_allclose(np.einsum("rii->ri", factor), sizes, rtol=1e-6)
        assert_allclose(gram(rows[:2], rows[:2]), [np.eye(6)] * 2, atol=1e-7)
        assert_allclose(factor @ rows, z, atol=1e-7 * 10.0**digits)
    rest = gram_factor(z[:2, 2:], q.swapaxes(1, 2)[:2, :2])
    assert_allclose(np.einsum("rii->ri", rest), sizes[:2, 2:], rtol=1e-6)
