"""CVXPY with SCS: on the stated problem, and on the paper's baseline."""

import signal
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from lapcore._elimination import factorise
from lapcore._problem import Problem
from lapcore._result import Recorder
from lapcore._symmetric import Array, Symmetric
from lapcore.errors import import_extra

INTERRUPTED = -5  # SCS's status after Ctrl-C


def minimise(
    problem: Problem, recorder: Recorder, start: Symmetric | None, tol: float, max_iter: int
) -> bool:
    """Solve the stated problem, in units that make L's entries about 1. SCS starts cold."""
    unit = float(np.exp(np.log(problem.diagonal_guess()).mean()))
    theta = float(problem.precision_matrix.diagonal().mean())
    scaled = replace(problem, penalty=problem.penalty * unit, precision=problem.precision / theta)
    scaled = replace(scaled, covariance=problem.covariance * unit**2 * theta)
    estimate, iterations, converged = _run_scs(scaled, scaled.penalty_matrix, tol, max_iter)
    if problem.nonpositive:  # SCS meets a constraint only to its tolerance
        estimate = np.where(np.eye(problem.size), estimate, estimate.clip(max=0))
    point = recorder.record(iterations, _snap_zeros(problem, estimate * unit, tol))
    return converged and point is not None


def minimise_published(
    problem: Problem, recorder: Recorder, start: Symmetric | None, tol: float, max_iter: int
) -> bool:
    """Solve the published baseline, which penalises the diagonal too. SCS starts cold."""
    everywhere = np.full_like(problem.covariance, problem.penalty)
    estimate, iterations, converged = _run_scs(problem, everywhere, tol, max_iter)
    return recorder.record(iterations, estimate) is not None and converged


def formulated(problem: Problem, weights: Array) -> tuple[Any, Any]:
    """Return CVXPY's model and its variable L, for weights (p, p).

    It minimises ‖Θ^½ L V‖² − 2 log det L + Σ weights ∘ |L|, where V Vᵀ = S has full column rank.
    """
    cp = import_extra("cvxpy", "cvx")
    values, vectors = np.linalg.eigh(problem.covariance)
    kept = values > problem.size * np.finfo(float).eps * values[-1]
    # A triangular V has half the non-zeros, and SCS's factorisation is that much cheaper.
    root = np.linalg.qr((vectors[:, kept] * np.sqrt(values[kept])).T).R.T

    laplacian = cp.Variable((problem.size, problem.size), symmetric=True)
    injections: Any = laplacian @ root
    if problem.precision.ndim > 1:
        injections = np.linalg.cholesky(problem.precision).T @ injections
    else:
        injections = cp.multiply(np.sqrt(problem.precision)[:, None], injections)
    objective = cp.sum_squares(injections) - 2 * cp.log_det(laplacian)
    if weights.diagonal().any():
        objective += cp.sum(cp.multiply(weights, cp.abs(laplacian)))
    elif weights.any():
        # One term per pair halves the number of auxiliary variables.
        rows, columns = np.nonzero(np.triu(weights))
        objective += 2 * weights[rows, columns] @ cp.abs(laplacian[rows, columns])
    signs = [cp.upper_tri(laplacian) <= 0] if problem.nonpositive and problem.size > 1 else []
    if problem.dominant:
        signs.append(cp.sum(laplacian, axis=1) >= 0)
    return cp.Problem(cp.Minimize(objective), signs), laplacian


def _run_scs(problem: Problem, weights: Array, tol: float, cap: int) -> tuple[Array, int, bool]:
    """Return SCS's estimate (p, p), its iterations, and whether it converged."""
    cp, (model, laplacian) = import_extra("cvxpy", "cvx"), formulated(problem, weights)
    options = {"eps": tol, "max_iters": cap}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")  # `solve` warns itself
        # CVXPY evaluates log det at the answer, which need not be definite at the cap.
        warnings.simplefilter("ignore", RuntimeWarning)
        data, chain, inverse = model.get_problem_data(cp.SCS, solver_opts=options)
        try:
            answer = chain.solve_via_data(model, data, solver_opts=options)
            if answer["info"]["status_val"] == INTERRUPTED:  # SCS has kept the signal from Python
                signal.raise_signal(signal.SIGINT)
            model.unpack_results(answer, chain, inverse)
        except cp.SolverError:
            return np.diag(problem.diagonal_guess()), cap, False
    # Cut short, SCS may call the problem unbounded or infeasible and offer no point.
    estimate = np.diag(problem.diagonal_guess()) if laplacian.value is None else laplacian.value
    return np.array(estimate), model.solver_stats.num_iters, model.status == cp.OPTIMAL


def _snap_zeros(problem: Problem, estimate: Array, tol: float) -> Array:
    """Return the estimate (p, p) with zeros where it is noise that the penalty holds at zero.

    SCS returns no exact zeros, and the optimality conditions would count each against it.
    """
    factor = factorise(estimate)
    if factor is None:
        return estimate
    half = problem.precision_times(estimate @ problem.covariance) - factor.invert()
    push = np.zeros(problem.size)
    if problem.dominant:  # a row sum is held at zero if it is smaller than the push on it
        push = 2 * half.diagonal().clip(min=0)
        push[push * estimate.diagonal() ** 2 < estimate.sum(axis=1)] = 0
    half -= push[:, None] / 2
    size = np.sqrt(np.outer(estimate.diagonal(), estimate.diagonal()))
    pull = -(half + half.T) * np.sign(estimate)
    noise = (np.abs(estimate) < 10 * tol * size) & (pull < problem.penalty * (1 - 10 * tol))
    np.fill_diagonal(noise, val=False)
    snapped = np.where(noise, 0.0, estimate)
    if problem.dominant:
        snapped -= np.diag(np.where(push, snapped.sum(axis=1), snapped.sum(axis=1).clip(max=0)))
    return estimate if factorise(snapped) is None else snapped
