"""Everything that a weighted, shifted or robust VAR inherits, against values from elsewhere."""

import inspect
from functools import cache
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from cases import noise
from numpy.testing import assert_allclose
from scipy import stats
from scipy.signal import lfilter
from statsmodels.tsa.api import VAR
from statsmodels.tsa.vector_ar.var_model import VARProcess, VARResults

import statsmodels_sysdiag as sd

QUARTERS = pd.date_range("1970-01-01", periods=160, freq="QS")
DATA = pd.DataFrame(
    lfilter([1], [1, -0.5], noise(160, "ab") @ [[1, 0.5], [0, 1]], axis=0), QUARTERS, ["a", "b"]
)
WEIGHTS = np.repeat([0, 0.2, 0, 1], [6, 54, 10, 90])
SEED = "rng" if "rng" in inspect.signature(VARResults.simulate_var).parameters else "seed"


@cache
def refitted():
    return sd.wrap(VAR(DATA).fit(2)).refit(weights=WEIGHTS, shifts="1995Q1", cov_type="HC1")


@cache
def by_hand():
    """WLS on each equation's rows of positive weight, and the process that it describes."""
    x = np.c_[np.ones(160), QUARTERS >= "1995Q1", DATA.shift(1), DATA.shift(2)]
    used, y = WEIGHTS > 0, DATA.to_numpy()
    fits = [sm.WLS(y[used, i], x[used], WEIGHTS[used]).fit(cov_type="HC1") for i in range(2)]
    params, u = (np.transpose([getattr(f, name) for f in fits]) for name in ("params", "wresid"))
    rows, coefs = used.sum(), params[2:].reshape(2, 2, 2).swapaxes(1, 2)
    sigma = u.T @ u / (rows - 6)
    scores = (fits[0].model.pinv_wexog[:, None] * u.T).reshape(12, -1)
    process = VARProcess(coefs, params[:2].sum(axis=0)[:, None], sigma, ["a", "b"], {"k_trend": 1})
    process.exog, process.trend, process.n_totobs = None, "c", 160
    return SimpleNamespace(
        x=x[2:], fits=fits, params=params, u=u, rows=rows, sigma=sigma, process=process,
        cov=scores @ scores.T * rows / (rows - 6), mle=u.T @ u / rows,
    )  # fmt: skip


def stacked(h, name):
    return np.transpose([getattr(fit, name) for fit in h.fits])


def acov(z, lags):
    z = z - z.mean(axis=0)
    return np.array([z[j:].T @ z[: len(z) - j] / len(z) for j in range(lags + 1)])


def acorr(z, lags):
    return acov(z, lags) / np.outer(z.std(axis=0), z.std(axis=0))


def criteria(h):
    size = np.linalg.slogdet(h.mle)[1] - 2 * np.log(WEIGHTS[WEIGHTS > 0]).mean()
    penalties = {"aic": 2, "bic": np.log(h.rows), "hqic": 2 * np.log(np.log(h.rows))}
    found = {name: size + 12 * penalty / h.rows for name, penalty in penalties.items()}
    return found | {"fpe": ((h.rows + 6) / (h.rows - 6)) ** 2 * np.exp(size)}


def whiteness(h):
    c, inverse = acov(h.u, 5), np.linalg.inv(np.cov(h.u.T, bias=True))
    return h.rows * sum(np.trace(x.T @ inverse @ x @ inverse) for x in c[1:])


def normality(h):
    z = np.linalg.solve(np.linalg.cholesky(np.cov(h.u.T, bias=True)), (h.u - h.u.mean(axis=0)).T)
    return sum(stats.jarque_bera(row).statistic for row in z)


def companion(h):
    return np.r_[np.hstack(h.process.coefs), np.eye(2, 4)]


def decomposition(h):
    parts = (h.process.orth_ma_rep(2) ** 2).sum(axis=0)
    return parts / parts.sum(axis=1, keepdims=True)


def lines(figure):
    plt.close(figure)
    return [line.get_ydata() for line in figure.axes[0].lines]


def bars(figure):
    plt.close(figure)
    return [segment[1, 1] for segment in figure.axes[0].collections[0].get_segments()]


def simulated(process):
    return process.simulate_var(50, **{SEED: 1})


