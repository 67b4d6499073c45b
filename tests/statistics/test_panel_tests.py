"""Serial correlation and equal variances in panels."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from cases import grunfeld, panel_fit, ragged_grunfeld
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from panels import FITS, errors, fitted, long_data
from rates import holds_size

import statsmodels_sysdiag as sd

pytestmark = pytest.mark.filterwarnings("ignore:.*some units lack")


def investment(data):
    data = data.astype({"year": int}).set_index(["firm", "year"])
    return data.rename(columns={"invest": "y", "value": "x", "capital": "z"})


@pytest.mark.parametrize("kind", ["fixed", "pooled", "random", "differences", "statsmodels"])
def test_wooldridge_against_plm(kind):
    """pwfdtest(invest ~ value + capital, h0 = "fe") of plm 2.6.2."""
    for data, statistic, df in (
        (grunfeld(), 494.976620888, 88),
        (ragged_grunfeld(), 291.939373913, 155),
    ):
        result = fitted(kind, investment(data)).test_vector_autocorr(method="wooldridge", reps=9)
        assert result.statistic == pytest.approx(statistic) and result.df == (1, df)


def test_wooldridge_after_time_effects_against_plm():
    """The same with factor(year) in the formula."""
    for data, statistic in ((grunfeld(), 105.005047156), (ragged_grunfeld(), 254.743617877)):
        res = fitted("two-way", investment(data))
        assert res.test_vector_autocorr(1, "wooldridge", reps=9).statistic == pytest.approx(
            statistic
        )


def test_wooldridge_on_greenes_version():
    """Greene prints three of US Steel's figures differently; the value is plm's."""
    data = investment(grunfeld())
    data.loc[[("US Steel", 1940), ("US Steel", 1952)], "y"] = 261.6, 645.2
    data.loc[("US Steel", 1946), "z"] = 232.6
    result = fitted("fixed", data).test_vector_autocorr(method="wooldridge", reps=9)
    assert result.statistic == pytest.approx(1148.109059)


@pytest.mark.parametrize("kind", ["fixed", "pooled", "random"])
@pytest.mark.parametrize("lags", [[1], [2], [1, 2]])
def test_born_breitung_written_out(kind, lags):
    data = long_data(errors((12, 9), rho=0.3), missing=0.1)
    res = fitted(kind, data)
    sums = []
    for _, u in (data.y - data[["x", "z"]] @ res.params[["x", "z"]]).groupby("unit"):
        u = u.droplevel(0)
        late = {t: u[t] - u.loc[t:].mean() for t in u.index}
        early = {t: u[t] - u.loc[:t].mean() for t in u.index}
        sums.append([sum(late[t] * early.get(t - k, 0) for t in u.index) for k in lags])
    sums = [own for own in sums if np.abs(own).max() > 1e-12]
    total, cov = np.sum(sums, axis=0), len(sums) * np.atleast_2d(np.cov(np.transpose(sums), ddof=0))
    result = res.test_vector_autocorr(lags=lags, reps=9)
    assert result.statistic == pytest.approx(total @ np.linalg.solve(cov, total))
    assert (result.method, result.df) == ("born-breitung", len(lags))


def test_the_simulated_statistic_written_out():
    u = errors((7, 6), rho=0.4)
    u -= u.mean(axis=1, keepdims=True)
    sums = np.zeros(7)
    for t in range(1, 6):
        others = permutations(set(range(6)) - {t, t - 1}, 2)
        sums += np.mean([(u[:, t] - u[:, q]) * (u[:, t - 1] - u[:, r]) for q, r in others], axis=0)
    sums /= u.var(axis=1) + u.var(axis=1).mean() * 7 / (5 * 6)
    result = sd.from_resid(u.T).test_vector_autocorr(reps=9)
    assert result.statistic_robust == pytest.approx(sums.sum() ** 2 / (sums @ sums))


def test_modified_wald_written_out():
    fit = panel_fit()
    squares = (fit.resids**2).groupby("firm")
    statistic = ((squares.mean() - (fit.resids**2).mean()) ** 2 / squares.sem() ** 2).sum()
    result = sd.wrap(fit).test_vector_heteroskedasticity(reps=9)
    assert result.statistic == pytest.approx(statistic)
    assert (result.method, result.df) == ("groupwise", 11)
    assert_allclose(result.details["std"], fit.resids.groupby("firm").std())


@pytest.mark.parametrize("kind", FITS)
@pytest.mark.parametrize("shape", [(150, 6), (20, 20)])
def test_faults_are_found_in_every_fit(kind, shape):
    """Very persistent errors too, which the textbook statistic misses."""
    u = errors(shape, rho=0.95) * np.exp(0.8 * errors((shape[0], 1), 1))
    data = long_data(u.cumsum(axis=1) if kind == "differences" else u, missing=0.1)
    res = fitted(kind, data, weights=1 + data.x**2 / 4)
    assert res.test_vector_autocorr(reps=199).pvalue <= 0.01
    assert res.test_vector_heteroskedasticity(reps=199).pvalue <= 0.01


def _variance_break(rng, shape):
    return rng.standard_normal(shape) * np.where(np.arange(shape[1]) < shape[1] // 2, 1, 3)


NULLS = {
    "fat tails": ((200, 5), lambda rng, shape: rng.standard_t(3, shape)),
    "variance break": ((100, 6), _variance_break),
    "factor": ((30, 15), lambda rng, shape: rng.normal(size=shape) + rng.normal(size=shape[1])),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", NULLS)
@pytest.mark.parametrize("test", ["test_vector_autocorr", "test_vector_heteroskedasticity"])
def test_size(name, test):
    (shape, draw), rng = NULLS[name], np.random.default_rng(0)

    def pvalue(_):
        res = sd.from_resid((draw(rng, shape) + rng.normal(size=(shape[0], 1))).T)
        return getattr(res, test)(reps=19, rng=rng, signif=0.2).pvalue

    assert holds_size(pvalue, 150, 0.2)


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["none", "variance break", "autocorrelation", "shock"])
def test_lm_across_many_units_with_few_periods(fault):
    """Simulating the LM statistic itself rejects from 40 to 100% of these true nulls."""
    rejected = 0
    for seed in range(60):
        u = errors((300, 6), seed, 0.6 * (fault == "autocorrelation"))
        u[:, 3:] *= 1 + 2 * (fault == "variance break")
        u += (fault == "shock") * errors((300, 1), seed) * errors((1, 6), seed)
        rejected += sd.from_resid(u.T).test_contemporaneous_corr(reps=19, rng=seed).pvalue <= 0.05
    assert (
        rejected >= 40 if fault == "shock" else rejected <= scipy.stats.binom.ppf(0.999, 60, 0.05)
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The errors are autocorrelated")
def test_lm_on_centred_residuals_with_a_variance_break():
    """Weighted rows need their units' levels estimated again, or half of these are rejected."""
    rejected = 0
    for seed in range(60):
        u = errors((50, 10), seed) * np.where(np.arange(10) < 6, 1, 3)
        res = sd.from_resid(u.T - u.mean(axis=1), missing="pairwise")
        rejected += res.test_contemporaneous_corr(reps=19, rng=seed).pvalue <= 0.05
    assert rejected <= scipy.stats.binom.ppf(0.999, 60, 0.05)


