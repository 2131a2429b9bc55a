"""The sparse and iterative paths, against dense algebra and the optimality conditions."""

import tracemalloc

import networkx as nx
import numpy as np
import pytest
from problems import covariance, distance, laplacian, potentials, precision, violation

from lapcore import _elimination as elimination
from lapcore import _memory as memory
from lapcore import _newton as newton
from lapcore.lowlevel import Symmetric, factorise
from laplearn import solve, solve_path


def test_the_sparse_factor_gives_the_dense_inverse():
    matrix = laplacian(np.random.default_rng(0), 500, shift=0.01, extra=0.0002)
    operator = Symmetric.of(matrix).operator()
    assert not isinstance(operator, np.ndarray)
    factor = factorise(operator)
    assert factor.log_det == pytest.approx(np.linalg.slogdet(matrix)[1])
    assert distance(factor.invert(), np.linalg.inv(matrix)) < 1e-10
    assert factorise(Symmetric.of(matrix - 0.02 * np.eye(500)).operator()) is None


@pytest.mark.parametrize(
    ("kind", "shift", "lam"), [("identity", 1, 0.2), ("vector", 1, 0.25), ("identity", 0.3, 0.8)]
)
def test_hundreds_of_nodes(kind, shift, lam):
    s, theta = covariance(0, 450, 900, shift, extra=0), precision(kind, 450)
    theta = None if theta is None else theta**0.2
    assert violation(solve(s, lam, injection_precision=theta).laplacian, s, lam, theta) < 2e-8


def test_a_sparse_path():
    s = covariance(0, 420, 900, shift=1, extra=0)
    for result in solve_path(s, [5, 0.4, 0.3, 0.25]):
        assert violation(result.laplacian, s, result.lam) < 2e-8


@pytest.mark.parametrize("kind", ["identity", "vector", "matrix"])
@pytest.mark.parametrize("lam", [0.01, 0.3])
def test_conjugate_gradients_reach_the_factorisations_answer(
    monkeypatch, without_kernel, kind, lam
):
    s, theta = covariance(1, 25, 60), precision(kind, 25)
    explicit = solve(s, lam, injection_precision=theta)
    monkeypatch.setattr(newton, "LARGEST_EXPLICIT", 0)
    iterative = solve(s, lam, injection_precision=theta)
    assert iterative.converged
    assert distance(iterative.laplacian, explicit.laplacian) < 1e-6


def test_a_dense_answer_never_forms_its_hessian():
    s = covariance(0, 150, 600, shift=1, extra=0)
    tracemalloc.start()
    result = solve(s, 1e-4)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.converged
    unknowns = np.count_nonzero(result.laplacian) / 2
    assert unknowns > 10_000
    assert peak < 8 * unknowns**2 / 10


@pytest.mark.parametrize("method", ["newton", "admm", "cvx"])
def test_a_problem_too_large_is_refused_at_once(monkeypatch, method):
    monkeypatch.setattr(memory, "installed_memory", lambda: 8e9)
    huge = np.broadcast_to(1.0, (200_000, 200_000))
    with pytest.raises(MemoryError, match=r"200000 nodes needs about [\d,.]+ GB .* has 8.0 GB"):
        solve(huge, 0.1, method=method)


@pytest.mark.parametrize("seed", range(5))
def test_the_selected_inverse_and_its_strips_are_those_of_dense_algebra(monkeypatch, seed):
    monkeypatch.setattr(elimination, "FLOPS_AN_ENTRY", 0)
    matrix = laplacian(np.random.default_rng(seed), 200, shift=0.01, extra=0.002 * seed)
    entries, inverse = Symmetric.of(matrix), np.linalg.inv(matrix)
    plan = elimination.Elimination(200, entries.rows, entries.columns)
    assert len(plan.rounds) > 2
    factor = elimination.SparseFactor(plan, entries)
    wanted = np.r_[inverse.diagonal(), inverse[entries.rows, entries.columns]]
    assert distance(factor.selected_inverse[: len(wanted)], wanted) < 1e-11
    columns = elimination.InverseColumns(factor)
    ordered = inverse[np.ix_(columns.order, columns.order)]
    for start, stop in (0, 3), (3, 150), (150, 200):
        assert distance(columns.strip(start, stop), ordered[:stop, start:stop]) < 1e-11


def test_the_papers_kind_of_network_forms_no_hessian(monkeypatch):
    grid = nx.laplacian_matrix(nx.grid_2d_graph(20, 21)).toarray() + 0.1 * np.eye(420)
    s = np.cov(potentials(grid, 200).T)
    monkeypatch.delattr(newton, "hessian")
    monkeypatch.delattr(newton, "Spectral")
    assert violation(solve(s, 0.33).laplacian, s, 0.33) < 1e-8
