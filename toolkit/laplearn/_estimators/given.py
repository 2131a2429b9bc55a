"""What the estimators share: taking what users pass, and raising the warnings."""

import warnings
from collections.abc import Iterable

import lapcore
from laplearn._diagnostics import DataWarning, Note


def warn_of(notes: Iterable[Note]) -> None:
    """Raise each warning, as from the line that called the estimator."""
    for code, message in notes:
        category = lapcore.ConvergenceWarning if code == "not_converged" else DataWarning
        warnings.warn(message, category, stacklevel=3)
