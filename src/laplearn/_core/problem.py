"""The stated problem, and the one function that scores every solver's answer.

minimise  Tr(S L Θ L) − 2 log det L + Σ_{i≠j} λ_ij |L_ij|   over symmetric L ≻ 0
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Problem:
    """One instance, already checked."""

    covariance: Array
    """S, shape (p, p)."""
    penalty: Array
    """λ_ij, shape (p, p), zero on the diagonal."""
    precision: Array
    """Θ: shape (p,) if it is diagonal, else (p, p)."""
    allowed: Mask | None = None
    """The entries that may be non-zero, diagonal included. None allows all."""

    @property
    def size(self) -> int:
        return len(self.covariance)

    @property
    def precision_matrix(self) -> Array:
        return np.diag(self.precision) if self.precision.ndim == 1 else self.precision

    def times_precision(self, matrix: Array) -> Array:
        """Return ``matrix @ Θ``."""
        return matrix * self.precision if self.precision.ndim == 1 else matrix @ self.precision

    def diagonal_guess(self) -> Array:
        """Return 1/√(S_ii Θ_ii): the optimum among diagonal matrices when Θ is diagonal."""
        theta = self.precision if self.precision.ndim == 1 else self.precision.diagonal()
        return 1 / np.sqrt(self.covariance.diagonal() * theta)


class Value(NamedTuple):
    """The objective at a point, with the by-products that its gradient needs."""

    laplacian: Array
    objective: float
    factor: Array
    """Lower Cholesky factor of L."""
    product: Array
    """S L Θ."""


class Score(NamedTuple):
    """How good a point is."""

    laplacian: Array
    objective: float
    kkt_residual: float
    inverse: Array
    """W = L⁻¹."""
    gradient: Array
    """G = S L Θ + Θ L S − 2W, the gradient of the smooth part."""
    violation: Array
    """By how much each entry misses its optimality condition, over √(W_ii W_jj)."""


def evaluate(problem: Problem, laplacian: Array) -> Value | None:
    """Return the objective, or None if ``laplacian`` is not positive definite."""
    factor, failed = lapack.dpotrf(laplacian.T, lower=True)
    if failed:
        return None
    product = problem.times_precision(problem.covariance @ laplacian)
    objective = float(
        np.vdot(product, laplacian)
        - 4 * np.log(factor.diagonal()).sum()
        + np.vdot(problem.penalty, np.abs(laplacian))
    )
    return Value(laplacian, objective, factor, product) if np.isfinite(objective) else None


def score(problem: Problem, value: Value) -> Score:
    """Check the optimality conditions at an evaluated point.

    They are G_ij = −λ_ij sign(L_ij) where L_ij ≠ 0, and |G_ij| ≤ λ_ij elsewhere.
    """
    laplacian = value.laplacian
    lower = lapack.dpotri(value.factor, lower=True)[0]
    inverse = np.add(lower, lower.T, order="C")
    inverse.flat[:: problem.size + 1] = lower.diagonal()
    half = value.product - inverse
    gradient = half + half.T

    violation = np.abs(gradient + problem.penalty * np.sign(laplacian))
    violation -= problem.penalty * (laplacian == 0)
    if problem.allowed is not None:
        violation *= problem.allowed
    unit = inverse.diagonal() ** -0.5
    violation *= unit
    violation *= unit[:, None]
    return Score(laplacian, value.objective, float(violation.max()), inverse, gradient, violation)
