"""The effective resistance R = bᵀ L⁻¹ b between any two nodes, with b = e_i − e_j.

The sparse factor gives L⁻¹ = Z D⁻¹ Zᵀ, where Z is sparse, and D is diagonal but for a dense core.
So R is the squared distance between rows i and j of Z D^−½. Pairs far apart cost no more than near
ones, whereas in the selected inverse each would add to the factor's fill.
"""

import numpy as np
from scipy import linalg, sparse

from lapcore.lowlevel import Array, Indices, InverseColumns, Symmetric, sparse_factor

CORE_COLUMNS = 64
"""The columns of Z D^−½ in the core that are held at a time."""
PAIRS_AT_ONCE = 2048
"""The pairs whose rows are gathered at a time, so that they stay in the processor's cache."""


def effective_resistances(laplacian: Symmetric, first: Indices, second: Indices) -> Array:
    """Return R (pairs,) between the nodes ``first`` and ``second`` (pairs,)."""
    inverse = InverseColumns(sparse_factor(laplacian.nonzero()))
    first, second, size = inverse.places[first], inverse.places[second], len(inverse.core)
    chunks = [slice(at, at + PAIRS_AT_ONCE) for at in range(0, len(first), PAIRS_AT_ONCE)]
    resistances = np.zeros(len(first))

    # The squared distance along the diagonal part of D, and then along its dense core.
    outer = sparse.csr_array(inverse.lower[:, size:] * inverse.pivots[size:] ** -0.5)
    for chunk in chunks:
        resistances[chunk] = (outer[first[chunk]] - outer[second[chunk]]).power(2).sum(axis=1)

    to_core, root = inverse.lower[:, :size], linalg.cholesky(inverse.core, lower=True)
    for start in range(0, size, CORE_COLUMNS):
        points = to_core @ root[:, start : start + CORE_COLUMNS]
        for chunk in chunks:
            steps = points[first[chunk]] - points[second[chunk]]
            resistances[chunk] += np.vecdot(steps, steps)
    return resistances
