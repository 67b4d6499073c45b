"""Panels, whose units have their own rows."""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from cases import grunfeld_model, noise, ols_list, pairwise_grunfeld, panel_fit, ragged_grunfeld
from numpy.testing import assert_allclose
from rates import within

import statsmodels_sysdiag as sd

METHODS = ["cd", "lm", "scaled-lm"]
# pcdtest of R's plm.
PLM = {
    "pairwise": [3.801105857536, 101.9169897061, 4.473359448479],
    "within": [5.320696393392, 187.737779184977, 12.656050663242],
}


def statistics(res):
    return [sd.wrap(res).test_contemporaneous_corr(method, reps=19).statistic for method in METHODS]


def test_against_plm():
    assert_allclose(statistics(pairwise_grunfeld()), PLM["pairwise"])
    assert_allclose(statistics(panel_fit()), PLM["within"])


@pytest.mark.parametrize(
    "effects", ["", "+ EntityEffects", "+ TimeEffects", "+ EntityEffects + TimeEffects"]
)
@pytest.mark.parametrize("weighted", [False, True])
def test_effects_are_dummies(effects, weighted):
    data = (
        ragged_grunfeld().assign(f=lambda d: d.firm, t=lambda d: d.year).set_index(["firm", "year"])
    )
    weights = data.value**-0.5 if weighted else pd.Series(1.0, data.index)
    dummies = effects.replace("EntityEffects", "C(f)").replace("TimeEffects", "C(t)")
    shuffled = data.sample(frac=1, random_state=0)
    plain = sm.WLS.from_formula(
        f"invest ~ value + capital {dummies}", shuffled, weights=weights.loc[shuffled.index]
    ).fit()
    fit = panel_fit(effects, "PanelOLS" if effects else "PooledOLS", weights=weights)
    ours, theirs = (
        sd.wrap(res).test_contemporaneous_corr(inference="mc", reps=19) for res in (fit, plain)
    )
    assert_allclose(ours.statistic, theirs.statistic)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The residuals nearly sum to zero")
        bare = sd.from_resid(plain.wresid, missing="pairwise")
    assert_allclose(statistics(fit), statistics(bare))


def test_many_units_against_pandas():
    resid = noise(9, range(400)).mask(noise(9, range(400), 1) > 0)
    shared = resid.notna().astype(int).T @ resid.notna().astype(int)
    pairs = np.triu(shared >= 2, 1)
    r, count = resid.corr().to_numpy()[pairs], shared.to_numpy()[pairs]
    res = sd.from_resid(resid, missing="pairwise")
    assert_allclose(
        statistics(res)[:2], [np.sqrt(count) @ r / np.sqrt(len(r)), count @ r**2], rtol=1e-6
    )
    assert f"{400 * 399 // 2 - len(r):,} pairs" in " ".join(
        res.test_contemporaneous_corr(reps=19).notes
    )


def test_time_effects_are_allowed_for():
    panel = pytest.importorskip("linearmodels.panel")
    data = noise(10 * 40, "yx").set_axis(pd.MultiIndex.from_product([range(10), range(40)]))
    result = sd.wrap(
        panel.PanelOLS(data.y, data.x, time_effects=True).fit()
    ).test_contemporaneous_corr("cd")
    assert result.pvalue_analytic < 1e-4 and result.pvalue > 0.01
    assert result.null_distribution.mean() == pytest.approx(-np.sqrt(40 * 45) / 9, rel=0.05)


def test_pairwise_fit_is_ols_on_each_units_rows():
    res = pairwise_grunfeld()
    fit = ols_list(
        ["invest ~ value + capital"], ragged_grunfeld().query("firm == 'IBM'").set_index("year")
    )[0]
    own = res.params.index.str.startswith("IBM")
    assert_allclose([res.params[own], res.bse[own]], [fit.params, fit.bse])
    assert_allclose(res.cov_params().loc[own, own], fit.cov_params())
    assert_allclose(res.resid.IBM.dropna(), fit.resid)
    assert res.rsquared["IBM"] == pytest.approx(fit.rsquared)
    assert res.df_resid == len(ragged_grunfeld()) - 33
    assert "IBM_value" in str(res.summary())
    with pytest.raises(sd.InfeasibleTestError, match=r"fit\('ols'\)"):
        res.model.fit("fgls")


def test_dropped_periods_point_to_pairwise():
    with (
        pytest.warns(sd.DiagnosticWarning, match="missing='pairwise'"),
        pytest.raises(sd.InfeasibleTestError, match="pairwise"),
    ):
        grunfeld_model(ragged_grunfeld())


def test_report_plots_and_rates():
    res = sd.wrap(panel_fit())
    report = res.diagnose(reps=99)
    assert list(report.tests) == ["autocorr", "contemporaneous", "heteroskedasticity"]
    assert "A panel has" in report.skipped["arch"]
    assert len(report.plot().axes) == len(res.plot_residuals().axes) == 11
    rates = res.rejection_rates(nsim=30, reps=19).rate[:, "simulated"]
    assert len(rates) == 3 and rates.max() < 0.25
    plt.close("all")


