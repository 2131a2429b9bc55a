"""What the estimators share: taking what users pass, and raising the warnings."""

import warnings
from collections.abc import Iterable
from typing import Any

import lapcore
from lapcore.errors import InputError
from laplearn._clean.cleaned import CleanedTable
from laplearn._diagnostics import DataWarning, Note
from laplearn._io.frames import any_table, potentials_of


def potentials(given: Any, clean: bool, quantity: str | None) -> CleanedTable:
    """Return the cleaned potentials in anything like a table."""
    return CleanedTable(potentials_of(any_table(given, None), quantity)[0], clean)


def labels(given: Any) -> dict[Any, Any]:
    """Return a mapping, a Series or None as a dict."""
    try:
        return {} if given is None else dict(given)
    except (TypeError, ValueError):
        raise InputError("phases and transformers must map meters to labels") from None


def warn_of(notes: Iterable[Note]) -> None:
    """Raise each warning, as from the line that called the estimator."""
    for code, message in notes:
        category = lapcore.ConvergenceWarning if code == "not_converged" else DataWarning
        warnings.warn(message, category, stacklevel=3)
