"""Coordinates for a working set of entries, and the Hessian in them.

A matrix on the working set is written L = diag(g) + Σ_e w_e b_e b_eᵀ with b_e = e_i − e_j:
g holds the row sums and w_e = −L_ij. The penalty stays separable, and the cancellation
that makes a Laplacian ill-conditioned happens before anything is squared.
"""

import numpy as np

from laplearn._core.problem import Array, Indices, Problem


class EdgeBasis:
    """The coordinates (g, w): one per node, then one per pair (rows[e], columns[e])."""

    def __init__(self, size: int, rows: Indices, columns: Indices) -> None:
        self.size = size
        self.rows = rows
        self.columns = columns
        self.upper = rows * size + columns
        self.count = size + len(rows)

    def matrix(self, coordinates: Array) -> Array:
        """Return the (p, p) matrix with these coordinates."""
        size, weights = self.size, coordinates[self.size :]
        matrix = np.zeros((size, size))
        matrix[self.rows, self.columns] = matrix[self.columns, self.rows] = -weights
        matrix.flat[:: size + 1] = coordinates[:size] - matrix.sum(axis=1)
        return matrix

    def forms(self, matrix: Array) -> Array:
        """Return bᵀ A b for every coordinate's b: a symmetric gradient A in this basis."""
        diagonal = matrix.diagonal()
        pairs = diagonal[self.rows] + diagonal[self.columns] - 2 * matrix.take(self.upper)
        return np.concatenate((diagonal, pairs))

    def gram(self, matrix: Array) -> Array:
        """Return Bᵀ A B for a symmetric A."""
        return self.left(np.ascontiguousarray(self.left(matrix).T))

    def left(self, matrix: Array) -> Array:
        """Return Bᵀ A."""
        product = np.empty((self.count, matrix.shape[1]))
        product[: self.size] = matrix
        pairs = product[self.size :]
        matrix.take(self.rows, axis=0, out=pairs, mode="clip")
        pairs -= matrix.take(self.columns, axis=0)
        return product

    def half_hessian(self, problem: Problem, inverse: Array) -> Array:
        """Return (BᵀWB)∘(BᵀWB) + (BᵀSB)∘(BᵀΘB), half the Hessian of the smooth part."""
        hessian = self.gram(problem.covariance)
        hessian *= self.gram(problem.precision_matrix)
        barrier = self.gram(inverse)
        barrier *= barrier
        hessian += barrier
        return hessian
