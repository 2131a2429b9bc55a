"""The exact methods against CVXPY, the closed form and the optimality conditions."""

import pickle

import numpy as np
import pytest
from problems import as_matrix, covariance, distance, objective, oracle, precision, violation
from scipy.linalg import sqrtm

from laplearn import lambda_max, solve, solve_path

KINDS = ["identity", "vector", "matrix"]
EXACT = ["newton", "admm", "cvx"]


@pytest.mark.parametrize("count", [5, 60])
@pytest.mark.parametrize("kind", KINDS)
def test_exact_methods_agree_with_cvxpy(kind, count):
    s, theta = covariance(count, 10, count), precision(kind, 10)
    reference = oracle(s, 0.1, theta)
    for options, bound in [
        ({}, 1e-6),
        ({"method": "admm"}, 1e-3),
        ({"method": "admm", "tol": 1e-6}, 1e-6),
        ({"method": "cvx"}, 1e-3),
        ({"method": "cvx", "tol": 1e-9}, 1e-6),
    ]:
        result = solve(s, 0.1, injection_precision=theta, **options)
        assert result.converged, options
        assert distance(result.laplacian, reference) < bound, options


@pytest.mark.parametrize("method", EXACT)
def test_a_matrix_of_weights(method):
    s = covariance(1)
    weights = np.random.default_rng(1).uniform(0, 0.2, s.shape)
    weights += weights.T
    weights[0, 5] = weights[5, 0] = 0
    result = solve(s, weights, method=method, tol=1e-8)
    assert distance(result.laplacian, oracle(s, weights)) < 1e-6
    assert result.laplacian[0, 5] != 0


@pytest.mark.parametrize("seed", range(40))
def test_newton_meets_the_optimality_conditions(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(2, 25))
    s = covariance(seed, size, int(rng.integers(2, 5 * size)), shift=10 ** rng.uniform(-3, 0))
    theta = precision(KINDS[seed % 3], size, seed)
    lam = lambda_max(s, injection_precision=theta) * 10 ** rng.uniform(-3, 0)
    result = solve(s, lam, injection_precision=theta)
    assert result.converged
    assert np.array_equal(result.laplacian, result.laplacian.T)
    assert np.linalg.eigvalsh(result.laplacian)[0] > 0
    assert violation(result.laplacian, s, lam, theta) < 2e-8


@pytest.mark.parametrize(("size", "lam"), [(150, 0.15), (70, 0.001)])
def test_newton_on_large_working_sets(size, lam):
    s = covariance(0, size, 2 * size, shift=1, extra=0.005)
    assert violation(solve(s, lam).laplacian, s, lam) < 2e-8


@pytest.mark.parametrize("method", EXACT)
@pytest.mark.parametrize("kind", KINDS)
def test_no_penalty_gives_proposition_1(kind, method):
    s, theta = covariance(2), precision(kind, 8)
    root, inverse_root = sqrtm(s), np.linalg.inv(sqrtm(s))
    expected = inverse_root @ sqrtm(root @ np.linalg.inv(as_matrix(theta, 8)) @ root) @ inverse_root
    result = solve(s, 0, injection_precision=theta, method=method)
    assert (result.converged, result.iterations) == (True, 0)
    assert distance(result.laplacian, expected) < 1e-10


@pytest.mark.parametrize("method", ["newton", "admm"])
@pytest.mark.parametrize("unit", [1e-6, 1e-2, 1e3, 1e6])
def test_the_unit_only_rescales(method, unit):
    s = covariance(3, 12, 9)
    plain, scaled = solve(s, 0.1, method=method), solve(s * unit**2, 0.1 * unit, method=method)
    assert scaled.converged
    assert distance(scaled.laplacian * unit, plain.laplacian) < 1e-7
    assert np.array_equal(scaled.laplacian == 0, plain.laplacian == 0)


def test_the_order_of_nodes_does_not_matter():
    s, order = covariance(4, 15), np.random.default_rng(0).permutation(15)
    shuffled = solve(s[np.ix_(order, order)], 0.1).laplacian
    assert distance(shuffled, solve(s, 0.1).laplacian[np.ix_(order, order)]) < 1e-7


@pytest.mark.parametrize("kind", KINDS)
def test_lambda_max_is_where_the_first_edge_appears(kind):
    s, theta = covariance(5), precision(kind, 8)
    top = lambda_max(s, injection_precision=theta)
    above, below = (solve(s, top * factor, injection_precision=theta) for factor in (1.0001, 0.999))
    assert np.count_nonzero(above.laplacian) == 8
    assert np.count_nonzero(below.laplacian) == 10


@pytest.mark.parametrize("method", ["newton", "admm"])
def test_a_path_equals_cold_solves_in_the_given_order(method):
    s, lams = covariance(6, 12), [0.1, 0.4, 0.0, 0.11, 0.2]
    path = solve_path(s, lams, method=method, tol=1e-8)
    assert [result.lam for result in path] == lams
    for result in path:
        assert distance(result.laplacian, solve(s, result.lam).laplacian) < 1e-6


def test_the_default_path_starts_without_edges():
    path = solve_path(covariance(6))
    assert len(path) == 20
    assert np.count_nonzero(path[0].laplacian) == 8 < np.count_nonzero(path[-1].laplacian)


@pytest.mark.parametrize("method", ["newton", "admm"])
def test_a_warm_start_at_the_optimum_has_nothing_to_do(method):
    s = covariance(7)
    assert solve(s, 0.1, method=method, warm_start=solve(s, 0.1)).iterations <= 1


@pytest.mark.parametrize("method", [*EXACT, "admm-paper", "cvx-paper"])
def test_every_method_is_scored_on_the_stated_problem(method):
    s = covariance(8, 8, 6)
    result = solve(s, 0.2, method=method)
    assert result.objective == pytest.approx(objective(result.laplacian, s, 0.2), abs=1e-10)
    assert result.kkt_residual == pytest.approx(violation(result.laplacian, s, 0.2), abs=1e-10)
    last = result.history[-1]
    assert (last.iteration, last.objective) == (result.iterations, result.objective)
    assert 0 < last.seconds <= result.seconds
    assert len(result.history) == (1 if method.startswith("cvx") else result.iterations)


def test_one_node():
    assert solve([[4.0]], 0.3).laplacian == pytest.approx(0.5)
    assert lambda_max([[4.0]]) == 0


def test_rho_changes_the_exact_admms_way_and_not_its_answer():
    s = covariance(9)
    results = [solve(s, 0.2, method="admm", rho=rho, tol=1e-7) for rho in (0.2, 2, 50)]
    assert len({result.iterations for result in results}) == 3
    reference = oracle(s, 0.2)
    for result in results:
        first, last = result.history[0], result.history[-1]
        assert distance(result.laplacian, reference) < 1e-5
        assert last.primal_residual < 1e-5 * first.primal_residual
        assert last.dual_residual < 1e-5 * first.dual_residual


@pytest.mark.parametrize("method", ["newton", "admm"])
def test_a_step_is_a_tuple_of_four_and_pickles_whole(method):
    step = solve(covariance(9), 0.2, method=method).history[-1]
    copy = pickle.loads(pickle.dumps(step))
    assert len(step) == 4
    assert (copy, copy.dual_residual) == (step, step.dual_residual)
    assert (step.primal_residual is None) == (method == "newton")
