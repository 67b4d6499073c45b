"""Least squares on both sides of every date."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from statsmodels_sysdiag._estimators.nested import two_regimes
from statsmodels_sysdiag._util.linalg import orthonormalize


def explained(x, y):
    return ((x.T @ np.linalg.lstsq(x.T, y.T, rcond=1e-7)[0]) ** 2).sum()


@pytest.mark.parametrize("dummy", [False, True])
@pytest.mark.parametrize(
    ("samples", "k", "nobs"), [(1, 1, 9), (1, 3, 50), (200, 3, 50), (80, 4, 400), (9, 30, 250)]
)
def test_every_route_equals_a_fit_at_each_date(samples, k, nobs, dummy):
    rng, shortest = np.random.default_rng(0), k + 2
    x = rng.standard_normal((samples, k, nobs)).cumsum(axis=-1)
    if dummy:
        x[:, 0] = np.arange(nobs) >= nobs // 2
    x, y = orthonormalize(x)[0], rng.standard_normal((samples, 2, nobs))
    sums, first, _ = (found[-1] for found in two_regimes(x, y, shortest))
    x, y, dates = x[-1], y[-1], range(shortest, nobs - shortest + 1)
    literal = [explained(x[:, :t], y[:, :t]) + explained(x[:, t:], y[:, t:]) for t in dates]
    assert_allclose(sums, literal, rtol=2e-3 if dummy else 1e-7, atol=1e-9)
    if not dummy:
        assert_allclose(first, [np.linalg.slogdet(x[:, :t] @ x[:, :t].T)[1] for t in dates], 1e-7)


@pytest.mark.parametrize("nobs", [150, 600])
def test_nearly_collinear_regressors_give_one_answer_in_any_stack(nobs):
    x = orthonormalize((np.arange(nobs) / nobs) ** np.arange(6)[None, :, None])[0]
    y = np.random.default_rng(0).standard_normal((200, 1, nobs))
    alone = two_regimes(x, y[:1], nobs // 7)[0][0]
    for regressors in (x, np.repeat(x, 200, axis=0)):
        assert_allclose(two_regimes(regressors, y, nobs // 7)[0][0], alone, rtol=1e-4)
