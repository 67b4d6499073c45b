"""A refit on fewer rows is the same call on those rows, whatever the model's options."""

import inspect
import warnings
from numbers import Number
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz
from scipy.signal import lfilter
from statsmodels.multivariate import multivariate_ols
from statsmodels.tsa.api import ARDL, UECM, VAR, VECM, AutoReg
from statsmodels.tsa.deterministic import CalendarFourier, DeterministicProcess

import statsmodels_sysdiag as sd

linearmodels = pytest.importorskip("linearmodels")
pytestmark = pytest.mark.filterwarnings("ignore")
ROWS = 80


def series(seed):
    rng = np.random.default_rng(seed)
    index = pd.date_range("1990-01-01", periods=ROWS, freq="QS", name="date")
    d = pd.DataFrame(
        lfilter([1], [1, -0.5], rng.normal(size=(ROWS, 7)), axis=0), index, [*"xzqwuvs"]
    )
    d["e"], d["const"], d["t"] = d.z + d.q + 0.5 * d.u + d.s, 1.0, np.arange(ROWS)
    d["y"], d["y2"] = 1 + d.x + d.e + d.u * (1 + d.x.abs()), d.w + 0.6 * d.u + d.v
    d["weight"], d["cluster"], d["quarter"] = np.exp(d.s / 3), d.t // 5, index.quarter
    # The last level, and the dummy's ones, come only in rows that are cut off.
    d["g"], d["late"] = np.where(d.t > 77, "a", np.resize([*"bcd"], ROWS)), 1.0 * (d.t > 77)
    return d.assign(gappy=d.y.mask(d.t < 3), holed=d.x.mask(d.t == 20), twice=2 * d.x)


class Case(NamedTuple):
    """Functions among the options are applied to the data."""

    build: Any
    model: dict
    fit: dict = {}  # noqa: RUF012
    method: str = "fit"

    def __call__(self, data):
        def resolved(value):
            if isinstance(value, dict):
                return {key: resolved(item) for key, item in value.items()}
            return value(data) if callable(value) else value

        return getattr(self.build(**resolved(self.model)), self.method)(**resolved(self.fit))

    def __repr__(self):
        plain = {k: "" if callable(v) else v for k, v in (self.model | self.fit).items()}
        return f"{self.build.__qualname__} {self.method} {plain}".split(" at 0x")[0]


def columns(*names):
    return lambda d: d[list(names) if len(names) > 1 else names[0]]


def cases(build, base, models, fits, **more):
    found = [Case(build, base | model, **more) for model in [{}, *models]]
    return found + [Case(build, base, fit, **more) for fit in fits]


def whole(d):
    return d


