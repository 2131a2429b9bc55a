"""Changes to the set of lines that a Newton step cannot make.

The objective is a sum over the nodes' stars, less 2 log det L. A change that touches few stars has
a gain in closed form: `offered` scores new pairs, and `gatherings` hands one node's lines to
another.
"""

from typing import NamedTuple

import numpy as np

from lapcore.lowlevel import (
    Array,
    Indices,
    Mask,
    StarPoint,
    VariancePrior,
)
from laplearn._mesh.sparse.graphs import Graph, by_degree, ends_of, graph, leading, mutual
from laplearn._mesh.sparse.network import WeightedPairs
from laplearn._mesh.sparse.resistance import effective_resistances
from laplearn._mesh.sparse.samples import Samples

NEWCOMERS = 2
"""The pairs that one round may offer to a node."""
LEAST_INFORMATION = 0.02
"""Of its squared resistance. A pair with less does only what the lines beside it do already."""
LARGE = 400
"""With more nodes, a shunt is offered only where some pair is."""
TRIED_SHARE = 0.1
"""A line is tried as a leaf's if it has this share of either end's weight."""
TRIED_WEIGHTS = np.geomspace(1e-3, 3, 30)
"""A leaf's line is tried at these multiples of the weight that makes two injections equal."""


def offered(
    samples: Samples, point: StarPoint, candidates: Graph, bar: float
) -> tuple[Indices, Indices, Mask]:
    """Return the ends (k,) of the pairs, and the shunts (p,), whose score passes the bar.

    The score is z = √N (R − s) / √(h + R²/4). R is the pair's effective resistance, s the slope of
    its two stars' terms, and h their curvature once each star's other arms have followed.
    """
    size = samples.size
    network = WeightedPairs(point.likelihood.basis, point.coordinates)
    weights = network.weights
    first, second = ends_of((mutual(candidates) > 0) > (weights > 0))
    is_silent = point.likelihood.prior.is_silent
    is_open = ~(is_silent[first] | is_silent[second])
    first, second = first[is_open], second[is_open]

    numbers = mutual(graph(first, second, size, size + np.arange(len(first), dtype=float)))
    slopes, curvatures = _slopes(samples, network, point.precision, numbers, size + len(first))
    across = np.r_[point.resistances[:size], effective_resistances(point.matrix, first, second)]
    scores = (across - slopes) * np.sqrt(samples.count / (curvatures + across**2 / 4))
    passes = (scores > bar) & (curvatures > LEAST_INFORMATION * across**2)
    new = np.flatnonzero(passes[size:])
    new = new[leading(first[new], second[new], scores[size + new], NEWCOMERS).any(axis=0)]
    return first[new], second[new], passes[:size] & ~is_silent


def _slopes(
    samples: Samples, network: WeightedPairs, precision: Array, numbers: Graph, count: int
) -> tuple[Array, Array]:
    """Return s and h (count,) for each shunt, and then for the pairs, by their ``numbers``.

    Shapes: ``precision`` (p,).
    """
    slopes, curvatures = np.zeros((2, count + 1))  # the last takes the padding
    weights, offers = network.weights, np.diff(numbers.indptr)
    tips, labels = np.r_[numbers.indices, 0], np.r_[numbers.data, count].astype(int)
    for stars, places in by_degree(weights):
        order = np.argsort(offers[stars[:, 0]])
        if samples.size > LARGE:
            order = order[offers[stars[order, 0]] > 0]
        values = np.c_[network.shunts[stars[:, 0]], weights.data[places]]
        width = stars.shape[1]
        for chunk in samples.chunks(len(order), width + int(offers[stars[:, 0]].mean())):
            star, value = stars[order[chunk]], values[order[chunk]]
            centres = star[:, 0]
            slots = np.arange(offers[centres].max())
            slots = np.where(
                slots < offers[centres, None], numbers.indptr[centres, None] + slots, -1
            )
            arms = samples.arms(np.c_[star, tips[slots]])
            products, squares = arms[:, :width] @ arms.mT, np.vecdot(arms, arms)
            is_free = value > 0
            products *= is_free[:, :, None]
            block = products[:, :, :width] * is_free[:, None]
            block += np.eye(width) * (~is_free + 1e-10 * squares[:, :width])[:, None]
            left = squares - (products * np.linalg.solve(block, products)).sum(axis=1)
            wanted, targets = np.r_[0, width : arms.shape[1]], np.c_[centres, labels[slots]]
            theta = precision[centres, None]
            np.add.at(slopes, targets, theta * (value[:, None] @ products)[:, 0, wanted])
            np.add.at(curvatures, targets, theta * left[:, wanted].clip(0))
    return slopes[:-1], curvatures[:-1]


