import io
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from cases import case, growth, noise
from families import family
from matplotlib.text import Text
from numpy.testing import assert_allclose
from seeds import mostly
from statsmodels.tsa.stattools import acf, ccf

import statsmodels_sysdiag as sd

KINDS = ["series", "correlogram", "correlation", "qq"]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def texts(figure):
    figure.savefig(io.BytesIO(), dpi=30)
    return {text.get_text() for text in figure.findobj(Text)}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("neqs", [1, 2, 20])
def test_every_equation_is_named_in_plain_text(kind, neqs):
    # As mathematics, these would fail to draw.
    names = [rf"$\no_{{{i}$ <b>" for i in range(neqs)]
    data = noise(40, range(neqs)).set_axis(names, axis=1)
    assert set(names) <= texts(sd.from_resid(data).plot_residuals(kind))


def test_series_shows_the_residuals_and_breaks_at_holes():
    res = family("SUR with holes")
    y = res.plot_residuals(equations="realinv").axes[0].lines[-1].get_ydata()
    assert np.isnan(y).sum() == 2
    assert_allclose(y[~np.isnan(y)], res.resid.realinv)


def test_correlogram_shows_statsmodels_correlations():
    u = case("var2").resid.to_numpy()
    axes = case("var2").plot_residuals("correlogram", nlags=6).axes
    heights = [[bar.get_height() for bar in ax.containers[0]] for ax in axes]
    assert_allclose(heights[0], acf(u[:, 0], nlags=6)[1:])
    assert_allclose(heights[1], ccf(u[:, 0], u[:, 1], adjusted=False)[1:7])


def test_heat_map_shows_the_correlations():
    image = case("var2").plot_residuals("correlation").axes[0].images[0]
    assert_allclose(image.get_array(), case("var2").resid.corr())


def test_qq_envelope_separates_normal_from_skewed():
    data = noise(200, "ab").assign(b=lambda d: np.exp(d.b))
    outside = []
    for ax in sd.SUR(data, np.ones(200)).fit().plot_residuals("qq").axes:
        band, points = ax.collections
        outside.append(1 - band.get_paths()[0].contains_points(points.get_offsets()).mean())
    assert outside[0] < 0.2 < 0.6 < outside[1]


def test_wide_system_says_what_is_left_out():
    figure = sd.from_resid(noise(17, range(100))).plot_residuals("qq")
    assert len(figure.axes) == 24
    assert "24 of 100" in figure.get_suptitle()


@pytest.mark.parametrize("inference", ["wild", "analytic"])
def test_null_distribution(inference):
    result = case("var2").test_vector_autocorr(reps=99, inference=inference)
    ax = plt.subplots()[1]
    assert result.plot(ax) is ax.figure
    assert [line.get_xdata()[0] for line in ax.lines[-2:]] == [result.crit_value, result.statistic]
    assert len(ax.patches) == (inference == "wild")


def test_picture_is_of_the_statistic_that_was_simulated():
    result = case("var2").test_vector_autocorr(reps=99)
    critical, observed = (line.get_xdata()[0] for line in result.plot().axes[0].lines[-2:])
    assert observed == result.statistic_robust != result.statistic
    assert critical / observed == pytest.approx(result.crit_value / result.statistic)


def test_bad_plot_arguments():
    with pytest.raises(ValueError, match="'series', 'correlogram'"):
        case("var2").plot_residuals("acf")
    with pytest.raises(ValueError, match="'realgdp'"):
        case("var2").plot_residuals(equations=["gdp"])


def test_without_matplotlib(monkeypatch):
    res = sd.from_resid(growth())
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    for draw in (res.plot_residuals, res.test_vector_autocorr(reps=9).plot):
        with pytest.raises(ImportError, match="pip install matplotlib"):
            draw()


def test_far_statistic_is_an_arrow_and_not_a_misplaced_line():
    figure = case("var2").test_contemporaneous_corr(reps=99, inference="mc").plot()
    assert "statistic 188.997, beyond the axis" in texts(figure)
    assert figure.axes[0].get_xlim()[1] < 30


@pytest.mark.parametrize("neqs", [3, 13])
@pytest.mark.slow
@mostly
def test_report_marks_findings_with_their_dates(neqs):
    names = [rf"$\no_{{{i}$" for i in range(neqs)]
    data = noise(240, names).set_axis(pd.period_range("1990-01", periods=240, freq="M"))
    data[120:] *= 8
    data.iloc[200, 1] = 160
    res = sd.from_resid(data)
    assert {"2000-01", "2006-09", *names} <= texts(res.diagnose(reps=159).plot())
    assert "2006-09" in texts(res.plot_residuals())


def test_path_of_a_searched_break():
    result = case("var2").test_stability(reps=99, inference="wild")
    path, critical = result.plot().axes[0].lines[:2]
    assert_allclose(path.get_ydata(), result.details.statistic)
    assert critical.get_ydata()[0] == result.crit_value
    assert "48" in texts(result.plot())


def test_path_of_a_weighted_search():
    result = case("var2").test_stability(reps=99)
    plain, robust = result.plot().axes[0].lines[:2]
    assert_allclose(plain.get_ydata(), result.details.statistic)
    assert_allclose(robust.get_ydata(), result.details.statistic_robust)
    peak = str(result.details.statistic_robust.idxmax())
    assert peak in texts(result.plot()) and f"p-value, at {peak}" in str(result)
