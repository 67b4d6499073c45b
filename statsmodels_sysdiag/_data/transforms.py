"""Logs and differences of the user's variables: in formulas, in data, and on new rows."""

import re
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._util import Array, InfeasibleTestError, storable
from .cycles import as_dates
from .expressions import names_in, parse_formula, unquote, without_levels
from .frames import as_matrix

# A pattern that repeats is looked for up to a year of days.
_LONGEST_PATTERN = 366
_QUOTED = "\"[^\"]*\"|'[^']*'"
# The functions that do the same to a variable's log as to the variable.
_SMOOTH = {"I", "Q", "lag", "shift", "diff", "center", "scale", "standardize", "bs", "cr", "cc"}
_TOKEN = (
    r"""Q\(\s*(?:"[^"]*"|'[^']*')\s*\)|"[^"]*"|'[^']*'|`[^`]*`|(?<![\w.])\w+\b(?!\s*(?:\(|=[^=]))"""
)


@storable("transform")
class Transform(NamedTuple):
    """A variable of an `equation` that the user knows as `source`, and the model as `name`.

    `levels` are its values before any differences, after any logs, up to the period `last`.
    """

    equation: int
    dependent: bool
    source: str
    name: str
    logged: bool
    differenced: bool
    levels: Array
    last: int

    def at(self, periods: Array) -> Array:
        known = pd.Series(self.levels, np.arange(1 - len(self.levels), 1) + self.last)
        return np.asarray(known.reindex(periods))

    def apply(self, column: pd.Series, periods: Array) -> Array:
        """To the user's values in these periods."""
        x = as_matrix(column.to_frame())[0]
        x = checked_log(self.source, x) if self.logged else x
        if not self.differenced:
            return x
        before = pd.Series(x, periods).groupby(level=0).first().reindex(periods - 1).to_numpy()
        return np.asarray(x - np.where(np.isnan(before), self.at(periods - 1), before))


def checked_log(name: str, values: Array) -> Array:
    if (values <= 0).any():
        raise InfeasibleTestError(
            f"'{name}' is not positive: its smallest value is {np.nanmin(values):g}, which has no "
            "log. Leave it out of logs, or transform it yourself and fit again."
        )
    return np.asarray(np.log(values))


def is_deterministic(x: Array, labels: pd.Index) -> bool:
    """Whether a series is a constant, a polynomial trend, a wave, or a pattern that repeats."""
    if len(x) < 8 or not np.ptp(x):
        return not np.ptp(x)
    small = 1e-9 * np.abs(x).max()
    if np.abs(np.diff(x, 4)).max() <= small:
        return True
    middle, sides = x[1:-1], x[2:] + x[:-2]
    wave = middle * (sides @ middle) / max(middle @ middle, 1e-300)
    if np.abs(sides - wave).max() <= small:
        return True
    if np.count_nonzero(np.diff(x)) <= 2:  # One event is no pattern.
        return False
    repeats = np.flatnonzero(np.abs(x[2 : min(len(x) // 2, _LONGEST_PATTERN) + 1] - x[0]) <= small)
    if any(np.abs(x[p:] - x[:-p]).max() <= small for p in repeats + 2):
        return True
    dates = as_dates(labels)
    fields = () if dates is None else (dates.month, dates.day_of_week, dates.hour)
    # A month that comes only once says nothing of whether its value would come again.
    recurring = (f for f in fields if np.count_nonzero(np.diff(f)) + 2 >= 2 * f.nunique())
    return any(pd.Series(x).groupby(np.asarray(f)).nunique().max() == 1 for f in recurring)


def _require_smooth(formula: str, name: str) -> None:
    """A threshold, a constant or a log in a term is meant for the variable as it is."""
    desc = parse_formula(formula)
    for code in (x.code for term in desc.lhs_termlist + desc.rhs_termlist for x in term.factors):
        if name in names_in(code):
            bare = re.sub(_QUOTED, "", code)
            functions = set(re.findall(r"(\w+)\(", bare))
            if functions - _SMOOTH or re.search(r"[<>]|[=!]=|[-+] \d|\d [-+]", bare):
                raise InfeasibleTestError(
                    f"'{name}' cannot take logs, since the term '{code}' would lose its meaning. "
                    "Leave it out of logs, or change the formula itself."
                )


def with_logs(formula: str, names: Collection[str]) -> tuple[str, set[str]]:
    """The formula with these variables in logs, and those of them that it has."""
    found: set[str] = set()

    def replaced(token: re.Match[str]) -> str:
        if (name := unquote(token[0]).strip("`")) not in names:
            return token[0]
        found.add(name)
        return f"np.log({token[0]})"

    text = re.sub(_TOKEN, replaced, formula)
    for name in sorted(found):
        _require_smooth(formula, name)
    return text, found


def variables_in(formula: str) -> set[str]:
    return {unquote(token).strip("`") for token in re.findall(_TOKEN, formula)}


def with_differences(formula: str, moving: Collection[str]) -> str:
    """With the left side in differences, and the terms that have one of the `moving` columns."""
    if categories := [
        x for x in moving if re.search(r"\[(T\.[^\]]*|[^\]]*[^\d\]][^\]]*)\](:|$)", x)
    ]:
        raise InfeasibleTestError(
            f"This model cannot be refitted with differences. '{categories[0]}' is a category, "
            "which has none. Make it a column of zeros and ones, and fit again."
        )
    if re.search(r"(?<![\w.])diff\b", formula):
        raise InfeasibleTestError(
            "This model cannot be refitted with differences, since its formula uses the name "
            "'diff' itself. Rename that, and fit again."
        )
    desc, names = parse_formula(formula), set(map(without_levels, moving))

    def differenced(term: Any) -> str:
        codes = [factor.code for factor in term.factors]
        return f"diff({' * '.join(codes)})"

    right = [
        differenced(x) if x.name() in names else x.name() for x in desc.rhs_termlist if x.factors
    ]
    if len(right) == len(desc.rhs_termlist):
        right.insert(0, "0")
    return f"{' + '.join(map(differenced, desc.lhs_termlist))} ~ {' + '.join(right) or '1'}"
