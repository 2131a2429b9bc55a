"""The table of solvers and their options. It imports no solver, so the pipeline can plan with it.

An option is declared here and nowhere else. `solve`, the pipeline's schema and their checks
follow from this table.
"""

import math
import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Option:
    """What an option may be: a positive float or int, a bool, or one of some words."""

    kind: type
    choices: tuple[str, ...] = ()

    @property
    def wanted(self) -> str:
        """Return the values that are allowed, in words."""
        words = {float: "a positive number", int: "a positive integer", bool: "True or False"}
        return words.get(self.kind) or " or ".join(map(repr, self.choices))

    def allows(self, value: object) -> bool:
        """Return whether the option may have this value."""
        if self.kind is float:
            return isinstance(value, (float, numbers.Real)) and 0 < float(value) < math.inf
        if self.kind is int:
            return isinstance(value, (int, numbers.Integral)) and int(value) >= 1
        return isinstance(value, self.kind) and (self.kind is bool or value in self.choices)


@dataclass(frozen=True)
class Solver:
    """A solver and its defaults."""

    function: str
    """``module:name`` in this package. It takes (problem, recorder, start, tol, max_iter) and
    says whether it converged."""
    tol: float
    max_iter: int
    memory: Callable[[int], float]  # bytes that p nodes need at the least, S included
    options: Mapping[str, Option] = field(default_factory=dict)  # ``function`` has their defaults
    published: bool = False  # one λ, no sign constraint, and no check that a minimiser exists
    identity_precision_only: bool = False
    unpenalised_max_iter: int | None = None
    needs: tuple[str, str] | None = None  # an optional dependency, and the extra that brings it

    @property
    def module(self) -> str:
        return f"{__package__}._{self.function.partition(':')[0]}"


def _scs_memory(nodes: int) -> float:
    return 300 * nodes**3  # SCS holds about p³ non-zeros, several times


_CVXPY = ("cvxpy", "cvx")  # the module, and its extra
_RHO = {"rho": Option(float)}  # the option of both ADMMs
_CONSTRAINT = {"constraint": Option(str, ("laplacian",))}  # it becomes a part of the problem
SHARED_OPTIONS = {"tol": Option(float), "max_iter": Option(int), "nonpositive": Option(bool)}
"""The options that `solve` itself takes, whatever the solver."""
SOLVERS = {
    "newton": Solver("newton:minimise", 1e-8, 200, lambda nodes: 40 * nodes**2, _CONSTRAINT),
    "admm": Solver("admm:minimise", 1e-4, 10_000, lambda nodes: 600 * nodes**2, _RHO),
    "admm-paper": Solver(
        "admm_paper:minimise",
        tol=1e-3,
        max_iter=1000,
        memory=lambda nodes: 200 * nodes**2,
        options={**_RHO, "riccati": Option(str, ("newton", "spectral"))},
        published=True,
        identity_precision_only=True,
        unpenalised_max_iter=200,
    ),
    "cvx": Solver("cvx:minimise", 1e-6, 20_000, _scs_memory, _CONSTRAINT, needs=_CVXPY),
    "cvx-paper": Solver(
        "cvx:minimise_published", 1e-4, 1000, _scs_memory, published=True, needs=_CVXPY
    ),
}


def solvers_with(option: str) -> list[str]:
    """Return the names of the solvers that take an option."""
    return [
        name for name, solver in SOLVERS.items() if option in {*SHARED_OPTIONS, *solver.options}
    ]
