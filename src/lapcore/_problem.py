"""The stated problem, and the one function that scores every solver's answer.

minimise  Tr(S L Θ L) − 2 log det L + Σ_{i≠j} λ_ij |L_ij|   over symmetric L ≻ 0

With ``nonpositive``, L_ij ≤ 0 is required off the diagonal too.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lapcore._symmetric import (
    Array,
    Factor,
    Indices,
    Mask,
    Symmetric,
    above_diagonal,
    factorise,
)

BLOCK = 128
"""Rows handled at a time, so that temporaries stay in the cache."""


@dataclass(frozen=True)
class Problem:
    """One instance, already checked."""

    covariance: Array
    """S, shape (p, p)."""
    penalty: float | Array
    """λ, or λ_ij of shape (p, p) with a zero diagonal."""
    precision: Array
    """Θ: shape (p,) if it is diagonal, else (p, p)."""
    allowed: Mask | None = None
    """The pairs that may be non-zero. None allows all."""
    nonpositive: bool = False
    """Whether L_ij ≤ 0 is required off the diagonal."""

    @property
    def size(self) -> int:
        return len(self.covariance)

    @property
    def is_penalised(self) -> bool:
        return bool(np.count_nonzero(self.penalty))

    @property
    def precision_matrix(self) -> Array:
        return np.diag(self.precision) if self.precision.ndim == 1 else self.precision

    @property
    def precision_diagonal(self) -> Array:
        return self.precision if self.precision.ndim == 1 else self.precision.diagonal()

    @property
    def penalty_matrix(self) -> Array:
        return self.penalty * (1 - np.eye(self.size))

    def penalty_at(self, rows: Indices | slice, columns: Indices | slice) -> float | Array:
        return self.penalty[rows, columns] if isinstance(self.penalty, np.ndarray) else self.penalty

    def precision_times(self, scratch: Array) -> Array:
        """Return ``Θ @ scratch``, overwriting it if that saves a copy."""
        if self.precision.ndim == 2:
            return self.precision @ scratch
        scratch *= self.precision[:, None]
        return scratch

    def diagonal_guess(self) -> Array:
        """Return 1/√(S_ii Θ_ii): the optimum among diagonal matrices when Θ is diagonal."""
        return 1 / np.sqrt(self.covariance.diagonal() * self.precision_diagonal)


class Value(NamedTuple):
    """The objective at a point, with the by-products that its gradient needs."""

    laplacian: Symmetric
    objective: float
    factor: Factor
    product: Array
    """Θ L S."""


class Score(NamedTuple):
    """How good a point is. G = S L Θ + Θ L S − 2W is the gradient of the smooth part."""

    laplacian: Symmetric
    objective: float
    kkt_residual: float
    inverse: Array
    """W = L⁻¹."""
    gradient: Symmetric
    """G at the non-zeros of L, and after them at the zeros that most want to move."""

    @property
    def magnification(self) -> float:
        """max L_ii W_ii: a cheap measure of how ill-conditioned L is."""
        return float((self.laplacian.diagonal * self.inverse.diagonal()).max())


def evaluate(problem: Problem, laplacian: Symmetric) -> Value | None:
    """Return the objective, or None if ``laplacian`` is not positive definite."""
    diagonal, rows, columns, values = laplacian
    matrix = laplacian.operator()
    factor = factorise(matrix)
    if factor is None:
        return None
    product = problem.precision_times(matrix @ problem.covariance)
    slopes = product[rows, columns] + product[columns, rows]
    slopes += np.copysign(2 * problem.penalty_at(rows, columns), values)
    objective = float(diagonal @ product.diagonal() + values @ slopes - 2 * factor.log_det)
    return Value(laplacian, objective, factor, product) if math.isfinite(objective) else None


def score(problem: Problem, value: Value, growth: float = 1) -> Score:
    """Check the optimality conditions at every entry. This uses ``value`` up.

    They are G_ij = −λ_ij sign(L_ij) where L_ij ≠ 0, and |G_ij| ≤ λ_ij elsewhere. The
    residual is the worst miss over √(W_ii W_jj), which has no unit. The worst zeros are listed,
    up to ``growth`` for each non-zero. Under the sign constraint a zero needs only G_ij ≤ λ_ij,
    and a point with a positive entry has an infinite residual.
    """
    _, rows, columns, values = value.laplacian
    inverse, half = value.factor.invert(), value.product
    half -= inverse  # G = half + halfᵀ
    unit = inverse.diagonal() ** -0.5
    on_diagonal, on_support = 2 * half.diagonal(), half[rows, columns] + half[columns, rows]
    miss = np.abs(on_support + np.copysign(problem.penalty_at(rows, columns), values))
    residual = max(
        (np.abs(on_diagonal) * unit * unit).max(),
        (miss * unit[rows] * unit[columns]).max(initial=0),
    )

    half[rows, columns] = half[columns, rows] = 0
    gradient = Symmetric(on_diagonal, rows, columns, on_support)
    if worst := _violators(problem, half, unit, most=max(problem.size, int(growth * len(values)))):
        new_rows, new_columns, on_zeros, violation = worst
        gradient = Symmetric(
            on_diagonal,
            np.concatenate((rows, new_rows)),
            np.concatenate((columns, new_columns)),
            np.concatenate((on_support, on_zeros)),
        )
        residual = violation.max(initial=residual)
    if problem.nonpositive and (values > 0).any():
        residual = math.inf
    return Score(value.laplacian, value.objective, float(residual), inverse, gradient)


def _violators(problem: Problem, half: Array, unit: Array, most: int) -> list[np.ndarray]:
    """Return the rows, columns, G and violations of the ``most`` worst zeros, if any violate."""
    found: list[np.ndarray] = []
    for start in range(0, problem.size, BLOCK):
        block, rest = slice(start, start + BLOCK), slice(start, None)
        gradient = half[block, rest] + half[rest, block].T
        pull = gradient if problem.nonpositive else np.abs(gradient)
        wanted = pull > problem.penalty_at(block, rest)
        width = len(wanted)
        wanted[:, :width] &= above_diagonal(width, width)
        if problem.allowed is not None:
            wanted &= problem.allowed[block, rest]
        if not len(flat := wanted.ravel().nonzero()[0]):
            continue
        rows, columns = np.divmod(flat, wanted.shape[1])
        rows, columns = rows + start, columns + start
        violation = (
            (pull.take(flat) - problem.penalty_at(rows, columns)) * unit[rows] * unit[columns]
        )
        new = [rows, columns, gradient.take(flat), violation]
        found = [np.concatenate(pair) for pair in zip(found, new, strict=True)] if found else new
        if len(found[-1]) > most:
            worst = found[-1].argpartition(-most)[-most:]
            found = [part[worst] for part in found]
    return found
