"""The paper's ℓ1 estimator, with λ given or chosen without the truth.

It minimises Tr(S L Θ L) − 2 log det L + λ Σ_{i≠j} |L_ij|. `by_ebic` scores each cut of each
estimate by N f + edges × (ln N + 4 γ ln p), where f is the objective of the unpenalised refit.
`by_cross_validation` takes the λ with the least unpenalised objective on held-out rows.
"""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lapcore import solve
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
    unit_diagonal,
    unpenalised,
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
"""The optimality residual of an unpenalised fit, which only scores a support."""
REFIT_STEPS = 30
"""Of such a fit."""
GRID = np.geomspace(1, 1e-4, 33)
"""The λ tried, as shares of the largest useful one: eight to a decade."""
DENSE_SHARES = (1 / 5, 1 / 25, 1 / 125)
"""The λ of the path's dense end, as shares of the last one at which it is sparse."""
DENSE_STEPS = 120
"""Of ADMM there. Dense answers are slow to certify, and a choice needs only their large entries."""
EDGES_A_NODE = (0.5, 0.85, 1, 1.15, 1.3, 1.5, 1.75, 2.2)
"""The cuts that EBIC chooses among."""


class Chosen(NamedTuple):
    lam: float
    estimate: Array
    """The paper's estimate at that λ, cut; shape (p, p)."""
    refit: Symmetric
    """The unpenalised fit of its lines."""


def estimate(
    data: Observations, lam: float | str, moments: Moments, columns: Indices
) -> NetworkFit:
    """Return the ℓ1 fit at a given λ, or at the one that "ebic" or "cv" chooses.

    EBIC chooses a cut too, and the weights of the lines that are left are refitted. The penalty has
    chosen the lines, so the weights get no standard errors.
    Shapes: ``columns`` (p,).
    """
    problem = replace(data.problem(data.allowed), nonpositive=False)
    start = None
    if lam == "ebic":
        chosen = by_ebic(problem, data.count + 1)
        lam, start = chosen.lam, chosen.refit
        problem = replace(problem, allowed=chosen.estimate != 0)
    elif lam == "cv":
        if moments.folds is None or moments.count < 2 * FOLDS:
            raise InputError(f"cross-validation needs at least {2 * FOLDS} rows of samples")
        lam = by_cross_validation(problem, [f.restricted(columns) for f in moments.folds(FOLDS)])
    elif np.ndim(lam) or (check_penalty(lam, data.size) == 0 and is_singular(data.covariance)):
        raise InputError("lam must be one number, and above 0 if the covariance is singular")
    if lam == 0 and start is None and _is_unrestricted(problem):
        start = Symmetric.of(unpenalised(problem))
        point = descend(problem, start, TOL, MOST_STEPS)
    else:
        point = descend(
            replace(problem, penalty=0.0 if start else float(lam)), start, TOL, MOST_STEPS
        )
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
    """Return the score and the unpenalised fit of a support (p, p).

    A shrunken fit would favour dense supports.
    """
    refit = descend(replace(problem, penalty=0.0, allowed=support), start, REFIT_TOL, REFIT_STEPS)
    penalty_per_edge = np.log(count) + 4 * GAMMA * np.log(problem.size)
    return count * refit.objective + np.triu(support, 1).sum() * penalty_per_edge, refit.laplacian


def _is_unrestricted(problem: Problem) -> bool:
    """Return whether every pair may be a line."""
    return problem.allowed is None or problem.allowed.sum() >= problem.size * (problem.size - 1)


def _dense_end(
    problem: Problem, lams: Sequence[float], start: Array
) -> Iterator[tuple[float, Array]]:
    """Yield each of the λ with a rough solution (p, p), from one (p, p) at a larger λ."""
    covariance = problem.covariance
    for lam in lams if _is_unrestricted(problem) else ():
        if lam == 0:  # duplicate columns would leave it without a minimiser
            ridge = 1e-13 * np.diag(covariance.diagonal()) * is_singular(covariance)
            yield lam, unpenalised(replace(problem, covariance=covariance + ridge))
            continue
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".* did not converge")
            options: dict[str, Any] = {
                "method": "admm",
                "max_iter": DENSE_STEPS,
                "warm_start": start,
            }
            start = solve(
                covariance, lam, injection_precision=problem.precision, **options
            ).laplacian
        yield lam, start


def whole_path(problem: Problem, rows: int) -> list[tuple[float, Array]]:
    """Return each λ with its estimate (p, p): the sparse part of the path, then its dense end."""
    part = [(lam, point.laplacian.dense()) for lam, point in path(problem, lambda_grid(problem))]
    last, matrix = part[-1]
    rest = [0.0] if rows > problem.size else [last * share for share in DENSE_SHARES]
    return [*part, *_dense_end(problem, rest, matrix)]


def by_ebic(problem: Problem, rows: int) -> Chosen:
    """Return the λ and the cut of the lowest extended BIC.

    The cut matters: on a badly conditioned network no λ gives a sparse answer that is right.
    """
    size, found = problem.size, whole_path(problem, rows)
    scored = []
    for lam, matrix in [*found[len(found) // 2 : -2 : max(len(found) // 6, 1)], *found[-2:]]:
        strength = -np.triu(unit_diagonal(matrix), 1)
        ranked = np.sort(strength[strength > 0])[::-1]
        refit = None
        for edges in np.unique(
            np.minimum((size - 1) * np.array(EDGES_A_NODE), len(ranked)).astype(int)
        ):
            kept = strength >= ranked[edges - 1] if edges else strength > np.inf
            kept |= kept.T
            score, refit = ebic(problem, rows - 1, kept, refit)
            scored.append((score, Chosen(lam, matrix * (kept | np.eye(size, dtype=bool)), refit)))
        scored = [min(scored, key=lambda pair: pair[0])]
    return scored[0][1]


def by_cross_validation(problem: Problem, folds: Sequence[Scatter]) -> float:
    """Return the λ with the best likelihood on held-out runs of consecutive rows."""
    lams = [lam for lam, _ in path(problem, lambda_grid(problem))]
    rest_of_path = [lams[-1] * share for share in DENSE_SHARES]
    if sum(fold.count for fold in folds[1:]) > problem.size + 1:
        rest_of_path.append(0.0)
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
        trained = replace(problem, covariance=train)
        solved = {lam: point.laplacian.dense() for lam, point in path(trained, lams)}
        solved |= _dense_end(trained, rest_of_path, solved[min(solved)])
        values = {lam: evaluate(test, Symmetric.of(matrix)) for lam, matrix in solved.items()}
        losses.append({lam: value.objective for lam, value in values.items() if value})
    return min(
        [*lams, *rest_of_path], key=lambda lam: sum(loss.get(lam, np.inf) for loss in losses)
    )
