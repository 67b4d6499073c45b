"""One series gives one result, however its dates are spelt."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from cases import noise, ols_list
from hypothesis import given, settings
from hypothesis import strategies as st
from indexes import KINDS
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR, VECM

import statsmodels_sysdiag as sd
from statsmodels_sysdiag._data.calendar import read_index

EPOCH = pd.Timestamp("1899-12-30")


def text(form):
    return lambda p: p.to_timestamp().strftime(form)


def parts(form, unit):
    return lambda p: [form.format(y, k) for y, k in zip(p.year, getattr(p, unit))]


ANY = {
    "periods": lambda p: p,
    "starts": lambda p: p.to_timestamp(),
    "ends": lambda p: p.to_timestamp(how="end").normalize(),
    "zoned": lambda p: p.to_timestamp().tz_localize("Europe/Berlin"),
    "date objects": lambda p: p.to_timestamp().date,
    "iso": text("%Y-%m-%d"),
    "iso with time": text("%Y-%m-%dT%H:%M:%S"),
    "padded": text("  %Y-%m-%d "),
    "slashes": text("%Y/%m/%d"),
    "stata": text("%d%b%Y"),
    "long": text("%B %d, %Y"),
    "yyyymmdd": lambda p: text("%Y%m%d")(p).astype(int),
    "yyyymmdd text": text("%Y%m%d"),
    "spreadsheet": lambda p: (p.to_timestamp() - EPOCH).days,
    "categorical": lambda p: pd.Categorical(text("%d %b %Y")(p)),
}
MONTHS = {
    "yyyymm": lambda p: p.year * 100 + p.month,
    "yyyymm float": lambda p: p.year * 100.0 + p.month,
    "year.month": lambda p: p.year + p.month / 100,
    "fraction": lambda p: np.round(p.year + (p.month - 1) / 12, 3),
    **{
        form: parts(form, "month")
        for form in ("{}M{}", "{}m{:02}", "{}-{:02}", "{}:{:02}", "{1}/{0}")
    },
    **{form: text(form) for form in ("%b %Y", "%B %Y", "%b-%y", "%Y-%b")},
}
QUARTERS = {
    "yyyyq": lambda p: p.year * 10 + p.quarter,
    "yyyyqq": lambda p: p.year * 100 + p.quarter,
    "last month": lambda p: p.year * 100 + p.month,
    "year.quarter": lambda p: p.year + p.quarter / 10,
    "fraction": lambda p: p.year + (p.quarter - 1) / 4,
    **{form: parts(form, "quarter") for form in ("{}Q{}", "{} q{}", "{}-Q{}", "Q{1} {0}", "{}:{}")},
}
SPELLINGS = [
    pytest.param(freq, spell, id=f"{freq} {name}")
    for freq, own in (("M", MONTHS), ("Q", QUARTERS))
    for name, spell in (ANY | own).items()
]


def sur(data, **options):
    return sd.SUR.from_formula("a + b ~ x", data, **options).fit()


def outcome(res):
    result = res.test_vector_autocorr(method="lm", reps=9)
    return result.statistic, result.pvalue, result.df


def notes(labels):
    data = noise(len(labels), "abx").set_axis(labels)
    return " ".join(sur(data).test_vector_arch(1, reps=19).notes)


@pytest.mark.parametrize("freq, spell", SPELLINGS)
@settings(max_examples=3)
@given(start=st.integers(-200, 100), skipped=st.none() | st.integers(1, 78))
def test_every_spelling(freq, spell, start, skipped):
    periods = pd.period_range("1990-01", periods=80, freq=freq) + start
    periods = periods.delete([] if skipped is None else [skipped])
    data, labels = noise(len(periods), "abx"), pd.Index(spell(periods))
    # Row numbers with a gap are read without any calendar.
    numbered = sur(data.set_axis(periods.asi8 - periods.asi8[0]))
    expected = numbered.test_vector_autocorr(12 if freq == "M" else 4, "lm", reps=9)
    shuffled = data.assign(when=labels).sample(frac=1, random_state=0)
    wrapped = sd.wrap(ols_list(["a ~ x", "b ~ x"], data.set_axis(labels)))
    for res in (sur(data.set_axis(labels)), sur(shuffled, time="when"), wrapped):
        assert_allclose(outcome(res), (*expected, expected.df))


@pytest.mark.parametrize("form", ["{}{:02}", "{}-W{:02}", "{}w{}"])
def test_weeks(form):
    iso = pd.date_range("2003-01-06", periods=160, freq="7D").isocalendar()
    labels = pd.Index([form.format(*row) for row in zip(iso.year, iso.week)])
    assert notes(labels) == "The dates were read as weekly."
    for skipped in (30, 51, list(iso.week).index(52, 60)):
        assert "1 hole" in notes(labels.delete(skipped))


@pytest.mark.parametrize(
    "labels",
    [
        np.arange(1, 81),
        np.arange(1001, 1101),
        np.arange(200101, 200200),
        np.arange(36500, 36600),
        np.arange(20011, 20111),
        [f"id{i}" for i in range(80)],
    ],
)
def test_ids_are_no_calendar(labels):
    assert notes(pd.Index(labels)) == ""


@settings(max_examples=30)
@given(
    st.sampled_from([0, 1900, 19900, 36000, 199000]), st.integers(0, 10**6), st.floats(0.5, 0.98)
)
def test_filtered_row_numbers_are_no_calendar(first, seed, share):
    kept = first + np.flatnonzero(np.random.default_rng(seed).random(120) < share)
    calendar = read_index(pd.Index(kept))
    assert (calendar.season, calendar.description) == (None, "")


@pytest.mark.parametrize(
    "spell", [lambda d: d, lambda d: (d - EPOCH).days, lambda d: d.strftime("%m/%d/%Y")]
)
def test_trading_days(spell):
    days = pd.bdate_range("2001-01-02", periods=300).delete([9, 40, *range(179, 183), 250])
    days = days.union([pd.Timestamp("2001-05-05")])
    assert notes(spell(days)) == "The dates were read as trading days, so holidays are ignored."
    assert "1 hole" in notes(spell(days[days.month != 6]))
    data = noise(len(days), "abx").set_axis(spell(days))
    data.iloc[100, 0] = np.nan
    for res in (sur(data), sd.wrap(ols_list(["a ~ x"], data))):
        assert "1 hole" in res.test_vector_arch(reps=19).notes[0]


@pytest.mark.filterwarnings("ignore:.*(date index|unsupported index)")
def test_var_on_trading_days_is_the_var_on_row_numbers():
    days = pd.bdate_range("2001-01-02", periods=103).delete([9, 40, 70])
    dated, plain = (sd.wrap(VAR(noise(100, "ab").set_axis(i)).fit(1)) for i in (days, range(100)))
    assert tuple(dated.test_vector_autocorr(2, reps=19)) == tuple(
        plain.test_vector_autocorr(2, reps=19)
    )


@pytest.mark.parametrize(
    "gaps, unit", [([42, 49, 56], "D"), (range(1, 9), "D"), (range(1, 500), "s")]
)
def test_irregular_dates(gaps, unit):
    steps = np.random.default_rng(0).choice(gaps, 80).cumsum()
    assert notes(pd.Timestamp("2010") + pd.to_timedelta(steps, unit)) == (
        "The dates are irregular, so the rows are taken as consecutive."
    )


def test_day_and_month_that_could_be_swapped():
    labels = pd.date_range("2001", periods=40, freq="MS").strftime("%d/%m/%Y")
    with pytest.warns(sd.DiagnosticWarning, match="ambiguous.*dayfirst"):
        notes(labels)
    with pytest.raises(ValueError, match="ambiguous.*dayfirst"):
        sur(noise(40, "abx").assign(when=labels), time="when")


@pytest.mark.parametrize("footer", [None, "", "Source: a survey of 2005"])
@pytest.mark.parametrize("place", [20, 59])
def test_rows_without_a_date(footer, place):
    months = pd.period_range("2001-01", periods=60, freq="M").delete(30)
    data = noise(59, "abx").set_axis(months.strftime("%Y-%m"))
    blank = pd.DataFrame(np.nan, [footer], data.columns)
    untidy = pd.concat([data[:place], blank, data[place:]])
    wrapped = sd.wrap(ols_list(["a ~ x", "b ~ x"], untidy))
    for res in (sur(untidy), sur(untidy.reset_index(), time="index"), wrapped):
        assert_allclose(outcome(res), outcome(sur(data)))
    with pytest.warns(sd.DiagnosticWarning, match="without a date"):
        assert_allclose(outcome(sur(untidy.fillna(1))), outcome(sur(data)))


@pytest.mark.parametrize("other", ["ends", "periods", "iso", "yyyymmdd"])
def test_fits_are_matched_by_period(other):
    data, months = noise(60, "abx"), pd.period_range("2001-01", periods=60, freq="M")
    first, second = (data.set_axis(ANY[name](months)) for name in ("starts", other))
    res = sd.wrap([*ols_list(["a ~ x"], first), *ols_list(["b ~ x"], second)])
    assert_allclose(outcome(res), outcome(sur(first)))


def test_dates_given_to_a_model():
    dates = pd.date_range("2001", periods=150, freq="MS")
    res = sd.wrap(VECM(noise(150, "ab").cumsum().to_numpy(), dates=dates, freq="MS").fit())
    assert res.test_vector_autocorr(reps=9).h0.endswith("1 to 12")


def test_year_and_quarter_as_levels():
    quarters = pd.period_range("2001Q1", periods=60, freq="Q").delete(9)
    levels = pd.MultiIndex.from_arrays([quarters.year, quarters.quarter], names=["year", "quarter"])
    assert_allclose(*(outcome(sur(noise(59, "abx").set_axis(i))) for i in (levels, quarters)))


@pytest.mark.parametrize("spell", [ANY["starts"], MONTHS["yyyymm"], MONTHS["%b %Y"]])
def test_predict_keeps_the_step(spell):
    data = noise(60, "ax").assign(t=spell(pd.period_range("2001-01", periods=60, freq="M")))
    res = sd.SUR.from_formula("a ~ lag(x)", data, time="t").fit()
    assert res.predict(data[::3]).isna().all(axis=None)
    assert res.predict(data[11:13]).a.iloc[1] == pytest.approx(res.fittedvalues.a.iloc[11])


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.sampled_from([["unit", "t"], ["t", "unit"], ["t"]]))
def test_long_data_in_any_order(seed, index):
    data = noise(90, "ax").assign(unit=np.repeat(list("pqr"), 30), t=np.tile(range(1990, 2020), 3))
    expected = sd.SUR.from_formula("a ~ x", data, groups="unit", time="t").fit()
    shuffled = data.sample(frac=1, random_state=seed).set_index(index)
    res = sd.SUR.from_formula("a ~ x", shuffled, groups="unit").fit()
    assert outcome(res)[0] == pytest.approx(outcome(expected)[0])
    if len(index) == 2:
        wide = sd.from_resid(data.pivot(index="t", columns="unit", values="a"))
        assert_allclose(outcome(sd.from_resid(shuffled.a)), outcome(wide))
        with pytest.raises(sd.InfeasibleTestError, match="panel of 3 units"):
            sd.SUR.from_formula("a ~ x", shuffled)


@pytest.mark.parametrize("method", ["lm", "portmanteau", "portmanteau-adjusted", "h2", "hd2"])
@pytest.mark.slow
def test_textbook_statistics_with_many_holes(method):
    """Under the null a chi-square averages its degrees of freedom."""
    ratios = []
    for seed in range(100):
        data = noise(600, "ab", seed).ewm(alpha=0.3).mean()
        data = data.assign(p=data.a.shift(), q=data.b.shift())[data.index % 4 > 0]
        static = method.startswith("port")
        res = sd.from_resid(noise(600, "ab", seed).loc[data.index]) if static else None
        if res is None:
            system = sd.SUR(data[["a", "b"]], sm.add_constant(data[["p", "q"]]))
            res = system.fit()
        result = res.test_vector_autocorr(2 if static else 1, method, inference="analytic")
        ratios.append((result.statistic - result.df) / np.sqrt(2 * result.df))
    assert abs(np.mean(ratios)) < 3.5 / np.sqrt(100)


def test_residuals_centred_before_they_were_cut():
    resid = noise(20, range(30))
    resid.iloc[:3, 0] = np.nan
    cut, common = (sd.from_resid(u - u.mean()) for u in (resid, resid[3:]))
    assert_allclose(*(tuple(res.test_contemporaneous_corr(reps=99)) for res in (cut, common)))


def test_nested_names_are_no_panel():
    index = pd.MultiIndex.from_arrays([np.arange(60) // 10, [f"county {i}" for i in range(60)]])
    named, plain = (
        sd.wrap(ols_list(["a ~ x"], noise(60, "ax").set_axis(i))[0]) for i in (index, range(60))
    )
    assert outcome(named) == outcome(plain)


def test_stacked_years_are_not_taken_silently():
    with pytest.warns(sd.DiagnosticWarning, match="repeat.*panel"):
        notes(np.tile(range(2000, 2020), 3))


def _without(dates, skipped):
    return dates[~skipped(dates)]


DAYS, WEEKS = (pd.date_range("2001-01-05", "2009", freq=step) for step in ("D", "7D"))
RHYTHMS = {
    "school months": _without(
        pd.date_range("2001", "2013", freq="MS"), lambda t: t.month // 2 == 4
    ),
    "summers": _without(DAYS, lambda t: t.month != 7),
    "no Christmas": _without(DAYS, lambda t: (t.month == 12) & (t.day == 25)),
    "autumn weeks": _without(WEEKS, lambda t: t.month < 9),
    "no weekend hours": _without(
        pd.date_range("2021-01-04", periods=800, freq="60min"), lambda t: t.day_of_week > 4
    ),
    **{name: KINDS[name](0, 200) for name in ("bars", "half-years", "thirteen periods")},
}


@pytest.mark.parametrize("name", RHYTHMS)
def test_recurring_gaps_are_no_holes_but_others_are(name):
    assert "The sample has" not in notes(RHYTHMS[name])
    skipped = {"school months": [42, 43, 44], "no Christmas": range(40, 50)}.get(name, 43)
    assert "1 hole" in notes(RHYTHMS[name].delete(skipped))


def test_gaps_that_are_no_rhythm():
    assert "3 holes" in notes(pd.period_range("2001", periods=120, freq="M").delete([30, 60, 90]))
    assert "9 holes" in notes(pd.Index([row for row in range(130) if row % 13]))


@pytest.mark.parametrize("origin", ["1960", "1970", "1858-11-17"])
def test_other_programs_days_get_no_date(origin):
    months = pd.date_range("1995", periods=80, freq="MS")
    res = sur(noise(80, "abx").set_axis((months - pd.Timestamp(origin)).days))
    assert res.test_vector_autocorr(reps=9).h0.endswith("1 to 12")
    for shifted in months[40] + (EPOCH - pd.Timestamp(origin)), months[40]:
        with pytest.raises(sd.InfeasibleTestError, match="not among"):
            res.test_stability(break_at=f"{shifted:%Y-%m}")
