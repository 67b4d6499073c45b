"""What the public methods share. A default is written here, or else in one signature."""

from typing import Any, Final

from .._inference.run import run_tests
from .._inference.settings import Settings
from .._results.result import DiagnosticResult
from .._simulation.engine import Engine
from .._system.record import System
from .._util.storage import Stored

REPS, SEED, SIGNIF, WORKERS = 1999, 0, 0.05, 1
TRIM = 0.15
AUTO: Final = "auto"


def read_shared(arguments: dict[str, Any]) -> tuple[Settings, Engine]:
    """Take the keywords that all tests share out of `arguments`, and check them."""
    settings = Settings.create(*map(arguments.pop, ("inference", "reps", "error_dist", "signif")))
    return settings, Engine.create(*map(arguments.pop, ("rng", "workers", "progress")))


class Tested(Stored):
    """Something with a System to test."""

    _system: System

    def _test(self, key: str, arguments: dict[str, Any]) -> DiagnosticResult:
        """Run a test on the ``locals()`` of its public method."""
        options = {name: value for name, value in arguments.items() if name != "self"}
        settings, engine = read_shared(options)
        results, skipped = run_tests(self._system, {key: options}, settings, engine)
        if skipped:
            raise skipped[key]
        return results[key]
