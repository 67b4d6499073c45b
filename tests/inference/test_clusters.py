"""After a clustered or HAC fit, the tests and the report keep the dependence that it declares."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from linearmodels import IV2SLS, FirstDifferenceOLS, PanelOLS, PooledOLS, RandomEffects
from scipy import stats
from scipy.signal import lfilter
from seeds import generator, mostly, seldom

import statsmodels_sysdiag as sd

MONTHS = pd.period_range("1990-01", periods=240, freq="M")


def schools():
    """24 of unequal size, in no order. x is the school's own."""
    rng = generator(0)
    school = rng.permutation(np.repeat(np.arange(24), np.arange(4, 28)))
    x, effect = rng.standard_normal((2, 24))[:, school]
    z, u = rng.standard_normal((2, len(school)))
    return pd.DataFrame({"y": z + effect + u, "x": x, "z": z, "school": school})


def by_school(data, formula="y ~ x + z", **options):
    groups = data.dropna().school
    return smf.wls(formula, data, **options).fit(cov_type="cluster", cov_kwds={"groups": groups})


def sums():
    shocks = generator(0).standard_normal((3, 300))
    y, x = lfilter(np.ones(12), [1], shocks[0]), lfilter([1], [1, -0.9], shocks[1])
    return pd.DataFrame({"y": y, "x": x, "z": shocks[2]})[60:].set_axis(MONTHS)


def series(root):
    z = lfilter([1], [1, -root], generator(0).standard_normal((240, 2)), axis=0)
    return pd.DataFrame(z, MONTHS, ["y", "x"])


def hac(data, maxlags=12, formula="y ~ x"):
    return smf.ols(formula, data).fit(cov_type="HAC", cov_kwds={"maxlags": maxlags})


def with_holes():
    return schools().assign(z=lambda d: d.z.where(d.index % 7 > 0))


