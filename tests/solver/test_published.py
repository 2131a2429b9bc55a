"""The two methods that run as in the paper."""

import numpy as np
import pytest
from problems import covariance, distance, oracle

from lapcore._admm_paper import RICCATI
from laplearn import ConvergenceWarning, solve


@pytest.mark.parametrize("name", RICCATI)
def test_each_riccati_solver_solves_the_equation(name):
    shifted, linear = 2 * covariance(0) + np.eye(8), covariance(1) - np.eye(8)
    root = RICCATI[name](shifted)(linear, np.eye(8))
    assert np.abs(root @ shifted @ root + linear @ root - 2 * np.eye(8)).max() < 1e-11
    assert np.linalg.eigvals(root).real.min() > 0


@pytest.mark.parametrize("count", [6, 50])
def test_the_riccati_solvers_give_the_same_iterates(count):
    s = covariance(1, 12, count)
    newton, spectral = (solve(s, 0.2, method="admm-paper", riccati=name) for name in RICCATI)
    assert newton.iterations == spectral.iterations
    assert distance(newton.laplacian, spectral.laplacian) < 1e-10


def test_the_published_admm_settles_above_the_optimum():
    s = covariance(2, 12, 30, shift=0.1)
    tight = solve(s, 0.3, method="admm-paper", riccati="spectral", tol=1e-9, max_iter=10_000)
    assert tight.converged
    assert 1e-3 < tight.objective - solve(s, 0.3).objective < 1


def test_the_published_baseline_penalises_the_diagonal():
    s = covariance(3)
    result = solve(s, 0.2, method="cvx-paper", tol=1e-8)
    assert distance(result.laplacian, oracle(s, 0.2, penalise_diagonal=True)) < 1e-5
    assert distance(result.laplacian, oracle(s, 0.2)) > 0.05


@pytest.mark.parametrize(("method", "cap"), [("admm-paper", 200), ("cvx-paper", 1000)])
def test_without_a_minimiser_they_run_to_their_cap(method, cap):
    with pytest.warns(ConvergenceWarning, match="no minimiser"):
        result = solve(covariance(4, 8, 4), 0, method=method)
    assert (result.converged, result.iterations) == (False, cap)


@pytest.mark.parametrize("rho", [0.3, 4])
def test_the_first_iteration_and_its_residuals_by_hand(rho):
    s, lam = covariance(5), 0.2
    with pytest.warns(ConvergenceWarning):
        result = solve(s, lam, method="admm-paper", rho=rho, max_iter=1)
    values, vectors = np.linalg.eigh(2 * s + rho * np.eye(8))
    estimate = vectors * np.sqrt(2 / values) @ vectors.T  # with Z = Λ = 0, L S̃ L = 2I
    cut = lam / rho * (1 - np.eye(8))
    sparse = np.sign(estimate) * np.maximum(np.abs(estimate) - cut, 0)
    (step,) = result.history
    assert distance(result.laplacian, estimate) < 1e-12
    assert step.primal_residual == pytest.approx(np.linalg.norm(estimate - sparse))
    assert step.dual_residual == pytest.approx(rho * np.linalg.norm(sparse))


def test_rho_is_one_unless_given():
    s = covariance(6)
    default, given = (solve(s, 0.2, method="admm-paper", rho=rho) for rho in (None, 1))
    assert np.array_equal(default.laplacian, given.laplacian)
