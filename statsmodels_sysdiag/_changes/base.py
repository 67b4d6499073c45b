"""What every change knows, and what a model declares that it can carry."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from .._data.cycles import as_dates
from .._estimators.regimes import Regimes
from .._system.cov_type import COV_TYPES, Covariance
from .._system.order import NO_ORDER
from .._system.record import System
from .._system.terms import Term
from .._util import Array, InfeasibleTestError, as_literal, show_label

# In units of log T: what a date costs that was searched for, and a regressor that was chosen among
# several. A break has a further parameter, which was picked from T values.
DATE_PENALTY, CHOICE_PENALTY = 1.5, 1.0
# What any regression on one series can carry. Models that cannot take some say so with `without`.
LEAST_SQUARES = (
    "add_lags", "shifts", "breaks", "variance_breaks", "outliers", "weights", "start", "end",
    "cov_type", "seasonal", "trend", "add_terms",
)  # fmt: skip
# What needs more of an adapter: fitting the model to other data, and filtering its rows.
TRANSFORMS, FILTERS = ("logs", "differences"), ("ar_errors",)


class Abilities(NamedTuple):
    """The `keywords` of ``refit`` that a model takes. It refuses every other one.

    It also refuses those that have `reasons`. `otherwise` says what to do about the rest. The
    model has `covariance` now, and can have those in `cov_types`. If it `skips_lags`, it can have
    a lag without all the shorter ones. Residuals alone are no model that `has_estimates`.
    """

    keywords: Sequence[str] = ()
    reasons: Mapping[str, str] = {}
    otherwise: str = "Change the model itself, and fit it again."
    covariance: Covariance = Covariance()
    cov_types: tuple[str, ...] = COV_TYPES
    skips_lags: bool = True
    has_estimates: bool = True

    def without(self, keywords: Sequence[str], reason: str) -> Abilities:
        return self._replace(reasons={**dict.fromkeys(keywords, reason), **self.reasons})

    def unweighted(self, model: str, instead: str = "") -> Abilities:
        return self.without(["weights", "variance_breaks"], cannot_weight(model, instead))

    def refusal(self, change: type[Change], system: System) -> str:
        """Why the model cannot carry this change, with an alternative; empty if it can."""
        if not self.keywords:
            return self.otherwise
        reason = self.reasons.get(change.keyword) or change.obstacle(system)
        return reason or ("" if change.keyword in self.keywords else self.otherwise)


def cannot_weight(model: str, instead: str) -> str:
    return (
        f"{model} cannot weight its rows. Use {instead}start= to fit one regime, or outliers=, "
        "which gives each of those rows a dummy."
    )


def needs_consecutive_rows(system: System) -> str:
    """The obstacle to a change that goes from each row to the next."""
    rows, dates = system.raw.rows, as_dates(system.raw.rows.index)
    if rows.shuffled or not (dates is None or dates.normalize().is_monotonic_increasing):
        return "The rows are not in time order. Sort the data and fit again."
    return "The sample has holes. Fill them, or use add_lags." if system.raw.timeline.holes else ""


def hannan_quinn(coefficients: int, nobs: int) -> float:
    return float(2 * np.log(np.log(nobs)) * coefficients)


@dataclass(frozen=True)
class Change:
    """One change to a model, as plain data. Rows are positions before any whitening.

    Attributes
    ----------
    keyword : its name in ``refit``.
    ordered : whether the rows must be one series.
    by_label : whether its keyword names rows, whose labels must then be unique.
    drops_rows : whether it gives up a part of the sample.
    refits : whether it changes the estimates, and not just their covariance.
    """

    keyword: ClassVar[str]
    ordered: ClassVar[bool] = False
    by_label: ClassVar[bool] = False
    drops_rows: ClassVar[bool] = False
    refits: ClassVar[bool] = True

    @classmethod
    def obstacle(cls, system: System) -> str:
        """What in the system's own form rules the change out, if anything."""
        if cls.ordered and system.rows.table.stacked:
            return "The rows are a panel, not a single series. If they are one, pass groups=False."
        return NO_ORDER if cls.ordered and system.stated_order is False else ""

    @classmethod
    def asked(cls, keywords: Mapping[str, Any]) -> Any:
        """The value of its keyword in one form, or None if that asks for nothing."""
        return keywords.get(cls.keyword)

    @classmethod
    def read(cls, asked: Mapping[str, Any], system: System, can: Abilities) -> Change:
        """From what was `asked` of every keyword. By default its one field is that value."""
        return cls(*[asked[cls.keyword]])

    @classmethod
    def leaves(cls, can: Abilities) -> Abilities:
        """What a model can carry beside this change."""
        return can

    def as_keywords(self, system: System) -> dict[str, Any]:
        """What `read` takes back to this change."""
        (value,) = vars(self).values()
        return {self.keyword: value}

    def as_arguments(self, system: System) -> str:
        """The same as the user would type it."""
        return ", ".join(f"{k}={as_literal(v)}" for k, v in self.as_keywords(system).items())

    def in_words(self, system: System) -> str:
        """What the new model has, as in "fit it with ..."."""
        raise NotImplementedError

    def keeps(self, system: System) -> Array | bool:
        """Which rows the new model has."""
        return True

    def terms(self, raw: System, rows: Array, earlier: Sequence[Term]) -> Iterable[Term]:
        """Its regressors in a model on `rows`, which has the `earlier` ones by then."""
        return ()

    def std(self, rows: Array) -> Array | None:
        """The known sizes of the errors in these rows."""
        return None

    def regimes(self, rows: Array) -> Regimes:
        """The dates, among these rows, at which the errors have a size that is to be estimated."""
        return Regimes()

    def penalty(self, coefficients: int, nobs: int) -> float:
        """What it costs in the criterion if it adds so many coefficients; by default Schwarz's."""
        return float(coefficients * np.log(nobs))

    def parameters(self, system: System) -> int:
        """How many it has beside the coefficients of its terms."""
        return 0


