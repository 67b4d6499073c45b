"""A statsmodels regression again: the user's own data, formula and options, and the remedy."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import GLS, GLSAR, OLS, WLS

from .._changes.ar_errors import ROUNDS, RTOL, ArErrors
from .._changes.lags import Lagged, Lags
from .._changes.remedy import Remedy, with_values
from .._changes.span import End, Start
from .._changes.transformer import Transformer
from .._data.filters import AutoregressiveFilter
from .._data.frames import as_frame, as_matrix, unique_names
from .._data.timeline import Timeline
from .._system.clusters import Grouping, by_columns, by_lags
from .._system.cov_type import Covariance
from .._system.covariance import newey_west_lags, shared_sandwich
from .._system.record import System
from .._system.regressors import NewRows, Source, added_columns, changed_columns, columns_of
from .._system.terms import added_terms
from .._util import Array, InfeasibleTestError, warn
from .base import inner
from .common import by_variable
from .formula import Formula, Matrices
from .predicting import completing, with_added
from .refitting import Refit, kept_options, kept_use_t, locate, on_rows

_NO_FORMULA = (
    "The formula no longer gives the fit's data, since they or its functions have changed. The "
    "refitted model has the same regressors, but no formula. Fit again to keep it."
)


class Data(NamedTuple):
    """A fit's `y` and `x` in its own order, `where` the system's rows are, and what is `added`."""

    y: pd.DataFrame
    x: pd.DataFrame
    where: Array
    added: Sequence[str]

    @classmethod
    def of(cls, model: Any, system: System, equations: Sequence[int]) -> "Data":
        raw, added = system.raw, list(added_terms(system, equations[0]).values())
        lagged = hasattr(model, "_x")  # An autoregression has made its own regressors.
        y, x = (model._y, model._x) if lagged else (model.endog, model.exog)
        y, x = by_variable(y), np.empty((0, len(y))) if x is None else by_variable(x)
        labels = model.data.row_labels
        labels = None if labels is None else labels[len(labels) - y.shape[1] :]
        used = np.flatnonzero(np.broadcast_to(getattr(model, "weights", 1), y.shape[1]))
        where = locate(system, equations[0], y[0], labels, used)
        columns = columns_of(raw, equations)
        names = list(model.exog_names if lagged else model.data.xnames or ())
        have = set() if where is None else {row[where].tobytes() for row in x}
        if where is None or not all(raw.exog[j].tobytes() in have for j in columns):
            # The user has since changed the data, of which the system has a copy.
            y, x, where = raw.variables[raw.lhs[equations]], raw.exog[columns], np.arange(raw.nobs)
            names = [raw.exog_names[j] for j in columns]
            labels = None if labels is None else raw.rows.index
        left = pd.DataFrame(y.T, labels, np.ravel(model.data.ynames))
        return cls(left, pd.DataFrame(x.T, labels, names), where, added)

    @property
    def own(self) -> pd.DataFrame:
        return self.x.loc[:, ~self.x.columns.isin(self.added)]


def _within_units(units: Array, maxlags: int) -> Grouping:
    """Lags that stay within each run of a unit's rows. Short runs are taken whole, as clusters."""
    runs = np.r_[0, np.cumsum(units[1:] != units[:-1])]
    if np.bincount(runs).max() <= 2 * (maxlags + 1):
        return Grouping(runs)
    return Grouping(np.arange(len(runs)) + maxlags * runs, maxlags)


def declared(cov: Covariance, nobs: int) -> list[Grouping]:
    """What a statsmodels covariance allows for, with codes for the rows that it was made from."""
    options, maxlags = cov.options, cov.options.get("maxlags")
    if cov.kind.startswith("cluster"):
        groups = options["groups"]
        return by_columns(np.column_stack(groups) if isinstance(groups, tuple) else groups)
    if cov.kind == "hac-groupsum":
        periods = len(np.unique(options["time"]))
        return [
            Grouping.by(options["time"], newey_west_lags(periods) if maxlags is None else maxlags)
        ]
    maxlags = newey_west_lags(nobs) if maxlags is None else maxlags
    if cov.kind == "hac-panel" and maxlags:
        if (units := options.get("groups")) is None:
            units = np.r_[0, np.cumsum(np.diff(np.asarray(options["time"])) < 0)]
        return [_within_units(np.asarray(units), maxlags)]
    return by_lags(maxlags) if cov.kind == "HAC" else []