@settings(max_examples=10)
@given(seed=st.integers(0, 99), power=st.integers(-6, 6), periods=st.sampled_from([6, 14]))
def test_invariance_to_units_levels_and_order(seed, power, periods):
    data = long_data(errors((9, periods), seed, 0.3), seed, missing=0.05)
    shifted = data.y * 10.0**power + 10.0**power * 50 * pd.factorize(data.index.droplevel(1))[0]
    other = data.assign(y=shifted).sample(frac=1, random_state=seed)
    for test in ("test_vector_autocorr", "test_vector_heteroskedasticity"):
        before, after = (getattr(fitted("fixed", d), test)(reps=19) for d in (data, other))
        assert_allclose(after.null_distribution, before.null_distribution, rtol=1e-5)
        assert after.statistic_robust == pytest.approx(before.statistic_robust)


@pytest.mark.parametrize(
    "loadings, rho, least, most",
    [(1, 0, 20, 20), ([-1, 1], 0, 14, 20), (0, 0, 0, 2), (0, 0.6, 0, 2)],
)
def test_short_panels_with_correlated_units_get_a_note(loadings, rho, least, most):
    noted = 0
    for seed in range(20):
        u = errors((100, 8), seed, rho) + np.outer(np.resize(loadings, 100), errors((1, 8), seed))
        notes = sd.from_resid(u.T).test_vector_autocorr(reps=1).notes
        noted += any("correlated with one another" in note for note in notes)
    assert least <= noted <= most


