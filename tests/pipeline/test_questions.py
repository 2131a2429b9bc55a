"""The theorems of docs/questions.md, and the keys that its study needs."""

import cvxpy as cp
import numpy as np
import pytest
from numpy.linalg import eigvals, eigvalsh, inv, norm
from running import PATH_GRAPH, study
from scipy.linalg import sqrtm
from scipy.optimize import least_squares

from lapcore.errors import InputError
from lapcore.lowlevel import RICCATI
from laplearn import solve
from laplearn_study.fit import functions
from laplearn_study.plan.outputs import Exhibits
from laplearn_study.plan.presentation import Presentation
from laplearn_study.questions import rates, riccati
from laplearn_study.simulate.build import build

SIZE = 4
IDENTITY = np.eye(SIZE)
PENALTY = 0.2


def random_pair(seed, commuting=False):
    """Return a positive definite S̃ and a symmetric M."""
    rng = np.random.default_rng(seed)
    first, second = (np.linalg.qr(rng.normal(size=(SIZE, SIZE)))[0] for _ in range(2))
    if commuting:
        second = first
    return first * rng.uniform(1, 9, SIZE) @ first.T, second * rng.normal(0, 3, SIZE) @ second.T


def spectral_root(shifted, linear):
    return RICCATI["spectral"](shifted)(linear, None)


def chain_samples(seed):
    laplacian = 2.5 * IDENTITY - np.eye(SIZE, k=1) - np.eye(SIZE, k=-1)
    return np.random.default_rng(seed).normal(size=(30, SIZE)) @ inv(laplacian)


def by_cvxpy(covariance, extra_term):
    matrix = cp.Variable((SIZE, SIZE), symmetric=True)
    smooth = cp.sum_squares(matrix @ np.linalg.cholesky(covariance)) - 2 * cp.log_det(matrix)
    problem = cp.Problem(cp.Minimize(smooth + extra_term(matrix)))
    problem.solve(cp.SCS, eps=1e-11, max_iters=100_000)
    return matrix.value, problem.value


def optimum_by_cvxpy(covariance):
    return by_cvxpy(covariance, lambda L: PENALTY * cp.sum(cp.abs(cp.multiply(1 - IDENTITY, L))))


@pytest.mark.parametrize("seed", range(5))
def test_commuting_matrices_have_the_closed_form_root(seed):
    shifted, linear = random_pair(seed, commuting=True)
    closed_form = 4 * inv(linear + sqrtm(linear @ linear + 8 * shifted))
    assert np.allclose(spectral_root(shifted, linear), closed_form, atol=1e-10)
    assert eigvalsh(closed_form)[0] > 0