def groupings(
    results: Any, system: System, equations: Sequence[int], cov: Covariance
) -> list[Grouping]:
    found = declared(cov, int(results.nobs))
    if all(each.codes is None for each in found):
        return found
    where = Data.of(results.model, system, equations).where
    lost = results.model.order if isinstance(results.model, GLSAR) else 0
    return [each.at(system.raw.rows, (where - lost).clip(0)) for each in found]


def _parts(formula: Formula, rows: Array, refit: Refit) -> Iterator[slice | Array]:
    """What a user would cut the frame to, then that with the rows that lags use up, then all."""
    wanted, lead, start = formula.rows[rows], formula.base.rows[0], Start in refit.remedy
    stop = wanted[-1] + 1 if End in refit.remedy else None
    if (start or stop) and refit.old.rows.table.resorted:
        yield wanted
    elif start or stop:
        yield slice(wanted[0] if start else 0, stop)
        yield from [slice(max(wanted[0] - lead, 0), stop)] if start and lead else []
    yield slice(None)


def rebuilt_data(
    old: Any, data: Data, refit: Refit, rows: Array, added: Mapping[str, Array]
) -> tuple[Any, Any, tuple[Formula, Matrices] | None]:
    """The new model's y and x on these of the old one's rows, and any formula that gave them."""
    y, own, found = data.y.iloc[rows], data.own.iloc[rows], None
    x = pd.concat([own, pd.DataFrame({k: v[rows] for k, v in added.items()}, own.index)], axis=1)
    formula = Formula.of(old, (refit.old.levels or refit.old).rows.table, data.added)
    if formula and len(formula.rows) == len(data.y):
        lags = any(isinstance(rule, Lagged) for rule in refit.new.raw.added.values())
        for part in _parts(formula, rows, refit):
            if new := formula.extended(rows, added, part):
                alike = [name for name in new.x if name in x]
                # The added lags are those of the old values.
                if not lags or np.allclose(np.c_[new.y, new.x[alike]], np.c_[y, x[alike]], 1e-9, 0):
                    y, x, found = new.y.set_axis(y.index), new.x.set_axis(y.index), (formula, new)
                    break
    if not found and hasattr(old, "formula"):
        warn(_NO_FORMULA)
    return y, x, found


def new_model(kind: type, old: Any, y: Any, x: Any, formula: Any, *more: Any) -> Any:
    """With the labels, names and options that the `old` one had."""
    names, y = list(x.columns), y if y.shape[1] > 1 else y.iloc[:, 0]
    if old.data.row_labels is None:
        y, x = y.to_numpy(), x.to_numpy()
    stated = "hasconst" in old._init_keys
    model = kind(y, x, *more, hasconst=bool(old.k_constant) if stated else None)
    model.data.xnames = names
    if old.data.row_labels is None and np.size(old.data.ynames) == y.size // len(y):
        model.data.ynames = old.data.ynames
    if formula:
        formula[0].attach(model, formula[1])
    if isinstance(old, WLS) and (absorbed := old.nobs - old.rank - old.df_resid):
        model.df_resid -= absorbed  # The user has counted effects that were swept out.
    return model


def _rows(data: Data, refit: Refit, weights: Array, alone: bool) -> Array:
    """The fit's rows that stay. Those without weight, or without a match, are not the system's."""
    rows = data.where[refit.rows]
    rest = np.setdiff1d(np.flatnonzero(alone | (weights == 0)), data.where)
    start, end = Start in refit.remedy or Lags in refit.remedy, End in refit.remedy
    if start or end:
        ordered = (np.diff(data.where) > 0).all()
        rest = rest[ordered & ~(start & (rest < rows[0])) & ~(end & (rest > rows[-1]))]
    return np.union1d(rows, rest)


def _kind(old: Any, rows: Array, weights: Array) -> tuple[Any, ...]:
    """The class of the model, and its third argument."""
    if isinstance(old, GLSAR):
        return GLSAR, np.array(old.rho)
    if isinstance(old, GLS) and np.ndim(old.sigma) == 2:
        return GLS, np.asarray(old.sigma)[np.ix_(rows, rows)]
    if isinstance(old, GLS):
        return GLS, None if old.sigma is None and (weights == 1).all() else 1 / weights[rows]
    if type(old) is WLS or (weights != 1).any():
        return WLS, weights[rows]
    return (OLS,) if hasattr(old, "_x") else (type(old),)


