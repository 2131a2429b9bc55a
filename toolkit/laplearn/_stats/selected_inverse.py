"""The inverse of a large sparse matrix, of which only the diagonal and some rows are wanted."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from lapcore.lowlevel import Array, Indices


def sparse_cholesky(matrix: sparse.csr_array) -> SuperLU | None:
    """Return the factors without pivoting, so that U = D Lᵀ; None unless D is positive."""
    try:
        lu = splu(matrix.T, "MMD_AT_PLUS_A", 0, relax=1, options={"SymmetricMode": True})
    except RuntimeError:  # a pivot of exactly zero
        return None
    return lu if (lu.perm_r == lu.perm_c).all() and lu.U.diagonal().min() > 0 else None


class SelectedInverse:
    """It stands in for a dense covariance. ``factor`` is a result of `sparse_cholesky`."""

    def __init__(self, factor: SuperLU) -> None:
        self.factor = factor

    def __getitem__(self, row: int) -> Array:
        """Return one row (n,) of the inverse."""
        unit = np.zeros(self.factor.shape[0])
        unit[row] = 1
        return self.factor.solve(unit)

    def diagonal(self) -> Array:
        """Return the inverse's diagonal, by Takahashi's recurrence on the factor's own pattern.

        A column's rows all lie among its first row and that one's rows. So each column needs only
        a part of one small block that is already known.
        Shapes: the result (n,).
        """
        lower = sparse.csc_array(self.factor.L)
        lower.sort_indices()
        patterns = _closed_patterns(lower)
        pivots = 1 / self.factor.U.diagonal()
        waiting = np.bincount(
            [pattern[1] for pattern in patterns if len(pattern) > 1], minlength=len(pivots)
        )
        diagonal = pivots.copy()
        blocks = dict[int, Array]()
        starts = lower.indptr.tolist()
        for column in range(len(pivots) - 1, -1, -1):
            pattern = patterns[column]
            block = np.empty((len(pattern), len(pattern)))
            if len(pattern) > 1:
                span = slice(starts[column], starts[column + 1])
                weights = np.zeros(len(pattern))
                weights[pattern.searchsorted(lower.indices[span])] = -lower.data[span]
                parent = int(pattern[1])
                places = patterns[parent].searchsorted(pattern[1:])
                block[1:, 1:] = known = blocks[parent].take(places, 0).take(places, 1)
                block[0, 1:] = block[1:, 0] = row = known @ weights[1:]
                diagonal[column] += row @ weights[1:]
                waiting[parent] -= 1
                if not waiting[parent]:
                    del blocks[parent]
            if waiting[column]:
                block[0, 0] = diagonal[column]
                blocks[column] = block
        return diagonal[self.factor.perm_c]


def _closed_patterns(lower: sparse.csc_array) -> list[Indices]:
    """Return each column's rows (k,), with those whose entries cancelled to zero put back."""
    patterns = np.split(lower.indices.astype(np.intp), lower.indptr[1:-1])
    for pattern in patterns:
        beyond_parent = pattern[2:]
        if len(beyond_parent):
            above = patterns[pattern[1]]
            if (above.take(above.searchsorted(beyond_parent), mode="clip") != beyond_parent).any():
                patterns[pattern[1]] = np.union1d(above, beyond_parent)
    return patterns
