"""The fitted objects that users bring."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from cases import THREE, case, growth, macro, noise, ols_list, outcomes, panel_fit, vecm
from families import STATIC, family, linearmodels_sur, regression
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz
from scipy.signal import lfilter
from statsmodels.tsa.api import ARDL, SVAR, VAR, VARMAX, VECM, AutoReg

import statsmodels_sysdiag as sd

ONE = ["autocorr", "normality", "heteroskedasticity", "arch"]


def statistics(res, keys=ONE):
    """The default statistics, with nothing filtered out before the normality test."""
    res = sd.wrap(res)
    plain = res.test_normality_robust(omega="identity", inference="analytic").statistic
    return [plain, *outcomes(res, [key for key in keys if key != "normality"], reps=1)[:, 0]]


def test_wrapping_copies_the_data():
    y, x = (np.array(part) for part in regression())
    res = sd.wrap(sm.OLS(y, x).fit())
    expected = outcomes(res, ONE)
    y[:], x[:, 1] = y[::-1].copy(), 0
    assert_allclose(outcomes(res, ONE), expected)


def test_data_changed_after_the_fit_are_noticed():
    y, x = (np.array(part) for part in regression())
    fit = sm.OLS(y, x).fit()
    y += x[:, 1]
    with pytest.raises(ValueError, match="changed after the fit"):
        sd.wrap(fit)


def test_the_fit_is_left_alone():
    fit = VAR(growth()[THREE]).fit(2)
    before = [np.array(part) for part in (fit.params, fit.resid, fit.endog, fit.endog_lagged)]
    sd.wrap(fit).diagnose(reps=19)
    for old, new in zip(before, (fit.params, fit.resid, fit.endog, fit.endog_lagged)):
        assert np.array_equal(old, new)
    assert fit.endog_lagged.flags.writeable


@pytest.mark.parametrize(
    "fit", [lambda: sm.OLS(*regression()).fit(), lambda: AutoReg(growth().realcons, 2).fit()]
)
def test_removed_data(fit):
    fit = fit()
    res = sd.wrap(fit)
    fit.remove_data()
    with pytest.raises(ValueError, match="remove_data"):
        sd.wrap(fit)
    assert res.test_vector_autocorr(reps=19).reps == 19


def test_second_fit_of_a_var():
    model = VAR(growth()[THREE])
    first = model.fit(2)
    model.fit(4, trend="ct")
    assert_allclose(outcomes(sd.wrap(first)), outcomes(case("var2")))


@pytest.mark.parametrize("trend, terms", [("n", "0"), ("c", "1"), ("ctt", "t + I(t**2)")])
def test_var_with_trend_and_exog(trend, terms):
    data = growth().assign(t=np.arange(202))
    res = sd.wrap(VAR(data[THREE[:2]], data[["dtbill"]]).fit(1, trend=trend))
    formula = f"realgdp + realcons ~ {terms} + dtbill + lag(realgdp) + lag(realcons)"
    keys = ["autocorr", "contemporaneous", "normality", "arch"]
    assert_allclose(outcomes(res, keys), outcomes(sd.SUR.from_formula(formula, data).fit(), keys))


def test_var_that_dropped_rows_warns():
    data = growth()[THREE].to_numpy().copy()
    data[90, 1] = np.nan
    with pytest.warns(sd.DiagnosticWarning, match="across the hole"):
        res = sd.wrap(VAR(data, missing="drop").fit(2))
    assert "across the hole" in " ".join(res.test_vector_autocorr(reps=19).notes)


@pytest.mark.parametrize("trend", ["c", "ct"])
def test_svar_is_its_reduced_form(trend):
    data = growth()[THREE[:2]].to_numpy()
    model = SVAR(data, svar_type="A", A=np.array([["E", 0], ["E", "E"]]))
    svar = model.fit(maxlags=2, trend=trend)
    assert_allclose(outcomes(sd.wrap(svar)), outcomes(sd.wrap(VAR(data).fit(2, trend=trend))))


def test_vecm_of_rank_zero_is_a_var_in_differences():
    levels = np.log(macro()[THREE]).to_numpy()
    res = sd.wrap(VECM(levels, k_ar_diff=2, coint_rank=0, deterministic="co").fit())
    assert_allclose(outcomes(res), outcomes(case("var2")), rtol=1e-6)


@pytest.mark.parametrize("rank", [0, 1, 2])
@pytest.mark.parametrize("lags", [0, 2])
@pytest.mark.parametrize("deterministic", ["n", "co", "ci", "colo", "coli", "cili"])
def test_vecm_residuals_are_reproduced(rank, lags, deterministic):
    fit = vecm(coint_rank=rank, k_ar_diff=lags, deterministic=deterministic)
    ours = sd.wrap(fit).test_vector_autocorr(8, "portmanteau", reps=19)
    if not rank:  # statsmodels cannot give these residuals if terms are in the relation.
        outside = "".join(term for term in ("co", "lo") if term in deterministic)
        fit = vecm(coint_rank=0, k_ar_diff=lags, deterministic=outside or "n")
    theirs = sd.from_resid(fit.resid).test_vector_autocorr(8, "portmanteau", reps=19)
    assert ours.statistic == pytest.approx(theirs.statistic)
    assert ours.df == 4 * (8 - lags) - 2 * rank


def test_vecm_with_misaligned_exog_coint():
    levels = np.log(macro()[THREE]).to_numpy().copy()
    levels[90] = np.nan
    extra = np.delete(macro()[["unemp"]].to_numpy(), -1, axis=0)
    with pytest.raises(ValueError, match="exog_coint"):
        sd.wrap(VECM(levels, exog_coint=extra, missing="drop").fit())


@pytest.mark.parametrize("name", ["OLS, several columns", "MultivariateLS"])
def test_several_columns_are_a_list_of_fits(name):
    fits = [sm.OLS(growth()[column][1:], regression()[1]).fit() for column in THREE]
    assert_allclose(outcomes(family(name)), outcomes(sd.wrap(fits)))


@pytest.mark.parametrize("name", ["WLS", "GLS", "GLSAR"])
def test_whitened_form(name):
    res = family(name)
    plain = sm.OLS(res.model.wendog, res.model.wexog).fit()
    assert_allclose(statistics(res), statistics(plain))
    assert res.test_vector_autocorr(reps=19).nobs == len(res.wresid)


def test_zero_weights_are_not_observations():
    y, x = regression()
    weights = np.linspace(1, 3, 201) * (np.arange(201) >= 5)
    with_zeros, without = sm.WLS(y, x, weights).fit(), sm.WLS(y[5:], x[5:], weights[5:]).fit()
    assert_allclose(outcomes(sd.wrap(with_zeros), ONE), outcomes(sd.wrap(without), ONE))


def test_gls_that_dropped_rows():
    y, x = regression()
    sigma = toeplitz(0.5 ** np.arange(201))
    dropped = sm.GLS(y.where(y.index > 3), x, sigma, missing="drop").fit()
    with pytest.warns(sd.DiagnosticWarning, match="whitens GLS wrongly"):
        res = sd.wrap(dropped)
    assert_allclose(statistics(res), statistics(sm.GLS(y[3:], x[3:], sigma[3:, 3:]).fit()))


def test_shifted_column_is_a_lag():
    res = sd.wrap(sm.OLS(*regression(dynamic=True)).fit())
    formula = sd.SUR.from_formula("realcons ~ realdpi + lag(realcons)", growth()).fit()
    assert_allclose(outcomes(res, ONE), outcomes(formula, ONE))
    assert not res.test_vector_autocorr(inference="mc", reps=19).exact
    assert family("OLS").test_vector_autocorr(inference="mc", reps=19).exact


@pytest.mark.parametrize(
    "fit, terms",
    [
        (lambda d: AutoReg(d.realcons, [1, 3]), "lag(realcons) + lag(realcons, 3)"),
        (
            lambda d: ARDL(d.realcons, 1, d[["realdpi"]], {"realdpi": [0, 3]}),
            "lag(realcons) + realdpi + lag(realdpi, 3)",
        ),
    ],
)
def test_autoregressions(fit, terms):
    res = sd.wrap(fit(growth()).fit())
    formula = sd.SUR.from_formula(f"realcons ~ {terms}", growth()).fit()
    assert_allclose(outcomes(res, ONE), outcomes(formula, ONE))
    assert res.test_vector_autocorr(reps=19).nobs == len(res.resid) == 199


def _linearmodels(kind):
    package = pytest.importorskip("linearmodels")
    text, data = "realcons ~ 1 + [realdpi ~ dtbill + realgovt]", growth()
    if kind == "panel":
        return panel_fit("", "BetweenOLS")
    if kind == "system":
        return package.IVSystemGMM.from_formula({"a": text, "b": "realinv ~ realgovt"}, data).fit()
    return package.IVLIML.from_formula(text, data).fit()


@pytest.mark.parametrize(
    "make",
    [
        lambda: sm.QuantReg(*regression()).fit(),
        lambda: sm.OLS(*regression()).fit_regularized(alpha=0.1),
        lambda: sm.OLS(*regression()).fit_regularized(alpha=0.1, refit=True),
        lambda: sm.GLM(*regression()).fit(),
        lambda: sm.RLM(*regression()).fit(),
        lambda: sm.RecursiveLS(*map(np.asarray, regression())).fit(),
        lambda: [family("OLS"), sm.RLM(*regression()).fit()],
        lambda: [case("var2")],
        lambda: _linearmodels("iv"),
        lambda: _linearmodels("system"),
        lambda: _linearmodels("panel"),
        growth,
        lambda: None,
    ],
)
def test_other_estimators_are_refused(make):
    with pytest.raises(TypeError, match="from_resid.*SimultaneousEquations"):
        sd.wrap(make())


def test_unfitted_model_and_empty_list():
    with pytest.raises(TypeError, match=r"call its fit\(\)"):
        sd.wrap(VAR(growth()))
    with pytest.raises(ValueError, match="empty"):
        sd.wrap([])


@pytest.mark.parametrize("constrained", [False, True])
@pytest.mark.parametrize(
    "theirs, ours",
    [
        ({"method": "ols"}, "ols"),
        ({}, "fgls"),
        ({"iterate": True, "tol": 1e-12, "iter_limit": 500}, "ml"),
    ],
)
def test_linearmodels_is_refitted_by_its_own_estimator(theirs, ours, constrained):
    model, constraint = linearmodels_sur(), None
    if constrained:
        constraint = "realcons_dtbill - realinv_dtbill = 0.5"
        row = pd.DataFrame(0.0, [0], model.param_names)
        row[["realcons_dtbill", "realinv_dtbill"]] = 1.0, -1.0
        model.add_constraints(row, pd.Series([0.5]))
    fit = model.fit(**theirs)
    own = sd.SUR.from_formula(STATIC, growth()).fit(ours, constraints=constraint)
    assert_allclose(own.params[fit.params.index], fit.params, rtol=1e-6)
    assert_allclose(outcomes(sd.wrap(fit)), outcomes(own), rtol=1e-6)


@pytest.mark.parametrize(
    "model, fit",
    [
        ({}, {"cov_type": "unadjusted", "debiased": True}),
        ({}, {"full_cov": False}),
        ({}, {"iterate": True, "iter_limit": 3}),
        ({}, {"iterate": True}),
        ({"sigma": toeplitz([1, 0.5, 0.2])}, {}),
    ],
)
def test_linearmodels_options(model, fit):
    fit = linearmodels_sur(**model).fit(**fit)
    ours = sd.wrap(fit).test_vector_autocorr(4, "portmanteau", reps=19)
    theirs = sd.from_resid(fit.resids).test_vector_autocorr(4, "portmanteau", reps=19)
    assert ours.statistic == pytest.approx(theirs.statistic, rel=1e-5)
    assert ours.nobs == 202


def test_linearmodels_weights():
    weights = pd.Series(np.linspace(1, 3, 202))
    names = [text.split()[0] for text in STATIC]
    fit = linearmodels_sur(weights=dict.fromkeys(names, weights)).fit(method="ols")
    fits = [sm.WLS.from_formula(text, growth(), weights=weights).fit() for text in STATIC]
    assert_allclose(outcomes(sd.wrap(fit)), outcomes(sd.wrap(fits)))


@pytest.mark.filterwarnings("ignore:\\s*Inputs contain missing values")
@pytest.mark.parametrize(
    "index",
    [range(202), np.arange(202) % 7, np.arange(202) // 4, ["a"] * 202, list(map(str, range(202)))],
)
def test_linearmodels_lags_stop_at_dropped_rows(index):
    system = pytest.importorskip("linearmodels.system")
    data = growth().copy()
    data.loc[[0, 80, 81, 150], "dtbill"] = np.nan
    formulas = {text.split()[0]: text.replace("~", "~ 1 +") for text in STATIC}
    fit = system.SUR.from_formula(formulas, data.set_axis(index)).fit(method="ols")
    own = sd.SUR.from_formula(STATIC, data).fit("ols")
    assert_allclose(outcomes(sd.wrap(fit, ordered=True)), outcomes(own), rtol=1e-6)


@pytest.mark.filterwarnings("ignore:\\s*Inputs contain missing values")
def test_linearmodels_with_repeated_labels_and_data_changed_later():
    system = pytest.importorskip("linearmodels.system")
    data = growth().copy()
    data.loc[80, "realcons"] = np.nan
    own = sd.SUR.from_formula("realcons + realinv ~ realdpi", data).fit("ols")
    data = data.set_axis(np.arange(202) // 4)
    y, x = data[["realcons"]].copy(), sm.add_constant(data[["realdpi"]])
    fit = system.SUR({"c": (y, x), "i": (data.realinv, x)}).fit(method="ols")
    assert_allclose(outcomes(sd.wrap(fit)), outcomes(own), rtol=1e-6)
    y.iloc[80] = 0.0
    with pytest.raises(ValueError, match="unique index"):
        sd.wrap(fit)


def test_dict_names_the_equations():
    res = sd.wrap(dict(zip("xyz", ols_list(STATIC, growth()))))
    assert list(res.test_vector_arch(reps=19).details.index) == ["x", "y", "z"]
    assert res["y"].params.index[1] == "realgovt"


def test_from_resid_with_regressors_is_the_fit():
    fit = sm.OLS(*regression()).fit()
    res = sd.from_resid(fit.resid, regression()[1])
    assert_allclose(outcomes(res, ONE), outcomes(sd.wrap(fit), ONE))
    result = res.test_vector_autocorr(inference="mc", reps=19)
    assert not result.exact
    assert "Only residuals" in result.notes[0]


def test_from_resid_allows_for_the_order():
    res = sd.from_resid(case("var2").resid, var_order=2)
    ours = res.test_vector_autocorr(8, "portmanteau-adjusted", reps=999)
    theirs = case("var2").test_whiteness(8, adjusted=True)
    assert (ours.statistic, ours.df) == pytest.approx((theirs.test_statistic, theirs.df))
    assert ours.null_distribution.mean() == pytest.approx(theirs.df, rel=0.1)
    with pytest.warns(sd.DiagnosticWarning, match="rejects too rarely"):
        res.test_vector_autocorr(reps=19)


def test_fits_that_dropped_different_rows_of_one_label():
    data = growth().set_axis(np.arange(202) // 4).copy()
    for row, name in [(80, "realcons"), (83, "realinv")]:
        data.iloc[row, data.columns.get_loc(name)] = np.nan
    texts = ["realcons ~ realdpi", "realinv ~ realdpi", "realcons ~ dtbill"]
    first, other, alike = (sm.OLS.from_formula(text, data).fit() for text in texts)
    with pytest.raises(ValueError, match="its own label"):
        sd.wrap([first, other])
    own = sd.SUR.from_formula({"a": texts[0], "b": texts[2]}, data.reset_index(drop=True))
    assert_allclose(outcomes(sd.wrap({"a": first, "b": alike})), outcomes(own.fit("ols")))


def test_varmax():
    res = family("VARMAX")
    ours, theirs = res.test_vector_autocorr(reps=19), sd.from_resid(res.resid, var_order=2)
    assert (ours.method, ours.df) == ("portmanteau-adjusted", 4 * (12 - 1 - 1))
    assert tuple(ours) == tuple(theirs.test_vector_autocorr(12, ours.method, reps=19))
    assert "not refitted" in ours.notes[0]


def test_start_of_a_persistent_varmax_is_no_outlier():
    data = pd.DataFrame(lfilter([1], [1, -0.99], noise(600, "ab"), axis=0)[500:])
    fit = VARMAX(data, order=(1, 0), trend="n").smooth([0.99, 0, 0, 0.99, 1, 0, 1])
    assert_allclose(sd.wrap(fit)._system.resid[:, 0], fit.resid.iloc[0] * np.sqrt(1 - 0.99**2))
