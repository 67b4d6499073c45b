"""The default tests in one table, led by the likely cause of their rejections."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from .._data.timeline import Timeline
from .._faults import kinds_of
from .._faults.base import Pattern
from .._statistics.families import FAMILIES
from .._util import Array, Stored, counted, listing, show_label, storable
from .finding import Compared, Finding, Outcome
from .headline import headline
from .result import DiagnosticResult, describe_distribution
from .summary import Grid, Summary, csv_text, format_number, format_pvalue

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LABELS = {key: family.label for key, family in FAMILIES.items()}
# A verdict is marked if it changes within this many simulation standard errors.
_MARGIN = 2.5
# A p-value within this factor of the level is a close call.
_CLOSE = 2
_UNORDERED = (
    "In a cross-section, tests that need an order are left out. For a series, pass ordered=True."
)


def holm(pvalues: list[float]) -> list[float]:
    """Holm's (1979) adjusted p-values. statsmodels' own runs a slow garbage collection."""
    order = np.argsort(pvalues)
    adjusted = np.maximum.accumulate(np.sort(pvalues) * np.arange(len(order), 0, -1))
    return list(np.minimum(adjusted, 1)[order.argsort()].tolist())


@storable("against")
class Against(NamedTuple):
    """The values of an equation's regressor, or without a name its fitted values."""

    equation: int
    name: str
    values: Array


