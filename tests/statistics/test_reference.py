import pytest
from cases import case
from numpy.testing import assert_allclose
from reference_values import FITS, TESTS


@pytest.mark.parametrize(
    "row", TESTS, ids=lambda row: "-".join(map(str, [*row[:2], *row[2].values()]))
)
def test_statistic(row):
    name, test, arguments, statistic, df, pvalue, rtol, source = row
    result = getattr(case(name), f"test_{test}")(**arguments, reps=19)
    assert_allclose(result.statistic, statistic, rtol=rtol, err_msg=source)
    if df is not None:
        assert_allclose(result.df, df, rtol=10 * rtol, err_msg=source)
    if pvalue is not None:
        assert_allclose(result.pvalue_analytic, pvalue, rtol=10 * rtol, err_msg=source)


@pytest.mark.parametrize("name, values, rtol, source", FITS, ids=[row[0] for row in FITS])
def test_fit(name, values, rtol, source):
    for attribute, expected in values.items():
        assert_allclose(getattr(case(name), attribute), expected, rtol=rtol, err_msg=source)


def test_dates_of_the_breaks():
    """From R: T times Pillai's trace of anova.mlm at each date, and the formula."""
    assert case("var2").test_stability(reps=9).break_at == 48
    assert case("var2").test_vector_heteroskedasticity("break", reps=9).break_at == 97
