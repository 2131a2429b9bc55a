"""Draw potentials from the model, as the paper's code does."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from laplearn._core.symmetric import Array
from laplearn._io.atomic import PathLike, replacing
from laplearn._study.truth import Truth


@dataclass(frozen=True, eq=False)
class Draw:
    """One set of samples, reduced to what the solvers see."""

    tau: float
    seed: int
    count: int
    covariance: Array


def sample_count(truth: Truth, tau: float) -> int:
    """Return N = ⌊τ d² ln p⌋, but at least the 2 that a covariance needs."""
    return max(2, math.floor(tau * truth.max_degree**2 * math.log(len(truth.nodes))))


def draw(truth: Truth, tau: float, seed: int) -> Draw:
    """Return the covariance of y = L⁻¹ x for x ~ N(0, Θ⁻¹).

    The legacy generator is the paper's, and NumPy keeps its stream fixed across versions.
    """
    count = sample_count(truth, tau)
    noise = np.random.RandomState(seed).randn(len(truth.nodes), count)
    if truth.precision.ndim == 1:
        injections = noise / np.sqrt(truth.precision)[:, None]
    else:
        injections = np.linalg.solve(np.linalg.cholesky(truth.precision).T, noise)
    return Draw(tau, seed, count, np.cov(np.linalg.solve(truth.laplacian, injections)))


def save(path: PathLike, draws: Iterable[Draw]) -> None:
    batch = list(draws)
    with replacing(path) as scratch:
        np.savez(
            scratch,
            tau=batch[0].tau,
            count=batch[0].count,
            seeds=[one.seed for one in batch],
            covariances=[one.covariance for one in batch],
        )


def load(path: PathLike) -> list[Draw]:
    with np.load(path) as file:
        return [
            Draw(float(file["tau"]), int(seed), int(file["count"]), covariance)
            for seed, covariance in zip(file["seeds"], file["covariances"], strict=True)
        ]
