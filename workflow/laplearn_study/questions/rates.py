"""How fast the two-block ADMM converges, and how far from the optimum Algorithm 1 ends.

With f(L) = Tr(S L²) − 2 log det L, the ADMM with an exact L-step is a map of V = Z + Λ/ρ:

    Z = the soft threshold of V at λ/ρ,    L = argmin f(L) + ρ/2 ‖L − (2Z − V)‖²,    V ← V + L − Z.

All matrices have the shape (p, p).
"""

import warnings
from collections.abc import Callable

import numpy as np
from numpy.linalg import norm
from scipy.sparse.linalg import LinearOperator, cg, eigs

from lapcore import ConvergenceWarning, Result, solve
from lapcore.lowlevel import Array

OPTIMUM_TOL = 1e-12
"""The optimality residual of the reference."""
LIMIT_TOL = 1e-7
"""The tolerance at which Algorithm 1 is taken to have reached its limit."""
MOST_ITERATIONS = 50_000
"""The cap for either ADMM."""
MEASURED_FROM = 1e-10
"""The step of V, over the norm of L, at which the measurement of the rate begins."""
MEASURED_TO = 1e-12
"""The step of V, over the norm of L, at which the measurement of the rate ends."""
DISPLACEMENT = 1e-4
"""The standard deviation of a random start's entries about those of the fixed point."""
INNER_TOL = 1e-14
"""The gradient, over ρ ‖L‖ + ‖S L‖, at which an L-step is exact."""
FULL_STEP_BELOW = 0.25
"""The Newton decrement under which a full step is safe."""
MOST_NEWTON_STEPS = 100
"""The cap within one L-step."""


def published(samples: Array, penalty: float, rho: float) -> tuple[Result, dict[str, float]]:
    """Return Algorithm 1's limit for samples (N, p), and its distance from the optimum.

    It also reports the iterations that the paper's own, looser stopping rule takes.
    """
    covariance = np.cov(samples.T)
    optimum = solve(covariance, penalty, tol=OPTIMUM_TOL)

    def run(tol: float | None) -> Result:
        return solve(
            covariance,
            penalty,
            method="admm-paper",
            riccati="spectral",
            rho=rho,
            tol=tol,
            max_iter=MOST_ITERATIONS,
        )

    limit = run(LIMIT_TOL)
    return limit, {
        "paper_iterations": run(None).iterations,
        "distance": float(norm(limit.laplacian - optimum.laplacian) / norm(optimum.laplacian)),
        "gap": limit.objective - optimum.objective,
    }


def two_block(
    samples: Array, penalty: float, rho: float, rng: np.random.Generator
) -> tuple[Array, dict[str, float]]:
    """Return the exact ADMM's answer for samples (N, p), and its iterations for a decade.

    The rate is measured from a random start near the fixed point, which excites every mode.
    The cold rate is that from V = I, which may barely excite the slowest.
    """
    covariance = np.cov(samples.T)
    optimum = solve(covariance, penalty, tol=OPTIMUM_TOL).laplacian
    state, sparse, cold_rate = iterate(covariance, penalty, rho, np.eye(len(covariance)))
    noise = rng.normal(0, DISPLACEMENT, state.shape)
    displaced = state + np.triu(noise) + np.triu(noise, 1).T
    return sparse, {
        "measured_rate": iterate(covariance, penalty, rho, displaced)[2],
        "cold_rate": cold_rate,
        "predicted_rate": -1 / np.log10(spectral_radius(covariance, optimum, rho)),
        "distance": float(norm(sparse - optimum) / norm(optimum)),
    }


