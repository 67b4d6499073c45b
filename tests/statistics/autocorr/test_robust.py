"""The heteroskedasticity-consistent LM tests."""

import numpy as np
from cases import noise, ols_list
from literal import ANALYTIC, residuals
from numpy.testing import assert_allclose

import statsmodels_sysdiag as sd


def test_robust_lm_with_different_regressors():
    data = noise(60, "abxz")
    fits = ols_list(["a ~ x", "b ~ x + z"], data)
    u = np.column_stack([fit.resid for fit in fits])
    past = np.vstack([np.zeros(2), u[:-1]])
    g = [residuals(past, fit.model.exog) * u[:, [i]] for i, fit in enumerate(fits)]
    scaled = np.hstack(
        [gi / (1 - fit.get_influence().hat_matrix_diag[:, None]) for gi, fit in zip(g, fits)]
    )
    score = np.hstack(g).sum(axis=0)
    result = sd.wrap(fits).test_vector_autocorr(1, "lm-hc3", **ANALYTIC)
    assert_allclose(result.statistic, score @ np.linalg.solve(scaled.T @ scaled, score))
