"""Phrases for messages."""

from collections.abc import Iterable, Sequence
from typing import Any


def listing(items: Iterable[Any], most: int = 6) -> str:
    """Quote the first few items for a message."""
    quoted = [f"'{item}'" for item in items]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def in_words(items: Sequence[str]) -> str:
    """Join as in a sentence: a, b and c."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def counted(number: Any, noun: str) -> str:
    """A number with its noun, in the plural where needed."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def describe_lags(lags: Sequence[int]) -> str:
    if len(lags) == 1:
        return f"lag {lags[0]}"
    if len(lags) == lags[-1] - lags[0] + 1:
        return f"lags {lags[0]} to {lags[-1]}"
    return "lags " + ", ".join(map(str, lags))


def show_label(label: Any) -> str:
    """A row's label, without the midnight of a date or the decimal of a whole number."""
    if isinstance(label, tuple):
        return ":".join(map(show_label, label))
    if isinstance(label, float) and label.is_integer():
        label = int(label)
    return str(label).strip().removesuffix(" 00:00:00")


def as_multiple(factor: float) -> str:
    return f"{factor:,.0f}" if factor >= 9.95 else f"{factor:.1f}"


def as_bound(value: float) -> str:
    """Rounded up to one decimal."""
    return f"{value + 0.05:.1f}"


def as_number(value: float) -> str:
    if 0.095 <= abs(value) < 100:
        return f"{value:,.2f}"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e7 else f"{value:.2g}"


def as_literal(value: Any) -> str:
    """A keyword's value as the user would type it."""
    if isinstance(value, list):
        return f"[{', '.join(map(as_literal, value))}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key!r}: {as_literal(x)}" for key, x in value.items()) + "}"
    return repr(value if type(value) in (bool, int, float, str) else show_label(value))
