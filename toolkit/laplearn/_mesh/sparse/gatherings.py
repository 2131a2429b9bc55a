"""Hand all of a node's other lines to a neighbour, the hub, and leave it as a leaf there.

Two nodes that read nearly alike can share their lines in many ways that fit almost as well, with no
downhill path between them. So the move is tried as a whole, and no other weight is refitted.

Let z = y_hub − y_leaf, w be the new weight between the two, and r the sum of the leaf's other
weights. The injections become

    at the hub                  x_hub + x_leaf + (r + w) z,
    at the leaf                 −w z,
    at its other neighbours k   x_k − w_k z,

and det L grows by the factor w R, where R is the effective resistance between the two. The gain is
N times the fall of Σ_i term_i(variance of x_i) − 2 log det L, plus the penalty of lines that merge.
"""

from typing import NamedTuple

import numpy as np

from lapcore.lowlevel import Array, Indices, StarPoint, VariancePrior
from laplearn._mesh.sparse.graphs import Graph, graph, leading, mutual
from laplearn._mesh.sparse.network import WeightedPairs
from laplearn._mesh.sparse.samples import Samples

TRIED_SHARE = 0.1
"""A line is tried as a leaf's if it has this share of either end's weight."""
TRIED_WEIGHTS = np.geomspace(1e-3, 3, 30)
"""A leaf's line is tried at these multiples of the weight that makes two injections equal."""
HOPELESS = 10
"""A move that costs its two ends so many lines' penalties is not worked out at the neighbours."""


class Gatherings(NamedTuple):
    """Such moves. Each field has the shape (moves,)."""

    leaves: Indices
    hubs: Indices
    weights: Array
    """The best w."""
    gains: Array
    """In deviance."""


def gatherings(samples: Samples, point: StarPoint, penalty: float) -> Gatherings:
    """Return the moves across all strong lines, in both directions."""
    basis, is_silent = point.likelihood.basis, point.likelihood.prior.is_silent
    size, diagonal = basis.size, point.matrix.diagonal
    leaves, hubs = np.r_[basis.rows, basis.columns], np.r_[basis.columns, basis.rows]
    old, across = np.tile(point.coordinates[size:], 2), np.tile(point.resistances[size:], 2)
    rest = diagonal[leaves] - old
    tried = (old > TRIED_SHARE * np.minimum(diagonal[leaves], diagonal[hubs])) & (rest > 1e-9 * old)
    tried &= ~(is_silent[leaves] | is_silent[hubs])
    leaves, hubs = leaves[tried], hubs[tried]
    old, across, rest = old[tried], across[tried], rest[tried]

    # Each move is tried on a grid of w, and at the w that leaves the hub the least variance.
    uu, uz, zz, zz_at_leaf = _products(samples, point, leaves, hubs)
    calmest = np.abs(-uz / zz - rest) + 1e-9 * old
    weights = np.r_[TRIED_WEIGHTS[:, None] * np.sqrt(uu / zz), [calmest]]
    costs = _added_terms(point, hubs, uu + (rest + weights) * (2 * uz + (rest + weights) * zz))
    costs += _added_terms(point, leaves, weights**2 * zz_at_leaf) - 2 * np.log(weights * across)
    best = costs.argmin(axis=0), np.arange(len(hubs))

    lines = WeightedPairs(basis, point.coordinates).weights
    n_merging = np.asarray(((lines[leaves] > 0) * (lines[hubs] > 0)).sum(axis=1))
    gains = -samples.count * costs[best] + penalty * n_merging
    close = gains > -HOPELESS * penalty
    gains[close] -= samples.count * _at_neighbours(
        samples, point, lines, leaves[close], hubs[close]
    )
    return Gatherings(leaves, hubs, weights[best], gains)


def _products(samples: Samples, point: StarPoint, leaves: Indices, hubs: Indices) -> Array:
    """Return u·u, u·z and z·z under the hub's filter, and z·z under the leaf's, shape (4, moves).

    Here u = x_hub + x_leaf.
    """
    laplacian = point.matrix.csr()
    products = np.zeros((4, len(hubs)))
    for chunk in samples.chunks(len(hubs), 1):
        hub, leaf = hubs[chunk], leaves[chunk]
        drop = samples.root[hub] - samples.root[leaf]
        u = samples.filtered((laplacian[hub] + laplacian[leaf]) @ samples.root, hub)
        z, at_leaf = samples.filtered(drop, hub), samples.filtered(drop, leaf)
        products[:, chunk] = [np.vecdot(a, b) for a, b in [(u, u), (u, z), (z, z), (at_leaf,) * 2]]
    return products


def _at_neighbours(
    samples: Samples, point: StarPoint, lines: Graph, leaves: Indices, hubs: Indices
) -> Array:
    """Return what each move (moves,) adds to the terms of its leaf's other neighbours."""
    of_leaves = lines[leaves].tocoo()
    is_handed = of_leaves.col != hubs[of_leaves.row]
    moves, nodes = of_leaves.row[is_handed], of_leaves.col[is_handed]
    weights = of_leaves.data[is_handed]
    laplacian = point.matrix.csr()
    variances = np.zeros(len(moves))
    for chunk in samples.chunks(len(moves), 1):
        z = samples.root[hubs[moves[chunk]]] - samples.root[leaves[moves[chunk]]]
        injections = laplacian[nodes[chunk]] @ samples.root - weights[chunk, None] * z
        injections = samples.filtered(injections, nodes[chunk])
        variances[chunk] = np.vecdot(injections, injections)
    # A silent node's variance is only a nugget, and its fall would be no gain.
    is_silent = point.likelihood.prior.is_silent[nodes]
    variances = np.where(is_silent, np.maximum(variances, point.variances[nodes]), variances)
    return np.asarray(np.bincount(moves, _added_terms(point, nodes, variances), len(hubs)), float)


def _added_terms(point: StarPoint, nodes: Indices, variances: Array) -> Array:
    """Return how the terms of the nodes (k,) rise at these variances (…, k) of their injections."""
    prior = point.likelihood.prior
    part = VariancePrior(prior.centres[nodes], prior.strengths[nodes], prior.is_silent[nodes])
    return part.terms(variances.clip(1e-300)) - prior.terms(point.variances)[nodes]


def gathered(network: WeightedPairs, moves: Gatherings, allowed: Graph | None) -> WeightedPairs:
    """Return the network's lines after the moves that gain, no two at one node."""
    is_made = moves.gains > 1
    if allowed is not None:
        handed = network.weights[moves.leaves] > 0
        is_made &= (handed > (allowed[moves.hubs] > 0)).sum(axis=1) <= 1  # the hub itself
    leaves, hubs, weights = moves.leaves[is_made], moves.hubs[is_made], moves.weights[is_made]
    chosen = leading(leaves, hubs, moves.gains[is_made], 1).all(axis=0)
    leaves, hubs, weights = leaves[chosen], hubs[chosen], weights[chosen]
    basis, size = network.basis, network.basis.size
    places = np.arange(size)
    places[leaves] = hubs
    ends = np.r_[places[basis.rows], leaves], np.r_[places[basis.columns], hubs]
    lines = graph(*ends, size, np.r_[network.coordinates[size:], weights])
    return WeightedPairs.of(np.bincount(places, network.shunts, size).astype(float), mutual(lines))
