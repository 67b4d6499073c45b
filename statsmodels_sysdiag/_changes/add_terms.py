"""Further regressors that are functions of the model's own, such as a square or a product."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._data.expressions import evaluate_label, parse_formula, term_variables, unquote
from .._system.record import System
from .._system.rules import Columns, Rule
from .._system.terms import Term, given_columns, uses
from .._util import Array, InfeasibleTestError, in_words, listing, storable
from .base import Abilities, Change


@storable("expression")
@dataclass(frozen=True)
class Expression(Rule):
    """A label of patsy's, in which ``_3`` stands for regressor 3 of the pool."""

    code: str

    def of(self, pool: Array) -> Array:
        columns = {name: pool[int(name[1:])] for name in term_variables(self.code)}
        return evaluate_label(self.code, pd.DataFrame(columns))

    def values(self, rows: Columns, sample: Columns) -> Array:
        return self.of(rows.exog)


def _replaced(term: str, names: Mapping[str, str]) -> str:
    """With others in place of these whole names. The longest match is taken."""
    pattern = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    return re.sub(rf"(?<![\w.])({pattern})(?![\w(])", lambda m: names.get(m[0], ""), term)


def _expression(raw: System, term: str, columns: Array) -> Expression | None:
    """None if the term has other variables than these regressors."""
    places = {raw.exog_names[j]: f"_{j}" for j in columns}
    quoted = {f"Q({q}{unquote(name)}{q})": x for name, x in places.items() for q in "'\""}
    code = _replaced(term, places | quoted)
    used = term_variables(code)
    return Expression(code) if used and used <= set(places.values()) else None


@dataclass(frozen=True)
class AddTerms(Change):
    """Each goes into the equations that have its variables."""

    labels: tuple[str, ...] = ()
    keyword = "add_terms"

    def __bool__(self) -> bool:
        return bool(self.labels)

    @classmethod
    def asked(cls, keywords: Mapping[str, Any]) -> tuple[str, ...] | None:
        given = keywords[cls.keyword]
        texts = list(given) if pd.api.types.is_list_like(given) else [given] if given else []
        terms = (term for text in texts for term in parse_formula(text).rhs_termlist)
        return tuple(dict.fromkeys(term.name() for term in terms if term.factors)) or None

    @classmethod
    def read(cls, asked: Mapping[str, Any], system: System, can: Abilities) -> Change:
        """A regressor's old name stands for its log or difference."""
        names = {x: system.raw.renamed.get(x, x) for x in system.raw.exog_names}
        new_names = {old: new for new, old in names.items()} | {new: new for new in names}
        return cls(tuple(_replaced(label, new_names) for label in asked[cls.keyword]))

    def as_keywords(self, system: System) -> dict[str, Any]:
        return {self.keyword: list(self.labels)}

    def in_words(self, system: System) -> str:
        return f"the term{'s' if len(self.labels) > 1 else ''} {in_words(self.labels)}"

    def terms(self, raw: System, rows: Array, earlier: Sequence[Term]) -> Iterator[Term]:
        used, columns = uses(raw), given_columns(raw)
        for label in self.labels:
            rules = [_expression(raw, label, columns[has[columns]]) for has in used.T]
            if not any(rules):
                raise InfeasibleTestError(
                    f"add_terms has {label!r}. It takes functions of an equation's exogenous "
                    f"regressors, here [{listing((raw.exog_names[j] for j in columns), 12)}]. For "
                    "other terms, change the model itself."
                )
            for rule in dict.fromkeys(filter(None, rules)):
                values = rule.of(raw.exog)
                if not np.isfinite(values[rows]).all():
                    raise InfeasibleTestError(
                        f"The term {label!r} has no value in some rows, or is not one column of "
                        "numbers. Use arithmetic and numpy's functions, as in 'I(x ** 2)'."
                    )
                if not np.allclose(rule.of(raw.exog[:, rows[1::2]]), values[rows[1::2]], 1e-9, 0):
                    raise InfeasibleTestError(
                        f"The term {label!r} depends on other rows than its own, and so would "
                        "change on new data. Write a number in place of a mean, or use add_lags."
                    )
                yield Term(label, values, np.array([x == rule for x in rules]), rule=rule)
