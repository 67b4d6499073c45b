"""Rao's F and the LM test."""

import numpy as np
import pytest
import statsmodels.api as sm
from cases import growth
from families import regression
from literal import ANALYTIC, firms, kronecker_gls
from numpy.testing import assert_allclose
from statsmodels.stats.diagnostic import acorr_breusch_godfrey

import statsmodels_sysdiag as sd


@pytest.mark.parametrize("nlags", [1, 2, 5])
@pytest.mark.parametrize("dynamic", [False, True])
def test_one_equation_is_breusch_godfrey(nlags, dynamic):
    fit = sm.OLS(*regression(dynamic)).fit()
    ours = [
        sd.wrap(fit).test_vector_autocorr(nlags, method, **ANALYTIC) for method in ("lm", "rao")
    ]
    assert_allclose([*ours[0], *ours[1]], tuple(acorr_breusch_godfrey(fit, nlags))[:4], rtol=1e-8)


@pytest.mark.parametrize("method", ["rao", "lm"])
def test_just_identified_system_is_its_reduced_form(method):
    structural = ["realcons ~ realinv + lag(realcons)", "realinv ~ realcons + dtbill"]
    ours = sd.SimultaneousEquations.from_formula(structural, growth()).fit()
    reduced = sd.SUR.from_formula("realcons + realinv ~ lag(realcons) + dtbill", growth()).fit()
    a, b = (res.test_vector_autocorr(2, method, reps=39) for res in (ours, reduced))
    assert_allclose(
        [ours.llf, a.statistic, a.pvalue_analytic], [reduced.llf, b.statistic, b.pvalue_analytic]
    )
    assert a.df == b.df


@pytest.mark.parametrize("method, steps", [("ols", 0), ("fgls", 1), ("ml", 300)])
@pytest.mark.parametrize("constrained", [False, True])
def test_auxiliary_system_uses_the_fits_estimator(method, steps, constrained):
    y, xs = firms()
    y, xs = y[:, :3], xs[:3]
    res = sd.SUR(y, xs).fit(method, constraints="y1_x1 = y2_x1" if constrained else None)
    u = kronecker_gls(y, xs, steps, constrained and (1, 4))
    past = np.vstack([np.zeros(3), u[:-1]])
    v = kronecker_gls(y, [np.c_[x, past] for x in xs], steps, constrained and (1, 7))
    expected = 20 * (3 - np.trace(v.T @ v @ np.linalg.inv(u.T @ u)))
    assert_allclose(res.test_vector_autocorr(1, "lm", **ANALYTIC).statistic, expected, rtol=1e-6)