HAC = {"cov_type": "HAC", "cov_kwds": {"maxlags": 3}}
CLUSTERS = {"groups": columns("cluster")}
RECOGNISED = [
    *({"cov_type": kind} for kind in ("HC0", "hc1", "HC2", "HC3")),
    HAC,
    {"cov_type": "hac", "cov_kwds": {"maxlags": 2, "kernel": "uniform", "use_correction": True}},
    {"cov_type": "fixed scale", "cov_kwds": {"scale": 2.0}},
    {"use_t": False},
    {"cov_type": "HC1", "use_t": True},
]
OLS_FITS = [
    *RECOGNISED,
    {"method": "qr"},
    {"cov_type": "HAC", "cov_kwds": {"maxlags": None}},
    {"cov_type": "Cluster", "cov_kwds": CLUSTERS | {"use_correction": False}},
    {"cov_type": "cluster", "cov_kwds": CLUSTERS | {"df_correction": False}, "use_t": True},
    {"cov_type": "cluster", "cov_kwds": {"groups": columns("cluster", "quarter")}, "use_t": True},
    {"cov_type": "hac-panel", "cov_kwds": {"groups": lambda d: d.t // 40, "maxlags": 2}},
    {"cov_type": "nw-groupsum", "cov_kwds": {"time": lambda d: d.t.to_numpy() % 40, "maxlags": 2}},
]
XY = {"endog": columns("y"), "exog": columns("const", "x", "e")}
OLS_MODELS = [
    {"endog": columns("gappy"), "missing": "drop"},
    {"hasconst": False},
    {"exog": columns("x", "e"), "hasconst": True},
    {"exog": columns("const", "x", "twice", "late")},
    {"endog": lambda d: d.y.to_numpy(), "exog": lambda d: d[["const", "x"]].to_numpy()},
]
FORMULAS = [
    "y ~ C(g) * x + np.exp(z)",
    "gappy ~ center(x) + bs(z, df=4) + C(g, Sum) + holed - 1",
    "standardize(y) ~ I(x - x.mean()) + y.shift(1) + late",
]
FORMULA = {"formula": "y ~ x + C(quarter)", "data": whole}
FORMULA_MODELS = [
    *({"formula": text} for text in FORMULAS),
    {"subset": lambda d: d.t > 5},
    {"drop_cols": ["x"]},
]
ZEROS = {"weights": lambda d: d.weight * ((d.t % 9 > 0) | (d.t > 50))}
LAGGED = [
    {"trend": "ct"},
    {"trend": "n", "hold_back": 6},
    {"seasonal": True},
    {"seasonal": True, "period": 3},
    {
        "trend": "n",
        "deterministic": lambda d: DeterministicProcess(
            d.index,
            constant=True,
            additional_terms=[CalendarFourier("YE" if pd.__version__ > "2.2" else "A", 1)],
        ),
    },
]
DISTRIBUTED = {"endog": columns("y"), "lags": 2, "exog": columns("x", "e"), "order": 2}
DISTRIBUTED_MODELS = [
    *LAGGED,
    {"fixed": columns("z", "w")},
    {"causal": True},
    {"order": {"x": 1, "e": 3}},
    {"missing": "raise"},
]
VECTOR = [
    {"exog": columns("x", "z")},
    {"endog": lambda d: d[["y", "y2"]].to_numpy(), "dates": lambda d: d.index, "freq": "QS"},
    {"endog": lambda d: d[["y", "y2"]].set_axis(list(d.index)), "freq": "QS"},
    {"missing": "raise"},
]
LINEAR_FITS = [
    {"cov_type": "unadjusted", "debiased": True},
    {"cov_type": "kernel"},
    {"cov_type": "kernel", "kernel": "parzen", "bandwidth": 2.5},
    {"cov_type": "clustered", "clusters": lambda d: d.cluster.to_numpy()},
]
SYSTEM_FITS = [
    *LINEAR_FITS,
    {"method": "ols"},
    {"method": "gls", "full_cov": False},
    {"iterate": True},
    {"iterate": True, "iter_limit": 2},
    {"iterate": True, "tol": 1e-12},
]
SYSTEM_MODELS = [
    {"sigma": np.array([[2, 0.5], [0.5, 1]])},
    {"weights": {"a": columns("const"), "b": columns("const")}},
]
TWO = {"a": "y ~ 1 + x + e + C(quarter)", "b": "y2 ~ 1 + w"}
INSTRUMENTED = "y ~ 1 + x + x:w + [e ~ z + q]"
OUR_FITS = [{"cov_type": "HC2"}, HAC]


def stacked(d):
    return pd.concat([d.assign(unit="a"), d.assign(unit="b", y=d.y2, x=d.w)]).reset_index()


def several(data):
    """Fits that begin in different rows."""
    fits = [sm.OLS.from_formula("gappy ~ x", data).fit(**HAC), AutoReg(data.y2, 1).fit("HC0")]
    return type("Several", (), {"fit": lambda: [*fits, sm.GLSAR(data.z, data.const).fit()]})


CASES = [
    *cases(sm.OLS, XY, [*OLS_MODELS, {"endog": columns("y", "y2")}], OLS_FITS),
    *cases(sm.OLS.from_formula, FORMULA, FORMULA_MODELS, OLS_FITS[-3:]),
    *cases(sm.WLS, XY | ZEROS, [*OLS_MODELS, {"weights": 2.0}], OLS_FITS),
    *cases(sm.WLS.from_formula, FORMULA | ZEROS, FORMULA_MODELS[:3], []),
    *cases(sm.GLS, XY, [*OLS_MODELS, {"sigma": columns("weight")}], []),
    *cases(sm.GLS, XY | {"sigma": lambda d: toeplitz(0.4 ** d.t.to_numpy())}, [], OLS_FITS),
    *cases(sm.GLSAR, XY | {"rho": np.array([0.3, 0.1])}, OLS_MODELS, RECOGNISED),
    *cases(
        sm.GLSAR,
        XY,
        [{"rho": 2}],
        [{"maxiter": 50}, {"maxiter": 50, "rtol": 1e-11}, HAC],
        method="iterative_fit",
    ),
    *cases(sm.GLSAR.from_formula, FORMULA, [], [], method="iterative_fit"),
    *cases(
        AutoReg,
        {"endog": columns("y"), "lags": [1, 3]},
        [*LAGGED, {"exog": columns("x", "late")}, {"endog": columns("gappy"), "missing": "drop"}],
        RECOGNISED,
    ),
    *cases(ARDL, DISTRIBUTED, [*DISTRIBUTED_MODELS, {"lags": 0, "order": [0, 2]}], RECOGNISED),
    *cases(UECM, DISTRIBUTED, DISTRIBUTED_MODELS, RECOGNISED),
    *cases(
        VAR,
        {"endog": columns("y", "y2")},
        VECTOR,
        [{"maxlags": 3, "trend": "ctt", "method": "ols"}, {"trend": "n", "verbose": True}],
    ),
    *cases(
        VECM,
        {"endog": columns("y", "y2")},
        [
            *VECTOR,
            {"exog_coint": lambda d: d[["x"]].to_numpy(), "deterministic": "cili"},
            {"k_ar_diff": 3, "coint_rank": 2, "deterministic": "colo"},
            {"seasons": 4, "first_season": 1},
        ],
        [{"method": "ml"}],
    ),
    *cases(
        linearmodels.IV2SLS.from_formula,
        {"formula": INSTRUMENTED, "data": whole},
        [{"weights": columns("weight")}],
        LINEAR_FITS,
    ),
    *cases(
        linearmodels.IV2SLS,
        {
            "dependent": columns("gappy"),
            "exog": columns("const"),
            "endog": columns("e"),
            "instruments": columns("z", "q"),
        },
        [{"weights": columns("weight"), "dependent": columns("y")}],
        [],
    ),
    *cases(
        linearmodels.SUR.from_formula,
        {"formula": TWO, "data": whole},
        [*SYSTEM_MODELS, {"weights": {"a": columns("weight"), "b": columns("const")}}],
        SYSTEM_FITS,
    ),
    *cases(
        linearmodels.SUR,
        {
            "equations": {
                "a": lambda d: (d.y, d[["const", "x"]]),
                "b": lambda d: (d.y2, d[["const", "x"]]),
            }
        },
        SYSTEM_MODELS[:1],
        SYSTEM_FITS[5:6],
    ),
    *cases(
        linearmodels.IV3SLS.from_formula,
        {"formula": TWO | {"a": INSTRUMENTED}, "data": whole},
        SYSTEM_MODELS,
        SYSTEM_FITS,
    ),
    *cases(
        sd.SUR,
        {"endog": columns("y", "y2"), "exog": columns("const", "x", "twice", "late")},
        [],
        [],
    ),
    *cases(
        sd.SUR.from_formula,
        {"formula": ["y ~ x + lag(y2)", "y2 ~ w"], "data": whole},
        [
            {"formula": [FORMULAS[0], "y2 ~ bs(w, df=4) + center(x)"]},
            {
                "formula": "y ~ center(x) + lag(y)",
                "data": stacked,
                "groups": "unit",
                "time": "date",
                "missing": "drop",
            },
        ],
        [*OUR_FITS, {"method": "ml", "constraints": "y_x = y2_w"}, {"method": "ols"}],
    ),
    *cases(
        sd.SimultaneousEquations.from_formula,
        {"formula": ["y ~ e + center(x)", "e ~ y + z + q"], "data": whole},
        [
            {
                "formula": ["y ~ e + x", "e ~ y + z + q"],
                "data": lambda d: d.assign(sum=d.y + d.e),
                "identities": ["sum = y + e"],
            }
        ],
        [*OUR_FITS, {"method": "3sls"}],
    ),
    Case(
        sd.SimultaneousEquations.from_formula,
        {"formula": "y ~ e + x", "data": whole, "endog": ["y", "e"], "instruments": "z + q"},
        {"method": "2sls"},
    ),
    Case(several, {"data": whole}),
]
if hasattr(multivariate_ols, "MultivariateLS"):
    MULTIVARIATE = multivariate_ols.MultivariateLS
    CASES += cases(
        MULTIVARIATE,
        XY | {"endog": columns("y", "y2")},
        [{"hasconst": False, "missing": "raise"}],
        [{"method": "pinv", "use_t": False}],
    )
    CASES += cases(MULTIVARIATE.from_formula, FORMULA | {"formula": "y + y2 ~ x + C(g)"}, [], [])
    CASES += [
        Case(sm.OLS, XY, {"cov_type": kind, "cov_kwds": CLUSTERS, "use_t": True})
        for kind in ("cluster-crv3", "cluster-jk")
    ]


def public_numbers(results):
    """Every public attribute that is made of numbers, and what the usual methods give."""
    found = {}
    for name in dir(results):
        if name.startswith("_") or name in ("model", "original"):
            continue
        try:
            value = getattr(results, name)
            value = value() if name in ("cov_params", "conf_int", "predict") else value
            value = [value.stat, value.pval] if hasattr(value, "pval") else value
        except Exception:
            continue  # Such as a statistic that this covariance or rank does not have.
        numeric = isinstance(value, Number | np.ndarray | pd.Series | pd.DataFrame | list)
        if numeric and np.asarray(value).dtype.kind in "biufc":
            found[name] = value
    return found


def assert_same(ours, theirs, but=()):
    if isinstance(theirs, list):
        for pair in zip(ours, theirs, strict=True):
            assert_same(*pair)
        return
    assert type(ours) is type(theirs) and type(ours.model) is type(theirs.model)
    assert getattr(ours.model, "formula", None) == getattr(theirs.model, "formula", None)
    found, expected = public_numbers(ours), public_numbers(theirs)
    assert len(expected) > 10 and set(expected) <= set(found)
    for name, value in ((k, v) for k, v in expected.items() if k not in but):
        assert type(found[name]) is type(value) or isinstance(value, Number), name
        for ours_axis, axis in zip(getattr(found[name], "axes", ()), getattr(value, "axes", ())):
            assert ours_axis.equals(axis), name
        size = np.nanmax(np.abs(np.nan_to_num(np.asarray(value) * 1.0)), initial=0)
        # Iterations stop within this of one another.
        assert_allclose(
            np.asarray(found[name]) * 1.0,
            np.asarray(value) * 1.0,
            1e-5,
            1e-6 * size + 1e-10,
            err_msg=name,
        )


def cut_at(res, data, rows):
    dated = isinstance(res._system.rows.index, pd.DatetimeIndex)
    new = res.refit(end=data.index[rows - 1] if dated else rows - 1)
    return getattr(new, "original", new)


@pytest.mark.parametrize("case", CASES, ids=repr)
@settings(max_examples=2)
@given(seed=st.integers(0, 10**6), rows=st.integers(55, 78))
def test_end_is_the_same_call_on_fewer_rows(case, seed, rows):
    data = series(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        # linearmodels keeps no record of tol, so as many rounds are made as before.
        but = ["iterations"] if "tol" in case.fit else []
        assert_same(cut_at(sd.wrap(case(data)), data, rows), case(data[:rows]), but)


def test_a_covariance_that_leaves_no_trace_is_refused_by_name():
    data = series(0)
    res = sd.wrap(AutoReg(data.y, 1).fit("cluster", {"groups": data.cluster[1:]}))
    with pytest.raises(sd.InfeasibleTestError, match="cov_type and cov_kwds"):
        res.refit(end="2005")
    assert_allclose(
        res.refit(end="2005", cov_type="HC1").bse, AutoReg(data.y[:"2005"], 1).fit("HC1").bse
    )


def test_a_lag_order_stays_as_it_was_chosen():
    """statsmodels keeps no record of ``ic``, so the order counts as the user's."""
    data = series(0)[["y", "y2"]]
    fit = VAR(data).fit(6, ic="aic")
    assert_same(sd.wrap(fit).refit(end="2005").original, VAR(data[:"2005"]).fit(fit.k_ar))


def firms(seed=0):
    rng = np.random.default_rng(seed)
    index = pd.MultiIndex.from_product(
        [[f"u{i:02}" for i in range(14)], range(2000, 2008)], names=["unit", "year"]
    )
    d = pd.DataFrame(rng.normal(size=(len(index), 3)), index, [*"xzu"]).assign(const=1.0)
    d["id"], d["era"], d["weight"] = index.codes[0], index.codes[1] // 3, np.exp(d.z / 3)
    d["y"] = d.x + d.u + rng.normal(size=14)[d.id]
    # The first unit has two rows, and so becomes a singleton without the cell.
    return d.drop(index[2:8]).sort_index(level=1)


CELL = "u00", 2001
PANEL = {"dependent": columns("y"), "exog": columns("x", "z")}
PANEL_MODELS = [{"weights": columns("weight")}, {"check_rank": False}]
PANEL_FITS = [
    {"cov_type": "robust", "debiased": False},
    {"cov_type": "clustered", "cluster_entity": True, "group_debias": True},
    {"cov_type": "kernel"},
    {"cov_type": "kernel", "kernel": "parzen", "bandwidth": 3},
    {"cov_type": "autocorrelated"},
]
CLUSTERED = {"cov_type": "clustered", "cluster_entity": True}
PANEL_CASES = [
    *cases(
        linearmodels.PanelOLS,
        PANEL | {"entity_effects": True},
        [
            *PANEL_MODELS,
            {"time_effects": True},
            {"other_effects": columns("era")},
            {"singletons": False},
            {"exog": columns("x", "id"), "drop_absorbed": True},
        ],
        [
            *PANEL_FITS,
            {"use_lsdv": True},
            {"use_lsmr": True},
            {"low_memory": True},
            {"auto_df": False, "count_effects": False},
            CLUSTERED | {"auto_df": False, "count_effects": True},
            CLUSTERED | {"cluster_time": True},
        ],
    ),
    *cases(linearmodels.PooledOLS, PANEL, PANEL_MODELS, [*PANEL_FITS, {"extra_df": 3}]),
    *cases(linearmodels.RandomEffects, PANEL, PANEL_MODELS, [*PANEL_FITS, {"small_sample": True}]),
    *cases(linearmodels.FirstDifferenceOLS, PANEL, PANEL_MODELS, PANEL_FITS),
    *cases(
        linearmodels.PanelOLS.from_formula,
        {"formula": "y ~ x + EntityEffects", "data": whole},
        [],
        [],
    ),
    *cases(
        sm.WLS.from_formula,
        {"formula": "y ~ x + C(era)", "data": whole, "weights": columns("weight")},
        [{"hasconst": False}],
        [
            {
                "cov_type": "cluster",
                "cov_kwds": {"groups": columns("id"), "df_correction": False},
                "use_t": True,
            }
        ],
    ),
]
if not linearmodels.__version__.startswith("7.0"):  # It fails on this by itself.
    LONE = {"entity_effects": True, "singletons": False}
    PANEL_CASES.append(Case(linearmodels.PanelOLS, PANEL | LONE, CLUSTERED))


@pytest.mark.parametrize("case", PANEL_CASES, ids=repr)
def test_a_panel_without_a_cell_is_the_same_call(case):
    """Panels refuse end= by name, and leave out their outliers."""
    res = sd.wrap(case(firms()))
    with pytest.raises(sd.InfeasibleTestError, match="refitted with end"):
        res.refit(end=2005)
    assert_same(res.refit(outliers=[CELL]).original, case(firms().drop(CELL)))


def options_of(function):
    every = inspect.signature(function).parameters.values()
    return {p.name for p in every if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)} - {"self"}


def test_no_option_is_left_out():
    """Fails when a library gains an option, which then needs a case above."""
    tried = {}
    for case in CASES + PANEL_CASES:
        model = getattr(case.build, "__self__", case.build)
        if "from_formula" in case.build.__qualname__ and not inspect.isclass(model):
            model = getattr(linearmodels, case.build.__qualname__.split(".")[0])
        if inspect.isclass(model):
            functions, options = tried.setdefault(model, (set(), set()))
            functions |= {case.build, getattr(model, case.method)}
            options |= {*case.model, *case.fit}
    assert len(tried) >= 18
    # These have their own tests, and statsmodels' regressions share their code for the others.
    elsewhere = {"ic", "old_names", "ordered"}
    for model, (functions, options) in tried.items():
        shared = (
            tried[sm.OLS][1]
            if model.__module__.startswith(("statsmodels.reg", "statsmodels.mul"))
            else set()
        )
        assert set().union(*map(options_of, functions)) <= options | elsewhere | shared, model
