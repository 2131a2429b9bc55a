"""A symmetric matrix held as its non-zero entries."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]

SPARSE_FROM = 400  # the size from which sparse algebra repays its overhead
ROUNDING = 1e-14  # the share of its diagonal entry under which a row's sum is taken for zero


class Symmetric(NamedTuple):
    """A matrix (p, p): its diagonal (p,), and ``values`` at (rows, columns) and their mirrors."""

    diagonal: Array
    rows: Indices
    columns: Indices
    values: Array

    @classmethod
    def of(cls, matrix: Any) -> "Symmetric":
        """Return the entries of a dense or a CSR array."""
        if isinstance(matrix, np.ndarray):
            rows, columns = np.divmod((matrix != 0).ravel().nonzero()[0], len(matrix))
        else:
            rows, columns = np.array(matrix.nonzero(), dtype=np.intp)
        upper = rows < columns
        rows, columns = rows[upper], columns[upper]
        values = matrix[rows, columns] if len(rows) else np.zeros(0)
        return cls(matrix.diagonal().copy(), rows, columns, values)

    @classmethod
    def of_diagonal(cls, diagonal: Array) -> "Symmetric":
        nothing = np.zeros(0, dtype=np.intp)
        return cls(diagonal, nothing, nothing, np.zeros(0))

    def nonzero(self) -> "Symmetric":
        """Return the same matrix without the zeros that it lists."""
        kept = self.values.nonzero()[0]
        return Symmetric(self.diagonal, self.rows[kept], self.columns[kept], self.values[kept])

    def row_sums(self) -> Array:
        """Return the row sums (p,), with those that are zero but for rounding made zero."""
        size = len(self.diagonal)
        sums = self.diagonal + np.bincount(self.rows, self.values, size)
        sums += np.bincount(self.columns, self.values, size)
        return np.where(np.abs(sums) < ROUNDING * self.diagonal, 0, sums)

    def dominant(self) -> "Symmetric":
        """Return the matrix with its diagonal raised until no row has a negative sum."""
        return self._replace(diagonal=self.diagonal - self.row_sums().clip(max=0))

    def dense(self) -> Array:
        size = len(self.diagonal)
        matrix = np.zeros((size, size))
        matrix[self.rows, self.columns] = matrix[self.columns, self.rows] = self.values
        matrix.ravel()[:: size + 1] = self.diagonal
        return matrix

    def operator(self) -> Any:
        """Return the matrix as a dense or a CSR array, whichever multiplies faster."""
        size = len(self.diagonal)
        return self.dense() if size < SPARSE_FROM or len(self.values) > size**2 / 60 else self.csr()

    def csr(self) -> sparse.csr_array:
        size = len(self.diagonal)
        nodes = np.arange(size)
        at = np.r_[nodes, self.rows, self.columns], np.r_[nodes, self.columns, self.rows]
        return sparse.csr_array((np.r_[self.diagonal, self.values, self.values], at), (size, size))


@lru_cache(maxsize=8)
def above_diagonal(rows: int, columns: int) -> Mask:
    """Return which entries of a matrix (rows, columns) lie above its diagonal."""
    return ~np.tri(rows, columns, dtype=bool)


def mirror(matrix: Array) -> Array:
    """Return the matrix (n, n), after copying its upper triangle over the lower, by strips."""
    for start in range(0, len(matrix), 64):
        strip, corner = slice(start, start + 64), matrix[start : start + 64, start : start + 64]
        matrix[start + 64 :, strip] = matrix[strip, start + 64 :].T
        np.copyto(corner, corner.T, where=above_diagonal(*corner.shape).T)
    return matrix


def unit_diagonal(matrix: Array, diagonal: Array | None = None) -> Array:
    """Return A_ij / √(d_i d_j) (n, n), where d is A's own diagonal unless it is given."""
    scale = (matrix.diagonal() if diagonal is None else diagonal) ** -0.5
    return matrix * scale * scale[:, None]


def principal_blocks(matrix: Any, nodes: Indices) -> Array:
    """Return the blocks (sets, k, k) of an array or a `SampleCovariance`, at nodes (sets, k)."""
    if isinstance(matrix, np.ndarray):
        return matrix[nodes[:, :, None], nodes[:, None, :]]
    return matrix.blocks(nodes)
