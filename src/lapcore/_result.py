"""What a solver returns, and the recorder that builds it."""

import math
import warnings
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any, NamedTuple, SupportsFloat

from lapcore._problem import Problem, Score, evaluate, score
from lapcore._symmetric import Array, Symmetric


class _StepFields(NamedTuple):
    iteration: int
    seconds: float
    objective: float
    kkt_residual: float


class Step(_StepFields):
    """One entry of a solver's history: a tuple of four, with two more attributes for an ADMM."""

    primal_residual: float | None = None  # ‖L − Z‖, in Frobenius' norm
    dual_residual: float | None = None  # ρ ‖Z − the previous Z‖


MANY_EDGES = 50_000  # from which Newton's method takes long
DENSE_DEGREE = 20  # edges for each node, which no physical network has


@dataclass(frozen=True, eq=False)
class Result:
    """A solver's answer, scored on the stated problem whatever the solver minimised.

    Attributes:
        laplacian: The estimate, symmetric (p, p): a CSR array from `solve_samples`, else dense.
        objective: The stated objective; infinite if the estimate is not positive definite.
        kkt_residual: The worst violation of the optimality conditions, without unit.
        iterations: Iterations taken; 0 if the start or the closed form was the answer.
        converged: Whether the method's own stopping rule was met.
        seconds: Wall time.
        history: ``(iteration, seconds, objective, kkt_residual)`` after each iteration.
            The last entry describes ``laplacian``. SCS shows no iterates, so the two
            CVXPY methods have that entry alone. An ADMM's entries also have the attributes
            ``primal_residual`` and ``dual_residual``.
        lam: The penalty that was asked for.
        method: The method's name.
    """

    laplacian: Any = field(repr=False)
    objective: float
    kkt_residual: float
    iterations: int
    converged: bool
    seconds: float
    history: tuple[Step, ...] = field(repr=False)
    lam: float | Array
    method: str


class Recorder:
    """Times a solver and scores its iterates. The last one recorded is the answer."""

    laplacian: Symmetric

    def __init__(self, problem: Problem, started: float, *, progress: bool = False) -> None:
        self.is_quiet, self.has_warned = not progress, False
        self.problem = problem
        self.history: list[Step] = []
        self.started = started

    def record(self, iteration: int, laplacian: Array) -> Score | None:
        """Return the score of an iterate (p, p), after keeping it; None if it is indefinite."""
        entries = Symmetric.of(laplacian)
        value = evaluate(self.problem, entries)
        if value is None:
            self._keep(iteration, entries, math.inf, math.inf)
            return None
        point = score(self.problem, value)
        self.record_scored(iteration, point)
        return point

    def record_scored(self, iteration: int, point: Score) -> None:
        """Keep an iterate that the solver has had scored already."""
        self._keep(iteration, point.laplacian, point.objective, point.kkt_residual)
        edges = len(point.laplacian.values)
        is_growing = self.problem.is_penalised and iteration > 0 and not self.has_warned
        if is_growing and edges > max(MANY_EDGES, DENSE_DEGREE * self.problem.size):
            self.has_warned = True
            warnings.warn(
                f"the answer will be dense: it has {edges:,} edges already, and may take minutes "
                "and gigabytes. A larger lam, or NetworkLearner, gives a sparse network",
                stacklevel=2,
            )

    def record_residuals(self, primal: SupportsFloat, dual: SupportsFloat) -> None:
        """Add an ADMM's residuals to the iterate that was recorded last."""
        self.history[-1].primal_residual = float(primal)
        self.history[-1].dual_residual = float(dual)

    def record_steps(self, began: float, steps: Array) -> None:
        """Keep the kernel's first iterations (k, 3), whose clock started at ``began``."""
        self.history += [
            Step(iteration, began - self.started + seconds, objective, residual)
            for iteration, (seconds, objective, residual) in enumerate(steps.tolist(), 1)
        ]

    def _keep(self, iteration: int, matrix: Symmetric, objective: float, residual: float) -> None:
        # The start, and an iterate that the solver replaces, give way to the new entry.
        if self.history and self.history[-1].iteration in (0, iteration):
            self.history.pop()
        self.laplacian = matrix
        self.history.append(Step(iteration, perf_counter() - self.started, objective, residual))
