"""SUR as an estimator."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from cases import FIRMS, THREE, case, growth, grunfeld, grunfeld_model, ols_list
from families import DYNAMIC, STATIC, linearmodels_sur
from numpy.testing import assert_allclose

import statsmodels_sysdiag as sd

CONSTRAINTS = [
    "General Motors_value = Chrysler_value",
    "Chrysler_capital + General Electric_capital = 0.5",
]
# fmt: off
# R's systemfit 1.1-28 with methodResidCov="noDfCor", on the first three firms.
SYSTEMFIT = {
    "ols": ([-142.939282891, 0.11753989919, 0.372527051263, -36.5661976297, 0.11753989919,
             0.339889183984, -12.1543790699, 0.0259484810285, 0.160110816016], None),
    "fgls": ([-40.7711239204, 0.0912010441307, 0.391002852745, -17.5077528585, 0.0912010441306,
              0.333290255736, -7.89048791131, 0.0223918801059, 0.166709744264],
             [63.2940978896, 0.0144324381293, 0.0318692619915, 10.4951757143, 0.0144324381293,
              0.0193477312738, 28.1401958719, 0.0138262573338, 0.0193477312738]),
    "ml": ([-21.5157806574, 0.0866685314155, 0.391601007233, -14.2862228463, 0.0866685314155,
            0.332634171997, -9.55549149587, 0.0231143068585, 0.167365828003],
           [56.6895404809, 0.0124052148832, 0.0329001766109, 9.01220758394, 0.0124052148832,
            0.0183222735531, 28.262181489, 0.0139185431198, 0.0183222735531]),
}
# fmt: on


@pytest.mark.parametrize("method", SYSTEMFIT)
def test_constraints_against_systemfit(method):
    res = grunfeld_model(grunfeld(FIRMS[:3])).fit(method, constraints=CONSTRAINTS)
    params, bse = SYSTEMFIT[method]
    assert_allclose(res.params, params, rtol=1e-6)
    assert (res.df_model, res.df_resid) == (7, 53)
    if bse:
        assert_allclose(res.bse, bse, rtol=1e-6)


def test_fixed_coefficient_has_no_standard_error():
    res = grunfeld_model().fit(constraints="Chrysler_value = 0.1, 2 * Chrysler_value = 0.2")
    assert res.params["Chrysler_value"] == pytest.approx(0.1)
    assert res.bse["Chrysler_value"] == 0
    assert res.tvalues.isna().sum() == 1


@pytest.mark.parametrize(
    "constraints, message",
    [
        ("Ford_value = 0", "The parameters are 'General Motors_Intercept'"),
        ("Chrysler_value = 0, Chrysler_value = 1", "contradict"),
    ],
)
def test_bad_constraints(constraints, message):
    with pytest.raises(ValueError, match=message):
        grunfeld_model().fit(constraints=constraints)


def test_ols_is_statsmodels_equation_by_equation():
    res, fits = sd.SUR.from_formula(STATIC, growth()).fit("ols"), ols_list(STATIC, growth())
    for name in ("params", "bse", "tvalues"):
        assert_allclose(getattr(res, name), np.concatenate([getattr(f, name) for f in fits]))
    assert_allclose(res.cov_params().iloc[:3, :3], fits[0].cov_params())
    assert_allclose(res.resid.realinv, fits[1].resid)
    assert_allclose(res.fittedvalues.realinv, fits[1].fittedvalues)
    assert sd.SUR.from_formula(STATIC[0], growth()).fit().llf == pytest.approx(fits[0].llf)


def test_fgls_inference_against_linearmodels():
    res = sd.SUR.from_formula(STATIC, growth()).fit()
    theirs = linearmodels_sur().fit(cov_type="unadjusted")
    order = theirs.params.index
    assert_allclose(res.cov_params().loc[order, order], theirs.cov, rtol=1e-8)
    assert_allclose(res.pvalues[order], theirs.pvalues, atol=1e-12)
    assert_allclose(res.conf_int(0.1).loc[order], theirs.conf_int(0.9))
    assert_allclose(res.sigma_u, theirs.resids.T @ theirs.resids / 202)


def test_hypotheses_on_coefficients():
    res = sd.SUR.from_formula(STATIC, growth().assign(realgovt=lambda d: 1e9 * d.realgovt)).fit()
    b, cov = res.params, res.cov_params()
    a, c = "realcons_dtbill", "realinv_dtbill"
    z = (b[a] - b[c] - 1) / np.sqrt(cov[a][a] + cov[c][c] - 2 * cov[a][c])
    assert res.t_test(f"{a} - {c} = 1").tvalue.item() == pytest.approx(z)
    assert res.wald_test(f"{a} - {c} = 1").statistic == pytest.approx(z**2)
    both = [a, "realgdp_realgovt"]
    t, r = res.tvalues[both].to_numpy(), cov[both[0]][both[1]] / res.bse[both].prod()
    joint = res.wald_test(", ".join(f"{name} = 0" for name in both))
    assert joint.statistic == pytest.approx((t @ t - 2 * r * t.prod()) / (1 - r**2))
    assert "chi2" in str(joint)
    assert res.wald_test(np.eye(8)[:2], use_f=True).df_denom == 3 * 202 - 8


def test_every_way_to_give_the_equations():
    data = growth()
    expected = sd.SUR.from_formula(STATIC[:2], data).fit()
    assert list(expected.params.index[:2]) == ["realcons_Intercept", "realcons_realdpi"]
    exog = [sm.add_constant(data[[x, "dtbill"]]) for x in ("realdpi", "realgovt")]
    models = [
        sd.SUR.from_formula({"c": STATIC[0], "i": STATIC[1]}, data),
        sd.SUR(data[THREE[1:]], exog),
        sd.SUR(data[THREE[1:]], {"realinv": exog[1][::-1], "realcons": exog[0]}),
        sd.SUR(data[THREE[1:]].to_numpy(), [x.to_numpy() for x in exog]),
    ]
    for model, first in zip(models, ["c_Intercept", *["realcons_const"] * 2, "y1_const"]):
        assert_allclose(model.fit().params, expected.params)
        assert model.fit().params.index[0] == first


def test_formulas_see_the_callers_names():
    def doubled(x):
        return 2 * x

    res = sd.SUR.from_formula("realcons ~ doubled(realdpi)", growth()).fit()
    assert res.params.iloc[1] == pytest.approx(
        ols_list(["realcons ~ realdpi"], growth())[0].params.iloc[1] / 2
    )


def test_lag_stays_within_its_group():
    data = grunfeld()
    res = sd.SUR.from_formula("invest ~ lag(value, 2)", data, groups="firm", time="year").fit("ols")
    theirs = ols_list(["invest ~ value.shift(2)"], data[data.firm == "Chrysler"])[0]
    assert_allclose(res.params.iloc[2:4], theirs.params)


@pytest.mark.filterwarnings("ignore:The design matrix is rank-deficient")
def test_collinear_regressors_get_statsmodels_coefficients():
    data = growth().assign(copy=lambda d: 2 * d.realdpi)
    res = sd.SUR.from_formula("realcons ~ realdpi + copy", data).fit("ols")
    theirs = ols_list(["realcons ~ realdpi + copy"], data)[0]
    assert_allclose([res.params, res.bse], [theirs.params, theirs.bse])
    assert "not identified" in str(res.summary())


def test_predict():
    res = sd.SUR.from_formula([DYNAMIC[0], "realinv ~ center(realdpi)"], growth()).fit()
    new = res.predict(growth()[100:])
    assert np.isnan(new.realcons[100])
    pd.testing.assert_frame_equal(new[1:], res.predict().loc[101:])
    late = case("grunfeld5").predict(grunfeld().query("year > 1950").drop(columns="invest"))
    pd.testing.assert_frame_equal(late, case("grunfeld5").fittedvalues.loc[1951:])
    exog = sm.add_constant(growth()[["realdpi"]])
    arrays = sd.SUR(growth()[THREE], exog).fit()
    assert_allclose(arrays.predict(exog[["realdpi", "const"]]), arrays.fittedvalues)


def test_summary_shows_every_coefficient():
    res = case("grunfeld5")
    table = res.summary().tables[1].set_index("")
    assert list(table.index) == list(res.params.index)
    assert_allclose(table["coef"].astype(float), res.params, rtol=1e-4)


def test_singular_covariance_points_to_ols():
    with pytest.raises(sd.InfeasibleTestError, match=r"fit\('ols'\)"):
        grunfeld_model(grunfeld(None).query("year < 1943")).fit()


@pytest.mark.parametrize(
    "formula, message",
    [
        ("realcons ~ nothing", "nothing"),
        ("~ realdpi", "no left side"),
        ("realcons ~ real dpi", "Q\\("),
        ("realcons ~ lag(realdpi, -1)", "at least 0"),
        ([], "no formulas"),
    ],
)
def test_bad_formulas(formula, message):
    with pytest.raises(ValueError, match=message):
        sd.SUR.from_formula(formula, growth())


@pytest.mark.parametrize("method", ["ols", "fgls"])
@pytest.mark.parametrize("maxlags", [None, 3])
@pytest.mark.parametrize("constrained", [False, True])
def test_robust_covariance_against_linearmodels(method, maxlags, constrained):
    model, constraint = (
        linearmodels_sur(),
        "realcons_dtbill = realinv_dtbill" if constrained else None,
    )
    if constrained:
        row = pd.DataFrame(0.0, [0], model.param_names)
        row[["realcons_dtbill", "realinv_dtbill"]] = 1.0, -1.0
        model.add_constraints(row)
    ours = {"cov_type": "HAC", "cov_kwds": {"maxlags": maxlags}} if maxlags else {"cov_type": "HC0"}
    theirs = {"cov_type": "kernel", "bandwidth": maxlags} if maxlags else {"cov_type": "robust"}
    res = sd.SUR.from_formula(STATIC, growth()).fit(method, constraints=constraint, **ours)
    fit = model.fit(method="ols" if method == "ols" else "gls", **theirs)
    assert_allclose(
        res.cov_params().loc[fit.params.index, fit.params.index], fit.cov, rtol=1e-6, atol=1e-12
    )
    assert_allclose(pickle.loads(pickle.dumps(res)).bse[fit.params.index], fit.std_errors)


@pytest.mark.parametrize(
    "formula", ["realcons ~ realdpi + dtbill", "realcons ~ 0 + realdpi + dtbill"]
)
def test_fit_measures_are_statsmodels(formula):
    res, fit = sd.SUR.from_formula(formula, growth()).fit("ols"), ols_list([formula], growth())[0]
    assert_allclose([res.rsquared.item(), res.aic, res.bic], [fit.rsquared, fit.aic, fit.bic])
    ours, theirs = (
        res.f_test("realcons_realdpi = 0.3, realcons_dtbill = 0"),
        fit.f_test("realdpi = 0.3, dtbill = 0"),
    )
    assert_allclose([ours.fvalue, ours.pvalue], [theirs.fvalue, theirs.pvalue])
    with pytest.raises(ValueError, match="maxlags"):
        res.model.fit(cov_type="HAC")
