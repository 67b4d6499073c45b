"""What the public methods share. A default is written here, or else in one signature."""

from collections.abc import Mapping
from typing import Any, Final

from .._inference.null_models import NullModels
from .._inference.run import run_tests
from .._inference.settings import Settings
from .._results.result import DiagnosticResult
from .._simulation.engine import Engine
from .._statistics.families import FAMILIES
from .._system.order import without_order
from .._system.record import System
from .._util import InfeasibleTestError, Stored

REPS, SEED, SIGNIF, WORKERS = 1999, 0, 0.05, 1
TRIM = 0.15
AUTO: Final = "auto"


def read_shared(arguments: dict[str, Any]) -> tuple[Settings, Engine]:
    """Take the keywords that all tests share out of `arguments`, and check them."""
    settings = Settings.create(*map(arguments.pop, ("inference", "reps", "error_dist", "signif")))
    return settings, Engine.create(*map(arguments.pop, ("rng", "workers", "progress")))


class Tested(Stored):
    _system: System

    @property
    def _null_models(self) -> NullModels:
        """Kept from one test to the next, and never stored."""
        if vars(self).get("_kept", [None])[0] is not self._system:
            vars(self)["_kept"] = self._system, NullModels(without_order(self._system))
        return vars(self)["_kept"][1]

    def _state(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_kept"}

    def _refusals(self) -> Mapping[str, str]:
        """The reason for each method that the user's model lacks although its system has it."""
        return {}

    def _require(self, method: str) -> None:
        if reason := self._refusals().get(method):
            raise InfeasibleTestError(reason)

    def _test(
        self, key: str, arguments: dict[str, Any], system: System | None = None
    ) -> DiagnosticResult:
        """Run a test on the ``locals()`` of its public method, perhaps in another `system`."""
        options = {name: value for name, value in arguments.items() if name != "self"}
        settings, engine = read_shared(options)
        # A cross-section that was not stated to be one has these tests on its rows as they come.
        as_given = key in FAMILIES and FAMILIES[key].uses_order(options)
        as_given = as_given and self._system.structure == "cross-section"
        system = system or self._system
        models = NullModels(system) if as_given or system is not self._system else self._null_models
        results, skipped, _ = run_tests(models, {key: options}, settings, engine)
        if skipped:
            raise skipped[key]
        return results[key]
