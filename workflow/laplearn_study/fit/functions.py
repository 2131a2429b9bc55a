"""Run a method that is a function from samples to a network."""

import math
import random
import warnings
from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from lapcore import Result
from lapcore.errors import InputError
from lapcore.lowlevel import Array
from laplearn_study.runtime.loading import load
from laplearn_study.simulate.entries import Entries
from laplearn_study.simulate.samples import Draw
from laplearn_study.simulate.truth import Truth

GLOBAL_STREAM = 2
"""With a draw's seed, this seeds the global generators. The samples take streams of their own."""
RNG_STREAM = 3
"""With a draw's seed, this seeds the generator that a function asks for."""


class Answer(NamedTuple):
    """What a function returned. Its matrices have the shape (p, p)."""

    estimate: Any
    converged: bool
    errors: Array | None = None
    support: Array | None = None
    result: Result | None = None
    reported: dict[str, float | None] | None = None
    """Numbers about its own run, by name."""


def arguments(
    settings: Mapping[str, Any], truth: Truth, draw: Draw, lam: float | None
) -> dict[str, Any]:
    """Return the keywords for a call on this draw, and seed the global generators for it."""
    np.random.seed([draw.seed, GLOBAL_STREAM])  # noqa: NPY002
    random.seed(f"{draw.seed} {GLOBAL_STREAM}")
    given = dict(settings["options"])
    asks = settings.get("asks", ())
    if settings.get("sees_truth"):
        given["truth"] = truth.entries.for_researchers()
    if "lam" in asks:
        given["lam"] = lam
    if "injection_precision" in asks:
        theta = (
            sparse.diags_array(truth.precision) if truth.precision.ndim == 1 else truth.precision
        )
        given["injection_precision"] = Entries.of(theta).for_researchers()
    if "rng" in asks:
        given["rng"] = np.random.default_rng([draw.seed, RNG_STREAM])
    return given


def call(function: str, samples: Array, keywords: Mapping[str, Any]) -> Answer:
    """Return the checked answer of ``module:name`` to samples of shape (N, p)."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        answer = load(function)(samples.copy(), **keywords)
    converged = all(warning.category.__name__ != "ConvergenceWarning" for warning in caught)
    first, *more = answer if isinstance(answer, tuple) else (answer,)
    reported = _numbers(more.pop(), function) if more and isinstance(more[-1], Mapping) else None
    result = first if isinstance(first, Result) else None
    estimate = _checked(result.laplacian if result else first, function, samples.shape[1])
    if more and sparse.issparse(estimate):  # errors and supports are dense, and scored so
        estimate = estimate.toarray()
    found = Answer(estimate, converged, *more)._replace(reported=reported)
    return found._replace(converged=bool(result.converged), result=result) if result else found


def _checked(matrix: Any, function: str, size: int) -> Any:
    """Return a function's matrix, with each edge marked in both triangles. Sparse stays sparse."""
    is_sparse = sparse.issparse(matrix)
    estimate: Any = sparse.csr_array(matrix) if is_sparse else np.asarray(matrix)
    if (
        estimate.shape != (size, size)
        or estimate.dtype.kind not in "bfiu"
        or not np.isfinite(estimate.data if is_sparse else estimate).all()
    ):
        raise InputError(f"{function} must return a finite matrix of shape {(size, size)}")
    if is_sparse:
        return estimate + estimate.T.multiply((estimate.T != 0) > (estimate != 0))
    return np.where(estimate != 0, estimate, estimate.T)


def _numbers(reported: Mapping[Any, Any], function: str) -> dict[str, float | None]:
    """Return what a function reports as JSON can hold it, with None for what is not finite."""
    numbers: dict[str, float | None] = {}
    for name, value in reported.items():
        if value is not None and not isinstance(value, Real):
            raise InputError(f"{function} must report a number or None as {name!r}, not {value!r}")
        numbers[str(name)] = float(value) if value is not None and math.isfinite(value) else None
    return numbers