LAST = DATA.to_numpy()[-2:]
# Those that describe the process of the last regime, and how to call them.
OF_THE_PROCESS = {
    **{
        name: lambda x, name=name: getattr(x, name)
        for name in ("coefs", "intercept", "k_ar", "neqs", "sigma_u", "k_trend")
    },
    **{
        name: lambda x, name=name: getattr(x, name)()
        for name in ("intercept_longrun", "mean", "is_stable", "long_run_effects")
    },
    **{
        name: lambda x, name=name: getattr(x, name)(3)
        for name in ("acf", "acorr", "ma_rep", "orth_ma_rep", "mse", "forecast_cov")
    },
    "get_eq_index": lambda x: x.get_eq_index("b"),
    "to_vecm": lambda x: np.hstack([*x.to_vecm().values()]),
    "forecast": lambda x: x.forecast(LAST, 3),
    "forecast_interval": lambda x: tuple(x.forecast_interval(LAST, 3)),
    "simulate_var": simulated,
    "plotsim": lambda x: lines(x.plotsim(50, **{SEED: 1})),
}
ATTRIBUTES = {
    "params": lambda h: h.params,
    "coefs_exog": lambda h: h.params[:2].T,
    "bse": lambda h: stacked(h, "bse"),
    **{
        f"{name}{part}": lambda h, theirs=theirs, rows=rows: stacked(h, theirs)[rows]
        for name, theirs in (("stderr", "bse"), ("tvalues", "tvalues"), ("pvalues", "pvalues"))
        for part, rows in (("", slice(None)), ("_dt", slice(2)), ("_endog_lagged", slice(2, None)))
    },
    **{name: lambda h, name=name: criteria(h)[name] for name in ("aic", "bic", "hqic", "fpe")},
    "endog": lambda h: DATA,
    "endog_lagged": lambda h: h.x,
    "fittedvalues": lambda h: h.x @ h.params,
    "resid": lambda h: DATA[2:] - h.x @ h.params,
    "resid_corr": lambda h: np.corrcoef(h.u.T),
    "sigma_u_mle": lambda h: h.mle,
    "detomega": lambda h: np.linalg.det(h.sigma),
    "llf": lambda h: (
        stats.multivariate_normal.logpdf(h.u, cov=h.mle).sum() + np.log(WEIGHTS[WEIGHTS > 0]).sum()
    ),
    "df_model": lambda h: 6,
    "df_resid": lambda h: h.rows - 6,
    "nobs": lambda h: 158,
    "n_totobs": lambda h: 160,
    "k_exog": lambda h: 2,
    "k_exog_user": lambda h: 1,
    "weights": lambda h: WEIGHTS[2:],
}
METHODS = {
    "exog": (lambda r: r.exog[6:], lambda h: h.x[4:, 1:2]),
    "roots": (
        lambda r: np.sort(np.abs(r.roots)),
        lambda h: np.sort(1 / np.abs(np.linalg.eigvals(companion(h)))),
    ),
    "info_criteria": (
        lambda r: [r.info_criteria[k] for k in ("aic", "bic", "hqic", "fpe")],
        lambda h: [*criteria(h).values()],
    ),
    "cov_params": (lambda r: r.cov_params(), lambda h: h.cov),
    "cov_ybar": (
        lambda r: r.cov_ybar(),
        lambda h: (a := h.process.long_run_effects()) @ h.sigma @ a.T,
    ),
    "resid_acov": (lambda r: r.resid_acov(2), lambda h: acov(h.u, 2)),
    "resid_acorr": (lambda r: r.resid_acorr(2), lambda h: acorr(h.u, 2)),
    "sample_acov": (lambda r: r.sample_acov(2), lambda h: acov(DATA.to_numpy()[2:], 2)),
    "sample_acorr": (lambda r: r.sample_acorr(2), lambda h: acorr(DATA.to_numpy()[2:], 2)),
    "test_whiteness": (lambda r: r.test_whiteness(5).test_statistic, whiteness),
    "test_normality": (lambda r: r.test_normality().test_statistic, normality),
    "test_causality": (
        lambda r: r.test_causality("a", "b", "wald").test_statistic,
        lambda h: h.fits[0].wald_test(np.eye(6)[[3, 5]], scalar=True).statistic,
    ),
    "test_inst_causality": (
        lambda r: r.test_inst_causality("a").test_statistic,
        lambda h: h.rows * h.mle[0, 1] ** 2 / (h.mle[0, 0] * h.mle[1, 1] + h.mle[0, 1] ** 2),
    ),
    "irf": (
        lambda r: [r.irf(1).orth_irfs[1], r.irf(1).stderr()[1]],
        lambda h: [h.process.orth_ma_rep(1)[1], stacked(h, "bse")[2:4].T],
    ),
    "fevd": (lambda r: r.fevd(3).decomp[:, 2], decomposition),
    "reorder": (
        lambda r: r.reorder(["b", "a"]).stderr.loc[r.exog_names, ["a", "b"]],
        lambda h: stacked(h, "bse"),
    ),
    "plot": (lambda r: lines(r.plot())[0], lambda h: DATA.a),
    "plot_forecast": (
        lambda r: lines(r.plot_forecast(3))[1][1:],
        lambda h: h.process.forecast(LAST, 3)[:, 0],
    ),
    "plot_acorr": (lambda r: bars(r.plot_acorr(3)), lambda h: acorr(h.u, 3)[1:, 0, 0]),
    "plot_sample_acorr": (
        lambda r: bars(r.plot_sample_acorr(3)),
        lambda h: acorr(DATA.to_numpy()[2:], 3)[:, 0, 0],
    ),
}
REFUSED = ["irf_errband_mc", "irf_resim"]
LABELS = {
    "names": ["a", "b"],
    "exog_names": ["const", "shift_1995-01-01", "L1.a", "L1.b", "L2.a", "L2.b"],
    "trend": "c",
    "cov_type": "HC1",
    "cov_kwds": {},
}


