"""The sign constraint, against CVXPY."""

import numpy as np
import pytest
from problems import covariance, distance, oracle, precision

from laplearn import lambda_max, solve, solve_path


@pytest.mark.parametrize(("method", "within"), [("newton", 1e-6), ("admm", 2e-3), ("cvx", 2e-3)])
@pytest.mark.parametrize(("lam", "kind"), [(0, None), (0.02, "vector"), (0.05, "matrix")])
def test_the_constrained_optimum(method, within, lam, kind):
    s, theta = covariance(3, count=15), precision(kind, 8)
    assert (np.triu(solve(s, lam, injection_precision=theta).laplacian, 1) > 0).any()
    result = solve(s, lam, injection_precision=theta, method=method, nonpositive=True)
    assert result.converged
    assert np.triu(result.laplacian, 1).max() <= 0
    assert distance(result.laplacian, oracle(s, lam, theta, nonpositive=True)) < within


def test_a_path_starts_empty_and_every_point_is_certified():
    s = covariance(4, count=12)
    path = solve_path(s, nonpositive=True)
    assert path[0].lam == pytest.approx(lambda_max(s, nonpositive=True))
    assert not np.triu(path[0].laplacian, 1).any()
    assert max(one.kkt_residual for one in path) <= 1e-8
    assert distance(path[-1].laplacian, oracle(s, path[-1].lam, nonpositive=True)) < 1e-6


def test_the_constraint_gives_a_singular_covariance_an_optimum():
    s = covariance(5, count=6)
    result = solve(s, 0, nonpositive=True)
    assert distance(result.laplacian, oracle(s, 0, nonpositive=True)) < 1e-5


@pytest.mark.parametrize("method", ["admm-paper", "cvx-paper"])
def test_a_method_without_it_says_so(method):
    with pytest.raises(ValueError, match="nonpositive"):
        solve(covariance(0), 0.1, method=method, nonpositive=True)
