"""`solve`, `solve_path`, `solve_samples` and `lambda_max`."""

import warnings
from collections.abc import Iterable
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from lapcore import _checks as checks
from lapcore import _from_samples as from_samples
from lapcore import _methods as methods
from lapcore import _newton as newton
from lapcore._checks import make_problem
from lapcore._problem import Problem
from lapcore._result import Recorder, Result
from lapcore._scan import SampleCovariance
from lapcore._starts import predict
from lapcore._symmetric import Symmetric
from lapcore.errors import ConvergenceWarning, InputError
from lapcore.registry import SOLVERS


def solve(
    covariance: ArrayLike,
    lam: ArrayLike,
    *,
    injection_precision: ArrayLike | None = None,
    method: str = "newton",
    tol: float | None = None,
    max_iter: int | None = None,
    warm_start: Result | ArrayLike | None = None,
    nonpositive: bool = False,
    constraint: str | None = None,
    **options: Any,
) -> Result:
    """Return the positive definite L that minimises Tr(S L Θ L) − 2 log det L + λ Σ_{i≠j} |L_ij|.

    Args:
        covariance: S, the (p, p) sample covariance of the potentials. It may be singular
            unless λ = 0.
        lam: λ ≥ 0, or a symmetric (p, p) matrix of weights whose diagonal is ignored.
        injection_precision: Θ, positive definite (p, p), or its diagonal (p,). Default: I.
        method: ``"newton"``, ``"admm"`` or ``"cvx"``, which reach the optimum, or
            ``"admm-paper"`` or ``"cvx-paper"``, which run as published and do not.
        tol: The stopping tolerance. Default: the method's own (docs/api.md).
        max_iter: The cap on iterations. Default: the method's own.
        warm_start: An earlier result, or a positive definite (p, p) matrix, to start from.
            The CVXPY methods ignore it.
        nonpositive: Require L_ij ≤ 0 off the diagonal, as in every physical network. Then λ = 0
            is allowed with a singular S. The ``-paper`` methods refuse it.
        constraint: ``"laplacian"`` requires those signs, and no negative row sum either. It is
            for ``"newton"`` and ``"cvx"``.
        **options: Those of the method. Both ADMMs take ``rho`` > 0, which then stays fixed.
            ``"admm-paper"`` takes ``riccati``: ``"newton"`` (the default) or ``"spectral"``.

    Raises:
        MemoryError: At once, if the problem cannot fit in this machine's memory.
        ValueError: If an argument is invalid or the problem has no minimiser.

    Warns:
        ConvergenceWarning: If the method stops short of its tolerance.
    """
    methods.choose(method, {**options, "constraint": constraint}, nonpositive=nonpositive)
    settings = {"tol": tol, "max_iter": max_iter, **options}
    started = perf_counter()
    signs = {"nonpositive": nonpositive, "constraint": constraint}
    problem = make_problem(covariance, lam, injection_precision, method, **signs)
    start = checks.check_start(warm_start, problem.size)
    return _reported(
        problem, methods.run(Recorder(problem, started), method, start, settings), max_iter
    )


def solve_path(
    covariance: ArrayLike,
    lams: Iterable[float] | None = None,
    *,
    injection_precision: ArrayLike | None = None,
    method: str = "newton",
    tol: float | None = None,
    max_iter: int | None = None,
    nonpositive: bool = False,
    constraint: str | None = None,
    **options: Any,
) -> list[Result]:
    """Return the solution at each λ. They are solved from the largest down, with warm starts.

    The results are in the order of ``lams``: by default 20 values from `lambda_max` down to a
    hundredth of it, evenly spaced in the logarithm. The other arguments are those of `solve`.
    """
    methods.choose(method, {**options, "constraint": constraint}, nonpositive=nonpositive)
    settings = {"tol": tol, "max_iter": max_iter, **options}
    started = perf_counter()
    signs = {"nonpositive": nonpositive, "constraint": constraint}
    problem = make_problem(covariance, 0, injection_precision, method, **signs)
    if lams is None:
        lams = largest_useful_lambda(problem) * np.geomspace(1, 0.01, 20)
    grid = checks.check_grid(lams)
    results: dict[int, Result] = {}
    solved: list[tuple[float, Symmetric]] = []
    for index in np.argsort(-grid, kind="stable"):
        lam = float(grid[index])
        at_lam = replace(problem, penalty=lam)
        result = methods.run(Recorder(at_lam, started), method, predict(solved, lam), settings)
        results[index] = _reported(at_lam, result, max_iter)
        if np.isfinite(result.objective):
            solved.append((lam, Symmetric.of(result.laplacian)))
        started = perf_counter()
    return [results[index] for index in range(len(grid))]


