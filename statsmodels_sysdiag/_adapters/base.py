"""What an adapter declares about one kind of results."""

import importlib
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from statsmodels.base.wrapper import ResultsWrapper

from .._changes.base import Abilities
from .._changes.transformer import Transformer
from .._system.clusters import Grouping
from .._system.record import System
from .._system.regressors import Source
from .common import Stated
from .refitting import Refit


def inner(results: Any) -> Any:
    # The wrapper labels its output from the model, which a later fit may have changed.
    return results._results if isinstance(results, ResultsWrapper) else results


def imported(path: str) -> tuple[type, ...]:
    """The class "package.module:name", if it exists. linearmodels counts once the user has it."""
    module, name = path.split(":")
    load = sys.modules.get if module.startswith("linearmodels") else importlib.import_module
    found = getattr(load(module), name, None)
    return () if found is None else (found,)


def statsmodels_terms(results: Any) -> list[list[str]]:
    """The names of each equation's parameters."""
    names = getattr(results, "exog_names", None) or results.model.exog_names
    equations = np.shape(results.params)[1] if np.ndim(results.params) == 2 else 1
    return [list(map(str, names))] * equations


def linearmodels_terms(results: Any) -> list[list[str]]:
    """One list, since its names have the equation in them already."""
    return [list(map(str, results.params.index))]


@dataclass(frozen=True)
class Adapter:
    """Its functions take the results without statsmodels' wrapper.

    Attributes
    ----------
    models : their names, for the message that lists what is supported.
    classes : those of the results, each as `imported` takes it.
    accepts : whether it takes these results of such a class.
    read : gives their System, checked against their residuals.
    abilities : the keywords of ``refit`` that it can carry; by default none.
    rebuild : fits the remedied model in the results' own library, and gives its System too.
    transform : fits the same model to data in logs or differences.
    sources : how the regressors of future rows come from the user's data, if it can forecast.
    prepare : lets refitted results predict from the user's own columns.
    terms : the names of the parameters.
    groupings : the dependence between rows that their covariance allows for.
    refusals : the reason for each method that the model lacks although its System has it.
    """

    models: str
    classes: Sequence[str]
    read: Callable[[Any, Stated], System]
    accepts: Callable[[Any], bool] = lambda results: True
    abilities: Callable[[Any, System], Abilities] = lambda results, system: Abilities()
    rebuild: Callable[[Any, Refit], tuple[Any, System]] | None = None
    transform: Callable[[Any, Refit, Transformer], Any] | None = None
    sources: Callable[[Any, System], Sequence[Source]] | None = None
    prepare: Callable[[Any, System], None] = lambda results, system: None
    terms: Callable[[Any], list[list[str]]] = statsmodels_terms
    groupings: Callable[[Any, System], Sequence[Grouping]] = lambda results, system: ()
    refusals: Mapping[str, str] = field(default_factory=dict)

    @property
    def types(self) -> tuple[type, ...]:
        return tuple(found for path in self.classes for found in imported(path))

    def matches(self, results: Any) -> bool:
        return isinstance(results, self.types) and self.accepts(results)
