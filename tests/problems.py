"""Seeded problems, and checks that share no code with the package."""

import numpy as np


def laplacian(rng, size, shift=0.5, extra=0.1):
    """A random tree with some more edges, plus a multiple of the identity."""
    weights = np.triu(rng.random((size, size)) < extra, 1) * rng.uniform(0.5, 2, (size, size))
    for node in range(1, size):
        weights[rng.integers(node), node] = rng.uniform(0.5, 2)
    weights += weights.T
    return np.diag(weights.sum(axis=1) + shift) - weights


def covariance(seed, size=8, count=40, shift=0.5, extra=0.1):
    rng = np.random.default_rng(seed)
    return np.cov(
        np.linalg.solve(laplacian(rng, size, shift, extra), rng.normal(size=(size, count)))
    )


def precision(kind, size, seed=0):
    rng = np.random.default_rng(seed)
    if kind == "vector":
        return rng.lognormal(size=size)
    if kind == "matrix":
        factor = rng.normal(size=(size, 2 * size))
        return factor @ factor.T / size
    return None


def as_matrix(theta, size):
    return np.eye(size) if theta is None else np.diag(theta) if theta.ndim == 1 else theta


def objective(estimate, s, lam, theta=None):
    off = 1 - np.eye(len(s))
    return (
        np.trace(s @ estimate @ as_matrix(theta, len(s)) @ estimate)
        - 2 * np.linalg.slogdet(estimate)[1]
        + np.sum(lam * off * np.abs(estimate))
    )


def violation(estimate, s, lam, theta=None, nonpositive=False, constraint=None):
    theta, inverse = as_matrix(theta, len(s)), np.linalg.inv(estimate)
    gradient = s @ estimate @ theta + theta @ estimate @ s - 2 * inverse
    weights = lam * (1 - np.eye(len(s)))
    if constraint:
        sums = estimate.sum(axis=1) / np.diag(estimate)
        assert sums.min() > -1e-13
        push = np.maximum(np.diag(gradient), 0) * (sums < 1e-13)
        gradient -= (push + push[:, None]) / 2
    signed = nonpositive or constraint
    assert not signed or np.triu(estimate, 1).max() <= 0
    miss = np.where(
        estimate != 0,
        np.abs(gradient + weights * np.sign(estimate)),
        np.maximum((gradient if signed else np.abs(gradient)) - weights, 0),
    )
    return (miss / np.sqrt(np.outer(np.diag(inverse), np.diag(inverse)))).max()


def oracle(s, lam, theta=None, penalise_diagonal=False, nonpositive=False, constraint=None):
    import cvxpy as cp

    size = len(s)
    values, vectors = np.linalg.eigh(s)
    root = vectors * np.sqrt(np.maximum(values, 0))
    whiten = np.linalg.cholesky(as_matrix(theta, size)).T
    weights = lam * (np.ones((size, size)) - (not penalise_diagonal) * np.eye(size))
    x = cp.Variable((size, size), symmetric=True)
    loss = cp.sum_squares(whiten @ x @ root) - 2 * cp.log_det(x)
    signs = [cp.upper_tri(x) <= 0] if nonpositive or constraint else []
    if constraint:
        signs.append(cp.sum(x, axis=0) >= 0)
    problem = cp.Problem(cp.Minimize(loss + cp.sum(cp.multiply(weights, cp.abs(x)))), signs)
    problem.solve(solver=cp.SCS, eps=1e-9, max_iters=200_000)
    assert problem.status == "optimal"
    return x.value


def distance(estimate, reference):
    return np.abs(estimate - reference).max() / np.abs(reference).max()


def grounded(seed, size=15, extra=0.03):
    """A connected network whose first node has a line to the slack bus."""
    matrix = laplacian(np.random.default_rng(seed), size, 0, extra)
    matrix[0, 0] += 2
    return matrix


def potentials(matrix, count, seed=0, spreads=1):
    """Samples of y = L⁻¹ x, a row each."""
    injections = np.random.default_rng(seed).normal(size=(count, len(matrix))) * spreads
    return np.linalg.solve(matrix, injections.T).T


def f_score(estimate, truth):
    found, real = np.triu(estimate, 1) != 0, np.triu(truth, 1) != 0
    return 2 * (found & real).sum() / (found.sum() + real.sum())
