"""Two ways to solve Newton's equations with some coordinates held fixed.

Both model half the objective, so H here is half the Hessian.
"""

from typing import Protocol

import numpy as np
from scipy.linalg import lapack

from laplearn._core.edge_basis import EdgeBasis
from laplearn._core.problem import Array, Mask, Problem


class System(Protocol):
    def times(self, vector: Array) -> Array:
        """Return H @ vector."""

    def solve(self, residual: Array, free: Mask) -> Array:
        """Return the d that is zero outside ``free`` and has H d = residual inside it."""


class Explicit:
    """Forms H and factors it. Indifferent to conditioning; cubic in the working set."""

    def __init__(self, problem: Problem, basis: EdgeBasis, inverse: Array) -> None:
        self.hessian = basis.half_hessian(problem, inverse)

    def times(self, vector: Array) -> Array:
        return self.hessian @ vector

    def solve(self, residual: Array, free: Mask) -> Array:
        index = free.nonzero()[0]
        step = np.zeros(len(free))
        # H is definite, but rounding can hide that; a little damping keeps the step downhill.
        for damping in (0, 1e-14, 1e-12, 1e-9, 1e-6, 1e-3, 1):
            if len(index) == len(free):
                block = self.hessian.copy()
            else:
                block = self.hessian.take(index, axis=0).take(index, axis=1)
            if damping:
                block.flat[:: len(index) + 1] *= 1 + damping
            _, solution, failed = lapack.dposv(block.T, residual[index], True, True)
            if not failed:
                step[index] = solution
                break
        return step


class Iterative:
    """Conjugate gradients on products with H. Needs only (p, p) arrays."""

    def __init__(
        self, problem: Problem, basis: EdgeBasis, inverse: Array, accuracy: float, budget: int
    ) -> None:
        self.problem = problem
        self.basis = basis
        self.inverse = inverse
        self.accuracy = accuracy
        self.budget = budget
        self.exhausted = False
        self.jacobi = basis.forms(inverse) ** 2
        self.jacobi += basis.forms(problem.covariance) * basis.forms(problem.precision_matrix)

    def times(self, vector: Array) -> Array:
        direction = self.basis.matrix(vector)
        half = self.problem.times_precision(self.problem.covariance @ direction)
        half += self.inverse @ direction @ self.inverse
        return self.basis.forms(half + half.T) / 2

    def solve(self, residual: Array, free: Mask) -> Array:
        scale = free / self.jacobi
        step = np.zeros(len(free))
        direction = scale * residual
        energy = direction @ residual
        goal = self.accuracy**2 * energy
        for _ in range(self.budget):
            if energy <= goal:
                return step
            image = self.times(direction)
            curvature = direction @ image
            if curvature <= 0:
                break
            step += energy / curvature * direction
            residual = residual - energy / curvature * image
            previous, energy = energy, (scale * residual) @ residual
            direction = scale * residual + energy / previous * direction
        self.exhausted = True
        return step
