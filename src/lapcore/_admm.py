"""An ADMM that converges to the minimiser of the stated problem.

The three terms of the objective get a copy of L each, tied by consensus, so that every
step is exact: Q takes the quadratic, X the log-determinant and Z the penalty.
The state is the pair Z + U, one scaled multiplier U for each of Q and X.
"""

import numpy as np
from numpy.linalg import norm
from scipy.linalg import lapack

from lapcore._anderson import Anderson
from lapcore._problem import Problem
from lapcore._result import Recorder
from lapcore._symmetric import Array, Symmetric

RELAXATION = 1.7  # how far each step oversteps
MEMORY = 12  # iterates that Anderson acceleration mixes
BALANCE_EVERY = 20  # least number of iterations between changes of ρ. The wait grows, so ρ settles
FIRST_RHO = 2.0  # where ρ starts: the curvature of the log-determinant at L = I
IMBALANCE = 2  # the factor by which ρ must be off, to be changed


class _Splitting:
    """The problem in units where every node's diagonal entry is about 1, and its three steps."""

    def __init__(self, problem: Problem) -> None:
        scale = np.sqrt(problem.diagonal_guess())
        self.unit = np.outer(scale, scale)
        self.penalty = problem.penalty_matrix * self.unit
        self.ceiling = np.where(np.eye(problem.size), np.inf, 0) if problem.nonpositive else None
        variances, self.right = np.linalg.eigh(problem.covariance * self.unit)
        precisions, self.left = np.linalg.eigh(problem.precision_matrix * self.unit)
        self.curvature = 2 * np.outer(precisions, np.maximum(variances, 0))

    def state_at(self, laplacian: Array, rho: float) -> Array:
        """Return the state (2, p, p) that would be a fixed point if ``laplacian`` were optimal."""
        start = laplacian / self.unit
        quadratic = self.left @ (self.curvature * (self.left.T @ start @ self.right)) @ self.right.T
        return start + np.stack([-quadratic, 2 * np.linalg.inv(start)]) / rho

    def smooth_steps(self, targets: Array, rho: float) -> Array:
        """Return Q and X (2, p, p): the proximal points of the quadratic and of −2 log det.

        Q is left unsymmetric, with cost Tr(S Qᵀ Θ Q), which the eigenvectors of Θ and S
        diagonalise. Consensus with Z makes it symmetric in the limit.
        """
        copies = np.empty_like(targets)
        rotated = self.left.T @ targets[0] @ self.right
        copies[0] = self.left @ (rotated * (rho / (self.curvature + rho))) @ self.right.T
        values, vectors, _ = lapack.dsyevd(targets[1])
        half = vectors * np.sqrt((values + np.sqrt(values**2 + 8 / rho)) / 2)
        copies[1] = half @ half.T
        return copies

    def sparse_step(self, state: Array, rho: float) -> Array:
        """Return Z (p, p): the symmetric mean of the two targets, soft-thresholded."""
        total = state[0] + state[1]
        mean = (total + total.T) / 4
        threshold = self.penalty / (2 * rho)
        sparse = mean - np.minimum(np.maximum(mean, -threshold), threshold)
        return sparse if self.ceiling is None else np.minimum(sparse, self.ceiling)


def minimise(
    problem: Problem,
    recorder: Recorder,
    start: Symmetric | None,
    tol: float,
    max_iter: int,
    rho: float | None = None,
) -> bool:
    """Iterate until Boyd's relative residuals are under tol/10 and the optimality one under tol.

    A given ρ stays fixed. Otherwise it follows the balance of the residuals.
    """
    splitting = _Splitting(problem)
    balance_at = BALANCE_EVERY if rho is None else np.inf
    rho = rho or FIRST_RHO
    state = (
        np.stack([np.eye(problem.size)] * 2)
        if start is None
        else splitting.state_at(start.dense(), rho)
    )
    sparse = splitting.sparse_step(state, rho)
    anderson = Anderson(state.size, MEMORY)

    for iteration in range(1, max_iter + 1):
        copies = splitting.smooth_steps(2 * sparse - state, rho)
        move = RELAXATION * (copies - sparse)
        state = state + move
        previous, sparse = sparse, splitting.sparse_step(state, rho)
        point = recorder.record(iteration, sparse * splitting.unit)
        if point is None:  # X, unlike Z, is always positive definite
            recorder.record(iteration, copies[1] * splitting.unit)

        change = np.sqrt(2) * norm(sparse - previous)
        disagreement = norm(copies - sparse)
        recorder.record_residuals(disagreement, rho * change)
        primal = disagreement / norm(copies)
        dual = change / norm(state - sparse)
        # Along its largest entries the objective is flat, and a small residual is a large error.
        settled = rho * change * sparse.diagonal().max() <= 2 * tol
        if max(primal, dual) <= tol / 10 and settled and point and point.kkt_residual <= tol:
            return True

        if iteration >= balance_at:
            balance_at = iteration + max(BALANCE_EVERY, iteration // 5)
            factor = float(np.clip(np.sqrt(primal / max(dual, 1e-300)), 0.1, 10))
            if not 1 / IMBALANCE < factor < IMBALANCE:
                state = sparse + (state - sparse) / factor
                rho *= factor
                anderson.reset()
                continue
        state = anderson.advance(state, move)
        sparse = splitting.sparse_step(state, rho)
    return False
