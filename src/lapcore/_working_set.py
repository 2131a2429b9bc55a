"""Solve the problem on a working set, with no dense matrix over the nodes or the coordinates.

Each step minimises the model of _stars.py. Anderson's method makes up for what that leaves out.
"""

from typing import NamedTuple

import numpy as np

from lapcore._anderson import Anderson
from lapcore._edge_basis import EdgeBasis
from lapcore._elimination import Elimination, SparseFactor
from lapcore._memory import require_memory
from lapcore._problem import Problem, Score, violations
from lapcore._stars import BYTES_A_COUPLING, StarModel, Stars
from lapcore._symmetric import Array, Symmetric

MOST_STEPS = 40  # steps between two looks at all pairs
MEMORY = 8  # steps that Anderson's method mixes


class Iterate(NamedTuple):
    """Coordinates in the edge basis, and half the quadratic's gradient there."""

    coordinates: Array
    objective: float
    factor: SparseFactor
    image: Array


class WorkingSet:
    """The problem on the pairs that ``point.gradient`` lists, in coordinates (count,)."""

    def __init__(self, problem: Problem, point: Score) -> None:
        self.problem, self.point = problem, point
        self.basis = basis = EdgeBasis(problem.size, point.gradient.rows, point.gradient.columns)
        self.plan = Elimination(basis.size, basis.rows, basis.columns)
        needed = 16 * len(self.plan.core) ** 2 + BYTES_A_COUPLING * basis.couplings
        require_memory(needed, f"an answer with {len(basis.rows):,} edges")
        self.stars = Stars(basis)
        self.blocks = self.stars.quadratic(problem.covariance, problem.precision_diagonal)
        self.quadratic = self.stars.matrix(self.blocks)
        self.upper = np.zeros(basis.count)
        self.upper[basis.size :] = problem.penalty_at(basis.rows, basis.columns)
        self.lower = -self.upper
        self.lower[problem.first_bounded(basis.count) :] = -np.inf

    def descend(self, tol: float, share: float) -> tuple[Symmetric, SparseFactor]:
        """Return L and its factor, once the residual is under tol or ``share`` of its start."""
        goal = max(share * self.point.kkt_residual, min(1, 10 / self.point.magnification) * tol / 2)
        iterate = self._at(self.basis.coordinates(self.point.laplacian))
        model, anderson = self._model(iterate), Anderson(self.basis.count, MEMORY)
        for step in range(MOST_STEPS):
            gradient, residual = self._gradient(iterate)
            if step and residual <= goal:
                break
            start = iterate.coordinates
            target = model.minimiser(start, gradient, self.lower, self.upper)
            slope = gradient @ (target - start) + self.upper @ (np.abs(target) - np.abs(start))
            mixed = anderson.advance(target, (target - start) * np.sqrt(model.curvature))
            mixed = np.where((mixed * target > 0) | (self.lower == 0), mixed, 0)
            better = self._search(iterate, mixed, slope, tries=1) if anderson.count else None
            if better is None and anderson.count:
                anderson.reset()
            if (better := better or self._search(iterate, target, slope, tries=30)) is None:
                break
            iterate = better
        return self.basis.matrix(iterate.coordinates).nonzero(), iterate.factor

    def _at(self, coordinates: Array) -> Iterate:
        problem, matrix = self.problem, self.basis.matrix(coordinates)
        if problem.precision.ndim > 1:
            image = self.basis.forms_of(problem.precision @ (matrix.csr() @ problem.covariance))
        else:
            image = self.stars.summed(self.quadratic @ coordinates[self.stars.coordinates])
        factor = SparseFactor(self.plan, matrix)
        objective = coordinates @ image + 2 * (self.upper @ np.abs(coordinates) - factor.log_det)
        return Iterate(coordinates, float(objective), factor, image)

    def _gradient(self, iterate: Iterate) -> tuple[Array, float]:
        """Return half the smooth part's gradient (count,) in the coordinates, and the residual."""
        basis, size = self.basis, self.basis.size
        inverse = iterate.factor.selected_inverse
        half = iterate.image - basis.forms(inverse[:size], inverse[size : basis.count])
        entries = 2 * half[:size], half[basis.rows] + half[basis.columns] - half[size:]
        laplacian = basis.matrix(iterate.coordinates)
        return half, violations(self.problem, laplacian, *entries, inverse[:size]).max()

    def _model(self, iterate: Iterate) -> StarModel:
        """Return the model. Where W is not at hand, two tips are linked by their centre alone."""
        if self.point.inverse.ndim > 1:
            return StarModel(self.stars, self.blocks, self.stars.blocks(self.point.inverse))
        blocks, inverse = [], iterate.factor.selected_inverse
        for arms in self.stars.groups:
            with_centre = inverse[self.stars.coordinates[arms]]
            blocks.append(with_centre[:, None] * (with_centre / with_centre[:, :1])[:, :, None])
            np.einsum("sii->si", blocks[-1])[:] = inverse[self.stars.tips[arms]]
        return StarModel(self.stars, self.blocks, blocks)

    def _search(self, start: Iterate, target: Array, slope: float, tries: int) -> Iterate | None:
        """Return the first point, halving the way to ``target`` (count,), that gains enough."""
        rounding = 1e-13 * np.abs(start.coordinates) @ np.abs(start.image)
        for length in 0.5 ** np.arange(tries if slope < rounding else 0):
            trial = self._at((1 - length) * start.coordinates + length * target)
            if trial.objective <= start.objective + 1e-3 * length * slope + rounding:
                return trial
        return None
