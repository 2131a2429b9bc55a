"""A model's Gaussian likelihood: its value, slope and Fisher information.

The readings are y = L⁻¹x + e. Z whitens the injections x, whose log variances are u, and the
meters' errors e have the variances N. Everything is written in T y, with T = Z L, where it is well
conditioned. There the model has the covariance Σ = I + T N Tᵀ plus the factors, the sample has
S̃ = T S Tᵀ, and the objective, before the priors on u and N, is

    Σ_i u_i − 2 log det L + log det Σ + tr Σ⁻¹S̃.

A coordinate with the vector b moves Σ by −(a cᵀ + c aᵀ), with a = Z b and c = T⁻ᵀb. With P = Σ⁻¹,

    slope = −aᵀ(P − P S̃ P) c,      information = (aᵀP a′)(cᵀP c′) + (aᵀP c′)(cᵀP a′).

As in the Newton core, slope and information belong to half the objective.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import linalg, sparse
from scipy.linalg import lapack
from scipy.special import exprel

from lapcore.lowlevel import (
    Array,
    Mask,
    Problem,
    Stars,
    Symmetric,
    cholesky,
    factorise,
    hessian,
    mirror,
    sparse_factor,
    unit_diagonal,
)
from laplearn._mesh.model.components import LatentFactors
from laplearn._mesh.model.data import Observations
from laplearn._mesh.model.model import NetworkModel
from laplearn._stats.fisher import SparseCovariance
from laplearn._stats.pairs import pair_forms

Projection = Callable[[Array], Array]
"""Reads a matrix along some vectors b: as BᵀA, or as the forms bᵀA b."""
LARGEST_LOG_VARIANCE = 50
"""Beyond this a trial step has run away, and its likelihood would overflow."""
LOG_STEP_RANGE = (-3, 1.5)
"""The most by which one step changes the logarithm of a weight that carries all its own flow."""


class Likelihood:
    """The likelihood at one model. ``objective`` is infinite if L is not positive definite."""

    def __init__(self, data: Observations, model: NetworkModel) -> None:
        self.data = data
        self.model = model
        self.objective = np.inf
        self.factors = LatentFactors.none(data.size)
        self.noise_prior = data.settings.noise_prior / data.count
        self.laplacian = model.laplacian.operator()
        logs = model.variances.values if model.variances else np.zeros(data.size)
        factor = factorise(self.laplacian)
        if factor is None or not np.abs(logs).max() < LARGEST_LOG_VARIANCE:
            return
        if data.frugal and model.is_thin:
            self.laplacian = model.laplacian.csr()  # only products are left, and they gain sooner
        self.factor = factor
        self.whitener = data.whitener * np.exp(-logs / 2)
        objective = logs.sum() - 2 * factor.log_det
        if model.variances:
            objective += model.variances.prior(data)[0]

        # Σ without the factors is R Rᵀ. ``unmix`` is R⁻¹, and ``relative`` is R⁻¹ S̃ R⁻ᵀ.
        self.unmix: Array | None = None
        self.relative = self.sample = self._sandwich(data.covariance)
        if model.noise and model.noisy:
            meters = self._sandwich(np.diag(model.noise.variances(data)))
            root, failed = lapack.dpotrf(np.eye(data.size) + meters, lower=True)
            if failed:
                return
            self.unmix = lapack.dtrtri(root, lower=True)[0]
            self.relative = self.unmix @ self.sample @ self.unmix.T
            objective += 2 * (1 + self.noise_prior) * np.log(root.diagonal()).sum()
        if np.isfinite(objective := objective + self.relative.trace()):
            self.factors = LatentFactors.fitted(data, self.relative, model.factors)
            self.objective = objective - self.factors.gain

    @property
    def parameters(self) -> Array:
        """Return the model's parameters (parameters,)."""
        return self.model.parameters

    @property
    def bounded(self) -> Mask:
        """Return which of them (parameters,) must not be negative."""
        return self.model.bounded

    def whiten(self, matrix: Array) -> Array:
        """Return Z A, for a matrix A (p, k)."""
        whitener = self.whitener
        return whitener[:, None] * matrix if whitener.ndim == 1 else whitener @ matrix

    def weigh(self, matrix: Array) -> Array:
        """Return P A, for a matrix A (p, k)."""
        return self.weighting @ matrix if self._weighted else matrix

    def _sandwich(self, matrix: Array) -> Array:
        """Return T A Tᵀ, for a matrix A (p, p)."""
        return self.whiten(self.laplacian @ self.whiten(self.laplacian @ matrix).T)

    @cached_property
    def noise_terms(self) -> Array:
        """Return ∂Σ for each parameter of the noise, shape (2, p, p)."""
        return np.stack([self._sandwich(np.diag(shape)) for shape in self.data.noise_shapes])

    @cached_property
    def weighed_noise(self) -> list[Array]:
        """Return P ∂Σ P (p, p) for each parameter of the noise."""
        return [self.weigh(self.weigh(term).T) for term in self.noise_terms]

    @cached_property
    def inverse(self) -> Array:
        """Return W = L⁻¹ (p, p)."""
        return self.factor.invert()

    @cached_property
    def resistances(self) -> Array:
        """Return the effective resistance across each coordinate (coordinates,)."""
        return self.model.basis.forms_of(self.inverse)

    @cached_property
    def colouring(self) -> Array:
        """Return T⁻¹ = W Z⁻¹ (p, p)."""
        if self.whitener.ndim == 1:
            return self.inverse / self.whitener
        return linalg.solve(self.whitener, self.inverse).T

    @cached_property
    def resolved(self) -> Array:
        """Return (I + T N Tᵀ)⁻¹: the share of each injection that shows through the noise.

        Shapes: the result (p, p).
        """
        return np.eye(self.data.size) if self.unmix is None else self.unmix.T @ self.unmix

    @property
    def _weighted(self) -> bool:
        """Return whether P differs from the identity."""
        return self.unmix is not None or self.factors.count > 0

    @cached_property
    def weighting(self) -> Array:
        """Return P = Σ⁻¹, with the factors projected out since they are free, shape (p, p)."""
        vectors = self.factors.vectors
        vectors = vectors if self.unmix is None else self.unmix.T @ vectors
        return self.resolved - vectors @ vectors.T if vectors.size else self.resolved

    @cached_property
    def residual(self) -> Array:
        """Return P − P S̃ P: the objective's derivative with respect to Σ, shape (p, p)."""
        return self.weigh(np.eye(self.data.size) - self.weigh(self.sample).T)

    @cached_property
    def _pull(self) -> Array:
        """Return the matrix whose form bᵀ A b is minus a coordinate's slope, shape (p, p)."""
        if not self._weighted:  # (I − T S Tᵀ) T⁻ᵀ needs no product of two dense matrices
            return self.whiten(
                self.colouring.T - self.whiten(self.laplacian @ self.data.covariance)
            )
        residual = self.residual
        if self.unmix is not None:
            residual = residual - self.noise_prior * (np.eye(self.data.size) - self.resolved)
        return self.whiten(residual @ self.colouring.T)

    @cached_property
    def _products(self) -> tuple[Array, Array, Array]:
        """Return the matrices whose forms give aᵀP a, cᵀP c and aᵀP c, shape (p, p)."""
        weighed = self.weigh(self.colouring.T)
        first = self.whiten(self.whiten(self.weighting).T)
        return first, self.colouring @ weighed, self.whiten(weighed)

    def precision(self) -> Array:
        """Return the inverse of the model's covariance of the potentials, shape (p, p)."""
        vectors = self.factors.vectors
        variances = self.factors.variances
        vectors = vectors if self.unmix is None else self.unmix.T @ vectors
        inner = self.weighting + vectors / variances @ vectors.T
        return self.laplacian @ (self.laplacian @ self.whiten(self.whiten(inner).T)).T

    def slope(self) -> Array:
        """Return the slope (parameters,) in the parameters, in the order of the model's layout."""
        slopes = [-self.model.basis.forms_of(self._pull)]
        if variances := self.model.variances:
            hidden = self.noise_prior * (1 - self.resolved.diagonal())
            slopes.append((self.residual.diagonal() + variances.prior(self.data)[1] - hidden) / 2)
        if self.model.noise:
            slopes.append(self._noise_traces(self.residual + self.noise_prior * self.resolved) / 2)
        return np.concatenate(slopes)

    def _noise_traces(self, matrix: Array) -> Array:
        """Return Tr(A ∂Σ) for each parameter of the noise.

        Shapes: ``matrix`` (p, p); the result (2,).
        """
        return self.noise_terms.reshape(2, -1) @ matrix.ravel()

    def moved(self, step: Array, length: float) -> "Likelihood":
        """Return the likelihood a step away, on a curve that scales the lines with no other path.

        Such weights trade against the log variances, in a valley that only logarithms straighten.
        Shapes: ``step`` (parameters,).
        """
        model = self.model
        of_basis = self.model.layout["coordinates"]
        values = model.parameters
        change = length * step
        inside = (values[of_basis] > 0) & (values[of_basis] + step[of_basis] > 0)
        change[of_basis] *= exprel(
            np.clip(inside * self.resistances * change[of_basis], *LOG_STEP_RANGE)
        )
        moved = values + change
        if length > 1:
            moved = np.where(model.bounded, np.maximum(moved, (values + step) / 2), moved)
        return Likelihood(self.data, model.with_parameters(moved))

    def information(self) -> Array:
        """Return the expected curvature in the parameters, shape (parameters, parameters)."""
        model = self.model
        basis = self.model.basis
        layout = self.model.layout
        if self._weighted or self.whitener.ndim > 1:
            aa, cc, ac = self._products
            cross = basis.gram(ac)
            block = basis.gram(aa) * basis.gram(cc) + cross * cross.T
        else:  # the solver's Hessian, with the model's covariance in place of the sample's
            expected = Problem(self._products[1], 0, self.whitener**2)
            block = hessian(expected, basis, self.inverse)
        if self._weighted:  # a sample's worth of curvature, for what noise or factors leave open
            block[np.diag_indices(basis.count)] += self.resistances**2 / self.data.count
        if not model.components:
            return block
        matrix = np.empty((len(model.parameters),) * 2)
        of_basis = layout["coordinates"]
        matrix[of_basis, of_basis] = block
        shared = self._with_components(basis.left, basis.forms_of)
        matrix[of_basis, basis.count :] = shared
        matrix[basis.count :, of_basis] = shared.T
        if model.variances:
            logs = layout["variances"]
            prior = model.variances.prior(self.data)[2]
            matrix[logs, logs] = (self.weighting**2 + np.diag(prior)) / 2
        if model.noise:
            noise = layout["noise"]
            block = np.array([self._noise_traces(term) for term in self.weighed_noise]) / 2
            # The two shapes coincide when all variances are equal.
            matrix[noise, noise] = block.T * (1 + 1e-6 * np.eye(2))
        if model.variances and model.noise:
            block = np.array([term.diagonal() for term in self.weighed_noise]) / 2
            matrix[noise, logs] = block
            matrix[logs, noise] = block.T
        return matrix

    def _with_components(self, left: Projection, forms: Projection) -> Array:
        """Return the information between coordinates and the components, given BᵀA and bᵀA b.

        Shapes: the result (coordinates, parameters − coordinates).
        """
        blocks = [left(np.zeros((self.data.size, 0)))]
        if self.model.variances:
            blocks.append(-left(self.whiten(self.weighting)) * left(self.weigh(self.colouring.T).T))
        if self.model.noise:
            if self._weighted:
                terms = [term @ self.colouring.T for term in self.weighed_noise]
            else:  # T N Tᵀ T⁻ᵀ
                shapes = self.data.noise_shapes
                terms = [self.whiten(self.laplacian @ np.diag(shape)) for shape in shapes]
            blocks.append(-np.column_stack([forms(self.whiten(term)) for term in terms]))
        return np.hstack(blocks)

    def covariance(self) -> Array:
        """Return the covariance of the parameters; those at their bound of zero count as known.

        Shapes: the result (parameters, parameters).
        """
        information = self.information()
        pinned = np.flatnonzero(self.model.bounded & (self.model.parameters == 0))
        information[pinned] = information[:, pinned] = 0
        information[pinned, pinned] = 1
        inverse = lapack.dpotri(cholesky(information), lower=True, overwrite_c=True)[0].T
        mirror(inverse)
        inverse[pinned, pinned] = 0
        inverse /= self.data.count
        return inverse

    def rough_covariance(self) -> Array | SparseCovariance:
        """Return the parameters' covariance, with variances that are mostly a tenth too small.

        In the plain model, the information couples coordinates that share no node only through its
        log-determinant. Without those couplings it is sparse.
        """
        basis = self.model.basis
        if self.model.extended or self.whitener.ndim > 1 or not self.model.is_thin:
            return self.covariance()
        stars = Stars(basis)
        expected = self._products[1]
        arms = sparse.eye_array(basis.count, format="csr")[stars.coordinates]
        information = arms.T @ stars.matrix(stars.quadratic(expected, self.whitener**2)) @ arms
        information += sparse.diags_array(self.resistances**2)
        factor = sparse_factor(Symmetric.of(self.data.count * information.tocsr()))
        return self.covariance() if np.isnan(factor.log_det) else SparseCovariance(factor)

    def along(self, vectors: Array) -> tuple[Array, Array, Array]:
        """Return the slopes of further coordinates, their own information, and the shared one.

        Their vectors b are the rows of ``vectors``. The shared information is that with the
        parameters.
        Shapes: ``vectors`` (k, p); the results (k,), (k,) and (k, parameters).
        """

        def forms(matrix: Array) -> Array:
            return np.einsum("ij,ij->i", vectors @ matrix, vectors)

        def across(matrix: Array) -> Array:
            return self.model.basis.left(matrix @ vectors.T).T

        aa, cc, ac = self._products
        with_own = across(aa) * across(cc) + across(ac) * across(ac.T)
        shared = np.hstack([with_own, self._with_components(vectors.__matmul__, forms)])
        return -forms(self._pull), forms(aa) * forms(cc) + forms(ac) ** 2, shared

    def pair_scores(self) -> Array:
        """Return, for all pairs (p, p), the z-score of adding an edge while nothing else moves."""
        aa, cc, ac = map(pair_forms, self._products)
        curvature = np.maximum(aa * cc + ac * ac, 1e-300)
        return pair_forms(self._pull) * np.sqrt(self.data.count / curvature)

    def most_pair_scores(self) -> Array:
        """Return, for the plain model, about the most that those (p, p) can be once all else moves.

        An edge at node i tells at least what the potentials of i and its neighbours leave
        unexplained of the other end's.
        """
        covariance = self.data.covariance
        known = self.model.laplacian.dense() != 0
        left = np.empty(covariance.shape)
        sizes = known.sum(axis=1)
        for size in np.unique(sizes):
            nodes = known[sizes == size].nonzero()[1].reshape(-1, size)
            values, vectors = np.linalg.eigh(covariance[nodes[:, :, None], nodes[:, None]])
            whitener = vectors / np.sqrt(np.maximum(values, 1e-15 * values[:, -1:]))[:, None]
            explained = whitener.mT @ covariance[nodes]
            left[sizes == size] = covariance.diagonal() - (explained**2).sum(axis=1)
        left = left.clip(1e-300) * self.data.precision_diagonal[:, None]
        return pair_forms(self._pull) * np.sqrt(self.data.count / (left + left.T))

    def misfit(self) -> float:
        """Return Σ N r² over the correlations r left, per degree of freedom: 1 if it fits."""
        model = self.model
        size = self.data.size
        left = self.relative
        vectors = self.factors.vectors
        fitted = np.count_nonzero(model.coordinates) + vectors.size
        if model.variances:
            fitted += size
        freedom = max(size * (size + 1) / 2 - fitted, size / 2)
        if vectors.size:
            left = left - vectors * (self.factors.variances - 1) @ vectors.T
        variances = np.maximum(left.diagonal(), self.data.settings.variance_floor)
        correlations = np.triu(unit_diagonal(left, variances), 1)
        return float(self.data.count * np.vdot(correlations, correlations) / freedom)
