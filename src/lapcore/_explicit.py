"""Newton's equations by a Cholesky factorisation of the Hessian.

In the edge basis, half the Hessian is H = (BᵀSB)∘(BᵀΘB) + (BᵀWB)∘(BᵀWB). The first term
belongs to the quadratic and the second to the log-determinant.
"""

import numpy as np
from scipy.linalg import blas, lapack

from lapcore import _kernel as kernel
from lapcore._edge_basis import EdgeBasis
from lapcore._problem import Problem
from lapcore._symmetric import Array, Mask

MOST_DAMPING = 1e3  # of the diagonal; a matrix that needs more is no Hessian


def hessian(problem: Problem, basis: EdgeBasis, inverse: Array) -> Array:
    """Return H, shape (count, count), where ``inverse`` is W."""
    if kernel.library():
        return kernel.hessian(problem, basis, inverse)
    matrix = basis.gram(inverse)
    matrix *= matrix
    matrix += basis.gram(problem.covariance) * basis.gram(problem.precision_matrix)
    return matrix


def cholesky(matrix: Array) -> Array:
    """Return the factor of a matrix (n, n), in place; damped, if rounding makes it indefinite.

    The factor is the lower triangle of the result. The rest is left over from the matrix.
    """
    diagonal, damping = matrix.diagonal().copy(), 1e-15
    while True:
        lower, failed = lapack.dpotrf(matrix.T, lower=True, clean=False, overwrite_a=True)
        if not failed or damping > MOST_DAMPING:
            return lower
        damping *= 30
        intact = np.triu(lower, 1)
        matrix = intact + intact.T + np.diag(np.abs(diagonal) * (1 + damping))


class Explicit:
    """Factors H = R Rᵀ (count, count) once, whatever its condition. Vectors are (count,)."""

    def __init__(self, hessian: Array) -> None:
        self.lower = cholesky(hessian)
        self.fixed = np.zeros(len(hessian), dtype=bool)
        self.normals = np.zeros((0, len(hessian)))

    def times(self, vector: Array) -> Array:
        half = blas.dtrmv(self.lower, vector, lower=True, trans=True)
        return blas.dtrmv(self.lower, half, lower=True)

    def solve(self, residual: Array, free: Mask) -> Array:
        """Return the d (count,) with H d = r where free. The others are projected out of R⁻¹ r."""
        half = blas.dtrsv(self.lower, residual * free, lower=True)
        if not free.all():
            self._span(~free)
            half -= (self.normals @ half) @ self.normals
        return blas.dtrsv(self.lower, half, lower=True, trans=True) * free

    def _span(self, fixed: Mask) -> None:
        """Make ``normals`` (fixed, count) an orthonormal basis of the fixed columns of R⁻¹."""
        if (self.fixed > fixed).any():
            self.fixed, self.normals = self.fixed & False, self.normals[:0]
        new = (fixed > self.fixed).nonzero()[0]
        if not len(new):
            return
        # The columns are zero above the first new coordinate: cheap if all come late.
        first, rows = new[0], np.zeros((len(new), len(fixed)))
        rows[np.arange(len(new)), new] = 1
        tail = self.lower[first:, first:]
        rows[:, first:] = blas.dtrsm(1, tail, rows[:, first:].T, lower=True).T
        if len(self.normals):
            rows -= (rows @ self.normals.T) @ self.normals
        rows = blas.dtrsm(1, cholesky(rows @ rows.T), rows.T, side=1, lower=True, trans_a=True).T
        self.fixed, self.normals = fixed, np.concatenate((self.normals, rows))
