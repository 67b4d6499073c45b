"""A cause in words, and what to do about it in the model at hand."""

from collections.abc import Callable, Mapping, Sequence
from importlib.util import find_spec
from typing import Any

from .._estimators.panel import Pooled
from .._results.finding import Finding
from .._results.result import DiagnosticResult
from .._system.record import System
from .._util.wording import listing, show_label
from .causes import Cause
from .orders import highest_order, is_var

_HAC_LAGS = 4


def _literal(label: Any) -> str:
    """A label as the user would type it."""
    return repr(label if isinstance(label, int | float | tuple) else show_label(label))


def _describe(cause: Cause, system: System, dates: Sequence[Any]) -> str:
    remedy = cause.remedy
    when = ", ".join(
        (
            "row "
            if isinstance(d, int) and not 1500 < d < 2200 and not system.rows.table.description
            else ""
        )
        + show_label(d)
        for d in dates
    )
    names = [system.names[i] for i in remedy.equations]
    where = (
        ""
        if system.neqs == 1
        else f", in {listing(names)}"
        if len(names) == 1
        else f", most in {listing(names[:1])}"
    )
    detail = remedy.detail
    text = {
        "autocorrelation": "the errors are autocorrelated" + (detail and f" at {detail}"),
        "coefficient break": f"{detail or 'the coefficients'} changed" + (when and f" from {when}"),
        "functional form": "the relation is not linear" + (detail and f" in {detail}"),
        "variance break": f"the error {'co' * (detail == 'changed')}variance {detail or 'changed'}"
        + (when and f" from {when}"),
        "outliers": ("an outlier" if len(dates) == 1 else "outliers") + (when and f" at {when}"),
        "non-normal errors": f"the errors {detail or 'are not normal'}",
        "volatility clustering": "large errors come in clusters",
        "heteroskedasticity": "the error variance depends on "
        + (f"'{detail}'" if detail else "the regressors"),
        "invalid instruments": "some instruments are correlated with the errors",
    }[remedy.kind]
    return f"{text}{where}." + (f" A close second: {cause.runner_up}." if cause.runner_up else "")


def _advise(
    cause: Cause,
    system: System,
    dates: Sequence[Any],
    tests: Mapping[str, DiagnosticResult],
    robust: Callable[[int], str],
) -> tuple[str, str]:
    """The advice, and a call that runs on this model."""
    remedy = cause.remedy
    plots = find_spec("matplotlib") is not None
    # Logs need positive data, and help only if those vary by a good share of their level.
    y = system.raw.variables[system.lhs[list(remedy.equations)]]
    logs = (
        " Logs may help, as the data are positive."
        if (y.min(axis=1) > 0).all() and (y.max(axis=1) > 3 * y.min(axis=1)).all()
        else ""
    )
    errors = "The estimates stay consistent, but plain standard errors and intervals are off"
    if remedy.kind == "autocorrelation":
        if (
            is_var(system)
            and (most := min(system.order + 4, highest_order(system))) > system.order
            and system.order
        ):
            return "Add lags.", f"res.autocorr_by_order({most})"
        correlogram = 'res.plot_residuals("correlogram")' if plots else ""
        if system.static:
            return "Add lags of the variables, or use HAC standard errors.", robust(
                _HAC_LAGS
            ) or correlogram
        return (
            "With lags among the regressors the estimates are inconsistent: add more.",
            correlogram,
        )
    if remedy.kind == "coefficient break":
        usable = (
            "stability" in tests
            and dates
            and system.rows.index.is_unique
            and not system.estimator.simultaneous
        )
        call = f"res.test_stability(break_at={_literal(dates[0])})" if usable else ""
        return (
            "Fit the two periods apart, or add a step dummy and its products with the regressors.",
            call,
        )
    if remedy.kind == "functional form":
        return (
            f"Add powers or products of the regressors.{logs}",
            "res.test_vector_reset().details" if "reset" in tests else "",
        )
    if remedy.kind == "variance break":
        return f"{errors}: weight the rows, or fit the later period alone.", robust(0)
    if remedy.kind == "outliers":
        return (
            "Check the data there. If they are right, add a dummy for each of those rows.",
            "res.plot_residuals()" if plots else "",
        )
    if remedy.kind == "non-normal errors":
        return (
            f"Forecast intervals that assume normality are off: bootstrap them.{logs}",
            'res.plot_residuals("qq")' if plots else "",
        )
    if remedy.kind == "volatility clustering":
        return f"{errors}: use robust or wild-bootstrap ones, or model the volatility.", robust(0)
    if remedy.kind == "heteroskedasticity":
        return f"{errors}: use robust ones, or weight the rows.{logs}", robust(0)
    return (
        "An excluded variable may belong in that equation: add it, or drop it as an instrument.",
        'res.test_overidentification("sargan").details',
    )


def to_finding(
    cause: Cause,
    system: System,
    tests: Mapping[str, DiagnosticResult],
    robust: Callable[[int], str],
) -> Finding:
    dates = tuple(system.rows.label(row) for row in cause.remedy.rows)
    advice, call = _advise(cause, system, dates, tests, robust)
    return Finding(
        kind=cause.remedy.kind,
        equations=tuple(system.names[i] for i in cause.remedy.equations),
        dates=dates,
        explains=cause.explains,
        advice=f"{advice} Next: {call}" if call else advice,
        description=_describe(cause, system, dates),
    )


def on_correlation(system: System) -> str:
    """What correlation across equations means for this model."""
    if system.present is not None or system.as_panel:
        absorbed = system.estimator.absorbs_periods or not isinstance(system.estimator, Pooled)
        errors = "standard errors that allow for it, such as Driscoll and Kraay's."
        return f"Use {errors}" if absorbed else f"Add time effects, or use {errors}"
    if system.layout.common and getattr(system.estimator, "constraints", None) is None:
        return "It matters for " + (
            "tests across equations." if system.static else "impulse responses."
        )
    if system.estimator.is_ols(system.layout):
        return "Estimating the equations jointly" + (
            " would gain precision." if 2 * system.neqs < system.nobs else " needs more rows."
        )
    return "It is why estimating the equations jointly gains precision."
