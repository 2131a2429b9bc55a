"""Errors that the user can mend, and that are therefore shown without a traceback."""

from importlib import import_module
from types import ModuleType


class ConvergenceWarning(UserWarning):
    """A solver stopped before it met its tolerance."""


class InputError(ValueError):
    """Bad input. The message names the cause."""


class NoMinimiserError(InputError):
    """The objective is unbounded below."""


class TooLargeError(InputError, MemoryError):
    """The work would not fit in this machine's memory."""


class MissingExtraError(ImportError):
    """An optional dependency is not installed."""


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        raise MissingExtraError(
            f"this needs {error.name}, which comes with laplearn's '{extra}' extra: "
            f"run pip install '.[{extra}]' in a clone of laplearn"
        ) from None
