"""Invariances, and good manners on degenerate input."""

import warnings

import numpy as np
import pandas as pd
import pytest
from cases import TESTS, run
from families import EVERY_METHOD, FOR_PANELS, options
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR, VECM

import statsmodels_sysdiag as sd

pytestmark = pytest.mark.slow
ORDER_DEPENDENT = {
    "max-f",
    "max-t2",
    "fs-min",
    "fs-product",
    "lutkepohl",
    "lomnicki",
    "harvey-phillips",
}
seeds = st.integers(0, 2**32 - 1)
powers = st.lists(st.integers(-8, 8), min_size=6, max_size=6).map(lambda p: 10.0 ** np.array(p))


def sample(seed):
    rng = np.random.default_rng(seed)
    values = rng.standard_t(6, (70, 6))
    values[:, :3] = (
        values[:, :3] @ rng.uniform(0.2, 1, (3, 3)).round(1).clip(np.eye(3) * 2) + values[:, 3:]
    )
    values[1:, :3] += 0.5 * values[:-1, :3]
    return pd.DataFrame(values, columns=list("abcxyz"))


def fit(kind, data, order="abc"):
    exog = dict(zip("abc", "xyz"))
    if kind == "var":
        formulas = [f"{v} ~ lag(a) + lag(b) + lag(c)" for v in order]
    elif kind == "sem":
        formulas = [f"{v} ~ {dict(zip('abc', 'bca'))[v]} + {exog[v]}" for v in order]
        return sd.SimultaneousEquations.from_formula(formulas, data).fit()
    elif kind == "vecm":
        return sd.wrap(VECM(data[list(order)].cumsum(), deterministic="co").fit())
    else:
        formulas = [f"{v} ~ {exog[v]}" for v in order]
    return sd.SUR.from_formula(formulas, data).fit()


def every_result(res, **shared):
    results = {}
    for key, method in EVERY_METHOD:
        try:
            results[key, method] = run(res, key, **options(method), **shared)
        except sd.InfeasibleTestError as error:
            assert "no meaning" in str(error)
    return results


@pytest.mark.filterwarnings("ignore:.*failed to refit", "ignore:The fit lost precision")
@pytest.mark.parametrize("kind", ["var", "sur", "sem", "vecm"])
@settings(max_examples=4)
@given(seed=seeds, scales=powers, shifted=st.booleans())
def test_units_do_not_matter(kind, seed, scales, shifted):
    data = sample(seed)
    if kind == "vecm":  # statsmodels' own fit breaks down beyond this.
        scales, shifted = scales**0.25, False
    before = every_result(fit(kind, data), reps=19)
    after = every_result(fit(kind, (data + 1e6 * shifted) * scales), reps=19)
    assert len(before) == len(after) >= 23
    for name, result in before.items():
        assert_allclose(tuple(after[name]), tuple(result), rtol=1e-5, err_msg=str(name))


@pytest.mark.filterwarnings("ignore:.*failed to refit")
@pytest.mark.parametrize("kind", ["var", "sur", "sem", "vecm"])
@settings(max_examples=3)
@given(seed=seeds, order=st.sampled_from(["bca", "cab", "cba"]))
def test_order_matters_only_where_documented(kind, seed, order):
    data = sample(seed)
    before, after = (every_result(fit(kind, data, each), reps=1) for each in ("abc", order))
    for (key, method), result in before.items():
        if method not in ORDER_DEPENDENT:
            assert_allclose(
                after[key, method].statistic, result.statistic, rtol=1e-6, err_msg=str(method)
            )


@pytest.mark.parametrize(
    "key, method", [pair for pair in EVERY_METHOD if pair[1] in ORDER_DEPENDENT]
)
def test_dependence_on_order_is_real_and_documented(key, method):
    a, b = (
        run(fit("sur", sample(0), order), key, method=method, reps=1) for order in ("abc", "cba")
    )
    assert abs(a.statistic / b.statistic - 1) > 1e-4
    doc = " ".join(getattr(sd.SystemDiagnostics, TESTS[key]).__doc__.split())
    if method == "harvey-phillips":
        assert "By default the first in order" in doc
    else:
        (entry,) = (
            part
            for part in doc.partition("Notes")[0].split(" - ")[1:]
            if f'"{method}"' in part.partition(":")[0]
        )
        assert "on the order" in entry


