"""What the default does to save time in a large model, and where it must not."""

from itertools import combinations

import numpy as np
import pytest
import statsmodels.api as sm
from cases import noise, peak_bytes, simulated
from numpy.testing import assert_allclose
from scipy import stats
from scipy.linalg import sqrtm
from scipy.signal import lfilter
from statsmodels.tsa.api import VAR, VECM, AutoReg

import statsmodels_sysdiag as sd


def var(rows, order, root=0.5, seed=0, draw=np.random.Generator.standard_normal):
    errors = draw(np.random.default_rng(seed), size=(rows, 3))
    return sd.wrap(VAR(lfilter([1], [1, -root], errors, axis=0)).fit(order))


def fat(rng, size):
    return rng.standard_t(4, size)


@pytest.mark.parametrize(
    "rows, order, method, options, inference",
    [
        (200, 8, "test_stability", {}, "wild"),
        (700, 1, "test_stability", {"terms": "intercept"}, "wild"),
        (700, 1, "test_vector_heteroskedasticity", {"method": "break"}, "permutation"),
    ],
)
def test_fewer_dates_leave_the_textbook_statistic(rows, order, method, options, inference):
    test = getattr(var(rows, order), method)
    some, every = (test(**options, inference=x, reps=49) for x in ("auto", inference))
    assert "dates across the sample" in str(some.notes) and "across" not in str(every.notes)
    assert (some.statistic, some.break_at) == (every.statistic, every.break_at)
    assert some.details.equals(every.details)
    assert np.isclose(some.details.statistic, some.statistic_robust or some.statistic).any()
    # The samples are the same, and the largest at some dates is a little below that at all.
    ratios = simulated(some) / every.null_distribution
    assert ratios.max() < 1 + 1e-6 and ratios.mean() > 0.9


def test_fewer_dates_keep_the_size():
    pvalues = [var(90, 5, 0.9, i).test_stability(reps=9, rng=i).pvalue for i in range(150)]
    assert stats.binomtest(sum(p <= 0.2 for p in pvalues), 150, 0.2).pvalue > 0.001


def wide(seed, clustering=0.0):
    u = np.random.default_rng(seed).standard_t(8, (500, 6))
    for t in range(1, len(u)):
        u[t] *= np.sqrt(1 - clustering + clustering * (u[t - 1] ** 2).mean())
    return sd.SUR(u @ np.triu(np.ones((6, 6))), np.ones((500, 1))).fit()


def test_arch_in_many_equations_is_simulated_with_fewer_terms():
    res = wide(0)
    some, every = (res.test_vector_arch(4, inference=x, reps=9) for x in ("auto", "permutation"))
    assert (some.statistic, some.pvalue_analytic) == (every.statistic, every.pvalue_analytic)
    u = stats.zscore(np.asarray(res.resid))
    z = u @ np.linalg.inv(sqrtm(np.corrcoef(u.T)))
    squares, products = z**2, np.array([a * b for a, b in combinations(z.T, 2)])
    pairs = [(products[:, j:] * products[:, :-j]).sum(axis=0) for j in range(1, 5)]
    own = sum(x.sum() ** 2 / (x @ x) for x in pairs)
    after, before = VAR(squares).fit(4).sigma_u_mle, np.cov(squares[4:].T, ddof=0)
    lm = 496 * (6 - np.trace(after @ np.linalg.inv(before)))
    rho = sm.tsa.acf(squares.sum(axis=1), nlags=4)[1:]
    standard = (np.array([lm - 144, 6 * (500 * rho @ rho - 4), 6 * (own - 4)]) / np.sqrt(288)).sum()
    assert some.statistic_robust == pytest.approx(some.df + standard * np.sqrt(2 * some.df / 3))
    assert "statistic_robust" not in some.details


def test_arch_in_many_equations_keeps_its_size_and_finds_a_common_variance():
    pvalues = [wide(i).test_vector_arch(4, reps=9, rng=i).pvalue for i in range(60)]
    assert stats.binomtest(sum(p <= 0.3 for p in pvalues), 60, 0.3).pvalue > 0.001
    assert wide(0, 0.4).test_vector_arch(4, reps=99).pvalue == 0.01


def test_a_model_with_weights_and_one_without_do_not_share_their_samples():
    data = noise(700, "ab").mul(np.repeat([1, 4], 350), axis=0).to_numpy()
    used, fresh = (sd.wrap(VAR(data).fit(1)) for _ in range(2))
    used.test_stability(reps=19, inference="wild")
    assert_allclose(*(res.test_stability(reps=19).null_distribution for res in (used, fresh)))


