"""Keeping BLAS to one thread. Its own gain little on small matrices, and stall on busy cores."""

import threading
from typing import Any

from threadpoolctl import ThreadpoolController


class _SingleThreaded:
    """The limit is global, so the first caller in sets it and the last one out lifts it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._callers = 0
        self._controller: Any = None
        self._limit: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if not self._callers:
                self._controller = self._controller or ThreadpoolController()
                self._limit = self._controller.limit(limits=1, user_api="blas")
            self._callers += 1

    def __exit__(self, *details: object) -> None:
        with self._lock:
            self._callers -= 1
            if not self._callers:
                self._limit.restore_original_limits()


single_threaded_blas = _SingleThreaded()