@pytest.mark.parametrize("commuting", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_a_search_finds_a_symmetric_root_only_if_the_matrices_commute(seed, commuting):
    shifted, linear = random_pair(seed, commuting)

    def residual(entries):
        factor = entries.reshape(SIZE, SIZE)
        root = factor @ factor.T
        return (root @ shifted @ root + linear @ root - 2 * IDENTITY).ravel()

    least = norm(least_squares(residual, IDENTITY.ravel(), gtol=1e-14).fun)
    assert least < 1e-8 if commuting else least > 1e-2


@pytest.mark.parametrize("seed", range(10))
def test_the_spectral_root_solves_the_equation_and_has_positive_eigenvalues(seed):
    shifted, linear = random_pair(seed)
    root = spectral_root(shifted, linear)
    assert np.allclose(root @ shifted @ root + linear @ root, 2 * IDENTITY, atol=1e-10)
    companion = np.block([[0 * IDENTITY, IDENTITY], [shifted / 2, linear / 2]])
    assert np.allclose(np.sort(1 / eigvals(root)), np.sort(eigvals(companion))[SIZE:])
    assert eigvals(root).real.min() > 0
    assert norm(root - root.T) > 1e-3


def test_the_symmetric_part_of_the_root_can_be_indefinite():
    root = spectral_root(np.diag([1.0, 1000]), np.array([[0.0, 20], [20, 0]]))
    assert eigvalsh(root + root.T)[0] / 2 == pytest.approx(-0.0155, abs=1e-4)


def test_the_measured_roots_are_those_of_algorithm_1():
    samples = chain_samples(0)
    result, reported = riccati.along_iterates(samples, PENALTY, rho=2)
    equations = riccati.equations(np.cov(samples.T), PENALTY, 2)
    root = [next(equations)[1] for _ in range(result.iterations)][-1]
    assert np.allclose((root + root.T) / 2, result.laplacian, atol=1e-10)
    assert reported["last_asymmetry"] == pytest.approx(norm(root - root.T) / norm(root + root.T))


def test_the_exact_step_is_the_minimiser():
    covariance, target = np.cov(chain_samples(1).T), random_pair(1)[1]
    expected, _ = by_cvxpy(covariance, lambda L: 3 / 2 * cp.sum_squares(L - target))
    assert np.allclose(rates.exact_step(covariance, target, 3, IDENTITY), expected, atol=1e-7)


@pytest.mark.parametrize(("seed", "rho"), [(0, 0.3), (1, 1), (2, 10)])
def test_the_local_rate_is_the_measured_one_and_under_its_bound(seed, rho):
    samples = chain_samples(seed)
    covariance = np.cov(samples.T)
    optimum, _ = optimum_by_cvxpy(covariance)
    estimate, reported = rates.two_block(samples, PENALTY, rho, np.random.default_rng(seed))
    assert np.allclose(estimate, optimum, atol=1e-6)
    assert reported["measured_rate"] == pytest.approx(reported["predicted_rate"], rel=0.1)
    inverse = inv(optimum)
    hessian = np.kron(covariance, IDENTITY) + np.kron(IDENTITY, covariance)
    curvatures = eigvalsh(hessian + 2 * np.kron(inverse, inverse))
    bound = (1 + np.abs((rho - curvatures) / (rho + curvatures)).max()) / 2
    assert 10 ** (-1 / reported["predicted_rate"]) <= bound < 1


@pytest.mark.parametrize("seed", range(2))
def test_algorithm_1_ends_one_over_rho_from_the_optimum(seed):
    covariance = np.cov(chain_samples(seed).T)
    optimum, least = optimum_by_cvxpy(covariance)
    options = {"method": "admm-paper", "riccati": "spectral", "tol": 1e-10, "max_iter": 20_000}
    near, nearer = (solve(covariance, PENALTY, rho=rho, **options) for rho in (40, 80))
    distances = norm(near.laplacian - optimum) / norm(nearer.laplacian - optimum)
    assert distances == pytest.approx(2, rel=0.1)
    assert (near.objective - least) / (nearer.objective - least) == pytest.approx(4, rel=0.2)


@pytest.mark.parametrize(
    ("spec", "degrees"),
    [
        ({"source": "tree", "nodes": 5, "children": 1}, [1, 2, 2, 2, 1]),
        ({"source": "tree", "nodes": 6, "children": 2}, [2, 3, 2, 1, 1, 1]),
        ({"source": "grid", "rows": 3}, [2, 3, 2, 3, 4, 3, 2, 3, 2]),
    ],
)
def test_chains_trees_and_square_grids(spec, degrees):
    network = build({**spec, "grounding": {"shift": 1}})
    assert list(network.laplacian.diagonal() - 1) == degrees


def test_a_method_runs_on_the_networks_that_it_lists():
    tree = {"source": "tree", "children": 2, "grounding": {"shift": 1}, "sweep": {"nodes": [6]}}
    networks = {"path": PATH_GRAPH, "tree": tree}
    plan = study(networks=networks, methods={"newton": None, "admm": {"networks": ["tree"]}})
    assert sorted(plan.pairs()) == [
        ("path", "newton"),
        ("tree.nodes_6", "admm"),
        ("tree.nodes_6", "newton"),
    ]
    with pytest.raises(InputError, match=r"methods\.admm\.networks: there is no network 'three'"):
        study(networks=networks, methods={"admm": {"networks": ["path", "three"]}})


def test_what_a_method_reports_must_be_numbers(monkeypatch):
    def reporting(numbers):
        monkeypatch.setattr(functions, "load", lambda name: lambda samples: (IDENTITY, numbers))
        return functions.call("mine:method", chain_samples(0), {}).reported

    assert reporting({"rate": np.float32(0.5), "gap": np.inf}) == {"rate": 0.5, "gap": None}
    with pytest.raises(InputError, match="must report a number or None as 'rate', not 'fast'"):
        reporting({"rate": "fast"})


def test_standard_picks_the_tables_and_figures_and_saves_the_traced_fits():
    def made(plan):
        files = Exhibits(Presentation(plan)).files()
        return {file.split("/")[-1] for file in files if file.endswith((".md", ".png"))}

    plan = study(standard=["table1", "lambda_path"])
    assert made(plan) == {"table1.md", "lambda_path.png"}
    assert plan.traced_networks == []
    assert study(standard=["optimality"]).traced_networks == ["path"]
    with pytest.raises(InputError, match="this study has no 'table2'"):
        study(standard=["table2"])
