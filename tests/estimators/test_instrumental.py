"""2SLS and 3SLS, their tests, and linearmodels' fits."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from cases import case, noise, ols_list
from literal import residuals
from numpy.testing import assert_allclose
from seeds import mostly
from textbook import KLEIN_EQUATIONS, klein, klein_data, kmenta, kmenta_data

import statsmodels_sysdiag as sd
from statsmodels_sysdiag._simulation.process import Process

# fmt: off
# R's systemfit with methodResidCov="noDfCor": the coefficients, then their standard errors.
SYSTEMFIT = {
    "2sls": ([16.554755765388, 0.01730221179968, 0.216234040485, 0.8101826975993, 20.278208939391,
             0.1502218238987, 0.6159435773399, -0.1577876365455, 1.500296886028,
             0.4388590651371, 0.1466738215016, 0.1303956872038],
            [1.320792415719, 0.1180494104715, 0.1072679643565, 0.04024971444357, 7.542705896599,
             0.173229292461, 0.1627853918303, 0.03612623850954, 1.147780201689,
             0.03563191701483, 0.03883613291598, 0.02914098038482]),
    "3sls": ([16.440790064279, 0.1248904747832, 0.1631440927838, 0.7900809364438, 28.177846867988,
             -0.01307918241913, 0.7557239621235, -0.194848249287, 1.797217727744,
             0.4004918797981, 0.1812910149594, 0.1496741150687],
            [1.304548758119, 0.1081290481814, 0.1004381927865, 0.03793790540005, 6.793770171751,
             0.1618962387581, 0.1529331285747, 0.03253069486213, 1.115854981068,
             0.03181341371106, 0.03415877581701, 0.02793523638241]),
}
# fmt: on
OUTSIDE = "lag(p) + lag(k) + lag(x) + a + t + wg + g"


def incomplete(equations=KLEIN_EQUATIONS, endog="c i wp p w x"):
    return sd.SimultaneousEquations.from_formula(
        equations, klein_data(), endog=endog.split(), instruments=OUTSIDE
    )


def lagged_klein():
    data = klein_data()
    return data.assign(p1=data.p.shift(), k1=data.k.shift(), x1=data.x.shift()).dropna()


def statistics(res):
    tests = res.diagnose(reps=19).summary_frame(full=True).statistic
    return tests.dropna().to_dict()


@pytest.mark.parametrize("method", SYSTEMFIT)
@pytest.mark.parametrize("model", [klein, incomplete])
def test_estimates_against_systemfit(model, method):
    res = model().fit(method)
    assert_allclose([res.params, res.bse], SYSTEMFIT[method], rtol=1e-6)


def test_overidentification_against_gretl():
    """gretl 2022c; the first also follows from systemfit's residuals."""
    for method, expected, rtol in [("3sls", 24.291023055191, 1e-6), ("fiml", 39.1126, 1e-4)]:
        result = klein().fit(method).test_overidentification(inference="analytic")
        assert (result.statistic, result.df) == (pytest.approx(expected, rel=rtol), 12)
        assert_allclose(
            result.details.loc["c", ["statistic", "pvalue"]], [8.77151, 0.0670715], rtol=1e-5
        )


@pytest.mark.parametrize("weighted", [False, True])
def test_linearmodels_2sls(weighted):
    iv = pytest.importorskip("linearmodels.iv")
    weights = pd.Series(np.linspace(1, 2, 21), range(1921, 1942)) if weighted else None
    fit = iv.IV2SLS.from_formula(
        "c ~ 1 + p1 + [p + w ~ k1 + x1 + a + t + wg + g]", lagged_klein(), weights=weights
    ).fit()
    res = sd.wrap(fit)
    if not weighted:
        own = incomplete(KLEIN_EQUATIONS[0], "c p w")
        assert statistics(res) == pytest.approx(statistics(own.fit("2sls")))
        assert res.test_overidentification(reps=19).statistic == pytest.approx(fit.sargan.stat)
        assert_allclose(
            own.fit("2sls", cov_type="HC0").bse, fit.std_errors[["Intercept", "p", "p1", "w"]]
        )
    theirs = sd.from_resid(fit.wresids).test_vector_arch(1, reps=19)
    assert res.test_vector_arch(1, reps=19).statistic == pytest.approx(theirs.statistic)


@pytest.mark.parametrize("options", [{}, {"method": "ols"}, {"iterate": True}])
def test_linearmodels_3sls(options):
    system = pytest.importorskip("linearmodels.system")
    formulas = {"q": "q ~ 1 + d + [p ~ f + a]", "q.2": "q ~ 1 + f + a + [p ~ d]"}
    fit = system.IV3SLS.from_formula(formulas, kmenta_data()).fit(**options)
    assert_allclose(sd.wrap(fit)._system.resid.T, fit.resids, atol=1e-6)
    if "iterate" not in options:
        own = kmenta().fit("2sls" if options else "3sls")
        assert statistics(sd.wrap(fit)) == pytest.approx(statistics(own))


