"""Spanning trees over the nodes."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree

from lapcore.lowlevel import Array, EdgeBasis, Mask
from laplearn._stats.pairs import pair_forms

TINY = 1e-30
"""Added to every length, since SciPy takes a length of 0 for no edge."""


def spanning_tree(lengths: Array) -> EdgeBasis:
    """Return the shortest spanning forest for lengths (p, p). A length of 0 bars a pair."""
    tree = minimum_spanning_tree(sparse.csr_array(lengths)).tocoo()
    return EdgeBasis(len(lengths), tree.row.astype(np.intp), tree.col.astype(np.intp))


def variance_tree(
    covariance: Array, *, allowed: Mask | bool = True, first: Mask | None = None
) -> EdgeBasis:
    """Return the spanning tree of least Var(y_i − y_j) among the allowed pairs.

    Pairs marked in ``first`` go into it before all others.
    Shapes: ``covariance``, ``allowed`` and ``first`` (p, p).
    """
    lengths = pair_forms(covariance).clip(0) / covariance.trace() + TINY
    if first is not None:
        lengths = np.where(first, lengths * 1e-12, lengths)
    return spanning_tree(np.triu(lengths * allowed, 1))


def nearest_pairs(distances: Array, count: int) -> Mask:
    """Return the pairs (p, p) in which one is among the other's ``count`` nearest."""
    rank = min(count, len(distances)) - 1
    near = distances <= np.partition(distances, rank, axis=1)[:, [rank]]
    return near | near.T
