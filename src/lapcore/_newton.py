"""An active-set Newton method: the default solver.

Each step works on the diagonal, the non-zero entries and the worst violators among the
zeros, minimises the quadratic model there without changing any sign, and backtracks.
"""

import math
from time import perf_counter

import numpy as np

from lapcore import _kernel as kernel
from lapcore._edge_basis import EdgeBasis
from lapcore._explicit import Explicit, hessian
from lapcore._iterative import Iterative
from lapcore._memory import installed_memory
from lapcore._orthant import System, orthant_step
from lapcore._problem import Problem, Score, Value, evaluate, score
from lapcore._result import Recorder
from lapcore._symmetric import SPARSE_FROM, Array, Factor, Symmetric
from lapcore.errors import InputError

LARGEST_EXPLICIT = 10_000
"""Coordinates up to which the Hessian may be formed (0.8 GB a copy)."""
FEWEST_CG_STEPS = 15
"""What conjugate gradients must be able to afford before they are worth trying."""
FEWEST_UNPENALISED_CG_STEPS = 3
"""Without a penalty S is near W Θ⁻¹ W, and the preconditioner is then nearly exact."""


def minimise(
    problem: Problem, recorder: Recorder, start: Symmetric | None, tol: float, max_iter: int
) -> bool:
    """Descend until the optimality residual is at most tol."""
    return descend(problem, start, tol, max_iter, recorder).kkt_residual <= tol


def descend(
    problem: Problem,
    start: Symmetric | None,
    tol: float,
    max_iter: int,
    recorder: Recorder | None = None,
) -> Score:
    """Return the last iterate. It is optimal if its residual is at most tol."""
    start, began = start or Symmetric.of_diagonal(problem.diagonal_guess()), perf_counter()
    start, steps, previous = kernel.descend(problem, start, tol, max_iter)
    value = evaluate(problem, start)
    if value is None:
        raise InputError("the problem's numbers are too large or too small for double precision")
    point = score(problem, value)
    del value
    if recorder:
        recorder.record_steps(began, steps)
        recorder.record_scored(len(steps), point)
    system: System | None = None
    cg_steps = FEWEST_CG_STEPS if problem.is_penalised else FEWEST_UNPENALISED_CG_STEPS
    for iteration in range(len(steps) + 1, max_iter + 1):
        if _finished(point, previous, tol):
            break
        if system is None:
            basis = EdgeBasis(problem.size, point.gradient.rows, point.gradient.columns)
            system = _system(problem, basis, point, cg_steps)
        step, slope = _direction(problem, basis, system, point)
        value = _backtrack(problem, point, basis.matrix(step), slope)
        if value is None:
            break
        if isinstance(system, Iterative):
            cg_steps = 20 * system.budget if system.spent >= system.budget else cg_steps
            system = None
        # Where conjugate gradients fail, half of many newcomers are turned back, each at a price.
        growth = 0.3 if cg_steps > FEWEST_CG_STEPS else 1
        previous, candidate = point.kkt_residual, score(problem, value, growth)
        del value  # it holds a (p, p) array
        if previous <= tol < candidate.kkt_residual:
            break
        point = candidate
        if recorder:
            recorder.record_scored(iteration, point)

        # Near the end the Hessian hardly changes, and its factor serves again.
        same_set = len(basis.rows) == len(point.laplacian.rows) == len(point.gradient.rows)
        if not (same_set and point.kkt_residual < previous / 4):
            system = None
    return point


def _finished(point: Score, previous: float, tol: float) -> bool:
    """Stop at tol, unless L is so ill-conditioned that its entries are still moving.

    The entries' relative error is about the residual times the magnification. While that is
    large and the residual still falls fast, another step is worth its cost.
    """
    if point.kkt_residual > tol:
        return False
    return point.kkt_residual * point.magnification <= 10 * tol or point.kkt_residual > previous / 2


def _system(problem: Problem, basis: EdgeBasis, point: Score, cg_steps: int) -> System:
    """Use conjugate gradients if ``cg_steps`` of them cost less than a factorisation."""
    size, count = problem.size, basis.count
    product = (300 * size * count if basis.thin else 16 * size**3) + 5e6
    if size >= SPARSE_FROM and point.magnification < 10 and basis.thin:
        product = 3000 * count  # W decays quickly, so the Hessian will be sparse
    affordable = int((count**3 / 3 + 300 * count**2) / product)
    fits = count <= LARGEST_EXPLICIT and 64 * count**2 < installed_memory()
    if fits and affordable < cg_steps:
        return Explicit(hessian(problem, basis, point.inverse))
    return Iterative(
        problem, basis, point, np.clip(2 * affordable, 2 * FEWEST_CG_STEPS, 3000) if fits else 3000
    )


def _direction(
    problem: Problem, basis: EdgeBasis, system: System, point: Score
) -> tuple[Array, float]:
    """Return the Newton step in the edge basis, and the objective's slope along it."""
    size, entering = problem.size, problem.size + len(point.laplacian.values)
    weights, signs = np.zeros((2, basis.count))
    weights[size:entering] = -point.laplacian.values
    signs[size:entering] = np.sign(weights[size:entering])
    signs[entering:] = np.sign(point.gradient.values[entering - size :])
    penalty = problem.penalty_at(basis.rows, basis.columns)
    gradient = basis.forms(point.gradient.diagonal, point.gradient.values) / 2
    gradient[size:] += penalty * signs[size:]
    if not problem.nonpositive:
        signs[size:] *= penalty > 0  # without a penalty there is no kink to stop at
    step = orthant_step(system, gradient, weights, signs)
    return step, 2 * float(gradient @ step)


def _backtrack(problem: Problem, point: Score, direction: Symmetric, slope: float) -> Value | None:
    """Halve the step until it is positive definite and lowers the objective enough."""
    if not slope < 0:
        return None
    length = 1.0
    for _ in range(40):
        values = length * direction.values
        values[: len(point.laplacian.values)] += point.laplacian.values
        kept = values.nonzero()[0]
        if len(kept) < len(values):
            # The set changes anyway. Entries that may reach zero go last, as `Explicit` likes.
            kept = kept[(-np.abs(values[kept])).argsort()]
        diagonal = point.laplacian.diagonal + length * direction.diagonal
        value = evaluate(
            problem,
            Symmetric(diagonal, direction.rows[kept], direction.columns[kept], values[kept]),
        )
        # A short step is safe by self-concordance, and its gain may drown in rounding.
        if value is not None and (
            slope > -1e-3 or value.objective <= point.objective + 1e-3 * length * slope
        ):
            return value if slope > -0.1 else _best_multiple(problem, value)
        length /= 2
    return None


def _best_multiple(problem: Problem, value: Value) -> Value:
    """Minimise over t L, where the objective is a t² + b t − 2p log t plus a constant.

    Far from the optimum Newton's steps grow L too timidly, and this costs no factorisation.
    """
    (diagonal, rows, columns, values), objective, (log_det, invert), product = value
    b = 2 * float((problem.penalty_at(rows, columns) * np.abs(values)).sum())
    a = objective + 2 * log_det - b
    if not a > 0:
        return value
    t = 4 * problem.size / (b + math.sqrt(b * b + 16 * a * problem.size))
    log_det += problem.size * math.log(t)
    product *= t

    def inverse() -> Array:
        matrix = invert()
        matrix /= t
        return matrix

    laplacian = Symmetric(diagonal * t, rows, columns, values * t)
    return Value(laplacian, (a * t + b) * t - 2 * log_det, Factor(log_det, inverse), product)
