"""The table of solvers, and one run of one of them."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter

import numpy as np

from laplearn._core import admm, admm_paper, checks, closed_form, cvx, newton
from laplearn._core.problem import Problem
from laplearn._core.result import ConvergenceWarning, Recorder, Result
from laplearn._core.symmetric import Symmetric
from laplearn._core.threads import threads_for
from laplearn._errors import InputError, NoMinimiserError


@dataclass(frozen=True)
class Method:
    """A solver and its defaults."""

    minimise: Callable[..., bool]
    """Takes (problem, recorder, start, tol, max_iter) and says whether it converged."""
    tol: float
    max_iter: int
    memory: Callable[[int], float]
    """Bytes that p nodes need at the least, the covariance included."""
    published: bool = False
    """Runs as in the paper: one λ for all entries, and no check that a minimiser exists."""
    unpenalised_max_iter: int | None = None
    load: Callable[[], object] = lambda: None
    """Imports what the solver needs, so that the import is not timed."""


METHODS = {
    "newton": Method(newton.minimise, 1e-8, 200, lambda p: 40 * p**2),
    "admm": Method(admm.minimise, 1e-4, 10_000, lambda p: 600 * p**2),
    "admm-paper": Method(
        admm_paper.minimise,
        1e-3,
        1000,
        lambda p: 200 * p**2,
        published=True,
        unpenalised_max_iter=200,
    ),
    "cvx": Method(cvx.minimise, 1e-6, 20_000, cvx.memory, load=cvx.load),
    "cvx-paper": Method(
        cvx.minimise_published, 1e-4, 1000, cvx.memory, published=True, load=cvx.load
    ),
}


def choose(name: str, riccati: str | None) -> Method:
    if not isinstance(name, str) or name not in METHODS:
        raise InputError(f"unknown method {name!r}; choose from {', '.join(METHODS)}")
    if riccati is not None and name != "admm-paper":
        raise InputError(f"riccati is an option of 'admm-paper', not of {name!r}")
    METHODS[name].load()
    return METHODS[name]


def run(
    problem: Problem,
    method: str,
    start: Symmetric | None,
    started: float,
    tol: float | None,
    max_iter: int | None,
    riccati: str | None,
) -> Result:
    """Solve a checked problem. ``started`` is when the clock began."""
    chosen = METHODS[method]
    if chosen.published and np.ndim(problem.penalty):
        raise InputError(f"{method} takes one number as lam, not a matrix of weights")
    unpenalised = not np.any(problem.penalty)
    if tol is None:
        tol = chosen.tol
    if max_iter is None:
        max_iter = (unpenalised and chosen.unpenalised_max_iter) or chosen.max_iter
    checks.check_limits(tol, max_iter)
    unbounded = unpenalised and checks.is_singular(problem.covariance)
    if unbounded and not chosen.published:
        raise NoMinimiserError(
            "lam = 0 with a singular covariance has no minimiser; "
            "use lam > 0, or more samples than nodes"
        )

    recorder = Recorder(problem, started)
    with threads_for(problem.size):
        if unpenalised and not chosen.published:
            # Newton's method certifies the closed form, and polishes it if rounding requires.
            converged = newton.minimise(
                problem, recorder, Symmetric.of(closed_form.unpenalised(problem)), tol, max_iter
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
            stacklevel=3,
        )
    return Result(
        laplacian=recorder.laplacian.dense(),
        objective=last.objective,
        kkt_residual=last.kkt_residual,
        iterations=last.iteration,
        converged=converged,
        seconds=perf_counter() - started,
        history=tuple(recorder.history),
        lam=problem.penalty,
        method=method,
    )
