"""Trying a remedy: refitting as the user would, and running tests on the result."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ..._data.expressions import caller_namespace
from ..._simulation.engine import Engine
from ..._system.record import System
from ..null_models import NullModels
from ..pvalues import find_tested
from ..remedies import Abilities
from ..settings import Settings

# So many samples settle a p-value that is not between these multiples of the level.
_QUICK_REPS, _LOW, _HIGH = 199, 0.1, 3


class Trials:
    """`refit(**keywords)` gives the refitted model's system, and `can` what keywords it takes."""

    def __init__(
        self,
        refit: Callable[..., System],
        can: Abilities,
        options: Mapping[str, dict[str, Any]],
        settings: Settings,
        engine: Engine,
    ) -> None:
        self.refit, self.can, self.options = refit, can, options
        self.settings, self.engine = settings, engine
        self._models: dict[str, NullModels | None] = {}
        self._pvalues: dict[tuple[str, str], float | None] = {}

    def model(self, keywords: Mapping[str, Any]) -> NullModels | None:
        """None if the model cannot be refitted so."""
        if (name := repr(keywords)) not in self._models:
            self._models[name] = None
            with suppress(ValueError), warnings.catch_warnings():
                warnings.simplefilter("ignore")
                self._models[name] = NullModels(self.refit(**keywords))
        return self._models[name]

    def _run(self, models: NullModels, keys: list[str], reps: int) -> dict[str, float]:
        options, settings = (
            {key: self.options[key] for key in keys},
            replace(self.settings, reps=reps),
        )
        try:
            done = find_tested(models, options, settings, self.engine, caller_namespace())[0]
        except ValueError:  # An option, such as an array, was for the old rows.
            each = [self._run(models, [key], reps) for key in keys] if len(keys) > 1 else []
            return {key: p for own in each for key, p in own.items()}
        return {key: float(null.pvalues[0]) for key, (_, null) in done.items()}

    def pvalues(self, keywords: Mapping[str, Any], keys: Iterable[str]) -> dict[str, float]:
        """Of those tests that can be run. Close calls get the samples that diagnose() gives."""
        # The covariance of the estimates does not enter any test.
        keywords = {k: v for k, v in keywords.items() if k not in ("cov_type", "cov_kwds")}
        name, keys, signif = repr(keywords), list(keys), self.settings.signif
        new = [key for key in keys if (name, key) not in self._pvalues]
        if new and (models := self.model(keywords)):
            found = self._run(models, new, min(self.settings.reps, _QUICK_REPS))
            close = [key for key, p in found.items() if _LOW * signif * 1.001 < p <= _HIGH * signif]
            if close and self.settings.reps > _QUICK_REPS:
                found |= self._run(models, close, self.settings.reps)
            self._pvalues |= {(name, key): found.get(key) for key in new}
        return {key: p for key in keys if (p := self._pvalues.get((name, key))) is not None}
