"""The five default tests in one table, with help in reading it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._util.wording import counted, listing
from .result import DiagnosticResult, describe_distribution
from .summary import Grid, Summarized, Summary, format_number, format_pvalue

_LABELS = {
    "autocorr": "Autocorrelation",
    "contemporaneous": "Contemporaneous",
    "normality": "Normality",
    "heteroskedasticity": "Heteroskedasticity",
    "arch": "ARCH",
}
_ADVICE = {
    "autocorr": "Add lags or an omitted variable; if the variance shifts, recheck with "
    "test_vector_autocorr(method='lm-hc3').",
    "contemporaneous": "This is no misspecification: it favours estimating the equations "
    "jointly, and matters for impulse responses.",
    "normality": "Look for outliers with plot_residuals('qq'); try dummies or logs, and bootstrap "
    "confidence intervals.",
    "heteroskedasticity": "Try logs or weights, or use robust standard errors.",
    "arch": "Model the volatility or look for a variance break, and use robust standard errors.",
}


def _holm(pvalues: list[float]) -> list[float]:
    # statsmodels' multipletests would run a garbage collection that takes longer than a test.
    order = np.argsort(pvalues)
    adjusted = np.empty(len(pvalues))
    adjusted[order] = np.minimum(
        np.maximum.accumulate(np.asarray(pvalues)[order] * np.arange(len(pvalues), 0, -1)), 1
    )
    return adjusted.tolist()


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DiagnosticReport(Summarized):
    """The five default tests on one model.

    The four misspecification tests are judged by Holm-adjusted p-values, so that the chance of
    any false alarm among them is at most `signif`. Correlation across equations is no
    misspecification, and is judged on its own.

    Attributes
    ----------
    tests : dict
        Maps "autocorr", "contemporaneous", "normality", "heteroskedasticity" and "arch" to a
        `DiagnosticResult`, for those that could be run.
    skipped : dict
        Maps the others to the reason why not.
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

    def _adjusted(self) -> dict[str, float]:
        keys = [key for key in self.tests if key != "contemporaneous"]
        return dict(zip(keys, _holm([self.tests[key].pvalue for key in keys])))

    def _rejected(self) -> list[str]:
        adjusted = self._adjusted()
        return [k for k, test in self.tests.items() if adjusted.get(k, test.pvalue) <= self.signif]

    def _culprits(self, key: str) -> list[str]:
        """The equations that reject by themselves, or else the one that comes closest."""
        details = self.tests[key].details
        if "correlation" in details:
            return list(details["statistic"].idxmax())
        if "rms_corr" in details:
            return [details["rms_corr"].idxmax()]
        ranked = details.sort_values(["pvalue", "statistic"], ascending=[True, False])
        count = sum(pvalue <= self.signif for pvalue in _holm(list(ranked["pvalue"])))
        return list(ranked.index[: max(count, 1)])

    def summary_frame(self) -> pd.DataFrame:
        """One row for each of the five tests.

        Returns
        -------
        DataFrame
            With the columns ``method``, ``statistic``, ``df``, ``pvalue``, ``pvalue_analytic``,
            ``pvalue_holm``, ``inference``, ``conclusion``, ``equations`` (those behind a
            rejection) and ``note`` (what to try next, or why the test was not run).
        """
        adjusted, rejected = self._adjusted(), self._rejected()
        body: list[dict[str, object]] = []
        fields = ["method", "statistic", "df", "pvalue", "pvalue_analytic"]
        for key in _LABELS:
            if key in self.skipped:
                body.append({"conclusion": "not run", "equations": "", "note": self.skipped[key]})
                continue
            body.append(
                {name: getattr(self.tests[key], name) for name in (*fields, "inference")}
                | {
                    "pvalue_holm": adjusted.get(key, np.nan),
                    "conclusion": "reject" if key in rejected else "fail to reject",
                    "equations": ", ".join(self._culprits(key)) if key in rejected else "",
                    "note": _ADVICE[key] if key in rejected else "",
                }
            )
        columns = [*fields, "pvalue_holm", "inference", "conclusion", "equations", "note"]
        return pd.DataFrame(body, pd.Index(list(_LABELS), name="test"), columns)

    def summary(self) -> Summary:
        """The table, the equations behind each rejection, and what to try next.

        Returns
        -------
        Summary
            Prints as text, and has ``as_text``, ``as_html`` and ``as_latex`` methods.
        """
        adjusted, rejected, body = self._adjusted(), self._rejected(), []
        for key, label in _LABELS.items():
            if key in self.skipped:
                body.append([label, *["-"] * 5, "not run"])
                continue
            test = self.tests[key]
            body.append(
                [
                    label,
                    format_number(test.statistic),
                    describe_distribution(test),
                    *map(format_pvalue, (test.pvalue_analytic, test.pvalue, adjusted.get(key))),
                    "rejected" if key in rejected else "not rejected",
                ]
            )
        header = ["test", "statistic", "textbook", "textbook p", "p-value", "Holm p"]
        table = Grid([*header, f"at {100 * self.signif:g}%"], body, (0, 2, 6))
        title = (
            f"Residual diagnostics: {counted(self.neqs, 'equation')}, {counted(self.nobs, 'row')}"
        )
        return Summary(title, [table, *self._findings(), self._methods(), *self._notes()])

    def _findings(self) -> list[str]:
        rejected, lines = self._rejected(), []
        for key in rejected:
            names = self._culprits(key)
            where = f"mainly in {listing(names)}"
            if "correlation" in self.tests[key].details:
                where = f"strongest between '{names[0]}' and '{names[1]}'"
            lines.append(f"{_LABELS[key]}: rejected, {where}. {_ADVICE[key]}")
        alone = [
            _LABELS[key]
            for key, test in self.tests.items()
            if test.conclusion == "reject" and key not in rejected
        ]
        if alone:
            lines.append(
                f"{', '.join(alone)}: would be rejected if tested alone, but not once Holm's "
                "adjustment allows for running several tests."
            )
        if self._adjusted() and set(rejected) <= {"contemporaneous"}:
            which = " that could be run" if set(self.skipped) - {"contemporaneous"} else ""
            lines.append(
                f"No misspecification test{which} rejects. That does not prove the model right: "
                "rejection_rates() shows what these tests could have detected."
            )
        by_reason: dict[str, list[str]] = {}
        for key, reason in self.skipped.items():
            by_reason.setdefault(reason, []).append(_LABELS[key])
        return lines + [f"{', '.join(names)}: not run. {why}" for why, names in by_reason.items()]

    def _methods(self) -> Grid | str:
        body = []
        for test in self.tests.values():
            source = f"{test.inference}, {test.reps:,}" if test.reps else test.inference
            body.append([test.h0, test.method, source + (", exact" if test.exact else "")])
        header = ["null hypothesis", "method", "p-value from"]
        return Grid(header, body, (0, 1, 2)) if body else "No test could be run."

    def _notes(self) -> list[str]:
        by_note: dict[str, list[str]] = {}
        for key, test in self.tests.items():
            for note in test.notes:
                by_note.setdefault(note, []).append(_LABELS[key])
        return [
            f"Note: {note}"
            if len(names) == len(self.tests)
            else f"Note ({', '.join(names)}): {note}"
            for note, names in by_note.items()
        ]
