"""The opening of a report: the verdict, the findings, and the next step."""

import re
from collections.abc import Iterator, Sequence

from .._statistics.families import FAMILIES
from .._util import in_words
from .finding import Finding, Outcome
from .summary import WIDTH

_VERDICTS = {
    "distorted": "The estimates are distorted.",
    "standard errors": "Only standard errors are off.",
    "allowed for": "The fit's standard errors are robust to what was found.",
    "unknown": "It is not known whether the estimates can be trusted.",
}
_NEXT, _INDENT = "Next: better = ", "    "
_UNDATED = (
    "The rows have no dates, and are taken to be in time order. In a cross-section, ignore what is "
    "said of autocorrelation and breaks."
)


def _verdict(outcome: Outcome, close: str) -> str:
    text = _VERDICTS[outcome.verdict]
    if close and outcome.verdict == "distorted":
        text = f"The estimates may be distorted, but it is a close call: {close}."
    elif close and outcome.verdict != "unknown":
        text = f"{text.removesuffix('.')}, and even that fault is a close call: {close}."
    return f"{text} {outcome.grounds}".strip()


def _call(call: str) -> list[str]:
    """Spelled out if it fits on two lines, which part only between its items."""
    text = _NEXT + call
    if call and len(text) <= WIDTH:
        return [text]
    items = re.finditer(r"""'(?:\\.|[^'])*'|"(?:\\.|[^"])*"|(, )""", text)
    cuts = [x.end() for x in items if x[1] and x.end() <= WIDTH + 1]
    cuts = [cut for cut in cuts if len(_INDENT + text[cut:]) <= WIDTH]
    if not cuts:
        return [f"{_NEXT}res.refit(**report.remedy)"]
    cut = max(cuts, key=lambda cut: (bool(re.match(r"\w+=", text[cut:])), cut))
    return [text[: cut - 1], _INDENT + text[cut:]]


def _tests(keys: Sequence[str], verb: str) -> str:
    names = [FAMILIES[key].label for key in keys]
    return f"{in_words(names)} {verb}{'s' if len(names) == 1 else ''}"


def _retests(outcome: Outcome) -> Iterator[str]:
    """What the remedied model was seen to do."""
    cleared = [x for x in outcome.cleared if not (outcome.mean_passes and FAMILIES[x].of_the_mean)]
    parts = [_tests(cleared, "no longer reject")] if cleared else []
    if outcome.mean_passes:
        adjusted = " after Holm's adjustment" if outcome.narrowly else ""
        parts.append(f"no test of the mean rejects{adjusted}")
    if parts:
        yield f"In it, {', and '.join(parts)}."
    if outcome.remaining:
        allowed = outcome.settled and outcome.robust and not outcome.caveat
        robust = ", and its standard errors are robust" if allowed else ""
        yield f"{_tests(outcome.remaining, 'still reject')}{robust}."


def _what_is_left(outcome: Outcome) -> str:
    if outcome.caveat:
        return outcome.caveat
    if outcome.verdict == "unknown" and outcome.on_order:
        return "That takes the rows as a cross-section."
    if outcome.postponed:
        return "It still has the break."
    return "" if outcome.settled else "The search was cut short there, so diagnose it too."


def _numbered(findings: Sequence[Finding], outcome: Outcome) -> Iterator[str]:
    for number, finding in enumerate(findings, 1):
        # A report from version 0.2.0 has no outcome, and its advice has the calls.
        said = (finding.remedy and outcome.changes) or finding.advice == outcome.on_order
        text = f"{finding.description} {'' if said else finding.advice}".strip()
        yield f"{number}. {text[:1].upper()}{text[1:]}"


def headline(findings: Sequence[Finding], outcome: Outcome, close: str) -> list[str]:
    """If the tests' verdict is a `close` call, that says how close."""
    close = outcome.close or ("" if outcome.sure else close)
    lines = [_verdict(outcome, close)] if outcome.verdict else []
    lines += [*_numbered(findings, outcome), _UNDATED if outcome.undated else outcome.on_order]
    steps = [outcome.caveat] if outcome.verdict == "allowed for" else []
    if outcome.changes:
        after = [f"That model has {outcome.changes}.", *_retests(outcome), _what_is_left(outcome)]
        steps = [*_call(outcome.call), " ".join(after).strip()]
    if outcome.methods:
        steps.append(f"For conclusions that allow for this, use {in_words(outcome.methods)}.")
    lines, steps = [*filter(None, lines)], [*filter(None, steps)]
    return [*lines, "", *steps] if steps else lines
