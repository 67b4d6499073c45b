"""On every kind of index, labels find their rows and series find one another."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from cases import noise
from hypothesis import given, settings
from hypothesis import strategies as st
from indexes import FREQUENCIES, HOUR, KINDS, YEAR, hours, periods, trading_days

import statsmodels_sysdiag as sd

ROWS = 72
DATA = noise(ROWS, "abx").assign(b=lambda d: d.a + 0.3 * d.b, const=1.0)


def fit(index, name="a", rows=slice(None)):
    data = DATA.set_axis(index).iloc[rows]
    return sm.OLS(data[name], data[["const", "x"]]).fit()


def chow(res, label):
    return res.test_stability(break_at=label, inference="analytic").statistic


def lm(*fits):
    return sd.wrap(fits).test_contemporaneous_corr(inference="analytic").statistic


PLAIN = sd.wrap(fit(range(ROWS)))


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=4)
@given(start=st.integers(0, 70), row=st.integers(4, ROWS - 4))
def test_every_label_finds_its_row_and_no_hole_is_invented(kind, start, row):
    index = KINDS[kind](start, ROWS)
    res = sd.wrap(fit(index))
    shown = res.test_stability(break_at=index[row], inference="analytic").break_at
    for label in (index[row], str(index[row]), shown):
        assert chow(res, label) == pytest.approx(chow(PLAIN, row))
    ours, plain = (each.test_vector_autocorr(8, inference="analytic") for each in (res, PLAIN))
    assert ours.statistic == pytest.approx(plain.statistic)


@pytest.mark.parametrize("kind", ["text Q-MAR", "text W-FRI", "days first", "seasons", "hours"])
def test_labels_of_a_time_column(kind):
    labels = KINDS[kind](5, ROWS)
    res = sd.SUR.from_formula("a ~ x", DATA.assign(t=labels)[::-1], time="t").fit()
    for row in range(20, 40):
        assert chow(res, str(labels[row])) == pytest.approx(chow(PLAIN, row))


@pytest.mark.parametrize(
    "index, label, row",
    [
        (pd.period_range("2000Q1", periods=ROWS, freq="Q-MAR"), "2005-q3", 22),
        (pd.period_range("2000Q1", periods=ROWS, freq="Q-MAR"), "2005", 20),
        (pd.period_range("2000Q1", periods=ROWS, freq="Q-MAR"), "2004-11-15", 22),
        (pd.period_range("2000Q1", periods=ROWS, freq="Q-JAN").end_time, "2004-02-15", 20),
        (pd.period_range("2000-01-01", periods=ROWS, freq="W-FRI"), "2000-03-08", 9),
        (pd.period_range("2000", periods=ROWS, freq="M").end_time, "2001M3", 14),
        (pd.period_range("2000", periods=ROWS, freq="M").start_time, 2002, 24),
        (pd.Index(2000 + np.arange(ROWS) / 12), "2001.083333", 13),
        (pd.period_range("2000Q1", periods=ROWS, freq="Q-MAR"), (2005, 4), 23),
        (pd.period_range("2000Q1", periods=ROWS, freq="Q").start_time, "2005:2", 21),
        (pd.period_range("2000", periods=ROWS, freq="M"), "2002:2", 25),
        (hours(20, ROWS), "2021-10-31 12:00", 33),
        (hours(20, ROWS), "2021-10-31 11:00Z", 33),
    ],
)
def test_other_names_of_a_period(index, label, row):
    assert chow(sd.wrap(fit(index)), label) == pytest.approx(chow(PLAIN, row))


@pytest.mark.parametrize("kind", ["periods M", "month codes", "names", "row numbers", "hours"])
@pytest.mark.parametrize("label", ["soon", "1800-01", 3.5, (1, 2), np.nan, [7], object()])
def test_labels_that_name_no_row(kind, label):
    with pytest.raises(sd.InfeasibleTestError, match="not among the model's rows"):
        chow(sd.wrap(fit(KINDS[kind](0, ROWS))), label)


@pytest.mark.parametrize("label", [200305, "200305", 2003.42, "2003.2", "4/5/2003"])
def test_labels_that_pandas_would_misread(label):
    ends = pd.period_range("2000", periods=ROWS, freq="M").end_time.strftime("%d/%m/%Y")
    with pytest.raises(sd.InfeasibleTestError, match="not among the model's rows"):
        chow(sd.wrap(fit(ends)), label)


@pytest.mark.parametrize(
    "freq, other",
    [
        ("M", lambda p: p.start_time.tz_localize("Europe/Berlin").tz_convert("UTC")),
        ("Q-MAR", lambda p: p.strftime("Q%q %F")),
        (f"{YEAR}-JUN", lambda p: p.year),
    ],
)
def test_periods_against_their_other_names(freq, other):
    dates = periods(freq, 3, ROWS)
    assert lm(fit(dates), fit(other(dates), "b")) == pytest.approx(lm(fit(dates), fit(dates, "b")))


SPELLINGS = {
    "periods": lambda p: p,
    "objects": lambda p: p.astype(object),
    "printed": lambda p: p.astype(str),
    "starts": lambda p: p.start_time,
    "ends": lambda p: p.end_time.normalize(),
    "last instants": lambda p: p.end_time,
    "zoned starts": lambda p: p.start_time.tz_localize("Etc/GMT-9"),
    "ends as text": lambda p: p.end_time.strftime("%Y-%m-%d"),
}
DATED = [name for name in SPELLINGS if name != "printed"]


@pytest.mark.parametrize("freq", FREQUENCIES)
@settings(max_examples=12)
@given(start=st.integers(0, 70), names=st.tuples(*[st.sampled_from(DATED)] * 2))
def test_fits_on_the_same_periods_are_matched_row_by_row(freq, start, names):
    first, second = (SPELLINGS[name](periods(freq, start, ROWS)) for name in names)
    assert lm(fit(first), fit(second, "b")) == pytest.approx(
        lm(fit(range(ROWS)), fit(range(ROWS), "b"))
    )


@pytest.mark.parametrize("freq", FREQUENCIES)
@pytest.mark.parametrize("other", SPELLINGS)
def test_fits_that_overlap_are_never_one_off(freq, other):
    dates = periods(freq, 3, ROWS)
    with pytest.warns(sd.DiagnosticWarning, match="70 common rows"):
        found = lm(fit(dates, rows=slice(1, None)), fit(SPELLINGS[other](dates), "b", slice(-1)))
    assert found == pytest.approx(lm(*(fit(dates, name, slice(1, -1)) for name in "ab")))


@pytest.mark.parametrize("dates", [hours(7, ROWS), trading_days(30, ROWS).tz_localize("CET")])
@pytest.mark.parametrize(
    "other",
    [
        lambda t: t.tz_convert("UTC"),
        lambda t: t.tz_convert("America/New_York"),
        lambda t: t.astype(str),
    ],
)
def test_instants_in_other_zones(dates, other):
    assert lm(fit(dates), fit(other(dates), "b")) == pytest.approx(lm(fit(dates), fit(dates, "b")))


@pytest.mark.parametrize(
    "first, second",
    [
        (periods(f"{YEAR}-JUN", 0, ROWS), periods(YEAR, 0, ROWS)),
        (periods("W-FRI", 0, ROWS).start_time, periods("W-FRI", 5, ROWS).end_time.normalize()),
        (hours(0, ROWS), hours(0, ROWS).tz_localize(None) + HOUR / 2),
    ],
)
@pytest.mark.filterwarnings("ignore:The dates are out of order")
def test_periods_that_may_not_be_the_same_are_refused(first, second):
    with pytest.raises(ValueError, match="time="):
        lm(fit(first), fit(second, "b"))
