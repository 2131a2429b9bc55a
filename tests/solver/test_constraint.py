"""The Laplacian constraint: no positive entry off the diagonal, and no negative row sum."""

import numpy as np
import pytest
from problems import covariance, distance, grounded, oracle, potentials, precision, violation

from lapcore.lowlevel import Problem, Symmetric, evaluate, score
from laplearn import lambda_max, solve, solve_path

LAPLACIAN = {"constraint": "laplacian"}
S = np.cov(potentials(grounded(0, 10), 30).T)


@pytest.mark.parametrize(("method", "accuracy"), [("newton", 1e-6), ("cvx", 1e-3)])
@pytest.mark.parametrize("kind", ["identity", "vector", "matrix"])
@pytest.mark.parametrize("lam", [0, 0.1])
def test_it_reaches_an_independent_optimum_where_the_constraint_binds(method, accuracy, kind, lam):
    theta = precision(kind, 10)
    result = solve(S, lam, injection_precision=theta, method=method, **LAPLACIAN)
    signs_alone = solve(S, lam, injection_precision=theta, nonpositive=True)
    assert signs_alone.laplacian.sum(axis=1).min() < -1e-3
    assert distance(result.laplacian, oracle(S, lam, theta, **LAPLACIAN)) < accuracy
    true_residual = violation(result.laplacian, S, lam, theta, **LAPLACIAN)
    assert true_residual < accuracy
    assert result.kkt_residual == pytest.approx(true_residual, abs=1e-10)


def test_the_certificate_refuses_an_infeasible_point_and_a_merely_feasible_one():
    problem = Problem(S, 0.1, np.ones(10), nonpositive=True, dominant=True)
    signs_alone = Symmetric.of(solve(S, 0.1, nonpositive=True).laplacian)
    assert score(problem, evaluate(problem, signs_alone)).kkt_residual == np.inf
    assert 1e-3 < score(problem, evaluate(problem, signs_alone.dominant())).kkt_residual < np.inf


def test_a_path_starts_at_lambda_max_and_stays_certified():
    largest = lambda_max(S, **LAPLACIAN)
    assert np.count_nonzero(solve(S, 1.001 * largest, **LAPLACIAN).laplacian) == 10
    assert np.count_nonzero(solve(S, 0.999 * largest, **LAPLACIAN).laplacian) == 12
    path = solve_path(S, **LAPLACIAN)
    assert path[0].lam == largest
    assert max(violation(step.laplacian, S, step.lam, **LAPLACIAN) for step in path) < 1e-8


def test_an_infeasible_warm_start_is_mended():
    warm = solve(S, 0.1, warm_start=solve(S, 0.01), **LAPLACIAN)
    assert violation(warm.laplacian, S, 0.1, **LAPLACIAN) < 1e-8


def test_hundreds_of_nodes():
    s = np.cov(potentials(grounded(0, 420, extra=0) + 0.02 * np.eye(420), 500).T)
    estimate = solve(s, 0.3, **LAPLACIAN).laplacian
    assert (np.abs(estimate.sum(axis=1)) < 1e-12).sum() > 10
    assert violation(estimate, s, 0.3, **LAPLACIAN) < 1e-8


def test_only_equal_nodes_leave_it_without_a_minimiser():
    samples = potentials(grounded(0, 6), 4)
    samples[:, 5] = 2 * samples[:, 1]
    assert solve(np.cov(samples.T), 0, **LAPLACIAN).converged
    samples[:, 5] = samples[:, 1]
    with pytest.raises(ValueError, match="no minimiser"):
        solve(np.cov(samples.T), 0, **LAPLACIAN)


@pytest.mark.parametrize("method", ["admm", "admm-paper", "cvx-paper"])
def test_other_methods_refuse_it(method):
    with pytest.raises(ValueError, match="constraint is an option of 'newton' and 'cvx'"):
        solve(covariance(0), 0.1, method=method, **LAPLACIAN)