@pytest.mark.parametrize("name", [*OF_THE_PROCESS, *ATTRIBUTES, *METHODS])
def test_against_weighted_least_squares(name):
    res, h = refitted(), by_hand()
    if name in OF_THE_PROCESS:
        found, expected = map(OF_THE_PROCESS[name], (res, h.process))
    elif name in ATTRIBUTES:
        found, expected = getattr(res, name), ATTRIBUTES[name](h)
    else:
        found, expected = METHODS[name][0](res), METHODS[name][1](h)
    assert_allclose(np.asarray(found, float), np.asarray(expected, float), rtol=1e-7, atol=1e-10)


def test_labels_and_summary():
    res = refitted()
    assert {name: getattr(res, name) for name in LABELS} == LABELS
    assert res.dates.equals(QUARTERS) and type(res.model) is VAR
    summary = str(res.summary())
    assert "WLS on 144 rows, HC1 errors" in summary and "OLS" not in summary
    assert f"{by_hand().fits[1].bse[2]:.6f}" in summary


@pytest.mark.parametrize("name", REFUSED)
def test_simulated_bands_are_refused(name):
    with pytest.raises(sd.InfeasibleTestError, match="Use irf_bands"):
        getattr(refitted(), name)()
    shifted = sd.wrap(VAR(DATA).fit(2)).refit(shifts="1995Q1")
    assert np.isfinite(tuple(getattr(shifted, name)(repl=40, steps=1))).all()


def test_nothing_is_left_out():
    """Fails when statsmodels' VAR gains a method, which then needs a case above."""
    public = {name for name in dir(refitted().original) if not name.startswith("_")}
    tried = {*OF_THE_PROCESS, *ATTRIBUTES, *METHODS, *REFUSED, *LABELS, "dates", "model", "summary"}
    assert public <= tried


def test_zero_weights_leave_the_trend_alone():
    better = sd.wrap(VAR(DATA).fit(1, trend="ct")).refit(weights=WEIGHTS)
    x = np.c_[np.ones(160), 1 + np.arange(160), DATA.shift(1)][1:]
    assert_allclose(better.params.a, sm.WLS(DATA.a[1:], x, WEIGHTS[1:]).fit().params)


@pytest.mark.parametrize(
    "remedy, draw",
    [
        (
            {"variance_breaks": 260},
            lambda rng: rng.normal(size=(300, 2)) * np.repeat([3, 1], [260, 40])[:, None],
        ),
        ({"cov_type": "HC0"}, lambda rng: rng.laplace(size=(300, 2))),
    ],
)
@pytest.mark.slow
def test_errors_of_orthogonal_responses_match_their_spread(remedy, draw):
    rng = np.random.default_rng(0)
    found = [sd.wrap(VAR(draw(rng)).fit(1)).refit(**remedy).irf(1) for _ in range(200)]
    spread = np.std([irf.orth_irfs[0, 0, 0] for irf in found])
    errors = np.mean([irf.stderr(orth=True)[0, 0, 0] for irf in found])
    assert errors == pytest.approx(spread, rel=0.15)  # Three standard errors of the spread.


def test_reordering_keeps_names_and_dates():
    res = sd.wrap(VAR(DATA.to_numpy(), dates=QUARTERS).fit(1)).refit(weights=WEIGHTS)
    swapped = res.reorder([1, 0])
    assert swapped.names == ["y2", "y1"] and swapped.dates.equals(QUARTERS)
    plain = sd.wrap(VAR(DATA).fit(2).reorder(["b", "a"])).refit(end="2005")
    pd.testing.assert_frame_equal(plain.params, VAR(DATA[["b", "a"]][:"2005"]).fit(2).params)
