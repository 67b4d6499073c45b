"""Another covariance for the estimates."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from .._system.cov_type import Covariance, spelled
from .._system.order import NO_ORDER
from .._system.record import System
from .._util import CovType, InfeasibleTestError, PanelCovType, check_choice, listing
from .base import Abilities, Change


@dataclass(frozen=True)
class NewCovariance(Change):
    covariance: Covariance
    keyword = "cov_type"
    refits = False

    @classmethod
    def asked(cls, keywords: Mapping[str, Any]) -> tuple[Any, Any] | None:
        if keywords[cls.keyword] is None:
            Covariance.parse("nonrobust", keywords["cov_kwds"])  # Refuses options without a type.
            return None
        return spelled(keywords[cls.keyword]), keywords["cov_kwds"]

    @classmethod
    def read(cls, asked: Mapping[str, Any], system: System, can: Abilities) -> Change:
        kind, options = asked[cls.keyword]
        check_choice(cls.keyword, kind, Literal[CovType, PanelCovType])
        if kind not in can.cov_types:
            raise InfeasibleTestError(
                f"This model has no cov_type='{kind}'. Use {listing(can.cov_types, 8)}."
            )
        if kind == "HAC" and system.stated_order is False:
            raise InfeasibleTestError(f"This model has no cov_type='HAC'. {NO_ORDER}")
        return cls(Covariance.parse(kind, options))

    def as_keywords(self, system: System) -> dict[str, Any]:
        kind, options = self.covariance
        return {self.keyword: kind, "cov_kwds": dict(options)} if options else {self.keyword: kind}

    def in_words(self, system: System) -> str:
        kind, clusters = self.covariance.kind, self.covariance.clusters
        if kind == "clustered":
            return f"standard errors clustered by {' and by '.join(clusters)}"
        name = "Driscoll and Kraay's" if kind == "driscoll-kraay" else kind
        return f"{name} standard errors"
