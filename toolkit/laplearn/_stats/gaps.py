"""Use rows that have gaps: the normal distribution's EM algorithm.

With the mean μ and the precision P, a row's gaps g, given its readings o, have

    the mean  μ_g − P_gg⁻¹ P_go (y_o − μ_o)    and the covariance  P_gg⁻¹.

Each step fills the gaps with that mean, adds that covariance to the rows' products, and estimates μ
and P anew. Rows with the same gaps share one inverse.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lapcore.lowlevel import Array, Indices, Mask

MOST_EM_STEPS = 200
"""Of one estimate."""
SHRINK_FROM = 0.25
"""Columns for each row from which predictions are shrunk, or they would fit the noise."""
BATCH_CELLS = 10**6
"""The entries of the small matrices that are inverted at once, which bounds the memory."""


class Scatter:
    """A running mean and sum of squares, by the stable update of Chan, Golub and LeVeque."""

    def __init__(self, size: int) -> None:
        self.count = 0
        self.mean = np.zeros(size)
        self.squares = np.zeros((size, size))

    def add(self, rows: Array) -> "Scatter":
        """Return this scatter, after adding complete rows (rows, p) to it."""
        if len(rows):
            offsets = rows - rows[0]  # exactly zero in a constant column
            centre = offsets.mean(axis=0)
            offsets -= centre
            self.merge(len(rows), rows[0] + centre, offsets.T @ offsets)
        return self

    def merge(self, count: int, mean: Array, squares: Array) -> None:
        """Add the count, the mean (p,) and the sums of products (p, p) of other rows."""
        shift = mean - self.mean
        total = self.count + count
        self.squares += squares
        if self.count:
            self.squares += np.outer(shift, shift * (self.count * count / total))
        self.mean = self.mean + shift * (count / max(total, 1))
        self.count = total

    def restricted(self, columns: Indices) -> "Scatter":
        """Return the scatter of some columns (k,)."""
        part = Scatter(len(columns))
        part.merge(self.count, self.mean[columns], self.squares[np.ix_(columns, columns)])
        return part

    @property
    def covariance(self) -> Array:
        """Return the unbiased covariance (p, p)."""
        return (self.squares + self.squares.T) / (2 * max(self.count - 1, 1))


class Filled(NamedTuple):
    rows: Array
    variances: Array
    """Of each filled cell, given its row's readings; 0 elsewhere."""
    squares: Array
    """The sum of the rows' conditional covariances."""


@dataclass(frozen=True, eq=False)
class Normal:
    mean: Array
    precision: Array

    @classmethod
    def of(cls, mean: Array, covariance: Array, ridge: Array | float = 0.0) -> "Normal":
        """Return the distribution with these moments, and ``ridge`` added to the variances.

        Constant and duplicate columns do no harm.
        Shapes: ``mean`` and ``ridge`` (p,); ``covariance`` (p, p).
        """
        variances = covariance.diagonal()
        scale = np.sqrt(np.where(variances > 0, variances, 1e-30 * (variances.max() or 1)))
        matrix = covariance / scale / scale[:, None]
        np.fill_diagonal(matrix, 1 + 1e-11 + ridge / scale**2)
        return cls(mean, np.linalg.inv(matrix) / scale / scale[:, None])

    def fill(self, rows: Array, patterns: "Patterns | None" = None) -> Filled:
        """Return the rows (rows, p) with each gap at its mean, given the rest of its row."""
        gaps = np.isnan(rows)
        size = len(self.mean)
        filled = np.array(rows, float)
        variances = np.zeros(rows.shape)
        squares = np.zeros(size**2)
        partial = gaps.any(axis=1)
        pulls = np.where(gaps[partial], 0, rows[partial] - self.mean) @ self.precision
        places = partial.cumsum() - 1  # each row's place among those with gaps
        for members, kind, columns in patterns or list(_patterns(gaps)):
            pairs = columns[:, :, None] * size + columns[:, None, :]  # places in a flat (p, p)
            blocks = np.linalg.inv(self.precision.take(pairs))  # P_gg⁻¹ for each kind of row
            cells = members[:, None], columns[kind]
            at_gaps = pulls[places[members, None], columns[kind]]  # P_go (y_o − μ_o)
            shifts = np.einsum("nij,nj->ni", blocks[kind], at_gaps)
            filled[cells] = self.mean[columns[kind]] - shifts
            variances[cells] = blocks.diagonal(axis1=1, axis2=2)[kind]
            np.add.at(squares, pairs.ravel(), (blocks * np.bincount(kind)[:, None, None]).ravel())
        return Filled(filled, variances, squares.reshape(size, size))


