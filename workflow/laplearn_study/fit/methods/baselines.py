"""The field's other methods."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree

from lapcore.lowlevel import Array, Mask
from laplearn.lowlevel.statistics import pair_forms
from laplearn_study.fit.methods.oracle import best_cut

ALPHAS = (0.01, 0.1)
"""The graphical lasso's penalties on the correlation matrix, besides none."""
RIDGES = (1e-12, 1e-8, 1e-6, 1e-4, 1e-2)
"""Added to the correlations' eigenvalues, for the limit of no penalty."""


def chow_liu(samples: Array) -> Mask:
    """Return the edges (p, p) of greatest mutual information in a tree, for samples (N, p)."""
    return _spanning_tree(2 - _standardised(samples)[0] ** 2)


def variance_mst(samples: Array) -> Mask:
    """Return the edges (p, p) of the tree of least Var(y_i − y_j), for samples (N, p)."""
    variances = pair_forms(np.cov(samples.T))
    return _spanning_tree(np.maximum(variances / variances.max(), 1e-300))


def glasso_two_hop(samples: Array, truth: Array, alphas: Sequence[float] = ALPHAS) -> Mask:
    """Return Deka et al.'s edges: where the precision L Θ L is negative.

    Shapes: ``samples`` (N, p); ``truth`` and the result (p, p).
    """
    return best_cut(_precisions(samples, alphas), truth) < 0


def glasso_sqrt(samples: Array, truth: Array, alphas: Sequence[float] = ALPHAS) -> Array:
    """Return Rayas et al.'s estimate: with Θ = I, L is the square root of the precision.

    Shapes: ``samples`` (N, p); ``truth`` and the result (p, p).
    """

    def root(matrix: Array) -> Array:
        values, vectors = np.linalg.eigh(matrix)
        return vectors * np.sqrt(values.clip(0)) @ vectors.T

    return best_cut(map(root, _precisions(samples, alphas)), truth)


def _spanning_tree(lengths: Array) -> Mask:
    """Return the edges (p, p) of the shortest tree for lengths (p, p)."""
    tree = minimum_spanning_tree(sparse.csr_array(np.triu(lengths, 1))).toarray() != 0
    return tree | tree.T


def _standardised(samples: Array) -> tuple[Array, Array]:
    """Return the correlations, and 1/(σ_i σ_j). A constant column correlates with nothing.

    Shapes: ``samples`` (N, p); the result (p, p).
    """
    spread = samples.std(axis=0, ddof=1)
    varies = np.ptp(samples, axis=0) > 0
    scale = 1 / np.where(varies, spread, spread.mean())
    correlations = np.cov(samples.T) * np.outer(scale * varies, scale * varies)
    np.fill_diagonal(correlations, 1)
    return correlations, np.outer(scale, scale)


def _precisions(samples: Array, alphas: Sequence[float]) -> Iterator[Array]:
    """Yield scikit-learn's graphical lasso at each penalty, and ridged inverses as its limit.

    Potentials are so correlated that the best penalty is often smaller than its coordinate
    descent can handle; the inverses keep that from counting against the method.
    Shapes: ``samples`` (N, p); the result (p, p).
    """
    from sklearn.covariance import graphical_lasso

    correlations, scale = _standardised(samples)
    values, vectors = np.linalg.eigh(correlations)
    for ridge in RIDGES:
        yield vectors / (values.clip(0) + ridge) @ vectors.T * scale
    for alpha in alphas:
        precision = None
        with warnings.catch_warnings(), suppress(FloatingPointError):
            warnings.simplefilter("ignore")
            precision = graphical_lasso(correlations, alpha, max_iter=20)[1]
        if precision is not None:
            yield precision * scale
