"""Raise an analysis' warnings in Python."""

import warnings
from collections.abc import Iterable

from sklearn import exceptions

import lapcore
from laplearn._diagnostics import DataWarning, Note


class EstimatorConvergenceWarning(lapcore.ConvergenceWarning, exceptions.ConvergenceWarning):
    """A fit did not converge. A filter on our warning catches it, and so does scikit-learn's."""


def warn_of(notes: Iterable[Note]) -> None:
    """Raise each warning, as from the line that called the estimator."""
    for code, message in notes:
        category = EstimatorConvergenceWarning if code == "not_converged" else DataWarning
        warnings.warn(message, category, stacklevel=3)
