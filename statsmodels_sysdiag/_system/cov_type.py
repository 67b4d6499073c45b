"""A kind of covariance for the estimates, and which faults in the errors it allows for."""

from collections.abc import Mapping
from enum import Flag, auto
from typing import Any, NamedTuple, get_args

from .._util import CovType, check_choice, check_integer

COV_TYPES: tuple[str, ...] = get_args(CovType)
# With fewer clusters than this, clustered standard errors are themselves too noisy.
FEW_CLUSTERS = 10


def spelled(name: Any) -> Any:
    """A kind of covariance in our letter case."""
    if not isinstance(name, str):
        return name
    return name.upper() if name.upper() in COV_TYPES else name.lower()


class Dependence(Flag):
    """How errors can differ from independent ones of one size."""

    NONE = 0
    UNEQUAL_VARIANCES = auto()
    OVER_TIME = auto()  # Autocorrelation that dies out.
    UNIT_LEVELS = auto()  # A part of a unit's errors that lasts.
    ACROSS_UNITS = auto()


class Covariance(NamedTuple):
    """As ``refit`` spells it. A fit's own may be of a kind that only its library has."""

    kind: str = "nonrobust"
    options: Mapping[str, Any] = {}

    @classmethod
    def parse(cls, kind: str, options: Mapping[str, Any] | None) -> "Covariance":
        """With the options that a user gave, checked."""
        parsed = cls(kind, options := dict(options or {}))
        if kind == "clustered":
            if set(options) - {"cluster_entity", "cluster_time"} or not parsed.clusters:
                raise ValueError(
                    "cov_type='clustered' clusters by unit, and with cov_kwds={'cluster_time': "
                    "True} by period too. Add 'cluster_entity': False for periods alone."
                )
        elif kind == "HAC" or (kind == "driscoll-kraay" and options):
            if "maxlags" not in options or (kind != "HAC" and len(options) > 1):
                raise ValueError(f"cov_type='{kind}' needs cov_kwds={{'maxlags': m}}.")
            check_integer("maxlags", options["maxlags"], 0)
        elif options:
            raise ValueError(
                "cov_kwds goes only with cov_type='HAC', 'clustered' or 'driscoll-kraay'."
            )
        return parsed

    @classmethod
    def of(cls, results: Any) -> "Covariance":
        """That of a statsmodels fit, which takes its name in any case."""
        name = getattr(results, "cov_type", "nonrobust")
        return cls(spelled(name), getattr(results, "cov_kwds", None) or {})

    @property
    def maxlags(self) -> int | None:
        """For our own sandwich, which has no other options; None for the plain covariance."""
        check_choice("cov_type", self.kind, CovType)
        if set(self.options) != ({"maxlags"} if self.kind == "HAC" else set()):
            raise ValueError(
                "cov_type='HAC' needs cov_kwds={'maxlags': m}, and the others take no cov_kwds."
            )
        lags = check_integer("maxlags", self.options.get("maxlags", 0), 0)
        return None if self.kind == "nonrobust" else lags

    @property
    def clusters(self) -> list[str]:
        """The axes of a panel within which it lets errors be correlated: "unit" and "period"."""
        if self.kind != "clustered":
            return ["period"] if self.kind == "driscoll-kraay" else []
        units = ["unit"] if self.options.get("cluster_entity", True) else []
        return [*units, "period"] if self.options.get("cluster_time", False) else units

    @property
    def covers(self) -> Dependence:
        if self.kind in ("nonrobust", "fixed scale", "fixed_scale"):
            return Dependence.NONE
        found = Dependence.UNEQUAL_VARIANCES
        if "unit" in self.clusters:
            found |= Dependence.OVER_TIME | Dependence.UNIT_LEVELS
        if "period" in self.clusters:
            found |= Dependence.ACROSS_UNITS
        if self.kind != "clustered" and not self.kind.startswith("HC"):
            found |= Dependence.OVER_TIME
        return found
