"""The compiled kernel, against the optimality conditions and against the NumPy path."""

import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from problems import covariance, distance, precision, violation

from lapcore import _checks as checks
from lapcore import _kernel as kernel
from lapcore import _newton as newton
from lapcore._edge_basis import EdgeBasis
from lapcore._explicit import hessian
from lapcore._symmetric import Symmetric
from laplearn import lambda_max, solve, solve_path

pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
KINDS = ["identity", "vector", "matrix"]


def drawn(seed):
    """S, λ as a number or as weights, and Θ."""
    rng = np.random.default_rng(seed)
    size = int(rng.choice([2, 3, 9, 17, 30, 70]))
    s = covariance(seed, size, int(rng.choice([size + 2, 10 * size])), shift=1)
    theta = precision(KINDS[seed % 3], size, seed)
    lam = lambda_max(s, injection_precision=theta) * rng.uniform(0.1, 0.8)
    weights = rng.uniform(0, lam, s.shape) * (rng.random(s.shape) > 0.1)
    return s, weights + weights.T if seed % 2 else lam, theta


def test_it_is_built_from_the_present_source():
    assert kernel.library() is not None, "run `make setup`"


@pytest.mark.parametrize("seed", range(24))
def test_it_reaches_the_optimum_unaided(seed):
    s, lam, theta = drawn(seed)
    problem = checks.make_problem(s, lam, theta)
    start = Symmetric.of_diagonal(problem.diagonal_guess())
    answer, steps, _ = kernel.descend(problem, start, 1e-8, 100)
    assert violation(answer.dense(), s, lam, theta) < 1.1e-8
    assert (np.diff(steps[:, 1]) < 1e-9).all()


@pytest.mark.parametrize("seed", range(12))
def test_both_paths_give_the_same_answers(seed, request):
    s, lam, theta = drawn(seed)
    problem = checks.make_problem(s, lam, theta)
    allowed = np.triu(np.random.default_rng(seed).random(s.shape) < 0.3, 1)
    signed = replace(problem, penalty=0.0, allowed=allowed | allowed.T, nonpositive=True)

    def answers():
        cold = solve(s, lam, injection_precision=theta)
        warm = solve(s, lam * 0.7, injection_precision=theta, warm_start=cold)
        path = solve_path(s, np.mean(lam) * np.geomspace(2, 0.8, 5), injection_precision=theta)
        constrained = newton.descend(signed, None, 1e-8, 100).laplacian.dense()
        return [*(result.laplacian for result in (cold, warm, *path)), constrained]

    compiled = answers()
    request.getfixturevalue("without_kernel")
    for first, second in zip(compiled, answers(), strict=True):
        assert distance(first, second) < 1e-6
        assert np.array_equal(first != 0, second != 0)


def test_numpy_carries_on_when_the_working_set_outgrows_it(monkeypatch):
    monkeypatch.setattr(kernel, "MOST_COORDINATES", 70)
    s = covariance(0, 20, 100)
    result = solve(s, 0.01)
    assert np.count_nonzero(result.laplacian) > 200
    assert violation(result.laplacian, s, 0.01) < 1.1e-8
    assert [step.iteration for step in result.history] == [*range(1, result.iterations + 1)]


def test_a_build_of_another_source_is_not_used(monkeypatch):
    monkeypatch.setattr(kernel.zlib, "crc32", lambda source: 0)
    assert kernel.library.__wrapped__() is None


@pytest.mark.parametrize("seed", range(6))
def test_both_paths_give_the_same_hessian(seed, request):
    s, lam, theta = drawn(seed)
    problem = checks.make_problem(s, lam, theta)
    pairs = np.triu(np.random.default_rng(seed).random(s.shape) < 0.2, 1).nonzero()
    given = problem, EdgeBasis(len(s), *pairs), covariance(seed + 1, len(s), 99, shift=1)
    compiled = hessian(*given)
    request.getfixturevalue("without_kernel")
    assert distance(compiled, hessian(*given)) < 1e-12


def test_a_library_without_symbols_gives_way_to_numpy(tmp_path, monkeypatch):
    source = tmp_path / "_kernel.c"
    shutil.copy(Path(kernel.__file__).with_suffix(".c"), source)
    flags = ["-shared", "-fPIC", "-fvisibility=hidden", "-o", tmp_path / "_kernel.built.so"]
    subprocess.run(["cc", "-DSOURCE_CHECKSUM=0", *flags, source], check=True)
    monkeypatch.setattr(kernel, "__file__", str(tmp_path / "_kernel.py"))
    monkeypatch.setattr(kernel, "library", kernel.library.__wrapped__)
    assert kernel.library() is None
    assert solve(covariance(0), 0.1).converged
