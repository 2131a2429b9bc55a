"""A matrix held as its non-zero entries: how estimates are passed on, kept and scored."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from laplearn_study.runtime.sizes import MOST_DENSE_NODES


class Entries(NamedTuple):
    """A (p, p) matrix of numbers or of booleans, without loss."""

    size: int
    places: NDArray[np.int64]
    """p i + j for each non-zero, rising. Shape (entries,)."""
    values: np.ndarray
    """Shape (entries,)."""
    is_symmetric: bool
    """If so, only the diagonal and the entries above it are held."""

    @classmethod
    def of(cls, matrix: Any) -> "Entries":
        """Return the entries of a dense or a SciPy sparse matrix of shape (p, p)."""
        size = matrix.shape[0]
        if isinstance(matrix, np.ndarray):
            places = np.flatnonzero(matrix)
            values = matrix.take(places)
            is_symmetric = bool(np.array_equal(matrix, matrix.T))
        else:
            listed = matrix.tocsr().sorted_indices().tocoo()
            places = (listed.row.astype(np.int64) * size + listed.col)[listed.data != 0]
            values = listed.data[listed.data != 0]
            is_symmetric = not (matrix != matrix.T).nnz
        if is_symmetric:
            upper = places // size <= places % size
            places = places[upper]
            values = values[upper]
        kind = bool if values.dtype == bool else float
        return cls(size, places.astype(np.int64), values.astype(kind), is_symmetric)

    @classmethod
    def of_listed(
        cls, size: int, rows: np.ndarray, columns: np.ndarray, values: np.ndarray
    ) -> "Entries":
        """Return the matrix with these non-zeros, row by row. Each array has shape (entries,)."""
        return cls(size, rows * size + columns, values.astype(float), is_symmetric=False)

    def whole(self) -> "Entries":
        """Return the same matrix with both triangles spelt out."""
        if not self.is_symmetric:
            return self
        upper = self.above_diagonal()
        rows, columns = np.divmod(upper.places, self.size)
        places = np.concatenate((self.places, columns * self.size + rows))
        order = places.argsort()
        values = np.concatenate((self.values, upper.values))[order]
        return Entries(self.size, places[order], values, is_symmetric=False)

    def above_diagonal(self) -> "Entries":
        """Return the matrix with its diagonal and all below it set to zero."""
        above = self.places // self.size < self.places % self.size
        return Entries(self.size, self.places[above], self.values[above], is_symmetric=False)

    def dense(self) -> np.ndarray:
        """Return the matrix, shape (p, p)."""
        matrix = np.zeros((self.size, self.size), self.values.dtype)
        rows, columns = np.divmod(self.places, self.size)
        matrix[rows, columns] = self.values
        if self.is_symmetric:
            matrix[columns, rows] = self.values
        return matrix

    def for_researchers(self) -> Any:
        """Return the matrix (p, p) as a dense array, or as a CSR array if that is too large."""
        return self.dense() if self.size <= MOST_DENSE_NODES else self.sparse()

    def sparse(self) -> Any:
        """Return the matrix (p, p) as a CSR array."""
        from scipy import sparse  # slow to import, and seldom needed

        whole = self.whole()
        return sparse.csr_array(
            (whole.values, np.divmod(whole.places, self.size)), (self.size,) * 2
        )
