"""A symmetric matrix held as its non-zero entries, and its factorisation.

Small or full matrices go to LAPACK. Large sparse ones are factored by SuperLU, and then
even their dense inverse costs only p times the non-zeros of the factor.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import SuperLU, splu

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]

SPARSE_FROM = 400
"""The size from which sparse algebra repays its overhead."""


class Symmetric(NamedTuple):
    """The diagonal, and the entries ``values`` at (rows, columns) and their mirrors."""

    diagonal: Array
    rows: Indices
    columns: Indices
    values: Array

    @classmethod
    def of(cls, matrix: Array) -> "Symmetric":
        rows, columns = np.divmod((matrix != 0).ravel().nonzero()[0], len(matrix))
        upper = rows < columns
        rows, columns = rows[upper], columns[upper]
        return cls(matrix.diagonal().copy(), rows, columns, matrix[rows, columns])

    @classmethod
    def of_diagonal(cls, diagonal: Array) -> "Symmetric":
        nothing = np.zeros(0, dtype=np.intp)
        return cls(diagonal, nothing, nothing, np.zeros(0))

    def dense(self) -> Array:
        size = len(self.diagonal)
        matrix = np.zeros((size, size))
        matrix[self.rows, self.columns] = matrix[self.columns, self.rows] = self.values
        matrix.ravel()[:: size + 1] = self.diagonal
        return matrix

    def operator(self) -> Any:
        """Return the matrix as a dense or a CSR array, whichever multiplies faster."""
        size = len(self.diagonal)
        if size < SPARSE_FROM or len(self.values) > size**2 / 60:
            return self.dense()
        return self.csr()

    def csr(self) -> sparse.csr_array:
        size = len(self.diagonal)
        nodes = np.arange(size)
        at = np.r_[nodes, self.rows, self.columns], np.r_[nodes, self.columns, self.rows]
        return sparse.csr_array((np.r_[self.diagonal, self.values, self.values], at), (size, size))


@lru_cache(maxsize=8)
def above_diagonal(rows: int, columns: int) -> Mask:
    return ~np.tri(rows, columns, dtype=bool)


class Factor(NamedTuple):
    log_det: float
    invert: Callable[[], Array]


def factorise(matrix: Any) -> Factor | None:
    """Factor a result of `Symmetric.operator`, or return None if it is not positive definite."""
    if not isinstance(matrix, np.ndarray):
        lu = sparse_cholesky(matrix)
        if lu is None:
            return None
        if lu.nnz < matrix.shape[0] ** 2 / 40:
            return Factor(np.log(lu.U.diagonal()).sum(), lambda: _sparse_inverse(lu))
        matrix = matrix.toarray()
    lower, failed = lapack.dpotrf(matrix.T, lower=True)
    return None if failed else Factor(2 * np.log(lower.diagonal()).sum(), lambda: _inverse(lower))


def sparse_cholesky(matrix: sparse.csr_array) -> SuperLU | None:
    """Eliminate without pivoting, so that U = D Lᵀ. Return None unless D is positive."""
    try:
        lu = splu(matrix.T, "MMD_AT_PLUS_A", 0, relax=1, options={"SymmetricMode": True})
    except RuntimeError:  # a pivot of exactly zero
        return None
    return lu if (lu.perm_r == lu.perm_c).all() and lu.U.diagonal().min() > 0 else None


def _inverse(lower: Array) -> Array:
    half = lapack.dpotri(lower, lower=True, overwrite_c=True)[0]
    inverse = np.add(half, half.T, order="C")
    inverse.ravel()[:: len(half) + 1] = half.diagonal()
    return inverse


def mirror(matrix: Array) -> None:
    """Copy the upper triangle over the lower, in strips that stay in the cache."""
    for start in range(0, len(matrix), 64):
        strip, corner = slice(start, start + 64), matrix[start : start + 64, start : start + 64]
        matrix[start + 64 :, strip] = matrix[strip, start + 64 :].T
        np.copyto(corner, corner.T, where=above_diagonal(*corner.shape).T)


def _sparse_inverse(lu: SuperLU) -> Array:
    """Takahashi's recurrence: each node's row follows from those eliminated after it."""
    node_at = np.argsort(lu.perm_c)
    below = sparse.tril(lu.L, -1, format="csc")
    neighbours, weights, starts = node_at[below.indices], -below.data, below.indptr.tolist()
    pivots = 1 / lu.U.diagonal()
    inverse = np.zeros(lu.shape)
    for position in range(len(node_at) - 1, -1, -1):
        node, span = node_at[position], slice(starts[position], starts[position + 1])
        row = weights[span] @ inverse.take(neighbours[span], axis=0)
        row[node] = pivots[position] + weights[span] @ row[neighbours[span]]
        inverse[node] = inverse[:, node] = row
    return inverse


def unit_diagonal(matrix: Array, diagonal: Array | None = None) -> Array:
    """Return A_ij / √(d_i d_j), where d is A's own diagonal unless it is given."""
    scale = (matrix.diagonal() if diagonal is None else diagonal) ** -0.5
    return matrix * scale * scale[:, None]
