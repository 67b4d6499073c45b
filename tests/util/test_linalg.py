"""Each fast route against numpy's plain one."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from statsmodels_sysdiag._data.timeline import Timeline
from statsmodels_sysdiag._util.linalg import (
    gram,
    inverse,
    inverse_and_logdet,
    logdet,
    solve_positive,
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
