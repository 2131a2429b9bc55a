"""Random hard problems. `make stress` runs thousands and prints the rates."""

import os
import warnings

import numpy as np
import pytest
from problems import as_matrix, distance, laplacian, potentials, precision, violation

from laplearn import ConvergenceWarning, lambda_max, solve, solve_samples

COUNT = int(os.environ.get("LAPLEARN_STRESS", "30"))


def hard_problem(seed):
    """Condition numbers to 1e6, N from 2 to 100p, any Θ, and λ from 1e-6 to 1.3 of its maximum."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(2, 21))
    matrix = laplacian(rng, size, shift=0)
    matrix += np.eye(size) * np.linalg.norm(matrix, 2) / 10 ** rng.uniform(0, 6)
    theta = precision(["identity", "vector", "matrix"][seed % 3], size, seed)
    noise = rng.normal(size=(size, int(np.exp(rng.uniform(np.log(2), np.log(100 * size))))))
    injections = np.linalg.solve(np.linalg.cholesky(as_matrix(theta, size)).T, noise)
    s = np.cov(np.linalg.solve(matrix, injections)) * 10 ** rng.uniform(-6, 6)
    return s, lambda_max(s, injection_precision=theta) * 10 ** rng.uniform(-6, 0.12), theta


@pytest.mark.parametrize(
    ("method", "tol", "cap", "least"),
    [
        ("newton", 1e-8, None, 0.99),
        ("newton in NumPy", 1e-8, None, 0.99),
        ("newton under the constraint", 1e-8, None, 0.99),
        ("admm", 1e-4, 2000, 0.8),
    ],
)
def test_each_problem_ends_certified_or_says_that_it_did_not(method, tol, cap, least, request):
    if method.endswith("NumPy"):
        request.getfixturevalue("without_kernel")
    certified = 0
    options = {"constraint": "laplacian"} if method.endswith("constraint") else {}
    for seed in range(COUNT):
        s, lam, theta = hard_problem(seed)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            result = solve(
                s, lam, injection_precision=theta, method=method.split()[0], max_iter=cap, **options
            )
        assert [warning.category for warning in caught] == [ConvergenceWarning] * (
            not result.converged
        ), seed
        assert np.linalg.eigvalsh(result.laplacian)[0] > 0, seed
        if result.converged:
            # The check's own rounding grows with the condition number.
            slack = 1e-14 * np.linalg.cond(result.laplacian)
            assert violation(result.laplacian, s, lam, theta, **options) <= tol + slack, seed
            certified += 1
    print(f"\n{method} certified {certified} of {COUNT}")
    assert certified >= least * COUNT


def awkward_network(seed):
    """Hubs, several components, weights over two decades, and mostly fewer samples than nodes."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(20, 70))
    weights = np.zeros((size, size))
    for node in range(1, size):
        if rng.random() < 0.9:
            weights[rng.integers(min(node, 2) if seed % 2 else node), node] = 10 ** rng.uniform(
                -1, 1
            )
    weights += weights.T
    matrix = np.diag(weights.sum(axis=1) + 10 ** rng.uniform(-1.5, 0.5)) - weights
    samples = potentials(matrix, int(size * rng.uniform(0.3, 2)), seed) * 10 ** rng.uniform(-3, 3)
    options = [{}, {"nonpositive": True}, {"constraint": "laplacian"}][seed // 2 % 3]
    return samples, rng.uniform(0.03, 0.5), options


def test_both_routes_for_large_networks_reach_the_same_certified_optimum(sparse_routes):
    for seed in range(COUNT // 2):
        samples, share, options = awkward_network(seed)
        s, kind = (
            np.cov(samples.T),
            ["identity", "vector", "matrix", "vector", "identity"][seed % 5],
        )
        theta = precision(kind, len(s), seed)
        lam = share * lambda_max(s, injection_precision=theta, **options)
        dense = solve(s, lam, injection_precision=theta, **options).laplacian
        assert violation(dense, s, lam, theta, **options) <= 1.01e-8, seed
        if kind != "matrix":
            found = solve_samples(samples, lam, injection_precision=theta, **options).laplacian
            assert violation(found.toarray(), s, lam, theta, **options) <= 1.01e-8, seed
            assert distance(found.toarray(), dense) < 1e-5, seed
