"""The errors of the wild bootstrap."""

import numpy as np
import pytest
import statsmodels.api as sm
from cases import noise, run
from numpy.testing import assert_allclose

import statsmodels_sysdiag as sd
from statsmodels_sysdiag._simulation.robust import robust_model


def literal_weights(y, x, steps):
    weights, n = np.ones(len(y)), y.shape[1]
    for step in range(steps + 1):
        hat = x @ np.linalg.solve(x.T * weights @ x, x.T * weights)
        errors = (y - hat @ y) / (1 - np.diag(hat))[:, None]
        if step == steps:
            return weights, errors
        precision = np.linalg.inv(errors.T * weights @ errors / len(y))
        weights = (4 + n) / (4 + np.einsum("ti,ij,tj->t", errors, precision, errors))


def data():
    return noise(50, "abc").to_numpy() ** 3, sm.add_constant(noise(50, "xz", 1).to_numpy())


def test_errors_against_the_literal_formula():
    y, x = data()
    assert_allclose(
        robust_model(sd.SUR(y, x).fit()._system, None)[1].T, literal_weights(y, x, 3)[1]
    )


def test_rao_weighted_is_rao_on_weighted_rows():
    y, x = data()
    scale = np.sqrt(literal_weights(y, x, 2)[0])[:, None]
    ours = sd.SUR(y, x).fit().test_vector_autocorr(2, "rao-weighted", reps=19)
    plain = sd.SUR(scale * y, scale * x).fit().test_vector_autocorr(2, reps=19)
    assert ours.statistic == pytest.approx(plain.statistic)


@pytest.mark.parametrize("formulas", ["a + b ~ lag(a) + d", ["a ~ lag(a) + d", "b ~ x"]])
@pytest.mark.parametrize("key", ["autocorr", "contemporaneous"])
def test_impulse_dummy_takes_its_row_out(formulas, key):
    """However large the dummied value is, it must not come back as an error."""
    data = noise(60, "abx").assign(d=np.arange(60) == 59)
    small, large = (
        run(
            sd.SUR.from_formula(formulas, data.assign(a=data.a + size * data.d)).fit(),
            key,
            inference="wild",
            reps=39,
        )
        for size in (0, 1e4)
    )
    assert_allclose(small.null_distribution, large.null_distribution, rtol=1e-5)
