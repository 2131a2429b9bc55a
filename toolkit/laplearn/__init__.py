"""Learn a network's edges from measurements at its nodes.

The names in ``__all__`` are the whole public interface. They load on first use, so that
importing the package costs nothing and the Snakefile can plan a study without NumPy.
__init__.pyi repeats them for type checkers.
"""

from importlib import import_module
from typing import Any

from lapcore import __version__  # noqa: F401
from laplearn import _stored

_stored.serve_released_modules()
_MODULES = {
    "ConvergenceWarning": "lapcore",
    "DataWarning": "laplearn._diagnostics",
    "FeederLearner": "laplearn._estimators.feeder",
    "NetworkLearner": "laplearn._estimators.mesh",
    "Result": "lapcore",
    "find_changes": "laplearn._estimators.changes",
    "lambda_max": "lapcore",
    "solve": "lapcore",
    "solve_path": "lapcore",
    "solve_samples": "lapcore",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'laplearn' has no attribute {name!r}")
    return getattr(import_module(_MODULES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
