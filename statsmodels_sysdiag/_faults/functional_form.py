"""A relation that is not linear in a regressor."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._changes.add_terms import AddTerms
from .._changes.powers import Powers
from .._changes.remedy import Remedy
from .._data.expressions import quote, unquote
from .._data.transforms import is_deterministic
from .._scoring.dates import lm_from
from .._scoring.mean import UNPROMPTED, Candidate, Scorer, lowest
from .._system.terms import given_columns, named
from .._util import in_words
from .base import Evidence, MeanFault


class FunctionalForm(MeanFault):
    kind = "functional form"
    tests = ("reset",)
    mended_by = Powers
    # A curve in one regressor can escape RESET, and then looks like heteroskedasticity.
    last_resort_after = ("reset", "heteroskedasticity")
    distorts = True

    @classmethod
    def candidates(cls, scorer: Scorer, model: Candidate) -> Iterator[Candidate]:
        """The one more square or cube that has the largest LM statistic."""
        taken, start = model.remedy[Powers].powers, np.zeros(1, dtype=int)
        statistics = {
            (name, power): lm_from(model, columns, start, power)[0]
            for name in scorer.regressors
            for power in (2, 3)
            if len(columns := named(model.system, name)) and (name, power) not in taken
        }
        if statistics:
            best = max(statistics, key=statistics.__getitem__)
            yield from scorer.changed(model, Powers((*taken, best)))

    @classmethod
    def revised(cls, scorer: Scorer, model: Candidate, own_step: bool) -> Candidate:
        return lowest([model, scorer.without(model, Powers)])

    @classmethod
    def remedy_for(cls, change: Any, evidence: Evidence) -> Remedy:
        """Powers of lagged dependent variables could be neither simulated nor forecast."""
        raw, terms = evidence.system.raw, []
        labels = {unquote(raw.exog_names[j]): raw.exog_names[j] for j in given_columns(raw)}
        for name, power in change.powers:
            if name not in labels:
                return Remedy()
            code = labels[name] if re.fullmatch(r"[\w.]+\(.*\)", labels[name]) else quote(name)
            terms += [f"I({code} ** {p})" for p in range(2, power + 1)]
        return evidence.offer(AddTerms(tuple(dict.fromkeys(terms))))

    @classmethod
    def start(cls, scorer: Scorer) -> Candidate | None:
        """Dates can mimic a curve in a regressor that moves slowly, as temperature does."""
        found = lowest([scorer.plain, *cls.candidates(scorer, scorer.plain)])
        clear = scorer.plain.criterion - found.criterion > UNPROMPTED * np.log(scorer.system.nobs)
        raw = scorer.system.raw
        moving = (
            j for j in given_columns(raw) if not is_deterministic(raw.exog[j], raw.rows.index)
        )
        given = {unquote(raw.exog_names[j]) for j in moving} if clear else set()
        return found if clear and found.remedy[Powers].powers[0][0] in given else None

    def describe(self) -> str:
        powers = self.change.powers if isinstance(self.change, Powers) else ()
        names = in_words([f"'{name}'" for name in dict(powers)])
        return self.located(f"the relation is not linear{' in ' if names else ''}{names}")

    def advice(self) -> str:
        if self.change is None:
            return "A linear model only approximates it."
        powers = self.change.in_words(self.system)
        return f"The model fits better with {powers}, which you must add yourself."
