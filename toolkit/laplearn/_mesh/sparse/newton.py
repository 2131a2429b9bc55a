"""Solve the Newton equations of the joint fit, with some coordinates held.

The Hessian couples the arms of each star, so its factor fills in as the network's does, and far
more with the distant pairs that are on trial. A large network is therefore cut into cells. A pair
across two cells stays coupled only in the star that weighs it more, which leaves a matrix that is
cheap to factor. Conjugate gradients make up the difference.
"""

from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import dijkstra

from lapcore.lowlevel import Array, Elimination, Indices, Mask, SparseFactor, StarPoint, Symmetric
from laplearn._mesh.sparse.graphs import Graph, graph

WHOLE_UP_TO = 3000
"""The nodes of a network that is not cut."""
CELL = 200
"""The mean nodes of a cell."""
CG_STEPS = 6
"""The most steps of conjugate gradients for one solution."""
CG_TOLERANCE = 1e-3
"""Of the first step's gain, under which a further one is not taken."""


class Cells:
    """Which of the Hessian's couplings are factored, for all points on one working set."""

    def __init__(self, point: StarPoint, cell: int = CELL) -> None:
        fit = point.likelihood
        self.kept = np.ones(len(fit.pairs[0]), bool)
        if fit.basis.size > max(WHOLE_UP_TO, cell):
            labels = _cells(point, cell)
            # An arm is cut if it joins two cells, and holds under half of its line's curvature.
            weighing = point.precision[fit.centres] * fit.grams.diagonal()
            is_cut = labels[fit.centres] != labels[fit.stars.tips]
            is_cut &= weighing < fit.stars.summed(weighing)[fit.stars.coordinates] / 2
            is_cut &= ~fit.prior.is_silent[fit.centres]
            self.kept = ~(is_cut[fit.first] | is_cut[fit.second])[fit.couples]
        self.plan = Elimination(fit.basis.count, fit.pairs[0][self.kept], fit.pairs[1][self.kept])


def _cells(point: StarPoint, cell: int) -> Indices:
    """Return each node's nearest (p,) among some random ones, along the lines that matter most."""
    basis = point.likelihood.basis
    lengths = 1 / (point.coordinates * point.resistances)[basis.size :].clip(1e-6)
    seeds = np.random.default_rng(basis.count).choice(basis.size, basis.size // cell, replace=False)
    lines = graph(basis.rows, basis.columns, basis.size, lengths)
    *_, nearest_seeds = dijkstra(
        lines, directed=False, indices=seeds, return_predecessors=True, min_only=True
    )
    return nearest_seeds


class NewtonSystem:
    """The Hessian without the coordinates (coordinates,) that are held."""

    def __init__(self, cells: Cells, hessian: Symmetric, is_held: Mask) -> None:
        self.is_whole, self.is_free = bool(cells.kept.all()), ~is_held
        _, rows, columns, values = hessian
        values = (values * (self.is_free[rows] & self.is_free[columns]))[cells.kept]
        for ridge in np.r_[0, np.geomspace(1e-12, 1, 7)]:  # rounding may have made it indefinite
            diagonal = np.where(is_held, 1, hessian.diagonal * (1 + ridge))
            self.factor = SparseFactor(
                cells.plan, hessian._replace(diagonal=diagonal, values=values)
            )
            if not np.isnan(self.factor.log_det):
                break

    def solve(self, product: Graph, vector: Array) -> Array:
        """Return H⁻¹ times a vector (coordinates,), where ``product`` multiplies by the whole H.

        If the factor lacks couplings, it is the preconditioner of a few conjugate gradients.
        """
        residual = vector * self.is_free
        direction = self.factor.solve(residual)
        if self.is_whole:
            return direction
        solution, size = np.zeros(len(vector)), residual @ direction
        goal = CG_TOLERANCE * size
        for _ in range(CG_STEPS):
            if size <= goal:
                break
            image = product @ direction * self.is_free
            length = size / (direction @ image)
            solution, residual = solution + length * direction, residual - length * image
            preconditioned = self.factor.solve(residual)
            last_size, size = size, residual @ preconditioned
            direction = preconditioned + size / last_size * direction
        return solution

    @cached_property
    def variances(self) -> Array:
        """Return the diagonal (coordinates,) of H⁻¹. No solution may follow."""
        return np.abs(self.factor.selected_inverse[: len(self.is_free)])
