"""A remedy as plain data, and the system that it leads to."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._data.filters import Filter, VarianceFilter
from .._estimators.regimes import Regimes, fit_regimes
from .._util.errors import InfeasibleTestError
from .._util.types import Array
from .._util.wording import show_label
from .build import WHITENED, drop_aliased, whitened
from .instruments import before_estimation, completed, with_first_stage
from .reading import calendar_notes
from .record import System
from .terms import Term, dummy_term, extended, lag_terms, named, power_terms, step_terms


class Remedy(NamedTuple):
    """Changes to a model. Dates are positions among its rows before any whitening.

    Attributes
    ----------
    add_lags, shifts, breaks, variance_breaks, outliers, weights, start : as in ``refit``.
    stop : the row after the last.
    dummies : rows that get a dummy each, in a model that cannot weight them.
    slope : the one regressor whose coefficient changes at `breaks`, if not all do.
    powers : (regressor, exponent) of each power to add.
    presample : the rows to leave out for lags, so that models with fewer can be compared.
    time_effects, cells : for a panel; each cell to leave out is a (unit, period).
    stride : the step between the rows that a search in a long sample looks at.
    """

    add_lags: int = 0
    shifts: tuple[int, ...] = ()
    breaks: tuple[int, ...] = ()
    variance_breaks: tuple[int, ...] = ()
    outliers: tuple[int, ...] = ()
    weights: Array | None = None
    start: int = 0
    stop: int | None = None
    dummies: tuple[int, ...] = ()
    slope: str | None = None
    powers: tuple[tuple[str, int], ...] = ()
    presample: int = 0
    stride: int = 1
    time_effects: bool = False
    cells: tuple[tuple[int, int], ...] = ()

    def rows(self, raw: System) -> Array:
        """Those that the new model keeps."""
        keep = raw.timeline.age >= max(self.add_lags, self.presample)
        keep[: self.start] = False
        keep[raw.nobs if self.stop is None else self.stop :] = False
        keep = keep if self.weights is None else keep & (self.weights > 0)
        return np.flatnonzero(keep)[:: self.stride]

    def regimes(self, rows: Array) -> Regimes:
        """The variance's dates as positions among `rows`; those outside them are left out."""
        breaks = np.unique(np.searchsorted(rows, self.variance_breaks))
        return Regimes(
            tuple(breaks[(breaks > 0) & (breaks < len(rows))].tolist()),
            tuple(np.flatnonzero(np.isin(rows, self.outliers)).tolist()),
        )


def _terms(raw: System, remedy: Remedy, rows: Array) -> list[Term]:
    terms = list(lag_terms(raw, remedy.add_lags)) if remedy.add_lags else []
    # New values of all coefficients include those of the new lags.
    lagged = extended(raw, terms, np.arange(raw.nobs)) if terms and remedy.breaks else raw
    breaks = [row for row in sorted(remedy.breaks) if rows[0] < row <= rows[-1]]
    for row in sorted({*remedy.shifts}):
        terms += step_terms(raw, row, None) if rows[0] < row <= rows[-1] else ()
    constants = np.flatnonzero(np.ptp(raw.exog, axis=1) == 0)
    for row in breaks:
        if remedy.slope is None and raw.exog[constants].any():
            (shift,) = step_terms(raw, row, None)
            with_one = raw.layout.owner[np.isin(raw.layout.column, constants)]
            terms.append(shift._replace(equations=np.isin(np.arange(raw.neqs), with_one)))
        terms += step_terms(lagged, row, named(lagged, remedy.slope))
    sizes = np.diff(np.searchsorted(rows, [0, *breaks, raw.nobs]))
    if breaks and remedy.slope is None and sizes.min() <= (most := lagged.layout.sizes.max()):
        date = raw.rows.label(breaks[max(int(sizes.argmin()) - 1, 0)])
        raise InfeasibleTestError(
            f"The break at {show_label(date)} leaves a regime of {sizes.min():,} rows for "
            f"{most:,} coefficients. Choose another date, or let only the intercepts change with "
            "shifts=."
        )
    for power in remedy.powers:
        terms += power_terms(raw, *power)
    return terms + [dummy_term(raw, row) for row in remedy.dummies if row in rows]


def with_terms(system: System, remedy: Remedy, std: Array | None = None) -> System:
    """The remedy's rows and regressors, with errors of sizes `std`, before anything is fitted."""
    system = before_estimation(system)
    raw, rows = system.raw, remedy.rows(system.raw)
    if len(rows) < 3:
        raise InfeasibleTestError(f"Only {len(rows)} rows would be left. Keep more.")
    stale = {*calendar_notes(raw), WHITENED}
    notes = tuple(note for note in system.notes if note not in stale)
    bare = replace(raw, estimator=system.estimator, notes=notes)
    new = extended(bare, _terms(raw, remedy, rows), rows)
    vars(new)["notes"] = (*calendar_notes(new), *new.notes)  # Keeps the bases that were made.
    given = system.whitening.filters[: raw.neqs] if system.whitening else (Filter(),) * raw.neqs
    filters = [own.on_rows(rows) for own in given]
    if remedy.weights is not None:
        std = remedy.weights[rows] ** -0.5 * (1 if std is None else std)
    if std is not None:
        filters = [VarianceFilter(own.color(std)) for own in filters]
    return whitened(new, filters) if system.whitening or std is not None else new


def remedied(system: System, remedy: Remedy) -> System:
    """The new model, fitted by the old one's estimator."""
    new = with_terms(system, remedy)
    regimes = remedy.regimes(remedy.rows(system.raw))
    if any(regimes):
        variance = fit_regimes(new.estimator, new.design, new.fit, regimes)
        new = with_terms(system, remedy, np.sqrt(variance))
    # No p-value is exact if the weights come from the same data.
    new = replace(new, complete=new.complete and system.complete and not any(regimes))
    new = drop_aliased(new)[0]
    return with_first_stage(completed(new)) if new.estimator.simultaneous else new
