"""The data that users bring."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from cases import (
    TESTS,
    THREE,
    case,
    growth,
    grunfeld,
    grunfeld_model,
    noise,
    ols_list,
    outcomes,
    peak_bytes,
    run,
)
from families import DYNAMIC, EVERY_METHOD, STATIC, options
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR

import statsmodels_sysdiag as sd

FOUR = ["autocorr", "normality", "heteroskedasticity", "arch"]


def sur(data, formulas=STATIC, **options):
    return sd.SUR.from_formula(formulas, data, **options).fit()


@pytest.mark.parametrize("scale, shift", [(1e8, 0), (1e-8, 0), (1, 1e6)])
@pytest.mark.parametrize("column", ["realcons", "realdpi"])
@pytest.mark.parametrize(
    "fit",
    [
        lambda data: sd.wrap(VAR(data[["realcons", "realdpi", "realinv"]]).fit(2)),
        lambda data: sur(data),
        lambda data: sur(data, DYNAMIC),
    ],
    ids=["var", "sur", "dynamic sur"],
)
@pytest.mark.filterwarnings("ignore:The fit lost precision")
def test_units_and_origin(fit, column, scale, shift):
    data = growth()
    changed = data.assign(**{column: scale * data[column] + shift})
    assert_allclose(outcomes(fit(changed)), outcomes(fit(data)), rtol=1e-6)


def test_degrees_of_freedom_come_from_the_rank():
    data = growth().assign(quarter=np.arange(202) % 4, trend=np.arange(202.0))
    data["copy"] = 2 * data.trend + 1
    plain = sur(data, "realcons + realinv ~ C(quarter) + trend")
    repeated = sur(data, "realcons + realinv ~ C(quarter) + trend + copy")
    assert_allclose(outcomes(repeated), outcomes(plain), rtol=1e-7)
    for res in (plain, repeated):
        # Three dummies, the trend and its square; with cross-products, three more.
        assert res.test_vector_heteroskedasticity(inference="analytic").df == 2 * 5
        assert res.test_vector_heteroskedasticity("zhetx", inference="analytic").df == 2 * 8
        assert res.test_vector_autocorr(1, inference="analytic").df == (4, 2 * (202 - 5 - 2 - 1))


def shares(decimals=None):
    raw = np.exp(0.2 * noise(80, "abc"))
    data = raw.div(raw.sum(axis=1), axis=0)
    data = data if decimals is None else data.round(decimals)
    return sd.SUR.from_formula("a + b + c ~ x", data.assign(x=noise(80, "x", 1).x)).fit()


@pytest.mark.parametrize("key, method", EVERY_METHOD)
def test_shares_that_sum_to_one(key, method):
    if key == "contemporaneous" and method in ("lm", "scaled-lm", "cd"):
        assert run(shares(), key, method=method, reps=99).pvalue == 0.01
        return
    with pytest.raises(sd.InfeasibleTestError, match="'a', 'b', 'c'.*Drop one"):
        run(shares(), key, **options(method))


@pytest.mark.parametrize("key", FOUR)
def test_rounded_shares_warn(key):
    with pytest.warns(sd.DiagnosticWarning, match="rounded shares"):
        assert "rounded shares" in " ".join(run(shares(3), key, reps=19).notes)


@pytest.mark.slow
def test_a_million_rows():
    errors = np.random.default_rng(0).standard_normal((1_000_001, 2))
    errors[1:, 0] += 0.02 * errors[:-1, 0]
    report = sd.from_resid(errors[1:], np.c_[np.ones(10**6), errors[:-1, 1]]).diagnose()
    assert [test.inference for test in report.tests.values()] == ["wild"] * 2 + ["analytic"] * 3
    assert report.summary_frame().equations["autocorr"] == "y1"


@pytest.mark.parametrize(
    "key, asked, advice, advised",
    [
        ("autocorr", {"nlags": 12}, "nlags=6 or fewer", {"nlags": 6}),
        ("autocorr", {"nlags": 2, "method": "portmanteau"}, "from 3 to 27", {"nlags": 3}),
        ("autocorr", {"nlags": 28, "method": "portmanteau"}, "from 3 to 27", {"nlags": 27}),
        ("autocorr", {"nlags": 3, "method": "lm-hc3"}, "nlags=2 or fewer", {"nlags": 2}),
        ("heteroskedasticity", {"method": "hetx"}, "method='zhet'", {"method": "zhet"}),
        ("arch", {"nlags": 5}, "nlags=3 or fewer", {"nlags": 3}),
    ],
)
def test_too_few_rows_names_a_choice_that_works(key, asked, advice, advised):
    res = sd.wrap(VAR(growth()[THREE][:30]).fit(2))
    with pytest.raises(sd.InfeasibleTestError, match=advice):
        run(res, key, **asked)
    assert run(res, key, reps=19, **asked | advised).reps == 19


@pytest.mark.parametrize(
    "values, message",
    [
        (lambda data: 2 * data.realdpi + 1, "'bad' fits perfectly"),
        (3.0, "'bad' is constant"),
        (lambda data: data.realinv.where(data.index != 7, np.inf), "'bad' has infinite"),
    ],
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning:statsmodels\\.")
@pytest.mark.filterwarnings("ignore::RuntimeWarning:numpy")
def test_unusable_equation_is_named(values, message):
    data, formulas = growth().assign(bad=values), ["realcons ~ realdpi", "bad ~ realdpi"]
    with pytest.raises(ValueError, match=message):
        sur(data, formulas)
    with pytest.raises(ValueError, match=message):
        sd.wrap(ols_list(formulas, data))


def test_infinite_regressor_is_named():
    data = growth()
    data.loc[5, "dtbill"] = -np.inf
    with pytest.raises(ValueError, match="'dtbill' has infinite"):
        sur(data)


@pytest.mark.parametrize(
    "fit, skipped",
    [
        (lambda: sur(growth(), "realcons ~ realdpi"), {"contemporaneous"}),
        (lambda: sur(growth(), "realcons + realinv ~ 0 + realdpi"), set()),
        (lambda: VAR(growth()[THREE]).fit(0), {"heteroskedasticity"}),
        (lambda: sur(growth(), "realcons + realinv ~ 0"), {"heteroskedasticity"}),
        (lambda: sd.SUR(growth()[THREE], None).fit(), {"heteroskedasticity"}),
    ],
    ids=["one equation", "no constant", "VAR(0)", "empty formula", "no exog"],
)
def test_small_models(fit, skipped):
    report = sd.wrap(fit()).diagnose(reps=19)
    assert set(report.skipped) == skipped
    assert set(report.tests) == set(TESTS) - skipped


def test_missing_rows_at_the_ends():
    data = growth()
    data.loc[:2, "realcons"] = data.loc[200:, "realgovt"] = np.nan
    res = sur(data)
    assert list(res.resid.index) == list(range(3, 200))
    assert_allclose(outcomes(res), outcomes(sur(growth()[3:200])))
    assert not res.test_vector_autocorr(reps=19, inference="wild").notes


def dated(freq):
    return growth().set_axis(pd.date_range("2001-01-01", periods=202, freq=freq))


def lm_with_hole(fit, first):
    """The LM statistic at lag 1, with no lag for row `first`."""
    u = np.asarray(fit.resid)
    past = np.r_[0, u[:-1]]
    past[first] = 0
    after = sm.OLS(u, np.c_[fit.model.exog, past]).fit().ssr
    return len(u) * (1 - after / (u @ u))


@pytest.mark.parametrize(
    "data, time",
    [
        (growth().assign(realcons=lambda d: d.realcons.mask(d.index == 90)), None),
        (growth().assign(year=np.arange(1800, 2002)).drop(90).reset_index(drop=True), "year"),
        *((dated(freq).drop(dated(freq).index[90]), None) for freq in ("QS", "MS", "D", "W")),
        (dated("MS").to_period().drop(pd.Period("2008-07")), None),
    ],
)
def test_no_lag_crosses_a_hole(data, time):
    fit = sm.OLS.from_formula(STATIC[0], data).fit()
    for res in [sur(data, STATIC[0], time=time), *([] if time else [sd.wrap(fit)])]:
        result = res.test_vector_autocorr(1, "lm", reps=19)
        assert result.statistic == pytest.approx(lm_with_hole(fit, 90))
        assert "1 hole" in result.notes[0]
    assert sur(data, "realcons ~ lag(realcons)", time=time).nobs == 199


def test_weekends_are_no_holes():
    data = dated("B")
    data.index = pd.DatetimeIndex(list(data.index))
    result = sur(data).test_vector_autocorr(1, reps=19)
    assert "trading days" in result.notes[0]
    assert tuple(result) == tuple(sur(growth()).test_vector_autocorr(1, reps=19))


def test_fits_that_lost_different_rows():
    data = growth()
    data.loc[0, "realcons"] = data.loc[200:, "realinv"] = np.nan
    with pytest.warns(sd.DiagnosticWarning, match="199 common rows; 3 rows"):
        res = sd.wrap(ols_list(STATIC, data))
    assert_allclose(outcomes(res), outcomes(sd.wrap(ols_list(STATIC, growth()[1:200]))))


@pytest.mark.parametrize("shuffled", [0, 1])
def test_fits_in_different_orders(shuffled):
    fits = ols_list(STATIC, growth())
    expected = outcomes(sd.wrap(fits))
    fits[shuffled] = ols_list(STATIC, growth().sample(frac=1, random_state=0))[shuffled]
    with pytest.warns(sd.DiagnosticWarning, match="matched on the index"):
        assert_allclose(outcomes(sd.wrap(fits)), expected)


def test_fits_that_cannot_be_matched():
    y, x = growth().realcons.to_numpy(), sm.add_constant(growth().realdpi.to_numpy())
    with pytest.raises(ValueError, match="no index"):
        sd.wrap([sm.OLS(y, x).fit(), sm.OLS(y[1:] ** 2, x[1:]).fit()])
    by_firm = [ols_list(["invest ~ value"], rows)[0] for _, rows in grunfeld().groupby("firm")]
    with pytest.raises(sd.InfeasibleTestError, match="groups and time"):
        sd.wrap(by_firm)


def test_shuffled_long_data():
    data, formula = grunfeld().sample(frac=1, random_state=0), "invest ~ value + lag(invest)"
    res, ordered = (sur(d, formula, groups="firm", time="year") for d in (data, grunfeld()))
    assert res.model.endog_names == list(data.firm.unique())
    pd.testing.assert_frame_equal(res.resid[ordered.resid.columns], ordered.resid)
    assert res.nobs == 19


def test_unbalanced_long_data():
    data = grunfeld()
    late = data[(data.firm != "Chrysler") | (data.year > 1936)]
    with pytest.warns(sd.DiagnosticWarning, match="2 periods.*18 in common.*'Chrysler'"):
        res = grunfeld_model(late).fit()
    assert_allclose(res.params, grunfeld_model(data[data.year > 1936]).fit().params)


def test_duplicate_in_long_data():
    with pytest.raises(ValueError, match="duplicate row for time 1938.*'Chrysler'"):
        grunfeld_model(pd.concat([grunfeld(), grunfeld()[23:24]]))


@pytest.mark.parametrize(
    "fit",
    [sur, lambda d: sd.wrap(ols_list(STATIC, d)), lambda d: sd.wrap(VAR(d[THREE]).fit(1))],
)
@pytest.mark.filterwarnings("ignore:.*date index")
def test_dates_newest_first(fit):
    with pytest.warns(sd.DiagnosticWarning, match="newest first"):
        fit(dated("QS")[::-1])


def whole_numbers():
    return (10 * growth()).round().assign(dtbill=lambda d: (d.dtbill > 0) * 1.0)


@pytest.mark.parametrize(
    "dtype", ["int32", "float32", "Int64", "Float64", "float64[pyarrow]", "category", "object"]
)
def test_column_types(dtype):
    data = whole_numbers()
    if dtype == "category":  # As a regressor, a category of few values means dummies.
        typed = data.assign(dtbill=data.dtbill.astype(dtype))
    else:
        typed = data.astype(dtype).assign(dtbill=data.dtbill.astype(bool))
    assert_allclose(outcomes(sur(typed)), outcomes(sur(data)))
    fits = [sd.SUR(d[THREE], d[["realdpi", "dtbill"]]).fit() for d in (data.astype(dtype), data)]
    assert_allclose(*map(outcomes, fits))


@pytest.mark.parametrize("dtype", ["Float64", "float64[pyarrow]"])
def test_nullable_missing_values(dtype):
    data = growth().astype(dtype)
    data.loc[0, "realdpi"] = pd.NA
    assert_allclose(sur(data).params, sur(growth()[1:]).params)
    assert sd.SUR(data[THREE], data[["realdpi"]]).fit().nobs == 201


def test_float32_fit():
    data = growth()[THREE].astype("float32")
    assert_allclose(*(outcomes(sd.wrap(VAR(d).fit(2))) for d in (data, data.astype(float))))


def test_polars():
    polars = pytest.importorskip("polars")
    long = polars.from_pandas(grunfeld())
    assert_allclose(grunfeld_model(long).fit().params, case("grunfeld5").params)
    data = polars.from_pandas(growth())
    res = sd.SUR(data[THREE], data[["realdpi"]]).fit()
    pd.testing.assert_series_equal(
        res.params, sd.SUR(growth()[THREE], growth()[["realdpi"]]).fit().params
    )


@pytest.mark.parametrize(
    "write",
    [lambda x: f"{x:.1f}".replace(".", ","), "{:.0f}%".format, lambda x: "n/a" if x > 2 else x],
)
def test_numbers_read_as_text(write):
    data = growth().assign(realdpi=lambda d: d.realdpi.map(write).astype(str))
    for fit in (
        lambda: sur(data),
        lambda: sur(data, "realdpi ~ dtbill"),
        lambda: sd.SUR(data[THREE], data[["realdpi"]]),
        lambda: sd.wrap(ols_list(STATIC[:1], data)),
    ):
        with pytest.raises(ValueError, match="'realdpi' holds numbers stored as text"):
            fit()


def test_words_are_categories():
    data = growth().assign(era=np.where(np.arange(202) < 99, "early", "late"))
    assert list(sur(data, "realcons ~ era").params.index)[1] == "realcons_era[T.late]"


def test_awkward_names():
    names = {"realcons": "a b", "realinv": "é<b>&_$", "realdpi": 7}
    formulas = ['Q("a b") ~ Q(7) + lag(Q("é<b>&_$"))', 'Q("é<b>&_$") ~ Q(7) + lag(Q("a b"), 2)']
    res = sur(growth().rename(columns=names), formulas)
    assert res.model.endog_names == ["a b", "é<b>&_$"]
    assert_allclose(outcomes(res), outcomes(sur(growth(), DYNAMIC)))


def test_integer_column_labels():
    res = sd.wrap(VAR(growth()[THREE].set_axis([10, 20, 30], axis=1)).fit(2))
    assert_allclose(outcomes(res), outcomes(case("var2")))
    assert "'20'" in res.test_contemporaneous_corr("harvey-phillips", equation=20, reps=19).h0[:20]


def test_oversized_work_is_refused_before_allocating():
    res = sd.from_resid(np.random.default_rng(0).standard_normal((100_000, 40)))
    res.test_contemporaneous_corr(inference="analytic")

    def refuse():
        with pytest.raises(ValueError, match="at most 10,000,000"):
            res.test_vector_autocorr(reps=10**7 + 1)
        with pytest.raises(sd.InfeasibleTestError, match="limit of 4 GiB"):
            res.test_vector_arch(50)

    assert peak_bytes(refuse) < 2**28


def test_the_users_data_are_left_alone():
    data = grunfeld().sample(frac=1, random_state=0)
    before = data.copy()
    res = grunfeld_model(data).fit()
    expected = outcomes(res, ["autocorr", "normality"])
    pd.testing.assert_frame_equal(data, before)
    data.loc[:, "invest"] = 0.0
    assert_allclose(outcomes(res, ["autocorr", "normality"]), expected)


@pytest.mark.parametrize("labels", [range(100, 140), [f"row {i}" for i in range(40)]])
def test_flat_index_against_a_multiindex(labels):
    index = pd.MultiIndex.from_product([range(2000, 2010), range(1, 5)], names=["year", "quarter"])
    data = noise(40, "yxz").set_axis(index)
    with pytest.raises(ValueError, match=r"exog_het lacks rows that the model uses: '\(2000, 1\)'"):
        sur(data, "y ~ x").test_vector_heteroskedasticity(exog_het=data.z.set_axis(labels))


@pytest.mark.parametrize("time", [None, "year"])
def test_extra_variable_that_repeats_a_label(time):
    data = noise(40, "yxz").set_axis(range(100, 140)).assign(year=range(1970, 2010))
    res, twice = sur(data, "y ~ x", time=time), pd.concat([data.z, data.z.loc[[105]]])
    with pytest.raises(ValueError, match=r"exog_het .* its labels repeat: '105'\. Give"):
        res.test_vector_heteroskedasticity(exog_het=twice)


def test_extra_variable_for_data_that_repeat_a_label():
    data = noise(40, "yxz").set_axis([100, *range(100, 139)])
    with pytest.raises(ValueError, match=r"exog_het .* the data's labels repeat: '100'\. Give"):
        sur(data, "y ~ x").test_vector_heteroskedasticity(exog_het=data.z.iloc[1:])
