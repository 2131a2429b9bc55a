"""Newton's equations by preconditioned conjugate gradients, for large working sets.

Two facts keep this cheap. For diagonal Θ, the quadratic's term of H couples only
coordinates that share a node, so it is sparse. And either W decays quickly away from the
edges, which makes the log-determinant's term nearly sparse too, or L is ill-conditioned,
and then the quadratic's term is a preconditioner within a small factor of H: it bounds the
other term whenever S ≈ W Θ⁻¹ W. A working set too full for either is preconditioned in the
eigenbasis of W, which is nearly exact when the set is complete.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from lapcore._edge_basis import EdgeBasis
from lapcore._problem import BLOCK, Problem, Score
from lapcore._symmetric import SPARSE_FROM, Array, Mask, Symmetric, sparse_cholesky

MOST_COUPLINGS = 100
"""Non-zeros a row up to which a term of H is stored as a sparse matrix."""
NEGLIGIBLE = 0.01
"""Entries of W under this, in units of 1 / max L_ii, enter H only through their squares."""


class Iterative:
    """Needs no array larger than (p, p)."""

    def __init__(self, problem: Problem, basis: EdgeBasis, point: Score, budget: int) -> None:
        self.problem = problem
        self.basis = basis
        self.inverse = point.inverse
        self.accuracy = np.clip(point.kkt_residual, 1e-4, 0.1)
        self.budget = budget
        """Steps for all calls of `solve` together. Past it, each gets a token few."""
        self.spent = 0
        self.goal: float | None = None
        degrees = np.bincount(np.r_[basis.rows, basis.columns])
        couplings = degrees @ degrees / basis.count
        self.quadratic = self.barrier = None
        if basis.thin and couplings <= 5 * MOST_COUPLINGS:
            self.quadratic = basis.gram_product(
                problem.covariance, problem.precision_diagonal
            ).csr()
            self.barrier = _sparse_barrier(basis, point)

    def times(self, vector: Array) -> Array:
        if self.quadratic is not None and self.problem.precision.ndim == 1:
            image = self.quadratic @ vector
        else:
            product = self.basis.matrix(vector).operator() @ self.problem.covariance
            image = self.basis.forms_of(self.problem.precision_times(product))
        if self.barrier is not None:
            return image + self.barrier @ vector
        return image + _barrier_times(self.basis, self.inverse, vector)

    def _preconditioner(self, free: Mask) -> Callable[[Array], Array]:
        if self.quadratic is not None and self.barrier is not None:
            scale = free / (self.quadratic.diagonal() + self.barrier.diagonal())
            return lambda residual: scale * residual
        if self.quadratic is not None:
            mask = sparse.diags_array(free.astype(float))
            diagonal = sparse.diags_array(self.basis.forms_of(self.inverse) ** 2)
            if lu := sparse_cholesky(mask @ self.quadratic @ mask + diagonal):
                return lambda residual: lu.solve(residual * free)
        return lambda residual: self._spectral_solve(residual, free)

    @cached_property
    def _spectrum(self) -> tuple[Array, Array]:
        """W's eigenvectors, and the diagonal of H when matrices are written in them."""
        values, vectors = np.linalg.eigh(self.inverse)
        s = np.einsum("ik,ik->k", vectors, self.problem.covariance @ vectors)
        theta = np.einsum("ik,ik->k", vectors, self.problem.precision_times(vectors.copy()))
        half = np.outer(np.maximum(s, 0), theta) / 2
        return vectors, half + half.T + np.abs(np.outer(values, values))

    def _spectral_solve(self, residual: Array, free: Mask) -> Array:
        """Solve as if every entry were free and S and Θ commuted with W, then cut to the set."""
        (vectors, curvature), basis = self._spectrum, self.basis
        nodes, pairs, kept = residual[: basis.size], residual[basis.size :], free[basis.size :]
        entries = (nodes[basis.rows] + nodes[basis.columns] - pairs) / 2 * kept
        gradient = Symmetric(nodes, basis.rows, basis.columns, entries).operator()
        step = vectors @ (vectors.T @ (gradient @ vectors) / curvature) @ vectors.T
        return basis.coordinates(step.diagonal(), step[basis.rows, basis.columns] * kept)

    def solve(self, residual: Array, free: Mask) -> Array:
        precondition = self._preconditioner(free)
        step = np.zeros(len(free))
        direction = precondition(residual)
        energy = direction @ residual
        if self.goal is None:  # later calls only correct the first, and need do no better
            self.goal = self.accuracy**2 * energy
        for _ in range(max(self.budget - self.spent, 10)):
            if energy <= self.goal:
                return step
            image = self.times(direction)
            self.spent += 1
            curvature = direction @ image
            if curvature <= 0:
                break
            step += energy / curvature * direction
            residual = residual - energy / curvature * image
            smoothed = precondition(residual)
            previous, energy = energy, smoothed @ residual
            direction = smoothed + energy / previous * direction
        return step


def _sparse_barrier(basis: EdgeBasis, point: Score) -> sparse.csr_array | None:
    """Return (BᵀWB)∘(BᵀWB) without W's negligible entries, if that leaves few."""
    if basis.size < SPARSE_FROM:
        return None
    cut = NEGLIGIBLE / point.laplacian.diagonal.max()
    kept = (point.inverse > cut) | (point.inverse < -cut)
    if np.count_nonzero(kept) > MOST_COUPLINGS * basis.size:
        return None
    flat = np.flatnonzero(kept)
    inverse = sparse.csr_array((point.inverse.take(flat), np.divmod(flat, basis.size)), kept.shape)
    term = basis.transposed @ inverse @ basis.transposed.T
    term.data **= 2
    return term


def _barrier_times(basis: EdgeBasis, inverse: Array, vector: Array) -> Array:
    """Return bᵀ W D W b on the working set, where D has these coordinates."""
    direction = basis.matrix(vector).operator()
    if isinstance(direction, np.ndarray):
        return basis.forms_of(inverse @ direction @ inverse)
    diagonal, values = np.zeros(basis.size), np.zeros(len(basis.rows))
    for start in range(0, basis.size, BLOCK):
        left = inverse[:, start : start + BLOCK]
        right = np.ascontiguousarray((direction[start : start + BLOCK] @ inverse).T)
        diagonal += np.einsum("ik,ik->i", left, right)
        values += np.einsum("ek,ek->e", left[basis.rows], right[basis.columns])
    return basis.forms(diagonal, values)