def _iterated(model: GLSAR, results: Any) -> Any:
    """The method that estimates rho again, with the limits that the old fit's history shows."""
    params, rounds, rtol = results.history["params"], ROUNDS, RTOL
    *earlier, last = np.inf, *(np.abs(1 - b / a).max() for a, b in pairwise(params))
    passed = min(earlier, default=np.inf)
    if not getattr(results, "converged", True):
        rounds, rtol = len(params), RTOL if passed >= RTOL else 0
    elif not last < RTOL <= passed:
        rtol = min(2 * last, passed)
    model.rho = np.array(results.history["rho"][0])
    return partial(model.iterative_fit, rounds, rtol)


def fitted(fit: Any, cov: Covariance, use_t: bool | None, order: Array | None, **more: Any) -> Any:
    """By the method `fit`. A new HAC covariance takes the rows in the `order` of time."""
    options = {"cov_type": cov.kind, "cov_kwds": dict(cov.options) or None, "use_t": use_t}
    with np.errstate(all="ignore"):
        found = fit(**options, **more)
    new, model = inner(found), inner(found).model
    y, x = (np.ravel(model._y), model._x) if hasattr(model, "_x") else (model.wendog, model.wexog)
    if cov.kind == "HAC" and order is not None and (np.diff(order) < 0).any():
        new.cov_params_default = OLS(y[order], x[order]).fit(**options).cov_params()
    # statsmodels divides zero by zero in a row that a dummy fits exactly.
    if cov.kind in ("HC2", "HC3") and (x * np.linalg.pinv(x).T).sum(axis=1).max() > 1 - 1e-8:
        resid, rows = y - x @ new.params, Timeline(np.arange(len(y)))
        new.cov_params_default = shared_sandwich(x.T, resid[None], cov, rows)
    if not hasattr(new, "cov_type"):  # For the next refit.
        new.cov_type, new.cov_kwds = cov
    return found


def _fit(
    model: Any, results: Any, refit: Refit, data: Data, rows: Array, cov: Covariance | None
) -> Any:
    if np.ndim(results.params) == 2:
        return model.fit(use_t=results.use_t)
    fit, iterated = model.fit, hasattr(results, "history") and refit.remedy.refits
    if ArErrors in refit.remedy:
        fit, iterated = partial(model.iterative_fit, ROUNDS, RTOL), True
    elif iterated:
        fit = _iterated(model, refit.given)
    more = {"method": "qr"} if hasattr(results.model, "effects") else {}
    if refit.cov:
        order = (
            np.searchsorted(rows, data.where[refit.rows]) if refit.old.rows.table.resorted else None
        )
        use_t = results.use_t if hasattr(results.model, "_x") else kept_use_t(results)
        found = fitted(fit, refit.cov, use_t, order, **more)
    else:
        kind, options = cov or (Covariance.of(results).kind, kept_options(results))
        options = on_rows(options, rows, len(data.y), getattr(model, "order", 0))
        found = fitted(fit, Covariance(kind, options), results.use_t, None, **more)
    if hasattr(results, "history") and not iterated:
        inner(found).history = results.history
        vars(found).update(
            {k: v for k, v in vars(refit.given).items() if k in ("iter", "converged")}
        )
    return found


def _weights(old: Any, data: Data, refit: Refit, equation: int) -> tuple[Array, bool]:
    """Those of the fit's rows in the new model, and whether the remedy has changed them."""
    new = refit.new.weights(equation)
    given = 1 / old.sigma if np.ndim(getattr(old, "sigma", 1)) == 1 else getattr(old, "weights", 1)
    known = np.size(given) == len(data.y)
    weights = np.array(given, dtype=float) if known else np.ones(len(data.y))
    changed = not np.array_equal(new, refit.old.weights(equation)[refit.rows])
    if changed or not known:
        weights[data.where[refit.rows]] = new
    return weights, changed


def refit_regression(
    results: Any, refit: Refit, equations: Sequence[int], cov: Covariance | None = None
) -> tuple[Any, System]:
    """`cov` is the fit's covariance, if it does not say so itself."""
    old, first, new = results.model, equations[0], refit.new
    if any(added_terms(new, i) != added_terms(new, first) for i in equations):
        raise InfeasibleTestError(
            "The columns of one fit would get different lags. Fit each column apart."
        )
    data = Data.of(old, refit.old, equations)
    ours, (weights, changed) = data.where[refit.rows], _weights(old, data, refit, first)
    added = refit.added(first, ours, len(data.y))
    others = added or changed or ArErrors in refit.remedy
    rows = _rows(data, refit, weights, not (others or len(ours) <= np.ptp(refit.rows)))
    y, x, formula = rebuilt_data(old, data, refit, rows, added)
    order = refit.remedy[ArErrors].order
    kind, *more = (GLSAR, order) if order else _kind(old, rows, weights)
    found = _fit(new_model(kind, old, y, x, formula, *more), results, refit, data, rows, cov)
    at, filter_ = np.searchsorted(rows, ours), None
    if kind is GLSAR and (order or not np.array_equal(found.model.rho, old.rho)):
        filter_ = AutoregressiveFilter(np.array(found.model.rho, dtype=float))
    exog = changed_columns(new, equations, data.own.iloc[ours], x.iloc[at]) if formula else {}
    for i, values in zip(equations, as_matrix(y)):
        new = with_values(new, i, values[at], exog, filter_)
    return found, new


