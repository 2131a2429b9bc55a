"""laplearn's estimators, as methods of a study."""

from typing import Any

import numpy as np
from scipy import sparse

from lapcore.lowlevel import Array, Problem
from laplearn import NetworkLearner
from laplearn.lowlevel.learners import penalised
from laplearn_study.fit.methods.oracle import best_cut


def learner(samples: Array, **options: Any) -> tuple[Any, ...]:
    """Return `NetworkLearner`'s Laplacian, and the standard errors and support of its entries.

    Shapes: ``samples`` (N, p); the result (p, p).
    """
    fitted = NetworkLearner(**options).fit(samples)
    if sparse.issparse(fitted.laplacian_):  # errors and supports are scored as dense arrays
        return (fitted.laplacian_,)
    figures = np.zeros((2, *fitted.laplacian_.shape))
    edges = fitted.edges_
    ends = edges["source"].to_numpy(int), edges["target"].to_numpy(int)
    figures[:, *ends] = edges[["std_error", "support"]].to_numpy().T
    return fitted.laplacian_, *(figures + figures.transpose(0, 2, 1))


def l1_oracle(samples: Array, truth: Array) -> Array:
    """Return the paper's estimate at the λ and the threshold that score best on this very draw.

    Shapes: ``samples`` (N, p); ``truth`` and the result (p, p).
    """
    path = penalised.whole_path(_problem(samples), len(samples))
    return best_cut((matrix for _, matrix in path), truth)


def l1_ebic(samples: Array) -> Array:
    """Return the paper's estimate at the λ and the threshold of the lowest EBIC.

    Shapes: ``samples`` (N, p); the result (p, p).
    """
    return penalised.by_ebic(_problem(samples), len(samples)).estimate


def _problem(samples: Array) -> Problem:
    """Return the unpenalised problem for samples (N, p). A constant column gets a tiny variance."""
    covariance = np.cov(samples.T)
    covariance += np.diag(1e-12 * covariance.diagonal().mean() * (covariance.diagonal() == 0))
    return Problem(covariance, 0.0, np.ones(len(covariance)))
