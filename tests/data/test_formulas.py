"""Names and values in formulas."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from cases import noise, ols_list
from numpy.testing import assert_allclose
from statsmodels.tsa.api import ARDL, VAR, VECM

import statsmodels_sysdiag as sd


def long():
    data = noise(90, "axz").assign(unit=np.repeat(list("pqr"), 30), t=np.tile(range(1990, 2020), 3))
    return data.sample(frac=1, random_state=0)


def het(res, what):
    return tuple(sd.wrap(res).test_vector_heteroskedasticity(exog_het=what, reps=19))


@pytest.mark.parametrize("form", [lambda x: x, pd.Series.sort_index, np.asarray])
@pytest.mark.parametrize("formula", ["a ~ {}", "a ~ z + lag({})", "{} ~ z"])
def test_outside_values_stay_with_their_rows(form, formula):
    data = long()
    outside = form(data.x)
    one, two = (
        sd.SUR.from_formula(formula.format(name), data, groups="unit", time="t").fit()
        for name in ("outside", "x")
        if outside is not None
    )
    assert_allclose(one.params, two.params)
    assert_allclose(het(two, outside), het(two, "x"))


@pytest.mark.parametrize(
    "terms", ["x:war", "0 + war + x", "x * war", "war + x:war", "I(~war)", "war:peace", "war"]
)
@pytest.mark.parametrize("dtype", [bool, "boolean", object])
def test_booleans_give_statsmodels_model(terms, dtype):
    data = noise(60, "axz").assign(war=lambda d: d.z > 0, peace=lambda d: d.x > 0)
    typed = data.astype({"war": bool if "~" in terms else dtype})
    res = sd.SUR.from_formula(f"a ~ {terms}", typed).fit()
    assert_allclose(res.resid.a, ols_list([f"a ~ {terms}"], data)[0].resid, atol=1e-10)
    assert_allclose(res.predict(typed[:1]), res.fittedvalues[:1])
    assert terms != "war" or list(res.params.index) == ["a_Intercept", "a_war"]


def test_names_in_exog_het_are_the_fits():
    data = noise(80, "abxz")
    x, y = data[["x", "z"]], data[["a", "b"]]
    var = VAR(y.to_numpy(), x.to_numpy()).fit(1, trend="ct")
    for name, column in zip(var.exog_names[1:], var.endog_lagged.T[1:]):
        assert_allclose(het(var, name), het(var, column))
    vecm = VECM(y.cumsum(), x[["x"]], x[["z"]]).fit()
    for name, column in {"x": x.x, "exog1": x.x, "z": x.z, "exog_coint1": x.z}.items():
        assert_allclose(het(vecm, name), het(vecm, column))
    ardl = ARDL(y.a, 1, x, 1).fit()
    for name, column in {"x": x.x, "z.L1": x.z.shift(), "a.L1": y.a.shift()}.items():
        assert_allclose(het(ardl, name), het(ardl, column))
    (from_dict,) = ols_list(["a ~ x"], dict(data))
    assert_allclose(het(from_dict, "z"), het(from_dict, x.z))


@pytest.mark.parametrize("name", ["x", "z"])
def test_name_with_values_in_each_equation(name):
    parts = {unit: part.set_index("t").sort_index() for unit, part in long().groupby("unit")}
    wide = long().pivot(index="t", columns="unit")
    fits = {unit: ols_list(["a ~ x"], part)[0] for unit, part in parts.items()}
    arrays = sd.SUR(wide["a"], {unit: part[["x", "z"]] for unit, part in parts.items()}).fit()
    for res in (fits, arrays):
        assert_allclose(het(res, name), het(res, wide[name]))


def test_wald_test_that_repeats_a_constraint():
    res = sd.SUR.from_formula("a + b ~ x + z", noise(80, "abxz")).fit(constraints="a_x = b_x")
    repeated = res.wald_test("a_x = b_x, a_z = 0, 2 * a_z = 0, a_x = 1, b_x = 1")
    assert repeated.pvalue == pytest.approx(res.wald_test("a_z = 0, a_x = 1").pvalue)
    for hypothesis, message in {"a_x = b_x": "impose", "a_x = b_x + 1": "contradict"}.items():
        with pytest.raises(ValueError, match=message):
            res.wald_test(hypothesis)


@pytest.mark.parametrize("levels", [[1, 2, 3], ["1", "2", "3"]])
def test_predict_with_digits_as_categories(levels):
    data = noise(60, "ax").assign(g=pd.Categorical(levels * 20))
    res = sd.SUR.from_formula("a ~ x + g", data).fit()
    assert_allclose(res.predict(data[:3]), res.fittedvalues[:3])


@pytest.mark.filterwarnings("ignore:\\s*Inputs contain missing values")
@pytest.mark.parametrize("missing", [False, True])
def test_backticks(missing):
    # Older versions of linearmodels refuse a missing dependent value in a formula.
    pytest.importorskip("linearmodels", minversion="7.1" if missing else None)
    system = pytest.importorskip("linearmodels.system")
    data = noise(60, ["a a", "b", "x:y"]).set_axis(np.arange(60) // 2)
    if missing:
        data.iloc[20, 0] = np.nan
    theirs = system.SUR.from_formula({"p": "`a a` ~ 1 + np.exp(`x:y`)", "q": "b ~ 1 + `x:y`"}, data)
    ours = sd.SUR.from_formula(["`a a` ~ np.exp(`x:y`)", "b ~ `x:y`"], data)
    assert_allclose(het(theirs.fit(), "`x:y`"), het(ours.fit(), "`x:y`"))


def test_penalised_fit_with_collinear_columns():
    from statsmodels.sandbox.regression.penalized import TheilGLS

    x = sm.add_constant(noise(60, "xz")).assign(twice=lambda d: 2 * d.x)
    with pytest.raises((TypeError, ValueError), match="from_resid"):
        sd.wrap(TheilGLS(noise(60, "y", 1).y + x.x, x).fit(50))


def test_callers_own_q():
    Q = noise(60, "abx")
    res = sd.wrap(VAR(Q[["a", "b"]], Q[["x"]]).fit(1))
    assert res.test_vector_heteroskedasticity(exog_het="x + L1.a", reps=9).df == 2 * 4
