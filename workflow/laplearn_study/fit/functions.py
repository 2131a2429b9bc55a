"""Run a method that is a function from samples to a network."""

import sys
import warnings
from collections.abc import Callable, Mapping
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lapcore.errors import InputError
from lapcore.lowlevel import Array


@cache
def load(function: str) -> Callable[..., Any]:
    """Import ``module:name``, looking in the working directory first."""
    module, _, name = function.partition(":")
    sys.path.insert(0, str(Path.cwd()))
    return getattr(import_module(module), name)


class Answer(NamedTuple):
    estimate: np.ndarray
    converged: bool
    errors: Array | None = None
    support: Array | None = None


def call(settings: Mapping[str, Any], samples: Array, truth: Array) -> Answer:
    options = {
        **settings["options"],
        **({"truth": truth.copy()} if settings.get("sees_truth") else {}),
    }
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        answer = load(settings["function"])(samples.copy(), **options)
    estimate, *more = answer if isinstance(answer, tuple) else (answer,)
    estimate = np.asarray(estimate)
    if (
        estimate.shape != truth.shape
        or estimate.dtype.kind not in "bfiu"
        or not np.isfinite(estimate).all()
    ):
        raise InputError(
            f"{settings['function']} must return a finite matrix of shape {truth.shape}"
        )
    # An edge may be marked in either triangle.
    estimate = np.where(estimate != 0, estimate, estimate.T)
    converged = all(warning.category.__name__ != "ConvergenceWarning" for warning in caught)
    return Answer(estimate, converged, *more)