@st.composite
def awkward_systems(draw):
    """A function that fits a small system whose columns may be degenerate or badly scaled."""
    rng, nobs, n = (
        np.random.default_rng(draw(seeds)),
        draw(st.integers(3, 30)),
        draw(st.integers(1, 4)),
    )
    columns = []
    for _ in range(n + 2):
        column = rng.standard_normal(nobs)
        earlier = columns[-1] if columns else column
        shapes = {
            "constant": np.ones(nobs),
            "zero": np.zeros(nobs),
            "binary": 1.0 * (column > 0),
            "impulse": 1.0 * (np.arange(nobs) == nobs // 2),
            "trend": np.arange(nobs, dtype=float),
            "alternating": (-1.0) ** np.arange(nobs),
            "copy": earlier,
            "near copy": earlier * (1 + 1e-7 * column),
            "lag": np.roll(earlier, 1),
            "explosive": column * 2.0 ** np.arange(nobs),
            "outlier": np.where(np.arange(nobs) == 1, 1e9, column),
            "hole": np.where(np.arange(nobs) == nobs // 2, np.nan, column),
            "shifted": column + 1e8,
        }
        shape = draw(st.sampled_from(["plain"] * 20 + list(shapes)))
        columns.append(
            shapes.get(shape, column) * 10.0 ** draw(st.sampled_from([0, 0, -12, 12, 40]))
        )
    data = pd.DataFrame(np.column_stack(columns), columns=["x", "z", *"abcd"[:n]])
    names = list(data.columns[2:])
    sides = ["1", "0", "x", "0 + z", "x + z", "lag(a)", "x + lag({})"]
    formulas = [f"{v} ~ {draw(st.sampled_from(sides)).format(v)}" for v in names]
    kind = draw(st.sampled_from(["ols", "fgls", "ml", "var", "resid", "sem"]))
    if kind == "var" and n > 1 and nobs > n + 3 and data.notna().all(axis=None):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            fitted = VAR(data[names]).fit(1, trend="n")
        return lambda: sd.wrap(fitted)
    if kind == "sem" and n > 1:
        return lambda: sd.SimultaneousEquations.from_formula(
            ["a ~ b + x", "b ~ a + z", *formulas[2:]], data
        ).fit()
    if kind in ("ols", "fgls", "ml"):
        return lambda: sd.SUR.from_formula(formulas, data).fit(kind)
    return lambda: sd.from_resid(data[names])


def assert_documented(error):
    """The error is one of ours, not one that escaped from a library."""
    assert type(error) in (ValueError, sd.InfeasibleTestError)
    trace = error.__traceback__
    while trace.tb_next:
        trace = trace.tb_next
    assert trace.tb_frame.f_globals["__name__"].startswith("statsmodels_sysdiag")
    assert str(error).endswith(".")


@settings(max_examples=150)
@given(
    awkward_systems(), st.lists(st.sampled_from(EVERY_METHOD + FOR_PANELS), min_size=6, max_size=6)
)
def test_awkward_systems_give_a_pvalue_or_a_reason(build, methods):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", sd.DiagnosticWarning)
        try:
            res = build()
        except ValueError as error:
            assert_documented(error)
            return
        report = res.diagnose(reps=9)
        assert "nan" not in str(report).split()
        # Textbook p-values reject often here, which sets off the search for a cause.
        textbook = res.diagnose(inference="analytic")
        assert textbook.findings or not (textbook.summary_frame(True).pvalue_holm <= 0.05).any()
        results = [*report.tests.values(), *report.specification.values()]
        for key, method in methods:
            try:
                results.append(run(res, key, **options(method), reps=9))
            except sd.InfeasibleTestError as error:
                assert_documented(error)
        for result in results:
            assert np.isfinite(result.statistic) and 0 <= result.pvalue <= 1
            assert result.pvalue_analytic is None or 0 <= result.pvalue_analytic <= 1
            assert not np.isnan(result.crit_value)
            assert result.details.notna().all(axis=None)


def test_fiml_stall_is_not_taken_for_a_maximum():
    """Two of these samples creep to where equations merge, and rounding decided what came next."""
    before, after = (
        fit("sem", sample(186) * scale).test_vector_heteroskedasticity(reps=19)
        for scale in (1, [1, 1, 1, 1, 1, 0.1])
    )
    assert_allclose(after.null_distribution, before.null_distribution, rtol=1e-5)


@pytest.mark.parametrize("seed", [0, 5, 10**7])
def test_weighted_fiml_loses_no_sample_to_a_merger(seed):
    """Each round of weights starts where the last one ended, which must not be a stall."""
    before, after = (
        fit("sem", sample(seed) + shift).test_vector_autocorr(1, "rao-weighted", reps=199)
        for shift in (0, 1e6)
    )
    assert before.reps == after.reps == 199
    assert_allclose(after.null_distribution, before.null_distribution, rtol=1e-3)


@pytest.mark.filterwarnings("ignore:.*failed to refit")
@pytest.mark.parametrize("kind", ["var", "sur", "sem"])
@settings(max_examples=3)
@given(seed=seeds, scales=powers)
def test_specification_tests_ignore_units_and_order(kind, seed, scales):
    data = sample(seed)
    before, after = (
        fit(kind, *given).diagnose(reps=19).specification
        for given in ((data,), (data * scales, "cab"))
    )
    assert before.keys() == after.keys() >= {"stability", "reset", "variance_break"}
    for key, test in before.items():
        assert after[key].statistic == pytest.approx(test.statistic, rel=1e-5)
        assert after[key].break_at == test.break_at
