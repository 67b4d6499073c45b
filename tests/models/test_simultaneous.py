"""Simultaneous equations as an estimator."""

import numpy as np
import pandas as pd
import pytest
from cases import noise
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from textbook import (
    KLEIN_EQUATIONS,
    KLEIN_FIML,
    KLEIN_IDENTITIES,
    KMENTA_EQUATIONS,
    KMENTA_FIML,
    klein,
    klein_data,
    kmenta,
    kmenta_data,
)

import statsmodels_sysdiag as sd


@pytest.mark.parametrize("model, gretl", [(klein, KLEIN_FIML), (kmenta, KMENTA_FIML)])
def test_fiml_against_gretl(model, gretl):
    res = model().fit()
    assert res.llf == pytest.approx(gretl["llf"], abs=1e-7)
    # gretl stops while the estimates still move by about 1e-5 of their standard errors.
    assert_allclose((res.params - gretl["params"]) / res.bse, 0, atol=1e-4)
    assert_allclose(res.bse, gretl["bse"], rtol=1e-4)


def test_fiml_on_badly_scaled_data():
    data = kmenta_data()
    res = kmenta(data * [1e6, 1e-5, 1e3, 1e-7, 1]).fit()
    assert res.model.endog_names == ["q", "q.2"]
    assert_allclose(res.tvalues, kmenta().fit().tvalues, rtol=1e-6)
    scaled = klein(klein_data().assign(a=lambda d: 1e-9 * (d.a + 1931)) * 1e7).fit()
    assert_allclose(scaled.resid / 1e7, klein().fit().resid, atol=1e-5)


def ring(seed, n, strength, own):
    """Each y has a slope of 0.4 on the next, and its error is a common one plus its `own`."""
    rng = np.random.default_rng(seed)
    x, common, errors = (rng.standard_normal((120, k)) for k in (n, 1, n))
    structure = np.eye(n) - 0.4 * np.roll(np.eye(n), 1, axis=1)
    y = np.linalg.solve(structure, (strength * x + common + own * errors).T).T
    data = pd.DataFrame(np.c_[y, x], columns=[f"{v}{i}" for v in "yx" for i in range(n)])
    formulas = [f"y{i} ~ y{(i + 1) % n} + x{i}" for i in range(n)]
    return sd.SimultaneousEquations.from_formula(formulas, data), y, x


@pytest.mark.parametrize("seed", range(3))
def test_fiml_with_nearly_collinear_errors(seed):
    """Their covariance nearly vanishes, as where equations merge, but the Jacobian does not."""
    params = ring(seed, 8, 1, 0.001)[0].fit().params.to_numpy()
    assert_allclose(params.reshape(8, 3)[:, 1:], [[0.4, 1]] * 8, atol=1e-3)


@pytest.mark.filterwarnings("ignore::statsmodels_sysdiag.DiagnosticWarning")
@pytest.mark.parametrize("seed", range(6))
def test_fiml_with_weak_instruments_reaches_the_maximum_near_the_truth(seed):
    """3SLS can lie beyond a singular Jacobian, where the likelihood has a far lower maximum."""
    model, y, x = ring(seed, 5, 0.1, 0.1)

    def minus_llf(params):
        structure = np.eye(5) - params[:5, None] * np.roll(np.eye(5), 1, axis=1)
        cov = np.cov((y @ structure.T - params[5:] * x).T, ddof=0)
        spread = np.linalg.slogdet(2 * np.pi * np.e * cov)[1]
        return len(y) * (spread / 2 - np.linalg.slogdet(structure)[1])

    best = minimize(minus_llf, np.repeat([0.4, 0.1], 5))
    assert model.fit().llf == pytest.approx(-best.fun, abs=1e-4)


def test_identities_with_weights():
    identities = ["p = x - (t + wp)", "w = 2 * (wp + wg) / 2", *KLEIN_IDENTITIES[2:]]
    model = sd.SimultaneousEquations.from_formula(
        KLEIN_EQUATIONS, klein_data(), identities=identities
    )
    assert model.fit().llf == pytest.approx(KLEIN_FIML["llf"])


@pytest.mark.parametrize(
    "formula, options, message",
    [
        (["q ~ p + d + f + a", "q ~ p + f"], {"endog": ["q", "p"]}, "'q' is not identified"),
        ({"dem": "q ~ p + d", "sup": "p ~ q + d + f"}, {}, "'sup' is not identified"),
        (KMENTA_EQUATIONS, {}, "incomplete.*'q', 'q.2' share a left side"),
        (["q ~ p + d"], {"endog": ["q", "p"]}, "incomplete: equations 'q'.*one of 'p'"),
        (["q ~ d", "q ~ f"], {"endog": ["q", "p"]}, "incomplete: equation 'q.2'"),
        (["q ~ np.log(p) + d", "p ~ q + f"], {}, "must enter linearly"),
        (["q ~ p + a"], {"identities": ["p = q + d"]}, "'p = q \\+ d' does not hold"),
        (["q ~ p + a"], {"identities": ["p = q * d"]}, "Cannot read the identity"),
    ],
)
def test_ill_posed_systems(formula, options, message):
    with pytest.raises(ValueError, match=message):
        sd.SimultaneousEquations.from_formula(formula, kmenta_data(), **options).fit()


def test_rank_condition():
    """Equation a leaves out two variables, but both belong to the same other equation."""
    formulas = ["a ~ b + c + x", "b ~ a + x + y + z", "c ~ a"]
    with pytest.raises(ValueError, match="'a' is not identified"):
        sd.SimultaneousEquations.from_formula(formulas, noise(50, "abcxyz"))
