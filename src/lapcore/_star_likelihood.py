"""The likelihood on a working set, star by star, with a variance for each injection.

Node i's injection is x_i = Σ_a w_a z_a over the arms of its star: z is y_i for its row sum, and
y_i − y_j for a pair. With G_i the covariance of those z, its variance is q_i = wᵀ G_i w. Then

    f(w) = min over u of  Σ_i [ q_i exp(−u_i) + u_i + λ_i (u_i − m_i)² ] − 2 log det L(w),

where u_i is the logarithm of the modelled variance, and λ_i the strength of its prior around m_i.
A silent node has q_i = 0 but for a nugget in G_i, which pins the ratios of its weights. The density
is then that of the other nodes alone, which adds 2 log det L_ZZ − 2 Σ log L_ii over the silent Z.

Half the Hessian is modelled as Σ_i [ θ_i G_i + (1 − 2 κ_i) c_i c_iᵀ / (θ_i q_i) ], with θ = exp(−u)
and c_i = θ_i G_i w; κ_i is 1 where u_i is free and 0 where it is known. That is Fisher's
information less the terms that couple two stars, so it is as sparse as the stars are.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from lapcore._edge_basis import EdgeBasis
from lapcore._elimination import Elimination, SparseFactor
from lapcore._stars import Stars
from lapcore._symmetric import Array, Mask, Symmetric

VARIANCE_STEPS = 6  # of Newton's method for u


class VariancePrior(NamedTuple):
    """m, λ and which nodes are in Z, each of shape (p,)."""

    centres: Array
    strengths: Array
    is_silent: Mask

    def best_logs(self, variances: Array) -> Array:
        """Return the u (p,) that minimise f, given the q (p,)."""
        seen, pull = np.log(variances), 2 * self.strengths
        logs = (seen + pull * self.centres) / (1 + pull)
        for _ in range(VARIANCE_STEPS):
            share = np.exp(seen - logs)
            logs += (share - 1 - pull * (logs - self.centres)) / (share + pull)
        return logs

    def terms(self, variances: Array) -> Array:
        """Return each node's term of f (p,), given the q (p,)."""
        logs = self.best_logs(variances)
        return variances * np.exp(-logs) + logs + self.strengths * (logs - self.centres) ** 2


class StarLikelihood:
    """f on the coordinates (count,) of a basis. ``grams`` are the G_i, by group of the stars."""

    def __init__(
        self, basis: EdgeBasis, stars: Stars, grams: list[Array], prior: VariancePrior
    ) -> None:
        self.basis, self.stars, self.prior = basis, stars, prior
        self.grams = stars.matrix(grams)
        self.centres = np.concatenate(
            [stars.tips[arms[:, 0]].repeat(arms.shape[1]) for arms in stars.groups]
        )
        entries = self.grams.tocoo()
        upper = entries.row <= entries.col
        self.first, self.second = entries.row[upper], entries.col[upper]
        self.entries = entries.data[upper]
        self.couples = self.first < self.second
        self.pairs = (
            stars.coordinates[self.first[self.couples]],
            stars.coordinates[self.second[self.couples]],
        )
        self.plan = Elimination(basis.size, basis.rows, basis.columns)


def resistances(basis: EdgeBasis, factor: SparseFactor) -> Array:
    """Return bᵀ L⁻¹ b (count,), the effective resistance across each coordinate."""
    inverse = factor.selected_inverse
    return basis.forms(inverse[: basis.size], inverse[basis.size : basis.count])


class StarPoint:
    """f at some coordinates (count,). ``objective`` is infinite if L is not positive definite."""

    def __init__(self, likelihood: StarLikelihood, coordinates: Array) -> None:
        self.likelihood, self.coordinates = likelihood, coordinates
        basis, prior = likelihood.basis, likelihood.prior
        self.matrix = matrix = basis.matrix(coordinates)
        self.factor = SparseFactor(likelihood.plan, matrix)
        self.objective = np.inf
        if np.isnan(self.factor.log_det):
            return
        arms = coordinates[likelihood.stars.coordinates]
        images = likelihood.grams @ arms
        self.variances = np.bincount(likelihood.centres, arms * images).clip(1e-300)
        self.precision = np.exp(-prior.best_logs(self.variances))
        self.pulls = self.precision[likelihood.centres] * images  # the c_i, arm by arm
        self.objective = prior.terms(self.variances).sum() - 2 * self.factor.log_det
        self.among_silent = None
        if (is_inner := prior.is_silent[basis.rows] & prior.is_silent[basis.columns]).any():
            diagonal = np.where(prior.is_silent, matrix.diagonal, 1)
            inner = matrix._replace(diagonal=diagonal, values=matrix.values * is_inner)
            self.among_silent = SparseFactor(likelihood.plan, inner)
            self.objective += 2 * (self.among_silent.log_det - np.log(diagonal).sum())

    @cached_property
    def resistances(self) -> Array:
        """Return the effective resistance across each coordinate (count,)."""
        return resistances(self.likelihood.basis, self.factor)

    @cached_property
    def gradient(self) -> Array:
        """Return half of f's gradient (count,)."""
        basis = self.likelihood.basis
        gradient = self.likelihood.stars.summed(self.pulls) - self.resistances
        if self.among_silent:
            inverse = self.among_silent.selected_inverse
            diagonal = inverse[: basis.size] - 1 / self.matrix.diagonal
            diagonal *= self.likelihood.prior.is_silent
            gradient += basis.forms(diagonal, inverse[basis.size : basis.count])
        return gradient

    def hessian(self, damping: float) -> Symmetric:
        """Return the model of half the Hessian (count, count), with no κ above 1 − ``damping``."""
        fit = self.likelihood
        share = self.variances * self.precision
        freedom = np.minimum(share / (share + 2 * fit.prior.strengths), 1 - damping)
        centres = fit.centres[fit.first]
        along = ((1 - 2 * freedom) / share)[centres] * self.pulls[fit.first]
        values = self.precision[centres] * fit.entries + along * self.pulls[fit.second]
        diagonal = fit.stars.summed(values[~fit.couples]) * (1 + 1e-13)
        return Symmetric(diagonal, *fit.pairs, values[fit.couples])
