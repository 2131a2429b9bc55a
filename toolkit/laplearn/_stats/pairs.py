"""Quantities that belong to pairs of nodes."""

import numpy as np

from lapcore.lowlevel import Array, Indices


def pair_forms(matrix: Array) -> Array:
    """Return (e_i − e_j)ᵀ A (e_i − e_j), shape (p, p). For a covariance, that is Var(y_i − y_j)."""
    diagonal = matrix.diagonal()
    return diagonal[:, None] + diagonal - matrix - matrix.T


def standardised(rows: Array) -> Array:
    """Return the columns of (rows, p), centred and scaled. Gaps and constants become 0."""
    present = ~np.isnan(rows)
    counts = np.maximum(present.sum(axis=0), 1)
    centred = rows - rows.sum(axis=0, where=present) / counts
    centred[~present] = 0
    deviations = np.sqrt(np.einsum("ij,ij->j", centred, centred) / counts)
    centred /= np.where(deviations > 0, deviations, np.inf)
    return centred


def correlations(rows: Array) -> Array:
    """Return each pair's correlation over the rows that have both. It may be indefinite.

    Shapes: ``rows`` (rows, p); the result (p, p).
    """
    scaled = standardised(rows)
    gaps = np.isnan(rows)
    if not gaps.any():
        return scaled.T @ scaled / max(len(rows), 1)
    squares = (scaled**2).T @ ~gaps
    return scaled.T @ scaled / np.sqrt(np.maximum(squares * squares.T, 1e-300))


def largest(scores: Array, most: int) -> Indices:
    """Return the flat positions (k,) of the largest positive scores, which have any shape."""
    positive = np.flatnonzero(scores > 0)
    return positive[np.argsort(-scores.take(positive))[:most]]
