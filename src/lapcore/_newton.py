"""An active-set Newton method: the default solver.

Each iteration works on the diagonal, the non-zero entries and the worst violators among the
zeros. On a small or a crowded set it takes one Newton step that changes no sign. On a large
sparse one it takes several steps with a sparse model of the Hessian (_working_set.py).
"""

from time import perf_counter

import numpy as np

from lapcore import _kernel as kernel
from lapcore._edge_basis import EdgeBasis
from lapcore._elimination import Factor
from lapcore._explicit import Explicit, hessian
from lapcore._memory import installed_memory
from lapcore._orthant import System, orthant_step
from lapcore._problem import Problem, Score, Value, evaluate, multipliers, score
from lapcore._result import Recorder
from lapcore._spectral import Spectral
from lapcore._stars import BYTES_A_COUPLING
from lapcore._symmetric import Symmetric
from lapcore._working_set import WorkingSet
from lapcore.errors import InputError

SMALLEST_MODELLED = 800  # coordinates from which the sparse model beats a factor of the Hessian
LARGEST_EXPLICIT = 10_000  # coordinates up to which the Hessian may be formed (0.8 GB a copy)
FEWEST_CG_STEPS = 15  # what conjugate gradients must be able to afford before they are worth trying
FEWEST_UNPENALISED_CG_STEPS = 3  # without a penalty their preconditioner is nearly exact
CAUTIOUS_GROWTH = 0.3  # newcomers for each non-zero, where those that are turned back are dear
MOST_CG_STEPS = 3000  # for one Newton step
SHORT_STEP = 1e-3  # a slope under which a step is safe by self-concordance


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
    began = perf_counter()
    start = start or Symmetric.of_diagonal(problem.diagonal_guess())
    start, steps, previous = kernel.descend(problem, start, tol, max_iter)
    value = evaluate(problem, start)
    if value is None:
        raise InputError("the problem's numbers are too large or too small for double precision")
    point = score(problem, value)
    del value
    recorder = recorder or Recorder(problem, began)
    recorder.record_steps(began, steps)
    recorder.record_scored(len(steps), point)
    system: System | None = None
    cg_steps = FEWEST_CG_STEPS if problem.is_penalised else FEWEST_UNPENALISED_CG_STEPS
    modelled = True
    for iteration in range(len(steps) + 1, max_iter + 1):
        if finished(point, previous, tol):
            break
        if system is None:
            basis = EdgeBasis(problem.size, point.gradient.rows, point.gradient.columns)
        if modelled and _suits_model(basis):
            value = _modelled_steps(problem, basis, point, tol)
            growth = CAUTIOUS_GROWTH
        else:
            system = system or _system(problem, basis, point, cg_steps)
            value = _backtrack(problem, point, *_direction(problem, basis, system, point))
            if isinstance(system, Spectral) and system.spent >= system.budget:
                cg_steps = 20 * system.budget  # they did not converge, so a factor gets its turn
            growth = CAUTIOUS_GROWTH if cg_steps > FEWEST_CG_STEPS else 1
        if value is None:
            break
        previous, candidate = point.kkt_residual, score(problem, value, growth)
        del value  # it holds a (p, p) array
        if previous <= tol < candidate.kkt_residual:
            break
        point = candidate
        recorder.record_scored(iteration, point)

        # Near the end the Hessian hardly changes, and its factor serves again.
        same_set = len(basis.rows) == len(point.laplacian.rows) == len(point.gradient.rows)
        if not (isinstance(system, Explicit) and same_set and point.kkt_residual < previous / 4):
            system = None
        has_stalled = same_set and point.kkt_residual > previous / 2
        modelled &= not (has_stalled and _may_form_hessian(basis))  # exact steps then finish
    return point


def finished(point: Score, previous: float, tol: float) -> bool:
    """Stop at tol, unless L is so ill-conditioned that its entries are still moving.

    The entries' relative error is about the residual times the magnification. While that is
    large and the residual still falls fast, another step is worth its cost.
    """
    if point.kkt_residual > tol:
        return False
    return point.kkt_residual * point.magnification <= 10 * tol or point.kkt_residual > previous / 2


