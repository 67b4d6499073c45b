"""Breaks in the coefficients and in the covariance, and RESET."""

import numpy as np
import pandas as pd
import pytest
from cases import THREE, case, growth, noise, ols_list, run, simulated, whole_samples
from literal import residuals
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tsa.api import VAR

import statsmodels_sysdiag as sd

QUARTERS = pd.period_range("1959Q2", periods=202, freq="Q")


def lm(u, v):
    return len(u) * (u.shape[1] - np.trace(v.T @ v @ np.linalg.inv(u.T @ u)))


def split_resid(y, xs, row):
    late = (np.arange(len(y)) >= row)[:, None]
    return np.column_stack([residuals(own, np.c_[x, x * late]) for own, x in zip(y.T, xs)])


@pytest.mark.parametrize("nobs", [60, 400])
@pytest.mark.parametrize("own", [False, True])
@pytest.mark.parametrize("dummy", [False, True])
def test_sup_lm_against_a_fit_at_every_date(nobs, own, dummy):
    y, z = noise(nobs, "abc").to_numpy(), noise(nobs, "wxyz", 1).to_numpy()
    fixed = np.c_[np.ones(nobs), np.arange(nobs) == 25] if dummy else np.ones((nobs, 1))
    xs = [np.c_[fixed, z[:, i : 2 * i + 1] if own else z[:, :2]] for i in range(3)]
    result = sd.SUR(y, xs).fit("ols").test_stability(reps=19)
    u = split_resid(y, xs, 0)
    expected = [lm(u, split_resid(y, xs, row)) for row in result.details.index]
    assert_allclose(result.details.statistic, expected, rtol=1e-5)
    assert result.details.index[0] == nobs - result.details.index[-1] == 0.15 * nobs
    assert result.break_at == result.details.statistic.idxmax()


@pytest.mark.parametrize("method", ["2sls", "3sls", "fiml"])
def test_simultaneous_equations_keep_their_own_residuals(method):
    data = noise(80, "abxyz")
    data = data.assign(a=data.a + data.x + data.b, b=data.b + data.y + data.z)
    res = sd.SimultaneousEquations.from_formula(["a ~ b + x", "b ~ a + y + z"], data).fit(method)
    result, structural = res.test_stability(reps=19), np.asarray(res.resid)
    instruments = [np.c_[np.ones(80), data[["x", "y", "z"]]]] * 2
    u = split_resid(structural, instruments, 0)
    expected = [lm(u, split_resid(structural, instruments, row)) for row in result.details.index]
    assert_allclose(result.details.statistic, expected, rtol=1e-5)


def test_chow_takes_its_degrees_of_freedom_from_the_rank():
    data = noise(60, "yx").assign(d=np.arange(60) == 10, late=np.arange(60) >= 30)
    short, long = ols_list(["y ~ x + d", "y ~ x * late + d"], data)
    result = sd.wrap(short).test_stability(break_at=30, inference="analytic")
    assert_allclose([*result, result.df[0]], long.compare_f_test(short))
    assert result.method == "chow"


def test_variance_break_against_the_formula():
    u = noise(400, "abc").to_numpy() * np.repeat([1, 2], 200)[:, None]

    def part(z):
        return len(z) * np.linalg.slogdet(z.T @ z / len(z))[1]

    path = (
        sd.from_resid(u)
        .test_vector_heteroskedasticity("break", trim=0.1, reps=19)
        .details.statistic
    )
    assert_allclose(path, [part(u) - part(u[:m]) - part(u[m:]) for m in range(40, 361)])
    given = sd.from_resid(u).test_vector_heteroskedasticity("break", break_at=123, reps=19)
    assert (given.statistic, given.df) == (pytest.approx(path[123]), 6)


@pytest.mark.parametrize("formulas", ["a + b ~ x", ["a ~ x", "b ~ z"]])
def test_long_samples(formulas):
    def sample(seed):
        return noise(12_000, "abxz", seed).assign(b=lambda d: d.b * np.where(d.index >= 4321, 3, 1))

    data, fits = sample(0), [sd.SUR.from_formula(formulas, sample(i)).fit("ols") for i in range(8)]
    assert abs(fits[0].test_vector_heteroskedasticity("break").break_at - 4321) <= 10
    for key, options in [("stability", {}), ("stability", {"break_at": 3000}), ("reset", {})]:
        # The draws depend on one sample's 100 block sums, so only their mixture is the null.
        blocks = [simulated(run(res, key, reps=99, rng=i, **options)) for i, res in enumerate(fits)]
        with whole_samples():
            whole = simulated(run(fits[0], key, reps=99, **options))
        assert stats.ks_2samp(np.concatenate(blocks), whole).pvalue > 0.001
    shifted = sd.SUR.from_formula(formulas, data.assign(a=data.a + 3 * (data.index >= 7777))).fit()
    assert abs(shifted.test_stability(reps=19).break_at - 7777) <= 3


@pytest.mark.filterwarnings("ignore:.*(date index|unsupported index)")
@pytest.mark.parametrize(
    "index",
    [
        QUARTERS,
        QUARTERS.to_timestamp(),
        QUARTERS.to_timestamp(how="end").normalize(),
        QUARTERS.astype(str),
        QUARTERS.year * 10 + QUARTERS.quarter,
    ],
)
def test_break_at_is_a_label_or_a_date(index):
    res = sd.wrap(VAR(growth()[THREE].set_axis(index)).fit(2))
    expected = case("var2").test_stability(break_at=99, reps=9).statistic
    for date in (
        index[99],
        "1984Q1",
        "1984-01-01",
        pd.Period("1984Q1"),
        pd.Timestamp("1984-03-31"),
        1984,
    ):
        result = res.test_stability(break_at=date, reps=9)
        assert (result.statistic, result.break_at) == (pytest.approx(expected), index[99])


@pytest.mark.parametrize(
    "options, message",
    [
        ({"break_at": 500}, "not among.*from 11 to 193"),
        ({"break_at": "1984Q1"}, "not among.*from 11 to 193"),
        ({"break_at": 10}, "too short.*from 11 to 193"),
        ({"break_at": 3, "method": "chow-forecast"}, "from 12 to 201"),
        ({"method": "chow"}, "needs break_at"),
        ({"trim": 0.5}, "trim"),
    ],
)
def test_bad_dates(options, message):
    with pytest.raises(ValueError, match=message):
        case("var2").test_stability(**options)


def test_reset_counts_collinear_powers_once():
    res = sd.SUR.from_formula("a + b + c ~ x", noise(60, "abcx")).fit()
    assert res.test_vector_reset(3, reps=19).df[0] == 3 * 2
    with pytest.raises(sd.InfeasibleTestError, match="too few values"):
        sd.SUR.from_formula("a + b ~ I(x > 0)", noise(60, "abx")).fit().test_vector_reset()
