"""Refitting with a remedy, against the same model fitted directly."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from cases import SEM, THREE, growth, macro, noise, ols_list, outcomes
from families import DYNAMIC, FAMILIES, STATIC, VARIANTS, family
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tsa.api import ARDL, VAR, VECM, AutoReg
from statsmodels.tsa.vector_ar.var_model import VARResults, VARResultsWrapper

import statsmodels_sysdiag as sd
from statsmodels_sysdiag._simulation.process import Process

QUARTERS = pd.period_range("1959Q2", periods=202, freq="Q")
WEIGHTS = pd.Series(np.repeat([0.2, 3], [90, 112]) * np.linspace(1, 2, 202), QUARTERS)
COVARIANCES = [
    *({"cov_type": kind} for kind in ("nonrobust", "HC0", "HC1", "HC2", "HC3")),
    {"cov_type": "HAC", "cov_kwds": {"maxlags": 3}},
]


def dated():
    return growth().set_axis(QUARTERS)


def late(date="1984Q1"):
    return pd.Series(1.0 * (date <= QUARTERS), QUARTERS, name=f"shift_{date}")


def var(order=2, exog=None):
    return sd.wrap(VAR(dated()[THREE], exog).fit(order))


@pytest.mark.parametrize("cov", COVARIANCES, ids=lambda cov: cov["cov_type"])
def test_weighted_var_is_wls_on_each_equation(cov):
    better = var().refit(weights=WEIGHTS, **cov)
    assert isinstance(better.original._results, VARResults)
    for name in THREE:
        wls = sm.WLS(dated()[name][2:], better.endog_lagged, WEIGHTS[2:]).fit(**cov)
        assert_allclose(better.params[name], wls.params)
        assert_allclose(better.stderr[name], wls.bse)
        assert_allclose(better.resid[name], wls.resid, atol=1e-10)
        for held in (better, better.original, pickle.loads(pickle.dumps(better.original))):
            block = held.cov_params().xs(name, level=1).xs(name, axis=1, level=1)
            assert_allclose(block, wls.cov_params(), rtol=1e-6)


def test_weighted_var_describes_its_last_regime():
    sizes = np.repeat([3, 1, 12], [400, 397, 3])[:, None]
    better = sd.wrap(VAR(noise(800, "ab") * sizes).fit(1)).refit(
        variance_breaks=400, outliers=[797, 798, 799]
    )
    assert_allclose(better.sigma_u, np.eye(2), atol=0.15)
    assert_allclose(better.weights[[0, 500]], [1 / 9, 1], rtol=0.2)
    coefs, chol = better.coefs[0], np.linalg.cholesky(better.sigma_u)
    assert_allclose(better.irf(2).orth_irfs[2], coefs @ coefs @ chol)
    assert_allclose(better.fevd(1).decomp[1, 0], chol[1] ** 2 / better.sigma_u.b.b)
    assert_allclose(
        better.forecast(better.endog[-1:], 1)[0], better.intercept + coefs @ better.endog[-1]
    )
    assert f"{better.stderr.a.const:.6f}" in str(better.summary())
    density = [
        stats.multivariate_normal.logpdf(u, cov=better.sigma_u_mle / w)
        for u, w in zip(better.resid.to_numpy(), better.weights)
    ]
    assert better.llf == pytest.approx(sum(density))
    assert better.aic * 799 == pytest.approx(
        -2 * better.llf + 12 - 799 * 2 * np.log(2 * np.pi * np.e)
    )


@given(st.floats(1e-6, 1e6))
def test_the_unit_of_the_weights_does_not_matter(unit):
    first, second = (var().refit(weights=WEIGHTS * x) for x in (1, unit))
    assert_allclose(first.irf(2).orth_irfs, second.irf(2).orth_irfs, rtol=1e-7, atol=1e-12)


def test_a_weight_of_zero_leaves_the_row_out():
    weights = 1.0 * (QUARTERS.year != 1980)
    better = var().refit(weights=weights)
    used = weights[2:] > 0
    ols = sm.OLS(dated().realgdp[2:][used], better.endog_lagged[used]).fit()
    assert_allclose([better.params.realgdp, better.stderr.realgdp], [ols.params, ols.bse])
    assert better.test_vector_autocorr(reps=9).nobs == 196
    assert better.refit(start="1979Q1").df_resid == 4 * 29 + 3 - 7


def test_var_with_more_lags_a_shift_and_fewer_rows():
    better = var(1, dated()[["dtbill"]]).refit(
        add_lags=2, shifts="1984Q1", start="1970Q1", end="2005"
    )
    rows = slice("1969Q2", "2005Q4")
    direct = VAR(dated()[THREE][rows], dated()[["dtbill"]].join(late())[rows]).fit(3)
    pd.testing.assert_frame_equal(better.params, direct.params)
    assert_allclose(better.stderr, direct.stderr)
    assert_allclose(outcomes(better), outcomes(sd.wrap(direct)), rtol=1e-6)
    last = direct.endog[-3:]
    assert_allclose(
        better.forecast(last, 2, [[5], [6]]), direct.forecast(last, 2, [[5, 1], [6, 1]])
    )
    assert type(var().refit(add_lags=1).original._results) is VARResults


def test_forecasts_take_the_regressors_that_the_user_gave():
    exog = dated()[["dtbill"]].assign(early=1.0 * (QUARTERS == "1975Q1")).iloc[:, ::-1]
    last, rows = dated()[THREE].to_numpy()[-1:], slice("1983Q4", None)
    for shifts in ([], ["2000Q1"]):
        better = var(1, exog).refit(start="1984Q1", shifts=shifts)
        direct = VAR(dated()[THREE][rows], exog[["dtbill"]].join([*map(late, shifts)])[rows]).fit(1)
        assert_allclose(
            better.forecast(last, 1, [[0, 5]]), direct.forecast(last, 1, [[5, *[1] * len(shifts)]])
        )
    shifted = var(1).refit(shifts="1984Q1")
    assert_allclose(shifted.mean(), shifted.forecast(last, 200)[-1])


def test_a_lagged_dummy_is_not_forecast_as_a_shift():
    fourth = pd.DataFrame({"q4": 1.0 * (QUARTERS.quarter == 4)}, QUARTERS)
    better = var(0, fourth).refit(add_lags=1)
    last = better.endog[-1:]
    future = [[1], [0], [0]]
    assert_allclose(
        better.forecast(last, 3, future), better.forecast(last, 3, np.c_[future, [0, 1, 0]])
    )
    assert_allclose(better.forecast(last, 1, [[0, 0]])[0], np.r_[1, 0, 0, last[0]] @ better.params)


def test_a_refit_in_statsmodels_own_wrapper_is_mended():
    """As version 0.3.0 stored it."""
    better = var().refit(weights=WEIGHTS)
    stored = VARResultsWrapper(better.original._results)
    assert_allclose(sd.wrap(stored).cov_params(), better.cov_params())


def test_reordering_keeps_the_weights():
    better = var().refit(weights=WEIGHTS, cov_type="HC3")
    assert_allclose(better.reorder(THREE[::-1]).stderr.loc[better.exog_names, THREE], better.stderr)


def test_vecm():
    levels = 100 * np.log(macro()[THREE][1:]).set_axis(QUARTERS)
    options = {"deterministic": "coli", "seasons": 4}
    better = sd.wrap(VECM(levels, **options).fit()).refit(
        add_lags=1, shifts="1984Q1", outliers="1980Q2", start="1970Q2"
    )
    exog = np.c_[late(), QUARTERS == "1980Q2"][41:]
    direct = VECM(levels[41:], exog, k_ar_diff=2, first_season=1, **options).fit()
    assert type(better.original) is type(direct)
    for name in ("alpha", "beta", "gamma", "det_coef"):
        assert_allclose(getattr(better, name), getattr(direct, name), rtol=1e-6)


def test_static_regression_gets_lags_of_everything():
    res = sd.wrap(ols_list(["realcons ~ realdpi"], dated())[0])
    better = res.refit(add_lags=1, weights=WEIGHTS)
    formula = "realcons ~ realdpi + realcons.shift(1) + realdpi.shift(1)"
    direct = sm.WLS.from_formula(formula, dated(), weights=WEIGHTS).fit()
    assert type(better.model) is sm.WLS and list(better.params.index[2:]) == [
        "L1.realcons",
        "L1.realdpi",
    ]
    assert_allclose([better.params, better.bse], [direct.params, direct.bse])
    assert_allclose(outcomes(better, ["autocorr"]), outcomes(sd.wrap(direct), ["autocorr"]))


def test_breaks_are_the_regimes_fitted_apart():
    res = sd.wrap(ols_list(["realcons ~ realdpi + dtbill"], dated())[0])
    first, change = res.refit(breaks="1984Q1").params.to_numpy().reshape(2, 3)
    assert_allclose(first, res.refit(end="1983").params)
    assert_allclose(first + change, ols_list([res.model.formula], dated()["1984Q1":])[0].params)


def test_formula_and_covariance_are_kept():
    data = dated().assign(year=QUARTERS.year)
    model = sm.OLS.from_formula("realcons ~ np.abs(realdpi)", data)
    better = sd.wrap(model.fit(cov_type="cluster", cov_kwds={"groups": data.year})).refit(
        start="1970"
    )
    rows = data["1970Q1":]
    direct = sm.OLS.from_formula(model.formula, rows).fit(
        cov_type="cluster", cov_kwds={"groups": rows.year}
    )
    assert_allclose(better.bse, direct.bse)
    assert_allclose(better.predict(data[:3]), direct.predict(data[:3]))


@pytest.mark.parametrize("kind", ["HC2", "HC3"])
def test_one_row_dummy_leaves_finite_errors(kind):
    data = dated().assign(dummy=1.0 * (QUARTERS == "1980Q2"))
    without = ols_list(["realcons ~ realdpi"], data[data.dummy == 0])[0].get_robustcov_results(kind)
    formula = "realcons ~ realdpi + dummy"
    for fit in (ols_list([formula], data)[0], sd.SUR.from_formula(formula, data).fit("ols")):
        errors = sd.wrap(fit).refit(cov_type=kind).bse
        assert np.isfinite(errors).all()
        assert_allclose(errors[:2], without.bse)
    assert np.isfinite(var(1, data[["dummy"]]).refit(cov_type=kind).stderr).all(axis=None)


def test_autoregressions():
    y, x = dated().realcons, dated()[["realdpi"]]
    better = sd.wrap(AutoReg(y, [1, 3]).fit()).refit(add_lags=1, shifts="1984Q1", cov_type="HC1")
    direct = AutoReg(y, 3, exog=late().to_frame(), hold_back=4).fit("HC1")
    pd.testing.assert_series_equal(better.bse, direct.bse)
    better = sd.wrap(ARDL(y, 1, x, 2).fit()).refit(add_lags=1, end="2000")
    assert_allclose(better.params, ARDL(y[:"2000Q4"], 2, x[:"2000Q4"], 2, hold_back=3).fit().params)


@pytest.mark.parametrize("cov", COVARIANCES, ids=lambda cov: cov["cov_type"])
def test_lists_and_our_sur_are_wls(cov):
    direct = [sm.WLS.from_formula(f, dated(), weights=WEIGHTS).fit(**cov) for f in STATIC]
    fits = sd.wrap(dict(zip("abc", ols_list(STATIC, dated())))).refit(weights=WEIGHTS, **cov)
    ours = sd.SUR.from_formula(STATIC, dated()).fit("ols").refit(weights=WEIGHTS, **cov)
    for name in ("params", "bse"):
        expected = np.concatenate([getattr(fit, name) for fit in direct])
        assert_allclose(np.concatenate([getattr(fits[key], name) for key in "abc"]), expected)
        assert_allclose(getattr(ours, name), expected)
    assert_allclose(ours.resid.realinv, direct[1].resid, atol=1e-10)
    assert_allclose(ours.predict(dated()), ours.fittedvalues)


def test_constraints_are_kept():
    bound = "realcons_realdpi = realinv_realdpi"
    data = dated().join(late().rename("late"))
    res = sd.SUR.from_formula(DYNAMIC, data).fit("ml", constraints=bound)
    direct = sd.SUR.from_formula([f"{f} + late" for f in DYNAMIC], data).fit(
        "ml", constraints=bound
    )
    assert_allclose(res.refit(shifts="1984Q1").bse, direct.bse, rtol=1e-6)


@pytest.mark.parametrize("method", ["2sls", "3sls", "fiml"])
def test_simultaneous_equations(method):
    data = dated().join(late().rename("late"))
    better = sd.SimultaneousEquations.from_formula(SEM, data).fit(method).refit(shifts="1984Q1")
    direct = sd.SimultaneousEquations.from_formula([f"{f} + late" for f in SEM], data)
    assert_allclose(
        [better.params, better.bse], [(fit := direct.fit(method)).params, fit.bse], rtol=1e-5
    )
    assert_allclose(better.model.fit().params, direct.fit().params, rtol=1e-5)


def test_weighted_instruments_agree_with_linearmodels():
    model = pytest.importorskip("linearmodels").IV2SLS
    formula = "realcons ~ 1 + dtbill + [realdpi ~ realgovt + realinv]"
    direct = model.from_formula(formula, dated(), weights=WEIGHTS).fit(cov_type="robust")
    theirs = sd.wrap(model.from_formula(formula, dated()).fit(cov_type="unadjusted"))
    better = theirs.refit(weights=WEIGHTS, cov_type="HC0")
    assert type(better.original) is type(direct)
    pd.testing.assert_series_equal(better.std_errors, direct.std_errors)
    ours = sd.SimultaneousEquations.from_formula(
        "realcons ~ dtbill + realdpi",
        dated(),
        endog=["realcons", "realdpi"],
        instruments="realgovt + realinv",
    )
    assert_allclose(ours.fit("2sls").refit(weights=WEIGHTS, cov_type="HC0").bse, direct.std_errors)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "ols"},
        {"iterate": True},
        {"debiased": True},
        {"cov_type": "kernel", "bandwidth": 3},
    ],
)
@pytest.mark.parametrize("name", ["SUR", "IV3SLS"])
def test_linearmodels_systems(name, options):
    model, data = (
        getattr(pytest.importorskip("linearmodels"), name),
        dated().join(late().rename("late")),
    )
    last = "realdpi" if name == "SUR" else "[realdpi ~ realgovt + realgdp]"

    def fit(more, rows):
        formulas = {
            "a": f"realcons ~ 1 + dtbill {more} + {last}",
            "b": f"realinv ~ 1 + realgovt {more}",
        }
        return model.from_formula(formulas, rows).fit(**options)

    better = sd.wrap(fit("", data)).refit(shifts="1984Q1", start="1965Q1")
    direct = fit("+ late", data["1965Q1":])
    names = [x.replace("late", "shift_1984Q1") for x in direct.params.index]
    assert_allclose(better.params[names], direct.params, rtol=1e-5)
    assert_allclose(better.std_errors[names], direct.std_errors, rtol=1e-5)


# For each of the four remedies below, whether the model takes it; by default all do.
TAKES = {
    **dict.fromkeys(["SVAR", "VARMAX", "ARIMA, SARIMAX", "from_resid"], "nnnn"),
    **dict.fromkeys(["linearmodels' panels", 'missing="pairwise"'], "nnnn"),
    **{name: "ynyy" for name in FAMILIES | VARIANTS if re.match(r"VAR\b", name)},
    **{name: "ynny" for name in FAMILIES | VARIANTS if re.match("VECM|AutoReg|ARDL|UECM", name)},
    **{name: "yyny" for name in FAMILIES | VARIANTS if re.search("GLS|several|Multi", name)},
    **{name: "ynyy" for name in FAMILIES | VARIANTS if re.search("constr|Simul|SLS|^K", name)},
}


@pytest.mark.parametrize("name", FAMILIES | VARIANTS)
def test_every_model_refits_or_names_an_alternative(name):
    res = family(name)
    before, rows = res._system.resid.copy(), res._system.rows.index
    middle = rows[len(rows) // 2]
    assert type(res.refit()) is type(res)
    remedies = (
        {"add_lags": 1, "shifts": middle},
        {"breaks": middle},
        {"variance_breaks": middle, "outliers": rows[5:7], "cov_type": "HC0"},
        {"outliers": rows[8], "start": rows[2]},
    )
    for remedy, takes in zip(remedies, TAKES.get(name, "yyyy")):
        if takes == "n":
            alternative = r"refitted with \w+\. .*(Use|use|Change|Refit|Fit)"
            with pytest.raises(sd.InfeasibleTestError, match=alternative):
                res.refit(**remedy)
            continue
        better = res.refit(**remedy)
        system = pickle.loads(pickle.dumps(better)).refit(end=rows[-2])._system
        # The generator gives the data back from the new model's own errors.
        errors = np.vstack([system.resid, system.latent_errors])
        assert_allclose(
            Process(system).samples(errors[None])[0][0], system.variables, rtol=1e-6, atol=1e-6
        )
        if isinstance(better, sd.WrappedResults) and "GLSAR in" not in name:
            again, own = (
                x.test_vector_arch(1, inference="analytic")
                for x in (sd.wrap(better.original), better)
            )
            assert again.statistic == pytest.approx(own.statistic, rel=1e-4)
    assert_allclose(res._system.resid, before, rtol=0)


@pytest.mark.parametrize(
    "remedy, message",
    [
        ({"shifts": "2030Q1"}, "not among the model's rows. Give labels from 1959Q4 to 2009Q3"),
        ({"outliers": [True]}, "not among"),
        ({"breaks": "1984Q1"}, "start= and end="),
        ({"add_lags": -1}, "at least 0"),
        ({"add_lags": 60}, "regressors in an equation"),
        ({"start": "2000", "end": "1990"}, "comes after"),
        ({"start": "2009Q3"}, "rows would be left"),
        ({"weights": -WEIGHTS}, "not be negative"),
        ({"weights": WEIGHTS[:50]}, "lacks rows"),
        ({"cov_type": "HAC"}, "maxlags"),
        ({"cov_type": "robust"}, "one of"),
        ({"cov_kwds": {"maxlags": 2}}, "only with"),
    ],
)
def test_bad_remedies(remedy, message):
    with pytest.raises(ValueError, match=message):
        var().refit(**remedy)


def test_refitted_var_pickles_under_its_public_name():
    better = var().refit(weights=WEIGHTS)
    payload = pickle.dumps(better.original)
    assert b"statsmodels_sysdiag:RefittedVARResults" in payload and b"_adapters" not in payload
    assert_allclose(pickle.loads(payload).stderr, better.stderr)
