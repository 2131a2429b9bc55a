"""The stated problem, and the one function that scores every solver's answer.

minimise  Tr(S L Θ L) − 2 log det L + Σ_{i≠j} λ_ij |L_ij|   over symmetric L ≻ 0
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lapcore._elimination import Factor, factorise
from lapcore._symmetric import Array, Indices, Mask, Symmetric, above_diagonal

BLOCK = 128  # rows handled at a time, so that temporaries stay in the cache


@dataclass(frozen=True)
class Problem:
    """One instance, already checked. A matrix has the shape (p, p), and a diagonal (p,)."""

    covariance: Any  # S: an array (p, p), or the `SampleCovariance` that stands in for one
    penalty: float | Array  # λ, or λ_ij of shape (p, p) with a zero diagonal
    precision: Array  # Θ: shape (p,) if it is diagonal, else (p, p)
    allowed: Mask | None = None  # the pairs that may be non-zero; None allows all
    nonpositive: bool = False  # whether L_ij ≤ 0 is required off the diagonal
    dominant: bool = False  # whether no row may have a negative sum either
    rounding: float = 16 * float(np.finfo(float).eps)  # S's error, over its largest eigenvalue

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

    def first_bounded(self, count: int) -> int:
        """Return the first of ``count`` coordinates in the edge basis that must not be negative."""
        return 0 if self.dominant else self.size if self.nonpositive else count

    def precision_times(self, scratch: Array) -> Array:
        """Return ``Θ @ scratch`` (p, k), overwriting it if that saves a copy."""
        if self.precision.ndim > 1:
            return self.precision @ scratch
        scratch *= self.precision[:, None]
        return scratch

    def diagonal_guess(self) -> Array:
        """Return 1/√(S_ii Θ_ii) (p,): the optimum among diagonal matrices when Θ is diagonal."""
        return 1 / np.sqrt(self.covariance.diagonal() * self.precision_diagonal)


class Value(NamedTuple):
    """The objective at a point, with the by-products that its gradient needs."""

    laplacian: Symmetric
    objective: float
    factor: Factor
    product: Array  # Θ L S


class Score(NamedTuple):
    """How good a point is. G = S L Θ + Θ L S − 2W is the gradient of the smooth part."""

    laplacian: Symmetric
    objective: float
    kkt_residual: float
    inverse: Array  # W = L⁻¹, shape (p, p); from samples, its diagonal (p,) alone
    gradient: Symmetric  # G at the non-zeros of L, and then at the zeros that most want to move

    @property
    def magnification(self) -> float:
        """max L_ii W_ii: a cheap measure of how ill-conditioned L is."""
        inverse = self.inverse.diagonal() if self.inverse.ndim > 1 else self.inverse
        return float((self.laplacian.diagonal * inverse).max())


def evaluate(problem: Problem, laplacian: Symmetric, factor: Factor | None = None) -> Value | None:
    """Return the objective, or None if ``laplacian`` is not positive definite."""
    diagonal, rows, columns, values = laplacian
    matrix = laplacian.operator()
    factor = factor or factorise(matrix)
    if factor is None:
        return None
    product = problem.precision_times(matrix @ problem.covariance)
    slopes = product[rows, columns] + product[columns, rows]
    slopes += np.copysign(2 * problem.penalty_at(rows, columns), values)
    objective = float(diagonal @ product.diagonal() + values @ slopes - 2 * factor.log_det)
    return Value(laplacian, objective, factor, product) if math.isfinite(objective) else None


def multipliers(problem: Problem, laplacian: Symmetric, on_diagonal: Array) -> Array:
    """Return μ (p,), the Laplacian constraint's push on each row: G_ii if it holds the sum at 0."""
    if not problem.dominant:
        return np.zeros(problem.size)
    return np.where(laplacian.row_sums() == 0, on_diagonal.clip(min=0), 0)


def violations(
    problem: Problem, laplacian: Symmetric, on_diagonal: Array, on_pairs: Array, variances: Array
) -> Array:
    """Return the misses (p + pairs,) of the optimality conditions, at the nodes and the pairs.

    With G̃_ij = G_ij − (μ_i + μ_j) / 2 they are G̃_ij = −λ_ij sign(L_ij) where L_ij ≠ 0, and
    |G̃_ij| ≤ λ_ij elsewhere; under the sign constraint only G̃_ij ≤ λ_ij. A miss is divided by
    √(W_ii W_jj), the ``variances``, and so has no unit. An infeasible entry's is infinite.
    """
    _, rows, columns, values = laplacian
    push, penalty = multipliers(problem, laplacian, on_diagonal), problem.penalty_at(rows, columns)
    slopes, unit = on_pairs - (push[rows] + push[columns]) / 2, variances**-0.5
    pull = slopes if problem.nonpositive else np.abs(slopes)
    at_pairs = np.where(values == 0, pull - penalty, np.abs(slopes + np.copysign(penalty, values)))
    at_nodes = np.abs(on_diagonal - push) / variances
    if problem.nonpositive:
        at_pairs[values > 0] = math.inf
    if problem.dominant:
        at_nodes[laplacian.row_sums() < 0] = math.inf
    return np.concatenate((at_nodes, at_pairs * unit[rows] * unit[columns]))


def score(problem: Problem, value: Value, growth: float = 1) -> Score:
    """Return the worst of the `violations` over all entries. This uses ``value`` up.

    The worst zeros are listed, up to ``growth`` for each non-zero.
    """
    _, rows, columns, values = laplacian = value.laplacian
    inverse, half = value.factor.invert(), value.product
    half -= inverse  # G = half + halfᵀ
    on_diagonal, on_support = 2 * half.diagonal(), half[rows, columns] + half[columns, rows]
    residual = violations(problem, laplacian, on_diagonal, on_support, inverse.diagonal()).max()

    half[rows, columns] = half[columns, rows] = 0
    listed: list[Any] = [rows[:0], columns[:0], values[:0], values[:0]]
    push, unit = multipliers(problem, laplacian, on_diagonal), inverse.diagonal() ** -0.5
    most = max(problem.size, int(growth * len(values)))
    for start in range(0, problem.size, BLOCK):
        strip = _violators(problem, half, push, start)
        listed = [np.append(*parts) for parts in zip(listed, strip, strict=True)]
        misses = listed[3] * unit[listed[0]] * unit[listed[1]]
        residual = misses.max(initial=residual)
        if len(misses) > most:
            worst = misses.argpartition(-most)[-most:]
            listed = [part[worst] for part in listed]
    entries: Any = map(np.append, (rows, columns, on_support), listed)
    gradient = Symmetric(on_diagonal, *entries)
    return Score(laplacian, value.objective, float(residual), inverse, gradient)


def _violators(problem: Problem, half: Array, push: Array, start: int) -> list[Any]:
    """Return the rows, columns, G and excess over λ (k,) of the violators in a block of rows."""
    block, rest = slice(start, start + BLOCK), slice(start, None)
    gradient = half[block, rest] + half[rest, block].T
    pull = gradient if problem.nonpositive else np.abs(gradient)
    if problem.dominant:
        pull = pull - (push[block, None] + push[rest]) / 2
    wanted = pull > problem.penalty_at(block, rest)
    wanted[:, : len(wanted)] &= above_diagonal(len(wanted), len(wanted))
    if problem.allowed is not None:
        wanted &= problem.allowed[block, rest]
    flat = wanted.ravel().nonzero()[0]
    rows, columns = start + np.array(np.divmod(flat, wanted.shape[1]))
    return [rows, columns, gradient.take(flat), pull.take(flat) - problem.penalty_at(rows, columns)]
