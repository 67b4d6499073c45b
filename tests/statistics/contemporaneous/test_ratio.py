"""The likelihood ratios."""

from cases import case
from numpy.testing import assert_allclose


def test_fgls_steps_approach_the_likelihood_ratio():
    test = case("grunfeld5").test_contemporaneous_corr
    stepped, ratio = test("qlr-fgls", iterations=2000, reps=39), test("lr", reps=39)
    assert_allclose(stepped.statistic, ratio.statistic, rtol=1e-9)
    assert_allclose(stepped.null_distribution, ratio.null_distribution, rtol=1e-7)
