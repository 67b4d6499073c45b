"""The test of seasonality, and Granger tests with extra lags and for all pairs."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.multivariate.manova import MANOVA
from statsmodels.stats.multitest import multipletests
from statsmodels.tsa.api import VAR

import statsmodels_sysdiag as sd

INDEX = pd.period_range("1990Q1", periods=60, freq="Q")
DATA = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 3)), INDEX, [*"abc"])


def test_it_is_wilks_lambda():
    data = DATA.assign(q=INDEX.quarter)
    table = MANOVA.from_formula("a + b ~ c + C(q)", data).mv_test().results["C(q)"]["stat"]
    test = sd.SUR.from_formula("a + b ~ c", data).fit().test_seasonality(inference="analytic")
    expected = table.loc["Wilks' lambda", ["F Value", "Num DF", "Den DF", "Pr > F"]]
    assert_allclose([test.statistic, *test.df, test.pvalue], expected.astype(float))


def test_only_the_terms_that_the_model_lacks_are_tested():
    data = DATA.assign(q=INDEX.quarter)
    assert sd.wrap(smf.ols("a ~ I(q == 4)", data).fit()).test_seasonality(reps=19).df[0] == 2
    with pytest.raises(sd.InfeasibleTestError, match="has these seasonal terms already"):
        sd.wrap(smf.ols("a ~ C(q)", data).fit()).test_seasonality()


@pytest.mark.slow
def test_size_under_a_variance_break():
    res, scale = sd.wrap(VAR(DATA).fit(1)), np.repeat([1, 4], [47, 12])
    rates = res.rejection_rates("seasonality", nsim=200, reps=19, error_scale=scale).rate
    assert 0.015 <= rates["simulated"] <= 0.095  # Three standard errors.


def test_extra_lags_are_fitted_but_not_tested():
    levels = DATA.cumsum()
    lags = pd.concat({j: levels.shift(j) for j in (1, 2, 3)}, axis=1)
    fit = sm.OLS(levels.a[3:].to_numpy(), np.c_[np.ones(57), lags[3:]]).fit(cov_type="HC3")
    expected = fit.wald_test(np.eye(10)[[2, 5]], scalar=True)
    res = sd.wrap(VAR(levels).fit(2))
    test = res.test_causality_robust("a", "b", extra_lags=1, reps=19)
    assert_allclose([test.statistic, test.pvalue_analytic], [expected.statistic, expected.pvalue])
    with pytest.raises(ValueError, match="extra_lags"):
        res.test_causality_robust("a", extra_lags=-1)


def test_the_table_has_every_ordered_pair():
    res = sd.wrap(VAR(DATA.assign(a=DATA.a + DATA.c.shift(fill_value=0))).fit(1))
    table = res.causality_table(reps=199)
    assert list(table.index) == [(i, j) for i in "abc" for j in "abc" if i != j]
    assert table.pvalue["b", "c"] == res.test_causality_robust("b", "c", reps=199).pvalue
    assert_allclose(table.pvalue_holm, multipletests(table.pvalue, method="holm")[1])
    assert list(table.index[table.conclusion == "reject"]) == [("a", "c")]
    with pytest.warns(sd.DiagnosticWarning, match="Use reps=120"):
        res.causality_table(reps=19)
