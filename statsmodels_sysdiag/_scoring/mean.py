"""Candidates for the mean, each with the variance path that suits it, and their criterion.

The criterion is minus twice the Gaussian log likelihood plus a penalty for each coefficient and
date, so that the lowest is best.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from .._changes.ar_errors import ArErrors, with_ar_errors
from .._changes.base import Abilities, Change
from .._changes.lags import Lags
from .._changes.remedy import Remedy, with_terms
from .._data.expressions import unquote
from .._estimators.base import Estimator
from .._estimators.design import Design
from .._estimators.least_squares import OLS
from .._estimators.path import LONG, robust_start, row_sizes
from .._estimators.reduced_rank import ReducedRank
from .._estimators.regimes import Regimes, find_regimes, runs
from .._estimators.weighting import Reweighted
from .._simulation.progress import advance
from .._system.gross import Gross, gross_rows, scale_of
from .._system.record import System
from .._system.terms import Term, endogenous, exogenous_columns, without_far_rows
from .._util import Array, InfeasibleTestError
from .._util.linalg import center, dot, gram, logdet, unit_length
from .alone import Features, thinning
from .covered import SLIGHT
from .single_rows import influential_rows

# The path and the fit settle after about this many turns.
_ROUNDS = 3
# In units of log T: the further penalty of a change that no test points to. Fat tails and changing
# variances inflate gains, and the tests allow for that.
UNPROMPTED = 3
# The share of its penalty that a control pays. A needless one costs a little precision, and a
# missing one makes a false effect.
CONTROL = 0.5
# In units of log T: by how much lags must beat AR errors, which keep the coefficients' meaning.
_FOR_MEANING = 1
# Further rounds of feasible GLS hardly change the criterion.
_FILTER_ROUNDS = 2
# A scale that leaves a row no say, even with a code such as 999999.
_SILENT = 1e-7
# Larger models are not kept for later, to bound the memory.
_KEPT_CELLS = 100_000
# Only so many regressors are tried one by one, to bound the time.
MOST_REGRESSORS = 24
# The lags reach one past a year of months, and a longer model may get a year of quarters more.
_LONGEST_LAG, _MORE_LAGS = 13, 4
# So many are tried if no test points to them, since each costs all candidates a row.
_UNPROMPTED_LAGS = 2


class Candidate(NamedTuple):
    """A remedy, the system with its terms, and its weighted fit on the old system's `rows`."""

    remedy: Remedy
    system: System
    rows: Array
    weighted: Reweighted
    regimes: Regimes
    criterion: float


def lowest(candidates: Iterable[Candidate]) -> Candidate:
    return min(candidates, key=lambda candidate: candidate.criterion)


def likeliest_regressors(raw: System, columns: Array, by_name: bool = False) -> list[int]:
    """Those of these that are worth trying one by one, whatever the order of the user's columns.

    Short lags come before long ones, and dummies last. Among the rest it is those that are most
    correlated with a dependent variable. If `by_name`, regressors of one name count once.
    """
    lags, rows = {link.column: link.lag for link in raw.links}, slice(None, None, thinning(raw))
    x, y = (unit_length(center(z[:, rows])) for z in (raw.exog[columns], raw.endog))
    ties = np.nan_to_num(np.abs(x @ y.T)).max(axis=1).round(9)
    dummies = [len(np.unique(values)) <= 2 for values in x]
    keys = np.array([-ties, [lags.get(j, 0) for j in columns], dummies])
    order = columns[np.lexsort(keys)].tolist()
    if not by_name:
        return list(order[:MOST_REGRESSORS])
    return list({raw.exog_names[j]: j for j in order}.values())[:MOST_REGRESSORS]


def _problem(old: System, new: System) -> tuple[Estimator, Design, Array]:
    """Least squares, in which endogenous regressors keep the coefficients that they have."""
    endog = new.endog[None]
    if isinstance(new.estimator, ReducedRank):
        return new.estimator, new.design, endog
    if not (current := list(endogenous(new))):
        return OLS, new.design, endog
    held = np.zeros((old.neqs, len(old.exog)))
    held[old.layout.owner, old.layout.column] = old.coef
    layout = new.layout.subset(~np.isin(new.layout.column, current))
    return OLS, Design(new.exog[None], layout), endog - held[:, current] @ new.exog[current]


def _thinned(system: System, stride: int) -> System:
    rows = system.rows.subset(np.arange(0, system.nobs, stride))
    variables, exog = (z[:, ::stride].copy() for z in (system.variables, system.exog))
    return replace(system, variables=variables, exog=exog, rows=rows, timeline=rows.timeline())


