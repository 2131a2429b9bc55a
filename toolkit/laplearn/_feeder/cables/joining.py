"""A first tree, by Saitou and Nei's neighbour joining.

If meters i and j share the resistance R_ij, the path between them has d_ij = R_ii + R_jj − 2 R_ij.
Of n clusters, the two with the least (n − 2) d_ij − Σ_k d_ik − Σ_k d_jk are joined. The lengths are
then the least-squares fit of R.
"""

import numpy as np

from lapcore.lowlevel import Array
from laplearn._feeder.cables.tree import Tree

SHORTEST_START = 0.01
"""Of the mean length: no line of a first tree is shorter."""


def join_neighbours(shared: Array) -> Tree:
    """Return a tree for the resistance that pairs share (meters, meters).

    The source is one more leaf.
    """
    size = len(shared)
    depths = np.r_[shared.diagonal(), 0]
    distances = np.add.outer(depths, depths) - 2 * np.pad(shared, (0, 1))
    clusters = np.eye(size + 1, dtype=bool)
    sets = list(clusters[:size].copy())
    if size > 1:
        sets.append(~clusters[size])
    for count in range(size + 1, 3, -1):
        left = distances[:count, :count]
        totals = left.sum(axis=0)
        merit = (count - 2) * left - totals - totals[:, None]
        np.fill_diagonal(merit, np.inf)
        i, j = sorted(divmod(int(merit.argmin()), count))
        # The joined cluster takes i's place, and the last cluster takes j's.
        left[i] = left[:, i] = (left[i] + left[j] - left[i, j]) / 2
        left[i, i] = 0
        clusters[i] |= clusters[j]
        holds_source = clusters[i, size]
        sets.append(~clusters[i] if holds_source else clusters[i].copy())
        left[j] = left[-1]
        left[:, j] = left[:, -1]
        clusters[j] = clusters[count - 1]

    below = np.array(sets).T[:size]
    marks = below.astype(float)
    lengths = np.linalg.solve((marks.T @ marks) ** 2, np.einsum("ie,ie->e", marks, shared @ marks))
    return Tree(below, lengths.clip(SHORTEST_START * np.abs(lengths).mean()))
