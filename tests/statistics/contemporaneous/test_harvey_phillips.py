"""The F tests."""

import numpy as np
import statsmodels.api as sm
from cases import case, noise
from numpy.testing import assert_allclose
from scipy import stats

import statsmodels_sysdiag as sd


def test_harvey_phillips_is_an_ols_f_test():
    res = case("grunfeld5_ols")
    result = res.test_contemporaneous_corr(
        "harvey-phillips", equation="Chrysler", against=[0, "US Steel"], inference="analytic"
    )
    own = sm.datasets.grunfeld.load_pandas().data.query("firm == 'Chrysler'")
    x = sm.add_constant(own[["value", "capital"]].to_numpy())
    short, long = (
        sm.OLS(own.invest.to_numpy(), z).fit() for z in (x, np.c_[x, res.resid.iloc[:, [0, 4]]])
    )
    assert_allclose(tuple(result), long.compare_f_test(short)[:2])
    assert (result.inference, result.exact) == ("analytic", True)


def test_combined_f_survives_underflow():
    data = noise(3000, "ab")
    result = sd.SUR(data.assign(b=data.a + 0.3 * data.b), np.ones(3000)).fit()
    result = result.test_contemporaneous_corr("f-min", reps=19)
    t = np.sqrt(result.details.statistic.iloc[0])
    # Mills' ratio for Student's t.
    expected = -(np.log(2) + stats.t.logpdf(t, 2998) + np.log((2998 + t * t) / (2998 * t)))
    assert_allclose(result.statistic, expected, rtol=1e-6)
