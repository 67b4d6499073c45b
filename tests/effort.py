"""How many combinations a sweep tries. ``THOROUGH=1 pytest`` tries them all."""

import os

from hypothesis import settings

THOROUGH = bool(os.environ.get("THOROUGH"))


def examples(count):
    """For a property: so many examples, or if thorough three times as many."""
    return settings(max_examples=3 * count if THOROUGH else count)


def in_turn(items, turn, count):
    """So many of them, starting at another for each `turn`; or all."""
    items = list(items)
    return items if THOROUGH else [items[(turn * count + i) % len(items)] for i in range(count)]
