"""The opening of a report: what matters, the findings, and the next step."""

from collections.abc import Iterator, Sequence

from .._statistics.families import FAMILIES
from .._util import in_words
from .finding import Finding, Outcome

_VERDICTS = {
    "distorted": "The estimates are distorted.",
    "standard errors": "Only standard errors and intervals are off. Nothing found distorts the "
    "estimates.",
    "allowed for": "Nothing found distorts the estimates, and their standard errors are robust.",
    "unknown": "The estimates may be distorted: a test of the mean rejects, but only narrowly.",
}
_IN_DOUBT = "Whether the estimates can be trusted depends on what the rows are."


def _tests(keys: Sequence[str], verb: str) -> str:
    names = [FAMILIES[key].label for key in keys]
    return f"{in_words(names)} {verb}{'s' if len(names) == 1 else ''}"


def _after(outcome: Outcome) -> Iterator[str]:
    """What the remedied model was seen to do, and whether to go on."""
    yield f"That model has {outcome.changes}."
    if outcome.cleared:
        yield f"In it, {_tests(outcome.cleared, 'no longer reject')}."
    if outcome.remaining:
        yield f"{_tests(outcome.remaining, 'still reject')}."
    if outcome.caveat:
        yield outcome.caveat
    elif outcome.verdict == "unknown":
        yield "That takes the rows as a cross-section." if outcome.on_order else "Diagnose it too."
    elif outcome.postponed:
        yield "Its estimates may still be distorted by the break: diagnose it in turn."
    elif not outcome.settled:
        tried = "lags or dates" if outcome.ordered else "terms"
        yield f"Some distortion may remain, but no further {tried} were seen to mend it."
        yield "Stop repairing there, unless you can change the model itself."
    elif outcome.remaining:
        allowed = ", and the standard errors are robust" if outcome.robust else ""
        yield f"That biases no estimate{allowed}. Stop repairing there."
    else:
        yield "Stop repairing there."


def headline(findings: Sequence[Finding], outcome: Outcome) -> list[str]:
    """A report from version 0.2.0 has no outcome, and its advice has the calls."""
    in_doubt = outcome.verdict == "unknown" and outcome.on_order
    lines = [_IN_DOUBT if in_doubt else _VERDICTS[outcome.verdict]] if outcome.verdict else []
    for i, finding in enumerate(findings):
        lines.append(f"{'Also' if i else 'Likeliest cause'}: {finding.description}")
        if not (finding.remedy or (in_doubt and finding.description.startswith("if "))):
            lines.append(f"  {finding.advice}")
    if outcome.undated:
        lines.append(
            "The rows have no dates, and are taken to be in time order. In a cross-section, "
            "ignore what is said of autocorrelation and breaks."
        )
    if outcome.on_order:
        lines.append(outcome.on_order)
    if outcome.changes:
        lines += ["Next: res.refit(**report.remedy)", "  " + " ".join(_after(outcome))]
    elif outcome.caveat and outcome.verdict == "allowed for":
        lines.append(outcome.caveat)
    elif outcome.settled and outcome.verdict != "unknown":
        lines.append("Stop repairing: another model of the mean is not needed.")
    pointer = f"For conclusions that allow for this, use {in_words(outcome.methods)}."
    return [*lines, pointer] if outcome.methods else lines
