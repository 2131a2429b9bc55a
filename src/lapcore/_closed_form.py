"""The minimiser without a penalty (the paper's Proposition 1)."""

import numpy as np

from lapcore._problem import Problem
from lapcore._symmetric import Array


def unpenalised(problem: Problem) -> Array:
    """Return the positive definite solution of L S L = Θ⁻¹, for a non-singular S.

    With Θ = C Cᵀ, S = R Rᵀ and the SVD C⁻¹ R = U Σ Vᵀ, it is C⁻ᵀ U Σ⁻¹ Uᵀ C⁻¹. Working
    with the factors avoids squaring the condition number.
    """
    whiten = np.linalg.inv(np.linalg.cholesky(problem.precision_matrix))
    left, values, _ = np.linalg.svd(whiten @ np.linalg.cholesky(problem.covariance))
    half = whiten.T @ left / np.sqrt(values)
    return half @ half.T
