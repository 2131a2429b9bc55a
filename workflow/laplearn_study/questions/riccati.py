"""The Riccati equation X S̃ X + M X = 2I of Algorithm 1, along that algorithm's own iterates."""

import time
from collections.abc import Iterator
from itertools import islice

import numpy as np
from numpy.linalg import norm

from lapcore import Result, solve
from lapcore.lowlevel import RICCATI, Array

TIMED_ITERATIONS = 5
"""The first iterations, whose equations both steps solve against the clock."""


def equations(covariance: Array, penalty: float, rho: float) -> Iterator[tuple[Array, Array]]:
    """Yield M and the spectral root X of each iteration, both of shape (p, p), without end."""
    identity = np.eye(len(covariance))
    root_of = RICCATI["spectral"](2 * covariance + rho * identity)
    sparse = 0 * identity
    dual = 0 * identity
    weights = penalty * (1 - identity)
    while True:
        linear = dual - rho * sparse
        root = root_of(linear, identity)
        yield linear, root
        target = rho * (root + root.T) / 2 + dual
        dual = np.clip(target, -weights, weights)
        sparse = (target - dual) / rho


def along_iterates(samples: Array, penalty: float, rho: float) -> tuple[Result, dict[str, float]]:
    """Return Algorithm 1's answer for samples (N, p), and the worst of its roots on the way.

    The asymmetry is ‖X − Xᵀ‖ / ‖X + Xᵀ‖, and the eigenvalue is the least of (X + Xᵀ) / 2.
    """
    covariance = np.cov(samples.T)
    result = solve(covariance, penalty, method="admm-paper", rho=rho, riccati="spectral")
    asymmetries = []
    eigenvalues = []
    for _, root in islice(equations(covariance, penalty, rho), result.iterations):
        asymmetries.append(float(norm(root - root.T) / norm(root + root.T)))
        eigenvalues.append(float(np.linalg.eigvalsh(root + root.T)[0] / 2))
    return result, {
        "most_asymmetry": max(asymmetries),
        "last_asymmetry": asymmetries[-1],
        "least_eigenvalue": min(eigenvalues),
    }


def both_steps(samples: Array, penalty: float) -> tuple[Array, dict[str, float]]:
    """Return an early iterate (p, p) at ρ = 1, and each step's mean seconds and worst residual."""
    covariance = np.cov(samples.T)
    identity = np.eye(len(covariance))
    shifted = 2 * covariance + identity
    linears = [linear for linear, _ in islice(equations(covariance, penalty, 1), TIMED_ITERATIONS)]
    reported: dict[str, float] = {}
    for name, prepare in RICCATI.items():
        root_of = prepare(shifted)
        estimate = identity
        seconds = 0.0
        residuals = []
        for linear in linears:
            started = time.process_time()
            root = root_of(linear, estimate)
            seconds += time.process_time() - started
            residuals.append(float(norm((root @ shifted + linear) @ root / 2 - identity, 2)))
            estimate = (root + root.T) / 2
        reported |= {f"{name}_seconds": seconds / len(linears), f"{name}_residual": max(residuals)}
    return estimate, reported
