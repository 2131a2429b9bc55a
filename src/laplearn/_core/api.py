"""`solve`, `solve_path` and `lambda_max`."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from time import perf_counter

import numpy as np
from numpy.typing import ArrayLike

from laplearn._core import admm, admm_paper, checks, closed_form, cvx, newton
from laplearn._core.result import ConvergenceWarning, Recorder, Result
from laplearn._errors import InputError, NoMinimiserError


@dataclass(frozen=True)
class Method:
    """A solver and its defaults."""

    minimise: Callable[..., bool]
    """Takes (problem, recorder, start, tol, max_iter) and says whether it converged."""
    tol: float
    max_iter: int
    published: bool = False
    """Runs as in the paper: one λ for all entries, and no check that a minimiser exists."""
    unpenalised_max_iter: int | None = None
    load: Callable[[], object] = lambda: None
    """Imports what the solver needs, so that the import is not timed."""


METHODS = {
    "newton": Method(newton.minimise, 1e-8, 200),
    "admm": Method(admm.minimise, 1e-4, 10_000),
    "admm-paper": Method(admm_paper.minimise, 1e-3, 1000, published=True, unpenalised_max_iter=200),
    "cvx": Method(cvx.minimise, 1e-6, 20_000, load=cvx.load),
    "cvx-paper": Method(cvx.minimise_published, 1e-4, 1000, published=True, load=cvx.load),
}


def solve(
    covariance: ArrayLike,
    lam: ArrayLike,
    *,
    injection_precision: ArrayLike | None = None,
    method: str = "newton",
    tol: float | None = None,
    max_iter: int | None = None,
    warm_start: Result | ArrayLike | None = None,
    riccati: str | None = None,
) -> Result:
    """Minimise ``Tr(S L Θ L) − 2 log det L + λ Σ_{i≠j} |L_ij|`` over positive definite L.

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
        riccati: For ``"admm-paper"``: ``"newton"`` (the default) or ``"spectral"``.

    Raises:
        ValueError: If an argument is invalid or the problem has no minimiser.

    Warns:
        ConvergenceWarning: If the method stops short of its tolerance.
    """
    chosen = _method(method)
    chosen.load()
    started = perf_counter()
    problem = checks.make_problem(covariance, lam, injection_precision)
    if riccati is not None and method != "admm-paper":
        raise InputError(f"riccati is an option of 'admm-paper', not of {method!r}")
    if chosen.published and np.ndim(lam):
        raise InputError(f"{method} takes one number as lam, not a matrix of weights")
    unpenalised = not problem.penalty.any()
    if tol is None:
        tol = chosen.tol
    if max_iter is None:
        max_iter = (unpenalised and chosen.unpenalised_max_iter) or chosen.max_iter
    checks.check_limits(tol, max_iter)
    if isinstance(warm_start, Result):
        # An answer cut off at the cap may be indefinite, and is then no use as a start.
        warm_start = warm_start.laplacian if np.isfinite(warm_start.objective) else None
    start = None if warm_start is None else checks.check_start(warm_start, problem.size)
    unbounded = unpenalised and checks.is_singular(problem.covariance)
    if unbounded and not chosen.published:
        raise NoMinimiserError(
            "lam = 0 with a singular covariance has no minimiser; "
            "use lam > 0, or more samples than nodes"
        )

    recorder = Recorder(problem, started)
    if unpenalised and not chosen.published:
        # Newton's method certifies the closed form, and polishes it if rounding calls for that.
        converged = newton.minimise(
            problem, recorder, closed_form.unpenalised(problem), tol, max_iter
        )
    else:
        options = {} if riccati is None else {"riccati": riccati}
        converged = chosen.minimise(problem, recorder, start, tol, max_iter, **options)

    last = recorder.history[-1]
    converged = converged and not unbounded
    if not converged:
        why = "the problem has no minimiser" if unbounded else f"max_iter = {max_iter}"
        warnings.warn(
            f"{method} did not converge: it stopped after {last.iteration} iterations ({why}) "
            f"with optimality residual {last.kkt_residual:.2g}",
            ConvergenceWarning,
            stacklevel=2,
        )
    return Result(
        laplacian=recorder.laplacian,
        objective=last.objective,
        kkt_residual=last.kkt_residual,
        iterations=last.iteration,
        converged=converged,
        seconds=perf_counter() - started,
        history=tuple(recorder.history),
        lam=problem.penalty if np.ndim(lam) else np.asarray(lam, dtype=float).item(),
        method=method,
    )


def solve_path(
    covariance: ArrayLike,
    lams: Iterable[float] | None = None,
    *,
    injection_precision: ArrayLike | None = None,
    method: str = "newton",
    tol: float | None = None,
    max_iter: int | None = None,
    riccati: str | None = None,
) -> list[Result]:
    """Solve for each λ, from the largest down, starting each from the answer before.

    Args:
        lams: The grid. Default: 20 values from `lambda_max` down to a hundredth of it,
            evenly spaced in the logarithm. The other arguments are those of `solve`.

    Returns:
        One result per λ, in the order of ``lams``.
    """
    if lams is None:
        top = lambda_max(covariance, injection_precision=injection_precision)
        lams = top * np.geomspace(1, 0.01, 20)
    grid = checks.check_grid(lams)
    results: dict[int, Result] = {}
    previous = None
    for index in np.argsort(-grid, kind="stable"):
        previous = results[index] = solve(
            covariance,
            grid[index],
            injection_precision=injection_precision,
            method=method,
            tol=tol,
            max_iter=max_iter,
            warm_start=previous,
            riccati=riccati,
        )
    return [results[index] for index in range(len(grid))]


def lambda_max(covariance: ArrayLike, *, injection_precision: ArrayLike | None = None) -> float:
    """Return the smallest λ at which the minimiser has no edges."""
    problem = checks.make_problem(covariance, 0, injection_precision)
    diagonal = np.eye(problem.size, dtype=bool)
    gradient = newton.descend(replace(problem, allowed=diagonal), None, 1e-12, 100).gradient
    return float(np.abs(gradient[~diagonal]).max(initial=0))


def _method(name: str) -> Method:
    if not isinstance(name, str) or name not in METHODS:
        raise InputError(f"unknown method {name!r}; choose from {', '.join(METHODS)}")
    return METHODS[name]