def solve_samples(
    samples: ArrayLike,
    lam: float,
    *,
    injection_precision: ArrayLike | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    warm_start: Result | ArrayLike | None = None,
    nonpositive: bool = False,
    constraint: str | None = None,
    progress: bool = False,
) -> Result:
    """Return what `solve` would for ``numpy.cov(samples.T)``, with a sparse ``laplacian``.

    S is not formed, unless the network is small or the answer is itself nearly dense.
    ``samples`` has shape (N, p), λ is one number, and Θ is diagonal. ``progress`` shows a bar for
    each scan of all pairs. If the answer cannot fit, a `MemoryError` names a λ that would do.
    """
    started = perf_counter()
    covariance = SampleCovariance(checks.check_samples(samples))
    signs = {"nonpositive": nonpositive, "constraint": constraint}
    problem = checks.stated(covariance, lam, injection_precision, **signs)
    if np.ndim(problem.penalty) or problem.precision.ndim > 1:
        raise InputError("solve_samples takes one number as lam and a diagonal injection_precision")
    start = checks.check_start(warm_start, problem.size)
    settings = {"tol": tol, "max_iter": max_iter}
    if from_samples.needs_covariance(problem):
        problem = replace(problem, covariance=covariance.root @ covariance.root.T)
    result = methods.run(Recorder(problem, started, progress=progress), "newton", start, settings)
    return _reported(
        problem, replace(result, laplacian=sparse.csr_array(result.laplacian)), max_iter
    )


def _reported(problem: Problem, result: Result, max_iter: int | None) -> Result:
    """Return the result, after a warning if it did not converge."""
    if not result.converged:
        bounded = checks.has_minimiser(problem)
        why = "see max_iter" if bounded else "the problem has no minimiser"
        cap = SOLVERS[result.method].max_iter if max_iter is None else max_iter
        if bounded and result.method == "newton" and result.iterations < cap:
            why = "rounding errors stalled it; a larger lam or more samples would help"
        warnings.warn(
            f"{result.method} did not converge: it stopped after {result.iterations} iterations "
            f"({why}) with optimality residual {result.kkt_residual:.2g}",
            ConvergenceWarning,
            stacklevel=3,
        )
    return result


def lambda_max(
    covariance: ArrayLike,
    *,
    injection_precision: ArrayLike | None = None,
    nonpositive: bool = False,
    constraint: str | None = None,
) -> float:
    """Return the smallest λ at which the minimiser has no edges."""
    signs = {"nonpositive": nonpositive, "constraint": constraint}
    return largest_useful_lambda(
        make_problem(covariance, 0, injection_precision, "newton", **signs)
    )


def largest_useful_lambda(problem: Problem) -> float:
    """Return `lambda_max` of a checked problem: the strongest pull on the best diagonal L."""
    diagonal = problem.diagonal_guess()
    if problem.precision.ndim > 1:
        no_edges = replace(problem, allowed=np.zeros(problem.covariance.shape, dtype=bool))
        diagonal = newton.descend(no_edges, None, 1e-12, 100).laplacian.diagonal
    half = problem.precision_times(diagonal[:, None] * problem.covariance)
    np.fill_diagonal(half, 0)
    gradient = half + half.T
    return float((gradient if problem.nonpositive else np.abs(gradient)).max())
