"""Coordinates for a working set of entries.

A matrix on the working set is written L = diag(g) + Σ_e w_e b_e b_eᵀ with b_e = e_i − e_j:
g holds the row sums and w_e = −L_ij. The penalty stays separable, and the cancellation
that makes a Laplacian ill-conditioned happens before anything is squared. B is the matrix
whose columns are first the e_i and then the b_e.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from lapcore._symmetric import Array, Indices, Symmetric


class EdgeBasis:
    """The coordinates (g, w): one per node, then one per pair (rows[e], columns[e])."""

    def __init__(self, size: int, rows: Indices, columns: Indices) -> None:
        self.size = size
        self.rows = rows
        self.columns = columns
        self.count = size + len(rows)
        self.thin = self.count <= 6 * size
        """Whether matrices over these coordinates stay sparse when they are factored."""

    def matrix(self, coordinates: Array) -> Symmetric:
        weights = coordinates[self.size :]
        diagonal = coordinates[: self.size] + self.at_nodes(weights)
        return Symmetric(diagonal, self.rows, self.columns, -weights)

    def coordinates(self, diagonal: Array, values: Array) -> Array:
        """Undo `matrix`."""
        return np.concatenate((diagonal + self.at_nodes(values), -values))

    def at_nodes(self, values: Array) -> Array:
        """Sum, for each node, the values of its pairs."""
        size = self.size
        ends = np.bincount(self.rows, values, size), np.bincount(self.columns, values, size)
        return np.add(*ends, dtype=float)

    def forms(self, diagonal: Array, values: Array | float) -> Array:
        """Return bᵀ A b for each column of B, from A's entries on the working set."""
        return np.concatenate((diagonal, diagonal[self.rows] + diagonal[self.columns] - 2 * values))

    def forms_of(self, matrix: Array) -> Array:
        """Return bᵀ A b for each column of B."""
        pairs = (matrix[self.rows, self.columns] + matrix[self.columns, self.rows]) / 2
        return self.forms(matrix.diagonal(), pairs)

    @cached_property
    def transposed(self) -> sparse.csr_array:
        """Bᵀ."""
        size, pairs = self.size, len(self.rows)
        nodes = np.concatenate(
            (np.arange(size), np.column_stack((self.rows, self.columns)).ravel())
        )
        signs = np.concatenate((np.ones(size), np.tile([1.0, -1.0], pairs)))
        starts = np.concatenate((np.arange(size), size + 2 * np.arange(pairs + 1)))
        return sparse.csr_array((signs, nodes, starts), (self.count, size))

    def left(self, matrix: Array) -> Array:
        """Return Bᵀ A."""
        matrix = np.ascontiguousarray(matrix)
        product = np.empty((self.count, matrix.shape[1]))
        product[: self.size] = matrix
        pairs = product[self.size :]
        matrix.take(self.rows, 0, pairs, "clip")  # any mode but the default spares a buffer
        for start in range(0, len(pairs), 64):  # small temporaries are not returned to the system
            pairs[start : start + 64] -= matrix.take(self.columns[start : start + 64], 0)
        return product

    def gram(self, matrix: Array) -> Array:
        """Return Bᵀ Aᵀ B."""
        return self.left(self.left(matrix).T)

    def gram_product(self, matrix: Array, diagonal: Array) -> Symmetric:
        """Return (BᵀAB)∘(Bᵀ diag(d) B), which couples only coordinates that share a node.

        For the pairs (i, j) and (i, k) the entry is d_i (A_ii − A_ij − A_ik + A_jk).
        """
        ends = np.concatenate((self.rows, self.columns))
        order = ends.argsort()
        node, other = ends[order], np.concatenate((self.columns, self.rows))[order]
        coordinate = self.size + order % max(len(self.rows), 1)
        weight, across = diagonal[node], matrix[node, other]
        with_node = matrix.diagonal()[node] - across

        # Each end of a pair meets those that follow it in its node's run.
        positions = np.arange(len(node))
        followers = node.searchsorted(node, "right") - positions - 1
        first = positions.repeat(followers)
        second = np.arange(len(first)) + (positions + 1 + followers - followers.cumsum())[first]
        with_pair = (
            with_node[first]
            - across[second]
            + matrix.take(other[first] * self.size + other[second])
        )
        return Symmetric(
            self.forms(matrix.diagonal(), matrix[self.rows, self.columns])
            * self.forms(diagonal, 0.0),
            np.concatenate((node, coordinate[first])),
            np.concatenate((coordinate, coordinate[second])),
            np.concatenate((weight * with_node, weight[first] * with_pair)),
        )
