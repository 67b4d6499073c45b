"""A list or dict of single-equation fits, taken as one system."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from .._changes.base import TRANSFORMS, Abilities
from .._changes.covariance import NewCovariance
from .._changes.span import End
from .._changes.transformer import Transformer
from .._system.clusters import Grouping
from .._system.cov_type import Covariance
from .._system.record import System
from .._system.regressors import Source
from . import autoregression, least_squares
from .autoregression import AUTOREGRESSION, read_autoregression
from .base import Adapter, inner, statsmodels_terms
from .common import Sample, Stated, by_variable
from .equations import from_regressions
from .refitting import Refit
from .regression import REGRESSION, read_regression, regression_abilities


def members(fits: Any) -> list[Any]:
    return [*map(inner, fits.values() if isinstance(fits, Mapping) else fits)]


def is_equation(results: Any) -> bool:
    return REGRESSION.matches(results) or AUTOREGRESSION.matches(results)


def _require_one_order(samples: list[Sample], stated: Stated) -> None:
    """One array cannot label the rows of fits that have them in different orders."""
    first, *others = (sample.index for sample in samples)
    plain = [x for x in stated if np.ndim(x) == 1 and len(x) >= len(first)]
    if any(not isinstance(x, pd.Series) for x in plain) and any(
        not first.equals(index) and first.isin(index).all() and len(index) == len(first)
        for index in others
    ):
        raise ValueError(
            "The fits have their rows in different orders, so an array cannot label them all. "
            "Give time= and groups= as names, or as Series with the data's index."
        )


def _read(given: Any, stated: Stated) -> System:
    keys = [str(key) for key in given] if isinstance(given, Mapping) else []
    if not given:
        raise ValueError("There are no fits to test: the list or dict is empty.")
    fits = [
        (read_regression if REGRESSION.matches(results) else read_autoregression)(results, stated)
        for results in members(given)
    ]
    if keys and any(len(fit.endog) > 1 for fit in fits):
        raise ValueError("Each fit in a dict must have one dependent variable. Use a list.")
    _require_one_order([fit.sample for fit in fits], stated)
    return from_regressions(fits, keys)


def _abilities(fits: Any, system: System) -> Abilities:
    """What all of them can carry. One plain covariance makes that of the whole plain."""
    each = [regression_abilities(results, system) for results in members(fits)]
    for i, results in enumerate(members(fits)):
        if AUTOREGRESSION.matches(results):
            own = autoregression.abilities(results, system)
            refused = {k: v for k, v in own.reasons.items() if k in TRANSFORMS}
            each[i] = each[i]._replace(covariance=own.covariance, reasons=refused)
    can = min(each, key=lambda can: bool(can.covariance.covers))
    for keyword, reason in (pair for other in each for pair in other.reasons.items()):
        can = can.without([keyword], reason)
    return can


def _with_equations(fits: Any) -> list[tuple[Any, range]]:
    edges = np.cumsum([0, *(len(by_variable(results.params)) for results in members(fits))])
    return [(results, range(*edge)) for results, edge in zip(members(fits), pairwise(edges))]


def _groupings(fits: Any, system: System) -> list[Grouping]:
    """All that any of them declares."""
    found: dict[bytes, Grouping] = {}
    for results, equations in _with_equations(fits):
        if AUTOREGRESSION.matches(results):
            each = AUTOREGRESSION.groupings(results, system)
        else:
            each = least_squares.groupings(results, system, equations, Covariance.of(results))
        for new in each:
            codes = () if new.codes is None else new.codes[system.raw.rows.positions[0]]
            key = pd.factorize(np.asarray(codes))[0].tobytes()
            found[key] = max(new, found.get(key, new), key=lambda grouping: grouping.maxlags)
    return list(found.values())


def _rebuild(fits: Any, refit: Refit) -> tuple[Any, System]:
    """An autoregression among them stays one if only its end or its covariance changes."""
    found, given = [], fits.values() if isinstance(fits, Mapping) else fits
    for each, (results, equations) in zip(given, _with_equations(fits)):
        refit, cov = refit._replace(given=each), None
        if AUTOREGRESSION.matches(results):
            cov = autoregression.kept_covariance(results, refit)
        if cov and not refit.remedy.without(End, NewCovariance):
            found.append(autoregression.shortened(results, refit, equations, cov))
        else:
            fit, new = least_squares.refit_regression(results, refit, equations, cov)
            found.append(fit)
            refit = refit._replace(new=new)
    return _collected(fits, found), refit.new


def _collected(fits: Any, found: list[Any]) -> Any:
    if isinstance(fits, Mapping):
        return dict(zip(fits, found))
    return tuple(found) if isinstance(fits, tuple) else found


def _transform(fits: Any, refit: Refit, how: Transformer) -> Any:
    found, given = [], fits.values() if isinstance(fits, Mapping) else fits
    for each, (results, equations) in zip(given, _with_equations(fits)):
        plain = REGRESSION.matches(results)
        transform = least_squares.transform_regression if plain else autoregression.transform
        found.append(transform(results, refit._replace(given=each), how, equations))
    return _collected(fits, found)


def _sources(fits: Any, system: System) -> list[Source]:
    return [
        (least_squares if REGRESSION.matches(results) else autoregression).source(
            results, system, equations
        )
        for results, equations in _with_equations(fits)
    ]


def _prepare(fits: Any, system: System) -> None:
    for results, equations in _with_equations(fits):
        least_squares.prepare(results, system, equations)


FIT_LIST = Adapter(
    "lists or dicts of those regressions",
    ["collections.abc:Mapping", "builtins:list", "builtins:tuple"],
    _read,
    accepts=lambda fits: all(map(is_equation, members(fits))),
    abilities=_abilities,
    rebuild=_rebuild,
    transform=_transform,
    sources=_sources,
    prepare=_prepare,
    groupings=_groupings,
    terms=lambda fits: [terms for fit in members(fits) for terms in statsmodels_terms(fit)],
)