def transform_regression(
    results: Any, refit: Refit, how: Transformer, equations: Sequence[int]
) -> Any:
    old, found = results.model, None
    data = Data.of(old, refit.old, equations)
    weights = _weights(old, data, refit._replace(remedy=Remedy()), equations[0])[0]
    common = how.differences or refit.old.rows.shuffled
    every = np.sort(data.where) if common else np.arange(len(weights))
    rows = every[how.differences :]
    how.enter(equations, list(map(str, data.y.columns)))
    formula = Formula.of(old, refit.old.rows.table, data.added)
    if formula and len(formula.rows) == len(data.y):
        found = formula.transformed(how, data.x.iloc[data.where], every, rows)
        y, x = (z.set_axis(data.y.index[rows]) for z in (found[1].y, found[1].x))
    else:
        if hasattr(old, "formula"):
            warn(_NO_FORMULA)
        y, x = how.frame(data.y.iloc[every]), how.frame(data.x.iloc[every], equations[0])
    kind, *more = _kind(old, rows, weights)
    model = new_model(kind, old, y, x, found, *more)
    model.data.ynames = list(y.columns) if y.shape[1] > 1 else y.columns[0]
    return _fit(model, results, refit, data, rows, None)


def source(results: Any, system: System, equations: Sequence[int]) -> Source:
    data = Data.of(results.model, system, equations)
    formula = Formula.of(results.model, system.rows.table, data.added)
    if not formula or len(formula.rows) != len(data.y):
        own = data.own.set_axis(list(unique_names(data.own.columns)), axis=1)
        return Source(equations, own, data.where)
    where = formula.rows[data.where]
    frame = formula.base.frame.iloc[: where.max() + 1]
    return Source(equations, frame, where, formula.regressors, list(formula.base.y.columns))


def _as_rows(given: Any, names: set[Any]) -> pd.DataFrame:
    """A frame from whatever else statsmodels takes as new data."""
    if isinstance(given, pd.Series):
        return given.to_frame() if given.name in names else given.to_frame().T.infer_objects()
    single = isinstance(given, Mapping) and not any(map(np.ndim, given.values()))
    return as_frame({k: [v] for k, v in given.items()} if single else given)


def prepare(results: Any, system: System, equations: Sequence[int]) -> None:
    def complete(arguments: dict[str, Any]) -> None:
        if (given := arguments.get("exog")) is None or results.model.endog is None:
            return  # After remove_data(), the added terms must be given.
        model, data = results.model, Data.of(results.model, system, equations)
        formula = Formula.of(model, system.rows.table, data.added)
        if isinstance(given, np.ndarray) and np.array_equal(given, model.exog):
            return  # They are in its units already.
        if not (hasattr(model, "formula") and arguments.get("transform", True)):
            inside, name = data.x.iloc[data.where].rename(columns=str), str(data.y.columns[0])
            arguments["exog"] = with_added(system, equations[0], name, inside, given)
        elif formula:
            frame = _as_rows(given, formula.variables)
            with suppress(KeyError):  # statsmodels will say which column is missing.
                outside = formula.on_new_rows(
                    frame[[*{*frame.columns, *formula.variables}]], system
                )
                inside = formula.regressors(formula.base.frame)[:, formula.rows[data.where]]
                parts = zip(equations, formula.base.y.columns)
                new = added_columns(system, [NewRows(*x, inside, outside, frame) for x in parts])[0]
                arguments["exog"] = frame.assign(**new)
                if any(each.differenced for each in system.transforms):
                    own = pd.DataFrame(outside.T, frame.index, formula.base.x.columns)
                    arguments.update(exog=own.assign(**new)[data.x.columns], transform=False)

    if added_terms(system, equations[0]) or system.transforms:
        completing(results, ["predict", "get_prediction"], complete)
