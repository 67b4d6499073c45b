"""A break in some coefficients only."""

import numpy as np
import pytest
import statsmodels.api as sm
from cases import THREE, case, growth, noise, simulated, whole_samples
from families import family
from numpy.testing import assert_allclose
from scipy import stats

import statsmodels_sysdiag as sd


def literal_lm(ys, xs, moving, row):
    late = (np.arange(len(ys[0])) >= row)[:, None]
    u, v = (
        np.array(
            [
                sm.OLS(y, np.c_[x, late * x[:, m * on]]).fit().resid
                for y, x, m in zip(ys, xs, moving)
            ]
        )
        for on in (0, 1)
    )
    return len(late) * (len(u) - np.trace(v @ v.T @ np.linalg.inv(u @ u.T)))


@pytest.mark.parametrize(
    "regressors, terms, moving",
    [
        (["xz", "xz"], "intercept", [[0], [0]]),
        (["xz", "xz"], ["z", "intercept"], [[0, 2], [0, 2]]),
        (["xz", "xz"], "b_x", [[], [1]]),
        (["x", "zw"], "intercept", [[0], [0]]),
        (["x", "zw"], ["Intercept", "intercept", "w"], [[0], [0, 2]]),
    ],
)
def test_against_separate_regressions(regressors, terms, moving):
    data = noise(60, "abxzw").assign(b=lambda d: d.a + d.b)
    formulas = [f"{y} ~ {' + '.join(x)}" for y, x in zip("ab", regressors)]
    test = sd.SUR.from_formula(formulas, data).fit().test_stability(terms=terms, reps=9)
    xs = [sm.add_constant(data[list(x)].to_numpy()) for x in regressors]
    expected = [literal_lm([data.a, data.b], xs, moving, row) for row in test.details.index]
    assert_allclose(test.details.statistic, expected, rtol=1e-6)
    assert test.statistic == pytest.approx(max(expected))


@pytest.mark.parametrize("break_at", [None, 90])
def test_all_terms_give_the_whole_test(break_at):
    res = case("var2")
    some, every = (
        res.test_stability(terms=terms, break_at=break_at, reps=39)
        for terms in (res.exog_names, None)
    )
    assert_allclose(tuple(some), tuple(every), rtol=1e-6)


def test_chow_on_the_intercept_is_the_step_dummys_t_test():
    data, weights = growth(), np.linspace(1, 3, 202)
    x = sm.add_constant(data[THREE[1:]])
    step = sm.WLS(data.realgdp, x.assign(late=1.0 * (data.index >= 90)), weights).fit()
    res = sd.wrap(sm.WLS(data.realgdp, x, weights).fit())
    test = res.test_stability(terms="intercept", break_at=90, inference="analytic")
    assert_allclose(tuple(test), [step.tvalues.late**2, step.pvalues.late])


@pytest.mark.parametrize("name", ["VECM without lags", "Klein", "dynamic GLSAR", "UECM"])
def test_intercept_is_found_in_any_model(name):
    assert (
        family(name).test_stability(terms="intercept", reps=9).h0 == "The intercepts are constant"
    )


def test_dummies_can_be_the_intercept():
    data = noise(60, "ax").assign(season=np.arange(60) % 4)
    first, second = (
        sd.SUR.from_formula(f"a ~ {c} + C(season) + x", data)
        .fit()
        .test_stability(terms="intercept")
        for c in "01"
    )
    assert_allclose(tuple(first), tuple(second))


def test_bad_terms():
    with pytest.raises(sd.InfeasibleTestError, match="no intercept"):
        family("VAR without constant").test_stability(terms="intercept")
    for terms in ("gdp", [], 3):
        with pytest.raises(ValueError, match="names among 'intercept', 'const', 'L1.realgdp'"):
            case("var2").test_stability(terms=terms)
    with pytest.raises(ValueError, match="takes no terms"):
        case("var2").test_stability("chow-forecast", break_at=190, terms="const")


@pytest.mark.parametrize("formulas", ["a + b ~ x", ["a ~ x", "b ~ z"]])
def test_long_samples(formulas):
    fits = [sd.SUR.from_formula(formulas, noise(12_000, "abxz", i)).fit("ols") for i in range(6)]
    blocks = [res.test_stability(terms="intercept", reps=99, rng=i) for i, res in enumerate(fits)]
    with whole_samples():
        whole = fits[0].test_stability(terms="intercept", reps=99)
    assert (
        stats.ks_2samp(np.concatenate([*map(simulated, blocks)]), simulated(whole)).pvalue > 0.001
    )
    data = noise(12_000, "abxz").assign(a=lambda d: d.a + 3 * (d.index >= 7777))
    found = sd.SUR.from_formula(formulas, data).fit().test_stability(terms="intercept", reps=19)
    assert abs(found.break_at - 7777) <= 3
