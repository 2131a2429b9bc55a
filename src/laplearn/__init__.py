"""Learn a network's edges from measurements at its nodes.

The names in ``__all__`` are the whole public interface. They load on first use, so that
importing the package costs nothing and the Snakefile can plan a study without NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from laplearn._core.api import lambda_max, solve, solve_path
    from laplearn._core.result import ConvergenceWarning, Result
    from laplearn._learn.estimator import NetworkLearner
    from laplearn._notes import DataWarning

__version__ = "0.1.0"
__all__ = [
    "ConvergenceWarning",
    "DataWarning",
    "NetworkLearner",
    "Result",
    "lambda_max",
    "solve",
    "solve_path",
]

_MODULES = {
    "ConvergenceWarning": "_core.result",
    "DataWarning": "_notes",
    "NetworkLearner": "_learn.estimator",
    "Result": "_core.result",
    "lambda_max": "_core.api",
    "solve": "_core.api",
    "solve_path": "_core.api",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'laplearn' has no attribute {name!r}")
    return getattr(import_module(f"laplearn.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
