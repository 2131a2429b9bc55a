"""Where to start: the next guess along a path, the closed form, or a start made feasible."""

import math
from collections.abc import Sequence

import numpy as np

from lapcore._checks import is_singular
from lapcore._edge_basis import EdgeBasis
from lapcore._elimination import factorise
from lapcore._problem import Problem
from lapcore._symmetric import Array, Symmetric

NEGLIGIBLE = 1e-7  # λ over the pull on an entry at the diagonal start, under which L is dense


def predict(solved: Sequence[tuple[float, Symmetric]], lam: float) -> Symmetric | None:
    """Extend the last two answers along a line in log λ, or else repeat the last."""
    if not solved:
        return None
    near, last = solved[-1]
    far, before = solved[max(len(solved) - 2, 0)]
    if not 0 < lam < near < far:
        return last
    reach = min(math.log(lam / near) / math.log(near / far), 2)
    earlier = before.operator()[last.rows, last.columns] if len(last.rows) else last.values
    values = last.values + reach * (last.values - earlier)
    kept = values * last.values > 0

    # Row sums are carried over apart from the edges: a Laplacian's are tiny differences.
    sums = last.row_sums(), before.row_sums()
    basis = EdgeBasis(len(last.diagonal), last.rows[kept], last.columns[kept])
    guess = basis.matrix(np.concatenate((sums[0] + reach * (sums[0] - sums[1]), -values[kept])))
    return guess if factorise(guess.operator()) else last


def unpenalised(problem: Problem) -> Array:
    """Return the positive definite solution (p, p) of L S L = Θ⁻¹, for a non-singular S.

    This is the paper's Proposition 1. With Θ = C Cᵀ, S = R Rᵀ and the SVD C⁻¹ R = U Σ Vᵀ, it is
    C⁻ᵀ U Σ⁻¹ Uᵀ C⁻¹. Working with the factors avoids squaring the condition number.
    """
    whiten = np.linalg.inv(np.linalg.cholesky(problem.precision_matrix))
    left, values, _ = np.linalg.svd(whiten @ np.linalg.cholesky(problem.covariance))
    half = whiten.T @ left / np.sqrt(values)
    return half @ half.T


def nearly_unpenalised(problem: Problem) -> Symmetric | None:
    """Return the closed form as a start, if λ is too small to zero more than a few entries."""
    covariance = problem.covariance
    scale = np.sqrt(covariance.diagonal() * problem.precision_diagonal).min()
    if problem.nonpositive or not 0 < np.max(problem.penalty) < NEGLIGIBLE * scale:
        return None
    return None if is_singular(covariance) else Symmetric.of(unpenalised(problem))


def feasible(problem: Problem, start: Symmetric) -> Symmetric | None:
    """Return a start that obeys the constraints, or None if that leaves it indefinite."""
    kept = start._replace(values=start.values.clip(max=0)).nonzero()
    if problem.dominant:
        kept = kept.dominant()
    return kept if factorise(kept.operator()) else None
