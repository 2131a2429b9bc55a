"""Each node's lines, from its own row of L alone.

Row i of x = L y, over L_ii, says y_i = Σ_j a_ij y_j + x_i / L_ii, with shares a_ij ≥ 0 that sum to
1 with the ground's. In a large grid the flows dwarf one injection, so least squares finds them:

    minimise aᵀ G a  over  a ≥ 0, Σ a = 1,    G the covariance of y_i and the y_i − y_j.

Arms are then dropped, the weakest first, while one explains too little of that variance.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import nnls

from lapcore.lowlevel import Array, Mask
from laplearn._mesh.sparse.graphs import Graph, by_degree
from laplearn._mesh.sparse.samples import Samples

NUGGET = 1e-10
"""Of the squared mean length of a star's arms, what is added to its variance. Where silent nodes
touch, several stars fit exactly, and this picks the one with the shortest arms."""
EXACT = 100
"""Nuggets. A star that leaves less is that of a silent node."""
RIDGE = 1e-13
"""Keeps a matrix of unit diagonal definite in spite of rounding."""


class StarFits(NamedTuple):
    shares: Graph
    """The a_ij, a row for each node."""
    strengths: Graph
    """The share by which the variance would grow without each arm."""
    grounding: Array
    """The ground's share (p,)."""
    variances: Array
    """Of x_i / L_ii (p,)."""
    is_silent: Mask

    @property
    def operator(self) -> Graph:
        """Return the rows of L (p, p), each over its diagonal entry."""
        return sparse.csr_array(sparse.eye_array(len(self.variances)) - self.shares)


def fit_stars(samples: Samples, candidates: Graph, least: float) -> StarFits:
    """Return each node's star among its row's candidates, with no arm weaker than ``least``."""
    shares, strengths = np.zeros((2, candidates.nnz))
    grounding, variances = np.zeros((2, samples.size))
    is_silent = np.zeros(samples.size, bool)
    for stars, places in by_degree(candidates):
        grams = samples.grams(stars)
        lengths = np.sqrt(np.einsum("sii->si", grams))
        shortest = lengths.min(axis=1, keepdims=True)
        sums = shortest / lengths
        # With b = a · length / shortest, the matrix has a unit diagonal, and Σ a = sums · b.
        scaled = grams / lengths[:, None] / lengths[:, :, None] + NUGGET
        best, strength = _sparse_minimisers(scaled, sums, least)
        total = np.vecdot(best, sums)
        found = best * sums / total[:, None]
        nodes = stars[:, 0]
        grounding[nodes] = found[:, 0]
        shares[places], strengths[places] = found[:, 1:], strength[:, 1:]
        variances[nodes] = shortest[:, 0] ** 2 / total
        is_silent[nodes] = total < EXACT * NUGGET * best.sum(axis=1) ** 2

    def on_candidates(values: Array) -> Graph:
        """Return the values (candidates,) that are not zero, in their places."""
        held = sparse.csr_array(
            (values, candidates.indices, candidates.indptr), candidates.shape, copy=True
        )
        held.eliminate_zeros()
        return held

    return StarFits(
        on_candidates(shares), on_candidates(strengths), grounding, variances, is_silent
    )


def _sparse_minimisers(matrices: Array, sums: Array, least: float) -> tuple[Array, Array]:
    """Return the b ≥ 0 that minimise bᵀ K b − 2 sums · b, less their weak arms, and the strengths.

    The star's variance is then 1 / (sums · b). Without arm j, that product loses b_j² / (K⁻¹)_jj,
    and the arm's strength is what it loses over what is left.
    Shapes: ``matrices`` (stars, k, k); ``sums`` and the results (stars, k).
    """
    roots = np.linalg.cholesky(matrices + RIDGE * sums.shape[1] * np.eye(sums.shape[1]))
    targets = np.linalg.solve(roots, sums[..., None])[..., 0]
    best = np.array([nnls(r.T, t, maxiter=1000)[0] for r, t in zip(roots, targets, strict=True)])

    # Few arms are positive, so the rest of the work is on those alone.
    width = (best > 0).sum(axis=1).max()
    stars, arms = np.arange(len(best))[:, None], np.argsort(-best, axis=1)[:, :width]
    matrices = matrices[stars[..., None], arms[:, None], arms[:, :, None]]
    sums, is_kept = sums[stars, arms], best[stars, arms] > 0
    strengths = np.zeros(best.shape)
    waiting = np.arange(len(best))
    while len(waiting):
        kept = is_kept[waiting]
        blocks = matrices[waiting] * kept[:, None] * kept[:, :, None]
        inverses = np.linalg.inv(blocks + np.eye(width) * (~kept + RIDGE)[:, None])
        values = (inverses @ (sums[waiting] * kept)[..., None])[..., 0]
        lost = values * np.abs(values) / np.einsum("sii->si", inverses)
        left = np.vecdot(values, sums[waiting])[:, None] - lost
        strength = lost / left.clip(NUGGET * lost + 1e-30)
        cells = waiting[:, None], arms[waiting]
        best[cells], strengths[cells] = values, strength
        strength[~kept] = np.inf
        drops = (strength.min(axis=1) < least) & (kept.sum(axis=1) > 1)
        waiting = waiting[drops]
        is_kept[waiting, strength.argmin(axis=1)[drops]] = False
    return best, strengths