def test_a_large_model_draws_fewer_samples_only_by_default():
    res = var(1500, 1, seed=1)
    assert [res.diagnose(**x)._most_reps for x in ({}, {"signif": 0.01})] == [699, 1999]
    assert res.diagnose(reps=799)["normality"].reps == 799


def test_long_random_walks_are_not_taken_for_a_break():
    """With their lags held fixed, seven in ten were."""
    each = (var(10_000, 1, 1, seed) for seed in range(12))
    results = [res.test_stability(terms="intercept", reps=19) for res in each]
    assert "blocks" not in str(results[0].notes)
    assert sum(result.pvalue <= 0.05 for result in results) <= stats.binom.ppf(0.999, 12, 0.05)


@pytest.mark.parametrize(
    "fit, by_blocks",
    [
        (lambda e: AutoReg(e[:, 0].cumsum(), [1, 365]).fit(), False),
        (lambda e: VECM(e.cumsum(axis=0), coint_rank=2, deterministic="co").fit(), False),
        (lambda e: VECM(e[:, :1].cumsum(axis=0) + e * [0, 1], deterministic="co").fit(), True),
    ],
)
def test_blocks_need_a_short_memory_beside_the_imposed_unit_roots(fit, by_blocks):
    res = sd.wrap(fit(noise(4600, "ab").to_numpy()))
    assert ("blocks" in str(res.test_stability(terms="intercept", reps=1).notes)) == by_blocks


def test_a_short_last_regime_of_a_long_sample_can_reject():
    y = noise(4000, "y").y + 2 * (np.arange(4000) >= 3988)
    res = sd.wrap(sm.OLS(y, np.ones(4000)).fit())
    assert res.test_stability(break_at=3988, reps=199).pvalue < 0.02


def test_the_date_of_a_jump_is_among_the_fewer_dates():
    y = lfilter([1], [1, -0.6], noise(300, "ab").to_numpy(), axis=0)
    y[151:] += 5
    test = sd.wrap(VAR(y).fit(12)).test_stability(reps=1)
    column = test.details.get("statistic_robust", test.details.statistic)
    assert (test.statistic_robust or test.statistic) >= column[151] * (1 - 1e-9)


def test_long_skewed_errors_are_not_taken_for_correlated():
    """With weights, 15% of such samples of 2,000 rows were."""
    rng = np.random.default_rng(0)
    each = (sd.from_resid(rng.chisquare(2, (2000, 3)) - 2) for _ in range(200))
    rejected = sum(res.test_contemporaneous_corr(reps=19, rng=rng).pvalue <= 0.05 for res in each)
    assert stats.binomtest(rejected, 200, 0.05).pvalue > 0.001


def test_fat_tails_keep_the_simulation_or_get_a_note():
    assert var(5000, 1).test_vector_arch(reps=1).inference == "analytic"
    assert var(5000, 1, draw=fat).test_vector_arch(reps=1).inference == "permutation"
    x, y = noise(5000, "xy").to_numpy().T
    skewed = sd.wrap(sm.OLS(y, sm.add_constant(np.exp(x))).fit())
    assert skewed.test_vector_heteroskedasticity(reps=1).inference == "permutation"
    errors = noise(10_000, "ab")
    errors.iloc[[500, 501]] = 15
    assert "can be far too small" in str(sd.from_resid(errors).test_vector_arch().notes)


@pytest.mark.parametrize("cumulative", [False, True])
@pytest.mark.parametrize("kind", ["var", "vecm"])
def test_a_long_horizon_is_the_same_in_pieces(kind, cumulative, monkeypatch):
    levels = noise(120, "ab").cumsum().to_numpy()
    res = sd.wrap(VAR(levels).fit(3) if kind == "var" else VECM(levels, k_ar_diff=2).fit())
    whole = res.irf_bands(20, cumulative=cumulative, reps=99)
    for step in (1, 2, 8):
        monkeypatch.setattr("statsmodels_sysdiag._inference.bands._RESPONSE_FLOATS", 400 * step)
        pieces = res.irf_bands(20, cumulative=cumulative, reps=99)
        for name in ("irfs", "lower", "upper"):
            assert_allclose(getattr(pieces, name), getattr(whole, name), rtol=1e-9, atol=1e-12)


def test_the_memory_of_bands_does_not_grow_with_the_horizon():
    res = var(100, 1)
    short, long = (peak_bytes(lambda h=h: res.irf_bands(h, reps=499)) for h in (300, 1500))
    assert long < 1.5 * short