def _deviance(weighted: Reweighted) -> float:
    """Without its small-sample bias, which would favour large models in short samples."""
    u, sizes = weighted.fit.resid[0], weighted.fit.design.layout.sizes
    n, nobs = u.shape
    whole = 2 * n <= nobs
    free = nobs - sizes.mean() - np.arange(n) * whole
    if free.min() < 3:
        return np.inf
    spread = logdet(gram(u)) if whole else np.log(dot(u, u)).sum()
    corrected = nobs * (spread - special.digamma(free / 2).sum()) - sizes.sum()
    return float(corrected - 2 * n * np.log(weighted.scale).sum())


class Scorer:
    """Scores the remedies of one system. No test points to the `unprompted` kinds of change.

    The model `can` carry some changes. `controls` are wanted more than the criterion says.
    Declared dependence multiplies the penalties by `inflation`, except of the `tested` changes.
    `compared` has the criterion of all that were fitted on the rows of `plain`.
    """

    def __init__(
        self,
        system: System,
        unprompted: Collection[type[Change]],
        can: Abilities = Abilities(),  # noqa: B008 - it is immutable
    ) -> None:
        self.system, self.unprompted, self.can = system, unprompted, can
        self.features, self.controls = Features(system), set[type[Change]]()
        self.inflation, self.tested = 1.0, set[type[Change]]()
        self.filters = system.static and not (system.whitening or can.refusal(ArErrors, system))
        self.untied = np.flatnonzero(~system.tied())
        self.weighs = bool(len(self.untied))
        self.compared: dict[tuple[Change, ...], float] = {}
        self._scored: dict[Remedy, Candidate] = {}
        # A filter needs consecutive rows. Otherwise a long sample is thinned to LONG rows.
        self.stride = 1 if system.nobs < system.raw.nobs else thinning(system)

    @cached_property
    def most_lags(self) -> int:
        """They may take a third of the spare rows, and their first values a tenth of all rows."""
        system = self.system
        wanted = max(_MORE_LAGS, _LONGEST_LAG - system.order)
        if Lags in self.unprompted:
            alone = self.features.dependent if self.features.feedback else ()
            wanted = max([_UNPROMPTED_LAGS, *(series.order - system.order for series in alone)])
        each = (system.neqs if system.layout.common else 1) + (system.rank - 1) * system.static
        room = min((system.nobs - system.rank) // (3 * max(each, 1)), system.nobs // 10)
        return max(min(wanted, room), 1) if system.ordered else 0

    @cached_property
    def regressors(self) -> list[str]:
        """Those that are tried one by one."""
        raw = self.system.raw
        columns = likeliest_regressors(raw, exogenous_columns(self.system), by_name=True)
        return list(dict.fromkeys(unquote(raw.exog_names[j]) for j in columns))

    @cached_property
    def _gross(self) -> list[Gross]:
        """With ties no path discounts an influential row, and a curve would bend to it instead."""
        system, found = self.system, gross_rows(self.system)
        if len(self.untied) < system.neqs:
            rows = influential_rows(system, [(x.equation, x.row) for x in found])
            found += [
                Gross(x.row, _SILENT, x.equation) for x in rows if x.equation not in self.untied
            ]
        return found

    def gross(self, remedy: Remedy) -> list[Gross]:
        """The rows that have no say in a candidate, with those that its lags or a filter reach."""
        system, found = self.system, self._gross
        reach = range(1, remedy.presample + system.raw.nobs - system.nobs + 1)
        later = [x._replace(row=x.row + lag, name="") for x in found for lag in reach]
        return found + [x for x in later if x.row < system.raw.nobs]

    @cached_property
    def far(self) -> set[int]:
        """The rows in which a regressor is far out."""
        scale = without_far_rows(self.system.raw)
        return set() if scale is None else set(np.flatnonzero(scale < 1).tolist())

    @cached_property
    def plain(self) -> Candidate:
        """The user's model, on the rows that the most lags leave."""
        return self.score(Remedy(presample=self.most_lags, stride=self.stride))

    def on_all_rows(self, model: Candidate) -> Candidate:
        lost = max(model.remedy[Lags].more, model.remedy[ArErrors].order)
        remedy = replace(model.remedy, presample=lost, stride=1)
        return model if remedy == model.remedy else self.score(remedy)

    def changed(
        self, model: Candidate, change: Change, *instead: type[Change]
    ) -> Iterator[Candidate]:
        """The model with this change `instead` of those others, if it can be fitted."""
        with suppress(InfeasibleTestError):
            yield self.score(model.remedy.without(*instead).plus(change), model)

    def without(self, model: Candidate, *kinds: type[Change]) -> Candidate:
        remedy = model.remedy.without(*kinds)
        return model if remedy == model.remedy else self.score(remedy, model)

    def _system(self, remedy: Remedy) -> tuple[System, list[Term]]:
        old, order = self.system, remedy[ArErrors].order
        if order:  # The filter uses up the rows before, and needs them all.
            remedy = replace(remedy, presample=remedy.presample - order, stride=1)
        new = with_terms(old, remedy, terms := remedy.terms(old))
        if order:
            new = with_ar_errors(replace(new, estimator=OLS), order, _FILTER_ROUNDS)
        return new, terms

    def _penalty(self, remedy: Remedy, terms: list[Term], new: System) -> float:
        added = new.raw.layout.column - len(self.system.raw.exog)
        counts = Counter(terms[j].keyword for j in added[added >= 0])
        unprompted = {*map(type, remedy.changes)} & {*self.unprompted} - self.controls - self.tested
        surcharge = len(unprompted) * UNPROMPTED + _FOR_MEANING * (self.filters and Lags in remedy)
        total = surcharge * self.inflation * np.log(self.system.nobs)
        for change in remedy.changes:
            full = change.penalty(counts[change.keyword] + change.parameters(new), new.nobs)
            full *= 1 if type(change) in self.tested else self.inflation
            total += full * (CONTROL if type(change) in self.controls else 1)
        return float(total)

    def score(
        self, remedy: Remedy, near: Candidate | None = None, refine: bool = True
    ) -> Candidate:
        """Start from the weights of a model `near` this one, and unless `refine` keep them."""
        if refine and remedy in self._scored:  # Searches from different starts soon meet.
            return self._scored[remedy]
        start, regimes = (near.weighted.scale, near.regimes) if near else (None, None)
        found = self._score(remedy, start, regimes, refine)
        afresh = near is None and self.weighs and found.system.nobs < LONG
        if afresh and (scale := without_far_rows(found.system)) is not None:
            found = lowest([found, self._score(remedy, scale, None, refine)])
        if refine and found.system.exog.size <= _KEPT_CELLS:
            self._scored[remedy] = found
        return found

    def _score(
        self, remedy: Remedy, start: Array | None, regimes: Regimes | None, refine: bool
    ) -> Candidate:
        advance()
        old, (new, terms) = self.system, self._system(remedy)
        if remedy.stride > 1 and ArErrors in remedy:
            new = _thinned(new, remedy.stride)
        estimator, design, endog = _problem(old, new)
        rows = remedy.rows(old)[-new.nobs :]
        faint = scale_of(self.gross(remedy), old.raw.nobs)[rows]

        def fitted(scale: Array) -> Reweighted:
            scale = np.where(faint < 1, faint * np.median(scale), scale) if self._gross else scale
            return Reweighted(estimator.fit_weighted(design, endog, scale, None), scale)

        if not self.weighs or (start is None and self._gross):
            weighted = fitted(np.ones((1, 1, new.nobs)))
        elif start is None:
            weighted = robust_start(
                estimator, design, estimator.fit(design, endog), among=self.untied
            )
        else:
            weighted = fitted(start)
        # Dependent errors are large in stretches by chance, and weights would then hide a shift.
        stretches = old.ordered and self.inflation <= SLIGHT
        rounds = _ROUNDS if new.nobs < LONG else 1
        for _ in range(rounds if refine and self.weighs else 0):
            squares = row_sizes(weighted, among=self.untied)[0]
            squares = np.where(faint < 1, np.median(squares), squares)
            if not np.isfinite(squares).all():
                raise InfeasibleTestError("The residuals of this model cannot be weighted.")
            before, regimes = regimes, find_regimes(squares, len(self.untied), stretches)
            if before == regimes == Regimes():
                break
            weighted = fitted(regimes.variance(squares)[None, None] ** -0.5)
            if before == regimes:
                break
        regimes = regimes or Regimes()
        # Where a regressor is far out, an episode pays for its size alone: its date is given.
        searched = tuple(t for t in regimes.outliers if rows[t] not in self.far)
        total = _deviance(weighted) + Regimes(regimes.breaks, searched).penalty(new.nobs)
        given = runs([t for t in regimes.outliers if rows[t] in self.far])
        total += len(given) * np.log(new.nobs) + self._penalty(remedy, terms, new)
        total = np.inf if np.isnan(total) else total
        if refine and (remedy.presample, remedy.stride) == (self.most_lags, self.stride):
            self.compared[remedy.changes] = min(total, self.compared.get(remedy.changes, np.inf))
        return Candidate(remedy, new, rows, weighted, regimes, total)
