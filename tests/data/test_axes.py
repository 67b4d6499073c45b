"""Which level is which: stated by the user, or read from the index."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from cases import noise, ols_list, outcomes
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR, VARMAX, VECM, AutoReg

import statsmodels_sysdiag as sd

UNITS, PERIODS = 6, 20
UNIT, STEP = np.divmod(np.arange(UNITS * PERIODS), PERIODS)
DATA = noise(len(UNIT), "yxzwv").assign(x=lambda d: d.x + d.z + d.w, firm=UNIT, year=1990 + STEP)
ONE = ["autocorr", "normality", "heteroskedasticity", "arch"]
IV = "y ~ 1 + [x ~ z + w]"


def ols(data):
    return ols_list(["y ~ x"], data)[0]


def indexed(**levels):
    return DATA[list("yxzwv")].set_axis(pd.MultiIndex.from_frame(pd.DataFrame(levels)))


def across(res):
    return tuple(sd.wrap(res).test_contemporaneous_corr("cd", reps=19))


PANEL = DATA.set_index(["firm", "year"])
EXPECTED = across(ols(PANEL))


@pytest.mark.parametrize(
    "levels",
    [
        {"county": 210102 + UNIT + UNIT // 3 * 100, "year": 1990 + STEP},
        {"year": 1990 + STEP, "cty": 210102 + UNIT + UNIT // 3 * 100},
        {"subject": 2001 + UNIT, "visit": STEP},
        {"SubjectID": 2001 + UNIT, "week": 1 + STEP},
        {"t": STEP, "hospital": 2001 + UNIT},
        {"fiscal_year": STEP, "candidate": UNIT},
        {"daycare": UNIT, "visit": STEP},
        {"T_ID": UNIT, "visit": STEP},
        {"maturity_months": UNIT, "date": pd.to_datetime(STEP, unit="D")},
        {"school_year": [f"{1990 + t}-{1991 + t}" for t in STEP], "school_id": UNIT},
        {"state": UNIT, "fy": [f"FY{1990 + t}" for t in STEP]},
        {"firm": UNIT, "year": 1990 + STEP // 4, "quarter": 1 + STEP % 4},
        {"year": 1990 + STEP // 2, "semester": 1 + STEP % 2, "name": UNIT.astype(str)},
        {"gvkey": UNIT, "fyear": 1990 + STEP // 4, "fqtr": 1 + STEP % 4},
        {"country": UNIT // 2, "firm": UNIT % 2, "year": 1990 + STEP},
        {"firm": UNIT, "date": pd.to_datetime(92 * STEP, unit="D"), "year": 1970 + STEP // 4},
    ],
    ids=lambda levels: "-".join(levels),
)
def test_names_outrank_values(levels):
    data = indexed(**levels).sample(frac=1, random_state=0)
    assert across(ols(data)) == pytest.approx(EXPECTED)
    assert across(sd.from_resid(ols(data).resid))[0] == pytest.approx(EXPECTED[0])


def test_a_guess_from_values_says_so():
    with pytest.warns(sd.DiagnosticWarning, match="'a'.*time= and groups="):
        sd.wrap(ols(indexed(a=2001 + UNIT, b=STEP)))
    with pytest.warns(sd.DiagnosticWarning, match="'time_zone'.*time= and groups="):
        sd.wrap(ols(indexed(time_zone=UNIT, obs=STEP)))
    with pytest.warns(sd.DiagnosticWarning, match="matched by position.*time="):
        sd.wrap(ols(DATA.sample(frac=1, random_state=0)), groups="firm")
    notes = sd.wrap(ols(indexed(a=UNIT, b=STEP))).test_contemporaneous_corr(reps=19).notes
    assert "'b' of the index was read as time" in notes[0]


@pytest.mark.parametrize(
    "data, stated",
    [
        (indexed(a=2001 + UNIT, b=STEP), {"groups": "a", "time": "b"}),
        (indexed(a=2001 + UNIT, b=STEP), {"groups": "a"}),
        (indexed(a=2001 + UNIT, b=STEP), {"time": "b"}),
        (indexed(year=UNIT, firm=STEP), {"groups": "year"}),
        (indexed(a=UNIT, b=STEP // 4, c=STEP % 4), {"time": ["b", "c"]}),
        (DATA, {"groups": UNIT, "time": list(STEP)}),
        (DATA, {"groups": "firm", "time": "year"}),
        (DATA, {"groups": UNIT}),
        (PANEL, {"time": False}),
        (DATA[::-1], {"groups": DATA.firm, "time": DATA.year}),
        (DATA.set_index("year"), {"groups": UNIT}),
    ],
)
def test_stated_panels(data, stated):
    fit = ols(data)
    assert across(sd.wrap(fit, **stated)) == pytest.approx(EXPECTED)
    if "firm" not in [key for key in stated.values() if isinstance(key, str)]:
        assert across(sd.from_resid(fit.resid, **stated))[0] == pytest.approx(EXPECTED[0])


@pytest.mark.parametrize("formula", [True, False])
def test_labels_for_all_rows_or_for_those_used(formula):
    data = DATA.assign(y=DATA.y.mask(DATA.index % 17 == 3))
    fit = ols(data) if formula else sm.OLS(data.y, sm.add_constant(data.x), missing="drop").fit()
    expected = across(ols(data.set_index(["firm", "year"])))
    for rows in (data, data.dropna()):
        for given in (np.asarray, pd.Series):
            res = sd.wrap(fit, groups=given(rows.firm), time=given(rows.year))
            assert across(res) == pytest.approx(expected)
    with pytest.raises(ValueError, match="Pass time="):
        sd.wrap(fit, groups=UNIT)


def _linearmodels():
    return pytest.importorskip("linearmodels")


STATIC = {
    "OLS": ols,
    "WLS": lambda d: sm.WLS(d.y, sm.add_constant(d.x), np.exp(d.v)).fit(),
    "list": lambda d: ols_list(["y ~ x", "v ~ z"], d),
    "IV2SLS": lambda d: _linearmodels().IV2SLS.from_formula(IV, d, weights=np.exp(d.v)).fit(),
    "IV3SLS": lambda d: _linearmodels().IV3SLS.from_formula({"a": IV, "b": "v ~ z"}, d).fit(),
    "SUR": lambda d: _linearmodels().SUR.from_formula({"a": "y ~ x", "b": "v ~ z"}, d).fit(),
}
DYNAMIC = {
    "VAR": lambda d: VAR(d[["y", "x"]]).fit(1),
    "VECM": lambda d: VECM(d[["y", "x"]]).fit(),
    "AutoReg": lambda d: AutoReg(d.y, 1).fit(),
    "GLSAR": lambda d: sm.GLSAR(d.y, d.x, 0.3).fit(),
    "VARMAX": lambda d: VARMAX(d[["y", "x"]], trend="n").smooth([0.1, 0, 0, 0.1, 1, 0, 1]),
}
MONTHS = pd.period_range("2001", periods=len(DATA) + 1, freq="M").delete(50)
quiet = pytest.mark.filterwarnings("ignore:.*(unsupported index|date index|the model's own lags)")


@pytest.mark.parametrize("name", STATIC)
def test_time_sorts_the_rows(name):
    order = np.random.default_rng(0).permutation(len(DATA))
    shuffled = DATA.iloc[order].reset_index(drop=True)
    res = sd.wrap(STATIC[name](shuffled), time=MONTHS[order])
    clean = sd.wrap(STATIC[name](DATA.set_axis(MONTHS)))
    assert_allclose(outcomes(res, ONE, 9), outcomes(clean, ONE, 9), rtol=1e-6)
    expected = clean.test_vector_heteroskedasticity(exog_het=DATA.v.to_numpy(), reps=9).statistic
    for given in (shuffled.v, shuffled.v.to_numpy(), shuffled.v[::-1]):
        found = res.test_vector_heteroskedasticity(exog_het=given, reps=9).statistic
        assert found == pytest.approx(expected)
    rates = (
        each.rejection_rates("heteroskedasticity", nsim=20, reps=19, exog_het="x", signif=0.5)
        for each in (res, clean)
    )
    assert_allclose(*rates)


def test_labels_go_by_the_index_and_for_arrays_by_position():
    dated = DATA.assign(t=MONTHS, a=MONTHS.year, b=MONTHS.month)
    mixed = dated.sample(frac=1, random_state=0)
    y, x = mixed.y.to_numpy(), sm.add_constant(mixed.x.to_numpy())
    linearmodels = _linearmodels()
    for res in (
        sd.wrap(sm.OLS(y, x).fit(), time=mixed.t),
        sd.wrap(linearmodels.IV2SLS(y, x, None, None).fit(), time=mixed.t),
        sd.wrap(linearmodels.SUR({"y": (y, x)}).fit(), time=mixed.t),
        sd.from_resid(y, x, time=mixed.t),
        sd.from_resid(mixed[["y", "t"]], x, time="t"),
        sd.wrap(ols(mixed), time=dated[["a", "b"]]),
        sd.wrap(ols(mixed), time=dict(dated.t)),
    ):
        expected = sd.wrap(ols(dated), time="t").test_vector_autocorr(2, reps=9).statistic
        assert res.test_vector_autocorr(2, reps=9).statistic == pytest.approx(expected)
    with pytest.raises(ValueError, match="different orders"):
        sd.wrap([ols(dated), *ols_list(["v ~ z"], mixed)], time=MONTHS)


def test_time_sorts_residuals():
    res = sd.from_resid(
        DATA[["y", "v"]].to_numpy()[::-1], DATA.x.to_numpy()[::-1], time=MONTHS[::-1]
    )
    dated = DATA.set_axis(MONTHS)
    assert_allclose(outcomes(res), outcomes(sd.from_resid(dated[["y", "v"]], dated.x)))


@quiet
@pytest.mark.parametrize("name", STATIC | DYNAMIC)
@pytest.mark.parametrize("data", [PANEL, DATA.set_axis(MONTHS), DATA.set_axis(MONTHS[::-1])])
def test_false_takes_the_rows_as_they_are(name, data):
    make, keys = (STATIC | DYNAMIC)[name], ["autocorr", "arch"]
    res = sd.wrap(make(data), time=False, groups=False)
    assert_allclose(outcomes(res, keys, 9), outcomes(sd.wrap(make(DATA)), keys, 9))


def test_time_false_closes_the_holes_of_dropped_rows():
    data = DATA.assign(y=DATA.y.mask(DATA.index == 40))
    expected = outcomes(sd.wrap(ols(data.dropna().reset_index())), ONE)
    assert_allclose(outcomes(sd.wrap(ols(data), time=False), ONE), expected)
    assert_allclose(outcomes(sd.SUR.from_formula("y ~ x", data, time=False).fit(), ONE), expected)
    res = sd.from_resid(data.y, sm.add_constant(data.x), time=False)
    assert_allclose(outcomes(res, ONE), expected)


@quiet
@pytest.mark.parametrize("name", DYNAMIC)
def test_models_that_rest_on_the_order_of_the_rows(name):
    with pytest.raises(ValueError, match="Sort the data"):
        sd.wrap(DYNAMIC[name](DATA), time=MONTHS[::-1])
    with pytest.raises(sd.InfeasibleTestError, match="panel of 6 units.*groups=False"):
        sd.wrap(DYNAMIC[name](PANEL))
    res = sd.wrap(DYNAMIC[name](DATA), time=MONTHS)
    assert res.test_vector_heteroskedasticity("break", reps=9).break_at in MONTHS


@pytest.mark.parametrize("name", ["list", "IV2SLS", "IV3SLS", "SUR", "ours"])
def test_tests_without_time_run_on_a_panel(name):
    make = STATIC.get(name) or (
        lambda d: sd.SimultaneousEquations.from_formula(
            "y ~ x", d, endog=["y", "x"], instruments="z + w"
        ).fit("2sls")
    )
    report, flat = (
        sd.wrap(make(data)).diagnose(reps=9) for data in (PANEL.sort_index(level=1), DATA)
    )
    reasons = report.skipped | report.specification_skipped
    assert all("groups=False" in reasons[key] for key in ("autocorr", "arch", "stability"))
    for key in {"heteroskedasticity", "reset", "overidentification"} & {
        *flat.specification,
        *flat.tests,
    }:
        assert report[key].statistic == pytest.approx(flat[key].statistic)


def test_lags_stay_within_the_units_of_a_stacked_panel():
    assert sd.SUR.from_formula("y + v ~ lag(x)", PANEL).fit().nobs == UNITS * (PERIODS - 1)


def test_fits_for_each_unit_are_matched_on_time():
    fits = [ols(rows) for _, rows in DATA.groupby("firm")]
    expected = sd.SUR.from_formula("y ~ x", DATA, groups="firm", time="year").fit("ols")
    assert across(sd.wrap(fits, time="year")) == pytest.approx(across(expected))


def test_a_panel_model_with_other_axes():
    fit = _linearmodels().PanelOLS.from_formula("y ~ x + EntityEffects", PANEL).fit()
    dummies = ols_list(["y ~ x + C(firm)"], DATA)[0]
    for stated in ({"groups": "year"}, {"time": "firm"}):
        swapped = sd.wrap(dummies, groups="year", time="firm")
        assert across(sd.wrap(fit, **stated))[0] == pytest.approx(across(swapped)[0])
    assert_allclose(*(outcomes(sd.wrap(f, groups=False), ["autocorr"]) for f in (fit, dummies)))


def test_wrapping_again_states_the_axes():
    assert across(sd.wrap(sd.wrap(ols(DATA)), groups="firm", time="year")) == EXPECTED
    for res in (sd.from_resid(DATA.y), sd.SUR.from_formula("y ~ x", DATA).fit()):
        with pytest.raises(ValueError, match="read their axes already"):
            sd.wrap(res, time=False)


@pytest.mark.parametrize(
    "stated, message",
    [
        ({"time": "month"}, "not a column or one index level.*'year'"),
        ({"time": True}, "not a column"),
        ({"groups": UNIT[1:]}, "119 values for 120 rows"),
        ({"time": "year"}, "duplicate row for time 1990.*groups="),
        ({"time": np.r_[np.nan, 1:120]}, "without a date"),
        ({"time": np.r_[np.nan, STEP[1:]], "groups": "firm"}, "without a date"),
        ({"time": [f"row {chr(65 + i)}" for i in range(120)]}, "order in time is unclear"),
        ({"time": "year", "groups": np.where(UNIT, UNIT, np.nan)}, "groups has missing"),
    ],
)
def test_axes_that_cannot_be_used(stated, message):
    with pytest.raises(ValueError, match=message):
        sd.wrap(ols(DATA), **stated)


@pytest.mark.parametrize(
    "make",
    [
        lambda d: sd.wrap(ols(d)),
        lambda d: sd.from_resid(d.y),
        lambda d: sd.from_resid(d.y, missing="pairwise"),
        lambda d: sd.wrap(_linearmodels().PooledOLS(d.y, d.x).fit()),
        lambda d: sd.SUR.from_formula("y ~ 1", d, groups="firm"),
    ],
)
def test_a_panel_that_is_too_short(make):
    with pytest.raises(sd.InfeasibleTestError, match="too short: its 6 units share 2 periods"):
        make(PANEL[STEP < 2])