@storable("residuals")
class Residuals(NamedTuple):
    """(n, T) residuals, with what it takes to draw them. In a `panel` the n are units.

    Those of a cross-section are drawn `against` regressors.
    """

    values: Array
    names: tuple[str, ...]
    labels: pd.Index
    timeline: Timeline
    panel: bool = False
    against: tuple[Against, ...] = ()


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DiagnosticReport(Stored):
    """The default tests on one model, and the likely causes of their rejections.

    ``report[key]`` gives a test of either group, and a loop over the report gives the keys. The
    misspecification tests are judged by Holm-adjusted p-values, so that the chance of any false
    alarm among them is at most `signif`. Correlation across equations is not a misspecification,
    and is judged on its own, except between the units of a pooled regression.

    Attributes
    ----------
    findings : tuple of Finding
        Those that distort the estimates first. Unless a misspecification test rejects, only an
        extreme row or a very clear fault is named.
    tests : dict
        Maps "autocorr", "contemporaneous", "normality", "heteroskedasticity" and "arch" to a
        `DiagnosticResult`, for those that could be run.
    specification : dict
        The same for "stability", "reset", "variance_break", in simultaneous equations
        "overidentification", and "mean_shift", the test of stability on the intercepts alone. It
        has "seasonality" if the dates have a cycle that the model leaves out.
    skipped, specification_skipped : dict
        Map the others of each group to the reason why not.
    neqs, nobs : int
        The size of the system.
    signif : float
        The level.
    """

    tests: dict[str, DiagnosticResult]
    skipped: dict[str, str]
    neqs: int
    nobs: int
    signif: float
    specification: dict[str, DiagnosticResult] = field(default_factory=dict)
    specification_skipped: dict[str, str] = field(default_factory=dict)
    findings: tuple[Finding, ...] = ()
    _resid: Residuals | None = None
    _on_correlation: str = ""
    _pooled: bool = False
    _unordered: bool = False
    _stopped: tuple[str, ...] = ()
    _most_reps: int = 0
    _routine: tuple[str, ...] = ()
    _simulates: bool = False
    _candidates: tuple[Compared, ...] = ()
    _patterns: tuple[Pattern, ...] = ()
    _outcome: Outcome = Outcome()  # noqa: RUF009 - it is immutable

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore({"specification": {}, "specification_skipped": {}} | state)

    @property
    def remedy(self) -> dict[str, Any]:
        """The remedies of all findings, for ``res.refit(**report.remedy)``; it may be empty."""
        return copy.deepcopy({k: v for finding in self.findings for k, v in finding.remedy.items()})

    @property
    def verdict(self) -> str:
        """What the findings mean for the estimates.

        It is "distorted"; "standard errors" if only those are off; "allowed for" if the fit's
        covariance covers the faults; "nothing found"; or "unknown". The last is for a model in
        which the effect on the estimates could not be measured, no test could have rejected, one
        did and no fault was named, or the order of the rows is in doubt. The printed report's
        first line has the measurement, or the reason, and says if it is a close call.
        """
        if self._outcome.verdict:
            return self._outcome.verdict
        unexplained = self.findings or set(self._rejected()) - self._harmless
        return "unknown" if unexplained or not self._able() else "nothing found"

    @property
    def candidates(self) -> pd.DataFrame:
        """The best models that were compared; empty if nothing called for a search.

        ``part`` is "scale", "mean", "errors" or in a panel "covariance". Each has one ``model``
        that was ``chosen``. ``reason`` says why, or why not. ``remedy`` has what the report would
        propose for it, which may be another model if ``refit`` cannot give that one. Where only
        residuals are known, as after ARIMA, a model's lags are those of the residuals.

        ``criterion`` is the change in a penalised deviance, so that lower is better. Each model of
        the mean has its own weights for large errors, and pays more if no test points to it. For a
        covariance it is the mean ratio of its standard errors to the fit's.
        """
        table = pd.DataFrame(copy.deepcopy(list(self._candidates)), columns=Compared._fields)
        return table.astype({"criterion": float, "chosen": bool})

    @property
    def _run(self) -> dict[str, DiagnosticResult]:
        return self.tests | self.specification

    @property
    def _not_run(self) -> dict[str, str]:
        return self.skipped | self.specification_skipped

    @property
    def _panel(self) -> bool:
        return self._resid is not None and self._resid.panel

    @property
    def _harmless(self) -> set[str]:
        """The tests whose rejection is not a misspecification."""
        return set() if self._pooled else {"contemporaneous"}

    @property
    def _left_out(self) -> list[str]:
        """The tests that are not made for a panel, or for a cross-section."""
        if self._panel:
            return [key for key in self._not_run if not FAMILIES[key].on_panels]
        return [key for key in self._not_run if self._unordered and FAMILIES[key].in_time]

    def __getitem__(self, key: str) -> DiagnosticResult:
        if key in self._run:
            return self._run[key]
        if key in self._not_run:
            raise KeyError(f"'{key}' was not run. {self._not_run[key]}")
        raise KeyError(f"The report has {listing(self._run, len(_LABELS))}; got {key!r}.")

    def __contains__(self, key: object) -> bool:
        return key in self._run

    def __iter__(self) -> Iterator[str]:
        return iter(self._run)

    def _adjusted(self, shift: float = 0) -> dict[str, float]:
        """Holm's p-values, after moving each p-value by `shift` standard errors."""
        pvalues = {key: max(t.pvalue + shift * t.pvalue_se, 0) for key, t in self._run.items()}
        # A test stops early only where another seed would agree.
        pvalues |= {key: self[key].pvalue for key in self._stopped}
        alone = {key: pvalues.pop(key) for key in self._harmless if key in pvalues}
        return dict(zip(pvalues, holm(list(pvalues.values())))) | alone

    def _rejected(self, shift: float = 0) -> list[str]:
        adjusted = self._adjusted(shift)
        return [key for key in self._run if adjusted[key] <= self.signif]

    def _able(self) -> list[str]:
        """The misspecification tests that may draw samples enough to reject by Holm's rule."""
        reps = {key: test.reps for key, test in self._run.items() if key not in self._harmless}
        reps |= {key: self._most_reps for key in self._stopped if key in reps}
        return [key for key, n in reps.items() if not n or len(reps) / (n + 1) <= self.signif]

    def _culprits(self, key: str) -> list[str]:
        """The equations that reject by themselves, or else the one that comes closest."""
        details = self[key].details
        if "correlation" in details:
            return list(details.get("statistic_robust", details["statistic"]).idxmax())
        if "rms_corr" in details:
            return [details["rms_corr"].idxmax()]
        if details.index.name != "equation" or not {"pvalue", "pvalue_analytic"} & set(details):
            return list(finding.equations) if (finding := self._behind(key)) else []
        column = "pvalue" if "pvalue" in details else "pvalue_analytic"
        ranked = details.sort_values([column, "statistic"], ascending=[True, False])
        count = sum(pvalue <= self.signif for pvalue in holm(list(ranked[column])))
        return list(ranked.index[: max(count, 1)])

    def _advice(self, key: str) -> str:
        if key in self._harmless:
            return f"This is not a misspecification. {self._on_correlation}".strip()
        finding = self._behind(key)
        return finding.advice if finding else ""

    def _behind(self, key: str) -> Finding | None:
        """The finding whose remedy clears a test, or else one of the kind that it looks for."""
        of_kind = [finding for finding in self.findings if finding.kind in kinds_of(key)]
        return next(iter([f for f in self.findings if key in f.explains] + of_kind), None)

    def summary_frame(self, full: bool = False) -> pd.DataFrame:
        """One row for each test.

        Parameters
        ----------
        full : bool, default False
            Include the specification tests.

        Returns
        -------
        DataFrame
            With the columns ``method``, ``statistic``, ``df``, ``pvalue``, ``pvalue_analytic``,
            ``pvalue_holm``, ``inference``, ``conclusion``, ``equations`` (those behind a
            rejection), ``note`` (what to try next, or why the test was not run) and ``h0``.
        """
        adjusted = self._adjusted() | dict.fromkeys(self._harmless, np.nan)
        rejected = self._rejected()
        fields = ["method", "statistic", "df", "pvalue", "pvalue_analytic"]
        shown = self._run | self._not_run if full else self.tests | self.skipped
        body: dict[str, dict[str, object]] = {}
        for key in filter(shown.__contains__, _LABELS):
            if key in self._not_run:
                body[key] = {"conclusion": "not run", "equations": "", "note": self._not_run[key]}
                continue
            row = {name: getattr(self[key], name) for name in (*fields, "inference", "h0")}
            body[key] = row | {
                "pvalue_holm": adjusted[key],
                "conclusion": "reject" if key in rejected else "fail to reject",
                "equations": ", ".join(self._culprits(key)) if key in rejected else "",
                "note": self._advice(key) if key in rejected else "",
            }
        columns = [*fields, "pvalue_holm", "inference", "conclusion", "equations", "note", "h0"]
        return pd.DataFrame(list(body.values()), pd.Index(list(body), name="test"), columns)

    def summary(self) -> Summary:
        """The printed report, where each test rejects, and how its p-value was computed.

        Returns
        -------
        Summary
            Prints as text, and has ``as_text``, ``as_html``, ``as_latex`` and ``as_csv`` methods.
        """
        return self._summary(
            *self._reading(), self._methods(), *self._notes(routine=True), *self._remarks()
        )

    def __repr__(self) -> str:
        return self._summary().as_text()

    def _repr_html_(self) -> str:
        return self._summary().as_html()

    def _summary(self, *more: Grid | str) -> Summary:
        adjusted, rejected, body = self._adjusted(), self._rejected(), []
        unsure = set(self._rejected(-_MARGIN)) - set(self._rejected(_MARGIN))
        keys = [key for key in _LABELS if key in self._run | self._not_run]
        moot = [] if more or self.neqs > 1 else ["contemporaneous"]
        keys = [key for key in keys if key not in (*self._left_out, *moot)]
        for key in keys:
            if key in self._not_run:
                body.append([_LABELS[key], *["-"] * 5, "not run"])
                continue
            test, holm = self[key], None if key in self._harmless else adjusted[key]
            conclusion = "rejected" if key in rejected else "not rejected"
            if key in rejected and key in self._harmless:
                conclusion += ", no fault"
            if key in unsure:
                conclusion += " *"
            statistic = format_number(test.statistic), describe_distribution(test)
            pvalues = map(format_pvalue, (test.pvalue_analytic, test.pvalue, holm))
            body.append([_LABELS[key], *statistic, *pvalues, conclusion])
        header = ["test", "statistic", "textbook", "textbook p", "p-value", "Holm p"]
        marked = [i for i, key in enumerate(keys) if key in rejected]
        table = Grid([*header, f"at {100 * self.signif:g}%"], body, (0, 2, 6), marked)
        size = f"{counted(self.neqs, 'equation')}, {counted(self.nobs, 'row')}"
        if self._resid and self._panel:
            size = f"{counted(self.neqs, 'unit')}, {counted(len(self._resid.labels), 'period')}"
        seed = ["* Another seed could change this verdict: raise reps."] if unsure else []
        below = [*seed, *self._unplaced(), *self._gaps(keys), *self._notes(routine=False), *more]
        return Summary(f"Residual diagnostics: {size}", [*self._headline(), table, *below])

    def as_csv(self) -> str:
        """``summary_frame(full=True)`` as comma-separated values, with every digit."""
        frame = self.summary_frame(full=True)
        frame["equations"] = frame["equations"].map(csv_text)
        return str(frame.to_csv(lineterminator="\n"))

    def plot(self) -> Figure:
        """Plot the residuals, with each finding marked on them. Needs matplotlib.

        A seasonal pattern or a trend that the report names has further panels. The residuals of a
        cross-section are drawn against its regressors.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from .._plots.scatter import plot_cross_section
        from .._plots.series import plot_report

        if self._resid is None:
            raise ValueError("This report was stored without residuals. Run diagnose() again.")
        if self._resid.against:
            return plot_cross_section(self._resid, self.findings)
        return plot_report(self._resid, self.findings, self._patterns)

    def _close_call(self) -> str:
        """In words, if the smallest adjusted p-value is near the level and could have been less."""
        adjusted = {k: p for k, p in self._adjusted().items() if k not in self._harmless}
        key = min(adjusted, key=adjusted.__getitem__, default=None)
        if key is None or not self.signif / _CLOSE < adjusted[key] < self.signif * _CLOSE:
            return ""
        if self[key].reps and self[key].pvalue * (self[key].reps + 1) < 1.5:  # No sample beat it.
            return ""
        return f"the smallest Holm p-value is {adjusted[key]:.2g}"

    def _headline(self) -> list[str]:
        family = self._run.keys() - self._harmless
        outcome, close = self._outcome, self._close_call()
        if self.findings or outcome.verdict:
            return headline(self.findings, outcome, close)
        unknown = outcome._replace(verdict="unknown")
        if not family:
            return headline((), unknown._replace(grounds="No test for a fault could be run."), "")
        if not self._able():
            enough = math.ceil(len(family) / self.signif) - 1
            reason = (
                "reps is too small for any test to reject after Holm's adjustment. Use "
                f"reps={enough} or more."
            )
            return headline((), unknown._replace(grounds=reason), "")
        if set(self._rejected()) - self._harmless:
            reason = "A test rejects, but no fault could be named."
            return headline((), unknown._replace(grounds=reason), "")
        gone = set() if self._panel else set(self._left_out)
        which = " that could be run" if set(self._not_run) - self._harmless - gone else ""
        parts = [
            f"Nothing was found: no misspecification test{which} rejects.",
            f"That is a close call: {close}." if close else "",
            outcome.grounds,
            "That does not prove the model right.",
            "rejection_rates() shows what the tests could have found." if self._simulates else "",
        ]
        return [" ".join(filter(None, parts))]

    def _reading(self) -> list[str]:
        rejected, lines = self._rejected(), []
        # A panel's findings name its units.
        for key in filter(self._harmless.__contains__, rejected) if self._panel else rejected:
            test, names = self[key], self._culprits(key)
            where = f"mainly in {listing(names)}" if names and self.neqs > 1 else ""
            if "correlation" in test.details:
                where = f"strongest between '{names[0]}' and '{names[1]}'"
            if test.break_at is not None:
                # The findings date a break better, with all the others allowed for.
                dated = any(f.dates for f in self.findings if f.kind in kinds_of(key))
                where = "" if dated else f"at {show_label(test.break_at)}"
            if where:
                remark = self._advice(key) if key == "contemporaneous" else ""
                lines.append(f"{_LABELS[key]}: rejected, {where}. {remark}".strip())
        by_itself = [key for key, test in self._run.items() if test.conclusion == "reject"]
        if alone := [_LABELS[key] for key in by_itself if key not in rejected]:
            lines.append(
                f"{', '.join(alone)}: would be rejected if tested alone, but not once Holm's "
                "adjustment allows for running several tests."
            )
        return lines

    def _unplaced(self) -> list[str]:
        key = "contemporaneous"
        if not (self._pooled and key in self._rejected()) or self._behind(key):
            return []
        return [
            "Contemporaneous: with so many units to a period, other faults make this test reject "
            "too, and no common shock could be told from them."
        ]

    def _gaps(self, shown: list[str]) -> list[str]:
        by_reason: dict[str, list[str]] = {}
        for key, reason in self._not_run.items():
            if key in shown:
                by_reason.setdefault(reason, []).append(_LABELS[key])
        lines = [f"{', '.join(names)}: not run. {why}" for why, names in by_reason.items()]
        left_out = ", ".join(_LABELS[key] for key in self._left_out)
        line = f"Left out for a panel: {left_out}." if self._panel else _UNORDERED
        return [*lines, line] if left_out else lines

    def _methods(self) -> Grid | str:
        body = []
        for test in self._run.values():
            source = f"{test.inference}, {test.reps:,}" if test.reps else test.inference
            body.append([test.h0, test.method, source + (", exact" if test.exact else "")])
        header = ["null hypothesis", "method", "p-value from"]
        return Grid(header, body, (0, 1, 2)) if body else "No test could be run."

    def _notes(self, routine: bool) -> Iterator[str]:
        """Those on how the p-values were computed, or those that change how to read them."""
        by_note: dict[str, list[str]] = {}
        for key, test in self._run.items():
            for note in test.notes:
                by_note.setdefault(note, []).append(_LABELS[key])
        for note, names in by_note.items():
            which = "" if len(names) == len(self._run) else f" ({', '.join(names)})"
            if (note in self._routine) == routine:
                yield f"Note{which}: {note}"

    def _remarks(self) -> Iterator[str]:
        if self._stopped:
            yield "Note: Tests stop once their verdict is clear. For finer p-values, use reps=1999."
        if self.findings:
            yield "Note: Causes and remedies were chosen on these data, so they are only a guide."
