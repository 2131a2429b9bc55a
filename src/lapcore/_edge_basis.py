"""Coordinates for a working set of entries.

A matrix on the working set is written L = diag(g) + Σ_e w_e b_e b_eᵀ with b_e = e_i − e_j:
g holds the row sums and w_e = −L_ij. The penalty stays separable, and the cancellation
that makes a Laplacian ill-conditioned happens before anything is squared. B is the matrix
whose columns are first the e_i and then the b_e.
"""

import numpy as np

from lapcore._symmetric import Array, Indices, Symmetric


class EdgeBasis:
    """The coordinates (g, w): one per node, then one per pair (rows[e], columns[e])."""

    def __init__(self, size: int, rows: Indices, columns: Indices) -> None:
        self.size, self.rows, self.columns = size, rows, columns
        self.count = size + len(rows)

    @property
    def couplings(self) -> int:
        """The entries in the blocks of all stars: pairs of coordinates that share a node."""
        return int(((1 + self.at_nodes(np.ones(len(self.rows)))) ** 2).sum())

    def matrix(self, coordinates: Array) -> Symmetric:
        weights = coordinates[self.size :]
        diagonal = coordinates[: self.size] + self.at_nodes(weights)
        return Symmetric(diagonal, self.rows, self.columns, -weights)

    def coordinates(self, matrix: Symmetric) -> Array:
        """Return the coordinates (count,) of a matrix whose pairs are the first of the set."""
        absent = np.zeros(len(self.rows) - len(matrix.values))
        return np.concatenate((matrix.row_sums(), -matrix.values, absent))

    def at_nodes(self, values: Array) -> Array:
        """Return, for each node (p,), the sum of its pairs' values (pairs,)."""
        size = self.size
        ends = np.bincount(self.rows, values, size), np.bincount(self.columns, values, size)
        return np.add(*ends, dtype=float)

    def forms(self, diagonal: Array, values: Array | float) -> Array:
        """Return bᵀ A b (count,) for each column of B, from A's entries on the working set."""
        return np.concatenate((diagonal, diagonal[self.rows] + diagonal[self.columns] - 2 * values))

    def forms_of(self, matrix: Array) -> Array:
        """Return bᵀ A b (count,) for each column of B, where A is (p, p)."""
        pairs = (matrix[self.rows, self.columns] + matrix[self.columns, self.rows]) / 2
        return self.forms(matrix.diagonal(), pairs)

    def left(self, matrix: Array) -> Array:
        """Return Bᵀ A (count, k), where A is (p, k)."""
        matrix = np.ascontiguousarray(matrix)
        product = np.empty((self.count, matrix.shape[1]))
        product[: self.size] = matrix
        pairs = product[self.size :]
        matrix.take(self.rows, 0, pairs, "clip")  # any mode but the default spares a buffer
        for start in range(0, len(pairs), 64):  # small temporaries are not returned to the system
            pairs[start : start + 64] -= matrix.take(self.columns[start : start + 64], 0)
        return product

    def gram(self, matrix: Array) -> Array:
        """Return Bᵀ Aᵀ B (count, count), where A is (p, p)."""
        return self.left(self.left(matrix).T)


def pairs_within_runs(labels: Indices) -> tuple[Indices, Indices]:
    """Return the positions a < b at which sorted labels (n,) are equal."""
    positions = np.arange(len(labels))
    followers = np.bincount(labels).cumsum()[labels] - positions - 1
    first = positions.repeat(followers)
    return first, np.arange(len(first)) + (positions + 1 + followers - followers.cumsum())[first]
