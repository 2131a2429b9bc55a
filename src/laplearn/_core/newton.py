"""An active-set Newton method: the default solver.

Each step works on the diagonal, the non-zero entries and the worst violators among the
zeros, minimises the quadratic model there without changing any sign, and backtracks.
"""

from collections.abc import Callable

import numpy as np

from laplearn._core.edge_basis import EdgeBasis
from laplearn._core.newton_system import Explicit, Iterative, System
from laplearn._core.orthant import orthant_step
from laplearn._core.problem import Array, Mask, Problem, Score, Value, evaluate, score
from laplearn._core.result import Recorder
from laplearn._errors import InputError

LARGEST_EXPLICIT = 8000
"""Coordinates up to which the Hessian may be formed (0.5 GB a copy)."""
FEWEST_CG_STEPS = 40
"""What conjugate gradients must be able to afford before they are worth trying."""


def minimise(
    problem: Problem, recorder: Recorder, start: Array | None, tol: float, max_iter: int
) -> bool:
    """Descend until the optimality residual is at most tol."""
    return descend(problem, start, tol, max_iter, recorder.record_scored).kkt_residual <= tol


def descend(
    problem: Problem,
    start: Array | None,
    tol: float,
    max_iter: int,
    report: Callable[[int, Score], None] = lambda iteration, point: None,
) -> Score:
    """Return the last iterate. It is optimal if its residual is at most tol."""
    value = evaluate(problem, np.diag(problem.diagonal_guess()) if start is None else start)
    if value is None:
        raise InputError("the problem's numbers are too large or too small for double precision")
    point = score(problem, value)
    report(0, point)
    upper = ~np.tri(problem.size, dtype=bool)
    try_iterative = True
    previous = np.inf
    for iteration in range(1, max_iter + 1):
        if _finished(point, previous, tol):
            break
        basis = _working_set(point, upper, tol)
        system = _system(problem, basis, point, try_iterative)
        direction, slope = _direction(problem, basis, system, point)
        if isinstance(system, Iterative) and system.exhausted:
            try_iterative = False
        value = _backtrack(problem, point, direction, slope)
        if value is None:
            break
        previous, candidate = point.kkt_residual, score(problem, value)
        if previous <= tol < candidate.kkt_residual:
            break
        point = candidate
        report(iteration, point)
    return point


def _finished(point: Score, previous: float, tol: float) -> bool:
    """Stop at tol, unless L is so ill-conditioned that its entries are still moving.

    The entries' relative error is about the residual times max L_ii W_ii. While that is
    large and the residual still falls fast, another step is worth its cost.
    """
    if point.kkt_residual > tol:
        return False
    magnification = (point.laplacian.diagonal() * point.inverse.diagonal()).max()
    return point.kkt_residual * magnification <= 10 * tol or point.kkt_residual > previous / 2


def _working_set(point: Score, upper: Mask, tol: float) -> EdgeBasis:
    """Take the non-zero entries and the worst violators, enough to let the set grow quickly."""
    size = len(upper)
    nonzero = point.laplacian != 0
    support = (nonzero & upper).ravel().nonzero()[0]
    entering = ((point.violation > tol / 100) & (upper > nonzero)).ravel().nonzero()[0]
    room = max(size, len(support) // 2)
    if len(entering) > room:
        entering = entering[np.argpartition(point.violation.take(entering), -room)[-room:]]
    return EdgeBasis(size, *np.divmod(np.concatenate((support, entering)), size))


def _system(problem: Problem, basis: EdgeBasis, point: Score, try_iterative: bool) -> System:
    """Use conjugate gradients while they need fewer operations than a factorisation."""
    budget = int((basis.count**3 / 3 + 200 * basis.count**2) / (6 * problem.size**3 + 2e6))
    if basis.count <= LARGEST_EXPLICIT and not (try_iterative and budget >= FEWEST_CG_STEPS):
        return Explicit(problem, basis, point.inverse)
    accuracy = min(0.1, point.kkt_residual**0.5)
    return Iterative(problem, basis, point.inverse, accuracy, min(budget, 2000) + FEWEST_CG_STEPS)


def _direction(
    problem: Problem, basis: EdgeBasis, system: System, point: Score
) -> tuple[Array, float]:
    """Return the Newton step as a matrix, and the objective's slope along it."""
    size = problem.size
    weights, signs = np.zeros((2, basis.count))
    weights[size:] = -point.laplacian.take(basis.upper)
    signs[size:] = np.sign(
        np.where(weights[size:], weights[size:], point.gradient.take(basis.upper))
    )
    penalty = problem.penalty.take(basis.upper)
    gradient = basis.forms(point.gradient) / 2
    gradient[size:] += penalty * signs[size:]
    signs[size:] *= penalty > 0  # without a penalty there is no kink to stop at
    step = orthant_step(system, gradient, weights, signs)
    return basis.matrix(step), 2 * float(gradient @ step)


def _backtrack(problem: Problem, point: Score, direction: Array, slope: float) -> Value | None:
    """Halve the step until it is positive definite and lowers the objective enough."""
    if not slope < 0:
        return None
    length = 1.0
    for _ in range(40):
        value = evaluate(problem, point.laplacian + length * direction)
        # A short step is safe by self-concordance, and its gain may drown in rounding.
        if value is not None and (
            slope > -1e-3 or value.objective <= point.objective + 1e-3 * length * slope
        ):
            return value
        length /= 2
    return None
