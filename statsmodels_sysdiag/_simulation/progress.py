"""Showing that work goes on."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from typing import Any

from .._util import Progress

_DELAY, _TICK = 2.0, 0.5
_BAR: ContextVar[Any] = ContextVar("bar", default=None)


def advance(count: int = 1) -> None:
    """Count fits in the bar that is shown, if any."""
    if (bar := _BAR.get()) is not None:
        bar.update(count)


@contextmanager
def _ticking(bar: Any) -> Iterator[None]:
    """The bar's clock runs on during a long step, such as one fit to a million rows."""
    done = threading.Event()

    def tick() -> None:
        while not done.wait(_TICK):
            bar.update(0)

    (thread := threading.Thread(target=tick, daemon=True)).start()
    try:
        yield
    finally:
        done.set()
        thread.join()


@contextmanager
def progress_bar(
    progress: Progress, total: int | None, label: str
) -> Iterator[Callable[[int], Any]]:
    """Yields the function that counts finished work. One bar serves all that runs inside it."""
    automatic = progress == "auto"
    watched = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    if not progress or (automatic and not watched) or _BAR.get() is not None:
        yield advance
        return
    if "ipywidgets" in sys.modules:
        from tqdm.auto import tqdm
    else:  # tqdm.auto warns in a notebook without widgets.
        from tqdm import tqdm
    style = {"delay": _DELAY if automatic else 0, "leave": not automatic, "miniters": 0}
    with tqdm(total=total, desc=label, unit=" samples" if total else " fits", **style) as bar:
        token = _BAR.set(bar)
        try:
            with nullcontext() if total else _ticking(bar):
                yield advance
        finally:
            _BAR.reset(token)
