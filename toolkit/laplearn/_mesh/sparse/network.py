"""A set of pairs with their weights, and each node's shunt."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from lapcore.lowlevel import Array, EdgeBasis, Indices, StarPoint
from laplearn._mesh.sparse.graphs import Graph, graph, mutual


class WeightedPairs(NamedTuple):
    basis: EdgeBasis
    coordinates: Array
    """The shunts, then the weights."""

    @classmethod
    def of(cls, shunts: Array, weights: Graph) -> "WeightedPairs":
        """Return the network with these shunts (p,), and the positive weights above a diagonal."""
        lines = sparse.triu(weights, 1).tocoo()
        kept = lines.data > 0
        ends = lines.row[kept].astype(np.intp), lines.col[kept].astype(np.intp)
        return cls(EdgeBasis(len(shunts), *ends), np.r_[shunts, lines.data[kept]])

    @classmethod
    def at(cls, point: StarPoint) -> "WeightedPairs":
        """Return the lines of a fit, without its pairs of no weight."""
        pairs = cls(point.likelihood.basis, point.coordinates)
        return cls.of(pairs.shunts, pairs.weights)

    @property
    def shunts(self) -> Array:
        """Return each node's weight to the ground (p,)."""
        return self.coordinates[: self.basis.size]

    @property
    def weights(self) -> Graph:
        """Return the positive weights as a symmetric array (p, p)."""
        basis = self.basis
        return mutual(graph(basis.rows, basis.columns, basis.size, self.coordinates[basis.size :]))

    def with_pairs(self, first: Indices, second: Indices) -> "WeightedPairs":
        """Return the network with more pairs (k,), each at a weight of zero."""
        old = self.basis
        basis = EdgeBasis(old.size, np.r_[old.rows, first], np.r_[old.columns, second])
        return WeightedPairs(basis, np.r_[self.coordinates, np.zeros(len(first))])