def test_equations_with_their_own_instruments():
    system = pytest.importorskip("linearmodels.system")
    formulas = {"c": "c ~ 1 + p1 + [p ~ g + t]", "i": "i ~ 1 + k1 + [p ~ wg + a + x1]"}
    fit = system.IV3SLS.from_formula(formulas, lagged_klein()).fit()
    assert_allclose(sd.wrap(fit)._system.resid.T, fit.resids, atol=1e-6)
    assert list(sd.wrap(fit).test_overidentification(reps=19).details.df) == [1, 2]


def test_godfrey_is_the_fall_in_the_criterion():
    data, res = lagged_klein(), incomplete(KLEIN_EQUATIONS[0], "c p w").fit("2sls")
    u = res.resid.c.to_numpy()
    past = np.r_[0, u[:-1]]
    z = np.c_[np.ones(21), data[["p1", "k1", "x1", "a", "t", "wg", "g"]], past]
    x = np.c_[np.ones(21), data[["p", "p1", "w"]], past]
    x_hat, u_hat = (v - residuals(v, z) for v in (x, u))
    short, long = (np.sum(residuals(u_hat, v) ** 2) for v in (x_hat[:, :-1], x_hat))
    assert res.test_vector_autocorr(1, "lm", reps=19).statistic == pytest.approx(
        21 * (short - long) / (u @ u)
    )


def test_incomplete_system_is_simulated_from_its_reduced_form():
    data = noise(100, "uvxz")
    data = data.assign(p=data.x + data.z + data.v + data.u).assign(q=lambda d: d.p + d.u)
    model = sd.SimultaneousEquations.from_formula(
        "q ~ p", data, endog=["q", "p"], instruments="x + z"
    )
    system = model.fit("2sls")._system
    signs, v = np.resize([1, -1, -1], 100), system.latent_errors
    (q, p), _ = (
        part[0] if i == 0 else part
        for i, part in enumerate(
            Process(system).samples(signs * np.vstack([system.resid, v])[None])
        )
    )
    assert_allclose(p - signs * v[0], data.p - v[0], atol=1e-10)
    assert_allclose(
        residuals(p - signs * v[0], sm.add_constant(data[["x", "z"]].values)), 0, atol=1e-10
    )
    assert_allclose(q - system.coef[0] - system.coef[1] * p, signs * system.resid[0], atol=1e-10)
    with pytest.raises(ValueError, match="incomplete.*'2sls'"):
        model.fit()


@mostly
def test_invalid_instrument_is_named():
    data = noise(200, "uvwxz")
    data = data.assign(p=data.x + data.z + data.w + data.v + data.u).assign(
        q=lambda d: d.p + d.u + d.z
    )
    res = sd.SimultaneousEquations.from_formula(
        "q ~ p", data, endog=["q", "p"], instruments="x + z + w"
    ).fit("2sls")
    finding = res.diagnose(reps=399).findings[0]
    assert finding.kind == "invalid instruments"
    assert not finding.remedy and "Next:" not in finding.advice


def test_weak_just_identified_and_unidentified():
    data = noise(80, "qpxz")

    def fit(instruments, formula="q ~ p + x"):
        return sd.SimultaneousEquations.from_formula(
            formula, data, endog=["q", "p"], instruments=instruments
        ).fit("2sls")

    first_stage = ols_list(["p ~ x + z"], data)[0].tvalues["z"] ** 2
    assert (
        f"first-stage F is {first_stage:.1f} for 'p'" in fit("z").test_vector_arch(reps=19).notes[0]
    )
    with pytest.raises(sd.InfeasibleTestError, match="just identified.*nothing to test"):
        fit("z").test_overidentification()
    with pytest.raises(ValueError, match="not identified"):
        fit("x")
    with pytest.raises(sd.InfeasibleTestError, match="no instruments"):
        case("var2").test_overidentification()


@pytest.mark.parametrize("method", ["2sls", "fiml"])
def test_long_sample(method):
    data = noise(10_000, "uvwxz")
    data = data.assign(p=data.x + data.z + data.v + data.u).assign(q=lambda d: d.p + d.w + d.u)
    res = sd.SimultaneousEquations.from_formula(["q ~ p + w", "p ~ x + z"], data).fit(method)
    for test in (res.test_overidentification, partial(res.test_vector_autocorr, 1)):
        blocks = test()
        df = np.ravel(blocks.df)[0]
        assert blocks.null_distribution.mean() == pytest.approx(
            df if blocks.distribution == "chi2" else 1, rel=0.2
        )