@pytest.mark.parametrize("kind", FITS[:-1])
@pytest.mark.parametrize(
    "made",
    [
        lambda y: y.shift(),
        lambda y: y.shift(2).round(1),
        lambda y: y.shift() - y.shift(2),
        lambda y: y.shift() + y.shift(2) + y.shift(3),
        lambda y: y.transform(lambda own: own.cumsum().shift()),
    ],
)
def test_a_lagged_dependent_variable_is_recognised(kind, made):
    data = long_data(errors((40, 11)))
    res = fitted(kind, data.assign(past=made(data.y.groupby("unit"))).dropna(), "x + past + z")
    for method in ("born-breitung", "wooldridge"):
        with pytest.raises(sd.InfeasibleTestError, match="'past'.*Nickell"):
            res.test_vector_autocorr(method=method)


def test_other_lags_are_no_dependent_variable():
    data = long_data(errors((40, 9), rho=0.95))
    data = data.assign(past=data.x.groupby("unit").shift(), t=data.index.droplevel(0)).dropna()
    assert fitted("fixed", data, "x + z + past + t").test_vector_autocorr(reps=99).pvalue == 0.01


def test_a_lag_in_each_units_own_regression_is_recognised():
    data = long_data(errors((6, 20)), missing=0.03).reset_index()
    options = {"groups": "unit", "time": "year", "missing": "pairwise"}
    with pytest.raises(sd.InfeasibleTestError, match="Nickell"):
        sd.SUR.from_formula("y ~ x + lag(y)", data, **options).fit("ols").test_vector_autocorr()


@pytest.mark.parametrize("rho", [0, 0.7])
def test_persistent_differences_get_a_note(rho):
    res = fitted("differences", long_data(errors((60, 8), rho=rho).cumsum(axis=1)))
    assert ("are persistent" in " ".join(res.test_vector_heteroskedasticity(reps=9).notes)) == bool(
        rho
    )


def test_three_periods():
    data = long_data(errors((200, 3)))
    res = fitted("fixed", data)
    assert res.test_vector_autocorr(reps=19).method == "wooldridge"
    for test, method in (("autocorr", "born-breitung"), ("heteroskedasticity", "groupwise")):
        with pytest.raises(sd.InfeasibleTestError, match="too short"):
            getattr(res, f"test_vector_{test}")(method=method)
    # Differences of uncorrelated errors are correlated.
    assert fitted("differences", data).test_vector_autocorr(reps=99).pvalue == 0.01


def test_long_residuals_keep_all_their_cells():
    resid = fitted("fixed", long_data(errors((3, 30), rho=0.3), missing=0.05)).resids
    with pytest.warns(sd.DiagnosticWarning, match="missing='pairwise'"):
        dropped = sd.from_resid(resid)
    every = sd.from_resid(resid, missing="pairwise")
    for test in ("test_vector_autocorr", "test_vector_heteroskedasticity"):
        assert getattr(dropped, test)(reps=19).pvalue == getattr(every, test)(reps=19).pvalue
    assert every.test_vector_autocorr(2, reps=9).method == "born-breitung"
    assert dropped.test_vector_autocorr(3, reps=9).method == "rao"
    assert dropped.test_vector_autocorr(1, "rao", reps=19).nobs < 30


@pytest.mark.parametrize("inference", ["mc", "wild", "permutation", "analytic"])
def test_a_named_inference_takes_the_textbook_statistic(inference):
    res = fitted("fixed", long_data(errors((60, 8)), missing=0.1))
    result = res.test_vector_autocorr(inference=inference, reps=999)
    assert result.statistic_robust is None
    assert result.pvalue == pytest.approx(result.pvalue_analytic, abs=0.08)
