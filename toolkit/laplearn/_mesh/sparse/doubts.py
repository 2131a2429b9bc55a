"""What the readings leave open about a sparse fit: meter noise, and each line's rivals."""

import numpy as np
from scipy import sparse
from scipy.special import ndtr

from lapcore.lowlevel import Array, Mask
from laplearn._mesh.sparse.descent import needed
from laplearn._mesh.sparse.graphs import ends_of, values_at
from laplearn._mesh.sparse.network import WeightedPairs
from laplearn._mesh.sparse.samples import Samples
from laplearn._mesh.sparse.search import JointFit
from laplearn._mesh.sparse.stars import StarFits
from laplearn._mesh.sparse.start import line_penalty

TWIN_SHARE = 0.9
"""Of a node's weight. With so much on one line, it reads nearly as the other end does."""
STAND_IN_LEVERAGE = 0.05
"""The share of its own flow under which a line may only stand in for another."""
IN_SERIES = 2
"""The lines of a node that only passes a flow on."""


def most_noise(samples: Samples, stars: StarFits) -> float:
    """Return the largest share of a usual star's variance that meter noise can be.

    No star leaves less than the noise of its own meters, so the quietest one bounds the noise. It
    may be alike at all meters, or in proportion to each one's variance.
    """
    squares = stars.operator.power(2)
    shapes = np.ones(samples.size), np.vecdot(samples.root, samples.root)
    shares = [squares @ shape / stars.variances for shape in shapes]
    return max(float(np.median(share) / share.max()) for share in shares)


def noise_score(fit: JointFit) -> float:
    """Return the z-score of meter noise, which is about standard normal without any.

    The noise n_k of one meter enters the injections of all its neighbours, so two of them that
    share no line have the covariance Σ_k L_ik L_jk Var(n_k). Where that is large, the fit has put
    a false line, so the evidence is in the many pairs where it is small. With e those pairs'
    expected correlations, cut off at 1 / √N, and r the seen ones, the score is √N e·r / |e|.
    """
    samples, point, rows = fit.samples, fit.point, fit.residuals.rows
    lines = WeightedPairs.at(point).weights
    scaled = sparse.csr_array(lines * point.variances[:, None] ** -0.5)
    scores = [0.0]
    for shape in (np.ones(samples.size), np.vecdot(samples.root, samples.root)):
        expected = sparse.csr_array((scaled * shape) @ scaled.T)
        expected /= (point.matrix.csr().power(2) @ shape / point.variances).max()  # the most noise
        first, second = ends_of((expected > 0) > (lines > 0))
        sizes = values_at(expected, first, second).clip(max=1 / np.sqrt(samples.count))
        parts = samples.chunks(len(first), 2)
        seen = [np.vecdot(rows[first[part]], rows[second[part]]) for part in parts]
        if seen:
            scores.append(sizes @ np.concatenate(seen) / np.linalg.norm(sizes))
    return max(scores) * np.sqrt(samples.count / max(fit.residuals.misfit, 1))


def at_triangles(network: WeightedPairs) -> Mask:
    """Return which pairs (pairs,) have an end in a triangle, where noise may have made a line."""
    basis, lines = network.basis, network.weights
    is_touched = (lines * (lines @ lines)).sum(axis=1) > 0
    return is_touched[basis.rows] | is_touched[basis.columns]


def supports(fit: JointFit, errors: Array) -> Array:
    """Return the chance that each pair would be a line in another stretch of the same length.

    That is the chance that its weight would stand out, times the chance that neither end would hand
    it to a neighbour. A lead of D in deviance holds again with the chance Φ(√D / 2).
    Shapes: ``errors`` and the result (pairs,).
    """
    point, misfit = fit.point, max(fit.residuals.misfit, 1)
    basis, size = point.likelihood.basis, fit.samples.size
    weights = point.coordinates[size:]
    # A line that the network cannot do without is certain even where its weight is not.
    certainty = needed(point)[size:] * np.sqrt(fit.samples.count / misfit)
    held = ndtr(np.maximum(weights / errors, certainty) - np.sqrt(line_penalty(fit.samples)))

    # A line is at risk from every gathering at either end, but for those across itself.
    leaves, hubs, _, gains = fit.rivals
    lines = WeightedPairs(basis, point.coordinates).weights
    logs = np.log(ndtr(np.sqrt((-gains).clip(0) / misfit) / 2))
    at_node = np.bincount(leaves, logs, size)
    across = sparse.csr_array((logs, (leaves, hubs)), lines.shape)
    kept = at_node[basis.rows] + at_node[basis.columns]
    return held * np.exp(kept - values_at(across + across.T, basis.rows, basis.columns))


def in_any_order(fit: JointFit) -> Mask:
    """Return the pairs (pairs,) at a silent node that may only seem to touch another.

    If it has two lines, or reads nearly as the other does, it would read the same on a parallel
    path.
    """
    point, basis, lines = fit.point, fit.network.basis, fit.network.weights
    is_silent = point.likelihood.prior.is_silent
    to_silent = lines @ is_silent / point.matrix.diagonal
    is_open = (to_silent > 0) & ((np.diff(lines.indptr) <= IN_SERIES) | (to_silent > TWIN_SHARE))
    is_open &= is_silent
    return is_open[basis.rows] | is_open[basis.columns]


def may_stand_in(fit: JointFit) -> Mask:
    """Return the very weak pairs (pairs,) at nodes with several: they may imitate one line."""
    basis, point = fit.network.basis, fit.point
    leverages = (point.coordinates * point.resistances)[basis.size :]
    is_weak = (leverages > 0) & (leverages < STAND_IN_LEVERAGE)
    counts = basis.at_nodes(is_weak.astype(float))
    return is_weak & (np.maximum(counts[basis.rows], counts[basis.columns]) > 1)
