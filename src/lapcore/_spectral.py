"""Newton's equations by conjugate gradients, for a working set that holds most pairs.

They are preconditioned in the eigenbasis of W, which is nearly exact when the set is complete.
"""

import numpy as np

from lapcore._edge_basis import EdgeBasis
from lapcore._problem import Problem, Score
from lapcore._symmetric import Array, Mask, Symmetric


class Spectral:
    """Solves H d = r for vectors (count,), with no array larger than (p, p)."""

    def __init__(self, problem: Problem, basis: EdgeBasis, point: Score, budget: int) -> None:
        self.problem, self.basis, self.inverse = problem, basis, point.inverse
        self.accuracy = np.clip(point.kkt_residual, 1e-4, 0.1)
        self.budget, self.spent = budget, 0  # steps of all solves; past it, each gets a token few
        self.goal: float | None = None
        values, self.vectors = np.linalg.eigh(self.inverse)
        s = np.einsum("ik,ik->k", self.vectors, problem.covariance @ self.vectors)
        theta = np.einsum("ik,ik->k", self.vectors, problem.precision_times(self.vectors.copy()))
        half = np.outer(np.maximum(s, 0), theta) / 2
        self.curvature = half + half.T + np.abs(np.outer(values, values))  # H's diagonal there

    def times(self, vector: Array) -> Array:
        direction = self.basis.matrix(vector).operator()
        quadratic = self.problem.precision_times(direction @ self.problem.covariance)
        return self.basis.forms_of(quadratic + self.inverse @ (direction @ self.inverse))

    def _preconditioned(self, residual: Array, free: Mask) -> Array:
        """Return the step (count,) if all were free and S and Θ commuted with W, cut to the set."""
        vectors, size = self.vectors, self.basis.size
        rows, columns = self.basis.rows, self.basis.columns
        nodes, pairs, kept = residual[:size] * free[:size], residual[size:], free[size:]
        entries = (nodes[rows] + nodes[columns] - pairs) / 2 * kept
        gradient = Symmetric(nodes, rows, columns, entries).operator()
        step = vectors @ (vectors.T @ (gradient @ vectors) / self.curvature) @ vectors.T
        values = step[rows, columns] * kept
        return np.concatenate((step.diagonal() + self.basis.at_nodes(values), -values)) * free

    def solve(self, residual: Array, free: Mask) -> Array:
        step = np.zeros(len(free))
        direction = self._preconditioned(residual, free)
        energy = direction @ residual
        if self.goal is None:  # later calls only correct the first, and need do no better
            self.goal = self.accuracy**2 * energy
        for _ in range(max(self.budget - self.spent, 10)):
            if energy <= self.goal:
                break
            image = self.times(direction)
            self.spent += 1
            curvature = direction @ image
            if curvature <= 0:
                break
            step += energy / curvature * direction
            residual = residual - energy / curvature * image
            smoothed = self._preconditioned(residual, free)
            previous, energy = energy, smoothed @ residual
            direction = smoothed + energy / previous * direction
        return step