class Gatherings(NamedTuple):
    """Moves that hand all of a node's other lines to a neighbour, and leave it as a leaf there.

    Two nodes that read nearly alike can share their lines in many ways that fit almost as well,
    with no downhill path between them. Each field has the shape (moves,).
    """

    leaves: Indices
    hubs: Indices
    weights: Array
    """Of the line that stays between the two."""
    gains: Array
    """In deviance, with the penalty of lines that become one."""


def gatherings(samples: Samples, point: StarPoint, penalty: float) -> Gatherings:
    """Return the moves across all strong lines. No other weight is refitted for their gains.

    With z = y_hub − y_leaf, a new weight w, and r the leaf's other weights, the injections become
    x_hub + x_leaf + (r + w) z, and −w z, and x_k − w_k z at the leaf's neighbours. det L grows by
    the factor w R, where R is the effective resistance between the two.
    """
    basis, prior = point.likelihood.basis, point.likelihood.prior
    size, diagonal = basis.size, point.matrix.diagonal
    leaves, hubs = np.r_[basis.rows, basis.columns], np.r_[basis.columns, basis.rows]
    old, across = np.tile(point.coordinates[size:], 2), np.tile(point.resistances[size:], 2)
    rest = diagonal[leaves] - old
    tried = (old > TRIED_SHARE * np.minimum(diagonal[leaves], diagonal[hubs])) & (rest > 1e-9 * old)
    tried &= ~(prior.is_silent[leaves] | prior.is_silent[hubs])
    leaves, hubs = leaves[tried], hubs[tried]
    old, across, rest = old[tried], across[tried], rest[tried]

    laplacian = point.matrix.csr()
    terms = prior.terms(point.variances)

    def changes(nodes: Indices, variances: Array) -> Array:
        """Return what these variances (…, k) add to the terms of the nodes (k,)."""
        part = VariancePrior(prior.centres[nodes], prior.strengths[nodes], prior.is_silent[nodes])
        return part.terms(variances.clip(1e-300)) - terms[nodes]

    total, mixed, at_hub, at_leaf = np.zeros((4, len(hubs)))
    for chunk in samples.chunks(len(hubs), 1):
        hub, leaf = hubs[chunk], leaves[chunk]
        drop = samples.root[hub] - samples.root[leaf]
        both, z = (
            samples.filtered((laplacian[hub] + laplacian[leaf]) @ samples.root, hub),
            samples.filtered(drop, hub),
        )
        total[chunk], mixed[chunk], at_hub[chunk] = (
            np.vecdot(both, both),
            np.vecdot(both, z),
            np.vecdot(z, z),
        )
        at_leaf[chunk] = np.vecdot(z := samples.filtered(drop, leaf), z)
    best = -mixed / at_hub - rest
    weights = np.r_[TRIED_WEIGHTS[:, None] * np.sqrt(total / at_hub), [np.abs(best) + 1e-9 * old]]
    costs = changes(hubs, total + (rest + weights) * (2 * mixed + (rest + weights) * at_hub))
    costs += changes(leaves, weights**2 * at_leaf) - 2 * np.log(weights * across)
    chosen = costs.argmin(axis=0), np.arange(len(hubs))
    gains = -samples.count * costs[chosen]

    lines = WeightedPairs(basis, point.coordinates).weights
    shared = np.asarray(((lines[leaves] > 0) * (lines[hubs] > 0)).sum(axis=1))
    gains += penalty * shared
    close = np.flatnonzero(gains > -10 * penalty)
    others = lines[leaves[close]].tocoo()
    is_other = others.col != hubs[close[others.row]]
    moves, nodes, moved = close[others.row[is_other]], others.col[is_other], others.data[is_other]
    variances = np.zeros(len(moves))
    for chunk in samples.chunks(len(moves), 1):
        drop = samples.root[hubs[moves[chunk]]] - samples.root[leaves[moves[chunk]]]
        new = samples.filtered(
            laplacian[nodes[chunk]] @ samples.root - moved[chunk, None] * drop, nodes[chunk]
        )
        variances[chunk] = np.vecdot(new, new)
    variances = np.where(
        prior.is_silent[nodes], np.maximum(variances, point.variances[nodes]), variances
    )
    gains -= samples.count * np.bincount(moves, changes(nodes, variances), len(gains))
    return Gatherings(leaves, hubs, weights[chosen], gains)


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
