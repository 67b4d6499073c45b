"""The one reader of older pickles.

Version 0.1.0 wrote no format number, and named private classes in modules that are gone. Stand-ins
under those names catch their fields, which `upgrade` turns into the current format. Format 1 lacks
only records and fields that have defaults.
"""

import sys
import types
from typing import Any

PACKAGE = "statsmodels_sysdiag"
TAG = "__record__"
_LEAST_SQUARES = "steps constraints adjustment sigma"
# Old name: tag and fields. Anything else that an object held was a cache.
_RECORDS = {
    "_core.design.Group": ("group", "equations params"),
    "_core.design.Layout": ("layout", "column sizes"),
    "_core.filters.AutoregressiveFilter": ("autoregressive filter", "rho"),
    "_core.filters.CovarianceFilter": ("covariance filter", "factor"),
    "_core.filters.Filter": ("filter", ""),
    "_core.filters.VarianceFilter": ("variance filter", "std"),
    "_core.links.Link": ("link", "column variable lag scale offset cumulative"),
    "_core.system.System": (
        "system",
        "names variables lhs exog exog_names layout identities links timeline estimator rows "
        "whitening notes complete var_order",
    ),
    "_core.system.Whitening": ("whitening", "raw filters column equation lost"),
    "_core.table.Rows": ("rows", "table positions"),
    "_core.table.Table": ("table", "frame labels period season group group_names"),
    "_core.timeline.Timeline": ("timeline", "age season"),
    "_estimation.fiml.FIML": ("fiml", "regressor_loadings lhs_loadings instruments"),
    "_estimation.least_squares.Centered": ("centered", _LEAST_SQUARES),
    "_estimation.least_squares.Constraints": ("constraints", "matrix values"),
    "_estimation.least_squares.LeastSquares": ("least squares", _LEAST_SQUARES),
    "_estimation.reduced_rank.ReducedRank": ("reduced rank", "rank long_run short_run"),
    "_models.formulas.Formulas": ("formulas", "formulas keys groups time table namespace"),
    "_reporting.summary.Grid": ("grid", "header rows left"),
}
_NOW_PUBLIC = ("_reporting.summary.Summary", "_statistics.power.AutocorrPower")


class _StandIn:
    _tag: str
    _names: list[str]

    def __new__(cls, *values: Any) -> "_StandIn":
        self = super().__new__(cls)
        vars(self).update(zip(cls._names, values))  # Only a named tuple comes with values.
        return self


def install() -> None:
    """Make the old modules importable, which is how pickle looks for them."""
    for path in (*_RECORDS, *_NOW_PUBLIC):
        home, _, name = f"{PACKAGE}.{path}".rpartition(".")
        if path in _RECORDS:
            tag, names = _RECORDS[path]
            cls = type(name, (_StandIn,), {"_tag": tag, "_names": names.split()})
        else:
            cls = getattr(sys.modules[PACKAGE], name)
        setattr(sys.modules.setdefault(home, types.ModuleType(home)), name, cls)


def _from_format_0(value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(_from_format_0, value))
    if type(value) is dict:
        return {key: _from_format_0(item) for key, item in value.items()}
    if not isinstance(value, _StandIn):
        return value
    record = {name: _from_format_0(vars(value)[name]) for name in value._names}
    if value._tag == "grid":
        record["body"] = record.pop("rows")
    if value._tag == "formulas":
        record["modules"], record["values"] = record.pop("namespace")
    return {TAG: value._tag, **record}


def upgrade(stored: dict[str, Any]) -> dict[str, Any]:
    """The attributes in a stored state of any earlier format, in the current one."""
    return stored["state"] if "format" in stored else _from_format_0(stored)
