"""The terms that the search tries for a curved relation, as ``add_terms`` takes them."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._data.expressions import quote, unquote
from .._system.record import System
from .._system.terms import Term, given_to, with_constant
from .._util import Array
from .._util.linalg import center
from .add_terms import AddTerms
from .base import CHOICE_PENALTY

_LABELS = {"square": "I({} ** 2)", "log": "np.log({})", "cube": "I({} ** 3)", "product": "{}:{}"}


def _code(name: str) -> str:
    return name if re.fullmatch(r"[\w.]+\(.*\)", name) else quote(name)


class Curve(NamedTuple):
    """The "square", "log" or "cube" of one regressor, or the "product" of two."""

    form: str
    names: tuple[str, ...]

    @property
    def label(self) -> str:
        return _LABELS[self.form].format(*map(_code, self.names))

    def of(self, columns: Sequence[Array], centred: bool) -> Array:
        """Beside a constant, centred regressors give the same model and lose fewer digits."""
        if self.form == "log":
            return np.asarray(np.log(columns[0]))
        x = center(np.array(columns)) if centred else np.array(columns)
        return np.asarray(x.prod(axis=0) ** {"square": 2, "cube": 3, "product": 1}[self.form])


def regressors_of(raw: System, equation: int) -> dict[str, Array]:
    """An equation's exogenous ones, by name."""
    return {unquote(raw.exog_names[j]): raw.exog[j] for j in given_to(raw, equation)}


@dataclass(frozen=True)
class Curves(AddTerms):
    curves: tuple[Curve, ...] = ()

    @classmethod
    def of(cls, curves: Sequence[Curve]) -> Curves:
        return cls(tuple(curve.label for curve in curves), tuple(curves))

    def terms(self, raw: System, rows: Array, earlier: Sequence[Term]) -> Iterator[Term]:
        each, centred = [regressors_of(raw, i) for i in range(raw.neqs)], with_constant(raw).all()
        for curve in self.curves:
            found: dict[bytes, Term] = {}
            for i, own in enumerate(each):
                if set(curve.names) <= set(own):
                    values = curve.of([own[name] for name in curve.names], bool(centred))
                    new = Term(curve.label, values, np.zeros(raw.neqs, dtype=bool))
                    found.setdefault(values.tobytes(), new).equations[i] = True
            yield from found.values()

    def penalty(self, coefficients: int, nobs: int) -> float:
        return float((coefficients + CHOICE_PENALTY * len(self.curves)) * np.log(nobs))