@dataclass(frozen=True)
class Switch(Change):
    """A change that its keyword turns on."""

    on: bool = True

    @classmethod
    def asked(cls, keywords: Mapping[str, Any]) -> bool | None:
        if not isinstance(on := keywords[cls.keyword], bool | np.bool_):
            raise ValueError(f"{cls.keyword} must be True or False; got {on!r}.")
        return True if on else None


@dataclass(frozen=True)
class DatedChange(Change):
    """A change at some dates, which its keyword lists."""

    rows: tuple[int, ...] = ()
    ordered = True
    by_label = True

    def __bool__(self) -> bool:
        return bool(self.rows)

    @classmethod
    def asked(cls, keywords: Mapping[str, Any]) -> list[Any] | None:
        labels: Any = keywords.get(cls.keyword)
        if pd.api.types.is_list_like(labels):
            return list(labels) or None
        return None if labels is None else [labels]

    @classmethod
    def read(cls, asked: Mapping[str, Any], system: System, can: Abilities) -> Change:
        return cls(first_rows(system.raw, cls.keyword, asked[cls.keyword]))

    def as_keywords(self, system: System) -> dict[str, Any]:
        return {self.keyword: system.raw.rows.index[list(self.rows)].tolist()}

    def inside(self, rows: Array) -> list[int]:
        """The dates that have some of these rows on either side."""
        return [row for row in sorted(self.rows) if rows[0] < row <= rows[-1]]

    def penalty(self, coefficients: int, nobs: int) -> float:
        return float((coefficients + DATE_PENALTY * len(self.rows)) * np.log(nobs))


def first_rows(raw: System, keyword: str, labels: Iterable[Any]) -> tuple[int, ...]:
    return tuple(sorted({find_rows(raw, keyword, label)[0] for label in labels}))


def find_rows(raw: System, keyword: str, label: Any) -> list[int]:
    """Those that a label stands for."""
    found = np.arange(0) if isinstance(label, bool | np.bool_) else raw.rows.matching(label)
    if not len(found):
        first, last = (show_label(raw.rows.label(row)) for row in (0, -1))
        raise InfeasibleTestError(
            f"{keyword} has {label!r}, which is not among the model's rows. Give labels from "
            f"{first} to {last}."
        )
    if not raw.rows.index[found].is_unique and np.ptp(found) >= len(found):
        raise InfeasibleTestError(
            f"{keyword} has {label!r}, which labels rows in several places. Give the data a unique "
            "index and fit again."
        )
    return list(found.tolist())