Patterns = list[tuple[Indices, Indices, Indices]]


def _patterns(gaps: Mask) -> Iterator[tuple[Indices, Indices, Indices]]:
    """Yield rows with equally many gaps, each row's pattern, and each pattern's columns.

    Shapes: ``gaps`` (rows, p); the results (k,), (k,) and (patterns, gaps).
    """
    counts = gaps.sum(axis=1)
    for count in np.unique(counts[counts > 0]):
        rows = np.flatnonzero(counts == count)
        for members in np.array_split(
            rows, min(len(rows), 1 + len(rows) * count**2 // BATCH_CELLS)
        ):
            packed = np.packbits(gaps[members], axis=1)
            keys = packed.view(f"V{packed.shape[1]}").ravel()
            _, first, kind = np.unique(keys, return_index=True, return_inverse=True)
            yield members, kind, gaps[members[first]].nonzero()[1].reshape(-1, count)


def estimate(complete: Scatter, rows: Array, tol: float = 1e-3) -> tuple[Scatter, Normal]:
    """Return the expected scatter of all rows, and the distribution that fills their gaps.

    ``rows`` are those that have gaps. The steps end once no precision moves by the share ``tol``.
    Shapes: ``rows`` (rows, p).
    """
    gaps = np.isnan(rows)
    size = rows.shape[1]
    counts = complete.count + (~gaps).sum(axis=0)
    patterns = list(_patterns(gaps))
    shrink = np.clip(size / np.maximum(counts, 1) - SHRINK_FROM, 0, 1) ** 3
    first = rows[(~gaps).argmax(axis=0), np.arange(size)] if len(rows) else complete.mean
    origin = complete.mean if complete.count else np.nan_to_num(first)
    mean = origin + np.nansum(rows - origin, axis=0) / np.maximum(counts, 1)
    filled = Filled(np.where(gaps, mean, rows), np.zeros(0), np.zeros((size, size)))
    previous = np.zeros(size)
    for _ in range(MOST_EM_STEPS):
        total = complete.restricted(np.arange(size)).add(filled.rows)
        total.squares += filled.squares
        covariance = total.covariance
        normal = Normal.of(total.mean, covariance, shrink * _unexplained(covariance))
        if not gaps.any() or np.abs(previous / normal.precision.diagonal() - 1).max() < tol:
            break
        previous = normal.precision.diagonal()
        filled = normal.fill(rows, patterns)
        constant = np.flatnonzero(covariance.diagonal() == 0)
        filled.rows[:, constant] = mean[constant]
        filled.squares[constant] = filled.squares[:, constant] = 0
    return total, normal


def _unexplained(covariance: Array) -> Array:
    """Return the variance that each column's best neighbour leaves.

    Shapes: ``covariance`` (p, p); the result (p,).
    """
    variances = covariance.diagonal()
    explained = covariance**2 / np.where(variances > 0, variances, np.inf)
    np.fill_diagonal(explained, 0)
    return (variances - explained.max(axis=1)).clip(0)


def fitted(rows: Array, tol: float = 1e-3) -> tuple[Scatter, Normal]:
    """Return what `estimate` does, for rows (rows, p) of which any may have gaps."""
    gaps = np.isnan(rows)
    partial = gaps.any(axis=1)
    return estimate(
        Scatter(rows.shape[1]).add(rows[~partial]), rows[partial & ~gaps.all(axis=1)], tol
    )
