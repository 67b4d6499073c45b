"""Panels, whose units have their own rows."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from cases import grunfeld_model, noise, ols_list, pairwise_grunfeld, panel_fit, ragged_grunfeld
from numpy.testing import assert_allclose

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
    assert_allclose(statistics(fit), statistics(sd.from_resid(plain.wresid, missing="pairwise")))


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
    assert list(report.tests) == ["contemporaneous"] and "A panel has" in report.skipped["arch"]
    assert len(report.plot().axes) == len(res.plot_residuals().axes) == 11
    assert res.rejection_rates(nsim=30, reps=19).rate["contemporaneous", "simulated"] < 0.25
    plt.close("all")


def test_large_panels_draw_fewer_samples(monkeypatch):
    monkeypatch.setattr("statsmodels_sysdiag._statistics.contemporaneous.pairwise._BUDGET", 1000)
    result = pairwise_grunfeld().test_contemporaneous_corr()
    assert result.reps == 39 and "only 39 samples" in " ".join(result.notes)
    assert pairwise_grunfeld().test_contemporaneous_corr(inference="mc").reps == 1999