def _suits_model(basis: EdgeBasis) -> bool:
    is_sparse = SMALLEST_MODELLED <= basis.count <= basis.size**2 / 8
    return is_sparse and BYTES_A_COUPLING * basis.couplings < installed_memory() / 2


def _may_form_hessian(basis: EdgeBasis) -> bool:
    return basis.count <= LARGEST_EXPLICIT and 64 * basis.count**2 < installed_memory()


def _modelled_steps(problem: Problem, basis: EdgeBasis, point: Score, tol: float) -> Value | None:
    """Return L after steps with the star model. While many pairs enter, a rough answer serves."""
    share = min(10 * (len(basis.rows) - len(point.laplacian.rows)) / problem.size, 0.3)
    laplacian, factor = WorkingSet(problem, point).descend(tol, share)
    return evaluate(problem, laplacian, Factor(factor.log_det, factor.invert))


def _system(problem: Problem, basis: EdgeBasis, point: Score, cg_steps: int) -> System:
    """Return conjugate gradients if ``cg_steps`` of them cost less than a factorisation."""
    if not _may_form_hessian(basis):
        return Spectral(problem, basis, point, MOST_CG_STEPS)
    cost_of_factor = basis.count**3 / 3 + 300 * basis.count**2  # in flops, with forming H
    cost_of_step = 16 * basis.size**3 + 5e6  # eight dense products, and Python's overhead
    affordable = int(cost_of_factor / cost_of_step)
    if affordable < cg_steps:
        return Explicit(hessian(problem, basis, point.inverse))
    return Spectral(problem, basis, point, min(2 * max(affordable, FEWEST_CG_STEPS), MOST_CG_STEPS))


def _direction(
    problem: Problem, basis: EdgeBasis, system: System, point: Score
) -> tuple[Symmetric, float]:
    """Return the Newton step that changes no sign, and the objective's slope along it."""
    pairs = slice(problem.size, None)  # the coordinates before them are the row sums
    weights = basis.coordinates(point.laplacian)
    penalty = problem.penalty_at(basis.rows, basis.columns)
    signs = np.zeros(basis.count)  # a zero may move only the way that the gradient pulls it
    signs[pairs] = np.sign(np.where(weights[pairs], weights[pairs], point.gradient.values))
    gradient = basis.forms(point.gradient.diagonal, point.gradient.values) / 2
    gradient[pairs] += penalty * signs[pairs]
    signs[pairs] *= penalty > 0  # without a penalty there is no kink to stop at
    signs[problem.first_bounded(basis.count) :] = 1
    held = np.zeros(basis.count, dtype=bool)  # row sums that the constraint keeps at zero
    held[: problem.size] = multipliers(problem, point.laplacian, point.gradient.diagonal) > 0
    step = orthant_step(system, gradient, weights, signs, held)
    return basis.matrix(step), 2 * float(gradient @ step)


def _backtrack(problem: Problem, point: Score, direction: Symmetric, slope: float) -> Value | None:
    """Halve the step until it is positive definite and lowers the objective enough."""
    if not slope < 0:
        return None
    for length in 0.5 ** np.arange(40):
        values = length * direction.values
        values[: len(point.laplacian.values)] += point.laplacian.values
        kept = values.nonzero()[0]
        if len(kept) < len(values):
            # The set changes anyway. Entries that may reach zero go last, as `Explicit` likes.
            kept = kept[(-np.abs(values[kept])).argsort()]
        diagonal = point.laplacian.diagonal + length * direction.diagonal
        trial = Symmetric(diagonal, direction.rows[kept], direction.columns[kept], values[kept])
        value = evaluate(problem, trial.dominant() if problem.dominant else trial)
        # A short step's gain may drown in rounding.
        bar = point.objective + 1e-3 * length * slope if slope < -SHORT_STEP else np.inf
        if value is not None and value.objective <= bar:
            return value
    return None
