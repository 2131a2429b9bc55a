"""Turn the caller's arguments into a `Problem`, or say what is wrong with them."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.linalg import lapack

from lapcore._elimination import factorise
from lapcore._memory import require_memory
from lapcore._problem import Problem
from lapcore._result import Result
from lapcore._symmetric import Array, Symmetric, principal_blocks, unit_diagonal
from lapcore.errors import InputError
from lapcore.registry import SOLVERS, Option

SINGLE_ROUNDING = 2 * float(np.finfo(np.float32).eps)  # `Problem.rounding` in single precision
WIDEST_SPAN = 1e150  # of a node's samples, so that its square is a double


def make_problem(
    covariance: Any, lam: Any, theta: Any, method: str = "newton", **signs: Any
) -> Problem:
    """Return the checked problem, if the method has the memory for it."""
    shape: tuple[int, ...] = getattr(covariance, "shape", ())
    if len(shape) == 2 and shape[0] == shape[1]:
        require_memory(SOLVERS[method].memory(shape[0]), f"a problem with {shape[0]} nodes")
    problem = stated(check_covariance(covariance), lam, theta, **signs)
    is_single = np.asarray(covariance).dtype == np.float32
    return replace(problem, rounding=SINGLE_ROUNDING) if is_single else problem


def stated(covariance: Any, lam: Any, theta: Any, **signs: Any) -> Problem:
    """Return the problem for a checked covariance. ``signs`` are nonpositive and constraint."""
    nonpositive = signs.pop("nonpositive", False)
    if not isinstance(nonpositive, bool | np.bool_):
        raise InputError(f"nonpositive must be True or False, not {nonpositive!r}")
    dominant = bool(check_options(signs, SOLVERS["newton"].options))
    size = len(covariance)
    penalty, precision = check_penalty(lam, size), check_precision(theta, size)
    return Problem(covariance, penalty, precision, None, bool(nonpositive) or dominant, dominant)


def check_samples(samples: ArrayLike) -> Array:
    """Return the samples (N, p) as floats."""
    table = _finite(samples, "samples")
    if table.ndim != 2 or len(table) <= 1 or not table.size:
        raise InputError(f"samples must have shape (N, p) with N of 2 or more, not {table.shape}")
    if not (spans := np.ptp(table, axis=0)).all():
        raise InputError(f"samples have a zero variance at node {spans.argmin()}; remove that node")
    if not 1 / WIDEST_SPAN < spans.min() <= spans.max() < WIDEST_SPAN:
        raise InputError("the problem's numbers are too large or too small for double precision")
    return table


def check_covariance(covariance: ArrayLike, slack: float = 1e-10) -> Array:
    """Return a positive semidefinite matrix (p, p) as floats, exactly symmetric."""
    matrix = _finite(covariance, "covariance")
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise InputError(f"covariance must be a non-empty square matrix, not {matrix.shape}")
    variances = matrix.diagonal()
    node = int(variances.argmin())
    if variances[node] < 0:
        fault = f"node {node} has a negative variance"
        raise InputError(f"covariance is not positive semidefinite: {fault}")
    if variances[node] == 0:
        raise InputError(f"covariance has a zero variance at node {node}; remove that node")
    # Rounding leaves a singular S with slightly negative eigenvalues, more so in single precision.
    slack = 1e-6 if np.asarray(covariance).dtype == np.float32 else slack
    if np.count_nonzero(matrix != matrix.T):
        if np.abs(unit_diagonal(matrix - matrix.T, variances)).max() > 100 * slack:
            raise InputError("covariance is not symmetric")
        matrix = (matrix + matrix.T) / 2
    if not _eigenvalues_exceed(matrix, -slack * len(matrix)):
        raise InputError("covariance is indefinite: it must be positive semidefinite")
    return matrix


def is_singular(covariance: Array, rounding: float = Problem.rounding) -> bool:
    """Return whether a checked covariance (p, p) is singular to working precision, in any units."""
    eigenvalues = np.linalg.eigvalsh(unit_diagonal(covariance))
    return bool(eigenvalues[0] <= rounding * eigenvalues[-1])


def has_minimiser(problem: Problem) -> bool:
    """Return False if, for want of a penalty, the objective is unbounded below.

    It is unbounded along any D ⪰ 0 with D S = 0. Under the sign constraint each connected block
    of D lacks at most one rank, so such a D exists only if two nodes are perfectly correlated.
    Under the Laplacian constraint they must have the same variance too.
    """
    if problem.is_penalised:
        return True
    if not problem.nonpositive:
        return not is_singular(problem.covariance, problem.rounding)
    scale = np.ones(problem.size) if problem.dominant else problem.covariance.diagonal() ** -0.5
    along = scale * (problem.covariance @ np.random.default_rng(0).normal(size=problem.size))
    order = along.argsort()  # such twins are neighbours along any direction
    pairs = np.column_stack((order[:-1], order[1:]))
    blocks = principal_blocks(problem.covariance, pairs)
    blocks *= scale[pairs][:, None] * scale[pairs, None]
    return bool((2 * blocks[:, 0, 1] < (1 - problem.rounding) * blocks.trace(0, 1, 2)).all())


def check_penalty(lam: ArrayLike, size: int) -> float | Array:
    """Return λ as a number, or as weights (p, p) with a zero diagonal."""
    if isinstance(lam, float | int) and 0 <= lam < WIDEST_SPAN:  # the usual case, without NumPy
        return float(lam)
    weights = _finite(lam, "lam")
    if weights.min(initial=0) < 0:
        raise InputError(f"lam must not be negative, but holds {weights.min():g}")
    if weights.ndim == 0:
        return float(weights)
    penalty = _symmetric(weights, size, "lam", "a number or ")
    np.fill_diagonal(penalty, 0)
    return penalty


def check_grid(lams: Iterable[float]) -> Array:
    """Return the values of λ (k,)."""
    grid = _finite(list(lams) if np.iterable(lams) else [], "lams")
    if grid.ndim != 1 or not grid.size:
        raise InputError("lams must be a non-empty sequence of numbers")
    check_penalty(grid.min(), 0)
    return grid


def check_precision(injection_precision: ArrayLike | None, size: int) -> Array:
    """Return Θ (p, p), or only its diagonal (p,) if it is diagonal."""
    if injection_precision is None:
        return np.ones(size)
    name = "injection_precision"
    theta = _finite(injection_precision, name)
    if theta.shape != (size,):
        theta = _symmetric(theta, size, name, f"a vector of length {size} or ")
        if np.count_nonzero(theta) > np.count_nonzero(theta.diagonal()):
            return _positive_definite(theta, name)
        theta = theta.diagonal().copy()
    if theta.min() <= 0:
        raise InputError(f"{name} is not positive definite: entry {theta.argmin()} is not positive")
    return theta


def check_start(warm_start: Any, size: int) -> Symmetric | None:
    """Return the entries of a result or a matrix; None for a result that is not definite."""
    if isinstance(warm_start, Result):  # one that was cut off at the cap may be indefinite
        warm_start = warm_start.laplacian if np.isfinite(warm_start.objective) else None
    if warm_start is None:
        return None
    if sparse.issparse(warm_start):
        matrix = sparse.csr_array(warm_start, copy=True)
        matrix.data = _finite(matrix.data, "warm_start")
    else:
        matrix = _finite(warm_start, "warm_start")
    matrix = _symmetric(matrix, size, "warm_start", "a result or ")
    return Symmetric.of(_positive_definite(matrix, "warm_start"))


def check_options(given: Mapping[str, Any], declared: Mapping[str, Option]) -> dict[str, Any]:
    """Return the options that are not None."""
    options = {name: value for name, value in given.items() if value is not None}
    for name, value in options.items():
        if not declared[name].allows(value):
            raise InputError(f"{name} must be {declared[name].wanted}, not {value!r}")
    return options


def _finite(values: ArrayLike, name: str) -> Array:
    """Return finite real numbers, of any shape, as floats."""
    if np.ma.is_masked(values):
        raise InputError(f"{name} has masked entries; leave out or fill the rows that have them")
    try:
        array = np.asarray(values)
        if array.dtype.kind in "cSU":
            raise TypeError
        array = array.astype(float, order="C", copy=False)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold real numbers, as a dense array") from None
    if np.count_nonzero(np.isfinite(array)) < array.size:
        raise InputError(f"{name} has non-finite entries (NaN or infinity)")
    return array


def _symmetric(matrix: Any, size: int, name: str, alternative: str) -> Any:
    if matrix.shape != (size, size):
        wanted = f"{alternative}a {size} × {size} matrix"
        raise InputError(f"{name} must be {wanted}, not of shape {matrix.shape}")
    if np.abs(matrix - matrix.T).max() > 1e-8 * np.abs(matrix).max():
        raise InputError(f"{name} is not symmetric")
    return (matrix + matrix.T) / 2


def _positive_definite(matrix: Any, name: str) -> Any:
    is_dense, least = isinstance(matrix, np.ndarray), Problem.rounding
    if not (_eigenvalues_exceed(matrix, least) if is_dense else factorise(matrix)):
        raise InputError(f"{name} is not positive definite")
    return matrix


def _eigenvalues_exceed(matrix: Array, bound: float) -> bool:
    """Return whether those of a matrix (p, p) do, once it is scaled to a unit diagonal."""
    shifted = matrix.copy()
    shifted.ravel()[:: len(matrix) + 1] *= 1 - bound
    return not lapack.dpotrf(shifted.T, lower=True, overwrite_a=True, clean=False)[1]
