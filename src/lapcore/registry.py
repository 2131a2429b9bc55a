"""The table of solvers. It imports none of them, so the pipeline can plan with it."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Solver:
    """A solver and its defaults."""

    function: str
    """``module:name`` in this package. It takes (problem, recorder, start, tol, max_iter) and
    says whether it converged."""
    tol: float
    max_iter: int
    memory: Callable[[int], float]
    """Bytes that p nodes need at the least, the covariance included."""

    published: bool = False
    """Runs as in the paper: one λ, no sign constraint, and no check that a minimiser exists."""
    unpenalised_max_iter: int | None = None
    needs: tuple[str, str] | None = None
    """An optional dependency, and the extra that brings it."""

    @property
    def module(self) -> str:
        return f"{__package__}._{self.function.partition(':')[0]}"


def _grows(factor: float, power: int) -> Callable[[int], float]:
    return lambda nodes: factor * nodes**power


_CVX, _SCS_MEMORY = ("cvxpy", "cvx"), _grows(300, 3)  # SCS holds about p³ non-zeros, several times
SOLVERS = {
    "newton": Solver("newton:minimise", 1e-8, 200, _grows(40, 2)),
    "admm": Solver("admm:minimise", 1e-4, 10_000, _grows(600, 2)),
    "admm-paper": Solver(
        "admm_paper:minimise", 1e-3, 1000, _grows(200, 2), published=True, unpenalised_max_iter=200
    ),
    "cvx": Solver("cvx:minimise", 1e-6, 20_000, _SCS_MEMORY, needs=_CVX),
    "cvx-paper": Solver(
        "cvx:minimise_published", 1e-4, 1000, _SCS_MEMORY, published=True, needs=_CVX
    ),
}