FITS = {
    "clusters": lambda: by_school(schools()),
    "missing rows": lambda: by_school(with_holes()),
    "weights": lambda: by_school(schools(), weights=1 + np.arange(372) % 3),
    "refitted": lambda: sd.wrap(by_school(with_holes())).refit(add_terms="x:z"),
    "stored": lambda: pickle.loads(pickle.dumps(sd.wrap(by_school(schools())))),
    "HAC": lambda: hac(sums(), formula="y ~ x + z"),
    "automatic lags": lambda: hac(sums(), None, "y ~ x + z"),
    "lags within units": lambda: smf.ols("y ~ x + z", sums().reset_index()).fit(
        cov_type="hac-panel",
        cov_kwds={"groups": np.arange(240) // 80, "maxlags": 3, "use_correction": False},
    ),
    "lags across units": lambda: smf.ols("y ~ x + z", sums().reset_index()).fit(
        cov_type="hac-groupsum",
        cov_kwds={"time": np.arange(240) % 80, "maxlags": None, "use_correction": False},
    ),
    "new HAC": lambda: sd.wrap(smf.ols("y ~ x + z", sums()).fit()).refit(
        cov_type="HAC", cov_kwds={"maxlags": 5}
    ),
    "HAC in differences": lambda: sd.wrap(hac(sums(), 3, "y ~ x + z")).refit(differences=True),
}


@pytest.mark.parametrize("name", FITS)
def test_the_wald_statistic_is_that_of_the_fit(name):
    res = sd.wrap(FITS[name]())
    matrix = np.eye(len(res.params))[1:3]
    test = res.wald_test_robust(matrix, reps=19)
    assert test.statistic == pytest.approx(
        res.wald_test(matrix, use_f=False, scalar=True).statistic
    )
    assert list(test.details.se) == pytest.approx(list(res.bse[1:3]))
    assert any("p-value allows for" in note for note in test.notes)


def test_two_ways_of_clustering_and_other_libraries():
    data = schools().assign(year=np.arange(372) % 15)
    data["y"] += generator(1).standard_normal(15)[data.year] * data.z
    options = {"groups": data[["school", "year"]].to_numpy(), "use_correction": False}
    fit = smf.ols("y ~ x + z", data).fit(cov_type="cluster", cov_kwds=options)
    # Ours is never below the variance by year alone, which has the fewer clusters.
    factor = np.sqrt(15 / 14 * 371 / 369)
    assert sd.wrap(fit).wald_test_robust("x", reps=19).details.se.item() == pytest.approx(
        factor * fit.bse.x
    )
    fit = IV2SLS.from_formula("y ~ 1 + x + z", data).fit(
        cov_type="clustered", clusters=data.school, debiased=True
    )
    assert sd.wrap(fit).wald_test_robust("x", reps=19).details.se.item() == pytest.approx(
        fit.std_errors.x
    )


def test_a_system_and_an_autoregression_keep_their_hac_covariance():
    cov = {"cov_type": "HAC", "cov_kwds": {"maxlags": 6}}
    fit = sd.SUR.from_formula(["y ~ x", "z ~ x"], sums()).fit(**cov)
    want = fit.wald_test("y_x = z_x").statistic
    assert fit.wald_test_robust("y_x = z_x", reps=19).statistic == pytest.approx(want)
    fit = sm.tsa.AutoReg(sums().y, 1).fit(**cov)
    assert sd.wrap(fit).wald_test_robust("y.L1", reps=19).details.se.item() == pytest.approx(
        fit.bse["y.L1"]
    )


def test_the_pvalue_is_that_of_a_literal_wild_cluster_bootstrap():
    data = schools().assign(y=lambda d: d.y + 0.2 * d.x)
    fit, null, rng = by_school(data), smf.ols("y ~ z", data).fit(), generator(1)
    x, members = fit.model.exog, np.eye(24)[data.school]
    y = (
        null.fittedvalues.to_numpy()
        + rng.choice([-1, 1], (4000, 24))[:, data.school] * null.resid.to_numpy()
    )
    pull = np.linalg.pinv(x)
    errors = np.linalg.norm((y - y @ pull.T @ x.T) * pull[1] @ members, axis=1)
    observed = fit.params.x / np.linalg.norm(fit.resid.to_numpy() * pull[1] @ members)
    want = np.mean(np.abs(y @ pull[1] / errors) >= abs(observed))
    assert sd.wrap(fit).wald_test_robust("x", reps=3999).pvalue == pytest.approx(want, abs=0.035)


def firms():
    index = pd.MultiIndex.from_product([range(20), range(2001, 2009)], names=["firm", "year"])
    values = lfilter([1], [1, -0.7], generator(0).standard_normal((3, 20, 8))).reshape(3, -1)
    return pd.DataFrame(values.T, index, ["y", "x", "z"])


PANELS = {
    "fixed": lambda d: PanelOLS.from_formula("y ~ 1 + x + z + EntityEffects", d[3:]),
    "two-way": lambda d: PanelOLS.from_formula("y ~ x + z + EntityEffects + TimeEffects", d[3:]),
    "pooled": lambda d: PooledOLS.from_formula("y ~ 1 + x + z", d, weights=1 + d.z**2),
    "random": lambda d: RandomEffects.from_formula("y ~ 1 + x + z", d),
    "differences": lambda d: FirstDifferenceOLS.from_formula("y ~ x + z", d),
}


@pytest.mark.parametrize("name", PANELS)
def test_a_panel_is_clustered_by_unit(name):
    model = PANELS[name](firms())
    test = sd.wrap(model.fit()).wald_test_robust("x = 0.1, z = 0", reps=19)
    fit = model.fit(cov_type="clustered", cluster_entity=True)
    assert list(test.details.difference) == pytest.approx([fit.params.x - 0.1, fit.params.z])
    ratios = test.details.se.to_numpy() / fit.std_errors[["x", "z"]].to_numpy()
    # The libraries differ in their factor for the degrees of freedom.
    assert ratios[0] == pytest.approx(ratios[1]) and 0.9 < ratios[0] < 1.1


def test_a_panel_without_an_order_keeps_its_units():
    fit = PANELS["fixed"](firms()).fit()
    first, second = (sd.wrap(fit, ordered=x).wald_test_robust("x", reps=19) for x in (None, False))
    assert first.statistic == second.statistic


def test_a_panel_keeps_larger_clusters_of_its_own():
    data = firms().sample(frac=1, random_state=0)
    state = data.index.get_level_values("firm") // 2
    fit = smf.ols("y ~ x + z", data).fit(cov_type="cluster", cov_kwds={"groups": state})
    test = sd.wrap(fit).wald_test_robust("x", reps=19)
    assert test.details.se.item() == pytest.approx(fit.bse.x)
    assert any("10 clusters" in note and "approximate" in note for note in test.notes)


def test_what_the_clusters_cannot_tell_is_refused():
    data = schools().assign(school=lambda d: d.school % 3)
    with pytest.raises(sd.InfeasibleTestError, match="3 clusters"):
        sd.wrap(by_school(data)).wald_test_robust(np.eye(3))


def test_a_test_that_cannot_keep_the_clusters_says_so():
    res = sd.wrap(by_school(schools()))
    unable = res.test_normality_robust(reps=19), res.test_vector_reset(inference="analytic")
    for test in (*unable, res.test_vector_heteroskedasticity(reps=19)):
        assert any("does not allow for the fit's correlation" in note for note in test.notes)
    assert not any("does not" in note for note in res.test_vector_reset(reps=19).notes)
    assert not any(
        "cluster" in x for x in res.refit(cov_type="HC3").test_vector_reset(reps=19).notes
    )


SIZES = {
    "Wald, clusters": lambda: sd.wrap(by_school(schools())).wald_test_robust("x", reps=19),
    "RESET, clusters": lambda: sd.wrap(by_school(schools(), "y ~ x")).test_vector_reset(reps=19),
    "Wald, sums": lambda: sd.wrap(hac(sums())).wald_test_robust("x", reps=19),
    "shift, sums": lambda: sd.wrap(hac(sums())).test_stability(terms="intercept", reps=19),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SIZES)
def test_size(name):
    """A sign for each row rejects in half of these samples or more."""
    assert seldom(lambda: SIZES[name]().pvalue <= 0.05, 100, stats.binom.isf(0.001, 100, 0.06))


@pytest.mark.parametrize("make", [lambda: hac(sums()), lambda: hac(series(0.5), 6)])
@mostly
def test_autocorrelation_within_the_lags_is_allowed_for(make):
    report = sd.wrap(make()).diagnose()
    assert (report.verdict, report.remedy) == ("allowed for", {})
    assert [finding.kind for finding in report.findings] == ["autocorrelation"]


@pytest.mark.parametrize(("root", "maxlags"), [(0.8, 0), (0.8, 2), (1, 4), (1, 40)])
@mostly
def test_longer_autocorrelation_is_not(root, maxlags):
    report = sd.wrap(hac(series(root), maxlags)).diagnose()
    assert report.verdict == ("distorted" if root == 1 else "standard errors") and report.remedy


@mostly
def test_a_real_shift_in_overlapping_sums_is_found_without_lags():
    data = sums()
    report = sd.wrap(hac(data.assign(y=data.y + 14 * (np.arange(240) >= 100)))).diagnose()
    assert list(report.remedy) == ["shifts"] and len(report.remedy["shifts"]) == 1
    assert abs((report.remedy["shifts"][0] - MONTHS[100]).n) <= 6


@mostly
def test_a_right_clustered_model_needs_no_remedy():
    report = sd.wrap(by_school(schools())).diagnose()
    assert report.verdict in ("nothing found", "allowed for") and not report.remedy


def test_a_lag_in_the_exog_of_a_var_is_not_tested():
    data = series(1)
    fit = sm.tsa.VAR(data[3:], data.shift(3).add_suffix("_extra")[3:]).fit(2)
    test = sd.wrap(fit).test_causality_robust("y", "x", reps=19)
    assert test.df == 2 and any("x_extra" in note for note in test.notes)
    assert any("x_extra" in note for note in sd.wrap(fit).irf_bands(2, reps=39).notes)


def test_bands_warn_of_the_autocorrelation_that_only_the_covariance_allows_for():
    res = sd.wrap(hac(sums()))
    assert not any("autocorrelated" in x for x in res.wald_test_robust("x = 0", reps=99).notes)
    bands = res.forecast_bands(2, pd.DataFrame({"x": [0.0, 0.0]}), reps=99)
    assert any("autocorrelated" in note for note in bands.notes)
