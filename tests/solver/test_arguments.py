import numpy as np
import pytest
from grids import draw, lattice
from problems import covariance

from laplearn import ConvergenceWarning, solve, solve_path

METHODS = ["newton", "admm", "cvx", "admm-paper", "cvx-paper"]
GOOD = [[2.0, 1.0], [1.0, 2.0]]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("s", "lam", "cause"),
    [
        (np.ones((2, 3)), 0.1, "square"),
        (np.ones(3), 0.1, "square"),
        (np.ones((0, 0)), 0.1, "square"),
        ([[2, 1], [0, 2]], 0.1, "not symmetric"),
        (1e-12 * np.array([[2, 1], [0, 2]]), 0.1, "not symmetric"),
        ([[1, 2], [2, 1]], 0.1, "indefinite"),
        (1e-12 * np.array([[1, 2], [2, 1]]), 0.1, "indefinite"),
        ([[-1, 0], [0, 1]], 0.1, "negative variance"),
        ([[1, np.nan], [np.nan, 1]], 0.1, "non-finite"),
        ([[np.inf, 0], [0, 1]], 0.1, "non-finite"),
        ([[1, 0], [0, 0]], 0.1, "zero variance at node 1"),
        ([["a", "b"], ["c", "d"]], 0.1, "real numbers"),
        (np.eye(2) * 1j, 0.1, "real numbers"),
        (GOOD, -0.1, "negative"),
        (GOOD, np.nan, "non-finite"),
        (GOOD, [[0, 1], [2, 0]], "lam is not symmetric"),
        (GOOD, [0.1, 0.2], "lam must be a number or a 2 × 2 matrix"),
    ],
)
def test_a_bad_problem_names_its_cause(method, s, lam, cause):
    with pytest.raises(ValueError, match=cause):
        solve(s, lam, method=method)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "lasso"}, "unknown method"),
        ({"tol": 0}, "tol"),
        ({"max_iter": 0}, "max_iter"),
        ({"max_iter": 2.5}, "max_iter"),
        ({"riccati": "spectral"}, "option of 'admm-paper'"),
        ({"method": "admm-paper", "riccati": "schur"}, "riccati must be"),
        ({"rho": 1}, "option of 'admm' and 'admm-paper', not of 'newton'"),
        ({"method": "admm", "rho": 0}, "rho must be a positive number"),
        ({"method": "admm-paper", "rho": np.nan}, "rho must be a positive number"),
        ({"method": "admm-paper", "injection_precision": [1, 2]}, "identity"),
        ({"injection_precision": [1, 0]}, "not positive definite"),
        ({"injection_precision": [[1, 2], [2, 1]]}, "not positive definite"),
        ({"injection_precision": [1, 1, 1]}, "length 2"),
        ({"warm_start": -np.eye(2)}, "warm_start is not positive definite"),
        ({"warm_start": np.eye(3)}, "warm_start must be"),
    ],
)
def test_a_bad_option_names_its_cause(options, cause):
    with pytest.raises(ValueError, match=cause):
        solve(GOOD, 0.1, **options)


def test_a_misspelt_option_is_a_type_error():
    with pytest.raises(TypeError, match="'roh'"):
        solve(GOOD, 0.1, method="admm", roh=1)


@pytest.mark.parametrize("method", METHODS[:3])
@pytest.mark.parametrize("count", [3, 8])
def test_no_penalty_needs_a_regular_covariance(method, count):
    with pytest.raises(ValueError, match="singular"):
        solve(covariance(0, 8, count), 0, method=method)


@pytest.mark.parametrize("lams", [[], 0.1, [0.1, -1]])
def test_a_bad_grid(lams):
    with pytest.raises(ValueError, match="lam"):
        solve_path(GOOD, lams)


@pytest.mark.parametrize("method", METHODS)
def test_the_cap_warns(method):
    with pytest.warns(ConvergenceWarning, match="did not converge"):
        result = solve(covariance(0), 0.05, method=method, max_iter=2)
    assert (result.converged, result.iterations) == (False, 2)
    assert np.isfinite(result.laplacian).all()


@pytest.mark.parametrize("method", METHODS)
def test_arguments_are_left_alone(method):
    s, start = covariance(0), np.eye(8)
    solve(s, 0.1, method=method, warm_start=start)
    assert np.array_equal(s, covariance(0))
    assert np.array_equal(start, np.eye(8))


def test_a_singular_covariance_in_single_precision_is_accepted():
    assert solve(covariance(0, 20, 6).astype(np.float32), 0.1).converged


def test_a_tiny_lambda_starts_from_the_closed_form():
    covariance = np.cov(np.random.default_rng(0).normal(size=(40, 200)).cumsum(axis=0))
    result = solve(covariance, 1e-12)
    assert result.converged
    assert result.iterations <= 1


def test_a_stall_is_not_blamed_on_max_iter():
    covariance = np.cov(draw(lattice(5), 4).T)
    with pytest.warns(ConvergenceWarning, match="rounding errors"):
        solve(covariance, 1e-9)


def test_a_dense_answer_is_announced(monkeypatch):
    monkeypatch.setattr("lapcore._result.MANY_EDGES", 100)
    covariance = np.cov(np.random.default_rng(0).normal(size=(60, 200)))
    with pytest.warns(UserWarning, match="will be dense"):
        solve(covariance, 1e-4)