@pytest.mark.parametrize("missing", [0, 0.2])
@pytest.mark.parametrize("loading", [0, 0.5])
def test_many_units_are_compared_without_visiting_each_pair(missing, loading):
    resid = noise(40, range(110)) + loading * noise(40, "f", 2).to_numpy()
    resid = resid.mask(np.random.default_rng(0).random(resid.shape) < missing)
    result = sd.from_resid(resid, missing="pairwise").test_contemporaneous_corr(reps=199)
    shared = resid.notna().astype(int).T @ resid.notna().astype(int)
    assert result.statistic == pytest.approx(np.triu(shared * resid.corr() ** 2, 1).sum())
    assert ("zeros in the empty cells" in " ".join(result.notes)) == (missing > 0)
    assert result.reps == 199 and (result.pvalue <= 0.01) == (loading > 0)


def two_way(seed, units, periods, spread=0.0):
    """Residuals after unit and time effects, whose errors are independent."""
    rng = np.random.default_rng([seed, units])
    errors = rng.normal(size=(periods, units)) * np.exp(spread * rng.normal(size=units))
    return errors - errors.mean(axis=0) - errors.mean(axis=1, keepdims=True) + errors.mean()


@pytest.mark.parametrize(
    "method, shape, spread", [("cd", (20, 20), 0), ("cd", (40, 8), 0), ("lm", (5, 60), 0.5)]
)
@pytest.mark.slow
def test_size_after_time_effects(method, shape, spread):
    """Samples with the estimated variances reject 20 to 40% of these."""

    def rejects(seed):
        res = sd.from_resid(two_way(seed, *shape, spread))
        return res.test_contemporaneous_corr(method, reps=19, rng=seed).pvalue <= 0.05

    assert within(rejects, 200, 0.05)


@pytest.mark.parametrize("effects", ["", "+ TimeEffects", "+ EntityEffects + TimeEffects"])
@pytest.mark.parametrize("form", ["long", "wide", "pairwise"])
@pytest.mark.parametrize("method", ["cd", "lm"])
def test_residuals_are_tested_like_their_fit(effects, form, method):
    data = noise(8 * 25, "yx").set_axis(pd.MultiIndex.from_product([range(8), range(25)]))
    data["y"] += np.repeat(np.arange(8), 25)
    data = data[np.arange(200) % 11 > 0] if form == "pairwise" else data
    fit = pytest.importorskip("linearmodels").PanelOLS.from_formula(f"y ~ 1 {effects}", data)
    resid = (fit := fit.fit()).resids
    res = sd.from_resid(
        resid.unstack(0) if form == "wide" else resid,
        missing="pairwise" if form == "pairwise" else "drop",
    )
    ours, theirs = (r.test_contemporaneous_corr(method, reps=999) for r in (res, sd.wrap(fit)))
    assert ours.statistic == pytest.approx(theirs.statistic)
    assert ours.pvalue == pytest.approx(theirs.pvalue, abs=4 * np.sqrt(2) * theirs.pvalue_se + 0.01)
    assert ("sum to zero" in " ".join(ours.notes)) == ("Time" in effects)


def test_time_effects_under_other_names():
    panel = pytest.importorskip("linearmodels.panel")
    data = noise(320, "yx").set_axis(pd.MultiIndex.from_product([range(8), range(40)]))
    data["y"] += np.outer(np.linspace(-2, 2, 8), noise(40, "f").f).ravel()
    data["t"] = data.index.get_level_values(1)
    for fit in (
        panel.PanelOLS(data.y, data.x, time_effects=True).fit(),
        panel.PanelOLS(data.y, data.x, other_effects=data.t).fit(),
        ols_list(["y ~ x + C(t)"], data)[0],
    ):
        report = sd.wrap(fit).diagnose(reps=99)
        assert "sum to zero" in " ".join(report["contemporaneous"].notes)
        assert report.remedy == {"cov_type": "driscoll-kraay"}
    assert sd.wrap(ols_list(["y ~ x"], data)[0]).diagnose(reps=99).remedy["time_effects"]


def test_weighted_time_effects_in_bare_residuals_are_pointed_out():
    linearmodels = pytest.importorskip("linearmodels")
    data = noise(200, "yx").set_axis(pd.MultiIndex.from_product([range(10), range(20)]))
    weights = pd.Series(np.repeat(np.linspace(1, 3, 10), 20), data.index)
    fit = linearmodels.PanelOLS(data.y, data.x, weights=weights, time_effects=True).fit()
    with pytest.warns(sd.DiagnosticWarning, match="nearly sum to zero.*wrap"):
        res = sd.from_resid(fit.resids)
    assert any("nearly sum" in note for note in res.test_contemporaneous_corr("cd", reps=9).notes)
    notes = sd.from_resid(data.y).test_contemporaneous_corr("cd", reps=9).notes
    assert not any("nearly sum" in note for note in notes)


def test_two_units_after_time_effects():
    with pytest.raises(sd.InfeasibleTestError, match="opposites"):
        sd.from_resid(two_way(0, 2, 30)).test_contemporaneous_corr()
