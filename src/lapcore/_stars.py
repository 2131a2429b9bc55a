"""A sparse model of the Hessian, and its minimiser under the penalty.

A node's star is its row sum and its pairs; each is an arm of the star. For a diagonal Θ the
quadratic's term of the Hessian, (BᵀSB)∘(BᵀΘB), is a sum of one block for each star. The model
keeps that term whole, and of (BᵀWB)∘(BᵀWB) half the block of each star, as a pair is in two.
"""

from typing import Any

import numpy as np
from scipy import sparse

from lapcore._anderson import Anderson
from lapcore._edge_basis import EdgeBasis
from lapcore._symmetric import Array, principal_blocks

BYTES_A_COUPLING = 48  # memory for each entry of a star's block
STIFFNESS = 16  # ADMM's ρ, over a coordinate's curvature when the rest of its stars may follow it
RELAXATION = 1.7  # how far ADMM oversteps
MEMORY = 5  # sweeps that Anderson's method mixes
ACCURACY = 0.02  # the share of its first move that ADMM's last may have
MOST_SWEEPS = 200  # ADMM's iterations for one minimiser


class Stars:
    """The arms of a working set. A group holds those of the stars of one degree, row sums first."""

    def __init__(self, basis: EdgeBasis) -> None:
        nodes, pairs = np.arange(basis.size), np.arange(basis.size, basis.count)
        centres = np.concatenate((nodes, basis.rows, basis.columns))
        widths = np.bincount(centres)
        order = np.lexsort((centres, widths[centres]))
        self.coordinates = np.concatenate((nodes, pairs, pairs))[order]
        self.tips = np.concatenate((nodes, basis.columns, basis.rows))[order]
        sizes, counts = np.unique(widths, return_counts=True)
        runs = np.split(np.arange(len(order), dtype=np.int32), (sizes * counts).cumsum()[:-1])
        self.groups = [run.reshape(count, -1) for run, count in zip(runs, counts, strict=True)]
        columns = [arms.repeat(arms.shape[1], axis=0).ravel() for arms in self.groups]
        starts = np.r_[0, widths[centres[order]].cumsum()]
        self.pattern = np.concatenate(columns), starts.astype(np.min_scalar_type(-starts[-1]))

    def blocks(self, matrix: Any) -> list[Array]:
        """Return A at each star's tips, as a stack (stars, k, k) for each group."""
        return [principal_blocks(matrix, self.tips[arms]) for arms in self.groups]

    def quadratic(self, covariance: Any, precision: Array) -> list[Array]:
        """Return the stars' blocks of (BᵀSB)∘(BᵀΘB), for the diagonal Θ of shape (p,)."""
        blocks = zip(self.blocks(covariance), self.groups, strict=True)
        return [_along_arms(s) * precision[self.tips[arms[:, :1, None]]] for s, arms in blocks]

    def matrix(self, blocks: list[Array]) -> sparse.csr_array:
        """Return the matrix over the arms with these blocks (stars, width, width), by group."""
        return sparse.csr_array((np.concatenate(blocks, axis=None), *self.pattern))

    def summed(self, values: Array) -> Array:
        """Return, for each coordinate (count,), the sum of its arms' values (arms,)."""
        return np.bincount(self.coordinates, values).astype(float, copy=False)


def _along_arms(blocks: Array) -> Array:
    """Return Bᵀ A B for each star, overwriting the blocks (stars, k, k) of A at the tips."""
    blocks[:, 1:] = blocks[:, :1] - blocks[:, 1:]
    blocks[:, :, 1:] = blocks[:, :, :1] - blocks[:, :, 1:]
    return blocks


class StarModel:
    """Half the model's Hessian, from blocks (stars, width, width) of the quadratic and of W."""

    def __init__(self, stars: Stars, quadratic: list[Array], inverse: list[Array]) -> None:
        blocks = [_along_arms(block) ** 2 / 2 for block in inverse]
        for block, term in zip(blocks, quadratic, strict=True):
            block[:, 0, 0] *= 2  # a row sum is in one star only
            block += term
            block *= 1 + 1e-12 * np.eye(block.shape[1])  # rounding must leave it definite
        self.stars, self.hessian = stars, stars.matrix(blocks)
        give = np.concatenate([np.linalg.inv(block).diagonal(0, 1, 2) for block in blocks], None)
        self.curvature = STIFFNESS * stars.summed(1 / np.abs(give))
        self.share = 1 / np.bincount(stars.coordinates)[stars.coordinates]
        self.weights = np.sqrt(self.curvature[stars.coordinates] * self.share)
        for block, arms in zip(blocks, stars.groups, strict=True):
            rho = self.weights[arms][:, None] ** 2 * np.eye(arms.shape[1])
            block[:] = np.linalg.solve(block + rho, rho)
        self.resolvent = stars.matrix(blocks)

    def minimiser(self, start: Array, gradient: Array, lower: Array, upper: Array) -> Array:
        """Return, roughly, the coordinates (count,) that minimise the model plus the penalty.

        The penalty's slope is ``lower`` below zero, −∞ for a bound, and ``upper`` above it. In this
        ADMM each star solves its own block exactly, and a pair's two stars come to agree.
        """
        centre = start - gradient / self.curvature
        low, high = lower / self.curvature, upper / self.curvature
        state, goal = np.zeros(len(self.share)), None
        anderson = Anderson(len(state), MEMORY)
        for _ in range(MOST_SWEEPS):
            target = centre + self.stars.summed(self.share * state)
            target -= np.minimum(np.maximum(target, low), high)
            agreed = (target - start)[self.stars.coordinates]
            move = self.resolvent @ (2 * agreed - state) - agreed
            scaled = self.weights * move
            goal = goal or ACCURACY**2 * (scaled @ scaled)
            if scaled @ scaled <= goal:  # at the minimiser the gain is at least the curvature
                gain = gradient @ (start - target) + upper @ (np.abs(start) - np.abs(target))
                if gain >= 0.8 * agreed @ (self.hessian @ agreed):
                    break
            state = anderson.advance(state + RELAXATION * move, scaled)
        return target
