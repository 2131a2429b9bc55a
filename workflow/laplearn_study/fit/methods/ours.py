"""laplearn's estimators, as methods of a study."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from lapcore import ConvergenceWarning, solve
from lapcore.lowlevel import Array, Problem, is_singular, unit_diagonal, unpenalised
from laplearn import NetworkLearner
from laplearn.lowlevel.learners import penalised
from laplearn_study.fit.methods.oracle import best_cut

EDGES_A_NODE = (0.5, 0.85, 1, 1.15, 1.3, 1.5, 1.75, 2.2)
"""The thresholds that EBIC chooses among."""


def learner(samples: Array, **options: Any) -> tuple[Array, ...]:
    """Return `NetworkLearner`'s Laplacian, and the standard errors and support of its entries.

    Shapes: ``samples`` (N, p); the result (p, p).
    """
    fitted = NetworkLearner(**options).fit(samples)
    figures = np.zeros((2, *fitted.laplacian_.shape))
    edges = fitted.edges_
    ends = edges["source"].to_numpy(int), edges["target"].to_numpy(int)
    figures[:, *ends] = edges[["std_error", "support"]].to_numpy().T
    return fitted.laplacian_, *(figures + figures.transpose(0, 2, 1))


def l1_oracle(samples: Array, truth: Array) -> Array:
    """Return the paper's estimate at the λ and the threshold that score best on this very draw.

    Shapes: ``samples`` (N, p); ``truth`` and the result (p, p).
    """
    return best_cut(_l1_path(_problem(samples), len(samples)), truth)


def l1_ebic(samples: Array) -> Array:
    """Return the paper's estimate at the λ and the threshold of the lowest EBIC.

    The threshold matters: on a badly conditioned network no λ gives a sparse answer that is right.
    Shapes: ``samples`` (N, p); the result (p, p).
    """
    problem = _problem(samples)
    size = problem.size
    path = list(_l1_path(problem, len(samples)))
    best = np.inf
    answer = path[0]
    for matrix in [*path[len(path) // 2 : -2 : max(len(path) // 6, 1)], *path[-2:]]:
        strength = -np.triu(unit_diagonal(matrix), 1)
        ranked = np.sort(strength[strength > 0])[::-1]
        start = None
        for edges in np.unique(
            np.minimum((size - 1) * np.array(EDGES_A_NODE), len(ranked)).astype(int)
        ):
            kept = strength >= ranked[edges - 1] if edges else strength > np.inf
            kept |= kept.T
            score, start = penalised.ebic(problem, len(samples) - 1, kept, start)
            if score < best:
                best = score
                answer = matrix * (kept | np.eye(size, dtype=bool))
    return answer


def _problem(samples: Array) -> Problem:
    """Return the unpenalised problem for samples (N, p). A constant column gets a tiny variance."""
    covariance = np.cov(samples.T)
    covariance += np.diag(1e-12 * covariance.diagonal().mean() * (covariance.diagonal() == 0))
    return Problem(covariance, 0.0, np.ones(len(covariance)))


def _l1_path(problem: Problem, count: int) -> Iterator[Array]:
    """Yield the sparse part of the path, then its dense end, which a threshold can still use.

    Shapes: the result (p, p).
    """
    for lam, point in penalised.path(problem, penalised.lambda_grid(problem)):  # noqa: B007
        yield (matrix := point.laplacian.dense())
    covariance = problem.covariance
    if count > problem.size:  # λ = 0; duplicate columns would leave it without a minimiser
        ridge = 1e-13 * np.diag(covariance.diagonal()) * is_singular(covariance)
        yield unpenalised(replace(problem, covariance=covariance + ridge))
        return
    # Dense answers are slow to certify, and a threshold needs only their large entries.
    for factor in (5, 25, 125):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            result = solve(covariance, lam / factor, method="admm", max_iter=120, warm_start=matrix)
        yield (matrix := result.laplacian)
