"""Algorithm 1 of Mada and Anguluri, as their code runs it.

Its L-step solves a Riccati equation that drops the symmetry of L, so the iterates settle
near the minimiser and not on it (docs/mathematics.md).
"""

from collections.abc import Callable

import numpy as np
from numpy.linalg import norm
from scipy.linalg import solve_sylvester

from lapcore._problem import Problem
from lapcore._result import Recorder
from lapcore._symmetric import Array, Symmetric

Riccati = Callable[[Array, Array], Array]
"""Maps (M, the previous L) to the solution of L S̃ L + M L − 2I = 0."""


def newton_sylvester(shifted: Array) -> Riccati:
    """Return Newton's method for S̃ (p, p): each step solves (M + L S̃) H + H (S̃ L) = −F(L)."""
    twice_identity = 2 * np.eye(len(shifted))

    def solve(linear: Array, root: Array) -> Array:
        for _ in range(30):
            left = linear + root @ shifted
            step = solve_sylvester(left, shifted @ root, twice_identity - left @ root)
            root = root + step
            if norm(step) < 1e-13 * norm(root):
                break
        return root

    return solve


def spectral(shifted: Array) -> Riccati:
    """Return the step by the eigenvectors of [[M/2, R], [Rᵀ, 0]], where R Rᵀ = S̃/2 is (p, p).

    With its p positive eigenvalues μ and the top halves V of their vectors, Lᵀ = V μ⁻¹ V⁻¹.
    """
    size = len(shifted)
    block = np.zeros((2 * size, 2 * size))
    block[size:, :size] = np.linalg.cholesky(shifted / 2).T

    def solve(linear: Array, _previous: Array) -> Array:
        block[:size, :size] = linear / 2
        values, vectors = np.linalg.eigh(block, UPLO="L")
        top = vectors[:size, size:]
        return np.linalg.solve(top.T, (top / values[size:]).T)

    return solve


RICCATI = {"newton": newton_sylvester, "spectral": spectral}


def minimise(
    problem: Problem,
    recorder: Recorder,
    start: Symmetric | None,
    tol: float,
    max_iter: int,
    riccati: str = "newton",
    rho: float = 1.0,
) -> bool:
    """Iterate until Boyd's rule holds, with relative tolerance tol and absolute tol/10."""
    identity = np.eye(problem.size)
    solve_riccati = RICCATI[riccati](2 * problem.covariance + rho * identity)
    estimate = identity if start is None else start.dense()
    sparse = np.zeros_like(identity) if start is None else start.dense()
    dual = np.zeros_like(identity)
    penalty = problem.penalty_matrix
    floor = problem.size * tol / 10

    for iteration in range(1, max_iter + 1):
        root = solve_riccati(dual - rho * sparse, estimate)
        estimate = (root + root.T) / 2
        target = rho * estimate + dual
        previous = sparse
        sparse = (target - np.clip(target, -penalty, penalty)) / rho
        dual = dual + rho * (estimate - sparse)
        primal_residual = norm(estimate - sparse)
        dual_residual = rho * norm(sparse - previous)
        recorder.record(iteration, estimate)
        recorder.record_residuals(primal_residual, dual_residual)
        primal_met = primal_residual < floor + tol * max(norm(estimate), norm(sparse))
        if primal_met and dual_residual < floor + tol * norm(dual):
            return True
    return False
