"""Solve the ℓ1-penalised likelihood of a network that obeys x = L y, to a certified optimum.

The names in ``__all__`` are the public interface. They load on first use, so that the pipeline
can plan a study without NumPy. __init__.pyi repeats them for type checkers.
`lapcore.lowlevel`, `lapcore.errors` and `lapcore.registry` serve the toolkit and the pipeline.
"""

from importlib import import_module
from typing import Any

__version__ = "0.5.0"

_MODULES = {
    "ConvergenceWarning": "lapcore.errors",
    "Result": "lapcore._result",
    "lambda_max": "lapcore._api",
    "solve": "lapcore._api",
    "solve_path": "lapcore._api",
    "solve_samples": "lapcore._api",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'lapcore' has no attribute {name!r}")
    return getattr(import_module(_MODULES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