def iterate(
    covariance: Array, penalty: float, rho: float, state: Array
) -> tuple[Array, Array, float]:
    """Return the last V, the last Z and the last iterations for a decade, from V = ``state``.

    Shapes: ``covariance`` and ``state`` (p, p).
    """
    estimate = np.eye(len(covariance))
    threshold = penalty / rho * (1 - np.eye(len(covariance)))
    steps = []
    for _ in range(MOST_ITERATIONS):
        sparse = state - np.clip(state, -threshold, threshold)
        estimate = exact_step(covariance, 2 * sparse - state, rho, estimate)
        state = state + estimate - sparse
        steps.append(float(norm(estimate - sparse) / norm(estimate)))
        if steps[-1] < MEASURED_TO:
            measured = [step for step in steps if step < MEASURED_FROM]
            return state, sparse, (len(measured) - 1) / np.log10(measured[0] / measured[-1])
    warnings.warn("the two-block ADMM did not converge", ConvergenceWarning, stacklevel=2)
    return state, sparse, np.nan


def exact_step(covariance: Array, target: Array, rho: float, start: Array) -> Array:
    """Return the L (p, p) that minimises f(L) + ρ/2 ‖L − target‖², by damped Newton steps."""
    estimate = start
    for _ in range(MOST_NEWTON_STEPS):
        inverse = np.linalg.inv(estimate).astype(float)
        half = covariance @ estimate - inverse
        gradient = half + half.T + rho * (estimate - target)
        if norm(gradient) < INNER_TOL * (rho * norm(estimate) + norm(covariance @ estimate)):
            break
        step = _resolvent(covariance, inverse, rho, accuracy=1e-4)(gradient)
        # The function is self-concordant, so this length keeps L positive definite.
        decrement = np.sqrt(max(np.vdot(gradient, step), 0))
        estimate = estimate - (step / (1 + decrement) if decrement > FULL_STEP_BELOW else step)
    return estimate


def spectral_radius(covariance: Array, optimum: Array, rho: float) -> float:
    """Return that of ½ (I + (ρ − H)(ρ + H)⁻¹ R), the map's derivative at its fixed point.

    H is the Hessian of f at the optimum, and R is +1 on its non-zero entries and −1 elsewhere.
    Shapes: ``covariance`` and ``optimum`` (p, p).
    """
    signs = np.where(optimum != 0, 1.0, -1.0)
    resolvent = _resolvent(covariance, np.linalg.inv(optimum).astype(float), rho, accuracy=1e-10)

    def derivative(vector: Array) -> Array:
        change = vector.reshape(signs.shape)
        change = (change + change.T) / 2
        return (rho * resolvent(signs * change) + (1 - signs) * change / 2).ravel()

    operator = LinearOperator((signs.size, signs.size), derivative, dtype=float)
    start = np.random.default_rng(0).normal(size=signs.size)
    values = eigs(operator, k=4, ncv=60, v0=start, tol=1e-6, return_eigenvectors=False)
    return float(np.abs(values).max())


def _resolvent(
    covariance: Array, inverse: Array, rho: float, accuracy: float
) -> Callable[[Array], Array]:
    """Return the function (ρ + H)⁻¹, where H D = S D + D S + 2 W D W, by conjugate gradients.

    Shapes: ``covariance`` and ``inverse`` (p, p).
    """
    variances, vectors = np.linalg.eigh(covariance)
    rotated = vectors.T @ inverse @ vectors
    shape = covariance.shape
    sums = rho + variances + variances[:, None]  # in S's eigenvectors, that part is diagonal
    diagonal = (sums + 2 * np.outer(rotated.diagonal(), rotated.diagonal())).ravel()

    def times(vector: Array) -> Array:
        change = vector.reshape(shape)
        return (sums * change + 2 * rotated @ change @ rotated).ravel()

    system = LinearOperator((covariance.size,) * 2, times, dtype=float)
    scaling = LinearOperator(system.shape, lambda vector: vector / diagonal, dtype=float)

    def solved(right: Array) -> Array:
        found = cg(system, (vectors.T @ right @ vectors).ravel(), rtol=accuracy, M=scaling)[0]
        change = vectors @ found.reshape(shape) @ vectors.T
        return (change + change.T) / 2

    return solved
