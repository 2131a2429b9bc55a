"""The paper's ℓ1 estimator, with λ given or chosen without the truth."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from lapcore.errors import InputError
from lapcore.lowlevel import (
    Array,
    Indices,
    Mask,
    Problem,
    Score,
    Symmetric,
    check_penalty,
    descend,
    evaluate,
    is_singular,
    largest_useful_lambda,
    predict,
)
from laplearn._mesh.model.data import Observations
from laplearn._mesh.model.likelihood import Likelihood
from laplearn._mesh.model.model import NetworkModel
from laplearn._mesh.result import NetworkFit
from laplearn._stats.gaps import Scatter
from laplearn._stats.moments import Moments

GAMMA = 0.5
"""EBIC's weight on the size of the model space."""
FOLDS = 5
"""Of cross-validation."""
TOL = 1e-8
"""The optimality residual of the final fit."""
MOST_EDGES_PER_NODE = 8
"""Where a path stops: no physical network is denser, and beyond it solves get slow."""
MOST_STEPS = 200
"""Of one fit."""
PATH_TOL = 1e-5
"""The optimality residual along the path."""
REFIT_TOL = 1e-3
"""And that of an unpenalised fit, which only scores a support."""
REFIT_STEPS = 30
"""Of such a fit."""
GRID = np.geomspace(1, 1e-4, 33)
"""The λ tried, as shares of the largest useful one: eight to a decade."""
READINGS_PER_EDGE = 4
"""With fewer, an unpenalised refit chases noise without bound."""


def estimate(
    data: Observations, lam: float | str, moments: Moments, columns: Indices
) -> NetworkFit:
    """Return the ℓ1 fit at a given λ, or at the one that "ebic" or "cv" chooses.

    The penalty biases the weights, so they get no standard errors.
    Shapes: ``columns`` (p,).
    """
    problem = replace(data.problem(data.allowed), nonpositive=False)
    if lam == "ebic":
        lam = by_ebic(problem, data.count)
    elif lam == "cv":
        if moments.folds is None or moments.count < 2 * FOLDS:
            raise InputError(f"cross-validation needs at least {2 * FOLDS} rows of samples")
        lam = by_cross_validation(problem, [f.restricted(columns) for f in moments.folds(FOLDS)])
    elif np.ndim(lam) or (check_penalty(lam, data.size) == 0 and is_singular(data.covariance)):
        raise InputError("lam must be one number, and above 0 if the covariance is singular")
    point = descend(replace(problem, penalty=float(lam)), None, TOL, MOST_STEPS)
    likelihood = Likelihood(data, NetworkModel.of(point.laplacian))
    errors = np.full(len(point.laplacian.values), np.nan)
    misfit = likelihood.misfit()
    result = NetworkFit(
        point.laplacian, errors, point.kkt_residual <= TOL, misfit, likelihood.precision()
    )
    poor = data.is_poor(misfit)
    return replace(result, lam=float(lam), poor=poor, absolute=data.precision_known)


def lambda_grid(problem: Problem) -> Array:
    """Return the λ to try (k,), from the largest down."""
    return largest_useful_lambda(problem) * GRID


def path(problem: Problem, lams: Sequence[float] | Array) -> Iterator[tuple[float, Score]]:
    """Yield each of the λ (k,) with its solution, until the network grows too dense."""
    solved: list[tuple[float, Symmetric]] = []
    for lam in map(float, lams):
        point = descend(replace(problem, penalty=lam), predict(solved, lam), PATH_TOL, MOST_STEPS)
        solved.append((lam, point.laplacian))
        yield lam, point
        if len(point.laplacian.values) > MOST_EDGES_PER_NODE * problem.size:
            return


def ebic(
    problem: Problem, count: int, support: Mask, start: Symmetric | None
) -> tuple[float, Symmetric]:
    """Return a support's score and its unpenalised fit; a shrunken one favours dense supports.

    Shapes: ``support`` (p, p).
    """
    refit = descend(replace(problem, penalty=0.0, allowed=support), start, REFIT_TOL, REFIT_STEPS)
    penalty_per_edge = np.log(count) + 4 * GAMMA * np.log(problem.size)
    return count * refit.objective + np.triu(support, 1).sum() * penalty_per_edge, refit.laplacian


def by_ebic(problem: Problem, count: int) -> float:
    """Return the λ whose support has the lowest extended BIC."""
    scores: dict[float, float] = {}
    for lam, point in path(problem, lambda_grid(problem)):
        if scores and len(point.laplacian.values) > count * problem.size / READINGS_PER_EDGE:
            break
        scores[lam], _ = ebic(problem, count, point.laplacian.dense() != 0, point.laplacian)
    return min(scores, key=scores.__getitem__)


def by_cross_validation(problem: Problem, folds: Sequence[Scatter]) -> float:
    """Return the λ with the best likelihood on held-out runs of consecutive rows."""
    lams = lambda_grid(problem)
    losses = []
    for held in folds:
        rest = Scatter(problem.size)
        for other in folds:
            if other is not held:
                rest.merge(other.count, other.mean, other.squares)
        offset = held.mean - rest.mean
        test = replace(
            problem, covariance=held.squares / held.count + np.outer(offset, offset), penalty=0.0
        )
        # A node may be constant in all rows but the held-out ones.
        train = rest.covariance + np.diag(1e-9 * problem.covariance.diagonal())
        values = (
            evaluate(test, point.laplacian)
            for _, point in path(replace(problem, covariance=train), lams)
        )
        losses.append([value.objective if value else np.inf for value in values])
    shared = min(map(len, losses))
    return float(lams[np.sum([loss[:shared] for loss in losses], axis=0).argmin()])
