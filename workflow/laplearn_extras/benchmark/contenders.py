"""What the benchmark times. Each contender returns its answer; `judge` checks it untimed."""

import os
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from lapcore import Result, lambda_max, solve, solve_path, solve_samples
from lapcore.lowlevel import SPARSE_FROM, Array, Problem, formulated, kernel_library
from laplearn_study.fit.overlay import Overlay
from laplearn_study.simulate.entries import Entries
from laplearn_study.simulate.samples import Draw
from laplearn_study.simulate.truth import Truth

PATH_LENGTH = 20
"""The values of λ in a timed path."""
STRIP = 512
"""The rows of S that its floor forms at a time."""
TWO_THREADS = "samples-2-threads"
"""The contender that runs `solve_samples` on two threads, whatever its case has."""
Work = Callable[[], Any]


def names(case: Mapping[str, Any]) -> list[str]:
    """Return ours first, then what it is measured against."""
    task = case.get("task", "solve")
    if task == "path":
        return ["path", "cold"]
    if task == "samples":
        return ["samples", "forming S", *case.get("peers", [])]
    if task == "learn" and case.get("peers"):  # a grid too large for the dense floor
        return ["learner", *case["peers"]]
    return ["learner", "floor"] if task == "learn" else ["newton", "floor", *case.get("peers", [])]


def prepare(name: str, case: Mapping[str, Any], draw: Draw, truth: Truth) -> Work:
    """Return the work to time, after doing all that should not be timed."""
    if name == "floor":
        return partial(_floor, truth.laplacian)
    if name == "forming S":
        return partial(_form_covariance, np.ascontiguousarray(draw.samples.T))
    if name in ("samples", TWO_THREADS):
        return partial(solve_samples, draw.samples, case["lam"])
    if name == "learner":
        from laplearn import NetworkLearner

        return partial(NetworkLearner().fit, draw.samples)
    if name in ("glasso", "skglm", "clarabel"):
        return _peer(name, draw.covariance, case["lam"])
    return _solver(name, draw.covariance, case)


def _peer(name: str, covariance: Array, lam: float) -> Work:
    """Return another project's solver, ready to run on a covariance (p, p)."""
    alpha = lam * covariance.diagonal().mean()
    if name == "glasso":
        from sklearn.covariance import graphical_lasso

        return partial(graphical_lasso, covariance, alpha)
    if name == "skglm":
        from skglm.covariance import GraphicalLasso

        GraphicalLasso(0.1).fit(np.eye(3) + 0.5, mode="precomputed")  # Numba compiles
        return partial(GraphicalLasso(alpha).fit, covariance, mode="precomputed")
    _clarabel(np.eye(2) + 0.5, 0.1)
    return partial(_clarabel, covariance, lam)


def _solver(name: str, covariance: Array, case: Mapping[str, Any]) -> Work:
    """Return one of the core's solvers, ready to run on a covariance (p, p)."""
    if name in ("path", "cold"):
        lams = lambda_max(covariance) * np.geomspace(1, case.get("down_to", 0.01), PATH_LENGTH)
        if name == "path":
            return partial(solve_path, covariance, lams)
        return lambda: [solve(covariance, lam) for lam in lams]
    if name == "admm-paper-tuned":
        return partial(solve, covariance, case["lam"], method="admm-paper", rho=case["best_rho"])
    if name == "newton-numpy":  # each contender has a process of its own
        os.environ["LAPLEARN_KERNEL"] = "0"
        name = "newton"
        kernel_library.cache_clear()
    solve([[1, 0.5], [0.5, 1]], 0.1, method=name)
    return partial(solve, covariance, case["lam"], method=name)


def _clarabel(covariance: Array, lam: float) -> dict[str, Any]:
    """Return Clarabel's objective for a covariance (p, p), and whether it converged."""
    problem = Problem(covariance, lam, np.ones(len(covariance)))
    model, _ = formulated(problem, problem.penalty_matrix)
    return {"objective": model.solve("CLARABEL"), "converged": model.status == "optimal"}


def _floor(matrix: Array) -> None:
    """Factor and invert a matrix (p, p), which any certificate needs."""
    lower = lapack.dpotrf(matrix.T, lower=True, clean=False)[0]
    lapack.dpotri(lower, lower=True, overwrite_c=True)


def _form_covariance(readings: Array) -> None:
    """Form all of S from the readings (p, N) in double precision, a strip at a time."""
    strip = np.empty((STRIP, len(readings)))
    for start in range(0, len(readings), STRIP):
        rows = readings[start : start + STRIP]
        np.matmul(rows, readings.T, out=strip[: len(rows)])


def judge(answer: Any, truth: Truth) -> dict[str, Any]:
    """Return the accuracy that an answer really has."""
    if isinstance(answer, list):
        return {
            "kkt_residual": max(result.kkt_residual for result in answer),
            "converged": all(result.converged for result in answer),
        }
    if isinstance(answer, Result):
        steps = [
            (step.seconds, step.objective) for step in answer.history if np.isfinite(step.objective)
        ]
        scores = {"kkt_residual": answer.kkt_residual, "objective": answer.objective}
        if sparse.issparse(answer.laplacian):
            scores["f_score"] = _f_score(answer.laplacian, truth)
        return {**(scores if steps else {}), "converged": answer.converged, "history": steps}
    if hasattr(answer, "laplacian_"):
        score = _f_score(answer.laplacian_, truth)
        return {"f_score": score, "converged": answer.diagnostics_["converged"]}
    return answer if isinstance(answer, dict) else {}


def _f_score(estimate: Any, truth: Truth) -> float:
    return Overlay(Entries.of(estimate), truth.entries, 0).f_score


def path_taken(name: str, size: int) -> str | None:
    """Say whether one of ours ran with the compiled kernel."""
    if name not in ("newton", "newton-numpy", "path", "cold", "learner"):
        return None
    return "NumPy" if not kernel_library() else "C" if size < SPARSE_FROM else "NumPy, C Hessian"
