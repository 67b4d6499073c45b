"""Wald, Granger and rank tests."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from cases import THREE, growth, grunfeld_model, noise, ols_list
from families import FAMILIES, family
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from rates import holds_size
from scipy.signal import lfilter
from statsmodels.tsa.api import VAR, VECM

import statsmodels_sysdiag as sd

FORMULA = "realcons ~ realdpi + dtbill + realgovt"


def log_levels():
    return np.log(sm.datasets.macrodata.load_pandas().data[["realgdp", "realcons", "realinv"]])


@pytest.mark.parametrize(
    "restrictions", ["dtbill = 0.1, realgovt = realdpi", np.eye(4)[1:], (np.eye(4)[2:], [1, 2])]
)
@pytest.mark.parametrize("weighted", [False, True])
def test_wald_against_statsmodels(restrictions, weighted):
    weights = np.linspace(1, 1 + 4 * weighted, len(growth()))
    fit = sm.WLS.from_formula(FORMULA, growth(), weights=weights).fit(cov_type="HC3")
    theirs = fit.wald_test(restrictions, use_f=False, scalar=True)
    ours = sd.wrap(fit).wald_test_robust(restrictions, reps=19)
    assert_allclose([ours.statistic, ours.pvalue_analytic], [theirs.statistic, theirs.pvalue])
    assert_allclose(ours.details.se, fit.t_test(restrictions).sd)


@pytest.mark.parametrize("method", ["ols", "fgls", "ml"])
@pytest.mark.parametrize("constrained", [False, True])
def test_wald_across_equations(method, constrained):
    names = grunfeld_model().exog_names
    bound = f"{names[2]} = {names[5]}" if constrained else None
    res = grunfeld_model().fit(method, constraints=bound, cov_type="HC3")
    text = f"{names[1]} = {names[4]}, {names[1]} = {names[7]}"
    ours = res.wald_test_robust(text, reps=19)
    assert ours.statistic == pytest.approx(res.wald_test(text).statistic)


@pytest.mark.parametrize("remedy", [{}, {"variance_breaks": 100, "shifts": 60}])
def test_granger_against_stacked_hc3(remedy):
    res = sd.wrap(VAR(growth()[THREE]).fit(2)).refit(cov_type="HC3", **remedy)
    ours = res.test_causality_robust(THREE[:2], reps=19)
    assert ours.statistic == pytest.approx(
        res.test_causality(THREE[:2], THREE[2], kind="wald").test_statistic
    )
    assert ours.df == 4
    assert res.wald_test_robust(list(ours.details.index), reps=19).pvalue == ours.pvalue


def test_a_refit_keeps_its_own_order_of_parameters():
    fit = sm.tsa.AutoReg(growth().realcons, 1, exog=growth().dtbill).fit()
    res = sd.wrap(fit).refit(add_lags=1, shifts=90, cov_type="HC3")
    details = res.wald_test_robust(np.eye(len(res.params)), reps=9).details
    assert_allclose(details[["difference", "se"]].T, [res.params, res.bse])


@pytest.mark.parametrize("trend", ["ct", "ctt"])
def test_a_refit_whose_trend_starts_anew(trend):
    res = sd.wrap(VAR(growth()[THREE]).fit(2, trend=trend)).refit(start=40, shifts=100)
    details = res.wald_test_robust(np.eye(res.params.size)[:12], reps=9).details
    assert_allclose(details.difference, np.ravel(res.params.T)[:12], rtol=1e-6)


def test_a_static_fits_own_estimate_is_not_rejected():
    fit = sm.OLS.from_formula("foodexp ~ income", sm.datasets.engel.load_pandas().data).fit()
    labelled = pd.DataFrame([[1, 0]], columns=["income", "Intercept"])
    assert sd.wrap(fit).wald_test_robust(f"income = {fit.params.income}", reps=99).pvalue == 1
    assert sd.wrap(fit).wald_test_robust(labelled, reps=9).h0 == "income = 0"


def test_lags_whose_coefficients_break():
    data = noise(300, "ab")
    data["a"] += 0.9 * data.b.shift().fillna(0) * (data.index >= 150)
    res = sd.SUR.from_formula("a + b ~ lag(a) + lag(b)", data).fit().refit(breaks=150)
    result = res.test_causality_robust("a", reps=99)
    assert (result.df, result.pvalue) == (2, 0.01)
    with pytest.raises(sd.InfeasibleTestError, match="differ between regimes"):
        res.irf_bands()


def test_lags_that_the_fit_has_fixed():
    model = sd.SUR.from_formula("a + b ~ lag(a) + lag(b) + lag(b, 2)", noise(80, "ab"))
    res = model.fit(constraints=f"{model.exog_names[2]} = 0")
    assert res.test_causality_robust("a", reps=9).df == 1


def test_a_dummy_for_one_row():
    res = sd.wrap(
        *ols_list([f"{FORMULA} + one"], growth().assign(one=lambda d: 1 * (d.index == 9)))
    )
    assert res.wald_test_robust("dtbill = 0", reps=9).df == 1
    with pytest.raises(sd.InfeasibleTestError, match="dummy for one row"):
        res.wald_test_robust("one = 0")


def test_a_list_of_fits_names_its_parameters_by_equation():
    fits = ols_list([FORMULA, "realinv ~ dtbill"], growth())
    ours = sd.wrap(fits).wald_test_robust("realinv_dtbill = 1", reps=19)
    assert ours.statistic == pytest.approx(
        ((fits[1].params.dtbill - 1) / fits[1].HC3_se.dtbill) ** 2
    )


@pytest.mark.filterwarnings("ignore:.*rank-deficient")
def test_collinear_regressors():
    data = growth().assign(both=lambda d: d.dtbill + d.realgovt)
    res, plain = (sd.wrap(*ols_list([f], data)) for f in (f"{FORMULA} + both", FORMULA))
    ours = res.wald_test_robust("realdpi = 0, dtbill + both = 0", reps=19)
    assert ours.statistic == pytest.approx(
        plain.wald_test_robust("realdpi, dtbill", reps=19).statistic
    )
    with pytest.raises(sd.InfeasibleTestError, match="not identified"):
        res.wald_test_robust("dtbill = 0")


def test_bad_restrictions():
    res = sd.wrap(*ols_list([FORMULA], growth()))
    for restrictions, message in (
        ("dtbill = 0, 2 * dtbill = 0", "singular: '.*dtbill = 0'"),
        ("dtbill = 0, dtbill = 1", "singular"),
        (np.zeros((1, 4)), "singular|zero"),
        ("rate = 0", "The parameters are 'Intercept'"),
        (np.eye(3), "Cannot read"),
    ):
        with pytest.raises(ValueError, match=message):
            res.wald_test_robust(restrictions)
    var = sd.wrap(VAR(noise(16, "abc")).fit(3))
    with pytest.raises(sd.InfeasibleTestError, match="leaves 3 rows"):
        var.test_causality_robust("a")
    with pytest.raises(ValueError, match="one of the names"):
        var.test_causality_robust("a", "z")


def test_autocorrelated_residuals_get_a_note():
    data = noise(200, "yx")
    for y, noted in ((data.y, False), (lfilter([1], [1, -0.7], data.y), True)):
        notes = sd.wrap(sm.OLS(y, data.x).fit()).wald_test_robust("x = 0", reps=9).notes
        assert ("autocorrelated" in " ".join(notes)) == noted
    y = lfilter([1], [1, -0.7], data, axis=0).cumsum(axis=0)
    res = sd.wrap(VECM(y, k_ar_diff=0).fit())
    for result in (res.test_coint_rank(reps=9), res.irf_bands(reps=39)):
        assert "autocorrelated" in " ".join(result.notes)


# Trace statistics and then maximum eigenvalues, from ca.jo(K = 3) of urca 1.3-3; for "n" and the
# maximum eigenvalues of "colo", from gretl 2022c, as are the asymptotic p-values of rank one.
JOHANSEN = {
    "n": ([80.43156526, 13.70442623, 0.02912987], [66.72713904, 13.67529635], [0.0282, 0.0166]),
    "ci": ([88.14951997, 19.68697102, 5.81806687], [68.46254895, 13.8689041], [0.0585, 0.1021]),
    "co": ([30.64106626, 10.5507909, 2.9578287], [20.09027536, 7.59296221], [0.2449, 0.4304]),
    "coli": ([34.14125475, 13.85415475, 4.747468], [20.2871, 9.10668673], [0.6738, 0.7159]),
    "colo": ([30.46629468, 10.22021698, 3.418435], [20.2460777, 6.80178184], [0.4671, 0.7358]),
}


@pytest.mark.parametrize("deterministic", JOHANSEN)
def test_rank_against_urca_and_gretl(deterministic):
    res = sd.wrap(VECM(log_levels(), k_ar_diff=2, deterministic=deterministic).fit())
    trace, largest = (res.test_coint_rank(method=m, reps=9) for m in ("trace", "max-eigenvalue"))
    expected = JOHANSEN[deterministic]
    assert_allclose(trace.details.statistic, expected[0], rtol=1e-6)
    assert_allclose(largest.details.statistic[:2], expected[1], rtol=1e-6)
    assert_allclose([trace.pvalue_analytic, largest.pvalue_analytic], expected[2], atol=5e-5)
    assert tuple(trace) == tuple(trace.details.loc[1, ["statistic", "pvalue"]])


@pytest.mark.parametrize("walks, words", [(2, "is 0."), (1, "is 1."), (0, "Every rank")])
def test_rank_says_which_to_choose(walks, words):
    y = np.random.default_rng(0).standard_normal((200, 2))
    y[:, :walks] = y[:, :walks].cumsum(axis=0)
    assert words in sd.wrap(VECM(y, deterministic="ci").fit()).test_coint_rank(reps=99).notes[0]


def test_rank_with_seasons_and_with_a_shift():
    res = sd.wrap(VECM(log_levels(), k_ar_diff=2, deterministic="ci", seasons=4).fit())
    result = res.test_coint_rank(0, reps=9)
    assert_allclose(result.details.statistic, [87.594387723, 19.5301999927, 5.69280596731])  # urca
    assert result.pvalue_analytic < 1e-6
    assert res.refit(shifts=100).test_coint_rank(reps=9).pvalue_analytic is None
    with pytest.raises(ValueError, match="from 0 to 2"):
        res.test_coint_rank(3)


def test_a_root_a_little_above_one():
    y = lfilter([1], [1, -1.01], noise(150, "ab"), axis=0)
    var = sd.wrap(VAR(y).fit(2))
    assert var.test_causality_robust(0, reps=99).reps == var.irf_bands(reps=99).reps == 99
    assert sd.wrap(VECM(y, deterministic="co").fit()).test_coint_rank(reps=99).reps == 99


@settings(max_examples=5)
@given(seed=st.integers(0, 99), powers=st.lists(st.integers(-4, 4), min_size=3, max_size=3))
def test_the_units_of_the_variables_do_not_matter(seed, powers):
    y = noise(80, "abc", seed).cumsum()
    for test in (
        lambda z: sd.wrap(VAR(z).fit(2)).test_causality_robust(["a", "b"], reps=19),
        lambda z: sd.wrap(VECM(z, deterministic="ci").fit()).test_coint_rank(reps=19),
    ):
        before, after = test(y), test(y * 10.0 ** np.array(powers))
        assert_allclose(after.null_distribution, before.null_distribution, rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("test", ["granger", "rank"])
def test_size_under_a_variance_break(test):
    rejected = []

    def pvalue(seed):
        y = (noise(80, "ab", seed) * np.where(np.arange(80) < 60, 1, 4)[:, None]).cumsum()
        if test == "rank":
            res = sd.wrap(VECM(y, deterministic="ci").fit())
            result = res.test_coint_rank(0, reps=19, rng=seed)
        else:
            result = sd.wrap(VAR(y).fit(1)).test_causality_robust("a", reps=19, rng=seed)
        rejected.append([result.pvalue <= 0.2, result.pvalue_analytic <= 0.2])
        return result.pvalue

    assert holds_size(pvalue, 100, 0.2)
    ours, textbook = np.sum(rejected, axis=0)
    assert textbook > ours


@pytest.mark.parametrize("name", FAMILIES)
def test_each_method_works_or_says_why_not(name):
    res = family(name)
    system = res._system
    pooled = name == "linearmodels' panels"
    size = len(res.params if pooled else system.coef)
    calls = {
        "wald": lambda: res.wald_test_robust(np.eye(size)[-1:], reps=19),
        "granger": lambda: res.test_causality_robust(0, reps=19),
        "rank": lambda: res.test_coint_rank(reps=19),
        "bands": lambda: res.irf_bands(3, reps=39),
    }
    unfit = system.panel or system.estimator.simultaneous or system.varmax or name == "from_resid"
    works = {
        "wald": pooled or (not unfit and name != "VECM"),
        "granger": not unfit and name != "VECM" and system.order and system.neqs > 1,
        "rank": name == "VECM",
        "bands": not unfit and system.order and name not in ("SVAR", "GLSAR"),
    }
    for key, call in calls.items():
        if works[key]:
            assert call().reps >= 19
        else:
            with pytest.raises(sd.InfeasibleTestError, match=r"\. [A-Z].*\.$"):
                call()
