"""Which further pairs and shunts are worth fitting: a score test for each.

Node i's injection is x_i = Σ_k w_k a_k. Its *arms* a_k are the series y_i for its shunt, and
y_i − y_j for each line. With θ_i its precision, half the objective is Σ θ_i |x_i|² / 2 − log det L.
A further arm c at node i, whose weight is still 0, gives the first term

    the slope θ_i x_i·c,    and the curvature θ_i (c·c − b G⁻¹ b),

where G holds the products of the arms in use, and b their products with c. So the curvature is what
remains once those arms have followed. Summed over a pair's two ends, these are s and h. The second
term has the slope −R, with R the pair's effective resistance, and the score is

    z = √N (R − s) / √(h + R²/4).
"""

import numpy as np

from lapcore.lowlevel import Array, Indices, Mask, StarPoint
from laplearn._mesh.sparse.graphs import Graph, by_degree, ends_of, graph, leading, mutual
from laplearn._mesh.sparse.network import WeightedPairs
from laplearn._mesh.sparse.resistance import effective_resistances
from laplearn._mesh.sparse.samples import Samples

NEWCOMERS = 2
"""The pairs that one round may offer to a node."""
LEAST_INFORMATION = 0.02
"""The least h / R². A pair with less does only what the lines beside it do already."""
LARGE = 400
"""With more nodes than this, a shunt is offered only where some pair is."""


def offered(
    samples: Samples, point: StarPoint, candidates: Graph, bar: float
) -> tuple[Indices, Indices, Mask]:
    """Return the ends (k,) of the pairs, and the shunts (p,), whose score z passes the bar."""
    size = samples.size
    network = WeightedPairs(point.likelihood.basis, point.coordinates)
    first, second = ends_of((mutual(candidates) > 0) > (network.weights > 0))
    is_silent = point.likelihood.prior.is_silent
    is_open = ~(is_silent[first] | is_silent[second])
    first, second = first[is_open], second[is_open]

    slopes, curvatures = _summed_over_ends(samples, network, point.precision, first, second)
    across = np.r_[point.resistances[:size], effective_resistances(point.matrix, first, second)]
    scores = (across - slopes) * np.sqrt(samples.count / (curvatures + across**2 / 4))
    passes = (scores > bar) & (curvatures > LEAST_INFORMATION * across**2)
    new = np.flatnonzero(passes[size:])
    new = new[leading(first[new], second[new], scores[size + new], NEWCOMERS).any(axis=0)]
    return first[new], second[new], passes[:size] & ~is_silent


def _summed_over_ends(
    samples: Samples, network: WeightedPairs, precision: Array, first: Indices, second: Indices
) -> tuple[Array, Array]:
    """Return s and h (p + k,) of each shunt, and then of the pairs with these ends (k,).

    ``precision`` (p,) holds the θ_i. Stars of one degree are worked on together.
    """
    size = samples.size
    # Each pair's entry in this matrix is its place in the results.
    pairs = mutual(graph(first, second, size, size + np.arange(len(first), dtype=float)))
    n_offers = np.diff(pairs.indptr)
    # Stars with fewer offers are padded with the entry −1, whose results go to a spare last place.
    spare = size + len(first)
    tips, result_places = np.r_[pairs.indices, 0], np.r_[pairs.data, spare].astype(int)
    slopes, curvatures = np.zeros((2, spare + 1))
    lines = network.weights
    for stars, places in by_degree(lines):
        offers = n_offers[stars[:, 0]]
        order = np.argsort(offers)  # so that a chunk needs little padding
        if size > LARGE:
            order = order[offers[order] > 0]
        weights = np.c_[network.shunts[stars[:, 0]], lines.data[places]]
        for chunk in samples.chunks(len(order), stars.shape[1] + int(offers.mean())):
            rows = order[chunk]
            centres = stars[rows, 0]
            ranks = np.arange(offers[rows].max())
            entries = np.where(ranks < offers[rows, None], pairs.indptr[centres, None] + ranks, -1)
            slope, curvature = _along_arms(
                samples.arms(np.c_[stars[rows], tips[entries]]), weights[rows]
            )
            targets = np.c_[centres, result_places[entries]]
            np.add.at(slopes, targets, precision[centres, None] * slope)
            np.add.at(curvatures, targets, precision[centres, None] * curvature)
    return slopes[:-1], curvatures[:-1]


def _along_arms(arms: Array, weights: Array) -> tuple[Array, Array]:
    """Return x·c and c·c − b G⁻¹ b (stars, 1 + m), for each star's shunt and its m further arms.

    ``arms`` (stars, k + m, N) begin with the k present ones, whose ``weights`` are (stars, k).
    """
    present = weights.shape[1]
    is_used = weights > 0
    products = (arms[:, :present] @ arms.mT) * is_used[:, :, None]
    squares = np.vecdot(arms, arms)
    gram = products[:, :, :present] * is_used[:, None]
    gram += np.eye(present) * (~is_used + 1e-10 * squares[:, :present])[:, None]
    remaining = squares - (products * np.linalg.solve(gram, products)).sum(axis=1)
    wanted = np.r_[0, present : arms.shape[1]]
    return (weights[:, None] @ products)[:, 0, wanted], remaining[:, wanted].clip(0)
