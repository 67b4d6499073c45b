"""The variance path, and the search for its stretches."""

from itertools import combinations, pairwise

import numpy as np
import pytest
from cases import noise
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import statsmodels_sysdiag as sd
from statsmodels_sysdiag._estimators.partition import best_partition
from statsmodels_sysdiag._estimators.path import tie_shares, variance_path


def path_of(errors, apart=False):
    data = errors.assign(x=noise(len(errors), "x", 9).x)
    system = sd.SUR.from_formula(" + ".join(errors) + " ~ x", data).fit()._system
    return variance_path(system.estimator, system.design, system.fit, apart)


def literal_cost(squares, size, edges):
    total = 0
    for start, stop in pairwise(edges):
        mean = squares[start:stop].mean()
        level = max(mean, np.median(squares)) if stop - start < 8 else mean
        total += size * (stop - start) * (np.log(level) + mean / level) + 2.5 * np.log(len(squares))
    return total


@pytest.mark.parametrize("seed", range(5))
def test_partition_is_the_best_of_all(seed):
    squares = np.exp(3 * np.random.default_rng(seed).standard_normal(11))
    every = [(0, *cuts, 11) for count in range(11) for cuts in combinations(range(1, 11), count)]
    best = min(every, key=lambda edges: literal_cost(squares, 6, edges))
    assert len(best) > 2
    assert tuple(best_partition(squares, 6)[0]) == best


@pytest.mark.parametrize("seed", range(3))
def test_partition_of_a_longer_series_is_that_of_the_textbook_recursion(seed):
    squares, best = np.exp(2 * np.random.default_rng(seed).standard_normal(150)), [(0, (0,))]
    for stop in range(1, 151):
        costs = (cost + literal_cost(squares, 3, (e[-1], stop)) for cost, e in best)
        best.append(min(zip(costs, ((*edges, stop) for _, edges in best))))
    assert len(best[-1][1]) > 5
    assert tuple(best_partition(squares, 3)[0]) == best[-1][1]


@pytest.mark.parametrize("nobs", [200, 3000, 50_000])
def test_path_dates_a_regime_and_an_outlier(nobs):
    sizes, start, outlier = np.ones(nobs), int(0.613 * nobs), int(0.271 * nobs)
    sizes[start:], sizes[outlier] = 3, 20
    path = path_of(noise(nobs, "abc").mul(sizes, axis=0))
    assert list(path.edges[1:3]) == [outlier, outlier + 1]
    assert len(path.edges) == 5 and abs(path.edges[3] - start) <= 3
    assert path.levels[-1] / path.levels[0] == pytest.approx(9, rel=0.3)


def test_a_break_between_two_candidates_gets_one_edge():
    squares = (
        np.random.default_rng(0).chisquare(5, 100_000) / 5 * np.repeat([1, 9], [60_050, 39_950])
    )
    assert_allclose(best_partition(squares, 5)[0], [0, 60_050, 100_000], atol=3)


@pytest.mark.parametrize("apart", [False, True])
def test_clean_errors_seldom_get_weights(apart):
    assert sum(not path_of(noise(100, "abc", seed), apart).flat for seed in range(10, 110)) <= 8


@given(st.integers(0, 99), st.floats(1e-6, 1e6), st.floats(-5, 5))
def test_path_ignores_units_and_mixtures_of_equations(seed, unit, share):
    errors = noise(60, "ab", seed + 10).mul(np.repeat([1, 4], 30), axis=0)
    mixed = errors.assign(b=unit * (errors.b + share * errors.a))
    assert_allclose(path_of(mixed).variance, path_of(errors).variance, rtol=1e-6)


@given(st.lists(st.sampled_from([0, 0, 0, 1, 2.5, -1, np.nan]), min_size=1, max_size=40))
def test_share_of_ties_is_that_of_the_commonest_value(values):
    known = [x for x in values if not np.isnan(x)]
    most = max(map(known.count, known), default=0)
    expected = most / len(known) if most > 5 else 0
    assert_allclose(tie_shares(np.array([values, values[::-1]], float)), [expected] * 2)
