"""The likelihood by stars, against dense algebra and finite differences."""

import numpy as np
import pytest
from grids import draw, lattice

from lapcore.lowlevel import (
    EdgeBasis,
    Elimination,
    SparseFactor,
    StarLikelihood,
    StarPoint,
    Stars,
    Symmetric,
    VariancePrior,
)

TRUTH = lattice(5)
ENTRIES = Symmetric.of(TRUTH)
BASIS = EdgeBasis(25, ENTRIES.rows, ENTRIES.columns)
COVARIANCE = np.cov(draw(TRUTH, 200).T)


def likelihood(strength, silent=()):
    stars, is_silent = Stars(BASIS), np.isin(np.arange(25), silent)
    prior = VariancePrior(np.zeros(25), strength * ~is_silent, is_silent)
    return StarLikelihood(BASIS, stars, stars.quadratic(COVARIANCE, np.ones(25)), prior)


def somewhere(seed):
    return (BASIS.coordinates(ENTRIES) + 0.1) * np.random.default_rng(seed).uniform(
        0.5, 2, BASIS.count
    )


@pytest.mark.parametrize("seed", range(3))
def test_the_objective_is_the_papers_if_variances_are_known_and_its_profile_if_free(seed):
    matrix = BASIS.matrix(weights := somewhere(seed)).dense()
    variances, log_det = np.diag(matrix @ COVARIANCE @ matrix), np.linalg.slogdet(matrix)[1]
    known, free = (StarPoint(likelihood(strength), weights).objective for strength in (1e16, 0.0))
    assert known == pytest.approx(variances.sum() - 2 * log_det)
    assert free == pytest.approx((1 + np.log(variances)).sum() - 2 * log_det)


@pytest.mark.parametrize(("strength", "silent"), [(0.0, ()), (50.0, ()), (0.0, (6, 7, 18))])
def test_the_gradient_is_the_objectives(strength, silent):
    fit, weights = likelihood(strength, silent), somewhere(0)
    step = 1e-6 * weights * np.random.default_rng(1).normal(size=BASIS.count)
    rise = StarPoint(fit, weights + step).objective - StarPoint(fit, weights - step).objective
    assert rise == pytest.approx(4 * StarPoint(fit, weights).gradient @ step, rel=1e-4)


def test_a_sparse_factor_solves():
    matrix = lattice(40)
    entries, vector = Symmetric.of(matrix), np.random.default_rng(0).normal(size=1600)
    plan = Elimination(1600, entries.rows, entries.columns)
    assert plan.rounds
    assert matrix @ SparseFactor(plan, entries).solve(vector) == pytest.approx(vector, abs=1e-7)
