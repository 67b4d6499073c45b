"""The format of pickles: public names, a format number, and plain data.

A public class derives from `Stored`. A private record inside one is marked `storable`, and is
written as a dict with its tag. So a class can move freely, but a change in a record's fields needs
a default, or a new format and a step in `legacy`.
"""

import copyreg
import pickle
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, TypeVar, cast

from .legacy import PACKAGE, TAG, upgrade

FORMAT = 2
_Class = TypeVar("_Class", bound=type)
_CLASSES: dict[str, type] = {}


def storable(tag: str) -> Callable[[_Class], _Class]:
    """Let a private dataclass or named tuple be stored under this tag."""

    def register(cls: _Class) -> _Class:
        _CLASSES[tag] = cls
        return cls

    return register


def _encode(value: Any) -> Any:
    kind = type(value)
    if kind in (list, tuple):
        return kind(map(_encode, value))
    if kind is dict:
        return {key: _encode(item) for key, item in value.items()}
    for tag, cls in _CLASSES.items():
        if kind is cls:
            state = value._asdict() if hasattr(value, "_asdict") else value.__getstate__()
            return {TAG: tag, **_encode(state)}
    return value


def _decode(value: Any) -> Any:
    kind = type(value)
    if kind in (list, tuple):
        return kind(map(_decode, value))
    if kind is not dict:
        return value
    items = {key: _decode(item) for key, item in value.items() if key != TAG}
    return _CLASSES[value[TAG]](**items) if TAG in value else items


class Record:
    """A dataclass that is pickled without what it has cached."""

    def __getstate__(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(cast(Any, self))}


@dataclass
class PublicName:
    """Stands for a class in a pickle, which would otherwise name its private module."""

    cls: type

    def __call__(self, *args: Any) -> Any:
        return self.cls(*args)

    def __reduce__(self) -> tuple[Any, ...]:
        ours = self.cls.__module__.startswith(f"{PACKAGE}.")
        name = f"{PACKAGE if ours else self.cls.__module__}:{self.cls.__qualname__}"
        return pkgutil.resolve_name, (name,)


class Stored:
    """A public class whose pickles open in every later version."""

    def _state(self) -> dict[str, Any]:
        return vars(self)

    def _restore(self, state: dict[str, Any]) -> None:
        vars(self).update(state)

    def __reduce__(self) -> tuple[Any, ...]:
        state = {"format": FORMAT, "state": _encode(self._state())}
        return copyreg._reconstructor, (PublicName(type(self)), object, None), state  # type: ignore[attr-defined]

    def __setstate__(self, stored: dict[str, Any]) -> None:
        if stored.get("format", 0) > FORMAT:
            raise pickle.UnpicklingError(
                f"This {type(self).__name__} was stored in format {stored['format']} by a newer "
                f"{PACKAGE}; this version reads formats up to {FORMAT}. Upgrade the package."
            )
        self._restore(_decode(upgrade(stored)))

    def __copy__(self) -> Any:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin
