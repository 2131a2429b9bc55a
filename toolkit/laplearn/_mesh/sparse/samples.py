"""The readings as the sparse search sees them: a matrix Y (p, N) with Y Yᵀ = S.

x = L y holds for any mix of moments, so the columns of Y may be filtered or mixed at will. Each
star's injection is filtered by its own memory, x_t − ρ_i x_(t−1), and the courses in time that
many injections share are scaled down in Y itself. Neither makes a star depend on another.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import eigh

from lapcore.lowlevel import Array, Indices, Mask
from laplearn._mesh.sparse.graphs import Graph

CACHED_CELLS = 100_000
"""The samples that are gathered at a time, so that they stay in the processor's cache."""
FACTOR_MARGINS = (1.3, 2)
"""How far a common factor stands above the largest eigenvalue that chance gives: among few
injections, and among as many as there are rows, where a few wrong lines reach that edge too."""
LEAST_FACTOR = 2
"""The least eigenvalue of a common factor, in units of one injection's variance."""
MOST_FACTORS = 0.25
"""For each injection. With more, too little would be left to tell the lines."""
MOST_COMPARED = 4000
"""Injections, evenly spread, from which the misfit and the factors are measured."""


@dataclass(frozen=True, eq=False)
class Samples:
    root: Array
    """Y, shape (p, N)."""
    count: int
    """How many independent rows it is worth."""
    is_ordered: bool
    """Whether its columns follow each other in time."""
    gaps: Mask | None = None
    """Which of its cells were filled in; None if none was."""
    memories: Array | None = None
    """The ρ_i, shape (p,)."""
    factors: int = 0
    """How many common courses have been scaled down."""

    @property
    def size(self) -> int:
        return len(self.root)

    def chunks(self, count: int, width: int) -> Iterator[slice]:
        """Yield slices of ``count`` sets of ``width`` nodes, whose samples fit the cache."""
        step = max(1, CACHED_CELLS // (width * self.root.shape[1]))
        return (slice(start, start + step) for start in range(0, count, step))

    def filtered(self, series: Array, nodes: Indices) -> Array:
        """Return series (k, …, N) less the memory of each one's node (k,)."""
        if self.memories is None:
            return series
        memories = self.memories[nodes].reshape(-1, *[1] * (series.ndim - 1))
        return series[..., 1:] - memories.astype(series.dtype) * series[..., :-1]

    def square_root(self) -> "Samples":
        """Return samples with the covariance S^½. That is L⁻¹, if the injections are equal."""
        left, values, _ = np.linalg.svd(self.root, full_matrices=False)
        kept = values > 1e-7 * values[0]
        return Samples(left[:, kept] * np.sqrt(values[kept]), self.count, is_ordered=False)

    def arms(self, stars: Indices) -> Array:
        """Return y_i and then each y_i − y_j (stars, k, N), for stars (stars, k), centres first."""
        arms = self.root[stars]
        np.subtract(arms[:, :1], arms[:, 1:], out=arms[:, 1:])
        return self.filtered(arms, stars[:, 0])

    def grams(self, stars: Indices) -> Array:
        """Return the covariance (stars, k, k) of the arms of each star (stars, k)."""
        parts = (self.arms(stars[chunk]) for chunk in self.chunks(*stars.shape))
        return np.concatenate([arms @ arms.mT for arms in parts])


class Residuals:
    """The injections L y, filtered by their memories and scaled to length 1; 0 where silent."""

    def __init__(self, samples: Samples, laplacian: Graph, is_silent: Mask) -> None:
        """Take a matrix (p, p) whose rows are those of L up to scale, and a mask (p,)."""
        self.live = np.flatnonzero(~is_silent)
        rows: np.ndarray = np.empty(samples.root.shape, np.float32)
        for chunk in np.array_split(np.arange(samples.size), 1 + samples.size // MOST_COMPARED):
            rows[chunk] = _unit_rows(laplacian[chunk] @ samples.root)
        rows[is_silent] = 0
        self.samples = replace(samples, memories=self._memories(rows, samples))
        if self.samples.memories is not None:
            rows = _unit_rows(self.samples.filtered(rows, np.arange(len(rows))))
        self.rows = rows

    def _memories(self, rows: Array, samples: Samples) -> Array | None:
        """Return each row's correlation with its last value (p,), unless chance explains them."""
        if not (samples.is_ordered and len(self.live)):
            return None
        memories = np.vecdot(rows[:, 1:], rows[:, :-1]).astype(float)
        seen = memories[self.live]
        if np.mean(seen**2) * rows.shape[1] < 2 + 8 / np.sqrt(len(seen)):
            return None
        return np.where(rows.any(axis=1), memories, np.median(seen))

    @cached_property
    def _compared(self) -> Array:
        """Return the rows (m, N) that stand for all."""
        return self.rows[self.live[:: 1 + len(self.live) // MOST_COMPARED]]

    @cached_property
    def _products(self) -> Array:
        """Return the smaller of X Xᵀ (m, m) and Xᵀ X (N, N). They share their eigenvalues."""
        rows = self._compared
        return (rows @ rows.T if len(rows) <= rows.shape[1] else rows.T @ rows).astype(float)

    @cached_property
    def misfit(self) -> float:
        """Return the mean squared correlation between injections, over what chance gives."""
        size = len(self._compared)
        squares = np.vdot(self._products, self._products) - size
        return float(self.samples.count * squares / (size * (size - 1))) if size > 1 else 1.0

    def without_factors(self) -> Samples:
        """Return the samples with each common course scaled down to one injection's size."""
        samples, rows, products = self.samples, self._compared, self._products
        size = len(rows)
        # Marchenko and Pastur's edge is the largest eigenvalue of independent injections.
        margin = np.interp(size / samples.count, (0.25, 1), FACTOR_MARGINS)
        bar = max(margin * (1 + np.sqrt(size / samples.count)) ** 2, LEAST_FACTOR)
        most = min(int(MOST_FACTORS * size), len(products) // 2)
        if not most or _largest_eigenvalue(products) < bar:
            return samples
        values, vectors = eigh(products, subset_by_index=(len(products) - most, len(products) - 1))
        values, vectors = values[values > bar], vectors[:, values > bar]
        courses = rows.T @ vectors / np.sqrt(values) if size <= rows.shape[1] else vectors
        rest = max(size - values.sum(), 1e-6) / (size - len(values))
        rest *= max(1, size / samples.count)
        root = samples.root
        if samples.memories is not None:  # the courses are those of filtered rows
            root = root[:, 1:] - np.median(samples.memories) * root[:, :-1]
        scaled = (root @ courses * (np.sqrt(rest / values).clip(max=1) - 1)) @ courses.T
        scaled += root
        return replace(
            samples, root=scaled, memories=None, factors=max(samples.factors, len(values))
        )


def _unit_rows(rows: Array) -> Array:
    """Return the rows (k, N) scaled to length 1, in place. A row of zeros stays."""
    rows /= np.sqrt(np.vecdot(rows, rows)).clip(np.finfo(rows.dtype).tiny)[:, None]
    return rows


def _largest_eigenvalue(matrix: Array) -> float:
    """Return nearly the largest eigenvalue of a positive semidefinite matrix (n, n)."""
    vector = np.random.default_rng(0).standard_normal(len(matrix))
    for _ in range(20):
        vector = matrix @ (vector / np.linalg.norm(vector))
    return float(np.linalg.norm(vector))


def adapted(raw: Samples, laplacian: Graph, is_silent: Mask) -> Residuals:
    """Return the injections of this L (p, p), less their memories and common factors."""
    residuals = Residuals(raw, laplacian, is_silent)
    samples = residuals.without_factors()
    return Residuals(samples, laplacian, is_silent) if samples.factors else residuals
