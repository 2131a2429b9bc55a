"""`solve_samples`, against CVXPY, `solve` and the optimality conditions."""

import re
import tracemalloc

import numpy as np
import pytest
from problems import distance, laplacian, oracle, potentials, precision, violation
from scipy import sparse
from threadpoolctl import threadpool_limits

from lapcore import _memory as memory
from laplearn import ConvergenceWarning, solve, solve_samples

CONSTRAINTS = [{}, {"nonpositive": True}, {"constraint": "laplacian"}]


def tree_samples(size, count=300, seed=0):
    """Samples from a random tree of small degrees, plus the identity."""
    rng = np.random.default_rng(seed)
    children = np.arange(1, size)
    parents = (children - rng.integers(1, 4, size - 1)).clip(min=0)
    links = sparse.csc_array((np.ones(size - 1), (parents, children)), (size, size))
    matrix = sparse.csgraph.laplacian(links + links.T) + sparse.eye_array(size)
    return sparse.linalg.splu(matrix.tocsc()).solve(rng.normal(size=(size, count))).T + 230


@pytest.mark.parametrize("options", CONSTRAINTS)
@pytest.mark.parametrize("kind", ["identity", "vector"])
def test_both_routes_reach_cvxpys_answer(sparse_routes, options, kind):
    samples = potentials(laplacian(np.random.default_rng(1), 17, shift=0.2), 12)
    s, theta = np.cov(samples.T), precision(kind, 17)
    wanted = oracle(s, 0.2, theta, **options)
    result = solve_samples(samples, 0.2, injection_precision=theta, **options)
    assert distance(result.laplacian.toarray(), wanted) < 1e-5
    assert distance(solve(s, 0.2, injection_precision=theta, **options).laplacian, wanted) < 1e-5


@pytest.mark.parametrize("options", CONSTRAINTS)
@pytest.mark.parametrize("size", [1, 30, 700])
def test_it_returns_what_solve_does_as_a_sparse_array(size, options):
    samples = tree_samples(size)
    result = solve_samples(samples, 0.25, **options)
    dense = solve(np.atleast_2d(np.cov(samples.T)), 0.25, **options)
    assert isinstance(result.laplacian, sparse.csr_array)
    assert result.converged
    assert result.objective == pytest.approx(dense.objective, rel=1e-11)
    assert distance(result.laplacian.toarray(), dense.laplacian) < 1e-7
    assert result.laplacian.nnz == np.count_nonzero(dense.laplacian)


def test_it_holds_no_square_array():
    samples = tree_samples(5000, 150)
    tracemalloc.start()
    with threadpool_limits(1):
        result = solve_samples(samples, 0.45)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.converged
    assert result.laplacian.nnz > 2 * 5000
    assert peak < 4 * 5000**2


@pytest.mark.parametrize("unit", [1e-30, 1, 1e30])
def test_a_violation_under_single_precisions_rounding_is_found(monkeypatch, unit):
    monkeypatch.setattr("lapcore._scan.NEARLY", 1)
    samples = tree_samples(500) * unit
    s = np.cov(samples.T)
    pull = s * (np.diag(s) ** -0.5 + np.diag(s)[:, None] ** -0.5)
    lam = np.abs(np.triu(pull, 1)).max() * (1 - 1e-9)
    assert solve_samples(samples, lam, tol=1e-12).laplacian.nnz == 500 + 2


def test_the_residual_is_true_when_it_stops_early():
    samples = tree_samples(600)
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        result = solve_samples(samples, 0.2, max_iter=1)
    assert not result.converged
    true_residual = violation(result.laplacian.toarray(), np.cov(samples.T), 0.2)
    assert result.kkt_residual == pytest.approx(true_residual, rel=1e-6)


def test_a_tolerance_under_the_rounding_ends_soon():
    with pytest.warns(ConvergenceWarning):
        assert solve_samples(tree_samples(450), 0.3, tol=1e-30).iterations < 20


def test_any_kind_of_warm_start_serves_either_route():
    samples = tree_samples(500)
    first = solve_samples(samples, 0.3)
    for start in first, first.laplacian.tocoo(), first.laplacian.toarray():
        assert solve_samples(samples, 0.3, warm_start=start).iterations == 0
    assert solve(np.cov(samples.T), 0.3, warm_start=first).iterations == 0
    with pytest.raises(ValueError, match="warm_start is not positive definite"):
        solve_samples(samples, 0.3, warm_start=-first.laplacian)


def test_threads_change_nothing_and_progress_is_shown_on_request(capsys):
    samples = tree_samples(900)
    with threadpool_limits(1):
        alone = solve_samples(samples, 0.3)
    assert not capsys.readouterr().err
    with threadpool_limits(2):
        shared = solve_samples(samples, 0.3, progress=True)
    assert "scan 2" in capsys.readouterr().err
    assert (alone.laplacian != shared.laplacian).nnz == 0


@pytest.mark.parametrize("lam", [0, 0.01])
def test_a_lambda_too_small_is_refused_with_one_that_does(monkeypatch, lam):
    monkeypatch.setattr(memory, "installed_memory", lambda: 2e8)
    samples = tree_samples(3000)
    with pytest.raises(MemoryError, match=f"lam = {lam} is too small") as refusal:
        solve_samples(samples, lam)
    assert solve_samples(
        samples, float(re.search(r"Try lam = (\S+)", str(refusal.value))[1])
    ).converged


def test_twins_without_a_penalty_have_no_minimiser():
    samples = tree_samples(450)
    samples[:, 400] = 2 * samples[:, 7]
    with pytest.raises(ValueError, match="perfectly correlated"):
        solve_samples(samples, 0, nonpositive=True)


@pytest.mark.parametrize(
    ("samples", "options", "message"),
    [
        ([[1, 2], [np.nan, 3]], {}, "non-finite"),
        ([[1, 0.1], [2, 0.1], [3, 0.1]], {}, "zero variance at node 1"),
        ([[1, 2]], {}, "N of 2 or more"),
        ([1, 2, 3], {}, r"shape \(N, p\)"),
        ([["a", "b"], ["c", "d"]], {}, "real numbers"),
        (np.eye(2) * 1e200, {}, "too large or too small"),
        (np.eye(3), {"lam": -1}, "must not be negative"),
        (np.eye(3), {"lam": 0}, "singular covariance"),
        (np.eye(3), {"lam": np.ones((3, 3))}, "one number as lam"),
        (np.eye(3), {"injection_precision": np.eye(3) + 0.1}, "diagonal injection_precision"),
        (np.eye(3), {"constraint": "tree"}, "constraint must be 'laplacian'"),
        (np.eye(3), {"tol": 0}, "tol must be a positive number"),
    ],
)
def test_bad_input_is_named(samples, options, message):
    with pytest.raises(ValueError, match=message):
        solve_samples(samples, **{"lam": 0.1, **options})


def test_masked_samples_are_refused():
    samples = np.ma.masked_array(tree_samples(5))
    samples[3, 2] = np.ma.masked
    with pytest.raises(ValueError, match="masked"):
        solve_samples(samples, 0.1)
