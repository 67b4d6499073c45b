"""Removing dependence across rows before a test of normality (Holgersson 2002)."""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse

from .._data.expressions import Namespace
from .._data.filters import CovarianceFilter, Filter, VarianceFilter
from .._data.timeline import Timeline
from .._estimators.base import Fit
from .._estimators.design import Design, Layout
from .._estimators.instrumental import Instrumental
from .._simulation.recursion import Recursion
from .._simulation.schemes import ErrorModel
from .._system.order import NO_ORDER
from .._system.record import System
from .._util import Array, InfeasibleTestError, Stored, check_integer, linalg
from .._util.linalg import gram, join, transpose

_MAX_ROOT = 0.99
_VARIANCE_FLOOR = 0.1
# Degrees of freedom that omega="auto" keeps in hand before it filters.
_SPARE_ROWS = 5


@dataclass(frozen=True)
class ARErrors(Stored):
    """Autoregressive errors, to be filtered out before testing normality.

    The autoregression is estimated by least squares on the residuals, the dependent variables
    and regressors are filtered, and the model is fitted again. Order 1 keeps the first row by
    the Prais-Winsten transformation; higher orders drop their first rows.

    Parameters
    ----------
    order : int, optional
        The number of lags. The default is ``floor(T ** 0.25)``.
    common : bool, default False
        Average the coefficients over the equations. ``ARErrors(1, common=True)`` is the FGLSR
        test of Holgersson (2002).
    """

    order: int | None = None
    common: bool = False

    def __post_init__(self) -> None:
        if self.order is not None:
            check_integer("order", self.order, 1)
        if not isinstance(self.common, bool | np.bool_):
            raise ValueError(f"common must be True or False; got {self.common!r}.")


@dataclass(frozen=True, eq=False)
class HeteroskedasticErrors(Stored):
    """Errors whose variance is linear in known variables, the same way in every equation.

    The mean square of the whitened residuals is regressed on a constant and these variables.
    Fitted variances are kept above a tenth of their mean, the rows are weighted by them, and the
    model is fitted again.

    Parameters
    ----------
    variance : array_like, DataFrame or str
        The variables, one row per observation, or the right side of a formula on the model's data.
    """

    variance: Any


class Treatment:
    """Leaves the residuals as they are. Subclasses transform the rows and fit again."""

    label = ""
    estimated = False

    def apply(self, fit: Fit) -> Fit:
        return fit

    def errors(self, fit: Fit, factor: Array) -> ErrorModel:
        """Errors with the dependence that `apply` removes from the observed fit."""
        return ErrorModel(factor)

    def remaining(self, timeline: Timeline) -> Timeline:
        """The timeline of the rows that `apply` leaves."""
        return timeline


def _refit(fit: Fit, endog: Array, columns: Array, layout: Layout | None = None) -> Fit:
    return fit.estimator.fit(Design(columns, layout or fit.design.layout), endog, start=fit)


@dataclass(frozen=True, eq=False)
class Known(Treatment):
    filter: Filter

    label = "The rows were whitened with the given omega and the model was fitted again."

    def apply(self, fit: Fit) -> Fit:
        return _refit(fit, self.filter.whiten(fit.endog), self.filter.whiten(fit.design.columns))

    def errors(self, fit: Fit, factor: Array) -> ErrorModel:
        return ErrorModel(factor, filter=self.filter)


@dataclass(frozen=True, eq=False)
class Weighted(Treatment):
    basis: Array

    label = "The rows were weighted by estimated variances and the model was fitted again."
    estimated = True

    def _std(self, fit: Fit) -> Array:
        squares = (linalg.whiten_cholesky(fit.resid) ** 2).mean(axis=1, keepdims=True)
        return np.sqrt(np.maximum(gram(squares, self.basis) @ self.basis, _VARIANCE_FLOOR))

    def apply(self, fit: Fit) -> Fit:
        std = self._std(fit)
        return _refit(fit, fit.endog / std, fit.design.columns / std)

    def errors(self, fit: Fit, factor: Array) -> ErrorModel:
        return ErrorModel(factor, filter=VarianceFilter(self._std(fit)[0, 0]))


