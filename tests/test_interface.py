"""What programs and editors rely on.

``signatures.txt`` lists the released parameters. A line may be added to it, but never changed;
``python tests/test_interface.py`` prints the current ones.
"""

import inspect
import re
from pathlib import Path
from typing import get_args

import pytest
from statsmodels.tsa.vector_ar.var_model import VARResults

import statsmodels_sysdiag as sd
from statsmodels_sysdiag._statistics.families import FAMILIES
from statsmodels_sysdiag._util import types

RELEASED = Path(__file__).with_name("signatures.txt").read_text().splitlines()
# Results come from other calls, so how they are constructed is no promise.
MADE_BY_US = (
    "DiagnosticReport",
    "DiagnosticResult",
    "Finding",
    "ResponseBands",
    "RefittedVARResults",
    "Summary",
    "SystemResults",
    "WrappedResults",
)


def members():
    for name in sd.__all__:
        value = getattr(sd, name)
        yield name, value
        if inspect.isclass(value) and not issubclass(value, Exception):
            for attribute in {*dir(value), *getattr(value, "__dataclass_fields__", ())}:
                theirs = issubclass(value, VARResults) and attribute not in ("weights", "forecast")
                if not attribute.startswith("_") and not hasattr(tuple, attribute) and not theirs:
                    yield f"{name}.{attribute}", getattr(value, attribute, None)


def interface():
    """A line for each name, and for each parameter with its position and default."""
    for name, value in members():
        yield name
        owner, _, attribute = name.partition(".")
        if owner != "SystemDiagnostics" and hasattr(sd.SystemDiagnostics, attribute):
            continue
        if callable(value) and name not in MADE_BY_US and not name.endswith(("Error", "Warning")):
            for position, p in enumerate(inspect.signature(value).parameters.values()):
                place = position if p.kind is p.POSITIONAL_OR_KEYWORD else p.kind.name.lower()
                default = "" if p.default is p.empty else f"={p.default!r}"
                if p.name != "self":  # A required parameter may gain a default.
                    yield f"{name}({place}: {p.name})"
                    yield from [f"{name}({place}: {p.name}{default})"] if default else []


def test_released_signatures_still_hold():
    assert set(RELEASED) - set(interface()) == set()


def test_new_parameters_are_pinned_too():
    assert set(interface()) - set(RELEASED) == set()


@pytest.mark.parametrize("name", sd.__all__)
def test_source_can_be_found(name):
    assert re.search(rf"(def|class) {name}\b", inspect.getsource(getattr(sd, name)))


@pytest.mark.parametrize("name", [n for n in dir(sd.SystemDiagnostics) if n.startswith("test_")])
def test_docstrings_are_complete_as_written(name):
    source = inspect.getsource(getattr(sd.SystemDiagnostics, name))
    assert all(f"{part}\n        ---" in source for part in ("Notes", "References", "Examples"))
    assert "{shared}" not in source


def test_the_types_name_every_test():
    assert set(get_args(types.TestName)) == set(FAMILIES)


if __name__ == "__main__":
    print("\n".join(sorted(interface())))
