"""Where the sparse search begins: each node's star, and the network that joins the stars.

A star gives the shares a_ij = w_ij / L_ii, and the variance v_i of x_i / L_ii. If injection i has
the variance d_i, then L_ii = √(d_i / v_i). So each end of a line proposes the weight a_ij L_ii, and
the start takes their geometric mean.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from lapcore.lowlevel import Array, EdgeBasis
from laplearn._mesh.search.criterion import line_cost
from laplearn._mesh.sparse.candidates import related, two_steps
from laplearn._mesh.sparse.graphs import Graph, ends_of, mutual, values_at
from laplearn._mesh.sparse.network import WeightedPairs
from laplearn._mesh.sparse.samples import Samples, adapted
from laplearn._mesh.sparse.stars import StarFits, fit_stars
from laplearn._progress import tell

LEAST_STRENGTH = 0.02
"""Of an arm of a first star. Least squares is biased by about this much."""
SILENT_DEPTH = 8
"""The most silent nodes in a row through which a scale is passed on."""


def line_penalty(samples: Samples, lines: int | None = None) -> float:
    """Return the deviance that one more line must explain, beside so many others: by default, p."""
    size = samples.size
    return line_cost(size, samples.count, size if lines is None else lines, size * (size - 1) // 2)


def first_stars(raw: Samples, near: Graph, allowed: Graph | None) -> tuple[Samples, StarFits]:
    """Return the samples less their memories and factors, and each node's star."""
    least = max(line_penalty(raw) / raw.count, LEAST_STRENGTH)
    tell("fitting each node's star")
    stars = fit_stars(raw, near, least)
    for is_last in (False, True):
        residuals = adapted(raw, stars.operator, stars.is_silent)
        candidates = allowed
        if candidates is None:
            candidates = two_steps(mutual(stars.shares), np.zeros(raw.size, bool))
            # Where most nodes have a shunt, neighbours do not read alike.
            if is_last or np.median(stars.grounding) > LEAST_STRENGTH:
                candidates += related(residuals)
        stars = fit_stars(residuals.samples, mutual(candidates), least)
    return residuals.samples, _side_by_side(residuals.samples, stars, allowed, least)


def _side_by_side(
    samples: Samples, stars: StarFits, allowed: Graph | None, least: float
) -> StarFits:
    """Return the stars, with silent nodes in parallel parted from each other.

    Two silent nodes between the same neighbours read alike, and each is an exact mix of the other
    and the rest. Such a star is replaced by one on those neighbours alone, if that is no larger.
    """
    # Row i of `arms` marks the tips of silent node i's star. Its twins are those tips that are
    # silent too, and have a tip in common with it.
    arms = sparse.csr_array(stars.shares * stars.is_silent[:, None] > 0).astype(float)
    twins = sparse.csr_array(arms * (arms @ arms.T) * stars.is_silent)
    twins.eliminate_zeros()
    if not twins.nnz:
        return stars
    has_twin = twins.sum(axis=1) > 0
    tips_of_both = arms * has_twin[:, None] + twins @ arms
    candidates = sparse.csr_array(sparse.csr_array(tips_of_both * ~has_twin > 0) > (twins > 0))
    if allowed is not None:
        candidates = sparse.csr_array(candidates * allowed)
    parted = fit_stars(samples, candidates, least)
    is_better = parted.is_silent & (np.diff(parted.shares.indptr) <= np.diff(stars.shares.indptr))

    def chosen(new: Graph, old: Graph) -> Graph:
        """Return the rows of ``new`` (p, p) where it is better, and else those of ``old``."""
        return sparse.csr_array(new * is_better[:, None] + old * ~is_better[:, None])

    return stars._replace(
        shares=chosen(parted.shares, stars.shares),
        strengths=chosen(parted.strengths, stars.strengths),
        grounding=np.where(is_better, parted.grounding, stars.grounding),
    )


def joined(samples: Samples, stars: StarFits, variances: Array | None) -> WeightedPairs:
    """Return a network with the stars' lines, as if the injections (p,) were known or equal."""
    size, is_silent = samples.size, stars.is_silent
    first, second = ends_of(stars.shares)
    forward = values_at(stars.shares, first, second)  # a_ij
    backward = values_at(stars.shares, second, first)  # a_ji
    # A silent star is exact, so it knows its lines. A line between two of its tips fits no better.
    of_silent = sparse.csr_array(stars.shares * is_silent[:, None])
    is_shortcut = values_at(sparse.csr_array(of_silent.T @ of_silent), first, second) > 0
    kept = ((forward > 0) & is_silent[first]) | ((backward > 0) & is_silent[second])
    kept |= ~(is_silent[first] | is_silent[second] | is_shortcut)
    first, second, forward, backward = first[kept], second[kept], forward[kept], backward[kept]

    diagonal = np.sqrt((1 if variances is None else variances) / stars.variances) * ~is_silent
    basis = EdgeBasis(size, first, second)
    for _ in range(SILENT_DEPTH):  # a silent node takes its scale from its neighbours
        weights = np.maximum(forward * diagonal[first], backward * diagonal[second])
        diagonal = np.where(diagonal > 0, diagonal, basis.at_nodes(weights))
    diagonal[diagonal == 0] = np.median(diagonal[diagonal > 0]) if diagonal.any() else 1

    # A line that one end alone names starts at a third of that end's proposal.
    forward, backward = forward * diagonal[first], backward * diagonal[second]
    is_mutual = forward * backward > 0
    weights = np.where(is_mutual, np.sqrt(forward * backward), (forward + backward) / 3)
    weights = np.where(is_silent[first] & (forward > 0), forward, weights)
    weights = np.where(is_silent[second] & (backward > 0), backward, weights)

    return grounded(samples, WeightedPairs(basis, np.r_[stars.grounding * diagonal, weights]))


def grounded(samples: Samples, network: WeightedPairs) -> WeightedPairs:
    """Return the network with a shunt at the quietest node of each part that has none."""
    shunts, spreads = network.shunts.copy(), np.vecdot(samples.root, samples.root)
    parts = connected_components(network.weights, directed=False)[1]
    for part in np.flatnonzero(np.bincount(parts, shunts) == 0):
        members = np.flatnonzero(parts == part)
        quietest = members[spreads[members].argmin()]
        shunts[quietest] = np.sqrt(len(members) / spreads[quietest])
    return WeightedPairs(network.basis, np.r_[shunts, network.coordinates[samples.size :]])