@dataclass(frozen=True, eq=False)
class Filtered(Treatment):
    timeline: Timeline
    order: int
    common: bool

    estimated = True

    @property
    def label(self) -> str:  # type: ignore[override]
        shared = "a common" if self.common else "each equation's"
        return f"The data were filtered with {shared} AR({self.order}) and fitted again."

    def remaining(self, timeline: Timeline) -> Timeline:
        return timeline if self.order == 1 else timeline.trimmed(self.order)

    def _coefs(self, u: Array) -> Array:
        """(samples, equations or 1, order), the first lag first."""
        each = u.reshape(-1, 1, u.shape[-1])
        products = self.timeline.lag_gram(each, range(self.order + 1), self.order)
        products = products.reshape(*u.shape[:2], *products.shape[1:])
        coefs = (linalg.inverse(products[..., 1:, 1:]) @ products[..., 1:, :1])[..., 0]
        coefs = coefs.mean(axis=1, keepdims=True) if self.common else coefs
        return np.clip(coefs, -_MAX_ROOT, _MAX_ROOT) if self.order == 1 else coefs

    def _filter(self, z: Array, coefs: Array) -> Array:
        if self.order == 1:
            scale = np.where(self.timeline.age == 0, np.sqrt(1 - coefs**2), 1)
            return scale * z - coefs * self.timeline.lags(z, [1])
        windows = np.lib.stride_tricks.sliding_window_view(z, self.order + 1, axis=-1)
        weights = np.concatenate([-coefs[..., ::-1], np.ones((*coefs.shape[:2], 1))], axis=-1)
        if len(z) == 1 < len(coefs):  # Fixed regressors: one product serves all the samples.
            out = (weights.swapaxes(0, 1) @ transpose(windows[0]).copy()).swapaxes(0, 1)
        else:
            out = np.einsum("...lt,...l->...t", transpose(windows), weights)
        age = self.timeline.age[self.order :]
        return out[..., age >= self.order] if self.timeline.holes else out

    def apply(self, fit: Fit) -> Fit:
        coefs, layout = self._coefs(fit.resid), fit.design.layout
        endog = self._filter(fit.endog, coefs)
        if coefs.shape[1] == 1:
            return _refit(fit, endog, self._filter(fit.design.columns, coefs))
        columns = self._filter(fit.design.columns[:, layout.column], coefs[:, layout.owner])
        return _refit(fit, endog, columns, Layout(np.arange(len(layout.column)), layout.sizes))

    def errors(self, fit: Fit, factor: Array) -> ErrorModel:
        coefs = np.broadcast_to(self._coefs(fit.resid)[0], (len(factor), self.order))
        largest = np.array([np.abs(np.roots(np.r_[1, -row])).max(initial=0) for row in coefs])
        shrink = _MAX_ROOT / np.maximum(largest, _MAX_ROOT)
        stable = coefs * shrink[:, None] ** np.arange(1, self.order + 1)
        matrix = scipy.sparse.hstack([linalg.sparse_diagonal(lag) for lag in stable.T[::-1]])
        return ErrorModel(factor, autoregression=Recursion(matrix))


def _spare_rows(system: System, order: int) -> int:
    return system.timeline.count(order) - order - system.rank - system.neqs


def _known(system: System, omega: Any, namespace: Namespace) -> Filter:
    nobs, total = system.nobs, len(system.rows.table.frame)
    shape = np.shape(omega)
    if shape in ((nobs, nobs), (total, total)):
        matrix, index = np.array(omega, dtype=float), system.rows.index
        labelled = isinstance(omega, pd.DataFrame) and omega.index.is_unique
        if labelled and index.isin(omega.index).all():
            rows = omega.index.get_indexer(index)
        else:
            rows = system.rows.places if shape[0] == nobs else system.rows.positions[0]
        matrix = matrix[np.ix_(rows, rows)]
        if linalg.is_symmetric(matrix):
            with suppress(np.linalg.LinAlgError):
                return CovarianceFilter(np.linalg.cholesky(matrix))
        raise ValueError("A matrix given as omega must be finite, symmetric and positive definite.")
    if isinstance(omega, str) or not shape or shape[1:] not in ((), (1,)):
        raise ValueError(
            f"omega must be 'auto', 'identity', {nobs} variances, a {nobs} x {nobs} matrix, "
            f"ARErrors(...) or HeteroskedasticErrors(...); got {shape or repr(omega)}."
        )
    variances = system.rows.select(omega, "omega", namespace)
    if len(variances) != 1 or variances.min() <= 0:
        raise ValueError(
            "Variances given as omega must be positive, one for each row of the system."
        )
    return VarianceFilter(np.sqrt(variances[0]))


def read_omega(system: System, omega: Any, namespace: Namespace) -> Treatment:
    usual = math.isqrt(math.isqrt(system.nobs))
    if isinstance(omega, str) and omega in ("auto", "identity"):
        plain = omega == "identity" or not system.static or system.whitening is not None
        if plain or system.stated_order is False or _spare_rows(system, usual) < _SPARE_ROWS:
            return Treatment()
        omega = ARErrors()
    if isinstance(omega, ARErrors):
        if system.stated_order is False:
            raise InfeasibleTestError(NO_ORDER)
        order = omega.order or usual
        if _spare_rows(system, order) < 1:
            fits = [p for p in range(1, min(order, system.nobs)) if _spare_rows(system, p) >= 1]
            raise InfeasibleTestError(
                f"{system.nobs} rows are too few to filter this model with an AR({order}). Use "
                + (f"ARErrors({fits[-1]}) or " if fits else "")
                + "omega='identity'."
            )
        # Instruments serve all equations, so they can take only one filter.
        common = bool(omega.common) or isinstance(system.estimator, Instrumental)
        return Filtered(system.timeline, int(order), common)
    if isinstance(omega, HeteroskedasticErrors):
        variables = system.rows.select(omega.variance, "variance", namespace)
        basis = linalg.orthonormalize(join(np.ones((1, 1, system.nobs)), variables[None]))[0]
        if not 1 < np.count_nonzero(basis[0].any(axis=1)) < system.nobs - 1:
            raise InfeasibleTestError(
                "HeteroskedasticErrors needs at least one variable that varies, and fewer than "
                f"{system.nobs - 2}. Give it other variables, or use omega='identity'."
            )
        return Weighted(basis)
    return Known(_known(system, omega, namespace))
